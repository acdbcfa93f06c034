"""A second radio as a radar: what it finds and delivers, and what that costs.

python benchmarks/bistatic.py [--frames N] [--speed] [--memory] [CASE ...]

The channel is made in two_radios.py, apart from the simulator. Each run of a few frames draws its
own start, clock, carrier and movers. The loss is against `detect` on the true frame, through the
same paths with one clock and no phase noise.
"""

from __future__ import annotations

import argparse
import dataclasses
import resource
import time
from collections.abc import Callable

import numpy as np
from gnuradio import afdm_isac as afdm
from signals import Samples, error_in_cells, score
from two_radios import Oscillators, Path, heard, sent_frames

PROFILE = afdm.load_profile("b210")
WAVEFORM = PROFILE.waveform.replace(n_sym=256)
SLOT = 32 * WAVEFORM.symbol_len
RUN = 5  # frames
STATIC = (Path(30), Path(12, 9.3))

Damage = Callable[[Samples, int, np.random.Generator], Samples]  # of samples from a start on


def wipe_slots(rx: Samples, start: int, rng: np.random.Generator) -> Samples:
    """Put silence, noise or a jammer in place of one slot in ten."""
    count = (len(rx) - start) // SLOT
    for slot in rng.choice(count, round(count / 10), replace=False):
        noise = rng.standard_normal(2 * SLOT, np.float32).view(np.complex64)
        rx[start + slot * SLOT :][:SLOT] = noise * rng.choice([0, 0.7, 70])
    return rx


def lose_samples(rx: Samples, start: int, rng: np.random.Generator) -> Samples:
    """Take from 1 to 30,000 samples out of each frame, as a radio's overflows do."""
    firsts = start + ((np.arange(RUN) + rng.random(RUN)) * WAVEFORM.frame_len).astype(int)
    lost = np.concatenate([first + np.arange(int(30e3 ** rng.random())) for first in firsts])
    return np.delete(rx, lost[lost < len(rx)])


@dataclasses.dataclass(frozen=True)
class Case:
    """Levels are per sample, over the noise. `more` are movers beside the two that are drawn."""

    static: tuple[Path, ...] = STATIC
    more: tuple[Path, ...] = ()
    damage: Damage | None = None
    radios: Oscillators = dataclasses.field(default_factory=lambda: Oscillators(phase_noise_deg=1))
    sender: dict[str, str] = dataclasses.field(default_factory=dict)


CASES = {
    "nominal": Case(),
    "wiped_slots": Case(damage=wipe_slots),
    "lost_samples": Case(damage=lose_samples),
    "strong_wall": Case((Path(15), Path(35, 9.3))),
    "close_wall": Case((Path(24), Path(30, 1.2))),
    "strong_direct": Case((Path(50), Path(32, 9.3))),
    "weak_direct": Case((Path(5), Path(-5, 9.3))),
    "person": Case(more=(Path(10, 0.8, 130),)),
    "lorry": Case((Path(20), Path(12, 9.3)), more=(Path(25, 5.4, -800),)),
    "warming_up": Case(radios=Oscillators(phase_noise_deg=1, ppm_per_second=0.5)),
    "format_1": Case(sender={"pilot": "single"}),
    "64qam": Case(sender={"modulation": "64qam", "code": "3/4"}),
}


@dataclasses.dataclass
class Tally:
    """What the runs of a case add up to."""

    frames: int = 0
    both_found: int = 0
    ghosts: int = 0
    sent: int = 0
    delivered: int = 0
    losses: list[float] = dataclasses.field(default_factory=list)
    errors: list[float] = dataclasses.field(default_factory=list)  # in range cells


def draw(case: Case, rng: np.random.Generator) -> tuple[list[Path], Oscillators]:
    """Return two movers, outside the static paths' Doppler cell, and the radios' differences."""
    slowest, fastest = 1.5 / WAVEFORM.frame_duration, 0.95 * PROFILE.sensing["max_doppler"]
    movers = [
        Path(-20, rng.uniform(2, 62), sign * rng.uniform(slowest, fastest)) for sign in (1, -1)
    ]
    clock, carrier = np.clip(rng.uniform(-30, 30, 2), -20, 20)  # a third lie at the limit
    start = rng.uniform(0, WAVEFORM.frame_len)
    return movers, dataclasses.replace(
        case.radios, start=start, clock_ppm=clock, carrier_ppm=carrier
    )


def nearest(found: list[afdm.Target], mover: Path) -> afdm.Target:
    """Return the detection that lies closest to a mover."""
    place = mover.cells, mover.doppler
    return min(found, key=lambda each: np.abs(error_in_cells(WAVEFORM, each, place)).max())


