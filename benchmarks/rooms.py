"""The estimator beside a textbook OFDM radar, in scenes whose echoes are no points.

Usage: python benchmarks/rooms.py [hall] [fast] [SCENE.npz ...] [--antennas N] [--phase-noise DEG]

`hall` is made here: six walkers, their echoes off the walls, and a fan. `fast` is one point at up
to two subcarriers of Doppler shift. A file holds ray-traced paths; `traced` gives its layout.
Each radar gets its own waveform through the same paths. Nothing here uses the simulator.
"""

from __future__ import annotations

import argparse
import collections
import dataclasses
import functools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special
import signals
from gnuradio import afdm_isac as afdm
from numpy.typing import NDArray
from signals import PAPER, Samples
from textbook import TextbookRadar, as_ofdm
from timing import unit_seconds

B210 = afdm.load_profile("b210")
WAVEFORM = B210.waveform
NOISE_DBM = -174 + 10 * np.log10(WAVEFORM.sample_rate) + 8  # a noise figure of 8 dB
# m and m/s: behind the walkers at their speed, and among them at other speeds.
WEAK = ((45, 1.2), (70, -1.1), (110, 1.2), (6, -14), (6, 9), (6, 22))
# Amplitude, and swing over the body's speed: the trunk, and then feet, knees and hands in pairs.
LIMBS = np.array(
    [(0.8, 0.05), *((a, s * d) for a, d in ((0.3, 1), (0.2, 0.5), (0.2, 0.7)) for s in (1, -1))]
)
STRIDE = 2 * np.pi * 0.9  # rad/s
KNOT, REACH, LONGEST = 512, 32, 96  # samples: between channels, of a pulse's tails, of a delay


@dataclasses.dataclass(frozen=True)
class Paths:
    """The paths of one frame, as they are at its middle."""

    gain: NDArray[Any]  # amplitude per sample, over the noise
    range: NDArray[Any]  # m
    velocity: NDArray[Any]  # m/s
    acceleration: NDArray[Any]  # m/s²
    sine: NDArray[Any]  # of the angle of arrival

    @classmethod
    def of(cls, *fields: Any) -> Paths:
        """Return the paths whose fields are these, broadcast together."""
        return cls(*(each.ravel() for each in np.broadcast_arrays(*fields)))

    def __add__(self, other: Paths) -> Paths:
        pairs = zip(dataclasses.astuple(self), dataclasses.astuple(other), strict=True)
        return Paths(*map(np.concatenate, pairs))

    def __getitem__(self, chosen: Any) -> Paths:
        return Paths(*(each[chosen] for each in dataclasses.astuple(self)))

    def with_limbs(self, gait: Any, rng: np.random.Generator) -> Paths:
        """Split each path into the parts of a body that is `gait` radians into its stride."""
        share, swing = LIMBS.T[:, :, None]
        return Paths.of(
            self.gain * share * _phases(rng, (len(LIMBS), len(self.gain))),
            self.range + swing * self.velocity / STRIDE * np.cos(gait),
            self.velocity * (1 + swing * np.sin(gait)),
            self.velocity * swing * STRIDE * np.cos(gait),
            self.sine,
        )


def _phases(rng: np.random.Generator, shape: Any) -> NDArray[np.complex128]:
    return np.exp(2j * np.pi * rng.random(shape))


def _leakage(level_db: float) -> Paths:
    return Paths.of(10 ** (level_db / 20), 0.125, 0.0, 0.0, -0.9)


