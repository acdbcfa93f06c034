"""Static paths whose gain fluctuates."""

from __future__ import annotations

import numpy as np

from ..checks import Complexes
from ._old_thresholds import thresholds
from .peak import STEPS, climb
from .pulse import Pulse


class FluctuatingClutter:
    """Their sidebands all have their profile along delay, which is projected out of `image`.

    The taps are zero if the paths are steady.
    """

    def __init__(self, pulse: Pulse, taps: Complexes, image: Complexes) -> None:
        self._pulse, self._taps = pulse, taps
        self.is_present = bool(taps.any())
        self.profile = pulse.profile(taps)
        self._power = float(np.vdot(taps, self.profile).real) or 1.0
        if self.is_present:
            grid = pulse.grid
            sidebands = taps.conj() @ image / self._power
            still = sidebands[grid.zero_column] * np.sinc(grid.dopplers * pulse.span.length)
            image -= np.outer(self.profile, sidebands - still)

    def at(self, delay: float) -> complex:
        """Return the paths' own image at a delay."""
        return self._pulse.read(self.profile, delay) if self.is_present else 0j

    def walls_at(self, delay: float) -> complex:
        """Return the same without the strongest path, whose sidelobes are no walls."""
        if not self.is_present:
            return 0j
        pulse = self._pulse
        limits = (
            pulse.grid.first_lag + pulse.kernel.half_len,
            pulse.grid.start - pulse.kernel.half_len,
        )
        strongest = float(np.argmax(np.abs(self.profile)) + pulse.grid.first_lag)
        for step in STEPS:
            strongest, _ = climb(
                lambda at: abs(self.at(at)) ** 2, strongest, step * pulse.cell, *limits
            )
        own = pulse.profile(pulse.delay_taps(strongest)) * self.at(strongest) / pulse.peak
        return pulse.read(self.profile - own, delay)

    def overlap(self, delay: float) -> float:
        """Return the share of a moving echo's power that the projection takes."""
        share = abs(self.at(delay)) ** 2 / (self._power * self._pulse.peak)
        return float(min(share, 1 - thresholds.least_visible_share))

    def copy_gain(self, start: float, end: float) -> complex:
        """Return the gain with which the projection copies a moving echo to another delay."""
        return self.at(start).conjugate() * self.at(end) / self._power

    def share_of(self, echo_profile: Complexes) -> complex:
        """Return how many times `profile` the projection takes from an echo with this one."""
        return complex(np.vdot(self._taps, echo_profile)) / self._power
