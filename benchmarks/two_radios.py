"""What a second radio hears, straight from the definitions, sharing no code with the simulator.

The receiver's sample k is taken at the sender's time (k - start)·(1 + clock). Each path is the sent
signal at that time less its delay, which is read between the samples of a sixteen times denser FFT
interpolation by a cubic: exact to -95 dB.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.signal
from gnuradio import afdm_isac as afdm
from numpy.typing import NDArray
from signals import Samples

DENSER = 16
BLOCK = 8192  # received samples that are made at once
MARGIN = 256  # sent samples around each block


@dataclasses.dataclass(frozen=True)
class Path:
    """Its power over the noise in a sample, its delay in range cells, and its Doppler in Hz."""

    gain_db: float
    cells: float = 0.0
    doppler: float = 0.0
    angle_deg: float = 0.0


@dataclasses.dataclass(frozen=True)
class Oscillators:
    """The sender's against the receiver's.

    Attributes:
        start: The receiver's sample at which the sender's first arrives, by a path of no delay.
        phase_noise_deg, corner: RMS, and the frequency up to which its spectrum is flat.
        ppm_per_second: By how much the clock and the carrier drift together.
    """

    start: float = 0.0
    clock_ppm: float = 0.0
    carrier_ppm: float = 0.0
    phase_noise_deg: float = 0.0
    corner: float = 100e3
    ppm_per_second: float = 0.0


def sent_frames(
    waveform: afdm.Waveform, frames: int, rng: np.random.Generator, **options: str
) -> tuple[Samples, list[bytes]]:
    """Return whole frames, four fifths full of random packets, and those packets."""
    sender = afdm.Transmitter(waveform, **options)
    room = sender.bit_rate * waveform.frame_duration / 8
    size = int(min(room / 10, 1000))
    pieces, packets = [], []
    for _ in range(frames):
        batch = [rng.bytes(size) for _ in range(int(0.8 * room / (size + 6)))]
        pieces.append(sender.transmit(batch))
        packets += batch
    return np.concatenate(pieces), packets


def heard(
    waveform: afdm.Waveform,
    tx: Samples,
    paths: Sequence[Path],
    radios: Oscillators,
    rng: np.random.Generator,
    antennas: Sequence[float] = (0.0,),
) -> Samples:
    """Return the received samples with noise of unit power: a row for each antenna, if several."""
    rate, length = waveform.sample_rate, int(radios.start + len(tx) * 1.001) + 4 * MARGIN
    seconds = (np.arange(length) - radios.start) / rate
    drift = 0.5e-6 * radios.ppm_per_second * seconds**2
    times = (seconds * (1 + 1e-6 * radios.clock_ppm) + drift) * rate
    turns = (1e-6 * radios.carrier_ppm * seconds + drift) * waveform.carrier_freq
    turns += _phase_noise(radios, length, rate, rng) / 360

    spacings = np.array(antennas)[:, None] * waveform.carrier_freq / afdm.SPEED_OF_LIGHT
    phases = [rng.random() + spacings * np.sin(np.radians(path.angle_deg)) for path in paths]
    gains = [10 ** (p.gain_db / 20) * _phasors(at) for p, at in zip(paths, phases, strict=True)]
    rx = rng.standard_normal((len(antennas), 2 * length), np.float32).view(np.complex64)
    rx *= np.float32(0.5**0.5)
    filtered = _through_converter(tx)
    for first in range(0, length, BLOCK):
        part = slice(first, first + BLOCK)
        delays = [path.cells * waveform.oversampling for path in paths]
        copies = _between_samples(filtered, [times[part] - delay for delay in delays])
        for path, gain, copy in zip(paths, gains, copies, strict=True):
            rx[:, part] += gain * (copy * _phasors(turns[part] + path.doppler * seconds[part]))
    return rx if len(antennas) > 1 else rx[0]


def _phasors(turns: NDArray[np.float64]) -> Samples:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + np.complex64(1j) * np.sin(angles)


def _phase_noise(
    radios: Oscillators, length: int, rate: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return it in degrees, with the first-order spectrum of a locked loop."""
    pole = np.exp(-2 * np.pi * radios.corner / rate)
    steps = radios.phase_noise_deg * np.sqrt(1 - pole**2) * rng.standard_normal(length)
    return np.asarray(scipy.signal.lfilter([1], [1, -pole], steps))


def _through_converter(tx: Samples) -> Samples:
    """Take off the outer 4 % of the band, which no converter passes, so that pulses are short."""
    taps = scipy.signal.firwin(385, 0.98, window=("kaiser", 10)).astype(np.float32)
    return np.asarray(scipy.signal.oaconvolve(tx, taps, "same"), np.complex64)


def _between_samples(tx: Samples, times: list[NDArray[np.float64]]) -> list[Samples]:
    first = int(min(each[0] for each in times)) - MARGIN
    size = 2 * scipy.fft.next_fast_len((int(max(each[-1] for each in times)) + MARGIN - first) // 2)
    block = np.zeros(size, np.complex64)
    part = tx[max(first, 0) : max(first + size, 0)]
    block[max(-first, 0) :][: len(part)] = part
    fade = np.sin(np.linspace(0, np.pi / 2, MARGIN - 8, dtype=np.float32)) ** 4
    block[: len(fade)] *= fade
    block[-len(fade) :] *= fade[::-1]
    spectrum, padded = scipy.fft.fft(block), np.zeros(DENSER * size, np.complex64)
    padded[: size // 2], padded[-size // 2 :] = spectrum[: size // 2], spectrum[size // 2 :]
    dense = scipy.fft.ifft(padded, overwrite_x=True)
    copies = []
    for each in times:
        fine = (each - first) * DENSER
        at = fine.astype(int)
        x = (fine - at).astype(np.float32)
        outer, inner = x * (x - 1) * (DENSER / 6), (x + 1) * (x - 2) * (DENSER / 2)
        copies.append(
            dense[at - 1] * (outer * (2 - x))
            + dense[at] * (inner * (x - 1))
            - dense[at + 1] * (inner * x)
            + dense[at + 2] * (outer * (x + 1))
        )
    return copies
