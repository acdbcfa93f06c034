"""The angle of one plane wave. Twin of lib/sensing/location/direction_finder.h."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy.optimize

from ..checks import Complexes, Reals
from .channel_mix import ChannelMix
from .sensing.surface import Path
from .thresholds import thresholds

POINTS_PER_BEAM = 8
EQUAL_SHARE = 1e-6  # grating lobes differ by no more, through rounding
MAX_OTHERS = 16


@dataclasses.dataclass(frozen=True)
class Direction:
    """An angle with its deviation, the others that fit as well, and the gain at position 0."""

    angle_deg: float
    std_deg: float
    others_deg: list[float]
    gain: complex


def _degrees(sine: float) -> float:
    return math.degrees(math.asin(min(max(sine, -1), 1)))


def find_direction(
    path: Path, places: Reals, channel_gains: Complexes, mix: ChannelMix, scale: float
) -> Direction:
    """Return the maximum-likelihood angle.

    `places` are in wavelengths, and `scale` makes a power of gains a log-likelihood.
    """
    measured = mix.matrix @ path.seen

    def beam(sine: float) -> tuple[complex, float]:
        wave = mix.matrix @ (path.visible * channel_gains * np.exp(2j * np.pi * places * sine))
        return complex(np.vdot(wave, measured)), float(np.vdot(wave, wave).real)

    def height(sine: float) -> float:
        output, weight = beam(sine)
        return scale * abs(output) ** 2 / weight

    beamwidth = min(1.0, 1 / float(np.ptp(places)))
    sines, step = np.linspace(-1, 1, math.ceil(2 * POINTS_PER_BEAM / beamwidth) + 1, retstep=True)
    heights = np.pad([height(sine) for sine in sines], 1, constant_values=-1)
    lobes = [
        scipy.optimize.minimize_scalar(
            lambda sine: -height(sine),
            bounds=(max(-1, start - step), min(1, start + step)),
            method="bounded",
            options={"xatol": 1e-8},
        ).x
        for start in sines[(heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])]
    ]
    lobes.sort(key=abs)
    top = max(map(height, lobes))
    best = next(sine for sine in lobes if height(sine) >= (1 - EQUAL_SHARE) * top)

    expected = len(places) - 1.5  # the gain and the angle take three parts
    left = scale * np.vdot(measured, measured).real - top
    misfit = max(1, (left - thresholds.misfit_sigmas * math.sqrt(expected + 1)) / expected)
    near = 0.005 * beamwidth
    curvature = (2 * height(best) - height(best - near) - height(best + near)) / near**2
    deviation = math.sqrt(misfit / max(curvature, misfit))
    least = top * (1 - EQUAL_SHARE) - thresholds.ambiguous_angle * misfit
    output, weight = beam(best)
    return Direction(
        _degrees(best),
        (_degrees(best + deviation) - _degrees(best - deviation)) / 2,
        [_degrees(sine) for sine in lobes if sine != best and height(sine) > least][:MAX_OTHERS],
        output / weight,
    )
