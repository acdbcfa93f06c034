"""Angles, sensitivity and false alarms with several RX antennas, from plane waves by definition."""

import math

import antennas
import numpy as np
import pytest
from antennas import WAVEFORM, WAVELENGTH, arriving, background, line
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.reference.channel_mix import ChannelMix
from signals import Air, score

Twin = afdm.reference.Estimator
both = pytest.mark.parametrize("kind", [afdm.Estimator, Twin], ids=["c++", "twin"])
SHORT = WAVEFORM.replace(n_sym=8)
PLACE = (40.3, 21_000.0)


def frame(places, angle_deg, gain_db=0, seed=0, leakage_db=45):
    air = Air(SHORT, seed)
    echo = arriving(air.echo(*PLACE, gain_db), places, angle_deg)
    return air.tx, background(air, len(places), leakage_db) + echo


@both
def test_an_echo_has_the_phases_that_its_angle_gives_it(kind):
    air, places, gain = Air(SHORT, 0), [0.01, 0.0358, 0.09], 0.3 - 0.4j
    echo = gain * np.roll(air.tx, 9) * np.exp(2j * np.pi * np.arange(SHORT.frame_len) * 1e-3)
    rx = arriving(echo, places, 20) + 0.03 * background(air, 3, None)
    (target,) = kind(SHORT, antennas=places).detect(air.tx, rx)
    assert target.angle_deg == pytest.approx(20, abs=0.05)
    assert target.gain == pytest.approx(gain, abs=0.01)
    phases = np.exp(2j * np.pi * np.array(places) * math.sin(math.radians(20)) / WAVELENGTH)
    assert target.gains == pytest.approx(gain * phases, abs=0.01)
    assert target.other_angles_deg == ()


@both
@pytest.mark.parametrize("places", [None, [0.3]])
def test_one_antenna_gives_no_angle(kind, places):
    tx, rx = frame([0], 20)
    estimator = kind(SHORT, clutter="static", antennas=places)
    (target,) = estimator.detect(tx, rx)
    assert (target.angle_deg, target.angle_std_deg, target.gains) == (None, None, ())
    assert estimator.image(tx, rx[0]).values.ndim == 2


@pytest.mark.parametrize(("count", "angle_deg"), [(2, -60), (4, 45)])
def test_the_angle_is_as_exact_as_the_bound_allows_and_says_so(count, angle_deg):
    errors, stated = antennas.angle_errors(count, angle_deg, -15, 100).T
    assert np.sqrt(np.mean(errors**2)) < 1.2
    assert stated.mean() == pytest.approx(1.05, abs=0.05)  # the band's edge costs 0.4 dB


def test_four_antennas_find_what_is_too_weak_for_one():
    assert antennas.share_found(4, -29.5 - 4, 60) >= antennas.share_found(1, -29.5, 60) > 0.5


@pytest.mark.parametrize(("count", "common_db"), [(2, None), (8, None), (4, 0), (4, 30)])
def test_false_alarms_keep_their_rate_however_alike_the_noise_is(count, common_db):
    assert 0.3 < antennas.false_alarm_ratio(count, common_db, 8) < 1


def test_noise_from_one_direction_gives_ghosts_unless_it_is_whitened(monkeypatch):
    air, places = Air(SHORT, 1), line(4)
    rx = background(air, 4, None) + arriving(3 * air.noise(), places, 25)
    assert Twin(SHORT, antennas=places).detect(air.tx, rx) == []
    monkeypatch.setattr(ChannelMix, "whiten", lambda *arguments: None)
    monkeypatch.setattr(afdm.reference.cfar, "threshold", lambda *arguments: 0)
    assert len(Twin(SHORT, antennas=places).detect(air.tx, rx)) > 5


def test_a_wide_interferer_from_one_direction_does_not_hide_an_echo_from_another():
    places = line(4)
    tx, rx = frame(places, -20, -15)
    rx += arriving(30 * Air(SHORT, 5).noise(), places, 25)
    (target,) = afdm.Estimator(SHORT, clutter="static", antennas=places).detect(tx, rx)
    assert score(SHORT, [target], [PLACE]) == (1, 0)
    assert target.angle_deg == pytest.approx(-20, abs=2)


@both
def test_a_wide_spacing_names_every_angle_that_fits(kind):
    places = line(3, spacing=1.5)
    (target,) = kind(SHORT, clutter="static", antennas=places).detect(*frame(places, 50))
    sines = math.sin(math.radians(50)) - np.array([1, 2, 0]) / 1.5  # from broadside outwards
    found = [target.angle_deg, *target.other_angles_deg]
    assert found == pytest.approx(np.degrees(np.arcsin(sines)), abs=0.3)


def test_an_uneven_array_is_not_ambiguous_though_it_is_wide():
    places = np.array([0, 0.5, 2, 3]) * WAVELENGTH
    (target,) = afdm.Estimator(SHORT, clutter="static", antennas=places).detect(*frame(places, 50))
    assert (target.angle_deg, target.other_angles_deg) == (pytest.approx(50, abs=0.3), ())


