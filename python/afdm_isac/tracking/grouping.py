"""Which detections can be parts of one body, and the bodies in a single frame."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from .. import geometry
from ..sensing_types import Target
from ..waveform import Waveform
from .echoes import Echo, angle_of, mean_of
from .options import TrackerOptions

# A foot stands, and then swings at up to 3.5 times the body's speed.
AHEAD, BEHIND = 2.5, 1.0  # a part's velocity less the body's, in units of the body's speed
FASTEST_GAIT = 7.0  # m/s; what is faster is a vehicle, and its neighbours are other vehicles
# Parts that share a resolution cell are fitted as a few points, which scatter about them.
RANGE_SCATTER, VELOCITY_SCATTER = 0.15, 1.0  # cells
SINE_SCATTER = 0.03
SIGMAS = 4.0  # of a detection's own error
# Now and then, one lands farther off: between two bodies, or on a sidelobe.
STRAY_CELLS, STRAY_SPEED = 0.75, 1.5  # range cells beyond the extent, and times its velocities


@dataclasses.dataclass(frozen=True)
class Extent:
    """The ranges, velocities and angles that a body takes up around its middle."""

    waveform: Waveform
    options: TrackerOptions

    def holds(self, middle: Echo, part: Echo) -> bool:
        """Whether a detection can be a part of this body."""
        if abs(part.range - middle.range) > self._range_reach(middle, part):
            return False
        ahead, behind = self._velocity_reach(middle, part)
        lead = (part.velocity - middle.velocity) * math.copysign(1, middle.velocity)
        return -behind <= lead <= ahead and self.shares_angle(middle, part)

    def surrounds(self, middle: Echo, part: Echo) -> bool:
        """Whether a detection is near enough to be a stray one of this body, at any angle."""
        farthest = self._range_reach(middle, part) + STRAY_CELLS * self.waveform.range_resolution
        fastest = STRAY_SPEED * self._velocity_reach(middle, part)[0]
        return (
            abs(part.range - middle.range) <= farthest
            and abs(part.velocity - middle.velocity) <= fastest
        )

    def is_in_place(self, middle: Echo, other: Echo) -> bool:
        """Whether another track, which has averaged the scatter out, lies on this body."""
        error = 2 * math.sqrt(middle.range_variance + other.range_variance)
        blur = 2 * math.sqrt(middle.sine_variance + other.sine_variance)
        return (
            abs(other.range - middle.range) <= self.options.body_radius + error
            and middle.sine_apart(other) <= self.half_width(middle) + blur
            and self.holds(middle, dataclasses.replace(other, velocity_variance=0.0))
        )

    def shares_angle(self, middle: Echo, part: Echo) -> bool:
        """Whether the directions agree, or one is unknown. Of two waves, the nearer's may."""
        if part.sibling and middle.sine_apart(part.sibling) < middle.sine_apart(part):
            return False
        error = math.sqrt(middle.sine_variance + part.sine_variance)
        return middle.sine_apart(part) <= self.half_width(middle) + SINE_SCATTER + SIGMAS * error

    def half_width(self, middle: Echo) -> float:
        """Return the body's radius as a difference of sines."""
        return self.options.body_radius / middle.distance(self.options.transmitter)

    def misfit(self, middle: Echo, part: Echo) -> float:
        """Return -2·log of the likelihood that a part is this body's, up to a constant."""
        reach = self.options.body_radius + RANGE_SCATTER * self.waveform.range_resolution
        terms = [
            (
                part.range - middle.range,
                (reach / 3) ** 2 + middle.range_variance + part.range_variance,
            ),
            (part.velocity - middle.velocity, (self._velocity_reach(middle, part)[1] / 3) ** 2),
        ]
        if middle.sines and part.sines:
            width = (self.half_width(middle) + SINE_SCATTER) / 3
            terms += [
                (middle.sine_apart(part), width**2 + middle.sine_variance + part.sine_variance)
            ]
        return sum(error**2 / variance + math.log(variance) for error, variance in terms)

    def _range_reach(self, middle: Echo, part: Echo) -> float:
        scatter = RANGE_SCATTER * self.waveform.range_resolution
        error = SIGMAS * math.sqrt(part.range_variance) + math.sqrt(middle.range_variance)
        return self.options.body_radius + scatter + error

    def _velocity_reach(self, middle: Echo, part: Echo) -> tuple[float, float]:
        """Return how much faster than the body a part may be, and how much slower."""
        slack = VELOCITY_SCATTER * self.waveform.velocity_resolution
        slack += SIGMAS * math.sqrt(part.velocity_variance)
        if (given := self.options.part_speed) is not None:
            return given + slack, given + slack
        pace = abs(middle.velocity) if abs(middle.velocity) <= FASTEST_GAIT else 0.0
        # Little slack behind a standing foot: what moves the other way is someone else.
        return AHEAD * pace + slack, max(slack, BEHIND * pace + slack / 2)


@dataclasses.dataclass(frozen=True)
class Group:
    """Detections of one frame that belong together. Its place is their mean, weighted by power.

    Attributes:
        range: m.
        velocity: m/s, positive when approaching.
        snr_db: Of all its parts together.
        parts: The indices of its detections, strongest first.
        angle_deg, x, y: As in `Track`; None without an angle.
    """

    range: float
    velocity: float
    snr_db: float
    parts: tuple[int, ...]
    angle_deg: float | None = None
    x: float | None = None
    y: float | None = None


def group(
    waveform: Waveform,
    targets: Sequence[Target],
    transmitter: geometry.Point | None = None,
    body_radius: float = TrackerOptions.body_radius,
    part_speed: float | None = None,
) -> list[Group]:
    """Return the bodies in one frame, strongest first. `TrackerOptions` has the arguments.

    One frame cannot tell a limb from a second, slow target in the same place, so it joins both.
    A `Tracker` can, by how they move.
    """
    options = TrackerOptions(
        transmitter=transmitter, body_radius=body_radius, part_speed=part_speed
    )
    extent, echoes = Extent(waveform, options), [Echo.of(target) for target in targets]
    left = sorted(range(len(echoes)), key=lambda index: -echoes[index].power)
    bodies = []
    while left:
        parts = [left.pop(0)]
        middle = echoes[parts[0]]
        while joining := [index for index in left if extent.holds(middle, echoes[index])]:
            parts += joining
            left = [index for index in left if index not in joining]
            middle = mean_of([echoes[at] for at in parts], [echoes[at].power for at in parts])
        parts.sort(key=lambda index: -echoes[index].power)
        bodies.append(_body(middle, tuple(parts), options.transmitter))
    return sorted(bodies, key=lambda body: -body.snr_db)


def _body(middle: Echo, parts: tuple[int, ...], transmitter: geometry.Point | None) -> Group:
    body = Group(middle.range, middle.velocity, 10 * math.log10(middle.power), parts)
    if not middle.sines:
        return body
    angle = angle_of(middle.sines[0])
    x, y = map(float, geometry.position(middle.range, angle, transmitter))
    return dataclasses.replace(body, angle_deg=angle, x=x, y=y)
