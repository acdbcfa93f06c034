"""Windowed-sinc interpolation. Twin of lib/dsp/interpolation.h."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
import scipy.special

from ..checks import Reals


@dataclasses.dataclass(frozen=True)
class SincKernel:
    """A Kaiser-windowed sinc over ±`half_len` samples that passes `band` of the sample rate."""

    half_len: int
    band: float
    beta: float

    @classmethod
    def inside_nyquist(cls, half_len: int) -> SincKernel:
        """Return the kernel whose stop band starts at the Nyquist frequency.

        A fractional delay of a full-band signal has tails that fall off only as 1/k. They lie at
        the Nyquist frequency, so after this filter every delay is the same short pulse, shifted.
        The constants are Kaiser's design rules.
        """
        attenuation_db = min(74.0, max(30.0, 8 + 2.87 * half_len))
        transition = (attenuation_db - 8) / (28.7 * half_len)
        excess = attenuation_db - 21
        beta = 0.1102 * (excess + 12.3) if excess > 29 else 0.5842 * excess**0.4 + 0.07886 * excess
        return cls(half_len, 1 - transition, beta)

    def taps(self, position: float) -> tuple[int, Reals]:
        """Return the first index and the 2·half_len weights that read a sequence at `position`."""
        whole = math.floor(position)
        return whole - self.half_len + 1, _taps(self, float(position - whole)).copy()

    def at(self, offsets: Reals) -> Reals:
        """Return the weights at these distances from the centre."""
        window = scipy.special.i0(
            self.beta * np.sqrt(np.maximum(0, 1 - (offsets / self.half_len) ** 2))
        )
        # Lowering the window to zero at its ends keeps the weights continuous in the position.
        window = (window - 1) / (scipy.special.i0(self.beta) - 1)
        weights: Reals = self.band * np.sinc(self.band * offsets) * window
        return weights


@functools.lru_cache(maxsize=16)  # a climb along one axis reads the other at one place
def _taps(kernel: SincKernel, fraction: float) -> Reals:
    return kernel.at(np.arange(1.0 - kernel.half_len, kernel.half_len + 1) - fraction)


DOPPLER_KERNEL = SincKernel(6, 1.0, 8.0)  # exact to -75 dB on an axis oversampled 1.75 times
