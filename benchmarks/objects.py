"""How often walkers keep one track each: python benchmarks/objects.py [CASE...]

The cells and the levels are those of the b210 profile. `movers.detections` has the method.
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
from gnuradio import afdm_isac as afdm
from movers import B210, HALF_WAVE, Mover, detections, follow

TRIALS = 12
GAINS_DB = (-20, -8, 4, 15)  # taken in turn, as the arrays are
ARRAYS = (None, HALF_WAVE[:2], HALF_WAVE[:4])
SETTLING = 1.0  # s, after which every walker must have a track


def _place_and_heading(rng: np.random.Generator) -> tuple[complex, complex]:
    """Return a place within 50° of broadside, and a heading within 45° of the line of sight."""
    bearing = 1j * np.exp(1j * np.radians(rng.uniform(-50, 50)))
    heading = bearing * rng.choice([-1, 1]) * np.exp(1j * np.radians(rng.uniform(-45, 45)))
    return rng.uniform(15, 60) * bearing, heading


def _through(place: complex, velocity: complex, gain_db: float, time: float = 2.5) -> Mover:
    return Mover(place - time * velocity, velocity, gain_db)


def alone(rng: np.random.Generator, gain_db: float) -> list[Mover]:
    """One walker."""
    place, heading = _place_and_heading(rng)
    return [_through(place, rng.uniform(0.9, 1.8) * heading, gain_db)]


def meeting(rng: np.random.Generator, gain_db: float) -> list[Mover]:
    """Two who pass each other 1 m apart, one up to 6 dB weaker."""
    (place, heading), (one, other) = _place_and_heading(rng), rng.uniform(0.9, 1.8, 2)
    levels = max(gain_db, -14) - np.array([0, rng.uniform(0, 6)])
    return [
        _through(place, one * heading, levels[0]),
        _through(place + 1j * heading, -other * heading, levels[1]),
    ]


def overtaking(rng: np.random.Generator, gain_db: float) -> list[Mover]:
    """A runner who passes a walker, 1 m apart."""
    place, heading = _place_and_heading(rng)
    return [
        _through(place, rng.uniform(0.9, 1.4) * heading, gain_db),
        _through(place + 1j * heading, rng.uniform(3, 4) * heading, gain_db),
    ]


def errors(frames: list[list[afdm.Track]], movers: list[Mover]) -> np.ndarray | None:
    """Return the errors of range, or of place, if each mover has one track of its own all along."""
    first = int(SETTLING / B210.frame_duration)
    ids = {track.id for tracks in frames for track in tracks}
    if len(ids) != len(movers) or any(len(tracks) != len(ids) for tracks in frames[first:]):
        return None
    times = (np.arange(first, len(frames)) + 0.5) * B210.frame_duration
    places = np.array([mover.place(times) for mover in movers]).T
    if frames[-1][0].x is None:
        places, tracked = abs(places), [[t.range for t in tracks] for tracks in frames[first:]]
    else:
        tracked = [[t.x + 1j * t.y for t in tracks] for tracks in frames[first:]]
    apart = min((abs(tracked - places[:, ::order]) for order in (1, -1)), key=lambda e: e[0].sum())
    swapped = abs(tracked - places[:, ::-1])[-1].sum(), abs(tracked - places)[-1].sum()
    return apart if apart[-1].sum() <= min(swapped) else None


def measure(case: Callable[[np.random.Generator, float], list[Mover]]) -> None:
    """Print one case's line."""
    kept, ungrouped = [], []
    for trial in range(TRIALS):
        movers = case(np.random.default_rng([trial, len(case.__name__)]), GAINS_DB[trial % 4])
        found = detections(B210, movers, antennas=ARRAYS[trial % 3], seed=100 + trial)
        points = follow(B210, found, grouping="none")
        ungrouped.append(len({track.id for tracks in points for track in tracks}))
        if (apart := errors(follow(B210, found), movers)) is not None:
            kept.append(apart.ravel())
    apart = np.concatenate(kept or [[np.nan]])
    print(
        f"{case.__name__}: {len(kept)} of {TRIALS} keep their ids, within "
        f"{np.sqrt(np.mean(apart**2)):.2f} m RMS and {apart.max():.2f} m at worst; "
        f"{min(ungrouped)} to {max(ungrouped)} ids without grouping"
    )


if __name__ == "__main__":
    for each in (alone, meeting, overtaking):
        if each.__name__ in sys.argv or not sys.argv[1:]:
            measure(each)
