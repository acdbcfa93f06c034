"""What `detect` reports for echoes built from their definition."""

import concurrent.futures

import numpy as np
import pytest
import scipy.signal
import signals
from gnuradio import afdm_isac as afdm
from signals import AWKWARD, PAPER, Air, score
from support import SMALL, assert_targets

both = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)
MEDIUM = PAPER.replace(n=640, n_cpp=96, c1=13 / 1280)


@both
def test_a_target_has_the_fields_and_signs_of_the_echo_model(kind):
    air, gain, doppler = Air(SMALL, 0), 0.3 - 0.4j, 61_234.0
    turns = doppler * np.arange(SMALL.frame_len) / SMALL.sample_rate
    rx = gain * np.roll(air.tx, 9) * np.exp(2j * np.pi * turns) + 0.1 * air.noise()
    (target,) = kind(SMALL).detect(air.tx, rx)
    assert target.delay == pytest.approx(9e-7, abs=1e-9)
    assert target.doppler == pytest.approx(doppler, abs=20)
    assert target.range == pytest.approx(299_792_458 * 9e-7 / 2, abs=0.15)
    assert target.velocity == pytest.approx(299_792_458 * doppler / 48e9, abs=0.15)
    assert target.gain == pytest.approx(gain, abs=0.01)
    assert target.snr_db == pytest.approx(10 * np.log10(25 * SMALL.frame_len), abs=1)


@pytest.mark.parametrize("wf", [MEDIUM, AWKWARD, MEDIUM.replace(oversampling=1.25)])
@pytest.mark.parametrize(("clutter", "cfar"), [("none", "ca"), ("leakage", "os"), ("static", "os")])
def test_the_twin_gives_the_same_detections(wf, clutter, cfar):
    air = Air(wf, 5)
    rx = air.noise() + sum(air.echo(*air.random_place(2), level) for level in (15, -8, -18))
    rx += air.echo(0.7, 0, 45) + air.echo(33.3, 0, 10)
    ours, twins = (
        kind(wf, clutter=clutter, cfar=cfar, pfa=1e-7).detect(air.tx, rx)
        for kind in (afdm.Estimator, afdm.reference.Estimator)
    )
    assert len(ours) == len(twins) == {"none": 5, "leakage": 4, "static": 3}[clutter]
    for mine, twin in zip(ours, twins, strict=True):
        assert mine.delay * wf.bandwidth == pytest.approx(twin.delay * wf.bandwidth, abs=2e-3)
        assert mine.doppler == pytest.approx(twin.doppler, abs=2e-3 / wf.frame_duration)
        assert mine.gain == pytest.approx(twin.gain, rel=0.01)
        assert mine.snr_db == pytest.approx(twin.snr_db, abs=0.1)
        assert mine.delay_std == pytest.approx(twin.delay_std, rel=0.03)


@pytest.mark.parametrize("gain_db", [-20, -5, 10, 30, 60])
@pytest.mark.parametrize("place", [(0, 0), (100.5, 47_326.0), (287.9, -95_990.0)])
def test_one_target_gives_one_detection_at_any_strength(gain_db, place):
    air = Air(PAPER, 6)
    found = afdm.Estimator(PAPER, pfa=1e-8).detect(air.tx, air.echo(*place, gain_db) + air.noise())
    assert score(PAPER, found, [place]) == (1, 0)


@pytest.mark.parametrize("gain_db", [-5, 25])
@pytest.mark.parametrize("n_sym", [32, 320])
def test_a_target_that_crosses_range_cells_gives_one_detection(gain_db, n_sym):
    wf = PAPER.replace(n_sym=n_sym)
    tx, scene = Air(wf, 7).tx, afdm.Scene([(200, 580, gain_db)])
    found = afdm.Estimator(wf, pfa=1e-9).detect(tx, afdm.simulate(wf, scene, tx))
    crossed = 580 * wf.frame_duration
    assert_targets(found, [(200 - crossed / 2, 580)], wf, cells=crossed / wf.range_resolution / 2)


def test_two_targets_little_more_than_a_cell_apart_are_told_apart():
    air, places = Air(PAPER, 8), [(50.2, 20_000.0), (51.5, 20_300.0)]
    found = afdm.Estimator(PAPER, pfa=1e-8).detect(
        air.tx, air.noise() + sum(air.echo(*p, -8) for p in places)
    )
    truth = [(delay * PAPER.range_resolution, PAPER.doppler_to_velocity(f)) for delay, f in places]
    assert_targets(found, truth, PAPER, cells=0.05)


def _qam(wf, rng):
    return rng.choice([-3, -1, 1, 3], (wf.n_sym, wf.n, 2)) @ [1, 1j] / np.sqrt(10)


