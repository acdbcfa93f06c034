"""The complex image as a continuous likelihood surface."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes, Reals
from ._old_thresholds import thresholds
from .channel_mix import ChannelMix
from .fluctuating_clutter import FluctuatingClutter
from .interpolation import DOPPLER_KERNEL, SincKernel
from .peak import STEPS, climb
from .pulse import ORDERS, Echo, Pulse, doppler_response

SLOPE_STEP = 0.02  # samples to each side
ByChannel = Any  # a number for a single image, and an array for a stack of them


@dataclasses.dataclass
class Path:
    """A fitted echo: delay in samples, Doppler in cycles a sample, gain at the span's centre."""

    delay: float
    doppler: float
    gain: ByChannel = 0j
    seen: ByChannel = 0j  # the gain of what static removal leaves, smooth through zero Doppler
    power: float = 0.0  # the height of the likelihood surface
    delay_curvature: float = 0.0
    doppler_curvature: float = 0.0
    nulled: bool = False  # it lies in a row whose static part was removed
    shaped: bool = False  # its ringing is taken out too
    bend: float = 0.0  # the power of its second-order ringing, as a share of its own
    visible: ByChannel = 1.0  # `seen` over `gain`

    @property
    def seen_power(self) -> float:
        """The mean of |seen|² over the channels."""
        return float(np.mean(np.abs(self.seen) ** 2))


