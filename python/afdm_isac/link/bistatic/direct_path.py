"""The direct path among the static ones: the first, which need not be the strongest."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
import scipy.fft
import scipy.special

from ...checks import Complexes, Reals, Samples
from .timing import NotSensed, median

TAPER_SHAPE = 6.0  # Kaiser's beta. Its sidelobes lie 44 dB down,
WEAKEST_PATH = 10**-3.5  # and so a path is told from them down to this share of the strongest
PATH_OVER_NOISE = 30.0  # which noise passes at one lag in 10^13
STEPS = 16  # of the delay grid in a sample
# Two paths within one peak are told apart from this many cells on, since a radio's filters widen
# one path as much as two at 0.5 cell do, and if the first has this share of the other's power.
CLOSEST_CELLS = 0.6
WEAKEST_CLOSE_PATH = 0.01
PEAK_CELLS = 2.2  # a tapered peak's reach to either side
MOST_MOVE_CELLS = 1.5  # from where the last frame leads one to expect the direct path

NO_PATH = (
    "no_direct_path",
    "the first path is not steady over the frame, so there is no direct path to measure from. "
    "Give the antennas a line of sight, or use a shorter frame",
)


@functools.lru_cache(maxsize=8)
def band_taper(size: int, oversampling: float) -> Reals:
    """Return a window over the occupied band, in the order of an FFT. Do not write to it."""
    place = 2 * oversampling * scipy.fft.fftfreq(size)
    heights = scipy.special.i0(TAPER_SHAPE * np.sqrt(np.maximum(1 - place**2, 0)))
    taper: Reals = np.where(np.abs(place) < 1, heights, 0) / heights.max()
    return taper


def peaks_of(profile: Reals, least: float) -> list[int]:
    """Return the maxima of a tapered power profile that are over `least` and are no sidelobes."""
    inner = profile[1:-1]
    is_high = inner > max(least, WEAKEST_PATH * profile.max())
    peaks = np.flatnonzero(is_high & (inner >= profile[:-2]) & (inner >= profile[2:]))
    if not len(peaks):
        raise NotSensed(*NO_PATH)
    return [int(peak) + 1 for peak in peaks]


class StaticChannel:
    """The paths that keep still against the direct one. Delays are samples from the middle tap.

    Attributes:
        delay, gain: Of the direct path.
    """

    def __init__(self, taps: Samples, oversampling: float) -> None:
        self._cell, self._reach = oversampling, len(taps) // 2
        size = scipy.fft.next_fast_len(len(taps) + 16)
        self._spectrum = scipy.fft.fft(taps.astype(complex), size)
        self._response = _interpolated(self._spectrum, oversampling)
        self._powers = self._response.real**2 + self._response.imag**2
        noise = median(self._powers[: STEPS * len(taps) : STEPS]) / math.log(2)
        peak = peaks_of(self._powers, PATH_OVER_NOISE * noise)[0]
        step, self.gain = self._first_of_two(peak, noise) or self._top_of(peak)
        self.delay = step / STEPS - self._reach

    def power_at(self, late: float) -> float:
        """Return the power that comes this many samples after the direct path."""
        step = round((self._reach + self.delay + late) * STEPS)
        return float(self._powers[step]) if 0 <= step < len(self._powers) else 0.0

    def can_change_by(self, change: float, late: float, slide: float) -> bool:
        """Whether `slide` samples of delay change the image that much, within a cell of `late`."""
        if change > slide * np.pi * np.abs(self._spectrum).max():
            return False
        frequencies = scipy.fft.fftfreq(len(self._spectrum))
        inside = np.abs(frequencies) <= 0.5 / self._cell
        turns = 2j * np.pi * frequencies[inside]
        lags = self._reach + self.delay + late + self._cell * np.linspace(-1, 1, 9)
        slopes = np.exp(np.outer(lags, turns)) * (turns * self._spectrum[inside])
        return bool(change < slide * np.abs(slopes.mean(axis=1)).max())

    def _top_of(self, peak: int) -> tuple[float, complex]:
        before, here, after = self._powers[peak - 1 : peak + 2]
        bend = max(2 * here - before - after, 1e-9 * here)
        return float(peak + (after - before) / (2 * bend)), complex(self._response[peak])

    def _first_of_two(self, peak: int, noise: float) -> tuple[float, complex] | None:
        """Return the earlier of two paths, if two explain the peak clearly better than one."""
        pulse = _pulse(len(self._spectrum), self._cell)
        reach = round(PEAK_CELLS * self._cell * STEPS)
        steps = np.arange(max(peak - reach, 0), min(peak + reach + 1, len(self._powers)))
        values = self._response[steps]
        left = values - self._response[peak] * pulse[np.abs(steps - peak)]
        if np.abs(left).max() < 0.02 * abs(self._response[peak]):
            return None
        early, late = np.triu_indices(len(steps), STEPS // 4)
        shared = pulse[late - early]
        first = (values[early] - shared * values[late]) / (1 - shared**2)
        second = values[late] - shared * first
        explained = (first * values[early].conj() + second * values[late].conj()).real
        best = int(np.argmax(explained))
        least = max(WEAKEST_CLOSE_PATH * abs(second[best]) ** 2, WEAKEST_PATH * self._powers.max())
        is_pair = (
            late[best] - early[best] >= CLOSEST_CELLS * self._cell * STEPS
            and abs(first[best]) ** 2 >= least
            and explained[best] - self._powers[steps].max() > PATH_OVER_NOISE * noise
        )
        return (float(steps[early[best]]), complex(first[best])) if is_pair else None


def _interpolated(spectrum: Complexes, oversampling: float) -> Complexes:
    """Return the tapered impulse response on the fine grid. A path's peak is its gain."""
    size = len(spectrum)
    taper = band_taper(size, oversampling)
    padded = np.zeros(STEPS * size, complex)
    padded[np.rint(scipy.fft.fftfreq(size) * size).astype(int)] = spectrum * taper / taper.sum()
    response: Complexes = scipy.fft.ifft(padded, norm="forward")
    return response


