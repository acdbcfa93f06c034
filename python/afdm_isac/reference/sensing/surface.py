"""The map as a likelihood, from which echoes are taken out.

Twin of lib/sensing/detection/likelihood_surface.h. Places are in the map's rows and columns.
"""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np

from ...checks import Complexes, Reals
from ..cfar import powers
from ..channel_mix import ChannelMix
from ..peak import STEPS, climb
from ..thresholds import thresholds
from .response import Response, filtered
from .sent import Sent


@dataclasses.dataclass
class Path:
    """A fitted echo.

    Attributes:
        gain: In each channel, at the middle of the window.
        visible: The share of each gain that clutter removal has left.
        power: The likelihood's height, with its curvatures per row² and per column².
        misfits: The amplitude beyond noise that it has left in its core, along each axis.
    """

    row: float
    column: float
    gain: Complexes
    visible: Reals
    power: float
    curvatures: tuple[float, float]
    misfits: tuple[float, float] = (0.0, 0.0)

    @property
    def seen(self) -> Complexes:
        """The gains of what clutter removal has left."""
        return self.gain * self.visible


class Surface:
    """The maps of all channels. An echo has one place, and a gain of its own in each.

    Attributes:
        is_nulled: The maps lack what is static, and so each echo its projection on that.
        clutter: The taps of static paths that fluctuate, zero in a channel where they are steady.
            Their sidebands all have those paths' own profile, which is projected out.
    """

    def __init__(
        self,
        sent: Sent,
        values: Complexes,
        axes: tuple[Response, Response],
        clutter: Complexes,
        mix: ChannelMix,
        floor: float,
    ) -> None:
        self.sent, self.values, self.clutter = sent, values, clutter
        self.mix, self.floor = mix, floor
        self.delay, self.doppler = axes
        self.is_nulled = True
        self._static = sent.static_shape(self.doppler)
        self.profiles = self.delay.of(clutter)
        energies = np.sum(self.profiles * clutter.conj(), axis=1).real
        self._energies = np.where(energies > 0, energies, np.inf)
        self._duals = clutter.conj() / self._energies[:, None]

    def remove_clutter(self) -> None:
        """Project the static part, if the maps are to lack it, and the sidebands out."""
        still = self.values[..., [self.sent.grid.zero_column]] * self._static
        sidebands = np.einsum("kr,krc->kc", self._duals, self.values - still)
        self.values = self.values - self.profiles[..., None] * sidebands[:, None]
        self.values -= still * self.is_nulled

    def windowed(self) -> Surface:
        """Return the same under a Kaiser window. Weighted least squares has the same equations."""
        down, across = self.delay.window("kaiser"), self.doppler.window("kaiser")
        values = filtered(filtered(self.values, down, 1), across, 2)
        axes = self.delay.filtered(down), self.doppler.filtered(across)
        floor = self.floor * self.delay.noise_gain(down) * self.doppler.noise_gain(across)
        surface = Surface(self.sent, values, axes, self.clutter, self.mix, floor)
        surface.is_nulled = self.is_nulled
        surface.remove_clutter()
        return surface

    def read(self, row: float, column: float) -> Complexes:
        """Return each channel's value between the cells."""
        first, weights = self.delay.kernel.taps(row)
        return self.doppler.read(self.values[:, first : first + len(weights)], column) @ weights

    def power_at(self, row: int, column: int) -> float:
        """Return a cell's power, or 0 outside the map."""
        is_inside = 0 <= row < self.delay.size and 0 <= column < self.doppler.size
        return self.mix.power(self.values[:, row, column]) if is_inside else 0.0

    def overlap(self, row: float) -> Reals:
        """Return the share of a moving echo's power that the projection takes in each channel."""
        return self.copy_gains(row, row).real

    def copy_gains(self, source: float, row: float) -> Complexes:
        """Return the gains with which the projection copies a moving echo to another row."""
        there, here = (self.delay.read(self.profiles, at) for at in (source, row))
        return there.conj() * here / (self._energies * self.delay.peak)

    def refine(self, row: float, column: float) -> Path:
        """Return the maximum-likelihood echo near a place."""
        grid = self.sent.grid

        def visible(row: float, column: float) -> Reals:
            moving = 1 - abs(self.doppler.at(column - grid.zero_column)) ** 2
            left = (moving if self.is_nulled else 1) - moving * self.overlap(row)
            return np.sqrt(np.maximum(left, thresholds.least_visible_share))

        def height(row: float, column: float) -> float:
            return self.mix.power(self.read(row, column) / visible(row, column))

        rows = self.delay.kernel.half_len, self.sent.max_lag - grid.first_lag + 0.999
        columns = grid.zero_column - grid.max_bin - 1.999, grid.zero_column + grid.max_bin + 1.999
        down = across = 0.0
        for step in STEPS:
            in_column = functools.partial(height, column=column)
            row, down = climb(in_column, row, step * self.delay.cell, *rows)
            if not self.sent.coupling:
                in_row = functools.partial(height, row)
                column, across = climb(in_row, column, step * self.doppler.cell, *columns)
        share = visible(row, column)
        gain = self.read(row, column) / (share**2 * self.delay.peak)
        return Path(row, column, gain, share, height(row, column), (down, across))

    def add(self, path: Path, sign: int) -> None:
        """Add an echo to the maps, or with a sign of -1 take it out."""
        pulse = self.delay.of(self.delay.taps(path.row))
        shape = self.doppler.of(self.doppler.taps(path.column))
        moving = shape - shape[self.sent.grid.zero_column] * self._static
        # A row that would get under a quarter of the floor is left as it is.
        least = self.floor / (4 * len(self.values) * powers(self.mix.matrix).sum(axis=0)[:, None])
        for profiles, across in (
            (pulse, moving if self.is_nulled else shape),
            (-self.profiles * (self._duals @ pulse)[:, None], moving),
        ):
            weights = sign * path.gain[:, None] * profiles
            channels, rows = np.nonzero(powers(weights) > least)
            self.values[channels, rows] += np.outer(weights[channels, rows], across)

    def add_static(self, profiles: Complexes) -> None:
        """Give the maps a static part again."""
        self.values += profiles[..., None] * self._static
        self.is_nulled = False

    def highest_around(self, row: float, column: float, down: float, across: float) -> float:
        """Return the highest amplitude within so many cells of a place, or the nearest steps."""

        def span(at: float, reach: float) -> slice:
            first, last = math.ceil(at - max(reach, 1)), math.floor(at + max(reach, 1))
            return slice(max(0, first), max(0, last + 1))

        rows, columns = span(row, down * self.delay.cell), span(column, across * self.doppler.cell)
        return float(np.abs(self.mix.sizes(self.values[:, rows, columns])).max(initial=0))

    def beyond_noise(self, row: float, column: float, down: float, across: float) -> float:
        """Return that amplitude, less what noise may give."""
        power = self.highest_around(row, column, down, across) ** 2
        return math.sqrt(max(0, power - thresholds.covariance_level * self.floor))

    def apart(self, one: Path, other: Path) -> tuple[float, float]:
        """Return the distance in delay and in Doppler, in cells."""
        down, across = abs(one.row - other.row), abs(one.column - other.column)
        return down / self.delay.cell, across / self.doppler.cell

    def near(self, paths: list[Path], row: float, column: float, cells: float) -> list[Path]:
        """Return those of the paths that lie within so many cells of a place."""
        down, across = cells * self.delay.cell, cells * self.doppler.cell
        return [p for p in paths if abs(p.row - row) < down and abs(p.column - column) < across]