def hall(frame: int) -> Paths:
    """Return a hall of 12 by 14 m with six walkers and a fan. Each frame has another crowd."""
    rng = np.random.default_rng([frame, 0])
    ring = rng.uniform(2, 60, 300)
    paths = _leakage(50) + Paths.of(
        2 * np.exp(-ring / 15) * _phases(rng, 300), ring, 0.0, 0.0, rng.uniform(-1, 1, 300)
    )
    for depth in np.linspace(3, 12, 6):
        place = complex(rng.uniform(-3, 3), depth + rng.random())
        step = rng.uniform(0.9, 1.6) * _phases(rng, ())
        # The walker, and its mirror images in the two side walls and in the far one.
        places = np.array(
            [place, 12 - place.conjugate(), -12 - place.conjugate(), 28j + place.conjugate()]
        )
        steps = np.array([step, -step.conjugate(), -step.conjugate(), step.conjugate()])
        metres, speeds = np.abs(places), -(steps * places.conj()).real / np.abs(places)
        gains = np.array([1, 0.4, 0.4, 0.4]) * 12 / metres  # one way; both give +24 dB at 3 m
        body = Paths.of(  # out along any of the four, and back along any
            np.outer(gains, gains),
            np.add.outer(metres, metres) / 2,
            np.add.outer(speeds, speeds) / 2,
            0.0,
            places.real / metres,
        )
        paths += body.with_limbs(rng.uniform(0, 2 * np.pi), rng)
    blades = 0.1 * _phases(rng, 60), rng.uniform(14, 15, 60), rng.uniform(-6, 6, 60)
    return paths + Paths.of(*blades, rng.normal(0, 20, 60), 0.3)


def traced(file: Path, frame: int) -> Paths:
    """Return a frame of a scene that was ray-traced at 5.8 GHz, for one radio.

    The file has a row for each path in `frame` (-1 for all), `gain` (from port to port), `delay`,
    `doppler`, `u` (the sine of the angle) and `mover` (-1 for none). With `human`, the movers get
    limbs, TX has 0 dBm and the isolation is 40 dB. Otherwise those are 10 dBm and 50 dB.
    """
    with np.load(file) as scene:
        is_indoors, mover = bool(scene["human"]), scene["mover"]
        paths = Paths.of(
            scene["gain"] * 10 ** ((10 * (not is_indoors) - NOISE_DBM) / 20),
            scene["delay"].astype(float) * afdm.SPEED_OF_LIGHT / 2,
            scene["doppler"].astype(float) / WAVEFORM.velocity_to_doppler(1.0),
            0.0,
            scene["u"].astype(float),
        )
        is_now = np.isin(scene["frame"], (-1, frame % len(scene["truth"])))
        is_now &= scene["delay"] < WAVEFORM.n_cpp / WAVEFORM.bandwidth
    walks = is_now & (mover >= 0) & is_indoors
    gait = STRIDE * frame * WAVEFORM.frame_duration + 2.0 * mover[walks]
    walkers = paths[walks].with_limbs(gait, np.random.default_rng([frame, 0]))
    return _leakage(-40 - NOISE_DBM) + paths[is_now & ~walks] + walkers


def weak_echoes(level_db: float, frame: int) -> Paths:
    """Return a point at each place of `WEAK`."""
    rng = np.random.default_rng([frame, 1])
    gains = 10 ** (level_db / 20) * _phases(rng, len(WEAK))
    return Paths.of(gains, *np.transpose(WEAK), 0.0, rng.uniform(-0.8, 0.8, len(WEAK)))


