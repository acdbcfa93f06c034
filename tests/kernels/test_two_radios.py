"""A transmitter away from the receiver, against the closed form of a tone's path."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from numpy.testing import assert_allclose
from support import SMALL

C = 299_792_458
RATE = SMALL.sample_rate


@pytest.mark.parametrize(("carrier_ppm", "clock_ppm"), [(20, None), (-3, -100), (0, 0)])
def test_a_tone_arrives_on_the_other_radios_clock_and_carrier(carrier_ppm, clock_ppm):
    count, freq, start = 200_000, 0.37, 1234.56 / RATE
    other = afdm.RemoteTransmitter(300, -400, 6, carrier_ppm, clock_ppm, start)
    scene = afdm.Scene(snr_db=None, transmitter=other)
    received = afdm.simulate(SMALL, scene, np.exp(2j * np.pi * freq * np.arange(count)))
    ratio = 1 + 1e-6 * (carrier_ppm if clock_ppm is None else clock_ppm)
    assert len(received) == pytest.approx((start + 500 / C) * RATE + count / ratio, abs=1)
    left = np.arange(len(received)) / RATE - 500 / C
    turns = freq * RATE * ratio * (left - start) + 24e3 * carrier_ppm * left
    assert_allclose(received[1400:-80], 10**0.3 * np.exp(2j * np.pi * turns[1400:-80]), atol=2e-3)
    assert not received[:1150].any()


def test_the_start_is_anywhere_in_a_frame_unless_it_is_given():
    scene = afdm.Scene(snr_db=None, transmitter=afdm.RemoteTransmitter(1, 0))
    starts = [len(afdm.simulate(SMALL, scene.replace(seed=seed), [])) for seed in range(40)]
    assert 0 <= min(starts) < 0.2 * SMALL.frame_len
    assert 0.8 * SMALL.frame_len < max(starts) <= SMALL.frame_len + 1


def test_paths_have_the_delays_and_levels_of_their_geometry():
    # Sides of 300, 400 and 500 samples, with the right angle at the receiver.
    side = 100 * C / RATE
    budget = afdm.LinkBudget(60, 10, 10, noise_figure_db=0)
    other = afdm.RemoteTransmitter(-3 * side, 0, start=0)
    sent = 1e3 * 100 / (1.380649e-23 * 290 * RATE) * (C / 24e9 / (4 * np.pi)) ** 2
    direct, echo = sent / (3 * side) ** 2, sent * 2 / (4 * np.pi) / (20 * side**2) ** 2

    def powers(target):
        scene = afdm.Scene([target], None, budget=budget, transmitter=other)
        assert scene.range_at(target, 0) == pytest.approx(3 * side)
        return np.abs(afdm.simulate(SMALL, scene, np.eye(1, 1000)[0])) ** 2

    point = powers(afdm.PointTarget(3 * side, rcs=2))
    assert_allclose(point[[300, 900]], [direct, echo], rtol=2e-3)
    person = powers(afdm.BreathingPerson(0, 4 * side, rcs=2))
    assert 400 + person[400:].argmax() == 900
    assert 0.19 < person[900] / echo < 1.81  # its two parts may add or cancel


def test_a_remote_transmitter_has_no_leakage():
    with pytest.raises(ValueError, match="set its direct_db"):
        afdm.Scene(leakage=afdm.Leakage(9), transmitter=afdm.RemoteTransmitter(1, 0))
