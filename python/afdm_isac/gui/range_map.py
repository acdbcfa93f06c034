"""The live view's range-velocity image."""

from __future__ import annotations

from collections.abc import Sequence

from ..drawing import edges, pooled_decibels
from ..sensing_types import Image, Target
from ..tracking import Track
from .plots import DASHED, MOST_CELLS, Marks, Plot, pg


class RangeMap(Plot):
    """The image with its detections and tracks, and the line that picks the waterfall's range."""

    def __init__(self, line_range: float) -> None:
        super().__init__("Range and velocity", "range (m)", "velocity (m/s)")
        self.picture = self.add_picture((3, 35))
        self.line = pg.InfiniteLine(line_range, pen=DASHED, movable=True)
        self.addItem(self.line, ignoreBounds=True)
        self.marks = Marks(self, 12)

    def show_image(self, image: Image, floor: float) -> None:
        """Draw an image in dB over `floor`."""
        (near, far), (receding, approaching) = edges(image.ranges), edges(image.velocities)
        self.picture.setImage(pooled_decibels(image.power, floor, MOST_CELLS), autoLevels=False)
        self.picture.setRect(near, receding, far - near, approaching - receding)
        self.propose((near, far), (receding, approaching))

    def show_objects(self, targets: Sequence[Target], tracks: Sequence[Track]) -> None:
        """Mark a frame's detections and tracks."""
        self.marks.show(
            [(target.range, target.velocity) for target in targets],
            {track.id: (track.range, track.velocity) for track in tracks},
        )
