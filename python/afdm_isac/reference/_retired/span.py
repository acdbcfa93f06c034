"""Where in the window echoes lie."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..checks import Complexes
from ._old_thresholds import thresholds
from .ambiguity import Grid


@dataclasses.dataclass(frozen=True)
class Span:
    """The part of a grid's window that echoes fill: all of it, unless the reference is a burst.

    Attributes:
        length: Samples. It sets the Doppler cell.
        offset: Samples from the window's centre to the span's, to which phases refer.
        energy: Of a unit echo, within the window.
    """

    length: float
    offset: float
    energy: float

    @classmethod
    def of(cls, grid: Grid, tx: Complexes) -> Span:
        """Leave out the silence before and after `tx`."""
        power = np.abs(tx) ** 2
        first, last = map(
            int, np.flatnonzero(power > thresholds.silence_level * power.mean())[[0, -1]]
        )
        # Where an echo at the middle lag begins and ends.
        start, end = max(0, first - grid.lags // 2), min(grid.width, last + 1 - grid.lags // 2)
        if not thresholds.shortest_burst <= end - start < grid.width:
            return cls(grid.width, 0.0, grid.energy(tx))
        energy = (end - start) * float(power.sum()) / (last + 1 - first)
        return cls(end - start, (start + end - grid.width) / 2, energy)

    def centred(self, grid: Grid, tx: Complexes, image: Complexes) -> Complexes:
        """Return a `cross_ambiguity` with the span's phase and scale."""
        turn = np.exp(2j * np.pi * grid.dopplers * self.offset)
        result: Complexes = image * turn * (grid.energy(tx) / self.energy)
        return result
