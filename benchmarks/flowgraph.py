"""What the whole USRP flowgraph costs, without UHD and the radio. Run it on an idle machine.

python benchmarks/flowgraph.py [blocks] [profiles] [--against PYTHON]

`blocks` gives the CPU time of each block on b210 over that of `detect`: with a running modulator,
and with the loop that `afdm-isac usrp` sends. With --against, it does so too for the version that
another Python has installed. `profiles` gives the cores that `usrp` needs with each profile.
"""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import subprocess
import time
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import afdm_isac as afdm
from timing import unit_seconds

SOURCE = Path(__file__).parents[1] / "python/afdm_isac/diagnosis/flowgraph_cost.py"
ROUNDS, FRAMES = 7, 8  # a shared host changes its speed from second to second
IDEAL = afdm.Scene(
    [(25, 1.3, -25), (140, -22, -28), (60, 0, 20), (110, 0, 15)],
    leakage=afdm.Leakage(45, 0.4),
    range_walk=False,
)


def flowgraph_class() -> Any:
    """Return this checkout's flowgraph, made of the blocks of whichever version is installed."""
    spec = importlib.util.spec_from_file_location(f"{afdm.__name__}.diagnosis.cost", SOURCE)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.CostedFlowgraph


def detect_seconds(estimator: afdm.Estimator, graph: Any, length: int) -> float:
    """Return the median CPU time of `detect` alone, on the flowgraph's frames in turn."""
    frames = zip(graph.sent.reshape(-1, length), graph.received.reshape(-1, length), strict=True)
    times = []
    for tx, rx in itertools.islice(itertools.cycle(frames), 7):
        start = time.thread_time()
        estimator.detect(tx, rx)
        times.append(time.thread_time() - start)
    return float(np.median(times[1:]))


def blocks() -> None:
    """Time the flowgraph with each of the two sources."""
    profile = afdm.load_profile("b210")
    graph = flowgraph_class()(profile, IDEAL)
    estimator = afdm.Estimator(profile.waveform, **profile.sensing)
    for modulates in (True, False):
        print(f"{Path(afdm.__file__).parent}, {'modulating' if modulates else 'sending a loop'}")
        compare(graph, modulates, estimator, profile.waveform.frame_len)


def compare(graph: Any, modulates: bool, estimator: afdm.Estimator, length: int) -> None:
    """Time the blocks and `detect` in turn."""
    rounds, ratios = [], []
    for _ in range(ROUNDS):
        spent, unit = graph.seconds_a_frame(FRAMES, modulates), unit_seconds()
        assert graph.targets == 2
        detect = detect_seconds(estimator, graph, length)
        ours = sum(seconds for name, seconds in spent.items() if name.startswith("afdm"))
        totals = {"all our blocks": ours, "detect alone": detect}
        rounds.append({name: seconds / unit for name, seconds in (spent | totals).items()})
        ratios.append(ours / detect)
    print(f"  U = {unit * 1e6:.0f} µs")
    for name in rounds[0]:
        if (units := np.median([each.get(name, 0) for each in rounds])) >= 0.5:
            print(f"  {name:20}{units:7.0f} U a frame")
    print(f"  ours over detect: {np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")


def profiles() -> None:
    """Compare the CPU time of all blocks, stock ones included, with the time that a frame lasts."""
    from gnuradio.afdm_isac.diagnosis import speed

    print(f"U = {unit_seconds() * 1e6:.0f} µs")
    for name, profile in speed.radio_profiles().items():
        rate, wf, cells = speed.samples_a_second(profile), profile.waveform, []
        for kind, samples in (("quiet", 16e6), ("busy", 8e6)):
            scene = speed.scene_of(kind).replace(antennas=profile.sensing.get("antennas") or ())
            graph = flowgraph_class()(profile, scene)
            frames = int(np.clip(samples / wf.frame_len, 3, 12))
            cores = sum(graph.seconds_a_frame(frames).values()) / wf.frame_duration
            cells.append(
                f"{kind} {rate / cores / 1e6:5.1f} MS/s a core, {cores:5.2f} cores, "
                f"{graph.targets:2} of {len(scene.targets):2} found"
            )
        print(f"{name:9}{rate / 1e6:6.2f} MS/s: {'; '.join(cells)}", flush=True)


def main() -> None:
    """Run the parts that are named, or both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["blocks", "profiles"])
    parser.add_argument("--against", metavar="PYTHON")
    flags = parser.parse_args()
    for part in flags.parts:
        if part == "blocks" and flags.against:
            subprocess.run([flags.against, __file__, part], check=True)
        {"blocks": blocks, "profiles": profiles}[part]()


if __name__ == "__main__":
    main()
