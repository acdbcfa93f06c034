"""Bodies, their paths and the radar equation, against kinematics and textbook formulas."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import afdm_isac as afdm
from numpy.testing import assert_allclose

C = 299_792_458
WAVELENGTH = C / 5.8e9
NOISE_DBM = 10 * np.log10(1.380649e-23 * 290 * 1e3 * 1e6)  # in 1 MHz


def waveform(rate):
    return afdm.Waveform(16, 0, 1, bandwidth=rate, carrier_freq=5.8e9)


def echo(body, seconds, rate=4e3, **parts):
    """The echo of a bare carrier."""
    scene = afdm.Scene([body], None, **parts)
    return afdm.simulate(waveform(rate), scene, np.ones(int(seconds * rate) + 64))[32:-32]


def spectrogram(samples, rate, length):
    freqs, times, power = scipy.signal.spectrogram(
        samples, rate, "hann", length, length * 3 // 4, 4 * length, False, False
    )
    return freqs * WAVELENGTH / 2, times, power


def test_a_walkers_torso_keeps_its_speed_and_a_foot_swings_at_each_step():
    speeds, times, power = spectrogram(echo(afdm.Walker([(0, 30), (0, 0)], 1.4), 8), 4e3, 256)
    assert np.median(speeds[power.argmax(axis=0)]) == pytest.approx(1.4, abs=0.1)
    assert power[(speeds < -0.8) | (speeds > 5.6)].sum() < 1e-4 * power.sum()
    swings = power[speeds > 3.8].sum(axis=0)
    steps, _ = scipy.signal.find_peaks(swings, swings.max() / 2, distance=15)
    # People walk at about two steps a second, and a foot reaches over three times their speed.
    assert 1 / np.diff(times[steps]).mean() == pytest.approx(1.85, abs=0.15)


def test_a_rotor_gives_lines_at_its_blade_rate_out_to_the_tips_speed():
    drone = afdm.Drone([(0, 50)], rotors=1, blades=2, blade_length=0.1, rotor_rate=50)
    power = np.abs(np.fft.fft(echo(drone, 1, 2e4), norm="forward")) ** 2
    freqs = np.abs(np.fft.fftfreq(20_000, 1 / 2e4))
    tip = 2 * (2 * np.pi * 50 * 0.1) / WAVELENGTH
    blades = power[1:].sum()
    assert power[freqs % 50 != 0].sum() < 1e-4 * blades
    assert power[(freqs > 0.7 * tip) & (freqs < tip)].sum() > 0.1 * blades
    assert power[freqs > 1.3 * tip].sum() < 1e-3 * blades


def test_a_chest_turns_the_phase_at_the_rates_of_breath_and_heart():
    person = afdm.BreathingPerson(3, 4, 0.3, breathing_depth=8e-3, heart_rate=1.1)
    samples = echo(person, 10, 1e3).astype(complex)
    # The chest's echo moves on a circle about that of the rest.
    terms = np.column_stack([2 * samples.real, 2 * samples.imag, np.ones(len(samples))])
    x, y, _ = np.linalg.lstsq(terms, np.abs(samples) ** 2, rcond=None)[0]
    metres = np.unwrap(np.angle(samples - x - 1j * y)) * WAVELENGTH / (4 * np.pi)
    depths = 4 * np.abs(np.fft.rfft(metres, norm="forward"))
    assert_allclose(depths[[3, 11]], [8e-3, 2e-4], rtol=0.02)


@pytest.mark.parametrize(("acceleration", "last"), [(4, 13), (-4, 0)])
def test_a_car_changes_its_speed_until_the_limit(acceleration, last):
    car = afdm.Car([(0, 500), (0, 0)], 5, acceleration=acceleration, top_speed=13)
    speeds, times, power = spectrogram(echo(car, 3), 4e3, 256)
    assert_allclose(
        speeds[power.argmax(axis=0)], np.clip(5 + acceleration * times, 0, 13), atol=0.2
    )
    ends = (last - 5) / acceleration
    assert car.position_at(3) == pytest.approx((0, 500 - (5 + last) / 2 * ends - last * (3 - ends)))


def test_a_path_is_followed_without_a_jump_in_velocity_and_the_echo_follows_it():
    corners = [(0, 10), (8, 10), (8, 16)]
    drone = afdm.Drone(corners, 4, repeat=True, rotors=1, blades=1, rotor_rate=0)
    time = np.arange(32, 52_032) / 4e3
    place, velocity = np.array(drone.position_at(time)), np.array(drone.velocity_at(time))
    assert_allclose(np.gradient(place, time, axis=1), velocity, atol=2e-3)
    # The middles of the legs of 8, 6 and 10 m, and of the first again.
    assert_allclose(drone.position_at([1, 2.75, 4.75, 7]), [(4, 8, 4, 4), (10, 13, 13, 10)])
    moved = -np.unwrap(np.angle(echo(drone, 13))) * WAVELENGTH / (4 * np.pi)
    assert np.ptp(moved - np.hypot(*place)) < 0.01
    assert afdm.Drone(corners, 4).position_at(10) == pytest.approx((8, 42))


def test_the_scene_gives_the_truth_of_bodies_and_points_alike():
    walker, point = afdm.Walker([(-3, 8), (-3, 0)], 2), afdm.PointTarget(7, 1, angle_deg=30)
    scene = afdm.Scene([walker, point])
    truths = scene.range_at, scene.velocity_at, scene.angle_at
    assert [truth(walker, 2) for truth in truths] == pytest.approx([5, 1.6, -36.8699])
    assert [truth(point, 2) for truth in truths] == pytest.approx([5, 1, 30])
    assert scene.position_at(point, 2) == pytest.approx((2.5, 2.5 * 3**0.5))


def test_levels_follow_the_radar_equation_as_a_target_moves():
    budget = afdm.LinkBudget(10, 12, 8, noise_figure_db=5)
    received = echo(afdm.PointTarget(100, 500, rcs=3), 0.1, 1e6, budget=budget)
    ranges = 100 - 500 * np.arange(32, 100_032) / 1e6
    milliwatts = 10 * 100 * WAVELENGTH**2 * 3 / (4 * np.pi) ** 3 / ranges**4
    assert_allclose(
        20 * np.log10(abs(received)), 10 * np.log10(milliwatts) - NOISE_DBM - 5, atol=0.03
    )


def test_isolation_sets_the_leakage_over_the_noise_whatever_the_scale():
    budget = afdm.LinkBudget(-10, 12, 8, isolation_db=70, noise_figure_db=5)
    received = afdm.simulate(waveform(1e6), afdm.Scene(snr_db=30, budget=budget), np.ones(50_000))
    over_noise = 10 * np.log10(abs(received.mean()) ** 2 / received.var())
    assert over_noise == pytest.approx(-80 - NOISE_DBM - 5, abs=0.1)


def test_a_bodys_mean_power_is_that_of_a_point_with_its_rcs():
    budget = afdm.LinkBudget(30)
    point = np.abs(echo(afdm.PointTarget(200, rcs=1), 0.01, budget=budget)[0]) ** 2
    walker = afdm.Walker([(0, 200), (0, 0)])
    powers = [np.abs(echo(walker, 0.02, budget=budget, seed=seed)) ** 2 for seed in range(200)]
    assert np.mean(powers) == pytest.approx(point, rel=0.15)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: afdm.Walker((3, 4)), "not a list of points"),
        (lambda: afdm.Walker([(3, 4), (3, 4)]), "two different points"),
        (lambda: afdm.Drone([(3, 4)], rotor_rate=6000), "in turns a second"),
        (lambda: afdm.BreathingPerson(0, 2, 15), "in Hz"),
        (lambda: afdm.Car([(0, 9), (0, 0)], 35, acceleration=1), "raise top_speed"),
        (lambda: afdm.Scene([afdm.PointTarget(9, rcs=1)]), "give the scene a budget"),
        (lambda: afdm.PointTarget(9, rcs=-10), "must be above zero"),
        (lambda: echo(afdm.Drone([(3, 4)]), 1), "raise the sample rate"),
        (
            lambda: afdm.Scene(leakage=afdm.Leakage(9), budget=afdm.LinkBudget(0, isolation_db=9)),
            "give one of them",
        ),
    ],
)
def test_impossible_bodies_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
