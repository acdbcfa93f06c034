"""An echo's shape along one axis of the map. Twin of lib/sensing/imaging/response.h."""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy.optimize
import scipy.signal
import scipy.special

from ...checks import Complexes, Reals
from ..interpolation import SincKernel
from ..peak import STEPS, climb

KAISER_BETA = 8.0  # sidelobes of -59 dB, for 2.2 dB of SNR on each axis
WINDOW_CELLS = 4  # to each side, where the transforms of both windows have ended
WIDEST_WINDOW = 40  # steps to each side, within the map's margin in delay


def window_at(name: str, places: Reals) -> Reals:
    """Return a window's heights at places from -1 to 1."""
    if name == "hann":
        return np.cos(np.pi / 2 * places) ** 2
    heights: Reals = scipy.special.i0(KAISER_BETA * np.sqrt(1 - places**2))
    return heights


class Response:
    """What a unit echo at one step of an axis reads at all the others.

    Along delay that is the sent frame's autocorrelation, and along Doppler the spectrum of its
    envelope. Whatever weights the samples, such as a window or blanking, only changes this.

    Attributes:
        values: For steps of 1 - size to size - 1, with 1 in the middle.
        cell: Steps in a resolution cell.
        centre: Where the band or the burst has its middle, in cycles per step.
        area: The power that a unit echo has in all steps together.
    """

    def __init__(self, values: Complexes, kernel: SincKernel) -> None:
        self.size, self.kernel = (len(values) + 1) // 2, kernel
        self.values = values / values[self.size - 1].real
        self.area = float(np.sum(np.abs(self.values) ** 2))
        # A flat band gives sinc(1/cell) at the first step. Under 0.05, its centre is only noise.
        first = self.values[self.size]
        width = scipy.optimize.brentq(lambda x: np.sinc(x) - min(abs(first), 0.9999), 0, 1.1)
        self.cell = 1 / float(width)
        self.centre = float(np.angle(first)) / (2 * math.pi) if abs(first) > 0.05 else 0.0

    def taps(self, position: float) -> Reals:
        """Return the weights on the steps that make an echo between them."""
        first, weights = self.kernel.taps(position)
        return np.pad(weights, (first, self.size - first - len(weights)))

    def read(self, values: Complexes, position: float) -> Complexes:
        """Return what lies between the steps of the last axis."""
        first, weights = self.kernel.taps(position)
        return values[..., first : first + len(weights)] @ weights

    def climb(self, values: Complexes, start: float, low: float, high: float) -> float:
        """Return the place of the peak near `start`, within these limits."""

        def height(at: float) -> float:
            return abs(complex(self.read(values, at))) ** 2

        for step in STEPS:
            start = climb(height, start, step * self.cell, low, high)[0]
        return start

    def of(self, taps: Complexes | Reals) -> Complexes:
        """Return what these taps read along the last axis."""
        values = self.values.reshape((1,) * (taps.ndim - 1) + (-1,))
        whole: Complexes = scipy.signal.fftconvolve(values, taps, axes=-1)
        return whole[..., self.size - 1 : 2 * self.size - 1]

    def at(self, offset: float) -> complex:
        """Return what an echo on a step reads so far from it."""
        return complex(self.read(self.values, self.size - 1 + offset))

    @functools.cached_property
    def peak(self) -> float:
        """What a unit echo reads at its own place."""
        return float(self.read(self.of(self.taps(self.size // 2)), self.size // 2).real)

    def envelope(self, distance: float) -> float:
        """Return the highest amplitude that a unit echo has from so many steps on."""
        return float(self._envelope[min(max(math.floor(distance + 0.5), 0), self.size - 1)])

    @functools.cached_property
    def _envelope(self) -> Reals:
        """A sinc is zero on its own steps, so the places halfway between count too."""
        between = scipy.signal.fftconvolve(self.values, self.kernel.taps(0.5)[1], "same")
        heights = np.maximum(np.abs(self.values), np.abs(between))[self.size - 1 :]
        return np.maximum.accumulate(heights[::-1])[::-1]

    def window(self, name: str) -> Complexes:
        """Return the filter along this axis that weights the band or the burst by a window."""
        if name == "none":
            return np.ones(1, complex)
        reach = min(math.ceil(WINDOW_CELLS * self.cell), WIDEST_WINDOW, self.size - 1)
        steps, places = np.arange(-reach, reach + 1), (np.arange(32) + 0.5) / 32
        weights = np.cos(np.pi * np.outer(steps, places) / self.cell) @ window_at(name, places)
        weights = weights * np.exp(2j * np.pi * self.centre * steps)
        return weights / (weights @ self.values[self.size - 1 - steps]).real

    def noise_gain(self, weights: Complexes) -> float:
        """Return by how much a filter along this axis raises the noise."""
        steps = np.arange(len(weights))
        alike = self.values.take(self.size - 1 + steps - steps[:, None], mode="clip")
        return float((weights @ alike @ weights.conj()).real)

    def filtered(self, weights: Complexes) -> Response:
        """Return the response behind a filter along this axis."""
        return Response(filtered(self.values, weights, -1), self.kernel)


def filtered(values: Complexes, weights: Complexes, axis: int) -> Complexes:
    """Return an array filtered along one axis, by weights that are centred on their middle."""
    shape = np.ones(values.ndim, int)
    shape[axis] = len(weights)
    result: Complexes = scipy.signal.convolve(values, weights.reshape(shape), "same")
    return result
