"""The simulator against closed forms: a tone's echo, and the models' statistics."""

import numpy as np
import pytest
import scipy.stats
from gnuradio import afdm_isac as afdm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import SMALL

C = 299_792_458
RATE = SMALL.sample_rate
RELEASED = afdm.Scene(
    [(100, 300, -3, 0, 40), (333, -80, 0, 1), (20, 5, 2, 3), (250, 0, -5, "paper")],
    snr_db=10,
    leakage=afdm.Leakage(10, 3.3),
    clutter=afdm.Clutter(5, 400, count=3),
    front_end=afdm.FrontEnd(6, 0.9, 2, 1e4, 0.3, 2, -10, 18),
    seed=7,
)
EVERYTHING = RELEASED.replace(
    clutter=afdm.Clutter(5, 400, count=3, wind_speed=12),
    tones=[(1.234e6, -3, 70), (-4e6, -10)],
    bursts=[(3, 0.3, 4e-5), (0, 1, 1e-7)],
    front_end=afdm.FrontEnd(
        *(6, 0.9, 2, 1e4, 0.3, 2, -10, 18),
        tx_phase_noise_deg=3,
        rx_phase_noise_deg=2,
        loop_bandwidth=2e5,
        tx_close_in_deg=4,
        rx_close_in_deg=5,
        close_in_bandwidth=900,
        freq_offset=-3210,
        tx_iq_gain_db=-0.4,
        tx_iq_phase_deg=3,
        feedthrough_db=-20,
        distortion_db=-20,
        hum_db=-30,
        hum_freq=3e3,
        gain_step_db=-1,
        gain_step_time=3.33e-4,
        dc_drift_db=-5,
        dc_drift_bandwidth=2e3,
    ),
)
BODIES = [
    afdm.Walker([(-3, 8), (0, 0)], 2, -3),
    afdm.Drone([(10, 30), (0, 0)], rotors=3, blades=3, gain_db=-2),
    afdm.Car([(5, 60), (4, 0)], 20, acceleration=9),
    afdm.BreathingPerson(1, 2, 3, breathing_depth=0.05),
]
ARRAY = EVERYTHING.replace(
    targets=[(100, 300, -3, 0, 40, -35, None, 3e-4), *BODIES, (20, 5, 2, 3, 0, 10)],
    tones=[(1.234e6, -3, 70, 50)],
    bursts=[(3, 0.3, 4e-5, -20)],
    antennas=[-0.004, 0.002, 0.011],
    channel_gains=[0.9, 1j, -0.5 + 0.7j],
)
BY_RCS = afdm.Scene(
    [afdm.PointTarget(40, 300, angle_deg=25, rcs=30), afdm.Walker([(-9, 18), (0, 0)], gain_db=-3)],
    snr_db=20,
    antennas=[0, 0.006],
    budget=afdm.LinkBudget(20, 12, 9, isolation_db=100),
)
APART = BY_RCS.replace(
    budget=afdm.LinkBudget(20, 12, 9),
    transmitter=afdm.RemoteTransmitter(-40, 25, -35, carrier_ppm=7, clock_ppm=-40),
    front_end=afdm.load_front_end("b210"),
)
TX = np.tile(afdm.modulate(SMALL, afdm.random_symbols(SMALL)), 2)


def tone(frequency, count=20_000):
    return np.exp(2j * np.pi * frequency * np.arange(count))


def through(tx, **hardware):
    scene = afdm.Scene([(0,)], None, front_end=afdm.FrontEnd(**hardware))
    return afdm.simulate(SMALL, scene, tx)


@pytest.mark.parametrize("frequency", [-0.44, 0.013, 0.3])
@pytest.mark.parametrize("walks", [True, False])
def test_a_tone_returns_with_the_delay_and_doppler_of_a_moving_point(frequency, walks):
    time = np.arange(200_000) / RATE
    scene = afdm.Scene([afdm.PointTarget(123.4, 60, -6, phase_deg=90)], None, range_walk=walks)
    delay = 2 * (123.4 - 60 * time * walks) / C
    turns = frequency * RATE * (time - delay) + 2 * 60 * 24e9 / C * time
    received = afdm.simulate(SMALL, scene, tone(frequency, len(time)))
    assert_allclose(received[50:-50], 1j * 10**-0.3 * np.exp(2j * np.pi * turns[50:-50]), atol=3e-4)


