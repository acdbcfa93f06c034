"""What all stages know of the sent frame."""

from __future__ import annotations

import math

import numpy as np
import scipy.signal

from ..checks import Complexes
from ..waveform import Waveform
from ._old_thresholds import thresholds
from .ambiguity import Grid, cross_ambiguity
from .interpolation import SincKernel
from .pulse import Pulse

SHORTEST_CHIRP = 64  # samples


class Reference:
    """One sent frame.

    Attributes:
        ambiguity: The amplitude of its ambiguity peaks, as pilots and LFM make them; 0 for data.
        coupling: For one chirp, the samples of delay that a Doppler cell looks like. Otherwise 0.
    """

    def __init__(
        self, waveform: Waveform, grid: Grid, kernel: SincKernel, max_lag: int, tx: Complexes
    ) -> None:
        self.waveform, self.grid, self.max_lag, self.tx = waveform, grid, max_lag, tx
        self.mean_power = float(np.mean(np.abs(tx) ** 2))
        self.pulse = Pulse(grid, kernel, tx)
        self.ambiguity = max(self._symbol_correlation(), self._gap_sidelobes())
        self.coupling = self._coupling()

    def image(self, window: Complexes) -> Complexes:
        """Return the complex image of a received window."""
        grid, span = self.grid, self.pulse.span
        values = span.centred(grid, self.tx, cross_ambiguity(grid, self.tx, window))
        if not self.coupling:
            return values
        # One chirp's other columns only repeat the static one at other delays. Every echo is taken
        # for a static one, and given that shape along Doppler.
        return np.outer(values[:, grid.zero_column], np.sinc(grid.dopplers * span.length))

    def without_band_edge(self, signal: Complexes) -> Complexes:
        """Return a signal with the band's very edge taken off."""
        return scipy.signal.oaconvolve(signal, self.pulse.kernel.taps(0.0)[1][:-1], "same")

    def _symbol_correlation(self) -> float:
        """Return the RMS correlation coefficient of successive symbols, or 0 if only by chance."""
        wf = self.waveform
        if wf.n_sym == 1 or (wf.n_cpp and self.max_lag >= wf.n * wf.oversampling):
            return 1.0
        rows = self.tx.reshape(wf.n_sym, -1)
        products = np.sum(rows[1:] * rows[:-1].conj(), axis=1)
        squared = np.mean(np.abs(products) ** 2) / np.mean(np.sum(np.abs(rows) ** 2, axis=1)) ** 2
        by_chance = self.pulse.cell / wf.symbol_len
        return math.sqrt(squared) if squared > thresholds.repetition_ratio * by_chance else 0.0

    def _gap_sidelobes(self) -> float:
        """Return the amplitude that silence within the burst may give a Doppler sidelobe."""
        grid, span, places, run = self.grid, self.pulse.span, 256, 8
        start = grid.lags // 2 + math.floor(span.offset + (grid.width - span.length) / 2 + 0.5)
        firsts = start + ((span.length - run) * (np.arange(places) + 0.5) / places).astype(int)
        power = np.abs(self.tx) ** 2
        is_quiet = (
            power[firsts[:, None] + np.arange(run)] <= thresholds.silence_level * power.mean()
        )
        silent = int(is_quiet.all(axis=1).sum())
        return silent / (places - silent) if 2 * silent < places else 1.0

    def _coupling(self) -> int:
        """Return the lag at which the ambiguity ridge of a chirp passes one Doppler cell."""
        grid, span = self.grid, self.pulse.span
        if span.length < SHORTEST_CHIRP:
            return 0
        reach = min(math.ceil(2 * self.pulse.cell), grid.lags // 2)
        start = grid.lags // 2 + math.floor(span.offset + (grid.width - span.length) / 2 + 0.5)
        time = np.arange(start, min(start + int(span.length), grid.frame_len - reach))
        shifted = self.tx[time] * np.exp(-2j * np.pi * time / span.length)
        sums = [abs(np.vdot(self.tx[time - lag], shifted)) for lag in range(-reach, reach + 1)]
        is_chirp = max(sums) > thresholds.chirp_correlation * np.sum(np.abs(shifted) ** 2)
        return int(np.argmax(sums)) - reach if is_chirp else 0
