"""The paper's Algorithm 1 as written, for comparison. It has no C++ twin.

It needs c2 ≈ 0 and a whole number 2·n·c1, removes no clutter, and its estimates sit on the grid.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..checks import Complexes
from ..sensing_types import Image, SensingOptions, Target
from ..waveform import Waveform
from .modem import demodulate

TRAINING_BINS = 256  # on each side of a cell, along the AFT axis


class Algorithm1:
    """Compensation, AFT matched filter, Doppler DFT, CFAR and the early-late splice."""

    def __init__(self, waveform: Waveform, options: SensingOptions) -> None:
        if options.clutter != "none":
            raise ValueError(f"Algorithm 1 removes no clutter: drop clutter = {options.clutter!r}")
        if options.antennas:
            raise ValueError(
                "Algorithm 1 takes one RX channel: drop antennas, or use the fast method"
            )
        if abs(waveform.c2) * waveform.n**2 > 0.25:
            raise ValueError(
                f"Algorithm 1 needs c2 ≈ 0, at most {0.25 / waveform.n**2:.3g}, not "
                f"{waveform.c2:g}: use the fast method"
            )
        self._waveform = waveform
        self._options = options
        max_delay = math.ceil(options.max_delay * waveform.bandwidth - 1e-6)
        self._delays = np.arange(max(1, min(waveform.n_cpp, max_delay + 1)))
        self._max_alpha = math.floor(options.max_doppler / waveform.subcarrier_spacing + 0.5)
        self._stretch = (waveform.n + waveform.n_cpp) / waveform.n  # Δf / Δf'

    def matrices(self, tx: Complexes, rx: Complexes) -> tuple[Complexes, NDArray[np.float64]]:
        """Steps 1 and 2: return Z_F[l, alpha, k], and the mean power of each cell's neighbours.

        Of the n bins p computed for each delay l, those at p = <alpha - 2·n·c1·l> are kept, with
        one more alpha on each side for the early-late test. An echo on the grid gives |gain|.
        """
        wf = self._waveform
        sent, received = demodulate(wf, tx), demodulate(wf, rx)
        matched = np.fft.fft(sent).conj() / np.sum(np.abs(sent) ** 2)
        alphas = np.arange(-self._max_alpha - 1, self._max_alpha + 2)
        training = np.arange(self._max_alpha + 2, self._max_alpha + 2 + TRAINING_BINS)
        training = np.concatenate([-training, training])
        kept = np.empty((len(self._delays), len(alphas), wf.n_sym), complex)
        noise = np.empty((len(self._delays), wf.n_sym))
        for delay in self._delays:
            compensated = received * np.exp(2j * np.pi * np.arange(wf.n) * delay / wf.n)
            z_f = np.fft.fft(np.fft.ifft(np.fft.fft(compensated) * matched), axis=0)
            centre = -round(2 * wf.n * wf.c1 * delay)
            kept[delay] = z_f[:, (centre + alphas) % wf.n].T
            noise[delay] = np.mean(np.abs(z_f[:, (centre + training) % wf.n]) ** 2, axis=1)
        return kept, noise

    def image(self, tx: Complexes, rx: Complexes) -> Image:
        """Return |Z_F|² with each Doppler read from its own alpha and k."""
        wf = self._waveform
        kept, _ = self.matrices(tx, rx)
        max_bin = math.ceil(self._options.max_doppler * wf.frame_duration)
        bins = np.arange(-max_bin, max_bin + 1)
        alphas = np.rint(bins / (wf.n_sym * self._stretch)).astype(int)
        alphas = np.clip(alphas, -self._max_alpha - 1, self._max_alpha + 1)
        return Image(
            power=np.abs(kept[:, alphas + self._max_alpha + 1, bins % wf.n_sym]) ** 2,
            delays=self._delays / wf.bandwidth,
            dopplers=bins / wf.frame_duration,
            carrier_freq=wf.carrier_freq,
        )

    def detect(self, tx: Complexes, rx: Complexes) -> list[Target]:
        """Steps 3 to 5: cell-averaging CFAR, then delay and spliced Doppler for each peak."""
        wf = self._waveform
        kept, noise = self.matrices(tx, rx)
        size = np.abs(kept)
        cells = min(2 * TRAINING_BINS, wf.n)
        threshold = np.sqrt(noise * cells * (self._options.pfa ** (-1 / cells) - 1))
        over = np.argwhere(size[:, 1:-1] > threshold[:, None]) + np.array([0, 1, 0])
        peaks: list[NDArray[np.intp]] = []
        for cell in sorted(over, key=lambda at: -size[tuple(at)]):
            sidelobes = sum(size[tuple(peak)] * self._sidelobe(cell - peak) for peak in peaks)
            if size[tuple(cell)] > threshold[cell[0], cell[2]] + sidelobes:
                peaks.append(cell)
        return [
            Target.measured(
                wf,
                delay=delay / wf.bandwidth,
                doppler=self._splice(size[delay], row, k),
                snr_db=10 * math.log10(size[delay, row, k] ** 2 / max(noise[delay, k], 1e-30)),
                gain=kept[delay, row, k],
                delay_std=1 / (math.sqrt(12) * wf.bandwidth),
                doppler_std=1 / (math.sqrt(12) * wf.frame_duration),
            )
            for delay, row, k in peaks
        ]

    def _sidelobe(self, offset: NDArray[np.intp]) -> float:
        """Bound a peak's sidelobes, which the paper leaves open, as for an echo off the grid."""
        n_sym = self._waveform.n_sym
        across_k = 1.0
        if offset[2] % n_sym:
            nearest = min(offset[2] % n_sym, -offset[2] % n_sym) - 0.5
            across_k = math.sin(math.pi / (2 * n_sym)) / math.sin(math.pi * nearest / n_sym)
        return across_k / math.prod(max(1, 2 * abs(int(cells)) - 1) for cells in offset[:2])

    def _splice(self, size: NDArray[np.float64], row: int, k: int) -> float:
        """Join the integer Doppler alpha and the fraction b of the symbol rate, in Hz."""
        n_sym = self._waveform.n_sym
        alpha = row - self._max_alpha - 1
        b = (n_sym / 2 - (n_sym / 2 - k) % n_sym) / n_sym
        beta_min = math.ceil(self._stretch * (alpha - 0.5) - b)
        beta_max = math.floor(self._stretch * (alpha + 0.5) - b)
        beta = beta_min if size[row - 1, k] > size[row + 1, k] else beta_max
        return (beta + b) * self._waveform.subcarrier_spacing / self._stretch
