"""The complex image as a continuous likelihood surface. Twin of lib/kernel/surface.h."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes
from .interpolation import DOPPLER_KERNEL, SincKernel
from .peak import STEPS, climb
from .pulse import ORDERS, Echo, Pulse, doppler_response

MIN_KEPT = 0.19  # share of an echo that static removal keeps at a quarter of a Doppler cell
SHAPE_CELLS = 2.5  # Doppler cells on each side over which an echo's shape is fitted


@dataclasses.dataclass
class Path:
    """A fitted echo: delay in samples, Doppler in cycles a sample, gain at the window's centre."""

    delay: float
    doppler: float
    gain: complex = 0j
    power: float = 0.0  # the height of the likelihood surface
    delay_curvature: float = 0.0
    doppler_curvature: float = 0.0
    nulled: bool = False  # it lies in a row whose static part was removed
    shaped: bool = False  # its ringing is taken out too


class Surface:
    """An image from which echoes are taken out one by one.

    `nulled` marks the rows whose static part was removed before imaging. An echo there lacks its
    projection on zero Doppler, and the likelihood allows for that. `floor` is the noise power.
    """

    def __init__(
        self, image: Complexes, pulse: Pulse, nulled: NDArray[np.bool_], max_lag: int, floor: float
    ) -> None:
        self.image = image
        self.pulse = pulse
        self.grid = pulse.grid
        self.nulled = nulled
        self.floor = floor
        self._delay_limits = (self.grid.first_lag + pulse.kernel.half_len, max_lag + 0.999)
        self._doppler_limit = (self.grid.max_bin + 1.999) * self.grid.doppler_step

    def row_of(self, delay: float) -> int:
        """Return the row nearest to a delay."""
        return math.floor(delay + 0.5) - self.grid.first_lag

    def value(self, delay: float, doppler: float, kernel: SincKernel | None = None) -> complex:
        """Return the matched filter's output, or zero outside the image."""
        if abs(doppler) > self._doppler_limit:
            return 0j
        top, down = (kernel or self.pulse.kernel).taps(delay - self.grid.first_lag)
        left, across = DOPPLER_KERNEL.taps(doppler / self.grid.doppler_step + self.grid.zero_column)
        patch = self.image[top : top + len(down), left : left + len(across)]
        return complex(np.einsum("i,ij,j", down, patch, across))

    def is_band_edge(self, path: Path) -> bool:
        """Whether a peak lies only at the band's edges, as a filter's ringing does."""
        inner = abs(self.value(path.delay, path.doppler, self.pulse.inner_kernel))
        share = self.pulse.inner_share
        return bool(share > 0.3 and inner < 0.5 * share * abs(self.value(path.delay, path.doppler)))

    def refine(self, delay: float, doppler: float, nulled: bool) -> Path:
        """Return the maximum-likelihood echo near a starting point."""
        path = Path(delay, doppler, nulled=nulled)

        def kept(at: float) -> float:
            return (
                max(1 - float(np.sinc(at * self.grid.width)) ** 2, MIN_KEPT) if path.nulled else 1.0
            )

        for step in STEPS:
            path.delay, path.delay_curvature = climb(
                lambda at: abs(self.value(at, path.doppler)) ** 2 / kept(path.doppler),
                path.delay,
                step * self.pulse.cell,
                *self._delay_limits,
            )
            path.doppler, path.doppler_curvature = climb(
                lambda at: abs(self.value(path.delay, at)) ** 2 / kept(at),
                path.doppler,
                step / self.grid.width,
                -self._doppler_limit,
                self._doppler_limit,
            )
        value = self.value(path.delay, path.doppler)
        path.power = abs(value) ** 2 / kept(path.doppler)
        path.gain = value / (self.pulse.peak * kept(path.doppler))
        return path

    def echo_of(self, path: Path) -> Echo:
        """Return a path as taps."""
        taps = path.gain * self.pulse.delay_taps(path.delay)
        return Echo(taps, path.doppler, nulled=path.nulled)

    def add(self, echo: Echo, sign: float, peak_only: bool = False) -> None:
        """Add an echo's image, or take it out with a `sign` of -1.

        `peak_only` leaves out the data sidelobes beyond its taps.
        """
        profile = sign * self.pulse.profile(echo.taps)
        visible = np.abs(profile) ** 2 > 0.25 * self.floor
        if peak_only:
            visible &= echo.taps != 0
        self.image[visible] += np.outer(profile[visible], self._response(echo))

    def ringing(self, path: Path) -> list[Echo]:
        """Return the echoes that explain what is left around a path that has been taken out.

        Filters leave a different pulse than the ideal, and range migration one that changes over
        the frame. Only the orders that stand above the noise are returned.
        """
        near = np.abs(self.grid.dopplers - path.doppler) * self.grid.width <= SHAPE_CELLS
        echoes = [
            Echo(np.empty(0, complex), path.doppler, order, path.nulled) for order in range(ORDERS)
        ]
        basis = np.array([self._response(echo)[near] for echo in echoes])
        gram = basis.conj() @ basis.T + 1e-3 * np.eye(ORDERS)
        profiles = np.linalg.solve(gram, basis.conj() @ self.image[:, near].T)
        significant = []
        for echo, profile in zip(echoes, profiles, strict=True):
            rows = self.pulse.ringing_rows(profile, path.delay, self.floor)
            if np.sum(np.abs(profile[rows]) ** 2) > (4 * np.sum(rows) + 16) * self.floor:
                echo.taps = self.pulse.fit(profile, rows)
                significant.append(echo)
        return significant

    def _response(self, echo: Echo) -> Complexes:
        cells = self.grid.dopplers * self.grid.width
        centre = echo.doppler * self.grid.width
        response = doppler_response(echo.order, cells - centre)
        if echo.nulled:
            response = response - doppler_response(echo.order, -centre) * np.sinc(cells)
        return response
