"""The least-squares fit of what does not move. Twin of lib/sensing/channel/static_fit.h."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.linalg
import scipy.signal

from ...checks import Complexes
from ..ambiguity import Grid
from ..thresholds import thresholds


@dataclasses.dataclass
class StaticChannel:
    """rx ≈ taps * tx + image_taps * conj(tx) + dc, with one tap for each lag of the grid."""

    taps: Complexes
    image_taps: Complexes
    dc: complex

    def samples(self, tx: Complexes) -> Complexes:
        """Return what this channel delivers over the grid's window."""
        direct: Complexes = scipy.signal.oaconvolve(tx, self.taps, "valid")
        image: Complexes = scipy.signal.oaconvolve(tx.conj(), self.image_taps, "valid")
        return direct + image + self.dc


def _correlate(window: Complexes, reference: Complexes) -> Complexes:
    """Return Σ window[t]·conj(reference[t - lag]) for each lag of the grid."""
    by_lag: Complexes = scipy.signal.fftconvolve(window, reference[::-1].conj(), "valid")
    return by_lag


def _gram(grid: Grid, left: Complexes, right: Complexes) -> Complexes:
    """Return Σ conj(left[t - i])·right[t - j] over the window, for all lags i and j.

    A step down a diagonal moves the window by a sample: one term enters and one leaves.
    """
    last = grid.lags - 1
    gram = np.empty((grid.lags, grid.lags), complex)
    gram[:, 0] = _correlate(right[last:], left)
    gram[0] = _correlate(left[last:], right).conj()
    for i in range(last):
        enters = left[last - 1 - i].conjugate() * right[:last][::-1]
        leaves = left[-1 - i].conjugate() * right[::-1][:last]
        gram[i + 1, 1:] = gram[i, :-1] + enters - leaves
    return gram


class StaticFit:
    """Fits the static channel, its IQ image and DC together, for one sent frame."""

    def __init__(self, grid: Grid, tx: Complexes) -> None:
        # A real-valued reference is its own image.
        is_real = abs(np.sum(tx * tx)) > thresholds.real_reference * np.sum(np.abs(tx) ** 2)
        self._references = (tx, np.zeros_like(tx) if is_real else tx.conj())
        self._width = grid.width
        self._sums = self._project(np.ones(grid.width, complex))
        gram = np.block([[_gram(grid, a, b) for b in self._references] for a in self._references])
        gram -= np.outer(self._sums, self._sums.conj()) / grid.width
        gram += thresholds.static_loading * grid.energy(tx) * np.eye(len(gram))
        self._factors = scipy.linalg.lu_factor(gram)

    def _project(self, window: Complexes) -> Complexes:
        return np.concatenate([_correlate(window, reference) for reference in self._references])

    def __call__(self, window: Complexes) -> StaticChannel:
        """Return the channel that leaves the least of `window`."""
        mean = window.mean()
        both = scipy.linalg.lu_solve(self._factors, self._project(window) - self._sums * mean)
        taps, image_taps = np.split(both, 2)
        return StaticChannel(taps, image_taps, mean - np.vdot(self._sums, both) / self._width)
