"""The live view's micro-Doppler waterfall."""

from __future__ import annotations

import collections

import numpy as np

from ..checks import Reals
from ..drawing import edges, pooled_decibels
from .micro_doppler import Columns
from .plots import MOST_CELLS, Plot

LONGEST_HISTORY = 4.0  # s; a few of a walker's steps
MOST_COLUMNS = 720
LONGEST_GAP = 0.5  # s of skipped frames that the nearest column is stretched over
BODY_SPAN = 5.0  # m/s on each side of a body's own velocity; a foot goes 4 m/s faster
LEAST_CELLS = 12  # on each side, where the velocity resolution is coarse


class Waterfall(Plot):
    """Velocity over time at one range. Time counts back from now, so any zoom keeps scrolling."""

    def __init__(self) -> None:
        super().__init__("Micro-Doppler", "time before now (s)", "velocity (m/s)")
        self.setToolTip("To look elsewhere, click a row of the table or drag the dashed line above")
        self.picture = self.add_picture((5, 50))
        self._history: collections.deque[tuple[float, Reals]]
        self._history = collections.deque(maxlen=MOST_COLUMNS)
        self._velocities: Reals = np.zeros(1)
        self._time_step = LONGEST_HISTORY
        self._centre: float | None = None
        self.getViewBox().sigRangeChangedManually.connect(self.draw)  # also while it is paused

    def restart(self) -> None:
        """Forget what has been added."""
        self._history.clear()

    def add(self, columns: Columns) -> None:
        """Append columns. Another axis, or a step back in time, starts the picture afresh."""
        goes_back = self._history and columns.times[0] <= self._history[-1][0]
        if goes_back or not np.array_equal(columns.velocities, self._velocities):
            self.restart()
        self._velocities, self._time_step = columns.velocities, columns.time_step
        self._history.extend(zip(columns.times, columns.power, strict=True))

    def centre_on(self, velocity: float | None) -> None:
        """Show the velocities about a body's, or with None all. Small changes move nothing."""
        if velocity is None or self._centre is None or abs(velocity - self._centre) > BODY_SPAN / 4:
            self._centre = velocity

    def reset_zoom(self) -> None:
        """Go back to the velocities about the body."""
        super().reset_zoom()
        self._draw_visible()

    def draw(self) -> None:
        """Draw the history."""
        slowest, fastest = edges(self._velocities)
        if self._centre is not None:
            half = max(BODY_SPAN, LEAST_CELLS * (fastest - slowest) / len(self._velocities))
            slowest, fastest = max(self._centre - half, slowest), min(self._centre + half, fastest)
        self.propose((-self._duration, 0), (slowest, fastest))
        self._draw_visible()

    @property
    def _duration(self) -> float:
        return min(LONGEST_HISTORY, MOST_COLUMNS * self._time_step)

    def _draw_visible(self) -> None:
        """Only the velocities in view are drawn, so zooming in brings out all the detail."""
        if not self._history:
            return
        first, last = np.searchsorted(self._velocities, self.viewRange()[1])
        rows = slice(max(first - 2, 0), last + 2)
        times = np.array([time for time, _ in self._history])
        # Frames come unevenly when some are skipped, so each column takes the nearest in time.
        count = int(min(self._duration, times[-1] - times[0]) / self._time_step + 1.5)
        evenly = times[-1] - self._time_step * np.arange(count)[::-1]
        nearest = np.rint(np.interp(evenly, times, np.arange(len(times)))).astype(int)
        columns = [column for _, column in self._history]
        power = np.array([columns[index][rows] for index in nearest])
        power[np.abs(times[nearest] - evenly) > max(LONGEST_GAP / 2, self._time_step)] = 0
        levels = pooled_decibels(power, 1, MOST_CELLS)
        self.picture.setImage(levels, autoLevels=False)
        slowest, fastest = edges(self._velocities[rows])
        length = count * self._time_step
        self.picture.setRect(-length, slowest, length, fastest - slowest)
