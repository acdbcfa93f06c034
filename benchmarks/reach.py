"""How often a target is found at the range where `design` promises 90 % of the frames.

Usage: python benchmarks/reach.py
"""

from __future__ import annotations

from gnuradio import afdm_isac as afdm

# A narrow band keeps the frames small, while they last the 46 ms that a walker needs.
WAVEFORM = afdm.Waveform(128, 16, 256, 9 / 256, 0, 0.8e6, 5.8e9, 1.25)
FRAMES = 100


def frames_found(scene: afdm.Scene, distance: float) -> int:
    """Return in how many frames, each with its own seed, something approaches at that range."""
    estimator, count = afdm.Estimator(WAVEFORM, 600, clutter="static"), 0
    for seed in range(FRAMES):
        tx = afdm.modulate(WAVEFORM, afdm.random_symbols(WAVEFORM, seed))
        found = estimator.detect(tx, afdm.simulate(WAVEFORM, scene.replace(seed=seed + 1), tx))
        near = [each for each in found if abs(each.range - distance) < WAVEFORM.range_resolution]
        count += any(0 < each.velocity < 5 for each in near)
    return count


def main() -> None:
    """Try a fluctuating point and a walker, with little leakage and with much."""
    radio = afdm.load_front_end("b210")
    for isolation_db in (70, 50):
        budget = afdm.LinkBudget(0, 20, 20, isolation_db)
        depth_db = afdm.theory.simulate_cancellation(WAVEFORM, budget, radio)
        reach = afdm.theory.predict_reach(WAVEFORM, budget, depth_db, pfa=1e-6)
        print(f"floor {reach.floor_rise_db:.1f} dB over the noise, reach {reach.range:.0f} m")
        point = afdm.PointTarget(reach.range, 1.4, swerling=1, rcs=1)
        for target in (point, afdm.Walker([(0, reach.range), (0, 0)])):
            count = frames_found(afdm.Scene([target], front_end=radio, budget=budget), reach.range)
            print(f"  {type(target).__name__}: found in {count} of {FRAMES} frames")


if __name__ == "__main__":
    main()