@functools.lru_cache(maxsize=8)
def _pulse(size: int, oversampling: float) -> Reals:
    return _interpolated(np.ones(size, complex), oversampling).real


@dataclasses.dataclass(frozen=True)
class Arrival:
    """When a frame's first path came.

    Attributes:
        frame: The frame's number.
        sample: Where its middle lies in the stream.
        period, doubt: The stream samples in a frame, and the standard deviation of that.
    """

    frame: int
    sample: float
    period: float
    doubt: float
    channel: StaticChannel


class BlockageWatch:
    """Notices when the direct path has gone, and an echo is the first path in its place."""

    def __init__(self, oversampling: float, reach: int) -> None:
        self._cell, self._reach = oversampling, reach
        self._direct: Arrival | None = None

    def check(self, now: Arrival) -> None:
        """Raise `NotSensed` while the first path is not the direct one of earlier frames."""
        before, self._direct = self._direct, now
        if before is None:
            return
        frames = now.frame - before.frame
        expected = before.sample + frames * (before.period + now.period) / 2
        late, doubt = now.sample - expected, 3 * frames * (before.doubt + now.doubt)
        # A larger step, or one the other way, is a break in the stream.
        if not MOST_MOVE_CELLS * self._cell + doubt < late < self._reach:
            return
        power, known = abs(now.channel.gain) ** 2, before.channel
        if 0.5 < power / abs(known.gain) ** 2 < 2 and known.power_at(late) < power / 4:
            return  # the same path, after the sender has paused for a few samples
        self._direct = dataclasses.replace(now, sample=expected, channel=known)
        raise NotSensed(
            "no_direct_path",
            f"the direct path has gone, and the first path now comes {late / self._cell:.1f} range "
            "cells later. Clear the line of sight, or start again to measure from that path",
        )
