"""One frame's results, as JSON and as CSV."""

from __future__ import annotations

import csv
import dataclasses
import json
from typing import Any, TextIO

from ..quality import Quality
from ..sensing_types import Target
from ..tracking import Track

TARGET_FIELDS = (
    "range",
    "velocity",
    "delay",
    "doppler",
    "snr_db",
    "range_std",
    "velocity_std",
    "delay_std",
    "doppler_std",
)


def known_fields(track: Track) -> dict[str, Any]:
    """Return a track's fields, without those that need an angle which it lacks."""
    return {name: value for name, value in vars(track).items() if value is not None}


@dataclasses.dataclass(frozen=True)
class FrameReport:
    """The targets in one frame.

    Attributes:
        frame: Frames sent before this one.
        time: Seconds from the first frame's start to this one's.
        tracks: None where no tracker ran.
        sample: Where the frame starts in a recording, if it came from one.
        quality: The frame's levels, and what limits its floor.
    """

    frame: int
    time: float
    targets: list[Target]
    tracks: list[Track] | None = None
    sample: int | None = None
    quality: Quality | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the report in the form of a JSON line."""
        targets = [{name: getattr(each, name) for name in TARGET_FIELDS} for each in self.targets]
        line: dict[str, Any] = {"frame": self.frame, "time": self.time, "targets": targets}
        if self.tracks is not None:
            line["tracks"] = [known_fields(track) for track in self.tracks]
        if self.sample is not None:
            line["sample"] = self.sample
        if self.quality is not None:
            line["quality"] = dataclasses.asdict(self.quality)
        return line

    def to_json(self) -> str:
        """Return the report as one line of JSON."""
        return json.dumps(self.to_dict())


class CsvReports:
    """Writes one row for each detection. Every cell is a number."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._writer = csv.writer(file)
        self._writer.writerow(("frame", "time", *TARGET_FIELDS))

    def write(self, report: FrameReport) -> None:
        """Add a frame's detections."""
        for target in report.to_dict()["targets"]:
            self._writer.writerow((report.frame, report.time, *target.values()))
        self._file.flush()
