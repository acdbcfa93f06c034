"""What a frame's quality says, against the levels that went into the frame."""

import dataclasses
import math

import numpy as np
import pytest
from front_end import B210, Bench, Radio
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import messages
from support import invoke, json_lines

WF = B210.waveform.replace(n_sym=64)
BENCH = Bench(WF, 0)
both = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)


def quality_of(rx, kind=afdm.Estimator, clutter="static"):
    estimator = kind(WF, 20e3, 1e-8, clutter)
    assert estimator.quality is None
    estimator.detect(BENCH.tx, rx)
    return estimator.quality


@both
@pytest.mark.parametrize("clutter", ["none", "leakage", "static"])
def test_an_ideal_radios_levels(kind, clutter):
    quality = quality_of(0.001 * BENCH.receive(Radio(None), ((0.4, 0, 45),)), kind, clutter)
    assert quality.received_db == pytest.approx(45 - 60, abs=0.1)
    assert quality.leakage_db == pytest.approx(45 - 60, abs=0.1)
    assert quality.cancellation_db == pytest.approx(45, abs=1)
    assert quality.floor_db == pytest.approx(-60 - 10 * math.log10(WF.frame_len), abs=0.7)
    assert quality.excess_db < 0.7
    assert (quality.phase_noise_deg, quality.blanked) == (None, 0)
    assert (quality.limit, quality.advice) == ("noise", "")


def test_the_weakest_echo_is_found_in_about_half_of_all_frames():
    level = quality_of(BENCH.receive(Radio(45), ())).weakest_echo_db
    estimator, found = afdm.Estimator(WF, 20e3, 1e-8, "static"), 0
    for seed in range(40):
        bench = Bench(WF, seed)
        found += len(estimator.detect(bench.tx, bench.receive(Radio(45), ((90, 200, level),))))
    assert 8 <= found <= 30


@both
def test_the_front_ends_faults_are_measured(kind):
    quality = quality_of(BENCH.receive(Radio(45, 1.5, offset=-700, bursts_db=40), ()), kind)
    assert quality.phase_noise_deg == pytest.approx(1.5, rel=0.1)
    assert quality.offset == pytest.approx(-700, abs=2)
    assert quality.blanked == pytest.approx(0.06, abs=0.015)


def test_without_leakage_there_is_none_and_no_offset():
    quality = quality_of(BENCH.receive(Radio(None), ((60, 100, 20),)))
    assert (quality.leakage_db, quality.offset, quality.limit) == (None, None, "noise")


def _clipped():
    rx = BENCH.receive(Radio(50), ())
    return np.clip(rx.view(np.float32), -400, 400).view(np.complex64)


def _gain_noise():
    jitter = np.random.default_rng(0).standard_normal(WF.frame_len)
    return BENCH.receive(Radio(50), ()) * (1 + 0.01 * jitter)


def _busy_band():
    noise = BENCH.receive(Radio(None), ())[::-1]
    return BENCH.receive(Radio(45), ()) + 100 * noise * (np.arange(WF.frame_len) % 5000 < 3000)


def _neighbour(half_width=0.18):
    spectrum = np.fft.fft(BENCH.receive(Radio(None), ())[::-1])
    band = np.abs(np.fft.fftfreq(WF.frame_len) - 0.1) < half_width
    return BENCH.receive(Radio(45), ()) + 30 * np.fft.ifft(spectrum * band)


def _comb():
    rng, time = np.random.default_rng(0), np.arange(WF.frame_len)
    tones = sum(3 * np.exp(2j * np.pi * rng.uniform(-0.4, 0.4) * time) for _ in range(30))
    return BENCH.receive(Radio(45), ()) + tones


@both
@pytest.mark.parametrize(
    ("frame", "clutter", "limit", "remedy"),
    [
        (lambda: BENCH.receive(Radio(70, 1.5), ()), "static", "phase_noise", "isolation"),
        (lambda: BENCH.receive(Radio(45, 1.5), ()), "none", "leakage", "set clutter"),
        (_clipped, "static", "clipping", "RX gain"),
        (_gain_noise, "static", "distortion", "lower the TX"),
        (_busy_band, "static", "bursts", "another frequency"),
        (_neighbour, "static", "interference", "another frequency"),
        (_comb, "static", "interference", "another frequency"),
    ],
)
def test_a_raised_floor_has_its_cause_and_remedy(kind, frame, clutter, limit, remedy):
    quality = quality_of(frame(), kind, clutter)
    assert quality.limit == limit
    assert quality.excess_db > 2.5
    assert remedy in quality.advice