class Surface:
    """An image, or a stack of one for each RX channel, from which echoes are taken out one by one.

    `nulled` marks the rows whose static part was removed before imaging. An echo there lacks its
    projection on zero Doppler, and the likelihood allows for that. So it does for the projection
    of the static paths whose `fluctuating_taps` are given. `floor` is the noise power.
    """

    def __init__(
        self,
        image: Complexes,
        pulse: Pulse,
        nulled: NDArray[np.bool_],
        max_lag: int,
        floor: float,
        measures_doppler: bool = True,
        fluctuating_taps: Complexes | None = None,
    ) -> None:
        self.image = image
        self.images = image if image.ndim == 3 else image[None]
        self.mix = ChannelMix(len(self.images))
        self.pulse = pulse
        self.grid = pulse.grid
        self.duration = pulse.span.length
        self.cell = (pulse.cell, 1 / (self.grid.doppler_step * self.duration))
        self.floor = floor
        self.only_column = None if measures_doppler else self.grid.zero_column
        self._delay_limits = (self.grid.first_lag + pulse.kernel.half_len, max_lag + 0.999)
        self._doppler_limit = (self.grid.max_bin + 1.999) * self.grid.doppler_step

        # A row that has lost its static part in one channel loses it in all.
        self.nulled = np.atleast_2d(nulled).any(axis=0)
        still = self.images[..., self.grid.zero_column] * (self.nulled & ~nulled)
        self.images -= still[..., None] * np.sinc(self.grid.dopplers * self.duration)
        self._slowest_fit = (
            thresholds.slowest_fit_cells
            if self.nulled.all()
            else thresholds.slowest_fit_cells_in_some_rows
        )
        self._taps = 0 * still if fluctuating_taps is None else np.atleast_2d(fluctuating_taps)
        self.project_clutter()

    def project_clutter(self) -> None:
        """Project the fluctuating clutter out of the images. Call it again if they are changed."""
        channels = zip(self._taps, self.images, strict=True)
        self._clutter = [FluctuatingClutter(self.pulse, *each) for each in channels]

    @property
    def sizes(self) -> Complexes:
        """One image whose magnitudes squared are the cells' powers."""
        return self.mix.sizes(self.images)

    def is_beside_leakage(self, delay: float) -> bool:
        """Whether the projection changes the shape of an echo at this delay."""
        return bool(self.overlaps(delay).max() > thresholds.notable_overlap)

    def overlaps(self, delay: float) -> Reals:
        """Return the share of a moving echo's power that the projection takes, by channel."""
        return np.array([clutter.overlap(delay) for clutter in self._clutter])

    def projected_copy(self, path: Path, delay: float) -> float:
        """Return the amplitude with which the projection copies a moving path to another delay."""
        gains = np.array([clutter.copy_gain(path.delay, delay) for clutter in self._clutter])
        return math.sqrt(self.mix.power(path.gain * gains))

    def row_of(self, delay: float) -> int:
        """Return the row nearest to a delay."""
        return math.floor(delay + 0.5) - self.grid.first_lag

    def value(self, delay: float, doppler: float, kernel: SincKernel | None = None) -> ByChannel:
        """Return the matched filter's output, or zero outside the image."""
        if abs(doppler) > self._doppler_limit:
            return 0 * self.image[..., 0, 0]
        top, down = (kernel or self.pulse.kernel).taps(delay - self.grid.first_lag)
        left, across = DOPPLER_KERNEL.taps(doppler / self.grid.doppler_step + self.grid.zero_column)
        patch = self.image[..., top : top + len(down), left : left + len(across)]
        return np.einsum("i,...ij,j", down, patch, across)

    def height(self, delay: float, doppler: float, kernel: SincKernel | None = None) -> float:
        """Return the power of that output."""
        return self.mix.power(self.value(delay, doppler, kernel))

    def is_band_edge(self, path: Path) -> bool:
        """Whether a peak lies only at the band's edges, as a filter's ringing does."""
        inner = self.height(path.delay, path.doppler, self.pulse.inner_kernel)
        share = self.pulse.inner_share
        least = (thresholds.band_edge_ratio * share) ** 2 * self.height(path.delay, path.doppler)
        return bool(share > thresholds.least_inner_share and inner < least)

    def is_wall_sideband(self, path: Path, gain_change: float) -> bool:
        """Whether a peak is one of the two sidebands that a change of the gain gives a wall."""
        is_static = abs(path.doppler) * self.duration < thresholds.slowest_cells
        if is_static or self.overlaps(path.delay).max() >= thresholds.wall_overlap:
            return False
        wall = np.array([gain_change * clutter.walls_at(path.delay) for clutter in self._clutter])
        least = self.height(path.delay, path.doppler) / thresholds.sideband_ratio**2
        return bool(min(self.mix.power(wall), self.height(path.delay, -path.doppler)) > least)

    def refine(self, delay: float, doppler: float, nulled: bool) -> Path:
        """Return the maximum-likelihood echo near a starting point."""
        path = Path(delay, doppler if self.only_column is None else 0.0, nulled=nulled)
        slowest = self._slowest_fit / self.duration if nulled else 0.0

        def fitted(at: float) -> float:
            return math.copysign(max(abs(at), slowest), at)

        def kept(at_delay: float, at: float) -> ByChannel:
            """Return the amplitude share that is left; in a nulled row with the shift's sign."""
            moving = 1 - np.sinc(at * self.duration) ** 2
            lost = self.overlaps(at_delay).reshape(self.image.shape[:-2]) * moving
            return np.copysign(np.sqrt(moving - lost), at) if nulled else np.sqrt(1 - lost)

        def amplitude(at_delay: float, at: float) -> ByChannel:
            found = self.value(at_delay, at)
            # A slow echo would magnify a trace of the static part.
            if nulled and abs(at) * self.duration < thresholds.slow_cells:
                found -= float(np.sinc(at * self.duration)) * self.value(at_delay, 0.0)
            return found / kept(at_delay, at)

        for step in STEPS:
            path.delay, path.delay_curvature = climb(
                lambda at: self.mix.power(amplitude(at, fitted(path.doppler))),
                path.delay,
                step * self.pulse.cell,
                *self._delay_limits,
            )
            if self.only_column is not None:
                continue
            path.doppler, path.doppler_curvature = climb(
                lambda at: self.mix.power(amplitude(path.delay, fitted(at))),
                path.doppler,
                step / self.duration,
                -self._doppler_limit,
                self._doppler_limit,
            )
        path.doppler = fitted(path.doppler)
        top = amplitude(path.delay, path.doppler)
        path.power = self.mix.power(top)
        path.seen = top / self.pulse.peak
        path.visible = kept(path.delay, path.doppler)
        path.gain = path.seen / path.visible
        return path

    def echo_of(self, path: Path) -> Echo:
        """Return a path as taps."""
        taps = np.multiply.outer(path.gain, self.pulse.delay_taps(path.delay))
        return Echo(taps, path.doppler, nulled=path.nulled)

    def add(self, echo: Echo, sign: float, peak_only: bool = False) -> None:
        """Add an echo's image, or take it out with a `sign` of -1.

        `peak_only` leaves out the data sidelobes beyond its taps.
        """
        for channel, taps in enumerate(np.atleast_2d(echo.taps)):
            profile, clutter = sign * self.pulse.profile(taps), self._clutter[channel]
            self._add_rows(channel, profile * (taps != 0) if peak_only else profile, echo)
            if clutter.is_present and not peak_only:
                taken = clutter.share_of(profile) * clutter.profile
                self._add_rows(channel, -taken, dataclasses.replace(echo, nulled=True))

    def ringing(self, path: Path) -> list[Echo]:
        """Return the echoes that explain what is left around a path that has been taken out.

        Filters leave a different pulse than the ideal, and range migration one that changes over
        the frame. Only the orders that stand above the noise are returned.
        """
        near = np.abs(self.grid.dopplers - path.doppler) * self.duration <= thresholds.shape_cells
        echoes = [
            Echo(np.zeros(self.image.shape[:-1], complex), path.doppler, order, path.nulled)
            for order in range(ORDERS)
        ]
        basis = np.array([self._response(echo)[near] for echo in echoes])
        gram = basis.conj() @ basis.T + thresholds.shape_loading * np.eye(ORDERS)
        for channel, image in enumerate(self.images):
            floor = self.floor * self.mix.noise_shares[channel]
            profiles = np.linalg.solve(gram, basis.conj() @ image[:, near].T)
            for echo, profile in zip(echoes, profiles, strict=True):
                taps = np.atleast_2d(echo.taps)[channel]
                # One channel's own delay has been fitted already.
                if echo.order == 1 or (echo.order == 0 and len(self.images) > 1):
                    taps += self._shift_in(profile, path.delay, floor)
                rest = profile - self.pulse.profile(taps)
                rows = self.pulse.ringing_rows(rest, path.delay, floor, without_core=True)
                floors = thresholds.ringing_floors_per_row * rows.sum() + thresholds.ringing_floors
                if np.sum(np.abs(rest[rows]) ** 2) > floors * floor:
                    taps += self.pulse.fit(rest, rows)
        return [echo for echo in echoes if echo.taps.any()]

    def _shift_in(self, profile: Complexes, delay: float, floor: float) -> Complexes:
        """Return the taps of a small shift in delay, the pulse's slope, if there is one."""
        earlier, later = np.clip([delay - SLOPE_STEP, delay + SLOPE_STEP], *self._delay_limits)
        slope = self.pulse.delay_taps(later) - self.pulse.delay_taps(earlier)
        own, seen = np.vdot(slope, self.pulse.profile(slope)).real, np.vdot(slope, profile)
        is_clear = abs(seen) ** 2 > thresholds.ringing_floors * floor * own > 0
        return slope * (seen / own if is_clear and not self.is_beside_leakage(delay) else 0)

    def _add_rows(self, channel: int, profile: Complexes, echo: Echo) -> None:
        weight = len(self.images) * np.sum(np.abs(self.mix.matrix[:, channel]) ** 2)
        visible = weight * np.abs(profile) ** 2 > thresholds.negligible_level * self.floor
        self.images[channel, visible] += np.outer(profile[visible], self._response(echo))

    def _response(self, echo: Echo) -> Complexes:
        cells = self.grid.dopplers * self.duration
        centre = echo.doppler * self.duration
        response = doppler_response(echo.order, cells - centre)
        if echo.nulled:
            response = response - doppler_response(echo.order, -centre) * np.sinc(cells)
        return response
