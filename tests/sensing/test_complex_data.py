"""The complex image and the impulse responses, for channels that are made from their definition."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from support import SMALL

Twin = afdm.reference.Estimator
both = pytest.mark.parametrize("kind", [afdm.Estimator, Twin], ids=["c++", "twin"])
WAVEFORM = SMALL.replace(n_sym=64)


def stream(paths, frames=1, offset=0.0, noise=0.01, wf=WAVEFORM):
    """Frames through paths of (whole samples, Hz, gain), with TX and RX `offset` Hz apart."""
    rng = np.random.default_rng(0)
    tx = np.concatenate([afdm.modulate(wf, afdm.random_symbols(wf, rng)) for _ in range(frames)])
    turns = 2j * np.pi * np.arange(len(tx)) / wf.sample_rate
    rx = sum(gain * np.roll(tx, lag) * np.exp(turns * shift) for lag, shift, gain in paths)
    rx = rx * np.exp(turns * offset) + noise * rng.standard_normal(2 * len(tx)).view(complex)
    return tx.reshape(frames, -1), rx.reshape(frames, -1)


def symbol_times(frames, wf=WAVEFORM):
    return ((np.arange(frames * wf.n_sym) + 0.5) * wf.symbol_len - 0.5) / wf.sample_rate


def responses_of(estimator, tx, rx):
    return np.concatenate([estimator.impulse_responses(*pair) for pair in zip(tx, rx, strict=True)])


@both
@pytest.mark.parametrize("clutter", ["none", "static"])
def test_the_image_has_an_echo_with_its_phase_at_mid_frame(kind, clutter):
    estimator = kind(WAVEFORM, clutter=clutter)
    axes = estimator.image(*(side[0] for side in stream([(0, 0, 1)])))
    column = len(axes.dopplers) - 9
    tx, rx = stream([(7, axes.dopplers[column], 0.3 - 0.4j)])
    image = estimator.image(tx[0], rx[0])
    middle = np.exp(1j * np.pi * axes.dopplers[column] * WAVEFORM.frame_duration)
    assert np.angle(image.values[7, column] / (0.3 - 0.4j) / middle) == pytest.approx(0, abs=0.01)
    assert image.power == pytest.approx(np.abs(image.values) ** 2, rel=1e-5)


@both
@pytest.mark.parametrize("clutter", ["none", "leakage", "static"])
@pytest.mark.parametrize("wf", [WAVEFORM, WAVEFORM.replace(oversampling=1.25)])
def test_the_responses_follow_every_path_across_frames(kind, clutter, wf):
    paths = [(0, 0.0, 30j), (10, 1700.0, 0.5), (20, 0.0, -1.0), (30, -900.0, 0.004j)]
    responses = responses_of(kind(wf, clutter=clutter), *stream(paths, 2, noise=0.005, wf=wf))
    assert responses.shape == (2 * wf.n_sym, wf.n_cpp * wf.oversampling + 1)
    for lag, shift, gain in paths:
        # The mean over both frames at the path's own shift; the leakage's pulse reaches far.
        mean = np.mean(responses[:, lag] * np.exp(-2j * np.pi * shift * symbol_times(2, wf)))
        if shift:
            still = responses[:, lag] - responses[:, lag].mean()
            expected = gain * np.exp(2j * np.pi * shift * symbol_times(2, wf))
            others = 0.5 * 0.06 * (lag == 30)  # the other mover's sidelobes
            assert np.abs(still - expected + expected.mean()).std() < 0.003 + others
        elif lag == 0:
            assert mean == pytest.approx(gain, rel=0.01)


@both
def test_the_leakage_does_not_bury_a_weak_mover_in_one_symbol(kind):
    tx, rx = stream([(0, 0.0, 100.0), (12, 1700.0, 0.05)], 2)
    row = responses_of(kind(WAVEFORM, clutter="static"), tx, rx)[:, 12]
    expected = 0.05 * np.exp(2j * np.pi * 1700 * symbol_times(2))
    # The leakage's data sidelobes in one symbol would be 100 / sqrt(288) = 6.
    assert np.std(row - expected) < 0.003


@both
@pytest.mark.parametrize("offset", [2.0, 300.0])
def test_an_offset_between_tx_and_rx_leaves_no_step_between_frames(kind, offset):
    tx, rx = stream([(0, 0.0, 100.0), (6, 0.0, 3.0), (12, 1700.0, 0.5)], 3, offset)
    responses = responses_of(kind(WAVEFORM, clutter="static"), tx, rx)
    assert np.ptp(np.angle(responses[:, 0] / responses[0, 0])) < 2e-3  # a step would be 0.02
    mover = (responses[:, 12] - responses[:, 12].mean()) / np.exp(
        2j * np.pi * 1700 * symbol_times(3)
    )
    assert np.ptp(np.angle(mover / mover[0])) < 0.1


@pytest.mark.parametrize("cells", [0.1, 0.6, 1.5])
def test_nor_does_a_slow_echo_in_the_leakages_own_cell(cells):
    wf = WAVEFORM.replace(bandwidth=1e5, oversampling=1.25)
    paths = [(0, 0.0, 100.0), (1, cells / wf.frame_duration, 2.0), (20, 0.0, 10.0)]
    tx, rx = stream(paths, 8, offset=0.01 / wf.frame_duration, wf=wf)
    wall = responses_of(afdm.Estimator(wf, clutter="static"), tx, rx)[:, 20]
    # The offset alone would turn the wall by 0.5 rad, and the echo is 0.02 of the leakage.
    assert np.ptp(np.angle(wall / wall[0])) < 0.04


@both
def test_a_slow_echo_with_no_leakage_beside_it_keeps_its_own_phase(kind):
    tx, rx = stream([(5, 4.0, 1.0)], 4)
    row = responses_of(kind(WAVEFORM, clutter="static"), tx, rx)[:, 5]
    assert np.abs(np.angle(row * np.exp(-2j * np.pi * 4 * symbol_times(4)))).max() < 0.01


def test_the_twin_gives_the_same_responses_for_each_antenna():
    tx, rx = stream([(0, 0.0, 30.0), (10, 1700.0, 0.5), (21, -30_000.0, 0.01)])
    both_channels = np.array([rx[0], 2j * rx[0] + stream([], noise=0.02)[1][0, ::-1]])
    options = {"clutter": "static", "antennas": [0, 0.006], "channel_gains": [1, 2]}
    ours, twins = (
        kind(WAVEFORM, **options).impulse_responses(tx[0], both_channels)
        for kind in (afdm.Estimator, Twin)
    )
    assert ours.shape == (2, 64, 33)
    assert np.abs(ours - twins).max() < 1e-3
    assert np.abs(ours[1] - 1j * ours[0]).max() < 0.01


@both
def test_a_lost_frame_does_not_end_the_streams_phase(kind):
    tx, rx = stream([(0, 0.0, 100.0)], 4, offset=30.0)
    rx[2] = stream([])[1][0]
    leakage = responses_of(kind(WAVEFORM, clutter="static"), tx, rx)[:, 0].reshape(4, -1)
    assert np.abs(np.angle(leakage[[1, 3]] / leakage[0])).max() < 1e-3
