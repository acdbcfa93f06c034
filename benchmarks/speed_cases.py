"""The timed work of speed.py. It uses only what version 0.1.0 has, and so runs on any checkout.

As a program it takes the folder of the frames. For the name of each case that it reads, it runs one
round and prints a line of JSON.
"""

from __future__ import annotations

import concurrent.futures
import dataclasses
import functools
import json
import queue
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from numpy.typing import NDArray
from timing import unit_seconds

Frames = NDArray[np.complex64]  # (frames, sent and received, samples)
ROUND_SAMPLES = 6_000_000
RUN_FRAMES = 6  # even, since two threads report in pairs
PAPER = afdm.Waveform()


@dataclasses.dataclass
class Round:
    """The seconds that each frame took, U beside each, and the fewest targets found."""

    seconds: list[float]
    units: list[float]
    found: int | None = None


def _settings(stream: str) -> tuple[afdm.Waveform, dict[str, Any]]:
    if stream.startswith("paper"):
        return PAPER, {"clutter": "static"}
    profile = afdm.load_profile("b210")
    return profile.waveform, dict(profile.sensing)


def _in_turn(work: Callable[[Frames], object], frames: Frames, clock: Callable[[], float]) -> Round:
    """Time each frame but the first, which follows the last and so comes out of order."""
    timed = Round([], [])
    for _ in range(max(1, ROUND_SAMPLES // frames[:, 0].size)):
        work(frames[0])
        for frame in frames[1:]:
            start = clock()
            work(frame)
            timed.seconds.append(clock() - start)
            timed.units.append(unit_seconds(3))
    return timed


@functools.cache
def _estimator(stream: str, threads: int, _index: int = 0) -> afdm.Estimator:
    waveform, options = _settings(stream)
    return afdm.Estimator(waveform, **options, threads=threads)


def detect(stream: str, frames: Frames, threads: int) -> Round:
    """Time `detect`: on one thread by its CPU time, and on more by the clock."""
    estimator, counts = _estimator(stream, threads), []
    clock = time.thread_time if threads == 1 else time.perf_counter
    timed = _in_turn(lambda frame: counts.append(len(estimator.detect(*frame))), frames, clock)
    return dataclasses.replace(timed, found=min(counts))


def side_by_side(stream: str, frames: Frames, threads: int) -> Round:
    """Time estimators that share nothing, by the clock: the most that threads can gain here."""

    def work(index: int) -> None:
        for number in range(index, 2 * RUN_FRAMES, threads):
            _estimator(stream, 1, index).detect(*frames[number % len(frames)])

    times = []
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        for _ in range(3):
            list(pool.map(work, range(threads)))
            times.append(time.perf_counter())
    return Round((np.diff(times) / (2 * RUN_FRAMES)).tolist(), [unit_seconds()] * 2)


class _free_source(gr.sync_block):
    """Repeats frames at no cost: its buffer holds a whole number of them, and is written once."""

    def __init__(self, frames: Frames) -> None:
        super().__init__("free_source", None, [np.complex64])
        self._lap = frames.ravel()
        self.set_min_output_buffer(0, len(self._lap))

    def work(self, _inputs: list[Frames], outputs: list[Frames]) -> int:
        assert self.max_output_buffer(0) == len(self._lap)
        fresh = self._lap[self.nitems_written(0) :][: len(outputs[0])]
        outputs[0][: len(fresh)] = fresh
        return len(outputs[0])


def _stock_source(frames: Frames) -> gr.basic_block:
    source = blocks.vector_source_c(frames.ravel(), True)
    source.set_min_output_buffer(0, frames.shape[1])
    return source


def block(
    stream: str, frames: Frames, threads: int, source: Callable[[Frames], Any] = _free_source
) -> Round:
    """Time the sensing block by the clock, over runs of reports, once it has a history."""
    waveform, options = _settings(stream)
    sensing = afdm.sensing(waveform, image_every=0, **options, threads=threads)
    graph, arrivals = gr.top_block(), queue.SimpleQueue[float]()
    sources = [source(frames[:, port]) for port in (0, 1)]
    for port, each in enumerate(sources):
        graph.connect(each, (sensing, port))
    sink = afdm.blocks.message_callback(lambda _: arrivals.put(time.perf_counter()))
    graph.msg_connect(sensing, "detections", sink, "in")
    graph.start()
    times = [arrivals.get(timeout=60) for _ in range(7 * RUN_FRAMES)]
    graph.stop()
    graph.wait()
    seconds = (np.diff(times[3 * RUN_FRAMES - 1 :: RUN_FRAMES]) / RUN_FRAMES).tolist()
    return Round(seconds, [unit_seconds()] * len(seconds))


behind_stock_sources = functools.partial(block, source=_stock_source)


def simulator(_stream: str, frames: Frames, _threads: int) -> Round:
    """Time the channel with three targets and noise."""
    channel = afdm.Channel(PAPER, afdm.Scene([(50, 400), (170, -9), (280, -250)]))
    return _in_turn(lambda frame: channel.process(frame[0]), frames, time.thread_time)


def modulator(_stream: str, frames: Frames, _threads: int) -> Round:
    """Time the modulator and the prefix."""
    symbols = afdm.random_symbols(PAPER)
    return _in_turn(lambda _: afdm.modulate(PAPER, symbols), frames, time.thread_time)


CASES = {
    "detect, the paper's frame": (detect, "paper", 1),
    "detect, the paper's frame, x310": (detect, "paper_x310", 1),
    "detect, b210, ideal radio": (detect, "ideal", 1),
    "detect, b210, real radio": (detect, "real", 1),
    "detect, b210, busy": (detect, "busy", 1),
    "detect, b210, hall": (detect, "hall", 1),
    "detect, the paper's frame, two threads": (detect, "paper", 2),
    "detect, b210, ideal radio, two threads": (detect, "ideal", 2),
    "sensing block, b210, ideal radio": (block, "ideal", 1),
    "sensing block, b210, ideal radio, two threads": (block, "ideal", 2),
    "separate estimators, b210, ideal radio": (side_by_side, "ideal", 1),
    "separate estimators, b210, ideal radio, two threads": (side_by_side, "ideal", 2),
    "sensing block, b210, busy": (block, "busy", 1),
    "sensing block, b210, busy, two threads": (block, "busy", 2),
    "sensing block, b210, ideal radio, stock sources": (behind_stock_sources, "ideal", 1),
    "sensing block, b210, ideal radio, stock sources, two threads": (
        behind_stock_sources,
        "ideal",
        2,
    ),
    "simulator, the paper's frame": (simulator, "paper", 1),
    "modulator, the paper's frame": (modulator, "paper", 1),
}


if __name__ == "__main__":
    for line in sys.stdin:
        timer, name, thread_count = CASES[line.strip()]
        result = timer(name, np.load(Path(sys.argv[1], f"{name}.npy")), thread_count)
        print(json.dumps(dataclasses.asdict(result)), flush=True)
