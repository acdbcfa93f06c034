"""The speed and memory of the sensing chain. Run it on an idle machine.

Usage: python benchmarks/speed.py [table] [flowgraphs] [scaling] [soak] [--against CHECKOUT]

`table` times streams of different frames. With --against, the other checkout's .venv takes turns
with this one on the same frames. `flowgraphs` runs the comparisons of whole flowgraphs.
"""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import front_end
import numpy as np
import rooms
from gnuradio import afdm_isac as afdm
from signals import PAPER, Air, Samples
from speed_cases import CASES, Round
from timing import in_units

HERE = Path(__file__).parent
ROUNDS = 3
TWO_THREADS = ", two threads"


def frame(waveform: afdm.Waveform, seed: int = 0) -> tuple[Samples, Samples]:
    """Return a frame with three targets at -10 to -15 dB under leakage at +40 dB."""
    air = Air(waveform, seed)
    echoes = [(0.4, 0.0, 40), (40.5, 66e3, -10), (140.3, -9e3, -15), (280.7, -95e3, -12)]
    return air.tx, air.noise() + sum(air.echo(*echo) for echo in echoes)


def resident_bytes() -> int:
    """Return the memory that this process holds."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def _behind_x310(count: int) -> list[tuple[Samples, Samples]]:
    targets = [(50, 100, -10), (120, -300, -12), (200, 500, -14)]
    scene = afdm.Scene(targets, 0, afdm.Leakage(40, 0.4), front_end=afdm.load_front_end("x310"))
    sent = np.array([afdm.modulate(PAPER, afdm.random_symbols(PAPER, k)) for k in range(count)])
    rx = afdm.simulate(PAPER, scene, sent.ravel())
    return list(zip(sent, rx.reshape(sent.shape), strict=True))


def _store_stream(name: str, folder: Path) -> int:
    """Return the length of its frames."""
    if name == "paper":
        frames = [frame(PAPER, seed) for seed in range(8)]
    elif name == "paper_x310":
        frames = _behind_x310(16)
    elif name == "hall":
        sent = [rooms.sent(rooms.WAVEFORM, k) for k in range(4)]
        frames = [
            (tx, rooms.received(rooms.hall(k), tx, 1, 1.5, k)[0]) for k, tx in enumerate(sent)
        ]
    else:
        radio, movers = front_end.STREAMS[
            {"ideal": "ideal radio", "real": "combined"}.get(name, name)
        ]
        frames = [(tx, rx) for tx, rx, _ in front_end.stream(radio, movers, 4)]
    np.save(folder / f"{name}.npy", np.array(frames, np.complex64))
    return len(frames[0][0])


@contextlib.contextmanager
def _timer(python: str, folder: str) -> Iterator[Callable[[str], Round]]:
    command = [python, str(HERE / "speed_cases.py"), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:

        def one_round(case: str) -> Round:
            assert run.stdout is not None
            print(case, file=run.stdin, flush=True)
            for line in run.stdout:
                if line.startswith("{"):  # GNU Radio logs there too
                    return Round(**json.loads(line))
            raise SystemExit(f"{python} has failed on: {case}")

        yield one_round


def _summary(rounds: list[Round], samples_a_core: float) -> tuple[float, str]:
    """Return the median in seconds, and the figures as text."""
    seconds = np.concatenate([each.seconds for each in rounds])
    units = np.concatenate([each.units for each in rounds])
    low, median, high = np.percentile(seconds / units, (25, 50, 75))
    found = [each.found for each in rounds if each.found is not None]
    return float(np.median(seconds)), (
        f"{samples_a_core / np.median(seconds) / 1e6:6.1f} MS/s a core, {median:6.1f} U "
        f"({low:.1f} to {high:.1f}; U = {np.median(units) * 1e6:.0f} µs)"
        + (f", {min(found)} found" if found else "")
    )


def table(pythons: dict[str, str], only: str = "", count: int = ROUNDS) -> None:
    """Print the median and the quartiles of each case whose name holds `only`."""
    cases = {name: case for name, case in CASES.items() if only in name}
    medians: dict[tuple[str, str], float] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        streams = {stream for _, stream, _ in cases.values()}
        lengths = {stream: _store_stream(stream, Path(folder)) for stream in streams}
        timers = [stack.enter_context(_timer(python, folder)) for python in pythons.values()]
        # Every case has its turn in each round, since a shared host's speed changes.
        taken = [{name: [run(name) for run in timers] for name in cases} for _ in range(count)]
        for name, (_, stream, threads) in cases.items():
            print(name)
            for label, *rounds in zip(pythons, *(each[name] for each in taken), strict=True):
                median, text = _summary(rounds, lengths[stream] / threads)
                # In seconds, since a second thread slows U too where the two share a core.
                if alone := medians.get((name.removesuffix(TWO_THREADS), label)):
                    text += f", {alone / median:.2f} times one thread"
                medians[name, label] = median
                print(f"  {label:12}{text}", flush=True)


def flowgraphs(pythons: dict[str, str]) -> None:
    """Time the USRP flowgraph's blocks over `detect`, and the sensing block against gr-radar."""
    commands = [["flowgraph.py", "blocks"], ["gr_radar.py", "--without-cfar"]]
    if importlib.util.find_spec("gnuradio.radar") is None:
        print("gr-radar is not installed, and is left out")
        commands.pop()
    quiet = os.environ | {"GR_CONF_LOG_LOG_LEVEL": "warn"}  # or each buffer's size is logged
    for script, argument in commands:
        for label, python in pythons.items():
            print(f"{script}, {label}:", flush=True)
            subprocess.run([python, HERE / script, argument], check=True, env=quiet)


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


def main() -> None:
    """Run the parts that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["table", "flowgraphs"])
    parser.add_argument("--against", metavar="CHECKOUT", type=Path)
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="of each case of the table")
    parser.add_argument("--only", default="", help="a part of the names of the table's cases")
    flags = parser.parse_args()
    pythons = {"this": sys.executable}
    if flags.against:
        if not (other := flags.against / ".venv/bin/python").exists():
            parser.error(f"there is no {other}: build that checkout first")
        pythons["the other"] = str(other)
    parts: dict[str, Callable[[], None]] = {
        "table": lambda: table(pythons, flags.only, flags.rounds),
        "flowgraphs": lambda: flowgraphs(pythons),
        "scaling": scaling,
        "soak": soak,
    }
    if unknown := [name for name in flags.parts if name not in parts]:
        parser.error(f"{unknown[0]} is none of {', '.join(parts)}")
    for name in flags.parts:
        parts[name]()


if __name__ == "__main__":
    main()
