"""Detections in the terms that tracking works in.

An angle is kept as its sine, since that is what a line of antennas measures: its errors are
Gaussian there, and the angles that an array confuses lie at equal steps.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .. import geometry
from ..sensing_types import Target

NO_KNOWLEDGE = 1 / 3  # the variance of a sine that may be anything
NEAREST = 1.0  # m; a body that is nearer fills the view, and has no one angle


@dataclasses.dataclass(frozen=True)
class Echo:
    """A detection, the mean of several, or what a track expects.

    Attributes:
        power: Over the image's floor.
        sines: Of the angles that fit, the likeliest first. Empty without an angle.
        sibling: If two waves were found in its detection, the other one.
    """

    range: float
    velocity: float
    range_variance: float
    velocity_variance: float
    power: float
    sines: tuple[float, ...] = ()
    sine_variance: float = NO_KNOWLEDGE
    sibling: Echo | None = None

    @classmethod
    def of(cls, target: Target) -> Echo:
        """Convert a detection."""
        angles = () if target.angle_deg is None else (target.angle_deg, *target.other_angles_deg)
        measured = (target.range, target.velocity, target.range_std, target.velocity_std, *angles)
        if not all(map(math.isfinite, measured)):
            raise ValueError("a detection holds NaN or infinity")
        variance = NO_KNOWLEDGE
        if angles and target.angle_std_deg is not None and math.isfinite(target.angle_std_deg):
            # Along the array's line the cosine vanishes, and the second order is what is left.
            error = math.radians(target.angle_std_deg)
            variance = min(variance, (error * math.cos(math.radians(angles[0]))) ** 2 + error**4)
        return cls(
            target.range,
            target.velocity,
            target.range_std**2,
            target.velocity_std**2,
            10 ** (min(300, max(-300, target.snr_db)) / 10),
            tuple(math.sin(math.radians(angle)) for angle in angles),
            variance,
        )

    def sine_nearest(self, sine: float) -> float:
        """Return the one of `sines` that is nearest to `sine`."""
        return min(self.sines, key=lambda each: abs(each - sine))

    def sine_apart(self, other: Echo) -> float:
        """Return how far apart two directions are at the least, or 0 if one is unknown."""
        return min((abs(a - b) for a in self.sines for b in other.sines), default=0.0)

    def distance(self, transmitter: geometry.Point | None) -> float:
        """Return the metres from the antennas, by which a width becomes an angle."""
        if transmitter is None or not self.sines:
            return max(self.range, NEAREST)
        x, y = geometry.position(self.range, angle_of(self.sines[0]), transmitter)
        return max(math.hypot(x, y), NEAREST)


def angle_of(sine: float) -> float:
    """Return degrees. Noise can take a sine past 1."""
    return math.degrees(math.asin(min(1.0, max(-1.0, sine))))


def mean_of(echoes: Sequence[Echo], weights: Sequence[float]) -> Echo:
    """Return the weighted mean. The heaviest echo says which angles are confused."""
    shares = np.asarray(weights) / sum(weights)
    heaviest = echoes[int(np.argmax(shares))]
    distance, velocity = (shares @ [(each.range, each.velocity) for each in echoes]).tolist()
    variances = shares**2 @ [(each.range_variance, each.velocity_variance) for each in echoes]
    power = sum(each.power for each in echoes)
    mean = Echo(distance, velocity, float(variances[0]), float(variances[1]), power)
    if not heaviest.sines:
        return mean
    lead = heaviest.sines[0]
    offsets = np.array([each.sine_nearest(lead) - lead if each.sines else 0 for each in echoes])
    shift = float(shares @ offsets)
    # Parts of two bodies in one cell have angles all over, and the mean is as doubtful as they are.
    doubt = shares**2 @ [each.sine_variance for each in echoes] + shares @ (offsets - shift) ** 2
    sines = tuple(sine + shift for sine in heaviest.sines)
    return dataclasses.replace(mean, sines=sines, sine_variance=float(doubt))
