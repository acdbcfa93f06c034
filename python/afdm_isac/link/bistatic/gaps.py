"""Leaves symbols out of a frame, as if nothing had been sent in them."""

from __future__ import annotations

import math

import numpy as np

from ...checks import Samples
from ...waveform import Waveform
from .timing import Flags, Indices

MOST_GAPS = 1 / 3  # of the symbols between the first and the last that are used


def _runs(flags: Flags) -> Indices:
    """Return a row for each run of set flags: its first, and the one after its last."""
    return np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]]))).reshape(-1, 2)


def keep_densest(used: Flags) -> None:
    """Keep the most symbols that have few gaps among them.

    With more gaps, a Doppler sidelobe would have over half of its echo's amplitude.
    """
    if used.all() or not used.any():
        return
    firsts, ends = _runs(used).T
    before = np.concatenate([[0], np.cumsum(used)])
    counts = before[ends] - before[firsts, None]
    counts[counts < (1 - MOST_GAPS) * (ends - firsts[:, None])] = 0
    first, end = divmod(int(np.argmax(counts)), len(ends))
    used[: firsts[first]] = used[ends[end] :] = False


class GapCutter:
    """Silences the sent samples, and gives the received ones the edges that this would have made.

    The static paths ring on into a gap, and are slow to return after it. Cut off square, they
    would leave a click at each edge, and that is a ridge along Doppler.
    """

    def __init__(self, waveform: Waveform, reach: int) -> None:
        self._waveform, self._reach = waveform, reach
        self._noise: Samples | None = None

    def cut(self, tx: Samples, rx: Samples, taps: list[Samples], used: Flags, noise: float) -> None:
        """`rx` and `taps` have a row for each channel.

        The gaps get noise of about the thermal noise's power. It meets no reference, and so adds
        nothing to the image, but the canceller measures every fault against the quietest samples.
        """
        # The edges move into the known samples, where the paths on both sides of them are known.
        gaps = _runs(~used) * self._waveform.symbol_len + [-2 * self._reach, 2 * self._reach]
        is_sent = np.ones(len(tx), bool)
        for first, end in gaps:
            is_sent[max(first, 0) : end] = False
        edges = np.flatnonzero(is_sent[1:] != is_sent[:-1]) + 1
        for channel, (row, response) in enumerate(zip(rx, taps, strict=True)):
            for first, end in np.clip(gaps, 0, len(tx)):
                row[first:end] = self._noise_for(channel)[first:end] * math.sqrt(noise / 2)
            for edge in edges:
                self._ring(row, tx, response, int(edge), is_rising=bool(is_sent[edge]))
        for first, end in gaps:
            tx[max(first, 0) : end] = 0

    def _noise_for(self, channel: int) -> Samples:
        length = self._waveform.frame_len
        if self._noise is None:
            parts = np.random.default_rng(0).standard_normal(2 * (length + 1024), np.float32)
            self._noise = parts.view(np.complex64)
        return self._noise[128 * channel :][:length]

    def _ring(self, rx: Samples, tx: Samples, taps: Samples, edge: int, is_rising: bool) -> None:
        """Add what the kept samples send across the edge, and take out what the others did."""
        reach = self._reach
        if not reach <= edge <= len(tx) - reach:
            return  # which the estimator does not read
        sign = 1 if is_rising else -1
        rx[edge - reach : edge] += sign * np.convolve(tx[edge : edge + reach], taps)[:reach]
        rx[edge : edge + reach] -= sign * np.convolve(tx[edge - reach : edge], taps)[-reach:]
