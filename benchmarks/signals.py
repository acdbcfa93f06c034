"""Echoes and noise straight from their definitions, sharing no code with the simulator."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
from gnuradio import afdm_isac as afdm
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]

PAPER = afdm.Waveform()
AWKWARD = afdm.Waveform(n=1001, n_cpp=97, n_sym=27, c1=0.00437, c2=2**0.5, bandwidth=50e6)
CAPTURES = Path(__file__).resolve().parents[2] / "shared" / "captures"
CAPTURE_WAVEFORM = afdm.Waveform.ofdm(4096, 512, 17, bandwidth=200e6, carrier_freq=3.2e9)
CAPTURE_START = 28817


class Air:
    """One frame out of a longer stream, so that echoes of its neighbours reach into it."""

    def __init__(
        self, waveform: afdm.Waveform, rng: np.random.Generator | int, tx: ArrayLike | None = None
    ) -> None:
        """Without `tx`, the frame holds random QPSK."""
        self.waveform, self.rng = waveform, np.random.default_rng(rng)
        if tx is None:
            tx = afdm.modulate(waveform, afdm.random_symbols(waveform, self.rng))
        self.tx = np.asarray(tx, np.complex64)
        length = scipy.fft.next_fast_len(len(self.tx) + 2 * waveform.symbol_len)
        neighbours = np.resize(self.tx[::-1], length - len(self.tx))
        self._spectrum = scipy.fft.fft(np.concatenate([self.tx, neighbours]).astype(complex))

    def echo(self, delay_cells: float, doppler: float, gain_db: float) -> Samples:
        """Return gain·s(t - delay)·exp(j2π·doppler·t), ideally interpolated, in a random phase."""
        wf = self.waveform
        turns = np.fft.fftfreq(len(self._spectrum)) * (delay_cells * wf.oversampling)
        delayed = scipy.fft.ifft(self._spectrum * np.exp(-2j * np.pi * turns))[: len(self.tx)]
        turns = doppler / wf.sample_rate * np.arange(len(delayed)) + self.rng.random()
        return (10 ** (gain_db / 20) * delayed * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def migrating_echo(self, delay_cells: float, doppler: float, gain_db: float) -> Samples:
        """Return the same with a delay that changes at its speed, from `delay_cells` mid-frame."""
        wf, time = self.waveform, np.arange(len(self.tx))
        fine = scipy.signal.resample(self._spectrum, 4 * len(self._spectrum), domain="freq")
        delay = delay_cells * wf.oversampling - doppler / wf.carrier_freq * (time - len(time) / 2)
        delayed = scipy.ndimage.map_coordinates(fine, [4 * (time - delay)], mode="grid-wrap")
        turns = doppler / wf.sample_rate * time + self.rng.random()
        return (10 ** (gain_db / 20) * delayed * np.exp(2j * np.pi * turns)).astype(np.complex64)

    def noise(self) -> Samples:
        """Return white noise of unit power."""
        parts = self.rng.standard_normal(2 * len(self.tx), np.float32)
        return parts.view(np.complex64) * np.float32(0.5**0.5)

    def random_place(self, slowest_cells: float = 0.0) -> tuple[float, float]:
        """Return a delay in cells and a Doppler in Hz, anywhere in the default search."""
        wf = self.waveform
        speed = self.rng.uniform(slowest_cells / wf.frame_duration, 2 * wf.subcarrier_spacing)
        return self.rng.uniform(0, wf.n_cpp), speed * self.rng.choice([-1, 1])


def error_in_cells(
    waveform: afdm.Waveform, target: afdm.Target, place: tuple[float, float]
) -> NDArray[np.float64]:
    """Return a detection's error in delay and in Doppler."""
    delay = target.delay * waveform.bandwidth - place[0]
    return np.array([delay, (target.doppler - place[1]) * waveform.frame_duration])


def score(
    waveform: afdm.Waveform, found: list[afdm.Target], places: list[tuple[float, float]]
) -> tuple[int, int]:
    """Return how many places have a detection of their own within 0.75 cell, and the ghosts."""
    left = list(found)
    for place in places:
        apart = [np.abs(error_in_cells(waveform, target, place)).max() for target in left]
        if apart and min(apart) <= 0.75:
            del left[int(np.argmin(apart))]
    return len(found) - len(left), len(left)


def cells_searched(waveform: afdm.Waveform) -> float:
    """Return the resolution cells in the default search."""
    return (waveform.n_cpp + 1) * 4 * waveform.subcarrier_spacing * waveform.frame_duration


def capture(late: int = 0) -> tuple[Samples, Samples]:
    """Return the USRP recording's sent frame, and its received frame `late` samples delayed."""
    tx, rx = (np.fromfile(CAPTURES / f"usrp-ofdm-{end}.sigmf-data", "<c8") for end in ("tx", "rx"))
    return tx, rx[CAPTURE_START - late :][: len(tx)]
