"""The simulator's RX channels: what they share, and what each has of its own."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from numpy.testing import assert_allclose, assert_array_equal
from support import SMALL

WAVELENGTH = 299_792_458 / 24e9
PLACES = np.array([0, 0.5, 1.7, -1]) * WAVELENGTH
TONE = np.exp(0.2j * np.pi * np.arange(10_000))


def heard(tx=TONE, snr_db=None, **parts):
    return afdm.simulate(SMALL, afdm.Scene(snr_db=snr_db, antennas=PLACES, **parts), tx)


def plane_wave(angle_deg):
    return np.exp(2j * np.pi * PLACES * np.sin(np.radians(angle_deg)) / WAVELENGTH)


@pytest.mark.parametrize(
    "parts",
    [
        {"targets": [afdm.PointTarget(50, 9, swerling=1, angle_deg=-37)]},
        {"tones": [afdm.Tone(1e6, 0, angle_deg=-37)]},
        {"bursts": [afdm.Burst(0, duty=1, angle_deg=-37)]},
        {"clutter": afdm.Clutter(0, 90, min_angle_deg=-37, max_angle_deg=-37)},
        {"targets": [afdm.BreathingPerson(-60.1815, 79.8636)]},
        {"transmitter": afdm.RemoteTransmitter(-60.1815, 79.8636, start=0)},
    ],
    ids=["target", "tone", "burst", "clutter", "body", "direct path"],
)
def test_a_wave_reaches_the_antennas_with_its_angles_phases_under_shared_phase_noise(parts):
    received = heard(**parts, front_end=afdm.FrontEnd(rx_phase_noise_deg=20, phase_noise_deg=9))
    assert np.abs(received[0]).mean() > 0.1
    assert_allclose(received, np.outer(plane_wave(-37), received[0]), atol=2e-5)


def test_clutter_comes_from_many_angles():
    walls = heard(np.eye(1, 8000)[0], clutter=afdm.Clutter(0, 1e5, count=30))
    strengths = np.linalg.svd(walls, compute_uv=False)
    assert strengths[-1] > 0.3 * strengths[0]


def test_the_first_channel_is_what_one_antenna_receives():
    radio = afdm.load_front_end("x310", dc_db=0, dc_drift_db=0)
    scene = afdm.Scene([(9, 9)], 3, afdm.Leakage(9), afdm.Clutter(0, 50), radio, seed=4)
    flat = afdm.simulate(SMALL, scene, TONE)
    assert_array_equal(afdm.simulate(SMALL, scene.replace(antennas=PLACES), TONE)[0], flat)
    assert_array_equal(afdm.simulate(SMALL, scene.replace(antennas=[0]), TONE), [flat])


def test_each_channel_has_its_own_noise_and_its_gain_scales_that_too():
    gains = np.array([1, 2j, -0.5, 1 + 1j])
    noise = heard(snr_db=0, channel_gains=gains) / gains[:, None]
    assert_allclose(noise @ noise.conj().T / len(TONE), np.eye(4), atol=0.04)
    echo = heard(targets=[(0,)], channel_gains=gains)
    assert_allclose(echo, np.outer(gains, TONE), atol=1e-5)


def test_each_channel_has_its_own_leakage_whatever_the_seed():
    gains = np.array([heard([1], leakage=afdm.Leakage(20), seed=seed)[:, 0] for seed in range(3)])
    assert_allclose(gains, gains[[0, 0, 0]], atol=1e-5)
    assert_allclose(gains[0, 0], 10, atol=1e-5)
    levels = 20 * np.log10(np.abs(gains[0, 1:])) - 20
    assert -3 < levels.min() < -1 < 1 < levels.max() < 3
    assert np.diff(np.sort(np.angle(gains[0]))).min() > 0.01


def test_the_images_and_offsets_have_one_level_and_their_own_phases():
    radio = afdm.FrontEnd(iq_gain_db=0.2, iq_phase_deg=2, dc_db=-20)
    lines = np.fft.fft(heard(targets=[(0,)], front_end=radio), norm="forward")
    image, dc = lines[:, -1000] / lines[:, 1000], lines[:, 0]
    assert_allclose(np.abs(image), np.hypot(np.log(10**0.01), np.radians(2)) / 2, rtol=1e-3)
    assert_allclose(np.abs(dc), 0.1, rtol=1e-3)
    assert np.diff(np.sort(np.angle(image))).min() > 0.01
    assert np.diff(np.sort(np.angle(dc))).min() > 0.01


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"antennas": range(9)}, "number of antennas = 9 is too large"),
        ({"antennas": 2}, "must be a list"),
        ({"antennas": [0, float("nan")]}, "not a finite number"),
        ({"antennas": [0, 1], "channel_gains": [1]}, "one gain for each"),
        ({"channel_gains": [complex("nan")]}, "give complex numbers"),
        ({"targets": [(1, 0, 0, 0, 0, 200)]}, "angle_deg = 200"),
    ],
)
def test_impossible_arrays_are_refused(parts, message):
    with pytest.raises(ValueError, match=message):
        afdm.Scene(**parts)
