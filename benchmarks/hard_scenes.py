"""Random scenes that strain the detector: crowds, close pairs, filters and odd references.

Usage: python benchmarks/hard_scenes.py [FRAMES [KIND ...]]
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.signal
from gnuradio import afdm_isac as afdm
from signals import PAPER, Air, Samples, score

WAVEFORM = PAPER.replace(n=640, n_cpp=96, c1=13 / 1280)
DOPPLER_CELL = 1 / WAVEFORM.frame_duration

Place = tuple[float, float]


@dataclasses.dataclass
class HardScene:
    """A frame, the places that must be reported (delay in cells, Doppler in Hz), and no others."""

    tx: Samples
    rx: Samples
    places: list[Place]
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    waveform: afdm.Waveform = WAVEFORM

    def detect(self, kind: Callable[..., Any] = afdm.Estimator) -> list[afdm.Target]:
        """Return what an estimator of this kind finds. Noise alone gives a ghost in 7000 frames."""
        return kind(self.waveform, pfa=1e-8, **self.options).detect(self.tx, self.rx)

    def faults(self, kind: Callable[..., Any] = afdm.Estimator) -> tuple[int, int]:
        """Return the targets missed, and the ghosts."""
        found, ghosts = score(self.waveform, self.detect(kind), self.places)
        return len(self.places) - found, ghosts


def _apart(air: Air, count: int) -> list[Place]:
    """Return places of movers, no two within two cells of each other."""
    places: list[Place] = []
    while len(places) < count:
        delay, doppler = air.random_place(2)
        if all(max(abs(delay - d), abs(doppler - f) / DOPPLER_CELL) > 2 for d, f in places):
            places.append((delay, doppler))
    return places


def _received(air: Air, places: list[Place], low_db: float, high_db: float) -> Samples:
    return air.noise() + sum(air.echo(*p, air.rng.uniform(low_db, high_db)) for p in places)


def crowd(seed: int) -> HardScene:
    """Ten movers of -15 to +25 dB under leakage."""
    air = Air(WAVEFORM, seed)
    places = _apart(air, 10)
    rx = _received(air, places, -15, 25) + air.echo(0.4, 0, 45)
    return HardScene(air.tx, rx, places, {"clutter": "static"})


def neighbours(seed: int) -> HardScene:
    """A strong mover, and one up to 15 dB weaker that lies 1.6 to 3 cells from it."""
    air = Air(WAVEFORM, seed)
    delay, doppler = air.rng.uniform(5, 90), air.rng.uniform(-70, 70) * DOPPLER_CELL
    angle = air.rng.uniform(0, 2 * np.pi)
    step = np.array([np.cos(angle), np.sin(angle)])
    step *= air.rng.uniform(1.6, 3) / np.abs(step).max()
    places = [(delay, doppler), (delay + step[0], doppler + step[1] * DOPPLER_CELL)]
    level = air.rng.uniform(0, 30)
    rx = air.noise() + air.echo(*places[0], level)
    return HardScene(air.tx, rx + air.echo(*places[1], level - air.rng.uniform(0, 15)), places)


def filtered(seed: int) -> HardScene:
    """Strong and weak movers under leakage, all through a radio's low-pass filter."""
    air = Air(WAVEFORM, seed)
    places = _apart(air, 3)
    echoes = sum(air.echo(*p, level) for p, level in zip(places, (30, 10, -12), strict=True))
    taps = scipy.signal.firwin(2 * air.rng.integers(10, 30) + 1, air.rng.uniform(0.75, 0.95))
    rx = np.convolve(echoes + air.echo(0.4, 0, 50), taps, "same") + air.noise()
    return HardScene(air.tx, rx, places, {"clutter": air.rng.choice(["static", "leakage"])})


def sharp_filter(seed: int) -> HardScene:
    """Leakage and a strong mover through a filter that rings for longer than any fit reaches."""
    air = Air(WAVEFORM, seed)
    places = _apart(air, 1)
    echoes = air.echo(*places[0], air.rng.uniform(0, 40)) + air.echo(0.4, 0, 60)
    taps = scipy.signal.firwin(2 * air.rng.integers(50, 100) + 1, air.rng.uniform(0.8, 0.9))
    rx = np.convolve(echoes, taps, "same") + air.noise()
    return HardScene(air.tx, rx, places, {"clutter": "leakage"})


def walls(seed: int) -> HardScene:
    """Walls that are to be reported, and slow movers, beside leakage that is not."""
    air = Air(WAVEFORM, seed)
    places = [(air.rng.uniform(8 + 22 * k, 26 + 22 * k), 0.0) for k in range(4)]
    places += [(d, air.rng.uniform(2, 6) * np.sign(f) * DOPPLER_CELL) for d, f in _apart(air, 2)]
    rx = _received(air, places, -5, 15) + air.echo(air.rng.uniform(0, 2), 0, 50)
    return HardScene(air.tx, rx, places, {"clutter": "leakage"})