def test_a_target_falls_silent_once_it_has_passed_the_radar():
    received = afdm.simulate(SMALL, afdm.Scene([(1, 1000)], None), tone(0.1))
    assert_allclose(np.abs(received[100:9700]), 1, atol=1e-3)
    assert not received[10_300:].any()


def test_a_target_with_a_period_starts_again_from_its_range():
    target = afdm.PointTarget(1, 1000, period=4e-4)
    scene = afdm.Scene([target], None)
    received = afdm.simulate(SMALL, scene, tone(0.25))
    time = np.array([2000, 3800, 4300, 19_000]) / RATE
    ranges = np.array([0.8, 0.62, 0.97, 0.7])
    turns = 0.25 * RATE * (time - 2 * ranges / C) + 2 * 1000 * 24e9 / C * time
    assert_allclose(received[[2000, 3800, 4300, 19_000]], np.exp(2j * np.pi * turns), atol=2e-3)
    assert_allclose(scene.range_at(target, time), ranges)


@settings(max_examples=20, deadline=None)
@given(st.lists(st.integers(0, len(TX)), max_size=12), st.sampled_from([EVERYTHING, ARRAY, APART]))
def test_cuts_in_the_stream_change_no_bit(cuts, scene):
    channel = afdm.Channel(SMALL, scene)
    pieces = [channel.process(piece) for piece in np.split(TX, sorted(cuts))]
    pieces.append(channel.process([], last=True))
    assert_array_equal(np.hstack(pieces), afdm.simulate(SMALL, scene, TX))


@pytest.mark.parametrize("scene", [RELEASED, EVERYTHING], ids=["released", "everything"])
def test_the_twin_gives_the_same_samples_and_another_seed_does_not(scene):
    received = afdm.simulate(SMALL, scene, TX)
    assert_allclose(received, afdm.reference.simulate(SMALL, scene, TX), atol=5e-4)
    assert np.std(received - afdm.simulate(SMALL, scene.replace(seed=8), TX)) > 1


@pytest.mark.parametrize("scene", [ARRAY, BY_RCS, APART], ids=["array", "rcs", "apart"])
def test_the_twin_agrees_on_antennas_bodies_and_two_radios_to_60_db(scene):
    received, twin = (kind.simulate(SMALL, scene, TX) for kind in (afdm, afdm.reference))
    assert received.shape == twin.shape
    assert np.std(received - twin) < 1e-3 * np.std(twin)


def test_a_released_scene_gives_the_samples_of_version_0_1_0():
    received = afdm.simulate(SMALL, RELEASED, np.exp(1j * np.pi * np.arange(9000) ** 2 / 9000))
    expected = [
        2.2952 - 0.3575j,
        5.4164 - 1.0929j,
        5.7923 - 0.3672j,
        0.1975 - 0.2647j,
        3.5454 - 1.4835j,
    ]
    assert_allclose(received[[0, 191, 192, 4700, 8999]], expected, atol=2e-4)


def test_noise_is_white_and_gaussian_at_the_scenes_snr():
    noise = afdm.simulate(SMALL, afdm.Scene(snr_db=20), np.zeros(100_000))
    for part in (noise.real, noise.imag):
        assert scipy.stats.kstest(part, "norm", (0, 0.1 / np.sqrt(2))).pvalue > 0.01
    correlation = np.abs(np.fft.ifft(np.abs(np.fft.fft(noise)) ** 2))
    assert correlation[1:].max() < 5 / np.sqrt(len(noise)) * correlation[0]


@pytest.mark.parametrize(("model", "shape"), [(1, 1), (3, 2)])
def test_swerling_power_holds_for_a_frame_and_is_gamma_distributed(model, shape):
    wf = afdm.Waveform(10, 0, 10)
    gains = afdm.simulate(wf, afdm.Scene([(0, 0, 0, model)], None), np.ones(300_000)).reshape(
        -1, 100
    )
    assert np.abs(gains - gains[:, :1]).max() < 1e-5
    assert (
        scipy.stats.kstest(np.abs(gains[:, 0]) ** 2, "gamma", (shape, 0, 1 / shape)).pvalue > 0.01
    )


