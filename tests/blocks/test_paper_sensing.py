"""The sensing block with the paper's Algorithm 1."""

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import commands, messages
from support import SMALL

PORTS = ("detections", "image", "map", "impulse_responses", "status")
DELAY, DOPPLER = 7, 20 / SMALL.frame_duration  # samples, Hz; on the grid, and over a subcarrier
TX = np.concatenate([afdm.modulate(SMALL, afdm.random_symbols(SMALL, k)) for k in range(3)])
NOISE = np.random.default_rng(0).standard_normal(2 * len(TX)).view(complex)
RX = np.roll(TX, DELAY) * np.exp(2j * np.pi * DOPPLER * np.arange(len(TX)) / 10e6) + NOISE


def sensed(radar, rx=RX, tags=()):
    graph, heard = gr.top_block(), {port: [] for port in PORTS}
    sinks = {port: afdm.message_callback(heard[port].append) for port in PORTS}
    graph.connect(blocks.vector_source_c(TX), (radar, 0))
    graph.connect(blocks.vector_source_c(rx, tags=tags), (radar, 1))
    for port, sink in sinks.items():
        graph.msg_connect(radar, port, sink, "in")
    graph.run()
    afdm.raise_failure(graph)
    return heard


def test_it_finds_an_echo_on_the_grid_and_gives_the_fast_blocks_messages():
    paper, fast = (sensed(afdm.sensing(SMALL, method=m)) for m in ("algorithm1", "fast"))
    reports = [messages.to_report(message) for message in paper["detections"]]
    assert [report.frame for report in reports] == [0, 1, 2]
    for (target,) in (report.targets for report in reports):
        # Exactly on the grid, which the fast method's estimates never are.
        assert (target.delay, target.doppler) == pytest.approx((DELAY / 10e6, DOPPLER), rel=1e-9)
    for port in ("image", "map"):
        image = messages.to_image(paper[port][0])
        row, column = np.unravel_index(np.argmax(image.power), image.power.shape)
        assert image.delays[row] == pytest.approx(DELAY / 10e6)
        assert image.dopplers[column] == pytest.approx(DOPPLER, rel=0.02)
    for port in PORTS[:4]:
        keys = [set(pmt.to_python(pmt.car(each[port][0]))) - {"quality"} for each in (paper, fast)]
        assert keys[0] == keys[1]
    ours, theirs = (
        messages.to_impulse_responses(each["impulse_responses"][0]) for each in (paper, fast)
    )
    for got, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-4)


def test_it_has_every_setter_and_refuses_what_algorithm_1_cannot_do():
    radar = afdm.sensing(SMALL, method="algorithm1")
    assert commands.setting_names(radar) == commands.setting_names(afdm.sensing(SMALL))
    with pytest.raises(ValueError, match="removes no clutter"):
        radar.set_clutter("static")
    with pytest.raises(ValueError, match="algorithm1"):
        afdm.sensing(SMALL, method="algorithm2")
    radar.post(pmt.intern("command"), commands.command(max_range=60, image_every=2))
    heard = sensed(radar)
    assert len(heard["image"]) == 2
    assert messages.to_image(heard["image"][0]).ranges[-1] < 80
    delays = [
        t.delay for message in heard["detections"] for t in messages.to_report(message).targets
    ]
    assert max(delays, default=0) < DELAY / 10e6


def test_it_follows_frame_tags_and_skips_what_it_cannot_use():
    rx, stamp = RX.copy(), {"frame": 40, "time": 2.0, "carrier_freq": 12e9}
    rx[5] = np.nan
    tags = [
        gr.python_to_tag([at, pmt.intern("afdm_frame"), pmt.to_pmt(stamp), pmt.PMT_NIL])
        for at in (2 * SMALL.frame_len - 100, 2 * SMALL.frame_len)
    ]
    heard = sensed(afdm.sensing(SMALL, method="algorithm1"), rx, tags)
    causes = [messages.to_status(message)["cause"] for message in heard["status"]]
    assert causes == ["invalid_samples", "partial_frame", "partial_frame"]
    (report,) = map(messages.to_report, heard["detections"])
    assert report.frame == 40
    assert report.targets[0].velocity == pytest.approx(DOPPLER * afdm.SPEED_OF_LIGHT / 24e9)
