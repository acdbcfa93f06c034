"""An image as something to look at."""

from __future__ import annotations

import numpy as np

from ..checks import Reals


def noise_floor(power: Reals) -> float:
    """Return an image's mean noise power, from its median."""
    return max(float(np.median(power)) / float(np.log(2)), 1e-12 * float(power.max()), 1e-38)


def pooled_decibels(power: Reals, floor: float, most_cells: int) -> Reals:
    """Return dB over `floor`. Cells are pooled by their largest, so that no peak is lost."""
    for axis, size in enumerate(power.shape):
        starts = np.linspace(0, size, min(size, most_cells), endpoint=False).astype(int)
        power = np.maximum.reduceat(power, starts, axis=axis)
    levels: Reals = 10 * np.log10(np.maximum(power / floor, 1e-3))
    return levels


def edges(centres: Reals) -> tuple[float, float]:
    """Return the outer edges of evenly spaced cells."""
    half = float(centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return float(centres[0]) - half, float(centres[-1]) + half