def _third_of_the_band(wf, rng):
    return afdm.random_symbols(wf, rng) * (np.arange(wf.n) < wf.n // 3) * np.sqrt(3)


def _with_pilots(wf, rng):
    return np.where(np.arange(wf.n) % 8, afdm.random_symbols(wf, rng), 1.5)


@pytest.mark.parametrize(
    ("wf", "symbols"),
    [
        (MEDIUM.replace(c2=0.377), _qam),
        (afdm.Waveform.ocdm(640, 96), afdm.random_symbols),
        (afdm.Waveform.ofdm(640, 96), _third_of_the_band),
        (afdm.Waveform.ofdm(640, 96), _with_pilots),
        (afdm.Waveform.single_carrier(20_000), lambda wf, rng: rng.choice([-1, 1], (wf.n_sym, 1))),
        (MEDIUM.replace(oversampling=2), afdm.random_symbols),
    ],
    ids=["16-QAM", "OCDM", "not white", "pilots", "real single carrier", "oversampled"],
)
@pytest.mark.parametrize("clutter", ["leakage", "static"])
def test_any_reference_serves(wf, symbols, clutter):
    tx = afdm.modulate(wf, symbols(wf, np.random.default_rng(9)))
    truth = [(40.0, 900.0), (91.0, -1500.0)]
    scene = afdm.Scene(
        [(*truth[0], 0), (*truth[1], -12)], 0, afdm.Leakage(40, 0.9), range_walk=False
    )
    estimator = afdm.Estimator(wf, 300e3, 1e-8, clutter, max_delay=96 / wf.bandwidth)
    assert_targets(estimator.detect(tx, afdm.simulate(wf, scene, tx)), truth, wf, cells=0.3)


def test_lfm_gives_one_detection_on_its_ambiguity_ridge():
    wf = afdm.Waveform.lfm(640, 96)
    tx = afdm.modulate(wf, wf.lfm_symbols())
    rx = afdm.simulate(wf, afdm.Scene([(60, 100)], range_walk=False), tx)
    (target,) = afdm.Estimator(wf, pfa=1e-8).detect(tx, rx)
    # A chirp trades one range cell for one subcarrier of Doppler.
    slip = (target.doppler - wf.velocity_to_doppler(100)) / wf.subcarrier_spacing
    assert (target.range - 60) / wf.range_resolution == pytest.approx(slip, abs=0.1)


def test_leakage_mode_keeps_the_static_targets_that_static_mode_removes():
    air = Air(PAPER, 10)
    walls, mover = [(9.6, 0.0), (150.2, 0.0)], (77.7, 3_000.0)
    rx = (
        air.echo(1.4, 0, 60)
        + air.echo(*walls[0], -5)
        + air.echo(*walls[1], 30)
        + air.echo(*mover, -20)
    )
    rx = rx + (0.01 - 0.02j) * rx.conj() + 30j + air.noise()
    for clutter, places in (("leakage", [*walls, mover]), ("static", [mover])):
        found = afdm.Estimator(PAPER, pfa=1e-8, clutter=clutter).detect(air.tx, rx)
        assert score(PAPER, found, places) == (len(places), 0)


def test_a_radios_filter_leaves_no_ghosts_around_a_strong_mover():
    air, places = Air(PAPER, 11), [(70.3, 80e3), (160.5, -30e3)]
    rx = air.echo(0.4, 0, 60) + air.echo(*places[0], 25) + air.echo(*places[1], -25)
    rx = np.convolve(rx, scipy.signal.firwin(41, 0.8), "same") + air.noise()
    for clutter in ("leakage", "static"):
        assert score(
            PAPER, afdm.Estimator(PAPER, pfa=1e-8, clutter=clutter).detect(air.tx, rx), places
        ) == (2, 0)


@pytest.mark.parametrize("cfar", ["os", "ca"])
@pytest.mark.parametrize("bandwidth", [1e3, 30e3])
def test_phase_noise_leaves_no_ridge_and_no_stream_of_ghosts(cfar, bandwidth):
    radio = afdm.FrontEnd(phase_noise_deg=0.3, phase_noise_bandwidth=bandwidth)
    estimator, air = afdm.Estimator(PAPER, pfa=1e-7, clutter="static", cfar=cfar), Air(PAPER, 12)
    counts = []
    for seed in range(20):
        scene = afdm.Scene([(120, 200, -15)], 0, afdm.Leakage(50, 3), front_end=radio, seed=seed)
        rx = afdm.simulate(PAPER, scene, air.tx)
        found, image = estimator.detect_with_image(air.tx, rx)
        assert image.power[2].mean() < 2 * np.median(image.power)
        assert any(abs(target.range - 120) < 1 for target in found)
        counts.append(len(found) - 1)
    assert sum(counts) <= 1


def test_a_strong_target_outside_the_search_leaves_no_ghost_inside():
    air = Air(PAPER, 13)
    rx = air.noise() + air.echo(292.4, 5e3, 0) + air.echo(100.3, 103e3, 0)
    assert afdm.Estimator(PAPER, pfa=1e-8).detect(air.tx, rx) == []


def test_threads_and_earlier_frames_change_no_bit():
    air = Air(MEDIUM, 14)
    rx = air.noise() + air.echo(0.3, 0, 50) + air.echo(30.1, 1e5, 20) + air.echo(60.6, -2e5, -15)
    expected = afdm.Estimator(MEDIUM, clutter="static").detect(air.tx, rx)
    assert len(expected) == 2
    shared = afdm.Estimator(MEDIUM, clutter="static", threads=3)
    shared.detect(air.tx[::-1], air.echo(5, 9e4, 30))
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: shared.detect(air.tx, rx), range(4))) == [expected] * 4


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_signals_level_does_not_matter(scale):
    air, place = Air(MEDIUM, 15), (20.5, 1e5)
    rx = air.noise() + air.echo(0.3, 0, 30) + air.echo(*place, -10)
    for tx in (air.tx * scale, air.tx):
        assert score(
            MEDIUM,
            afdm.Estimator(MEDIUM, pfa=1e-8, clutter="static").detect(tx, rx * scale),
            [place],
        ) == (1, 0)


