"""Close pairs, bursts, slow echoes and drifting leakage, in C++ and in the twin."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from signals import PAPER, Air, error_in_cells, score

WF = PAPER.replace(n=640, n_cpp=96, c1=13 / 1280)
CELL = 1 / WF.frame_duration
pytestmark = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)


def test_a_close_pair_is_two_targets_at_every_relative_phase(kind):
    air, estimator = Air(WF, 0), kind(WF, pfa=1e-9)
    places = [(50.2, 20.1 * CELL), (50.2, 21.6 * CELL)]
    rest, second = air.noise() + air.echo(*places[0], -5), air.echo(*places[1], -6)
    for turn in np.arange(16) / 16:
        found = estimator.detect(air.tx, rest + second * np.exp(2j * np.pi * turn))
        assert score(WF, found, places) == (2, 0)


@pytest.mark.parametrize("clutter", ["none", "static"])
@pytest.mark.parametrize(("first", "end"), [(0, 16), (5, 13), (20, 32)])
def test_a_burst_within_silence_gives_its_echo_once_with_the_right_gain(kind, clutter, first, end):
    air, gain, doppler = Air(WF, 1), 3 - 1j, 17.4 * CELL
    tx = air.tx.copy()
    tx[: first * WF.symbol_len] = tx[end * WF.symbol_len :] = 0
    turns = doppler * np.arange(len(tx)) / WF.sample_rate
    rx = gain * np.roll(tx, 30) * np.exp(2j * np.pi * turns) + air.noise()
    (target,) = kind(WF, pfa=1e-9, clutter=clutter).detect(tx, rx)
    assert target.delay * WF.bandwidth == pytest.approx(30, abs=0.02)
    assert target.doppler == pytest.approx(doppler, abs=4 * target.doppler_std)
    assert target.gain == pytest.approx(gain, rel=0.1)


@pytest.mark.parametrize("cells", [0.05, -0.12, 0.22, 0.38, -0.6])
def test_after_static_removal_a_slow_echo_is_right_or_absent(kind, cells):
    air, place = Air(WF, 2), (40.3, cells * CELL)
    found = kind(WF, pfa=1e-9, clutter="static").detect(air.tx, air.noise() + air.echo(*place, 10))
    assert len(found) == (abs(cells) > 0.3)
    for target in found:
        assert abs(error_in_cells(WF, target, place)[1]) < 0.01


@pytest.mark.parametrize("cells", [0.01, -0.02, 0.05])
def test_drifting_leakage_hides_no_target(kind, cells):
    air, places = Air(WF, 3), [(20.3, 5.4 * CELL), (80.6, -40.2 * CELL)]
    rx = air.noise() + air.echo(0.3, cells * CELL, 50) + sum(air.echo(*p, -15) for p in places)
    assert score(WF, kind(WF, pfa=1e-9, clutter="static").detect(air.tx, rx), places) == (2, 0)


def test_the_direct_path_is_the_first_though_a_near_wall_is_stronger(kind):
    air = Air(WF, 4)
    rx = air.noise() + air.echo(0.4, 0, 20) + air.echo(10.2, 0, 25)
    found = kind(WF, pfa=1e-9, clutter="leakage").detect(air.tx, rx)
    assert score(WF, found, [(10.2, 0)]) == (1, 0)
