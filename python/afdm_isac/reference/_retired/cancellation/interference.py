"""Other transmitters' bursts, and tones."""

from __future__ import annotations

import numpy as np
import scipy.ndimage

from ...checks import Complexes, Reals
from .._old_thresholds import thresholds
from ..reference_signal import Reference
from .decomposition import Decomposition, SlowTrack
from .periodogram import hann, strongest_line


def _quiet(frame: Decomposition, levels: Reals) -> float:
    kept = np.sort(levels[frame.is_kept[frame.chunks.starts]])
    return float(kept[int(thresholds.quiet_share * len(kept))])


def quiet_power(frame: Decomposition) -> float:
    """Return the power of the frame's quieter chunks."""
    return _quiet(frame, frame.chunks.sums(np.abs(frame.residual) ** 2) / frame.chunks.lengths)


class BurstBlanker:
    """Blanks the chunks in which bursts stand over the rest of the frame."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual's power that stands over the limit."""
        chunks, clutter = frame.chunks, frame.unit_clutter
        along, energies = frame.residual * clutter.conj(), chunks.sums(np.abs(frame.residual) ** 2)
        plain, weights = energies / chunks.lengths, chunks.sums(np.abs(clutter) ** 2)
        # Phase noise swells only the quadrature part, and compression the other.
        lesser = np.minimum(chunks.sums(along.real**2), chunks.sums(along.imag**2))
        additive = np.divide(2 * lesser, weights, out=plain.copy(), where=weights > 0)
        limit, sent = thresholds.burst_ratio * quiet_power(frame), weights / chunks.lengths
        self._is_loud = (plain > limit) & (
            additive > thresholds.burst_ratio * _quiet(frame, additive)
        )
        self._is_loud &= plain * _quiet(frame, sent) >= limit * sent
        for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(self._is_loud)[0]):
            if self._is_echo(frame, run.start + int(np.argmax(energies[run]))):
                self._is_loud[run] = False
        if not self._is_loud.any():
            # A dropout or the moment of a large gain step looks like an echo, but is too short.
            limit = quiet_power(frame)
            self._is_loud = plain > thresholds.outlier_ratio * limit
            self._is_loud &= self._is_loud.mean() <= thresholds.outlier_share
        return float(np.sum((energies - limit * chunks.lengths)[self._is_loud])) / frame.energy

    def cancel(self, frame: Decomposition) -> None:
        """Blank them."""
        frame.is_kept &= ~np.repeat(self._is_loud, frame.chunks.lengths)
        frame.residual = frame.residual * frame.is_kept

    def _is_echo(self, frame: Decomposition, chunk: int) -> bool:
        """Whether a loud chunk is a slow echo's, which beats with another or its static fit."""
        first, count = frame.chunks.starts[chunk], frame.chunks.lengths[chunk]
        piece, end = (
            frame.residual[first : first + count],
            self._reference.grid.start + first + count,
        )
        sent = self._reference.tx[end - count - self._reference.max_lag : end]
        energies = (
            np.convolve(np.abs(sent) ** 2, np.ones(count), "valid") * np.vdot(piece, piece).real
        )
        seen = np.abs(np.correlate(sent, piece)) ** 2
        return bool(np.any(seen > thresholds.echo_share * energies))


class ToneCanceller:
    """Cancels the strongest tone: a spur, another radio's carrier, or DC that drifts."""

    def __init__(self, reference: Reference, max_doppler: float) -> None:
        self._reference = reference
        self._size = thresholds.tone_bins
        while self._size > reference.grid.width:
            self._size //= 2
        self._reach = int(max_doppler * self._size) + 2

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual's power that lines hold, and note the highest."""
        shares = self._spectrum(frame.residual)
        # What a filter leaves of a strong echo is a hump at the band's edge, and no tone.
        bands = np.sort(shares.reshape(thresholds.tone_bands, -1))
        around = scipy.ndimage.maximum_filter1d(bands[:, bands.shape[1] // 2], 3, mode="wrap")
        around = np.repeat(np.maximum(around, 1 / self._size), bands.shape[1])
        lines = shares * (shares >= thresholds.tone_over_mean * around)
        top = int(np.argmax(lines))
        # Pilots and chirps put lines into every echo, shifted by its Doppler.
        sent = self._spectrum(self._reference.grid.window(self._reference.tx))
        near = sent.take(np.arange(top - self._reach, top + self._reach + 1), mode="wrap").max()
        if lines[top] <= thresholds.tone_over_reference * near:
            return 0.0
        a, b, c = np.sqrt(shares.take([top - 1, top, top + 1], mode="wrap"))
        self._frequency = (top + 2 * (c - a) / (a + 2 * b + c)) / self._size
        return float(lines.sum())

    def cancel(self, frame: Decomposition) -> None:
        """Follow its amplitude and phase through the frame, and subtract it."""
        tone = np.exp(2j * np.pi * self._frequency * np.arange(len(frame.residual)))
        track = SlowTrack(frame, tone)
        values, series = track.values, frame.chunks.sums(frame.residual * tone.conj())
        frequency, power = strongest_line(series)
        # A track would also follow the error of the static fit, and hide it from the next one.
        if power >= thresholds.steady_tone * track.share(1) * frame.energy * frame.count:
            turn = np.exp(2j * np.pi * frequency / frame.chunks.mean_len * track.times)
            values = np.average(values / turn, weights=track.weights) * turn
        frame.subtract(track.joined(values) * tone)

    def coloured_share(self, frame: Decomposition) -> float:
        """Return the share that stands over the rest of the occupied band, if much does."""
        left, sent = (
            self._spectrum(window).reshape(thresholds.tone_bands, -1).sum(axis=1)
            for window in (frame.residual, self._reference.grid.window(self._reference.tx))
        )
        occupied = np.sort(left[sent >= thresholds.occupied_density * sent.max()])
        mean, median = occupied.mean(), occupied[len(occupied) // 2]
        is_coloured = min(left.max() * len(left), mean / (median or 1)) > thresholds.coloured_ratio
        return float(1 - median / mean) if is_coloured else 0.0

    def _spectrum(self, window: Complexes) -> Reals:
        """Return each bin's share of the power."""
        segments, time = thresholds.tone_segments, np.arange(self._size)
        firsts = (len(window) - self._size) * (2 * np.arange(segments) + 1) // (2 * segments)
        pieces = window[firsts[:, None] + time] * hann(self._size)
        powers = np.sum(np.abs(np.fft.fft(pieces)) ** 2, axis=0)
        return powers / (powers.sum() or 1)
