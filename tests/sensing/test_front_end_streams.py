"""What the canceller carries from frame to frame, and what it shares between RX channels."""

import dataclasses
import functools

import numpy as np
import pytest
from front_end import B210, COMBINED, CROWD, EVERYTHING, WEAK_MOVERS, Bench, Radio, snr_of, stream
from gnuradio import afdm_isac as afdm

# A sixteenth of the B210's frame, with movers that stand as high over its floor.
SHORT = B210.waveform.replace(n_sym=64)
WEAK = tuple((metres, 16 * speed, level + 12) for metres, speed, level in WEAK_MOVERS)
BUSY = WEAK + tuple((metres, 16 * speed, level) for metres, speed, level in CROWD[1::3])
OFFSET = 480.0  # Hz, or 1.7 Doppler cells
REAL = dataclasses.replace(COMBINED, offset=OFFSET)


def estimator(kind=afdm.Estimator, **options):
    return kind(SHORT, 20e3, 1e-8, "static", **options)


def assert_alike(found, expected, movers):
    snrs, ghosts = snr_of(SHORT, found, movers)
    assert np.isfinite(snrs).all()
    assert ghosts == 0
    in_order = (sorted(targets, key=lambda t: t.range) for targets in (found, expected))
    pairs = list(zip(*in_order, strict=True))
    moves = [
        ((a.range - b.range) / b.range_std, (a.velocity - b.velocity) / b.velocity_std)
        for a, b in pairs
    ]
    assert np.sqrt(np.mean(np.square(moves))) < 0.7
    assert np.abs(moves).max() < 1.5
    for ours, fresh in pairs:
        # Phase tracking takes up to 0.3 dB from the gain of an echo that has not been subtracted.
        assert abs(ours.gain) == pytest.approx(abs(fresh.gain), rel=0.035)
        assert ours.snr_db > fresh.snr_db - 0.5


@pytest.mark.parametrize(
    ("radio", "movers"),
    [
        (REAL, BUSY),
        (dataclasses.replace(REAL, leakage_db=55, is_analogue=True), WEAK),
        (REAL, (*WEAK, (3.0, 20.8, 12.0))),
        (Radio(60, distortion_dbc=-35, tone_db=20), BUSY),
    ],
    ids=["busy", "strong leakage", "a person", "no phase noise"],
)
def test_history_moves_results_by_less_than_noise_does_and_threads_not_at_all(radio, movers):
    alone, shared = estimator(), estimator(threads=3)
    for tx, rx, moved in stream(radio, movers, 4, SHORT):
        found = alone.detect(tx, rx)
        assert shared.detect(tx, rx) == found
        assert_alike(found, estimator().detect(tx, rx), moved)


# Its speed and level are those of the leakage that has an offset, but here a wall stands still.
LOOKALIKE = (0.4, SHORT.doppler_to_velocity(OFFSET), 45.0)
UNRELATED = (
    (Radio(), WEAK),
    (Radio(), (*WEAK, (0.4, 40.0, 10.0))),  # a mover that only steady clutter lets be seen
    (REAL, BUSY),
    (dataclasses.replace(REAL, offset=-OFFSET, distortion_dbc=-30, tone_db=None), WEAK),
    (dataclasses.replace(REAL, distortion_dbc=None, tone_db=25), WEAK),
    (dataclasses.replace(EVERYTHING, offset=OFFSET), WEAK),
    (Radio(None, far_echo=(90.0, 0.0, 15.0)), (*WEAK, LOOKALIKE)),
)


@functools.cache
def unrelated_frame(index):
    """A frame, its movers, and what an estimator finds that has seen no other."""
    radio, movers = UNRELATED[index]
    [(tx, rx, _)] = stream(radio, movers, 1, SHORT)
    return tx, rx, movers, estimator().detect(tx, rx)


@pytest.mark.parametrize("first", range(len(UNRELATED)))
def test_a_frame_comes_out_right_after_any_other_scene_or_radio(first):
    used = estimator()
    for second in range(first + 1):
        for tx, rx, movers, expected in map(unrelated_frame, (first, second)):
            assert_alike(used.detect(tx, rx), expected, movers)


def test_a_frame_without_time_has_the_largest_faults_cancelled_and_says_so():
    radio = dataclasses.replace(REAL, tone_db=30, bursts_db=40)
    [(tx, rx, movers)] = stream(radio, WEAK, 1, SHORT)
    hurried = estimator(time_budget=1e-9)
    snrs, ghosts = snr_of(SHORT, hurried.detect(tx, rx), movers)
    assert min(snrs) > 31.3 - 12
    assert ghosts == 0
    assert hurried.quality.limit == "time"


def two_sets_of_echoes(bench, radio, movers):
    """The movers' echoes, and all else that the radio receives but its noise."""
    rest = bench.receive(radio, ())
    return bench.receive(radio, movers) - rest, rest - bench.receive(Radio(None), ())


@pytest.mark.parametrize(
    ("kind", "frames"), [(afdm.Estimator, 3), (afdm.reference.Estimator, 1)], ids=["c++", "twin"]
)
@pytest.mark.parametrize("leakage_db", [(50, 30, -20), (-20, 45)], ids=str)
def test_echoes_keep_their_phases_between_channels_with_unequal_leakage(kind, frames, leakage_db):
    movers, rng = ((130.0, 200.0, 0.0), (47.0, -90.0, -6.0)), np.random.default_rng(0)
    radio = dataclasses.replace(REAL, slow_phase_noise_deg=2, gain_step=0.02)
    turns = np.exp(2j * np.pi * rng.random((2, len(leakage_db))))  # of the movers, of the leakage
    used = estimator(kind, antennas=[0.0258 * k for k in range(len(leakage_db))])
    for place in range(frames):
        bench = Bench(SHORT, place, place)
        rx = [
            turn @ two_sets_of_echoes(bench, dataclasses.replace(radio, leakage_db=level), movers)
            + rng.standard_normal(2 * SHORT.frame_len).view(complex) * 0.5**0.5
            for turn, level in zip(turns.T, leakage_db, strict=True)
        ]
        found = used.detect(bench.tx, np.array(rx, np.complex64))
        assert [t.velocity for t in found] == pytest.approx([m[1] for m in movers], abs=0.2)
        for target in found:
            errors = np.divide(target.gains, turns[0]) / (target.gains[0] / turns[0, 0])
            assert np.angle(errors, deg=True) == pytest.approx(0, abs=1.5)  # 3 deviations
            assert np.abs(errors) == pytest.approx(1, abs=0.06)
