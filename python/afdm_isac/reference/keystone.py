"""Refocusing echoes that cross range cells. Twin of lib/sensing/imaging/keystone.h."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Complexes, Reals
from .ambiguity import Grid, fast_length
from .cfar import powers
from .channel_mix import ChannelMix
from .interpolation import DOPPLER_KERNEL
from .thresholds import thresholds

SPARE_ROWS = 32  # so that one edge of the image does not wrap into the other


class Keystone:
    """Scales each frequency's Doppler axis to the carrier's, after which every echo is a point.

    Args:
        samples_per_cycle: The sample rate over the carrier.
        cell: A resolution cell, in rows and columns.
    """

    def __init__(
        self, grid: Grid, max_lag: int, samples_per_cycle: float, cell: tuple[float, float]
    ) -> None:
        self._grid, self._max_lag, self._cell = grid, max_lag, cell
        self._samples_per_cycle = samples_per_cycle
        self._cells_per_doppler = samples_per_cycle / (grid.doppler_step * cell[0] * cell[1])

    def matters(self, max_doppler: float) -> bool:
        """Whether any echo in the search loses enough to be worth it."""
        crossed = max_doppler * self._cells_per_doppler
        return bool(crossed > thresholds.refocused_cells and self._samples_per_cycle <= 1)

    def is_fast(self, doppler: float) -> bool:
        """Whether an echo with this Doppler shift does, or nearly so."""
        return bool(abs(doppler) * self._cells_per_doppler > thresholds.refocused_cells / 2)

    def compare(
        self, images: Complexes, mix: ChannelMix, floor: float, level: float
    ) -> tuple[Complexes, bool, bool]:
        """Return the refocused images, and whether a fast peak migrates or is merely shifted."""
        focused = self._transform(images)
        clear = thresholds.migration_evidence * floor / mix.degrees
        raw, sharp = (powers(mix.sizes(each)) for each in (images, focused))
        migrates, is_shifted = (
            self._advantage(*pair, level) for pair in ((sharp, raw), (raw, sharp))
        )
        return focused, migrates > clear, is_shifted > clear

    def _transform(self, images: Complexes) -> Complexes:
        grid, half = self._grid, DOPPLER_KERNEL.half_len
        spectra = np.fft.fft(images, fast_length(grid.lags + SPARE_ROWS), axis=1)
        columns = np.arange(images.shape[2]) - grid.zero_column
        padded = np.pad(spectra, [(0, 0), (0, 0), (half, half)])
        for index, frequency in enumerate(np.fft.fftfreq(spectra.shape[1], 1.0)):
            scaled = grid.zero_column + columns * (1 + frequency * self._samples_per_cycle)
            places = np.clip(scaled, 0, len(columns) - 1)[:, None]
            taps = np.floor(places).astype(int) + np.arange(1 - half, half + 1)
            weights = DOPPLER_KERNEL.at(taps - places)
            spectra[:, index] = np.sum(padded[:, index, taps + half] * weights, axis=-1)
        return np.fft.ifft(spectra, axis=1)[:, : grid.lags]

    def _advantage(self, of: Reals, over: Reals, level: float) -> float:
        """Return by how much the highest fast main lobe of one image stands over the other."""
        grid = self._grid
        guard = math.floor(thresholds.arm_guard_cells * self._cell[1] + 0.5)
        arm = math.floor(thresholds.arm_cells * self._cell[1] + 0.5)
        top, left = -grid.first_lag, grid.zero_column - grid.max_bin
        searched = of[top : top + self._max_lag + 1, left:-left]
        cells = [(top + r, left + c) for r, c in np.argwhere(searched > level)]
        for row, column in sorted(cells, key=lambda cell: -of[cell]):
            apart = np.abs(np.arange(of.shape[1]) - column)
            arms = of[row, (apart >= guard) & (apart <= arm)].max(initial=0)
            is_main_lobe = of[row, column] > thresholds.main_lobe_ratio * arms
            if is_main_lobe and self.is_fast(grid.dopplers[column]):
                # A smeared echo is highest at its ends, half of its path from its middle.
                reach = 1 + abs(grid.dopplers[column]) * self._cells_per_doppler / 2
                rows, columns = (math.floor(reach * each + 0.5) for each in self._cell)
                other = over[max(0, row - rows) : row + rows + 1, apart <= columns].max()
                return float(of[row, column] - other)
        return 0.0
