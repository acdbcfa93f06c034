"""Values worked out from the paper's equations, and Monte Carlos of the definitions."""

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac import theory
from pytest import approx  # noqa: PT013

B = 122.88e6


def assert_rate(events, expected):
    spread = np.sqrt(expected * (1 - expected) / events.size)
    assert abs(events.mean() - expected) < 4 * spread + 1e-9


def test_detection_information():
    assert theory.detection_information(0.999, 1e-6, 0.5) == approx(0.99428, abs=1e-5)
    assert theory.detection_information([1, 0.3], [0, 0.3]) == approx([1, 0], abs=1e-12)
    joint = np.array([[0.8 * 0.99, 0.8 * 0.01], [0.2 * 0.3, 0.2 * 0.7]])
    mutual = np.sum(joint * np.log2(joint / np.outer(joint.sum(1), joint.sum(0))))
    assert theory.detection_information(0.7, 0.01, 0.2) == approx(mutual)


def test_estimation_adds_half_a_bit_for_each_doubling_of_subcells():
    bits = theory.cell_information([0.5, 1, 2, 8], [1, 1, 1, 4])
    assert bits == approx(0.99428 + 0.4995 * np.array([0, 0, 1, 5]), abs=1e-5)


def test_sse_by_cells_meets_its_lower_bound():
    duration, shape = 2e-3, (100, 40)
    bound = theory.sensing_efficiency(100 / B, 20 / duration, theory.cell_information(4, 4))
    alike = theory.cell_information(4, 4, pd=np.full(shape, 0.999))
    better = theory.cell_information(4, 4, pd=np.random.default_rng(0).uniform(0.999, 1, shape))
    assert bound == approx(4000 * (0.99428 + 0.4995 * 4) / (B * duration), rel=1e-5)
    assert theory.sensing_efficiency_of_cells(alike, B, duration) == approx(bound)
    assert bound < theory.sensing_efficiency_of_cells(better, B, duration) < 1.01 * bound


@pytest.mark.parametrize(
    ("width", "expected"), [(np.sqrt(2), [1.19, 0.56]), (np.pi / np.sqrt(3), [1.26, 0.63])]
)
def test_sse_at_25_db(width, expected):
    c1, subcells = 12 / 16384, 1 / (np.array([1, 8]) * theory.paper_crb_cells(25, width))
    reach = theory.max_delay(574, c1, B), theory.max_doppler(8192, c1, B)
    sse = theory.sensing_efficiency(*reach, theory.cell_information(subcells, subcells))
    assert sse == approx(expected, abs=0.005)


def test_cse_and_the_weighted_metrics():
    assert theory.communication_efficiency(8192, [82, 1640], 16) == approx([3.96, 3.33], abs=0.005)
    assert theory.communication_efficiency(100, 25, 4, pilots=20) == approx(1.28)
    assert theory.weighted_efficiency(4, 1, [0, 0.25, 1]) == approx([1, 1.75, 4])
    assert theory.weighted_reliability(0.1, 0.02, 0.25) == approx(0.04)


def test_limits_of_table_2():
    assert theory.max_doppler(2560, [13 / 5120, 9 / 5120, 0], B) == approx([96e3, 0, 0], abs=1e-6)
    assert theory.max_delay(288, [13 / 5120, 1 / 5120, 0], B) * B == approx([2547 / 13, 288, 288])
    assert theory.ofdm_max_delay(288, B) == approx(2.34375e-6)
    assert theory.ofdm_max_doppler(2560, 288, B) == approx(21573.03)
    assert theory.delay_resolution(1e8) == approx(1e-8)
    assert theory.doppler_resolution(2e-3) == approx(500)


def test_doppler_gain_over_ofdm():
    assert theory.doppler_gain(8192, 574, 4) == approx(5.61, abs=0.005)
    assert theory.k0(8192 / 8766, 4) == approx(5.64, abs=0.005)
    guards = np.arange(6)
    assert theory.k0(theory.break_even_eta(guards), guards) == approx(np.ones(6))


def test_outage_bounds_of_the_example():
    lower, upper = theory.outage_bounds([4, 6], [4, 6])
    assert upper == approx([4.492e-2, 3.194e-3], rel=2e-4)
    assert lower == approx([5.638e-4, 5.005e-4], rel=2e-4)


def outages(k, subcells, place=None, count=400_000):
    """Sense cells as the definition says, at pd = 0.9, pfa = 0.01 and gamma = 0.4."""
    rng = np.random.default_rng(1)
    present = rng.random(count) < 0.4
    alarm = rng.random(count) < np.where(present, 0.9, 0.01)
    true = rng.uniform(-0.5, 0.5, (count, 2)) * subcells if place is None else place
    estimate = np.rint(true + rng.standard_normal((count, 2)) / k)
    return (alarm != present) | (present & (abs(estimate - true) >= 1).any(axis=1))


