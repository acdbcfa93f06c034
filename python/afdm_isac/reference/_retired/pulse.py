"""What one echo looks like in the image."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
import scipy.special
from numpy.typing import NDArray

from ..checks import Complexes, Reals
from ._old_thresholds import thresholds
from .ambiguity import Grid
from .interpolation import SincKernel
from .span import Span

ORDERS = 3  # Legendre polynomials that describe an echo's change over the frame


@dataclasses.dataclass
class Echo:
    """The reference through `taps` (one for each lag), shifted and weighted over the window.

    In the images of several channels, `taps` has a row for each.
    """

    taps: Complexes
    doppler: float = 0.0
    order: int = 0
    nulled: bool = False  # clutter removal takes its projection on zero Doppler
    walk: float = 0.0  # samples by which its delay grows in each sample, from the span's centre

    def samples(self, grid: Grid, span: Span, tx: Complexes) -> Complexes:
        """Return the echo over the grid's window."""
        time = np.arange(grid.width) - (grid.width - 1) / 2 - span.offset
        filtered: Complexes = scipy.signal.oaconvolve(tx, self.taps)
        places = np.arange(grid.width) + grid.lags - 1
        if not self.walk:
            return filtered[places] * self._weight(time, span)
        length = scipy.fft.next_fast_len(len(filtered))
        fine = scipy.signal.resample(np.pad(filtered, (0, length - len(filtered))), 4 * length)
        walked: Complexes = scipy.ndimage.map_coordinates(fine, [4 * (places - self.walk * time)])
        return walked * self._weight(time, span)

    def taps_at(self, time: float, span: Span) -> Complexes:
        """Return the taps of one moment, in samples from the span's centre."""
        length = 2 * len(self.taps)
        ramp = np.exp(-2j * np.pi * np.fft.fftfreq(length, 1.0) * self.walk * time)
        shifted = np.fft.ifft(np.fft.fft(self.taps, length) * ramp)[: len(self.taps)]
        return shifted * self._weight(time, span)

    def _weight(self, time: Reals | float, span: Span) -> Complexes:
        shape = scipy.special.eval_legendre(self.order, 2 * time / span.length)
        weight: Complexes = shape * np.exp(2j * np.pi * self.doppler * time)
        return math.sqrt(2 * self.order + 1) * weight


def doppler_response(order: int, cells: Reals | float) -> Complexes:
    """Return the spectrum of the unit Legendre polynomial, `cells` from its centre."""
    bessel = scipy.special.spherical_jn(order, np.pi * np.abs(cells))
    response: Complexes = math.sqrt(2 * order + 1) * (-1j * np.sign(cells)) ** order * bessel
    return response


class Pulse:
    """An echo's shape along delay: the reference's autocorrelation, seen through the kernel."""

    def __init__(self, grid: Grid, kernel: SincKernel, tx: Complexes) -> None:
        self.grid = grid
        self.span = Span.of(grid, tx)
        self.kernel = kernel
        self._full_band = SincKernel(kernel.half_len, 1.0, kernel.beta)
        one_sided = np.fft.ifft(np.abs(np.fft.fft(tx)) ** 2)[: grid.lags]
        one_sided /= one_sided[0].real
        self._autocorrelation = np.concatenate([one_sided[:0:-1].conj(), one_sided])
        # Samples in a resolution cell: 1 for a white reference.
        self.cell = float(1 + 2 * np.sum(np.abs(one_sided[1 : kernel.half_len + 1]) ** 2))
        unit = self.profile(self.delay_taps(0.0))
        self.peak = self.read(unit, 0.0).real
        # A kernel that leaves out the band's edges, and the share of an echo's peak that it reads.
        self.inner_kernel = SincKernel(kernel.half_len, thresholds.inner_band, kernel.beta)
        first, weights = self.inner_kernel.taps(-grid.first_lag)
        self.inner_share = (unit[first : first + len(weights)] @ weights).real / self.peak

    def delay_taps(self, delay: float) -> Complexes:
        """Return the taps of a unit echo."""
        first, weights = self.kernel.taps(delay - self.grid.first_lag)
        taps = np.zeros(self.grid.lags, complex)
        taps[first : first + len(weights)] = weights
        return taps

    def profile(self, taps: Complexes) -> Complexes:
        """Return the image's column, at its own Doppler, of an echo with these taps."""
        return np.convolve(self._autocorrelation, taps, "valid")

    def read(self, profile: Complexes, delay: float) -> complex:
        """Return a profile's value between its lags."""
        first, weights = self.kernel.taps(delay - self.grid.first_lag)
        return complex(profile[first : first + len(weights)] @ weights)

    def ringing_rows(
        self,
        profile: Complexes,
        delay: float,
        floor: float,
        slack_cells: float | None = None,
        without_core: bool = False,
    ) -> NDArray[np.bool_]:
        """Mark the rows of `profile` that are ringing of the path at `delay`.

        Filters and range migration ring equally before and after a path. Another target stands
        on one side only. `without_core` leaves the path's main lobe out of both sides.
        """
        centre = delay - self.grid.first_lag
        rows = np.arange(self.grid.lags)
        first, weights = self._full_band.taps(2 * centre)
        padding = 2 * self.grid.lags
        mirror = np.pad(profile, padding)[padding + first - rows[:, None] + np.arange(len(weights))]
        slack = math.floor((slack_cells or thresholds.mirror_slack_cells) * self.cell + 0.5)

        def highest(values: Complexes, reach: int) -> Reals:
            core = thresholds.core_cells * self.cell if without_core else -math.inf
            before, after = (
                scipy.ndimage.maximum_filter1d(
                    np.abs(values) ** 2 * (outwards > core),
                    2 * reach + 1,
                )
                for outwards in (centre - rows, rows - centre)
            )
            return np.where(rows < centre, before, after)

        here, mirrored = highest(profile, 1), highest((mirror * weights).sum(axis=1), slack)
        distance = np.abs(rows - centre)
        rings = (here <= thresholds.ringing_asymmetry * mirrored) & (
            here > thresholds.ringing_level * floor
        )
        return (rings | (distance <= thresholds.core_cells * self.cell)) & (
            distance <= -self.grid.first_lag
        )

    def fit(self, profile: Complexes, marked: NDArray[np.bool_]) -> Complexes:
        """Return the taps, zero outside the marked rows, whose profile matches this one there."""
        rows = np.flatnonzero(marked)
        gram = self._autocorrelation[rows[:, None] - rows + self.grid.lags - 1]
        taps = np.zeros(self.grid.lags, complex)
        taps[rows] = np.linalg.solve(
            gram + thresholds.ringing_loading * np.eye(len(rows)), profile[rows]
        )
        return taps
