"""The thermal noise within a residual."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...checks import Complexes
from .._old_thresholds import thresholds


class ResidualNoise(NamedTuple):
    """How a residual's power depends on the paths that were subtracted to leave it."""

    total: float
    thermal: float  # what would be there without those paths
    in_phase: float  # twice the part in phase with them, weighted by their power
    quadrature: float


def measure_noise(residual: Complexes, paths: Complexes) -> ResidualNoise:
    """Take the thermal noise from the part in phase with the paths, where they are faint."""
    pieces = thresholds.noise_pieces
    length = min(thresholds.noise_piece_len, len(residual) // pieces)
    firsts = (len(residual) - length) * np.arange(pieces) // (pieces - 1)
    index = (firsts[:, None] + np.arange(length)).ravel()
    index = index[residual[index] != 0]
    along, weights = residual[index] * paths[index].conj(), np.abs(paths[index]) ** 2
    total = float(np.sum(np.abs(residual[index]) ** 2)) / max(len(index), 1)
    if not weights.any():
        return ResidualNoise(total, total, total, total)
    in_phase, quadrature = (2 * np.sum(x**2) / weights.sum() for x in (along.real, along.imag))
    is_faint = weights < thresholds.faint_envelope * weights.mean()
    if weights[is_faint].sum() <= thresholds.least_faint_share * weights.sum():
        return ResidualNoise(total, in_phase, in_phase, quadrature)  # a constant envelope
    thermal = 2 * np.sum(along.real[is_faint] ** 2) / weights[is_faint].sum()
    return ResidualNoise(total, thermal, in_phase, quadrature)
