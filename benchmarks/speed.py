"""The speed and memory of the sensing chain. Run it on an idle machine.

Usage: python benchmarks/speed.py [kernels] [profiles] [scaling] [soak]
"""

from __future__ import annotations

import concurrent.futures
import functools
import multiprocessing
import resource
import sys
from pathlib import Path

from gnuradio import afdm_isac as afdm
from signals import PAPER, Air, Samples
from timing import in_units, unit_seconds


def frame(waveform: afdm.Waveform) -> tuple[Samples, Samples]:
    """Return a frame with three targets at -10 to -15 dB under leakage at +40 dB."""
    air = Air(waveform, 0)
    echoes = ((0.4, 0, 40), (40.5, 66e3, -10), (140.3, -9e3, -15), (280.7, -95e3, -12))
    return air.tx, air.noise() + sum(air.echo(*echo) for echo in echoes)


def resident_bytes() -> int:
    """Return the memory that this process holds."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def kernels() -> None:
    """Time each kernel on the paper's frame."""
    tx, rx = frame(PAPER)
    symbols, plain = afdm.random_symbols(PAPER), afdm.Estimator(PAPER)
    one, other, two = (afdm.Estimator(PAPER, clutter="static", threads=n) for n in (1, 1, 2))
    assert len(one.detect(tx, rx)) == 3
    print(f"U = {unit_seconds() * 1e6:.0f} µs")
    print(f"modulator and prefix: {in_units(lambda: afdm.modulate(PAPER, symbols)):.1f} U")
    print(f"image: {in_units(lambda: plain.image(tx, rx)):.1f} U")
    alone, shared = (in_units(lambda e=e: e.detect(tx, rx), 1000) for e in (one, two))
    print(f"detect, one thread: {alone:.1f} U")
    print(f"detect, two threads: {shared:.1f} U, {alone / shared:.2f} times one")
    with concurrent.futures.ThreadPoolExecutor(2) as pool:

        def twenty_frames(estimator: afdm.Estimator) -> None:
            for _ in range(20):
                estimator.detect(tx, rx)

        apart = in_units(lambda: list(pool.map(twenty_frames, (one, other))), 20) / 40
    print(f"detect, two estimators on a frame each: {apart:.1f} U, {alone / apart:.2f} times one")
    channel = afdm.Channel(PAPER, afdm.Scene([(50, 400), (170, -9), (280, -250)]))
    print(f"simulator, three targets and noise: {in_units(lambda: channel.process(tx), 50):.1f} U")


def profiles() -> None:
    """Compare the time that a frame takes to sense with the time that it lasts."""
    scene = afdm.Scene([(25, 1.3, -25), (140, -22, -28)], leakage=afdm.Leakage(45))
    for name in ("n210", "b210", "x310", "x410", "n310"):
        profile = afdm.load_profile(name)
        wf, estimator = profile.waveform, afdm.Estimator(profile.waveform, **profile.sensing)
        tx = afdm.modulate(wf, afdm.random_symbols(wf))
        units = in_units(functools.partial(estimator.detect, tx, afdm.simulate(wf, scene, tx)), 20)
        cores = units * unit_seconds() / wf.frame_duration
        print(f"{name} at {wf.sample_rate / 1e6:g} MS/s: {units:.0f} U, {cores:.2f} of a core")


def _cost(n_sym: int, tx: Samples, rx: Samples) -> tuple[float, int]:
    afdm.Estimator(PAPER.replace(n_sym=2), clutter="static")  # loads the libraries
    before = resident_bytes()
    estimator = afdm.Estimator(PAPER.replace(n_sym=n_sym), clutter="static")
    return in_units(lambda: estimator.detect(tx, rx), 3200 // n_sym + 5), resident_bytes() - before


def scaling() -> None:
    """Compare frames that differ tenfold in length, each in a fresh process."""
    before = None
    for n_sym in (32, 320, 3200):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            units, memory = pool.apply(_cost, (n_sym, *frame(PAPER.replace(n_sym=n_sym))))
        growth = f", {units / before[0]:.1f} and {memory / before[1]:.1f} times" if before else ""
        print(f"{n_sym} symbols: {units:.0f} U, {memory / 1e6:.1f} MB{growth}")
        before = units, memory


def soak() -> None:
    """Watch the memory over 100,000 frames."""
    (tx, rx), estimator = frame(PAPER), afdm.Estimator(PAPER, clutter="static")
    for count in range(1, 100_001):
        estimator.detect(tx, rx)
        if count in (100, 10_000, 100_000):
            print(f"after {count} frames: {resident_bytes() / 1e6:.2f} MB", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("kernels", "profiles", "scaling"):
        {"kernels": kernels, "profiles": profiles, "scaling": scaling, "soak": soak}[name]()