def echoes(paths: Paths, tx: Samples, antennas: int) -> Samples:
    """Return a row for each antenna, with the frame sent in a loop.

    The channel is computed every `KNOT` samples, and fades linearly from one to the next.
    """
    wf, count = WAVEFORM, len(tx) // KNOT
    seconds = (np.arange(count + 1) * KNOT - len(tx) / 2) / wf.sample_rate
    moves = (paths.velocity != 0) | (paths.acceleration != 0)
    metres = np.outer(seconds, paths.velocity[moves])
    metres += np.outer(seconds**2 / 2, paths.acceleration[moves])
    angles = (2 * np.pi * wf.velocity_to_doppler(1.0) * metres).astype(np.float32)
    turning = np.cos(angles) + 1j * np.sin(angles)

    delays = 2 * paths.range / afdm.SPEED_OF_LIGHT * wf.sample_rate
    lags = np.arange(-REACH, LONGEST + REACH) - delays[:, None]
    taper = scipy.special.i0(9 * np.sqrt(np.maximum(1 - (lags / REACH) ** 2, 0))) - 1
    pulses = np.sinc(lags) * taper / (scipy.special.i0(9) - 1)

    before, size = LONGEST + REACH, 2 * KNOT + 2 * LONGEST + 2 * REACH
    looped = np.pad(tx, (KNOT + LONGEST, size), "wrap")
    spectra = scipy.fft.fft(
        np.lib.stride_tricks.sliding_window_view(looped, size)[::KNOT][: count + 1]
    )
    rising, rows = np.arange(KNOT, dtype=np.float32) / KNOT, []
    for antenna in range(antennas):
        taps = (paths.gain * np.exp(1j * np.pi * antenna * paths.sine))[:, None] * pulses
        taps = turning @ taps[moves].astype("c8") + taps[~moves].sum(axis=0).astype("c8")
        around = scipy.fft.ifft(spectra * scipy.fft.fft(taps, size))[:, before : before + 2 * KNOT]
        rows.append((around[:-1, KNOT:] * (1 - rising) + around[1:, :KNOT] * rising).ravel())
    return np.array(rows)


def received(paths: Paths, tx: Samples, antennas: int, phase_deg: float, frame: int) -> Samples:
    """Add noise, and phase noise with its corner at 100 kHz, half in TX and half in RX."""
    rng, pole = np.random.default_rng([frame, 2]), np.exp(-2 * np.pi * 1e5 / WAVEFORM.sample_rate)
    noise = _noise(rng, antennas)
    if not phase_deg:
        return echoes(paths, tx, antennas) + noise
    walks = scipy.signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=(2, len(tx))))
    sending, receiving = np.exp(1j * np.radians(phase_deg) / np.sqrt(2) * walks).astype("c8")
    return echoes(paths, tx * sending, antennas) * receiving + noise


def _noise(rng: np.random.Generator, antennas: int) -> Samples:
    parts = rng.standard_normal((antennas, 2 * WAVEFORM.frame_len), np.float32)
    return parts.view(np.complex64) * np.float32(0.5**0.5)


def ours(antennas: int) -> afdm.Estimator:
    """Return the estimator as the profile sets it, with antennas half a wavelength apart."""
    spacing = afdm.SPEED_OF_LIGHT / WAVEFORM.carrier_freq / 2
    places = [index * spacing for index in range(antennas)]
    return afdm.Estimator(WAVEFORM, **{**B210.sensing, "antennas": places})


def textbook(_antennas: int) -> TextbookRadar:
    """Return the textbook radar, with the same search and `pfa`."""
    return TextbookRadar(as_ofdm(WAVEFORM), B210.sensing["max_doppler"], B210.sensing["pfa"])


def _floor_db(radar: Any) -> float:
    if isinstance(radar, TextbookRadar):
        return 10 * np.log10(np.median(radar.power))
    return radar.quality.floor_db


def sent(waveform: afdm.Waveform, frame: int) -> Samples:
    """Return a frame of random QPSK."""
    return afdm.modulate(waveform, afdm.random_symbols(waveform, frame))


def _is_near(target: afdm.Target, paths: Paths, cells: float) -> NDArray[np.bool_]:
    sweep = np.abs(paths.acceleration) * WAVEFORM.frame_duration / 2
    return (np.abs(paths.range - target.range) < cells * WAVEFORM.range_resolution) & (
        np.abs(paths.velocity - target.velocity) < cells * WAVEFORM.velocity_resolution + sweep
    )


