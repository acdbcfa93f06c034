"""Angle, sensitivity and false alarms with several RX antennas, and range migration.

    python benchmarks/antennas.py [TRIALS]

Every echo is computed from its definition, apart from the simulator.
"""

from __future__ import annotations

import math
import sys
import time

import numpy as np
from gnuradio import afdm_isac as afdm
from numpy.typing import ArrayLike, NDArray
from signals import PAPER, Air, Samples, cells_searched, error_in_cells, score

WAVEFORM = PAPER.replace(n=640, n_cpp=96, c1=13 / 1280, bandwidth=20e6, carrier_freq=5.8e9)
WAVELENGTH = 299_792_458 / WAVEFORM.carrier_freq
LEAKAGE_DB = 45.0


def line(count: int, spacing: float = 0.5) -> list[float]:
    """Return the positions of antennas that are `spacing` wavelengths apart."""
    return [index * spacing * WAVELENGTH for index in range(count)]


def arriving(echo: Samples, antennas: ArrayLike, angle_deg: float) -> Samples:
    """Return a plane wave at each antenna."""
    turns = np.asarray(antennas) / WAVELENGTH * math.sin(math.radians(angle_deg))
    return np.outer(np.exp(2j * np.pi * turns), echo).astype(np.complex64)


def background(air: Air, count: int, leakage_db: float | None = LEAKAGE_DB) -> Samples:
    """Return each channel's own noise, and leakage of its own strength and phase."""
    rx = np.array([air.noise() for _ in range(count)])
    if leakage_db is not None:
        gains = air.rng.uniform(0.7, 1, count) * np.exp(2j * np.pi * air.rng.random(count))
        rx += np.outer(gains, air.echo(0.05, 0, leakage_db)).astype(np.complex64)
    return rx


def angle_bound_deg(antennas: ArrayLike, angle_deg: float, gain_db: float) -> float:
    """Return the Cramér-Rao bound for an echo of unknown gain that fills the frame."""
    spread = np.var(antennas) * np.size(antennas) * (2 * np.pi / WAVELENGTH) ** 2
    information = 2 * 10 ** (gain_db / 10) * WAVEFORM.frame_len * spread
    return math.degrees(information**-0.5 / math.cos(math.radians(angle_deg)))


def angle_errors(count: int, angle_deg: float, gain_db: float, trials: int) -> NDArray[np.float64]:
    """Return each trial's error and the deviation that it states, over the bound."""
    antennas, rows = line(count), []
    estimator = afdm.Estimator(WAVEFORM, clutter="static", antennas=antennas)
    for seed in range(trials):
        air = Air(WAVEFORM, np.random.default_rng([seed, count, round(angle_deg) + 90]))
        echo = arriving(air.echo(*air.random_place(2), gain_db), antennas, angle_deg)
        target = estimator.detect(air.tx, background(air, count) + echo)[0]
        rows.append((target.angle_deg - angle_deg, target.angle_std_deg))
    return np.array(rows) / angle_bound_deg(antennas, angle_deg, gain_db)


def share_found(count: int, gain_db: float, trials: int) -> float:
    """Return how often an echo from any angle is found under the leakage, with `pfa` at 1e-6."""
    antennas, found = line(count), 0
    estimator = afdm.Estimator(WAVEFORM, clutter="static", antennas=antennas)
    for seed in range(trials):
        air = Air(WAVEFORM, seed)
        place = air.random_place(2)
        echo = arriving(air.echo(*place, gain_db), antennas, air.rng.uniform(-60, 60))
        rx = background(air, count) + echo
        found += score(WAVEFORM, estimator.detect(air.tx, rx), [place])[0]
    return found / trials


def weakest_db(count: int, trials: int) -> float:
    """Return the level per sample at which nine echoes in ten are found."""
    levels = -29.0 - 7.5 * math.log10(count) + np.arange(-1.5, 2)
    return float(np.interp(0.9, [share_found(count, each, trials) for each in levels], levels))


