"""Echoes that cross range cells in a frame, made from their definition."""

import antennas
import numpy as np
import pytest
from antennas import WAVEFORM, arriving, background, line
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.reference.thresholds import thresholds
from signals import Air, error_in_cells, score

Twin = afdm.reference.Estimator
CELL = 1 / WAVEFORM.frame_duration
# An echo 60 Doppler cells out crosses 5 range cells.
WIDE = WAVEFORM.replace(carrier_freq=12 * WAVEFORM.bandwidth)
PLACES = [(20.4, 60.2 * CELL), (55.7, -41.6 * CELL), (80.1, 7.3 * CELL)]


def scene(seed, levels=(20, -20, 0), moves=True):
    air = Air(WIDE, seed)
    echo = air.migrating_echo if moves else air.echo
    rx = sum(echo(*place, level) for place, level in zip(PLACES, levels, strict=True))
    return air.tx, rx + background(air, 1)[0]


@pytest.mark.parametrize(("cells", "gain_db"), [(5, -15), (5, 20), (10, 20)])
def test_a_migrating_echo_keeps_its_height_and_its_range(cells, gain_db):
    loss, error, ghosts = np.array([antennas.migration(cells, gain_db, s) for s in range(4)]).T
    assert loss.max() < 1.5
    assert error.max() < 0.1
    assert ghosts.sum() == 0


@pytest.mark.parametrize("moves", [True, False], ids=["migrating", "only shifted"])
def test_the_twin_agrees_whether_echoes_migrate_or_not(moves):
    tx, rx = scene(0, moves=moves)
    ours, twins = (
        k(WIDE, pfa=1e-8, clutter="static").detect(tx, rx) for k in (afdm.Estimator, Twin)
    )
    assert score(WIDE, ours, PLACES) == score(WIDE, twins, PLACES) == (3, 0)
    for mine, twin, index in zip(ours, twins, (0, 2, 1), strict=True):
        assert np.abs(error_in_cells(WIDE, mine, PLACES[index])).max() < 0.1
        assert mine.delay * WIDE.bandwidth == pytest.approx(twin.delay * WIDE.bandwidth, abs=5e-3)
        assert mine.snr_db == pytest.approx(twin.snr_db, abs=0.3)


def test_echoes_that_are_only_shifted_need_the_comparison(monkeypatch):
    monkeypatch.setattr(thresholds, "migration_evidence", np.inf)
    found = Twin(WIDE, pfa=1e-8, clutter="static").detect(*scene(0, (-10, -20, -10), moves=False))
    assert score(WIDE, found, PLACES) != (3, 0)


@pytest.mark.parametrize("kind", [afdm.Estimator, Twin])
@pytest.mark.parametrize("clutter", ["none", "static"])
def test_the_image_is_refocused_too(kind, clutter):
    air = Air(WIDE, 1)
    rx = air.migrating_echo(30, 60 * CELL, 0) + 0.1 * air.noise()
    assert kind(WIDE, clutter=clutter).image(air.tx, rx).power.max() > 0.6  # 0.05 if smeared


def test_a_migrating_echo_has_its_angle():
    air, places = Air(WIDE, 2), line(2)
    rx = background(air, 2) + arriving(air.migrating_echo(*PLACES[0], 5), places, 30)
    scaled = np.array(places) * WAVEFORM.carrier_freq / WIDE.carrier_freq
    (target,) = afdm.Estimator(WIDE, clutter="static", antennas=scaled).detect(air.tx, rx)
    assert target.angle_deg == pytest.approx(30, abs=0.3)


def test_refocusing_adds_no_false_alarms():
    estimator, alarms = afdm.Estimator(WIDE, pfa=1e-3), 0
    for seed in range(10):
        air = Air(WIDE, seed)
        alarms += len(estimator.detect(air.tx, air.noise()))
    assert 0.3 < alarms / (10 * 1e-3 * antennas.cells_searched(WIDE)) < 1


@pytest.mark.parametrize("kind", [afdm.Estimator, Twin])
def test_a_mover_beside_leakage_with_phase_noise_survives_refocusing(kind):
    air, place = Air(WIDE.replace(carrier_freq=100 * WIDE.bandwidth), 3), (1.2, 24.3 * CELL)
    wander = np.cumsum(air.rng.standard_normal(len(air.tx)))
    rx = air.echo(0.15, 0, 45) + air.migrating_echo(*place, 0)
    rx = rx * np.exp(1j * np.radians(1) * wander / wander.std()) + air.noise()
    found = kind(air.waveform, pfa=1e-8, clutter="static").detect(air.tx, rx)
    assert score(air.waveform, found, [place]) == (1, 0)
    assert found[0].snr_db > 38  # 43.7 dB with neither leakage nor phase noise


@pytest.mark.parametrize("kind", [afdm.Estimator, Twin])
def test_a_weak_neighbour_is_not_taken_for_a_strong_echos_migration(kind):
    air = Air(WIDE.replace(carrier_freq=200 * WIDE.bandwidth), 4)
    places = [(29.0, -60.3 * CELL), (31.8, -59.6 * CELL)]
    rx = air.noise() + air.migrating_echo(*places[0], 15) + air.migrating_echo(*places[1], -11)
    assert score(air.waveform, kind(air.waveform, pfa=1e-8).detect(air.tx, rx), places) == (2, 0)