@both
def test_channel_gains_calibrate_and_their_lack_shows_in_the_deviation(kind):
    places, gains = line(4), np.array([1, 0.5j, -2, 0.1 - 0.1j])
    tx, rx = frame(places, -35)
    rx = rx * gains[:, None]
    calibrated = kind(SHORT, clutter="static", antennas=places, channel_gains=gains)
    (target,), image = calibrated.detect_with_image(tx, rx)
    assert target.angle_deg == pytest.approx(-35, abs=0.5)
    assert np.abs(target.gains) == pytest.approx([1] * 4, abs=0.05)
    peaks = np.abs(image.values).max(axis=(1, 2))
    assert peaks == pytest.approx([math.sqrt(image.power.max())] * 4, rel=0.05)
    (blind,) = kind(SHORT, clutter="static", antennas=places).detect(tx, rx)
    assert blind.angle_std_deg > 20 * target.angle_std_deg


@pytest.mark.parametrize("clutter", ["none", "leakage", "static"])
def test_the_twin_gives_the_same_targets_and_images(clutter):
    air, places = Air(WAVEFORM, 3), line(3)
    rx = background(air, 3) + arriving(air.echo(33.3, 0, 10), places, 5)
    for level, angle in ((15, -40), (-8, 10), (-20, 55)):
        rx += arriving(air.echo(*air.random_place(2), level), places, angle)
    (ours, our_image), (twins, twin_image) = (
        kind(WAVEFORM, pfa=1e-8, clutter=clutter, antennas=places).detect_with_image(air.tx, rx)
        for kind in (afdm.Estimator, Twin)
    )
    assert len(ours) == len(twins) == {"none": 5, "leakage": 4, "static": 3}[clutter]
    for mine, twin in zip(ours, twins, strict=True):
        assert score(WAVEFORM, [mine], [(twin.delay * WAVEFORM.bandwidth, twin.doppler)]) == (1, 0)
        assert mine.angle_deg == pytest.approx(twin.angle_deg, abs=0.2 * twin.angle_std_deg)
        assert mine.angle_std_deg == pytest.approx(twin.angle_std_deg, rel=0.05)
        assert mine.gains == pytest.approx(twin.gains, rel=0.01)
        assert mine.snr_db == pytest.approx(twin.snr_db, abs=0.2)
    assert np.abs(our_image.values - twin_image.values).max() < 1e-3 * abs(ours[0].gain) + 0.005


@both
@pytest.mark.parametrize(
    ("options", "change", "words"),
    [
        ({"antennas": [0, 0.02]}, lambda rx: rx.T, "give rx.T"),
        ({"antennas": [0, 0.02]}, lambda rx: rx[0], r"2 antennas need \(2, 5888\)"),
        ({"antennas": [0, 0.02]}, lambda rx: rx * [[1], [0]], "channel 1 is all zero"),
        ({}, None, "positions as antennas"),
        ({"antennas": [0, 25.8]}, None, "in metres"),
        ({"antennas": [0.1, 0.1]}, None, "twice"),
        ({"antennas": list(range(9))}, None, "8 or fewer"),
        ({"antennas": 2}, None, "not a list"),
        ({"antennas": [0, math.nan]}, None, "finite"),
        ({"antennas": [0, 0.02], "channel_gains": [1]}, None, "1 values for 2"),
        ({"antennas": [0, 0.02], "channel_gains": [1, 0]}, None, "size 1e-6"),
    ],
)
def test_mistakes_are_named(kind, options, change, words):
    tx, rx = frame([0, 0.02], 0)
    with pytest.raises(ValueError, match=words):
        kind(SHORT, **options).detect(tx, change(rx) if change else rx)


@both
@pytest.mark.parametrize(
    ("clutter", "leakage"),
    [
        ("none", [(0.15, 45), (0.18, 45), (0.21, 45)]),
        ("leakage", [(0.15, 45), (0.15, -100), (0.15, 45)]),
    ],
    ids=["at unequal delays", "missing in one channel"],
)
def test_a_near_wall_and_a_weak_mover_are_found_however_the_leakage_differs(kind, clutter, leakage):
    air, places, truth = Air(WAVEFORM, 0), line(3), [(4.4, 0.0), PLACE]
    rx = background(air, 3, None) + np.array([air.echo(at, 0, db) for at, db in leakage])
    rx += arriving(air.echo(*truth[0], 20), places, 10) + arriving(
        air.echo(*PLACE, -22), places, 25
    )
    found = kind(WAVEFORM, pfa=1e-8, clutter=clutter, antennas=places).detect(air.tx, rx)
    assert score(WAVEFORM, found, truth) == (2, clutter == "none")
    assert [target.angle_deg for target in found[-2:]] == pytest.approx([10, 25], abs=3)
