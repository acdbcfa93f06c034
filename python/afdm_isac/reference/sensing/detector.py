"""From the map to its peaks, by CLEAN. Twin of lib/sensing/detection/detector.h and extraction.h."""

from __future__ import annotations

import heapq
import math

import numpy as np
import scipy.ndimage

from ...checks import Complexes
from ...sensing_options import SensingOptions
from .. import cfar
from ..thresholds import thresholds
from .radar_map import RadarMap
from .response import filtered
from .sent import Sent
from .surface import Path, Surface

MOST_PATHS = 1024
MOST_SWEEPS = 20  # of a joint fit; echoes a cell apart converge slowest
MOST_REFITS = 400  # in a frame, which bounds the time that a body with limbs takes


def detect(sent: Sent, seen: RadarMap, taps: Complexes, options: SensingOptions) -> list[Path]:
    """Return the echoes in a map. `taps` are those of its static paths, if they may fluctuate."""
    clutter, change = _fluctuating(sent, seen, taps)
    axes = sent.delay, sent.doppler
    surface = Surface(sent, seen.moving.copy(), axes, clutter, seen.mix, seen.floor)
    if options.clutter == "none":
        surface.add_static(seen.static)
    surface.remove_clutter()
    extraction = Extraction(surface, seen, options, change)
    extraction.run(sent.grid.max_bin)
    if options.clutter == "none":
        return extraction.paths
    movers = [path for path in extraction.paths if not is_static(sent, path)]
    if options.clutter == "static":
        return movers

    # What stands still is sought apart, so that the leakage's sidelobes hide no mover.
    static = seen.static.copy()
    for path in extraction.paths:
        if is_static(sent, path):
            surface.add(path, 1)
        else:
            mean = sent.doppler.at(sent.grid.zero_column - path.column)
            static -= np.outer(path.gain * mean, sent.delay.of(sent.delay.taps(path.row)))
    surface.add_static(static)
    extraction = Extraction(surface, seen, options, change)
    extraction.paths = list(movers)
    extraction.run(math.ceil(thresholds.slowest_cells * sent.doppler.cell))
    direct = -np.inf if seen.direct_row is None else seen.direct_row
    return [
        path
        for path in extraction.paths
        if path.row > direct + sent.delay.cell / 2 or not is_static(sent, path)
    ]


def is_static(sent: Sent, path: Path) -> bool:
    """Whether an echo is too slow to be told from drifting clutter."""
    return bool(
        abs(path.column - sent.grid.zero_column) < thresholds.slowest_cells * sent.doppler.cell
    )


def _fluctuating(sent: Sent, seen: RadarMap, taps: Complexes) -> tuple[Complexes, float]:
    """Return the taps of the channels whose static paths have sidebands, and their RMS change.

    A change of gain has two equal sidebands, and a mover only one. A strong mover's own mean is
    static too, but is no steady reference.
    """
    zero, window = sent.grid.zero_column, sent.doppler.window("kaiser")
    clutter, most_change = np.zeros_like(taps), 0.0
    for k, own in enumerate(taps):
        energy = np.vdot(own, sent.delay.of(own)).real
        if energy <= thresholds.direct_path_level * seen.floor:
            continue
        sidebands = own.conj() @ seen.moving[k] / energy
        change = math.sqrt(cfar.powers(sidebands).sum() / sent.doppler.area)
        is_near = np.argmax(np.abs(own)) + sent.grid.first_lag <= 2 * sent.delay.cell
        windowed = filtered(sidebands, window, 0)
        windowed -= windowed[zero] * sent.static_shape(sent.doppler.filtered(window))
        spectrum = cfar.powers(windowed[zero - sent.grid.max_bin :][: 2 * sent.grid.max_bin + 1])
        noise = seen.floor * seen.mix.noise_shares[k] * sent.doppler.noise_gain(window) / energy
        least = max(thresholds.channel_level / 2 * noise, thresholds.witness_share * spectrum.max())
        is_pair = (spectrum > least) & (spectrum[::-1] > least)
        is_pair &= spectrum <= thresholds.one_axis_ratio * spectrum[::-1]
        is_pair &= spectrum == scipy.ndimage.maximum_filter1d(spectrum, 3)
        if is_pair.any() and change < (1 if is_near else thresholds.small_gain_change):
            clutter[k], most_change = own, max(most_change, change)
    return clutter, most_change