@both
def test_a_narrow_neighbour_costs_little_more_than_its_share_of_the_band(kind):
    clean, crowded = (
        quality_of(rx, kind) for rx in (BENCH.receive(Radio(45), ()), _neighbour(0.04))
    )
    # It fills a tenth of the band, which is 0.5 dB. Left in, it would cost 20 dB.
    assert crowded.weakest_echo_db - clean.weakest_echo_db < 1.5
    assert crowded.limit == "noise"


def test_a_clipped_frame_leaves_no_trace_in_the_next_ones_quality():
    estimator = afdm.Estimator(WF, 20e3, 1e-8, "static")
    estimator.detect(BENCH.tx, _clipped())
    estimator.detect(BENCH.tx, 0 * BENCH.tx)
    assert estimator.quality.limit == "noise"


@both
def test_a_saturated_amplifier_is_named_though_it_hides_the_thermal_noise(kind):
    scene = afdm.Scene([], 0, afdm.Leakage(45), front_end=afdm.load_front_end("b210"))
    quality = quality_of(afdm.simulate(WF, scene, 10 * BENCH.tx), kind)
    assert quality.floor_db > 20 - 10 * math.log10(WF.frame_len)
    assert quality.limit == "distortion"


def _aligned(rx):
    """Move a frame by half a sample, as a USRP's aligner may."""
    return np.fft.ifft(np.fft.fft(rx) * np.exp(1j * np.pi * np.fft.fftfreq(len(rx))))


@both
@pytest.mark.parametrize("full_scale", [400, 120])
def test_clipping_is_named_behind_an_aligner(kind, full_scale):
    parts = BENCH.receive(Radio(50), ()).view(np.float32) / full_scale
    assert quality_of(_aligned(parts.clip(-1, 1).view(np.complex64)), kind).limit == "clipping"


def test_a_round_limiter_at_full_scale_is_not_taken_for_the_converter():
    rx = BENCH.receive(Radio(50), ()) / 400
    assert quality_of(_aligned(rx / np.maximum(abs(rx), 1))).limit != "clipping"


def test_the_block_gives_each_frames_quality_and_the_advice_once():
    rx, graph, store = _clipped(), gr.top_block(), blocks.message_debug()
    statuses, radar = (
        blocks.message_debug(),
        afdm.sensing(WF, max_doppler=20e3, pfa=1e-8, clutter="static"),
    )
    for port, frame in enumerate((BENCH.tx, rx)):
        graph.connect(blocks.vector_source_c(np.tile(frame, 3)), (radar, port))
    graph.msg_connect(radar, "detections", store, "store")
    graph.msg_connect(radar, "status", statuses, "store")
    graph.run()
    reports = [messages.to_report(store.get_message(k)) for k in range(store.num_messages())]
    assert [report.quality for report in reports] == [quality_of(rx)] * 3
    assert statuses.num_messages() == 1
    status = messages.to_status(statuses.get_message(0))
    assert (status["event"], status["cause"]) == ("limited", "clipping")
    assert "lower the RX gain" in status["reason"]


def test_sense_prints_it_on_each_line_and_the_advice_once():
    rx = _clipped()
    np.tile(BENCH.tx, 3).tofile("tx.cf32")
    np.tile(rx, 3).tofile("rx.cf32")
    flags = (
        "--profile b210 --n-sym 64 --max-doppler 20k --tx tx.cf32 --rx rx.cf32 --offset 0 --json"
    )
    done = invoke("sense", *flags.split())
    expected = dataclasses.asdict(quality_of(rx))
    assert [line["quality"] for line in json_lines(done.stdout)] == [expected] * 3
    assert done.stderr.count("lower the RX gain") == 1


@pytest.mark.parametrize(("lost", "notes"), [(0, 0), (5, 1)])
def test_sense_says_when_lost_samples_take_the_direct_path_away(lost, notes):
    rx = np.tile(BENCH.receive(Radio(45), ()), 4)
    np.tile(BENCH.tx, 4).tofile("tx.cf32")
    np.delete(rx, np.arange(lost) + WF.frame_len + 100).tofile("rx.cf32")
    done = invoke("sense", "--profile", "b210", "--n-sym", 64, "--tx", "tx.cf32", "--rx", "rx.cf32")
    assert done.stderr.count("has left range 0 in frame 1") == notes
