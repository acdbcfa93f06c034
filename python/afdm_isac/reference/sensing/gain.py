"""Slow changes of the replica's gain, and an offset between TX and RX.

Twin of lib/sensing/front_end/gain_tracker.h and slow_track.h.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from ...checks import Complexes, Reals
from ..ambiguity import fast_length
from ..peak import STEPS, climb
from ..thresholds import thresholds
from .sent import Sent

SMOOTHED_BINS = 15  # of a cosine transform, two to a Doppler cell


def strongest_line(series: Complexes) -> tuple[float, float]:
    """Return its frequency in cycles per value, and its power."""

    def height(frequency: float) -> float:
        return abs(series @ np.exp(-2j * np.pi * frequency * np.arange(len(series)))) ** 2

    size = fast_length(2 * len(series))
    frequency = float(np.fft.fftfreq(size, 1)[np.argmax(np.abs(np.fft.fft(series, size)))])
    for step in STEPS:
        frequency = climb(height, frequency, step / len(series), -1, 1)[0]
    return frequency, height(frequency)


def strongest_doppler(sent: Sent, window: Complexes, lag: int, near: float) -> tuple[float, float]:
    """Return the strongest Doppler shift at a lag, near a guess, and its echo's power."""
    echo = sent.grid.window(sent.later(lag)) * np.exp(2j * np.pi * near * np.arange(len(window)))
    frequency, power = strongest_line(sent.chunks.sums(window * echo.conj()))
    return near + frequency / sent.chunks.mean_len, power / (sent.energy * len(window))


class Knots:
    """The window in stretches of about √N of its N samples, for weights that change slowly.

    A weight that is fitted in each takes 1/√N of the noise, which costs no SNR to speak of.
    """

    def __init__(self, sent: Sent) -> None:
        grid, self._chunks = sent.grid, sent.chunks
        length = min(math.sqrt(grid.width), 0.25 / grid.dopplers[-1])  # four to the fastest turn
        self.per_knot = max(1, math.floor(length / self._chunks.mean_len + 0.5))
        self._firsts = np.arange(0, len(self._chunks.starts), self.per_knot)
        self.starts = self._chunks.starts[self._firsts]
        # Times count from the window's middle.
        self.times = self.starts + (np.diff(self.starts, append=grid.width) - grid.width) / 2
        self._edges = np.r_[self._chunks.starts, grid.width]

    def fit(self, residual: Complexes, signal: Complexes) -> tuple[Complexes, float]:
        """Return the signal's weight at each knot, and its mean energy there. Gaps are bridged."""
        energies = np.add.reduceat(np.abs(signal) ** 2, self.starts)
        is_known = energies > thresholds.silent_share * energies.mean()
        if not is_known.any():
            return np.zeros(len(energies), complex), 0.0
        sums = np.add.reduceat(residual * signal.conj(), self.starts)[is_known]
        weights = np.interp(self.times, self.times[is_known], sums / energies[is_known])
        return weights, float(energies[is_known].mean())

    def joined(self, values: Complexes | Reals) -> Complexes:
        """Return a value for each sample, on a straight line through each chunk."""
        width = self._edges[-1]
        at_edges = np.interp(self._edges - (width - 1) / 2, self.times, values + 0j)
        return np.interp(np.arange(width), self._edges, at_edges)


def _cosines(values: NDArray[Any]) -> NDArray[Any]:
    """Return the cosine transform of a series that is mirrored to fill a fast length."""
    padded = np.pad(values, (0, fast_length(len(values)) - len(values)), "symmetric")
    return scipy.fft.dct(padded, norm="ortho")


def _smoothed(coefficients: Complexes | Reals) -> Reals:
    return scipy.ndimage.uniform_filter1d(np.abs(coefficients) ** 2, SMOOTHED_BINS, mode="mirror")


def significant(values: Complexes, noise: float) -> Complexes:
    """Return a series without the frequencies at which it holds only noise of this power."""
    bins = _cosines(values)
    is_kept = _smoothed(bins) > thresholds.loud_ratio * noise
    return scipy.fft.idct(bins * is_kept, norm="ortho")[: len(values)]


@dataclasses.dataclass
class Gain:
    """How the whole replica changes over the frame, at the knots.

    Attributes:
        measured: The gain less 1, movers beside the leakage included.
        logarithm: Of the gain that the radio is to blame for, with a mean of zero.
        drift: That one's slope of phase, in cycles per sample.
    """

    measured: Complexes
    logarithm: Complexes
    drift: float

    @property
    def change(self) -> float:
        """The RMS share by which the gain changes."""
        return float(np.sqrt(np.mean(np.abs(self.logarithm) ** 2)))


def _tails(alike: Reals) -> Reals:
    """Return the power of the strongest mover's tails, which may lie along one axis.

    They come from its kink where the cosine transform mirrors the frame's ends.
    """
    bins, line = np.arange(len(alike)), int(np.argmax(alike))
    apart, upper = np.maximum(abs(bins - line) - SMOOTHED_BINS // 2, 1), line + SMOOTHED_BINS / 2
    return 2 * SMOOTHED_BINS * alike[line] * (2 * upper / (np.pi * apart * (bins + upper))) ** 2


def track_gain(sent: Sent, knots: Knots, residual: Complexes, replica: Complexes) -> Gain:
    """Tell the radio's changes of gain from movers beside the leakage.

    A mover turns around the leakage, and so changes its amplitude and its phase alike. An
    oscillator changes only the phase, and a step of gain only the amplitude. Beyond the Doppler
    search there is no mover to spare.
    """
    measured, energy = knots.fit(residual, replica)
    if not energy or sent.coupling or len(measured) < SMOOTHED_BINS:
        return Gain(measured, 0 * measured, 0.0)
    is_there = np.abs(1 + measured) ** 2 > thresholds.silent_share  # a dropout is left to blanking
    if not is_there.any():
        return Gain(measured, 0 * measured, 0.0)
    gains = np.interp(knots.times, knots.times[is_there], 1 + measured[is_there])
    amplitude, phase = np.log(np.abs(gains) + 1e-9), np.unwrap(np.angle(gains))
    along = _cosines(amplitude - amplitude.mean())
    time = knots.times
    slope = float((phase - phase.mean()) @ time / (time @ time))
    ramp = slope**2 * (time @ time)
    slope *= ramp > thresholds.chance_sigmas**2 * _smoothed(along)[0]
    across = _cosines(phase - phase.mean() - slope * time)

    cells = np.arange(len(along)) * len(time) / (2 * len(along))
    is_beyond = cells > sent.grid.width * sent.grid.dopplers[-1]
    alike = np.minimum(_smoothed(along), _smoothed(across))
    by_chance = np.sort(alike)[len(alike) // 2]
    is_moving = alike.max() > thresholds.one_axis_ratio * by_chance
    least = np.maximum(by_chance, _tails(alike) * is_moving)

    def common(bins: Reals, others: Reals) -> Reals:
        spared = np.maximum(least, _smoothed(others) * ~is_beyond)
        is_taken = _smoothed(bins) > thresholds.one_axis_ratio * spared
        return scipy.fft.idct(bins * is_taken, norm="ortho")[: len(time)]

    logarithm = common(along, across) + 1j * (common(across, along) + slope * time)
    return Gain(measured, logarithm, slope / (2 * math.pi))