def outside(seed: int) -> HardScene:
    """A weak target, and stronger echoes just beyond the longest delay and the highest Doppler."""
    air = Air(WAVEFORM, seed)
    place, (delay, doppler) = (air.rng.uniform(5, 80), 20 * DOPPLER_CELL), air.random_place()
    fastest = 2 * WAVEFORM.subcarrier_spacing + air.rng.uniform(2, 5) * DOPPLER_CELL
    beyond = [(96 + air.rng.uniform(2, 5), doppler), (delay, fastest)]
    return HardScene(air.tx, _received(air, beyond, -5, 5) + air.echo(*place, -10), [place])


def migrating(seed: int) -> HardScene:
    """A target that crosses up to ten range cells in the frame, or just too few to be refocused."""
    air = Air(WAVEFORM.replace(carrier_freq=15.5e9 / 1.5 ** (seed % 8)), seed)
    place = air.rng.uniform(10, 85), air.rng.uniform(30, 72) * DOPPLER_CELL
    rx = air.noise() + air.migrating_echo(*place, air.rng.uniform(-10, 25))
    return HardScene(air.tx, rx, [place], waveform=air.waveform)


def rotor(seed: int) -> HardScene:
    """A target that migrates, and a line that is shifted as far without moving, as a rotor's is."""
    air = Air(WAVEFORM.replace(carrier_freq=5e9), seed)
    places = [
        (air.rng.uniform(*delays), sign * air.rng.uniform(35, 60) * DOPPLER_CELL)
        for delays, sign in (((10, 40), 1), ((55, 85), -1))
    ]
    moving, line = air.rng.uniform(-12, -5, 2)
    rx = air.noise() + air.migrating_echo(*places[0], moving) + air.echo(*places[1], line)
    return HardScene(air.tx, rx, places, waveform=air.waveform)


def pilots(seed: int) -> HardScene:
    """OFDM with a comb of strong pilots, whose ambiguity function has peaks beside its own."""
    wf, rng = afdm.Waveform.ofdm(640, 96), np.random.default_rng(seed)
    symbols = np.where(np.arange(wf.n) % 8, afdm.random_symbols(wf, rng), 2)
    air = Air(wf, rng, afdm.modulate(wf, symbols))
    places = _apart(air, 3)
    return HardScene(air.tx, _received(air, places, -16, 15 if seed % 2 else -12), places, {}, wf)


def close_pair(seed: int) -> HardScene:
    """Two targets of like strength, 1.3 to 1.6 Doppler cells or 1.5 to 1.8 range cells apart."""
    air = Air(WAVEFORM, seed)
    delay, doppler = air.rng.uniform(5, 90), air.rng.uniform(-70, 70) * DOPPLER_CELL
    gap, level = air.rng.uniform(1.3, 1.6), air.rng.uniform(-20, 10)
    other = (delay, doppler + gap * DOPPLER_CELL) if seed % 2 else (delay + gap + 0.2, doppler)
    places = [(delay, doppler), other]
    return HardScene(air.tx, _received(air, places, level, level + 2), places)


def cluster(seed: int) -> HardScene:
    """Four targets of like strength in a row, 1.5 to 1.9 cells apart, as the parts of a lorry."""
    air = Air(WAVEFORM, seed)
    delay, doppler = air.rng.uniform(5, 85), air.rng.uniform(-65, 65) * DOPPLER_CELL
    steps, level = np.cumsum(air.rng.uniform(1.5, 1.9, 4)), air.rng.uniform(-20, 10)
    places = [
        (delay, doppler + k * DOPPLER_CELL) if seed % 2 else (delay + k, doppler) for k in steps
    ]
    return HardScene(air.tx, _received(air, places, level, level + 3), places)


def narrow(seed: int) -> HardScene:
    """Two targets of like strength at one delay, in a search of only seven Doppler cells."""
    air = Air(WAVEFORM, seed)
    delay, first = air.rng.uniform(5, 90), air.rng.uniform(-3, -1)
    places = [(delay, cells * DOPPLER_CELL) for cells in (first, first + air.rng.uniform(2.5, 4))]
    options = {"max_doppler": 3.5 * DOPPLER_CELL}
    return HardScene(air.tx, _received(air, places, -18, -14), places, options)


def slow(seed: int) -> HardScene:
    """After static removal: a mover under one Doppler cell, and a swaying wall that is none."""
    air = Air(WAVEFORM, seed)
    place = (air.rng.uniform(50, 90), air.rng.uniform(0.4, 1) * DOPPLER_CELL)
    wall = (air.rng.uniform(10, 40), air.rng.uniform(-0.2, 0.2) * DOPPLER_CELL)
    rx = _received(air, [place, wall], 0, 25) + air.echo(0.4, 0, 45)
    return HardScene(air.tx, rx, [place], {"clutter": "static"})