@both
def test_bad_frames_are_named_and_leave_the_estimator_usable(kind):
    estimator, air = kind(SMALL, clutter="leakage", pfa=1e-8), Air(SMALL, 16)
    tx, spoilt = air.tx, np.where(np.arange(SMALL.frame_len) == 77, np.nan, 1)
    for frames, message in (
        ((tx, tx[1:]), r"rx has shape \(4607,\).*4608"),
        ((tx * spoilt, tx), "tx holds NaN or infinity, first at index 77"),
        ((tx, tx * spoilt), "rx holds NaN"),
        ((0 * tx, tx), "tx is all zero"),
        ((tx, 1e25 * tx), "rx has an RMS level"),
    ):
        for method in (estimator.detect, estimator.image):
            with pytest.raises(ValueError, match=message):
                method(*frames)
    assert estimator.detect(tx, 0 * tx) == []
    assert len(estimator.detect(tx, air.noise() + air.echo(20, 3e4, -5))) == 1


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pfa": 0}, "pfa = 0"),
        ({"pfa": 1}, "at most 0.1"),
        ({"max_doppler": -1}, "max_doppler = -1"),
        ({"max_doppler": 6e6}, "max_doppler = 6000000 is too large"),
        ({"max_delay": 1}, "max_delay = 1 is too large"),
        ({"clutter": "statik"}, "did you mean 'static'"),
        ({"clutter": "static", "max_delay": 1e-4}, "needs a frame of at least"),
        ({"threads": 0}, "threads = 0"),
    ],
)
def test_impossible_options_are_refused(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(SMALL, **options)


def test_a_search_beyond_any_memory_is_refused_at_once():
    with pytest.raises(ValueError, match=r"needs .* GB"):
        afdm.Estimator(PAPER.replace(n_sym=300_000), max_doppler=5e7, max_delay=1e-2)


@pytest.mark.usefixtures("captures")
def test_the_real_recording_holds_one_path_and_its_reflection_at_zero_doppler():
    tx, rx = signals.capture()
    path, reflection = afdm.Estimator(signals.CAPTURE_WAVEFORM).detect(tx, rx)
    assert path.delay * 200e6 == pytest.approx(28816.96 - 28817, abs=0.02)
    assert abs(path.doppler) < 5
    assert abs(reflection.doppler) < 5
    # The channel by spectral division, under a window that leaves no sidelobes.
    (frequencies, cross), (_, sent) = (
        scipy.signal.csd(tx, each, nperseg=4096, return_onesided=False, detrend=False)
        for each in (rx, tx)
    )
    edge = np.abs(frequencies[sent.real > sent.real.max() / 10]).max()
    weights = np.cos(np.pi / 2 * np.minimum(np.abs(frequencies) / edge, 1)) ** 4
    response = np.abs(np.fft.ifft(cross / sent * weights))
    assert response[round(reflection.delay * 200e6)] / response[0] == pytest.approx(
        abs(reflection.gain / path.gain), rel=0.5
    )


@both
def test_a_slow_mover_on_the_sidelobes_of_wandering_leakage_is_no_walls_sideband(kind):
    air, place = Air(MEDIUM, 0), (2.6, 0.5 / MEDIUM.frame_duration)
    wander = np.radians(2) * np.sin(2 * np.pi * 3.7 * np.arange(len(air.tx)) / len(air.tx))
    rx = (air.echo(0.1, 0, 45) + air.echo(*place, -8)) * np.exp(1j * wander) + air.noise()
    assert score(MEDIUM, kind(MEDIUM, clutter="static").detect(air.tx, rx), [place]) == (1, 0)