def false_alarm_ratio(count: int, common_db: float | None, trials: int, pfa: float = 1e-3) -> float:
    """Return the false alarms over what `pfa` allows. `common_db` is noise from one direction."""
    antennas, alarms = line(count), 0
    estimator = afdm.Estimator(WAVEFORM, pfa=pfa, antennas=antennas)
    for seed in range(trials):
        air = Air(WAVEFORM, seed)
        rx = background(air, count, None)
        if common_db is not None:
            rx += arriving(air.noise() * 10 ** (common_db / 20), antennas, 25)
        alarms += len(estimator.detect(air.tx, rx))
    return alarms / (trials * pfa * cells_searched(WAVEFORM))


def migration(cells: float, gain_db: float, seed: int) -> tuple[float, float, int]:
    """Return the dB lost to an echo that stays put, the range error in cells, and the ghosts."""
    doppler = 60 / WAVEFORM.frame_duration
    wf = WAVEFORM.replace(carrier_freq=60 * WAVEFORM.bandwidth / cells)
    air = Air(wf, seed)
    place, rest = (air.rng.uniform(10, 85), doppler * (-1) ** seed), background(air, 1)[0]
    still = afdm.Estimator(WAVEFORM, clutter="static").detect(
        air.tx, rest + air.echo(*place, gain_db)
    )
    found = afdm.Estimator(wf, pfa=1e-8, clutter="static").detect(
        air.tx, rest + air.migrating_echo(*place, gain_db)
    )
    error = abs(error_in_cells(wf, found[0], place)[0])
    return still[0].snr_db - found[0].snr_db, error, len(found) - 1


def cost_ratios(waveform: afdm.Waveform, rounds: int) -> dict[int, float]:
    """Return the CPU time of `detect` with each number of antennas over that with one."""
    air, times = Air(waveform, 0), {}
    echoes = [air.echo(10.3 * k, 9.4 * k / waveform.frame_duration, -15) for k in (1, 2, 3)]
    for count in (1, 2, 4, 8):
        rx = background(air, count) + sum(
            arriving(echo, line(count), 25 * k) for k, echo in enumerate(echoes)
        )
        antennas = np.array(line(count)) * WAVEFORM.carrier_freq / waveform.carrier_freq
        search = {"max_doppler": 72 / waveform.frame_duration, "clutter": "static"}
        times[count] = afdm.Estimator(waveform, antennas=antennas, **search), rx, []
    for estimator, rx, seconds in rounds * list(times.values()):
        estimator.detect(air.tx, rx)  # or the other estimators would have emptied the cache
        start = time.thread_time()
        estimator.detect(air.tx, rx)
        seconds.append(time.thread_time() - start)
    return {k: round(np.median(np.divide(each[2], times[1][2])), 2) for k, each in times.items()}


def main(trials: int) -> None:
    """Print every figure."""
    print("cost on the paper's frame:", cost_ratios(PAPER, 30))
    print("cost on b210:", cost_ratios(afdm.load_profile("b210").waveform, 5))
    for count in (2, 4):
        for angle in (-60, -30, 0, 30, 60):
            errors, stated = angle_errors(count, angle, -15, trials).T
            print(
                f"{count} antennas, {angle:3d}°: RMSE {np.sqrt(np.mean(errors**2)):.2f} times the "
                f"bound, stated {stated.mean():.2f}"
            )
    one = weakest_db(1, trials)
    for count in (2, 4, 8):
        print(f"{count} antennas find an echo {one - weakest_db(count, trials):.1f} dB weaker")
        ratios = [false_alarm_ratio(count, level, trials // 4) for level in (None, 0, 20)]
        print(
            "  false alarms over pfa, with common noise absent, at 0 and at 20 dB:",
            *np.round(ratios, 2),
        )
    for cells in (1, 5, 10):
        for level in (-22, 20):
            loss, error, ghosts = np.array(
                [migration(cells, level, s) for s in range(trials // 10)]
            ).T
            print(
                f"{cells} cells crossed at {level} dB: loses {loss.mean():.2f} dB, at worst "
                f"{loss.max():.2f}; range within {error.max():.3f} cell; {ghosts.sum():.0f} ghosts"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
