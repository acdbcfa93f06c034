"""The settings of the tracker and of grouping."""

from __future__ import annotations

import dataclasses

from ..checks import one_of, positive_number, real_number, whole_number
from ..geometry import Point, checked_point

GROUPINGS = ("limbs", "all", "none")


@dataclasses.dataclass(frozen=True)
class TrackerOptions:
    """How targets are followed, and which detections count as one body.

    Attributes:
        acceleration: The standard deviation of a target's acceleration, m/s².
        confirm_hits, confirm_frames: A track is confirmed by so many detections in so many frames.
        max_misses: A confirmed track ends when it is missed in more frames in a row than this.
            One that static removal hides, near zero velocity, waits for up to 5 s.
        transmitter: The (x, y) of a distant transmitter, m, as `geometry` lays it out.
        grouping: "limbs" joins neighbouring detections if their velocities swing, and keeps steady
            ones apart. "all" joins steady ones too. "none" takes each for a target of its own.
        body_radius: How far a part may be from its body's middle, m.
        part_speed: How much a part's velocity may differ from its body's, m/s. By default, as
            much as a walker's or a runner's limbs do.
    """

    acceleration: float = 5.0
    confirm_hits: int = 3
    confirm_frames: int = 5
    max_misses: int = 5
    transmitter: Point | None = None
    grouping: str = "limbs"
    body_radius: float = 0.75
    part_speed: float | None = None

    def __post_init__(self) -> None:
        frames = whole_number("confirm_frames", self.confirm_frames, 1, 10_000)
        checked = {
            "acceleration": positive_number("acceleration", self.acceleration),
            "confirm_frames": frames,
            "confirm_hits": whole_number("confirm_hits", self.confirm_hits, 1, frames),
            "max_misses": whole_number("max_misses", self.max_misses, 0),
            "grouping": one_of("grouping", self.grouping, GROUPINGS),
            "body_radius": positive_number("body_radius", self.body_radius),
        }
        if self.transmitter is not None:
            checked["transmitter"] = checked_point("transmitter", self.transmitter)
        if self.part_speed is not None:
            checked["part_speed"] = real_number("part_speed", self.part_speed, 0)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
