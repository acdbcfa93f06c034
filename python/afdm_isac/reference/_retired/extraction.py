"""From an image to a list of echoes, strongest first."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes
from . import cfar
from ._old_thresholds import thresholds
from .pulse import Echo
from .surface import Path, Surface

MAX_PATHS = 1024


def _vertex(before: float, here: float, after: float) -> float:
    """Return where a parabola through three points peaks, from the middle one."""
    bend = 2 * here - before - after
    return (after - before) / (2 * bend) if bend > 0 else 0.0


@dataclasses.dataclass(frozen=True)
class Criteria:
    """What makes a peak a target."""

    pfa: float
    cfar: str
    max_lag: int
    migration: float  # range cells crossed in a frame, for each Doppler cell
    ambiguity: float  # amplitude of the reference's ambiguity peaks; 0 for random data
    scatter: float = 0.0  # the same for what the canceller has scattered of each echo
    gain_change: float = 0.0  # of fluctuating clutter, RMS, as a share of its gain
    is_refocused: bool = False  # the keystone transform has undone the migration
    cancelled_ringing: float = 0.0  # the power of the ringing that was cancelled, as |gain|²


class Extraction:
    """One pass of CLEAN: take the highest peak, refine it, test it, subtract it, and repeat.

    Attributes:
        paths: The echoes found.
        ringing: Corrections to the pulse of strong echoes.
        unsettled: Whether cancelling the paths in the samples would show more.
        rings_strongly: Whether the ringing is strong enough to matter to the floor.
    """

    def __init__(
        self, surface: Surface, criteria: Criteria, static: Complexes | None, cancelled: list[Path]
    ) -> None:
        """Extract from `surface`, to which the `cancelled` paths have been added back.

        `static` is not read; it keeps its place for released callers.
        """
        self._surface = surface
        self._criteria = criteria
        self._cancelled = cancelled
        self._grid = surface.grid
        self._cell = surface.cell
        factor = cfar.threshold_factor(criteria.pfa, degrees=surface.mix.degrees)
        self._level = factor * surface.floor
        self._deferred = False
        self.paths: list[Path] = []
        self.ringing: list[Echo] = []

        self._search()
        self._relax()
        self.ringing_power = self._take_out_ringing()
        self.rings_strongly = self._is_strong(self.ringing_power)
        if any(path.shaped for path in self.paths):
            self._search()
        # Ringing and a neighbour under it share their power anew in each pass, so both count.
        change = (math.sqrt(self.ringing_power) - math.sqrt(criteria.cancelled_ringing)) ** 2
        is_strong = self._is_strong(sum(map(self._uncancelled_power, self.paths)) + change)
        self.unsettled = self._deferred or is_strong or any(map(self._is_misshapen, self.paths))

    def _is_strong(self, power: float) -> bool:
        """Whether the data sidelobes of echoes with this much |gain|² make most of the floor."""
        return (
            power * self._cell[0] / self._surface.duration
            > thresholds.strong_share * self._surface.floor
        )

    def _screen(self, share: float, cells: int = 1) -> float:
        """Return the power of so many cells where an echo at the threshold shows with `share`."""
        others = self._surface.floor * (1 - 1 / self._surface.mix.degrees)
        return cells * others + share * (self._level - others)

    def _search(self) -> None:
        grid, image = self._grid, self._surface.sizes
        least = self._screen(thresholds.candidate_level)
        top, left = -grid.first_lag, grid.zero_column - grid.max_bin
        is_open = np.zeros(image.shape, bool)
        is_open[top : top + self._criteria.max_lag + 1, left:-left] = True
        while len(self.paths) < MAX_PATHS:
            image = self._surface.sizes
            is_open &= np.abs(image) ** 2 > least
            for cell in self._peaks(image, is_open):
                is_open[cell] = False
                if path := self._test_peak(image, *cell):
                    apart = [max(self._offset(path, p)) for p in self.paths if not p.shaped]
                    self.paths.append(path)
                    if any(distance < thresholds.crowded_cells for distance in apart):
                        self._relax()  # or the error of the two fits would pass for a third target
                    break
            else:
                return

    def _peaks(self, image: Complexes, is_open: NDArray[np.bool_]) -> Iterator[tuple[int, int]]:
        """Yield the open cells that are promising peaks, highest first."""
        rows, columns = np.nonzero(is_open)
        sizes = np.abs(image[rows, columns])
        around = [image[rows + r, columns + c] for r in (-1, 0, 1) for c in (-1, 0, 1)]
        peaks = np.flatnonzero(sizes >= np.abs(around).max(axis=0))
        for index in peaks[np.argsort(-sizes[peaks])]:
            if self._is_promising(image, rows[index], columns[index]):
                yield rows[index], columns[index]

    def _is_promising(self, image: Complexes, row: int, column: int) -> bool:
        """Whether a peak may pass the threshold once refined."""
        near = np.abs(image[row - 1 : row + 2, column - 1 : column + 2])
        pair = near[1, 1] ** 2 + max(near[0, 1], near[2, 1]) ** 2
        if pair < self._screen(thresholds.pair_level, 2):
            return False
        delay = row + self._grid.first_lag + _vertex(*near[:, 1])
        doppler = self._grid.dopplers[column] + _vertex(*near[1]) * self._grid.doppler_step
        return self._surface.height(delay, doppler) >= self._screen(thresholds.rough_level)

    def _test_peak(self, image: Complexes, row: int, column: int) -> Path | None:
        """Return the echo at a peak, and take it out of the image, if there is one."""
        surface = self._surface
        power = abs(image[row, column]) ** 2
        path = surface.refine(
            row + self._grid.first_lag, self._grid.dopplers[column], bool(surface.nulled[row])
        )
        margin = math.sqrt(path.power) - self._sidelobe_guard(path)
        if margin < math.sqrt(self._level) or surface.is_band_edge(path):
            return None
        if surface.is_wall_sideband(path, self._criteria.gain_change):
            return None
        # A higher cell on the arms lies outside the search, or was refused: this is its sidelobe.
        if cfar.highest(image, row, column, self._cell) > thresholds.higher_ratio * power:
            return None
        surface.add(surface.echo_of(path), -1)  # its own sidelobes must not count as noise
        if self._passes_cfar(margin**2, row, column, thresholds.censored_peaks):
            if not self._must_wait(path):
                return path
            self._deferred = True
        surface.add(surface.echo_of(path), 1)
        return None

    def _passes_cfar(self, height: float, row: int, column: int, censored: int) -> bool:
        """In a narrow image, take the row's highest other peaks out for a second look."""
        surface, grid, criteria = self._surface, self._grid, self._criteria
        image = surface.sizes
        rule = (
            criteria.cfar,
            criteria.pfa,
            surface.only_column,
            surface.mix.degrees,
            surface.floor,
        )
        if height >= cfar.threshold(image, row, column, self._cell, *rule):
            return True
        if not censored or len(grid.dopplers) > thresholds.narrow_image_cells * self._cell[1]:
            return False
        left = grid.zero_column - grid.max_bin
        doppler = grid.dopplers[left + np.argmax(np.abs(image[row, left:-left]))]
        other = surface.echo_of(surface.refine(row + grid.first_lag, doppler, surface.nulled[row]))
        surface.add(other, -1)
        passes = self._passes_cfar(height, row, column, censored - 1)
        surface.add(other, 1)
        return passes

    def _offset(self, path: Path, other: Path) -> tuple[float, float]:
        """Return the distance between two paths in cells of delay and of Doppler."""
        return (
            abs(path.delay - other.delay) / self._cell[0],
            abs(path.doppler - other.doppler) * self._surface.duration,
        )

    def _sidelobe_guard(self, path: Path) -> float:
        """Return the amplitude that stronger echoes may have left here, not being ideal points."""
        # What was found once ringing was fitted must not be taken for ringing in the next pass.
        guard, is_known = 0.0, self._is_cancelled(path)
        for other in self.paths:
            in_delay, in_doppler = self._offset(path, other)
            will_be_fitted = (
                is_known and self._is_strong(other.seen_power) and self._is_cancelled(other)
            )
            residue = self._residue(other, in_delay, in_doppler, other.shaped or will_be_fitted)
            guard += math.sqrt(other.power) * residue
            # Close to the leakage an echo's gain is ill known, and so is its copy on every wall.
            if in_delay > thresholds.core_cells and self._surface.is_beside_leakage(other.delay):
                copy = self._surface.projected_copy(other, path.delay)
                guard += thresholds.copy_residue * copy / max(1.0, math.pi * in_doppler)
        return guard

    def _residue(self, other: Path, in_delay: float, in_doppler: float, is_fitted: bool) -> float:
        """Return the share of one echo's amplitude that may be left so many cells from it."""
        smear = self._criteria.migration * abs(other.doppler) * self._surface.duration
        if smear < thresholds.tolerated_cells:
            smear = 0.0
        if self._criteria.is_refocused:
            # Refocusing smears an echo's sidelobes as it would an echo at their Doppler shift.
            smear = min(smear, thresholds.refocused_cells)
            in_delay -= self._criteria.migration * in_doppler / 2
        ceiling = min(
            thresholds.greatest_residue,
            thresholds.near_residue + thresholds.residue_per_cell_crossed * smear,
        )
        envelope = max(thresholds.far_residue, ceiling)
        for cells in (in_delay, in_doppler):
            envelope /= max(1.0, math.pi * (cells - smear / 2))
        fitted = thresholds.fitted_residue + thresholds.fitted_residue_per_cube * smear**3
        fitted += thresholds.fitted_residue_per_bend * other.bend
        return float(min(ceiling, envelope) * (min(1.0, fitted) if is_fitted else 1.0))

    def _must_wait(self, path: Path) -> bool:
        """Whether a peak may be the copy of an echo that is still in the samples."""
        uncancelled = [self._uncancelled_height(other) for other in self.paths]
        ambiguity = thresholds.ambiguity_margin * self._criteria.ambiguity
        scattered = self._criteria.scatter**2 * max(uncancelled, default=0)
        return bool(path.power < max(ambiguity**2 * sum(uncancelled), scattered))

    def _is_misshapen(self, path: Path) -> bool:
        """Whether the trackers change an echo's shape enough to matter, until it is cancelled."""
        scattered = self._criteria.scatter**2 * self._uncancelled_height(path)
        return self._surface.is_beside_leakage(path.delay) and scattered > self._level

    def _relax(self) -> None:
        """Fit again, with the others taken out, each echo that lay on another's sidelobes."""
        surface = self._surface
        for sweep in range(thresholds.max_sweeps):
            moved = False
            for index, path in enumerate(self.paths):
                pull = sum(
                    math.sqrt(other.power)
                    / math.prod(max(1.0, math.pi * cells) for cells in self._offset(path, other))
                    for other in self.paths[0 if sweep else index :]
                    if other is not path
                )
                if path.shaped or pull**2 < thresholds.negligible_level * surface.floor:
                    continue
                surface.add(surface.echo_of(path), 1)
                better = surface.refine(path.delay, path.doppler, path.nulled)
                surface.add(surface.echo_of(better), -1)
                self.paths[index] = better
                moved |= self._change(better, path) > thresholds.negligible_level * surface.floor
            if not moved:
                return

    def _change(self, path: Path, before: Path) -> float:
        """Return the power, as |gain|², of the difference between two fits of one echo."""
        shift = sum(cells**2 for cells in self._offset(path, before))
        return float(
            np.mean(np.abs(path.seen - before.seen) ** 2) + path.seen_power * math.pi**2 / 3 * shift
        )

    def _uncancelled_power(self, path: Path) -> float:
        return min([path.seen_power, *(self._change(path, old) for old in self._cancelled)])

    def _is_cancelled(self, path: Path) -> bool:
        return bool(self._uncancelled_power(path) < thresholds.cancelled_share * path.seen_power)

    def _uncancelled_height(self, path: Path) -> float:
        """Return the same as the mixed channels show it."""
        return self._uncancelled_power(path) * self._surface.mix.power(path.seen) / path.seen_power

    def _take_out_ringing(self) -> float:
        """Subtract the ringing of strong echoes that are already cancelled. Return its power."""
        power = 0.0
        for path in self.paths:
            full = path.seen_power
            if self._is_strong(full) and self._is_cancelled(path):
                path.shaped = True
                for echo in self._surface.ringing(path):
                    self._surface.add(echo, -1)
                    self.ringing.append(echo)
                    rows, profile = np.atleast_2d(echo.taps), self._surface.pulse.profile
                    taken = float(np.mean([np.vdot(taps, profile(taps)).real for taps in rows]))
                    power += taken
                    path.bend += taken / full * (echo.order == 2)
        return power
