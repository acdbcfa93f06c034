"""OTFS with rectangular pulses and one cyclic prefix a frame, and its estimator."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..checks import Complexes, Samples, complex_array, whole_number
from ..kernels import demodulate, modulate
from ..waveform import Waveform
from .likelihood import maximum_likelihood


@dataclasses.dataclass(frozen=True)
class Otfs:
    """A frame of symbols indexed [Doppler, delay], of shape (n_sym, n).

    Attributes:
        n: Subcarriers, and delay bins.
        n_cp: The frame's prefix, in samples.
        n_sym: Time slots, and Doppler bins.
        bandwidth, carrier_freq: Hz.
    """

    n: int
    n_cp: int
    n_sym: int
    bandwidth: float
    carrier_freq: float

    def __post_init__(self) -> None:
        whole_number("n_cp", self.n_cp, 0, self.slots.frame_len)

    @property
    def slots(self) -> Waveform:
        """The time-frequency grid: OFDM symbols with no prefix between them."""
        return Waveform(self.n, 0, self.n_sym, 0, 0, self.bandwidth, self.carrier_freq)

    @property
    def block(self) -> Waveform:
        """The frame as one long symbol behind its prefix, for `simulate` and `Estimator`."""
        return self.slots.replace(n=self.n * self.n_sym, n_cpp=self.n_cp, n_sym=1)

    def modulate(self, symbols: ArrayLike) -> Samples:
        """Return a frame's samples: the inverse symplectic FFT, then the Heisenberg transform."""
        grid = self.slots.checked_symbols(symbols)
        spread = scipy.fft.fft(scipy.fft.ifft(grid, axis=0, norm="ortho"), norm="ortho")
        body = modulate(self.slots, spread)
        return np.concatenate([body[len(body) - self.n_cp :], body])

    def demodulate(self, samples: ArrayLike) -> Complexes:
        """Return a frame's symbols: the Wigner transform, then the symplectic FFT."""
        spread = demodulate(self.slots, self.block.checked_frame("samples", samples)[self.n_cp :])
        grid = scipy.fft.fft(scipy.fft.ifft(spread, norm="ortho"), axis=0, norm="ortho")
        return complex_array("samples", grid)

    def estimate(
        self, sent: ArrayLike, received: ArrayLike, max_doppler: float
    ) -> tuple[float, float]:
        """Return the likeliest delay, s, and Doppler shift, Hz, of one echo, from its symbols.

        This is the estimator of Gaudio et al.: the maximum of |(Ψx)ᴴy|² / ‖Ψx‖², where Ψ maps sent
        to received symbols for an echo. Ψ is a shift in time and frequency between two unitary
        transforms, so the search runs on the samples and never forms the matrix.
        """
        frames = self.modulate(sent), self.modulate(received)
        return maximum_likelihood(self.block, *frames, max_doppler)