def run(case: Case, tally: Tally, rng: np.random.Generator) -> None:
    """Send a few frames, and add what became of them."""
    movers, radios = draw(case, rng)
    paths = [*case.static, *case.more, *movers]
    tx, packets = sent_frames(WAVEFORM, RUN, rng, **case.sender)
    rx = heard(WAVEFORM, tx, paths, radios, rng)
    if case.damage:
        rx = case.damage(rx, round(radios.start), rng)
    receiver = afdm.BistaticReceiver(WAVEFORM, **PROFILE.sensing)
    reports = receiver.receive(rx) + receiver.flush()

    frame = tx[: WAVEFORM.frame_len]
    shared = heard(WAVEFORM, frame, paths, Oscillators(), rng)[: len(frame)]
    ideal = afdm.Estimator(WAVEFORM, **PROFILE.sensing).detect(frame, shared)
    tally.frames += RUN
    tally.sent += len(packets)
    tally.delivered += len({each for report in reports for each in report.packets} & set(packets))
    for report in reports:
        places = [(path.cells, path.doppler) for path in (*movers, *case.more)]
        tally.ghosts += score(WAVEFORM, report.targets, places)[1]
        if score(WAVEFORM, report.targets, places[:2])[0] == 2:
            tally.both_found += 1
            for mover in movers:
                found = nearest(report.targets, mover)
                tally.losses.append(nearest(ideal, mover).snr_db - found.snr_db)
                tally.errors.append(found.delay * WAVEFORM.bandwidth - mover.cells)


def measure(name: str, frames: int) -> None:
    """Print a case's figures."""
    tally, rng = Tally(), np.random.default_rng(list(name.encode()))
    while tally.frames < frames:
        run(CASES[name], tally, rng)
    cells = (WAVEFORM.n_cpp + 1) * 2 * PROFILE.sensing["max_doppler"] * WAVEFORM.frame_duration
    losses, errors = tally.losses or [np.nan], tally.errors or [np.nan]
    print(
        f"{name:14} both found in {tally.both_found}/{tally.frames} frames; "
        f"loss {np.mean(losses):.1f} dB, at worst {max(losses):.1f}; "
        f"range within {np.abs(errors).max():.2f} cell; {tally.ghosts} ghosts, where pfa allows "
        f"{tally.frames * cells * PROFILE.sensing['pfa']:.2g}; "
        f"{tally.delivered}/{tally.sent} packets",
        flush=True,
    )


def nominal_stream() -> Samples:
    """Return a few frames at the limit of the clocks' and the carriers' difference."""
    rng = np.random.default_rng(0)
    paths = [*STATIC, *draw(Case(), rng)[0]]
    radios = Oscillators(1234.5, 20, 20, phase_noise_deg=1)
    return heard(WAVEFORM, sent_frames(WAVEFORM, RUN, rng)[0], paths, radios, rng)


def speed(repeats: int = 15) -> None:
    """Time the whole and its two parts in turn, on the same samples."""
    rx = nominal_stream()
    whole = afdm.BistaticReceiver(WAVEFORM, **PROFILE.sensing)
    link = afdm.Receiver(WAVEFORM, PROFILE.sensing["max_doppler"])
    estimator, pairs = afdm.Estimator(WAVEFORM, **PROFILE.sensing), []
    for frame in whole.hear(rx):
        whole.sense(frame)
        assert whole.aligned
        pairs.append((whole.aligned.tx.copy(), whole.aligned.rx.copy()))
    works: list[Callable[[], object]] = [
        lambda: whole.receive(rx),
        lambda: link.receive(rx),
        lambda: [estimator.detect(*pair) for pair in pairs],
    ]
    times = np.empty((repeats + 1, len(works)))
    for turn, part in np.ndindex(*times.shape):
        start = time.process_time()
        works[part]()
        times[turn, part] = (time.process_time() - start) / RUN
    ratios = times[1:, 0] / times[1:, 1:].sum(axis=1)
    print(
        "ms a frame: the whole {:.1f}, the receiver {:.1f}, detect {:.1f}; ".format(
            *1e3 * np.median(times[1:], axis=0)
        )
        + "the whole costs {:.2f} times the two (quartiles {:.2f} and {:.2f})".format(
            *np.percentile(ratios, [50, 25, 75])
        )
    )


def memory(rounds: int = 40) -> None:
    """Print the resident size over a long stream, in which the sender often begins anew."""
    rx, receiver = nominal_stream(), afdm.BistaticReceiver(WAVEFORM, **PROFILE.sensing)
    for done in range(1, rounds + 1):
        for first in range(0, len(rx), 100_000):
            receiver.receive(rx[first : first + 100_000], more=True)
        if done % (rounds // 4) == 0:
            with open("/proc/self/statm") as sizes:
                resident = int(sizes.read().split()[1]) * resource.getpagesize()
            print(f"{receiver.counters()['sensed']} frames sensed: {resident / 1e6:.1f} MB")


def main() -> None:
    """Run what is asked for, by default everything."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--frames", type=int, help="default: 200 of the first two, and else 20")
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--memory", action="store_true")
    asked = parser.parse_args()
    is_all = not (asked.cases or asked.speed or asked.memory)
    for name in CASES if is_all else asked.cases:
        measure(name, asked.frames or (200 if name in list(CASES)[:2] else 20))
    if is_all or asked.speed:
        speed()
    if is_all or asked.memory:
        memory()


if __name__ == "__main__":
    main()
