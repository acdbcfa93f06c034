"""A window as residual + clutter + other paths."""

from __future__ import annotations

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...checks import Complexes, Reals
from .._old_thresholds import thresholds
from ..ambiguity import Grid

WANTED_CHUNK_LEN = 128


class Chunks:
    """The window cut into pieces of about 128 samples, a whole number of them to each block."""

    def __init__(self, grid: Grid) -> None:
        per_block = math.floor(grid.block_len / WANTED_CHUNK_LEN + 0.5)
        count = (grid.width * per_block - 1) // grid.block_len + 1
        self.starts = np.arange(count) * grid.block_len // per_block
        self.lengths = np.diff(self.starts, append=grid.width)
        self.mean_len = grid.block_len / per_block

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return each chunk's sum."""
        return np.add.reduceat(values, self.starts)


class Decomposition:
    """What the canceller's parts refine.

    Attributes:
        residual: Zero where it is blanked.
        clutter: The static paths, whose phase and gain are the reference.
        others: All else that came through the air and has been subtracted.
        is_kept: False for each blanked sample.
    """

    def __init__(
        self,
        grid: Grid,
        duration: float,
        residual: Complexes,
        clutter: Complexes,
        others: Complexes,
    ) -> None:
        self.chunks, self.duration = Chunks(grid), duration
        self.residual, self.clutter, self.others = residual, clutter, others
        self.is_kept = np.ones(grid.width, bool)

    @property
    def clutter_power(self) -> float:
        """The clutter's mean power while the reference is not silent."""
        return float(np.vdot(self.clutter, self.clutter).real) / self.duration

    @property
    def unit_clutter(self) -> Complexes:
        """The clutter at unit mean power, and zero where it is blanked."""
        return self.clutter * self.is_kept / math.sqrt(self.clutter_power or 1)

    @property
    def energy(self) -> float:
        """The residual's."""
        return float(np.vdot(self.residual, self.residual).real)

    @property
    def count(self) -> int:
        """The samples that are not blanked."""
        return int(np.count_nonzero(self.is_kept))

    @property
    def blanked_share(self) -> float:
        """The share of the samples that are."""
        return 1 - self.count / len(self.is_kept)

    def subtract(self, signal: Complexes) -> None:
        """Take a signal out of the residual, which stays zero where it is blanked."""
        self.residual = (self.residual - signal) * self.is_kept


class Impairment(Protocol):
    """One fault of a front end, which is cancelled only where it is measured to matter."""

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual's power that it makes, or 0 if that may be chance."""

    def cancel(self, frame: Decomposition) -> None:
        """Take out what the last call of `share` found."""


class SlowTrack:
    """The weight of a known signal in the residual, fitted in stretches of √N samples.

    Attributes:
        times, values, weights: Each stretch's centre, fitted weight, and the signal's energy.
    """

    def __init__(self, frame: Decomposition, signal: Complexes) -> None:
        self._frame, chunks = frame, frame.chunks
        per_knot = max(1, math.floor(math.sqrt(len(signal)) / chunks.mean_len + 0.5))
        firsts = np.arange(0, len(chunks.starts), per_knot)
        energies = chunks.sums(np.abs(signal) ** 2 * frame.is_kept)
        centres = chunks.starts + (chunks.lengths - 1) / 2
        sums = (energies, energies * centres, chunks.sums(frame.residual * signal.conj()))
        weights, times, values = (np.add.reduceat(each, firsts) for each in sums)
        is_fitted = weights >= thresholds.least_knot_samples
        self.weights: Reals = weights[is_fitted]
        self.times: Reals = times[is_fitted] / self.weights
        self.values: Complexes = values[is_fitted] / self.weights

    def share(self, samples_per_cell: float) -> float:
        """Return the share of the residual that the fit explains, beyond what noise would."""
        knots, frame = len(self.times), self._frame
        by_chance = (knots + thresholds.chance_sigmas * math.sqrt(knots)) * samples_per_cell
        explained = float(self.weights @ np.abs(self.values) ** 2)
        return max(0.0, explained / frame.energy - by_chance / frame.count)

    def joined(self, values: Complexes) -> Complexes:
        """Return a value for each sample, on straight lines between these for each stretch."""
        width = len(self._frame.residual)
        edges = np.append(self._frame.chunks.starts, width)
        return np.interp(np.arange(width), edges, np.interp(edges, self.times, values))
