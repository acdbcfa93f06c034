"""The transmitter's and the receiver's distortion."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special

from ...checks import Complexes
from .._old_thresholds import thresholds
from ..clutter import StaticChannel
from ..reference_signal import Reference
from .decomposition import Decomposition

# Each term is s·L(|s|²) with the Laguerre polynomial of an order, taken this many samples ahead of
# the grid, and delayed by that and by a lag.
TERMS = (
    *((order, 0.0, 0) for order in range(4)),
    *((order, 0.5, 0) for order in range(1, 4)),
    *((1, 0.0, lag) for lag in (-1, 1)),
)
RECEIVER_ORDERS = (1, 2)  # of the clutter itself
# The terms that may be left out: the receiver's, those between the samples, and those beside them.
SOURCES = ([9, 10], [4, 5, 6], [7, 8])


def _delayed(signal: Complexes, delay: float) -> Complexes:
    size = scipy.fft.next_fast_len(len(signal) + 256)
    ramp = np.exp(-2j * np.pi * np.fft.fftfreq(size, 1) * delay)
    return scipy.fft.ifft(scipy.fft.fft(signal, size) * ramp)[: len(signal)] if delay else signal


class DistortionCanceller:
    """Fits a polynomial of the sent signal, on the samples and halfway between them."""

    def __init__(self, reference: Reference, channel: StaticChannel) -> None:
        self._reference, self._channel = reference, channel

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual that the clutter's own cube explains."""
        clutter = frame.unit_clutter
        cube = clutter * (np.abs(clutter) ** 2 - 2)  # less its linear part; its power is 2
        seen = abs(np.vdot(cube, frame.residual)) ** 2 / (2 * frame.count * frame.energy)
        return float(seen) if seen > thresholds.chance_sigmas**2 / frame.count else 0.0

    def cancel(self, frame: Decomposition) -> None:
        """Fit the terms on some evenly spread blocks, and subtract them from all."""
        grid = self._reference.grid
        envelope = np.abs(frame.clutter) ** 2 / frame.clutter_power
        received = [
            self._reference.without_band_edge(
                frame.clutter * scipy.special.eval_genlaguerre(order, 1, envelope)
            )
            for order in RECEIVER_ORDERS
        ]
        terms = np.array([*(self._term(*term) for term in TERMS), *received])
        stride = max(1, grid.width // thresholds.distortion_samples)
        is_used = frame.is_kept & (np.arange(grid.width) // grid.block_len % stride == 0)
        weights = self._fit(terms[:, is_used], frame.residual[is_used])
        frame.subtract(weights @ terms)
        frame.clutter = frame.clutter + weights[: len(TERMS)] @ terms[: len(TERMS)]
        frame.others = frame.others + weights[len(TERMS) :] @ terms[len(TERMS) :]

    def _fit(self, terms: Complexes, residual: Complexes) -> Complexes:
        """Least squares, without the sources that explain no more than chance."""
        gram, wanted = terms.conj() @ terms.T, terms.conj() @ residual
        energies = np.maximum(gram.diagonal().real, np.finfo(float).tiny)
        by_chance = np.abs(terms * residual) ** 2 @ np.ones(len(residual)) / energies
        gram += thresholds.distortion_loading * energies[0] * np.eye(len(terms))

        def solved(kept: list[int]) -> Complexes:
            weights = np.zeros(len(terms), complex)
            weights[kept] = np.linalg.lstsq(gram[np.ix_(kept, kept)], wanted[kept], None)[0]
            return weights

        kept = list(range(len(terms)))
        for source in SOURCES:
            others = [term for term in kept if term not in source]
            loss = np.vdot(solved(kept) - solved(others), wanted).real / self._reference.pulse.cell
            kept = (
                others if loss <= thresholds.source_over_chance * by_chance[source].sum() else kept
            )
        return solved(kept)

    def _term(self, order: int, ahead: float, lag: int) -> Complexes:
        span, sent = self._reference.pulse.span, _delayed(self._reference.tx, -ahead)
        envelope = np.abs(sent) ** 2 * span.length / span.energy
        term = _delayed(sent * scipy.special.eval_genlaguerre(order, 1, envelope), ahead + lag)
        return scipy.signal.oaconvolve(term, self._channel.taps, "valid")
