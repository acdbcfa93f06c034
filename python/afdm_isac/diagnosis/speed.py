"""How fast this machine runs the radar, and which profiles it therefore sustains."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator

from ..io.front_ends import load_front_end
from ..io.profiles import Profile, built_in_names, load_profile
from ..scene import Clutter, FrontEnd, Leakage, PointTarget, Scene
from .finding import Finding
from .flowgraph_cost import CostedFlowgraph

MEASURED_PROFILE = "b210"
MEASURED_FRAMES = {"quiet": 8, "busy": 2}
SCENES = {
    "quiet": "an ideal radio and two weak movers",
    "busy": "a B210's front end and 20 movers",
}
SPARE_CORES = 0.5  # for UHD and the system; a guess
# The cost of a sample differs from profile to profile, as benchmarks/flowgraph.py shows.
MARGIN = 1.3


def scene_of(kind: str) -> Scene:
    """Return the "quiet" or the "busy" scene, which suit every radio's profile."""
    targets = [PointTarget(25, 1.3, -25), PointTarget(140, -22, -28)]
    front_end = FrontEnd()
    if kind == "busy":  # of -15 to +10 dB, scattered by steps that do not line up
        targets += [
            PointTarget(
                40 + 400 * (0.618 * k % 1), (-1) ** k * (3 + 3 * k), -15 + 25 * (0.414 * k % 1)
            )
            for k in range(18)
        ]
        front_end = load_front_end("b210")
    walls = Clutter(gain_db=20, count=2, min_range=10, max_range=200)
    return Scene(
        targets, 0, Leakage(45, 0.4), clutter=walls, front_end=front_end, range_walk=False, seed=1
    )


def radio_profiles() -> dict[str, Profile]:
    """Return the built-in profiles that a radio can run, the least work first."""
    profiles = {name: load_profile(name) for name in built_in_names() if name != "paper"}
    return dict(sorted(profiles.items(), key=lambda item: samples_a_second(item[1])))


def samples_a_second(profile: Profile) -> float:
    """Return the samples that all of a profile's RX channels give in a second."""
    return profile.waveform.sample_rate * len(profile.sensing.get("antennas") or [0])


def finding_for(kind: str, rate_a_core: float, cores: int) -> Finding:
    """Name the profiles that `cores` sustain, if each does `rate_a_core` samples a second."""
    sustained = []
    for name, profile in radio_profiles().items():
        needed = MARGIN * samples_a_second(profile) / rate_a_core
        if needed <= cores - SPARE_CORES:
            sustained.append(name + f" (--threads {math.ceil(needed)})" * (needed > 1))
    detail = (
        f"{rate_a_core / 1e6:.3g} MS/s a core, with {SCENES[kind]}. {cores} core(s) sustain "
        f"{', '.join(sustained) or 'no profile'}"
    )
    check = f"speed in a {kind} scene"
    if sustained:
        return Finding(check, detail)
    cure = "usrp will refine less or skip frames: record, and run sense afterwards"
    return Finding(check, detail, "warning", cure)


def check_speed() -> Iterator[Finding]:
    """Time the whole flowgraph but for UHD, in each scene."""
    profile, cores = load_profile(MEASURED_PROFILE), len(os.sched_getaffinity(0))
    for kind, frames in MEASURED_FRAMES.items():
        seconds = sum(CostedFlowgraph(profile, scene_of(kind)).seconds_a_frame(frames).values())
        yield finding_for(kind, profile.waveform.frame_len / seconds, cores)
