"""From detections to tracks: a Kalman filter each, global assignment, and M-of-N confirmation."""

from __future__ import annotations

import collections
import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from .checks import Reals, positive_number, real_number, whole_number
from .sensing_types import Target
from .waveform import Waveform

GATE = 18.4  # chi-square with two degrees of freedom: misses one true detection in 10,000
MODEL_ERROR_CELLS = 0.05  # added to each detection's own error, since no real target is a point


@dataclasses.dataclass(frozen=True)
class Track:
    """A confirmed track, at the middle of the latest frame.

    Attributes:
        id: Stays the same for the track's life, and is never used again.
        range, range_std: m.
        velocity, velocity_std: m/s, positive when approaching.
        hits: Frames in which it was detected.
        misses: Frames since it was last detected.
        x, y: m, as `geometry` lays them out. These and the rest are None without an angle.
        vx, vy: m/s.
        angle_deg: From broadside, positive towards +x.
    """

    id: int
    range: float
    velocity: float
    range_std: float
    velocity_std: float
    hits: int
    misses: int
    x: float | None = None
    y: float | None = None
    vx: float | None = None
    vy: float | None = None
    angle_deg: float | None = None


@dataclasses.dataclass
class _Filter:
    state: Reals  # range, velocity
    covariance: Reals
    recent: collections.deque[bool]
    hits: int = 1
    misses: int = 0
    id: int | None = None

    def predict(self, seconds: float, acceleration: float) -> None:
        motion = np.array([[1, -seconds], [0, 1]])
        kick = acceleration * np.array([-(seconds**2) / 2, seconds])
        self.state = motion @ self.state
        self.covariance = motion @ self.covariance @ motion.T + np.outer(kick, kick)

    def correct(self, measured: Reals, noise: Reals) -> None:
        gain = self.covariance @ np.linalg.inv(self.covariance + noise)
        self.state = self.state + gain @ (measured - self.state)
        self.covariance = self.covariance - gain @ self.covariance


class Tracker:
    """Follows targets from frame to frame, in range and velocity.

    Args:
        waveform: Gives the size of a resolution cell.
        acceleration: The standard deviation of a target's acceleration, m/s².
        confirm_hits, confirm_frames: A track is confirmed by M hits in N frames.
        max_misses: A confirmed track ends when it is missed in more frames in a row than this.
    """

    def __init__(
        self,
        waveform: Waveform,
        acceleration: float = 5.0,
        confirm_hits: int = 3,
        confirm_frames: int = 5,
        max_misses: int = 5,
    ) -> None:
        self._acceleration = positive_number("acceleration", acceleration)
        self._confirm_frames = whole_number("confirm_frames", confirm_frames, 1, 10_000)
        self._confirm_hits = whole_number("confirm_hits", confirm_hits, 1, self._confirm_frames)
        self._max_misses = whole_number("max_misses", max_misses, 0)
        cell = np.array([waveform.range_resolution, waveform.velocity_resolution])
        self._model_variance = (MODEL_ERROR_CELLS * cell) ** 2
        self._filters: list[_Filter] = []
        self._ids = itertools.count(1)
        self._time: float | None = None

    def update(self, time: float, targets: Sequence[Target]) -> list[Track]:
        """Take the detections of the frame at `time` seconds, and return the confirmed tracks.

        A time before the last one means that the stream began anew, and ends all tracks.
        """
        time = real_number("time", time)
        measured = np.array([(t.range, t.velocity) for t in targets]).reshape(-1, 2)
        errors = np.array([(t.range_std, t.velocity_std) for t in targets]).reshape(-1, 2)
        if not np.isfinite([measured, errors]).all():
            raise ValueError("a detection holds NaN or infinity")
        noise = (errors**2 + self._model_variance)[:, :, None] * np.eye(2)
        if self._time is None or time < self._time:
            self._filters, self._time = [], time
        for each in self._filters:
            each.predict(time - self._time, self._acceleration)
        self._time = time

        # Confirmed tracks choose first, so that a newcomer cannot take their detections.
        free = list(range(len(targets)))
        for confirmed in (True, False):
            group = [each for each in self._filters if (each.id is not None) == confirmed]
            matches = _assign(group, measured[free], noise[free])
            for index, each in enumerate(group):
                hit = index in matches
                if hit:
                    each.correct(measured[free[matches[index]]], noise[free[matches[index]]])
                each.recent.append(hit)
                each.hits += hit
                each.misses = 0 if hit else each.misses + 1
            free = [target for at, target in enumerate(free) if at not in matches.values()]

        for index in free:
            recent = collections.deque([True], self._confirm_frames)
            self._filters.append(_Filter(measured[index], noise[index], recent))
        self._filters = [each for each in self._filters if self._lives_on(each)]
        return self._confirmed()

    def _lives_on(self, each: _Filter) -> bool:
        if each.id is None:
            return each.recent.count(False) <= self._confirm_frames - self._confirm_hits
        return each.misses <= self._max_misses

    def _confirmed(self) -> list[Track]:
        tracks = []
        for each in self._filters:
            if each.id is None and sum(each.recent) >= self._confirm_hits:
                each.id = next(self._ids)
            if each.id is not None:
                distance, velocity = each.state.tolist()
                range_std, velocity_std = np.sqrt(np.diag(each.covariance)).tolist()
                tracks.append(
                    Track(
                        each.id, distance, velocity, range_std, velocity_std, each.hits, each.misses
                    )
                )
        return sorted(tracks, key=lambda track: track.id)


def _assign(filters: list[_Filter], measured: Reals, noise: Reals) -> dict[int, int]:
    """Return the likeliest pairing, from a filter's index to a detection's, inside the gates."""
    if not filters or not len(measured):
        return {}
    error = measured - np.array([each.state for each in filters])[:, None]
    spread = noise + np.array([each.covariance for each in filters])[:, None]
    distance = np.einsum("fdi,fdij,fdj->fd", error, np.linalg.inv(spread), error)
    cost = np.where(distance <= GATE, distance + np.log(np.linalg.det(spread)), 1e9)
    pairs = zip(*linear_sum_assignment(cost), strict=True)
    return {row: column for row, column in pairs if distance[row, column] <= GATE}
