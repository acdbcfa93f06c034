"""Walkers and point targets as a radar sees them, sharing no code with the simulator."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
from gnuradio import afdm_isac as afdm
from numpy.typing import NDArray

Reals, Complexes, Samples = NDArray[np.float64], NDArray[np.complex128], NDArray[np.complex64]

B210 = afdm.load_profile("b210").waveform
HALF_WAVE = [index * afdm.SPEED_OF_LIGHT / B210.carrier_freq / 2 for index in range(8)]
STEPS = 1024  # places of each part in a frame

# Each part's amplitude; the swing of its speed, as a share of the body's; that swing's rate in
# strides and its phase in turns; and its place to the side, m. Feet swing the most.
LIMBS = np.array(
    [
        (1.0, 0.12, 2, 0.0, 0.0),  # trunk
        *[(0.35, 0.5, 1, side / 2, 0.2 * side - 0.1) for side in (0, 1)],  # thighs
        *[(0.25, 0.9, 1, side / 2 - 0.1, 0.2 * side - 0.1) for side in (0, 1)],  # shins
        *[(0.12, 1.3, 1, side / 2 - 0.15, 0.2 * side - 0.1) for side in (0, 1)],  # feet
        *[(0.2, 0.7, 1, 0.5 - side / 2, 0.5 * side - 0.25) for side in (0, 1)],  # arms
    ]
)
POINT = np.array([(1.0, 0, 0, 0, 0)])


@dataclasses.dataclass(frozen=True)
class Mover:
    """It starts at x + jy metres and moves at vx + j·vy m/s. `gain_db` is over the noise."""

    start: complex
    velocity: complex
    gain_db: float
    has_limbs: bool = True

    def place(self, time: float) -> complex:
        """Return where its middle is."""
        return self.start + self.velocity * time

    def parts(self, times: Reals, seed: int) -> tuple[Complexes, Complexes]:
        """Return each part's complex amplitude, and its place at each of `times`."""
        rng, speed = np.random.default_rng(seed), abs(self.velocity)
        size, swing, rate, phase, side = (LIMBS if self.has_limbs else POINT).T[:, :, None]
        omega = 2 * np.pi * 0.78 * np.sqrt(speed) * np.maximum(rate, 1)  # 0.92 Hz at 1.4 m/s
        ahead = swing * speed / omega * np.sin(omega * (times + rng.random()) + 2 * np.pi * phase)
        places = self.place(times) + (ahead + 1j * side) * self.velocity / speed
        amplitudes = size / np.linalg.norm(size) * np.exp(2j * np.pi * rng.random(size.shape))
        return 10 ** (self.gain_db / 20) * amplitudes, places


def detections(
    waveform: afdm.Waveform,
    movers: Sequence[Mover],
    seconds: float = 5.0,
    antennas: Sequence[float] | None = None,
    transmitter: complex = 0,
    seed: int = 0,
    thinned: bool = True,
) -> list[list[afdm.Target]]:
    """Return each frame's detections, in noise of unit power and with static paths removed.

    `thinned` stands a frame of 128 short symbols in for the waveform's. It has the same cells, and
    its echoes have the phases, the delays and the SNR in the image that they have in the full one.
    """
    short = waveform.replace(n=128, n_cpp=16, n_sym=128, c1=9 / 256) if thinned else waveform
    ratio = waveform.frame_len / short.frame_len
    short = short.replace(carrier_freq=waveform.carrier_freq * ratio)
    array = {"antennas": [each / ratio for each in antennas]} if antennas else {}
    search = {"max_doppler": min(2700, 64 / waveform.frame_duration) * ratio, "pfa": 1e-8}
    estimator = afdm.Estimator(short, clutter="static", **search, **array)
    rng = np.random.default_rng(seed)
    tx = afdm.modulate(short, afdm.random_symbols(short, rng))
    found = []
    for frame in range(int(seconds / waveform.frame_duration) + 1):
        times = (frame + (np.arange(STEPS) + 0.5) / STEPS) * waveform.frame_duration
        rx = rng.standard_normal((len(antennas or [0]), 2 * len(tx)), np.float32).view("F")
        rx *= (2 * ratio) ** -0.5
        for index, mover in enumerate(movers):
            amplitudes, places = mover.parts(times, 100 * seed + index)
            paths = abs(places - transmitter) + abs(places - np.reshape(antennas or 0, (-1, 1, 1)))
            rx += _echo(waveform, tx, amplitudes, paths - abs(transmitter))
        found.append(estimator.detect(tx, rx if antennas else rx[0]))
    return found


def _echo(waveform: afdm.Waveform, tx: Samples, amplitudes: Complexes, paths: Reals) -> Samples:
    """Return the sum over a mover's parts. `paths` are in metres, [antenna, part, time]."""
    per_metre, middle = -2j * np.pi / afdm.SPEED_OF_LIGHT, paths.mean()
    echoes = amplitudes * np.exp(per_metre * waveform.carrier_freq * paths)
    slope = (per_metre * np.fft.fftfreq(len(tx), 1 / waveform.sample_rate)).astype("F")
    delayed = scipy.fft.fft(tx) * np.exp(slope * np.float32(middle))
    held = np.arange(len(tx)) * STEPS // len(tx)
    # Taylor's series in each part's distance from the middle, which is far under a range cell.
    return sum(
        np.sum(echoes * (paths - middle) ** order, axis=1).astype("F")[:, held]
        * scipy.fft.ifft(delayed * slope**order / math.factorial(order))
        for order in range(3)
    )


def follow(
    waveform: afdm.Waveform, found: Sequence[Sequence[afdm.Target]], **options: Any
) -> list[list[afdm.Track]]:
    """Return each frame's tracks."""
    tracker = afdm.Tracker(waveform, **options)
    return [tracker.update(at * waveform.frame_duration, each) for at, each in enumerate(found)]


def recorded_channel(
    path: Path, seed: int = 0
) -> tuple[afdm.Waveform, list[float], Samples, Samples]:
    """Send AFDM through an FMCW radar's frame: [chirp, antenna, sample], half a wavelength apart.

    Returns the waveform, the antennas, and what is sent and received. A symbol stands for a chirp.
    The bandwidth and the carrier give the cells of that radar, 4.9 cm and about 8 cm/s.
    """
    responses = np.fft.ifft(np.load(path).conj(), axis=2).transpose(1, 2, 0)  # antenna, delay, time
    count, delays, chirps = responses.shape
    waveform = afdm.Waveform(512, delays, chirps, 5 / 1024, bandwidth=afdm.SPEED_OF_LIGHT / 0.0976)
    waveform = waveform.replace(carrier_freq=24e9 * waveform.velocity_resolution / 0.0806)
    tx = afdm.modulate(waveform, afdm.random_symbols(waveform, seed))
    rx = np.zeros((count, len(tx)), np.complex64)
    for delay in range(delays):
        gains = scipy.signal.resample(responses[:, delay].astype("F"), len(tx), axis=1)
        rx[:, delay:] += (gains * np.roll(tx, delay))[:, delay:]
    spacing = afdm.SPEED_OF_LIGHT / waveform.carrier_freq / 2
    return waveform, [index * spacing for index in range(count)], tx, rx