class Extraction:
    """Takes the highest peak, refines it, tests it, subtracts it, and repeats."""

    def __init__(
        self, surface: Surface, seen: RadarMap, options: SensingOptions, change: float
    ) -> None:
        self._sharp, self._seen, self._options, self._change = surface, seen, options, change
        self._factor = cfar.threshold_factor(options.pfa, degrees=seen.mix.degrees)
        self._refits = 0
        self.paths: list[Path] = []

    def run(self, columns: int) -> None:
        """Search so many columns to each side: as they are, and what is left under a window."""
        sharp = self._sharp
        self._search(sharp, columns)
        self._relax(list(self.paths))
        for path in self.paths:
            path.misfit = sharp.highest_around(path.row, path.column, thresholds.core_cells)
        left = cfar.powers(sharp.mix.sizes(sharp.values)).max()
        if left > 2 * self._factor * sharp.floor and not sharp.sent.coupling:
            known, windowed = len(self.paths), sharp.windowed()
            self._search(windowed, columns)
            for path in self.paths[known:]:
                path.misfit = windowed.highest_around(path.row, path.column, 1)
                sharp.add(path, -1)

    def _search(self, surface: Surface, columns: int) -> None:
        sent, zero = surface.sent, surface.sent.grid.zero_column
        top, reach = -sent.grid.first_lag, 0 if sent.coupling else columns
        others = surface.floor * (1 - 1 / surface.mix.degrees)  # those channels hold only noise
        least = others + thresholds.candidate_level * (self._factor * surface.floor - others)
        heights = cfar.powers(surface.mix.sizes(surface.values))
        searched = heights[top : top + sent.max_lag + 1, zero - reach : zero + reach + 1]
        cells = [(top + r, zero - reach + c) for r, c in np.argwhere(searched > least)]
        # A cell can become a peak, or pass, once a neighbour has gone.
        for _ in range(3):
            known = len(self.paths)
            queue = sorted((-surface.power_at(*cell), cell) for cell in cells)
            while queue and len(self.paths) < MOST_PATHS:
                queued, (row, column) = heapq.heappop(queue)
                height = surface.power_at(row, column)
                if least < height < -queued / 2:
                    heapq.heappush(queue, (-height, (row, column)))
                elif height > least and self._is_peak(surface, row, column):
                    self._try(surface, row, column)
            if len(self.paths) == known:
                return

    def _is_peak(self, surface: Surface, row: int, column: int) -> bool:
        """Whether a cell is the highest around, and is still there under a window."""
        if surface.highest_around(row, column, 0) ** 2 > 1.0001 * surface.power_at(row, column):
            return False
        here = surface.mix.matrix @ surface.values[:, row, column]
        # Clutter removal leaves a slow or a near echo a shape that a window weakens too.
        is_slow = (
            abs(column - surface.sent.grid.zero_column)
            < thresholds.core_cells * surface.doppler.cell
        )
        is_near = surface.overlap(row).max() > 0.03
        for axis, line, at, is_exempt in (
            (surface.delay, surface.values[:, :, column], row, is_near),
            (surface.doppler, surface.values[:, row], column, is_slow and surface.is_nulled),
        ):
            windowed = surface.mix.matrix @ filtered(line, axis.window("kaiser"), 1)[:, at]
            kept = np.vdot(here, windowed).real / np.vdot(here, here).real
            if kept < thresholds.windowed_share and not is_exempt:
                return False
        return True

    def _try(self, surface: Surface, row: int, column: int) -> None:
        path = surface.refine(row, column)
        level = self._factor * surface.floor
        if path.power < level or any(max(_apart(surface, path, p)) < 0.6 for p in self.paths):
            return
        surface.add(path, -1)  # its own sidelobes must not count as noise
        margin = math.sqrt(path.power) - self._residue(surface, path)
        if margin > math.sqrt(level) and margin**2 > cfar.threshold(
            surface.mix.sizes(surface.values),
            row,
            column,
            (surface.delay.cell, surface.doppler.cell),
            self._options.cfar,
            self._options.pfa,
            surface.sent.grid.zero_column if surface.sent.coupling else None,
            surface.mix.degrees,
            surface.floor,
        ):
            near = [
                p for p in self.paths if max(_apart(surface, path, p)) < thresholds.crowded_cells
            ]
            self.paths.append(path)
            if near and surface is self._sharp:  # or the error of the fits would pass for an echo
                self._relax([*near, path])
        else:
            surface.add(path, 1)

    def _residue(self, surface: Surface, path: Path) -> float:
        """Return the amplitude that the other echoes, and the clutter, may have left at a path."""
        sent, total = surface.sent, 0.0
        for other in self.paths:
            size, (down, across) = math.sqrt(other.power), _apart(self._sharp, path, other)
            # An echo that crosses range cells, and was not refocused, is that much wider.
            cycles = abs(other.column - sent.grid.zero_column) / sent.doppler.cell
            smear = (
                cycles * sent.waveform.sample_rate / sent.waveform.carrier_freq / sent.delay.cell
            )
            smear *= not self._seen.is_sharp
            most = size * (thresholds.near_residue + smear)
            core = surface.highest_around(other.row, other.column, thresholds.core_cells)
            spread = min(most, thresholds.residue_margin * core)
            for axis, steps in (
                (surface.delay, path.row - other.row),
                (surface.doppler, path.column - other.column),
            ):
                spread *= axis.envelope(abs(steps) - (1 + smear / 2) * axis.cell)
            # Filters and modulations leave as much on one side of an echo as on the other.
            mirrored = surface.highest_around(
                2 * other.row - path.row, 2 * other.column - path.column, 0.5
            )
            tails = size * thresholds.far_residue / (_falloff(down) * _falloff(across))
            total += max(spread, min(most, tails, thresholds.residue_margin * mirrored))
            # Beside fluctuating clutter an echo's gain is ill known, and so is its copy on a wall.
            if down > thresholds.core_cells:
                copies = other.gain * surface.copy_gains(other.row, path.row)
                total += (
                    thresholds.near_residue
                    * math.sqrt(surface.mix.power(copies))
                    / _falloff(across)
                )
        # A wall that does not share the leakage's change is left with two equal sidebands.
        if surface.overlap(path.row).max() < 0.25:
            wall = self._change * math.sqrt(
                surface.mix.power(surface.delay.read(surface.profiles, path.row))
            )
            mirrored = surface.highest_around(
                path.row, 2 * sent.grid.zero_column - path.column, 0.5
            )
            total += thresholds.residue_margin * min(wall, mirrored)
        return total

    def _relax(self, paths: list[Path]) -> None:
        """Fit each again with the others taken out, until none moves by its own deviation."""
        surface = self._sharp
        for _ in range(MOST_SWEEPS):
            moved = []
            for path in paths:
                pull = sum(
                    math.sqrt(other.power) / math.prod(map(_falloff, _apart(surface, path, other)))
                    for other in self.paths
                    if other is not path
                )
                if pull**2 < surface.floor / 4 or self._refits >= MOST_REFITS:
                    continue
                self._refits += 1
                surface.add(path, 1)
                better = surface.refine(path.row, path.column)
                surface.add(better, -1)
                change = surface.mix.power(better.seen - path.seen)
                change += (
                    better.power * math.pi**2 / 3 * sum(np.square(_apart(surface, path, better)))
                )
                vars(path).update(vars(better))
                misfit = surface.highest_around(path.row, path.column, thresholds.core_cells)
                moved.append(change > max(surface.floor / 4, misfit**2 / 100))
            if not any(moved):
                return


def _apart(surface: Surface, one: Path, other: Path) -> tuple[float, float]:
    """Return the distance in delay and in Doppler, in the surface's cells."""
    down, across = abs(one.row - other.row), abs(one.column - other.column)
    return down / surface.delay.cell, across / surface.doppler.cell


def _falloff(cells: float) -> float:
    """Return how far a sinc has fallen, so many cells from its peak."""
    return max(1.0, math.pi * cells)