@pytest.mark.parametrize(
    ("k", "subcells"), [((1, 1), (8, 8)), ((2, 4), (5, 2.5)), ((3, 1.5), (0.4, 1.3))]
)
def test_outage_and_its_bounds_against_the_definition(k, subcells):
    exact = theory.outage_probability(*k, *subcells, 0.9, 0.01, 0.4)
    lower, upper = theory.outage_bounds(*k, 0.9, 0.01, 0.4)
    assert lower < exact < upper
    assert_rate(outages(k, subcells), exact)
    assert_rate(outages(k, subcells, place=0.5), lower)
    assert_rate(outages(k, subcells, place=0.0), upper)


@pytest.mark.parametrize("k", [0.5, 4, 12])
def test_outage_far_into_the_tail_against_quadrature(k):
    def error(at):
        tails = np.array([at - np.floor(at), np.ceil(at) - at]) + 0.5
        return scipy.stats.norm.sf(k * tails).sum()

    mean = scipy.integrate.quad(error, -1.7, 1.7, points=[-1, 0, 1], epsabs=0)[0] / 3.4
    assert theory.outage_probability(k, k, 3.4, 3.4, 1, 0, 1) == approx(2 * mean - mean**2, 1e-6, 0)


@pytest.mark.parametrize("swerling", [0, 1, 3])
def test_detection_probability_against_a_threshold_test(swerling):
    rng, count = np.random.default_rng(2), 200_000
    power = {0: 1, 1: rng.exponential(size=count), 3: rng.gamma(2, 0.5, count)}[swerling]
    noise = rng.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)
    levels = np.array([-100, 5, 10, 15, 200])
    predicted = theory.detection_probability(levels, 1e-3, swerling)
    for snr_db, expected in zip(levels, predicted, strict=True):
        assert_rate(abs(np.sqrt(power * 10 ** (snr_db / 10)) + noise) ** 2 > np.log(1e3), expected)


@pytest.mark.parametrize(("order", "snr_db"), [(2, 4), (4, 7), (16, 14), (64, 20)])
def test_bit_error_rate_against_a_slicer(order, snr_db):
    rng, levels = np.random.default_rng(3), max(2, round(order**0.5))
    sent = rng.integers(levels, size=200_000)
    power = (levels**2 - 1) / 12 * (1 if order == 2 else 2)
    heard = sent + rng.normal(0, np.sqrt(power / 2 / 10 ** (snr_db / 10)), sent.size)
    heard = np.clip(np.rint(heard), 0, levels - 1).astype(int)
    wrong = (sent ^ sent >> 1) ^ (heard ^ heard >> 1)
    bits = wrong[:, None] >> np.arange(levels.bit_length() - 1) & 1
    assert_rate(bits, theory.bit_error_rate(snr_db, order))


def test_crb_against_the_fisher_information():
    time = np.arange(2000) / 1e6
    slopes = np.array([np.ones(2000), 1j * np.ones(2000), 2j * np.pi * time])  # gain, phase, Hz
    fisher = 2 * 0.05 * (slopes.conj() @ slopes.T).real
    assert theory.doppler_crb(20, 2e-3) == approx(np.linalg.inv(fisher)[2, 2] ** 0.5, rel=1e-5)
    assert theory.crb_cells([0, 40]) == approx([0.39, 0.0039], rel=1e-3)
    assert theory.delay_crb(20, 1e8) == approx(0.39e-9, rel=1e-3, abs=0)


def test_metric_set_of_table_2():
    ours, ofdm = theory.metric_set(afdm.Waveform()), theory.metric_set(afdm.Waveform.ofdm())
    assert (ours.max_range, ours.max_velocity) == approx((239.0, 599.6), abs=0.05)
    assert (ofdm.max_range, ofdm.max_velocity) == approx((351.3, 134.7), abs=0.05)
    assert ours.communication_efficiency == ofdm.communication_efficiency == approx(5118 / 2848)
    bits = 1 + np.log2(10**1.25 / (6 * 0.38985))
    assert ours.sensing_efficiency == approx(2 * 2547 / 13 * 2 / 2560 * bits, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.detection_information([0.5, 1.2]), "pd = 1.2 is too large"),
        (lambda: theory.max_delay(288, 0.001, [1e6, 0]), "bandwidth = 0 must be above zero"),
        (lambda: theory.crb_cells([1, np.nan]), "snr_db = nan"),
        (lambda: theory.outage_bounds("4", 4), "k_delay = '4' is not a number"),
        (lambda: theory.detection_probability(10, 1e-6, 2), "use 0, 1 or 3"),
        (lambda: theory.bit_error_rate(10, 8), "order = 8"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
