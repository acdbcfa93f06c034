"""How far the radar sees: against a worked example, and against the estimator itself."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac import theory
from gnuradio.afdm_isac.cli.default_scene import scene_for, search_limits
from gnuradio.afdm_isac.cli.design import command

WF = afdm.Waveform(256, 32, 128, 9 / 512, 0, 4e6, 5.8e9, 1.25)
REQUEST = "--bandwidth 4M --carrier-freq 5.8G --max-range 300 --max-velocity 70 --overwrite"


def designed(flags):
    return CliRunner().invoke(command, f"{REQUEST} {flags}".split(), catch_exceptions=False)


def test_the_reach_is_that_of_the_radar_equation():
    budget = afdm.LinkBudget(10, 13, 7, isolation_db=50, noise_figure_db=6)
    noise = 1.380649e-23 * 290 * 5e6 * 10**0.6  # W
    needed = np.log(1e-6) / np.log(0.9) - 1
    fourth = 0.01 * 100 * (299_792_458 / 5.8e9) ** 2 * 2 * 46_080 / (4 * np.pi) ** 3 / needed
    clean, raised = (theory.predict_reach(WF, budget, depth, 2, 1e-6) for depth in (90, 40))
    assert (
        clean.range == raised.noise_limited_range == pytest.approx((fourth / noise) ** 0.25, 1e-4)
    )
    assert raised.range == pytest.approx((fourth / (0.01 * 1e-5 * 1e-4)) ** 0.25, 1e-4)
    assert theory.detection_probability(clean.needed_snr_db, 1e-6, 1) == pytest.approx(0.9)


@pytest.mark.parametrize("isolation_db", [70, 40])
def test_a_target_at_the_reach_has_the_snr_that_was_predicted(isolation_db):
    budget, radio = afdm.LinkBudget(0, 20, 20, isolation_db), afdm.load_front_end("b210")
    reach = theory.predict_reach(WF, budget, theory.simulate_cancellation(WF, budget, radio))
    assert (reach.floor_rise_db > 3) == (isolation_db == 40)
    estimator, snrs = afdm.Estimator(WF, 5e3, clutter="static"), []
    for seed in range(1, 7):
        target = afdm.PointTarget(reach.range, 30, rcs=1)
        tx = afdm.modulate(WF, afdm.random_symbols(WF, seed))
        rx = afdm.simulate(WF, afdm.Scene([target], 9, None, None, radio, seed, budget=budget), tx)
        snrs.append(estimator.detect(tx, rx)[0].snr_db)
    # A frame can do better, if what the phase tracker leaves outside the band is notched out.
    assert min(snrs) > reach.needed_snr_db - 1
    assert np.median(snrs) == pytest.approx(reach.needed_snr_db, abs=1)


def test_design_gives_the_reach_and_rates_the_waveform_there():
    simulated, ideal, given = (
        json.loads(designed(f"--json --isolation-db 30dB {flags}").stdout.splitlines()[0])
        for flags in ("", "--front-end ideal", "--cancellation-db 40 --rcs 10m2 --image-snr-db 25")
    )
    assert ideal["reach"]["floor_rise_db"] < 1.5
    assert simulated["reach"]["range"] < 0.8 * ideal["reach"]["range"]
    assert simulated["conditions"]["image_snr_db"] == pytest.approx(21.1, abs=0.1)
    assert given["reach"]["floor_rise_db"] == pytest.approx(-30 + 174 - 66 - 8 - 40, abs=0.1)
    assert given["conditions"]["image_snr_db"] == 25


def test_design_names_what_limits_the_reach():
    assert "more isolation" in " ".join(designed("--isolation-db 20").output.split())
    assert "more TX power" in " ".join(designed("--isolation-db 90").output.split())
    assert "too weak" not in designed("--rcs 1e6 --device n320").output


@pytest.mark.parametrize("name", ["paper", "b210", "n210", "x410"])
def test_the_default_targets_stay_in_view_for_ever(name):
    profile = afdm.load_profile(name)
    scene = scene_for(None, profile)
    for target in scene.targets:
        ranges = scene.range_at(target, np.arange(0, 3600, 0.0371))
        assert 0.29 * target.range < ranges.min() < ranges.max() <= search_limits(profile)[0]
