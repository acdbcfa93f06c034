"""Least-squares removal of what does not move."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes, Reals
from ._old_thresholds import thresholds
from .peak import STEPS, climb
from .pulse import Pulse
from .sensing.static_paths import StaticChannel as StaticChannel
from .sensing.static_paths import StaticFit as StaticFit


def _first_path(amplitudes: Reals, cell: float, floor: float) -> int:
    """Return the lag of the strongest path, or of one that stands clearly before it."""
    strongest = int(np.argmax(amplitudes))
    for lag in range(strongest):
        sidelobe = (
            thresholds.first_path_over_sidelobes
            * cell
            / (math.pi * (strongest - lag))
            * amplitudes[strongest]
        )
        least = max(sidelobe, math.sqrt(thresholds.first_path_over_floor * floor))
        if amplitudes[lag] >= amplitudes[lag + 1] and amplitudes[lag] > least:
            return lag
    return strongest


class DirectPath:
    """The first clear static path nearby, or the one at `delay`.

    Attributes:
        profile, floor: Of all static paths by row, and the noise power in it.
        delay, gain, ideal: The direct path's, and its taps without ringing.
    """

    def __init__(
        self, pulse: Pulse, channel: StaticChannel, max_lag: int, delay: float | None = None
    ) -> None:
        self._pulse, self._max_lag, self._zero = pulse, max_lag, -pulse.grid.first_lag
        self.profile = pulse.profile(channel.taps)
        # The IQ image is weak at most lags, so its taps tell the noise.
        noise = np.sort(np.abs(pulse.profile(channel.image_taps)) ** 2)
        self.floor = float(noise[len(noise) // 2]) / math.log(2)
        reach = min(math.ceil(thresholds.direct_path_cells * pulse.cell), max_lag // 2)
        near = np.abs(self.profile[self._zero :][: reach + 1])
        self.delay = (
            self._peak_near(_first_path(near, pulse.cell, self.floor)) if delay is None else delay
        )
        self.gain = pulse.read(self.profile, self.delay) / pulse.peak
        self.ideal = pulse.delay_taps(self.delay) * self.gain
        self._rest = self.profile - pulse.profile(self.ideal)

    @property
    def is_clear(self) -> bool:
        """Whether it stands clear of the noise."""
        return bool(abs(self.gain) ** 2 > thresholds.first_path_over_floor * self.floor)

    def strongest_other_lag(self) -> int:
        """Return the lag of the strongest static path apart from this one and its ringing."""
        rings = self._pulse.ringing_rows(
            self._rest, self.delay, self.floor, thresholds.witness_slack_cells
        )
        heights = np.abs(self._rest) * ~rings
        return int(np.argmax(heights[self._zero :][: self._max_lag + 1]))

    def _peak_near(self, delay: float) -> float:
        pulse = self._pulse
        limits = pulse.grid.first_lag + pulse.kernel.half_len, self._max_lag + 0.999
        for step in STEPS:
            delay, _ = climb(
                lambda at: abs(pulse.read(self.profile, at)) ** 2, delay, step * pulse.cell, *limits
            )
        return delay

    def taps(self, targets: list[float]) -> tuple[Complexes, NDArray[np.bool_]]:
        """Return its taps and the rows that it rings in, which keep clear of `targets`."""
        pulse = self._pulse
        rows = pulse.ringing_rows(self._rest, self.delay, self.floor)
        for target in targets:
            apart = np.abs(np.arange(len(rows)) - self._zero - target)
            rows[apart <= thresholds.core_cells * pulse.cell] = False
        return self.ideal + pulse.fit(self._rest, rows), rows


def direct_path(
    pulse: Pulse, channel: StaticChannel, max_lag: int, targets: list[float]
) -> tuple[Complexes, NDArray[np.bool_]]:
    """Return the direct path's share of a channel's taps, and the rows that it rings in.

    `targets` are the delays of the static targets known so far, which are kept clear.
    """
    return DirectPath(pulse, channel, max_lag).taps(targets)