def test_the_papers_model_draws_an_amplitude_for_each_sample():
    gains = afdm.simulate(SMALL, afdm.Scene([(0, 0, 0, "paper")], None), np.ones(20_000)).real
    assert scipy.stats.kstest(gains, "gamma", (2, 0, 0.5)).pvalue > 0.01
    assert abs(np.corrcoef(gains[1:], gains[:-1])[0, 1]) < 0.03


def test_clutter_has_its_total_power_within_its_ranges():
    scene = afdm.Scene(snr_db=None, clutter=afdm.Clutter(20, 90_000, 30_000, count=8))
    power = np.abs(afdm.simulate(SMALL, scene, np.eye(1, 8000)[0])) ** 2
    assert power[1960:6050].sum() == pytest.approx(100, rel=0.03)
    assert power[:1960].sum() + power[6050:].sum() == 0


def test_the_filter_is_6_db_down_at_its_edge():
    gains = [np.abs(through(tone(f), passband=0.8)[5000]) for f in (0.3, -0.4, 0.47)]
    assert_allclose(gains, [1, 0.5, 0], atol=1e-3)


def test_the_amplifier_follows_rapps_model():
    amplitude = np.linspace(0, 10, 100)
    expected = amplitude / (1 + (amplitude / 10**0.3) ** 4) ** 0.25
    assert_allclose(through(1j * amplitude, saturation_db=6), 1j * expected, atol=1e-5)


def test_iq_imbalance_and_dc_have_their_textbook_levels():
    received = through(tone(0.1), iq_gain_db=0.5, iq_phase_deg=3, dc_db=-20)
    power = np.abs(np.fft.fft(received, norm="forward")) ** 2
    gain, cosine = 10**0.025, np.cos(np.radians(3))
    rejection = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    assert power[-2000] / power[2000] == pytest.approx(rejection, rel=1e-3)
    assert power[0] == pytest.approx(0.01, rel=1e-3)


def test_phase_noise_has_its_size_and_bandwidth():
    phase = np.angle(through(np.ones(400_000), phase_noise_deg=3, phase_noise_bandwidth=RATE / 200))
    assert np.degrees(phase.std()) == pytest.approx(3, rel=0.03)
    assert np.corrcoef(phase[32:], phase[:-32])[0, 1] == pytest.approx(
        np.exp(-2 * np.pi * 32 / 200), abs=0.03
    )


def test_the_converter_rounds_and_clips():
    received = through(np.array([0.1 + 0.2j, -0.6 + 5j, -5 + 0.7j]), full_scale_db=0, adc_bits=3)
    assert_allclose(received, [0.25j, -0.5 + 0.75j, -1 + 0.75j], atol=1e-7)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: afdm.PointTarget(-1), "range = -1"),
        (lambda: afdm.PointTarget(1, swerling=2), "use 0, 1, 3"),
        (lambda: afdm.FrontEnd(adc_bits=12), "needs full_scale_db"),
        (lambda: afdm.FrontEnd(distortion_db=35), "distortion_db = 35 is too large: use -20"),
        (lambda: afdm.FrontEnd(loop_bandwidth=0), "loop_bandwidth = 0 must be above zero"),
        (lambda: afdm.Clutter(0, 10, wind_speed=0.1), "use 0, or 0.5 m/s or more"),
        (lambda: afdm.Burst(40, duty=5), "duty = 5 is too large"),
        (lambda: afdm.Scene(tones=(1e6, 30)), r"list of Tone or of \(freq, power_db\)"),
        (lambda: afdm.Scene(front_end="b210"), r"load_front_end\('b210'\)"),
        (lambda: afdm.Channel(SMALL, afdm.Scene(tones=[(2.4e9, 0)])), "half the sample rate"),
        (lambda: afdm.Channel(SMALL, afdm.Scene(bursts=[(0, 0.1, 1e-9)])), "from one sample"),
        (lambda: through([1], freq_offset=6e6), "freq_offset = 6e.06 Hz is out of the band"),
        (lambda: afdm.Scene([3.0]), "list of PointTarget"),
        (lambda: afdm.Channel(SMALL, afdm.Scene([(1e12,)])), "must be from 0 to"),
        (lambda: afdm.Channel(SMALL, afdm.Scene([(1, 9e4)])), "out of the band"),
        (lambda: afdm.simulate(SMALL, afdm.Scene(), [1, np.inf]), "index 1"),
    ],
)
def test_impossible_scenes_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
