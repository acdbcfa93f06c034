"""The live view's picture from above."""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Point, position
from ..sensing_types import Target
from ..tracking import Track
from .plots import Marks, Plot, pg, track_colour

TRAIL_TIME = 10.0  # s
TRAIL_POINTS = 200
REACHES = (
    1,
    1.2,
    1.6,
    2,
    2.8,
    4,
    6,
    8,
    10,
)  # times a power of ten, so that the scale seldom changes
LEAST_REACH = 10.0  # m


class PlanView(Plot):
    """Detections and tracks in x and y, with each track's trail. The antennas are at the origin.

    Attributes:
        trails: The curve of each track, by its id.
    """

    def __init__(self) -> None:
        super().__init__("From above", "x (m)", "y (m)")
        self.setAspectLocked()
        self.trails: dict[int, pg.PlotCurveItem] = {}
        self._paths: dict[int, collections.deque[tuple[float, float, float]]] = {}
        self._time = -math.inf
        self._reach = self._half_width = 0.0
        self._grid = pg.PlotCurveItem(pen="#3a3a3a", connect="finite")
        self._radios = pg.ScatterPlotItem(symbol="t1", size=12, brush="w")
        self.addItem(self._grid)
        self.addItem(self._radios)
        self.marks = Marks(self, 6)

    def follow(self, time: float, tracks: Sequence[Track]) -> None:
        """Lengthen the trails by a frame. That of a track that has ended fades with time."""
        if time < self._time:  # the radar has started again
            self._paths.clear()
        self._time = time
        for track in tracks:
            if track.x is not None and track.y is not None:
                path = self._paths.setdefault(track.id, collections.deque())
                if not path or time - path[-1][0] >= TRAIL_TIME / TRAIL_POINTS:
                    path.append((time, track.x, track.y))
        for path in self._paths.values():
            while path and path[0][0] < time - TRAIL_TIME:
                path.popleft()
        self._paths = {number: path for number, path in self._paths.items() if path}

    def show_objects(
        self, targets: Sequence[Target], tracks: Sequence[Track], transmitter: Point | None
    ) -> None:
        """Mark a frame's detections and tracks, and a distant transmitter, and draw the trails."""
        radios = [(0.0, 0.0), *([transmitter] if transmitter else [])]
        self._radios.setData(pos=radios)
        seen = [
            position(target.range, target.angle_deg, transmitter)
            for target in targets
            if target.angle_deg is not None
        ]
        places = {t.id: (t.x, t.y) for t in tracks if t.x is not None and t.y is not None}
        self.marks.show(seen, places)
        for number in self.trails.keys() - self._paths.keys():
            self.removeItem(self.trails.pop(number))
        for number, path in self._paths.items():
            if number not in self.trails:
                self.trails[number] = pg.PlotCurveItem(pen=pg.mkPen(track_colour(number), width=2))
                self.addItem(self.trails[number])
            _, x, y = np.array([*path, path[-1]]).T  # pyqtgraph cannot draw a curve of one point
            self.trails[number].setData(x, y)
        # Where there are tracks, a stray false alarm does not change the scale.
        ends = [end[1:] for path in self._paths.values() for end in (path[0], path[-1])]
        self._fit([*(ends or seen), *radios])

    def _fit(self, points: Sequence[Point]) -> None:
        farthest = max(1.05 * max(math.hypot(*point) for point in points), LEAST_REACH)
        widest = max(abs(x) for x, _ in points)
        if self._reach / 3 < farthest <= self._reach and widest <= self._half_width:
            return
        decade = 10 ** math.floor(math.log10(farthest))
        reach = self._reach = next(k * decade for k in REACHES if k * decade >= farthest)
        arc = np.append(np.exp(1j * np.linspace(0, np.pi, 61)), np.nan)
        rings = np.outer(np.arange(1, 5) * reach / 4, arc)
        rays = np.outer(np.exp(1j * np.radians(np.arange(30, 180, 30))), [0, reach, np.nan])
        lines = np.concatenate([rings.ravel(), rays.ravel()])
        self._grid.setData(lines.real, lines.imag)
        behind = min(0, *(y for _, y in points)) - 0.05 * reach
        self._half_width = reach / 2 if widest < 0.4 * reach else reach
        self.propose((-self._half_width, self._half_width), (behind, 1.02 * reach))