def sense(
    scene: Callable[[int], Paths],
    make_radar: Callable[[int], Any] = ours,
    frames: int = 8,
    antennas: int = 1,
    phase_deg: float = 0.0,
    weak_db: float = -30.0,
) -> dict[str, list[Any]]:
    """Return each frame's figures.

    The floor is in dB over the same radar's on noise alone, and the cost in U for each antenna.
    A weak echo is found within half a cell. A ghost is over 1.5 cells from every moving path.
    """
    radar, seen = make_radar(antennas), collections.defaultdict(list)
    radar.detect(sent(radar.waveform, 0), _noise(np.random.default_rng(0), antennas))
    noise_db = _floor_db(radar)
    for frame in range(frames):
        tx, weak = sent(radar.waveform, frame), weak_echoes(weak_db, frame)
        paths = scene(frame) + weak
        rx = received(paths, tx, antennas, phase_deg, frame)
        start = time.thread_time()
        targets = radar.detect(tx, rx)
        seen["cost"].append((time.thread_time() - start) / unit_seconds() / antennas)
        seen["floor"].append(_floor_db(radar) - noise_db)
        hits = np.reshape([_is_near(target, weak, 0.5) for target in targets], (-1, len(WEAK)))
        seen["found"].append(hits.any(axis=0))
        movers = paths[paths.velocity != 0]
        seen["ghosts"].append(sum(not _is_near(each, movers, 1.5).any() for each in targets))
        if isinstance(radar, afdm.Estimator):
            seen["limit"].append(radar.quality.limit)
    return dict(seen)


def compare(name: str, scene: Callable[[int], Paths], **conditions: Any) -> None:
    """Print both radars' figures: the median, and then the worst frame."""
    for radar in (ours, textbook):
        seen = sense(scene, radar, **conditions)
        floor, cost, found = seen["floor"], seen["cost"], np.array(seen["found"])
        print(
            f"{name}, {radar.__name__}: floor {np.median(floor):.1f}, {max(floor):.1f} dB; "
            f"{found.sum()} of {found.size} weak echoes {found.sum(axis=0)}; "
            f"{sum(seen['ghosts'])} ghosts; {np.median(cost):.0f}, {max(cost):.0f} U",
            *(f"{limit}: {n}" for limit, n in collections.Counter(seen.get("limit")).items()),
            sep="; ",
            flush=True,
        )


def fast(frames: int) -> None:
    """Print what each radar makes of one echo of -10 dB, on the paper's frame without leakage."""
    radars = {
        "ours": afdm.Estimator(PAPER, pfa=1e-8, clutter="static"),
        "textbook": TextbookRadar(as_ofdm(PAPER), 2 * PAPER.subcarrier_spacing, 1e-8),
    }
    for subcarriers in (0.1, 0.3, 0.6, 1.0, 1.4, 1.9):
        for name, radar in radars.items():
            rows = []
            for seed in range(frames):
                air = signals.Air(radar.waveform, seed)
                place = air.rng.uniform(10, 200), subcarriers * PAPER.subcarrier_spacing
                rx = air.noise() + air.echo(*place, -10)
                start = time.thread_time()
                targets = radar.detect(air.tx, rx)
                cost = (time.thread_time() - start) / unit_seconds()
                peak = targets[0].snr_db if targets else 0
                rows.append((*signals.score(PAPER, targets, [place]), peak, cost))
            found, ghosts, peak, cost = np.transpose(rows)
            print(
                f"{subcarriers} subcarriers, {name}: found in {found.sum():.0f} of {frames}; "
                f"{ghosts.sum():.0f} ghosts; peak {np.median(peak):.1f} dB; {np.median(cost):.0f} U"
            )


def main() -> None:
    """Run the scenes that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=["hall", "fast"])
    parser.add_argument("--frames", type=int, default=8)
    parser.add_argument("--antennas", type=int, default=1)
    parser.add_argument("--phase-noise", dest="phase_deg", type=float, default=0.0, metavar="DEG")
    parser.add_argument("--weak-db", type=float, default=-30.0, help="the weak echoes' level")
    conditions = vars(parser.parse_args())
    for name in conditions.pop("scenes"):
        if name == "fast":
            fast(conditions["frames"])
        elif name == "hall":
            compare(name, hall, **conditions)
        elif Path(name).is_file():
            compare(Path(name).stem, functools.partial(traced, Path(name)), **conditions)
        else:
            parser.error(f"{name} is not hall, fast or a file")


if __name__ == "__main__":
    main()