def accelerating(seed: int) -> HardScene:
    """A target whose Doppler shift sweeps half a cell to a whole one within the frame."""
    air = Air(WAVEFORM, seed)
    place, time = _apart(air, 1)[0], np.linspace(-0.5, 0.5, len(air.tx))
    sweep = np.exp(1j * np.pi * air.rng.uniform(0.5, 1) * time**2)
    return HardScene(
        air.tx, air.noise() + air.echo(*place, air.rng.uniform(10, 30)) * sweep, [place]
    )


def fading(seed: int) -> HardScene:
    """A strong target whose amplitude and phase jitter, which spreads a ridge along Doppler."""
    air = Air(WAVEFORM, seed)
    place, pole = (air.rng.uniform(5, 90), air.rng.uniform(-40, 40) * DOPPLER_CELL), 0.99
    jitter = scipy.signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], air.noise())
    rx = air.noise() + air.echo(*place, 20) * (1 + air.rng.uniform(0.02, 0.1) * jitter)
    return HardScene(air.tx, rx, [place])


def diffuse(seed: int) -> HardScene:
    """A target beside rain: hundreds of faint drops at one Doppler, a ridge along delay."""
    air = Air(WAVEFORM, seed)
    place = (air.rng.uniform(5, 90), -30 * DOPPLER_CELL)
    drops = np.convolve(air.tx, air.noise()[:200])[60:][: len(air.tx)]
    turns = air.rng.uniform(10, 60) * np.arange(len(drops)) / len(drops)
    rain = 0.03 * drops * np.exp(2j * np.pi * turns)
    return HardScene(air.tx, air.noise() + air.echo(*place, -10) + rain, [place])


def hum(seed: int) -> HardScene:
    """Leakage whose phase swings at one frequency, so that it has two equal sidebands."""
    air = Air(WAVEFORM, seed)
    place, time = (air.rng.uniform(10, 90), 30 * DOPPLER_CELL), np.linspace(0, 1, len(air.tx))
    cycles, start = 0.2 * 300 ** air.rng.random(), air.rng.random()
    phase = 10 ** air.rng.uniform(-4, -2) * np.sin(2 * np.pi * (cycles * time + start))
    rx = air.noise() + air.echo(*place, -10) + air.echo(0.4, 0, 50) * np.exp(1j * phase)
    return HardScene(air.tx, rx, [place], {"clutter": "static"})


def noiseless(seed: int) -> HardScene:
    """Two targets and no noise, so that rounding is the floor."""
    air = Air(WAVEFORM, seed)
    places = _apart(air, 2)
    rx = air.echo(*places[0], 0) + air.echo(*places[1], air.rng.uniform(-40, 0))
    return HardScene(air.tx, rx, places, {"clutter": air.rng.choice(["none", "static"])})


def repeating(seed: int) -> HardScene:
    """One symbol of data that repeats, so that every echo has copies along Doppler."""
    wf, rng = WAVEFORM, np.random.default_rng(seed)
    symbols = np.tile(afdm.random_symbols(wf, rng)[0], (wf.n_sym, 1))
    air = Air(wf, rng, afdm.modulate(wf, symbols))
    places = _apart(air, 2)
    return HardScene(air.tx, _received(air, places, -12, 0), places)


def one_chirp(seed: int) -> HardScene:
    """Two static echoes of a single chirp, which fills all of the band or a part of it."""
    wf, rng = WAVEFORM.replace(n=4096, n_sym=1), np.random.default_rng(seed)
    band, time = rng.uniform(0.6, 1) * rng.choice([-1, 1]), np.linspace(-0.5, 0.5, wf.frame_len)
    air = Air(wf, rng, np.exp(1j * np.pi * band * wf.frame_len * time**2))
    places = [(rng.uniform(0, 40), 0.0), (rng.uniform(50, 90), 0.0)]
    return HardScene(air.tx, _received(air, places, -5, 25), places, waveform=wf)


_TARGETS = (
    crowd,
    neighbours,
    close_pair,
    cluster,
    narrow,
    slow,
    migrating,
    rotor,
    accelerating,
    fading,
    diffuse,
    outside,
    walls,
)
_RADIOS = (filtered, sharp_filter, hum, noiseless, pilots, repeating, one_chirp)
KINDS = {kind.__name__: kind for kind in (*_TARGETS, *_RADIOS)}

if __name__ == "__main__":
    frames = int(sys.argv[1]) if sys.argv[1:] else 200
    for name in sys.argv[2:] or KINDS:
        faults = np.array([KINDS[name](seed).faults() for seed in range(frames)])
        missed, ghosts = faults.sum(axis=0)
        seeds = np.flatnonzero(faults.any(axis=1))[:8]
        print(f"{name}: {missed} missed and {ghosts} ghosts in {frames} frames; seeds {seeds}")
