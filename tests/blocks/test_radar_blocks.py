"""The blocks in running flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr, pdu
from gnuradio.afdm_isac.blocks import messages
from numpy.testing import assert_array_equal
from support import SMALL, assert_targets, stored

SCENE = afdm.Scene([(150, 300, -5), (390, -120, -8)], 0, afdm.Leakage(40, 2), seed=3)


def frames_of(wf, count):
    return [afdm.modulate(wf, afdm.random_symbols(wf, seed)) for seed in range(count)]


def sensing_graph(tx, rx, tags=(), **options):
    graph, radar = gr.top_block(), afdm.sensing(SMALL, clutter="static", pfa=1e-8, **options)
    graph.connect(blocks.vector_source_c(tx), (radar, 0))
    graph.connect(blocks.vector_source_c(rx, tags=tags), (radar, 1))
    return graph, radar


@pytest.mark.parametrize("most_items", [7, 1000, 10**7])
@pytest.mark.parametrize(
    "wf", [SMALL, afdm.Waveform(244, 28, 16, 0.0123, 0.7, 10e6, oversampling=1.25)]
)
def test_however_the_scheduler_cuts_the_stream_the_blocks_equal_the_kernels(wf, most_items):
    symbols = np.array([afdm.random_symbols(wf, seed) for seed in range(3)])
    graph, prefix, air = gr.top_block(), afdm.cpp_insert(wf), afdm.channel_simulator(wf, SCENE)
    radar = afdm.sensing(wf, clutter="static")
    tx_sink, rx_sink, symbol_sink = (blocks.vector_sink_c() for _ in range(3))
    cutter = blocks.copy(8)
    graph.connect(
        blocks.vector_source_c(symbols.ravel()), afdm.modulator(wf), prefix, cutter, tx_sink
    )
    graph.connect(cutter, air, rx_sink)
    graph.connect(cutter, afdm.cpp_remove(wf), afdm.demodulator(wf), symbol_sink)
    graph.connect(cutter, (radar, 0))
    graph.connect(air, (radar, 1))
    detections = stored(graph, radar, "detections")
    for block in (cutter, air, radar):
        block.set_max_noutput_items(most_items)
    graph.run()

    tx = np.array([afdm.modulate(wf, frame) for frame in symbols])
    rx = afdm.simulate(wf, SCENE, tx.ravel()).reshape(tx.shape)
    assert_array_equal(tx_sink.data(), tx.ravel())
    assert_array_equal(rx_sink.data(), rx.ravel())
    assert_array_equal(symbol_sink.data(), np.ravel([afdm.demodulate(wf, frame) for frame in tx]))
    reports = [messages.to_report(message) for message in detections()]
    assert [(r.frame, r.time) for r in reports] == [(k, k * wf.frame_duration) for k in range(3)]
    estimator = afdm.Estimator(wf, clutter="static")
    for report, sent, received in zip(reports, tx, rx, strict=True):
        expected = estimator.detect(sent, received)
        assert len(expected) >= 2
        assert [(t.delay, t.doppler, t.gain) for t in report.targets] == [
            (t.delay, t.doppler, t.gain) for t in expected
        ]


@pytest.mark.parametrize(
    "wf",
    [SMALL.replace(n_sym=8192), afdm.Waveform(65536, 512, 2)],
    ids=["8192 symbols", "n = 65536"],
)
def test_large_frames_need_no_buffer_tuning(wf):
    graph, prefix, radar = (
        gr.top_block(),
        afdm.cpp_insert(wf),
        afdm.sensing(wf, max_doppler=2e3, pfa=1e-9),
    )
    graph.connect(
        blocks.vector_source_c(afdm.random_symbols(wf).ravel()),
        afdm.modulator(wf),
        prefix,
        (radar, 0),
    )
    graph.connect(prefix, afdm.channel_simulator(wf, afdm.Scene([(200, 1, -20)])), (radar, 1))
    detections = stored(graph, radar, "detections")
    graph.run()
    (message,) = detections()
    assert_targets(messages.to_report(message).targets, [(200, 1)], wf)


def test_bad_frames_are_reported_and_the_stream_goes_on():
    tx = np.array(frames_of(SMALL, 4))
    rx = afdm.simulate(SMALL, SCENE, tx.ravel()).reshape(tx.shape)
    rx[1, 5], tx[2] = np.nan, 0
    graph, radar = sensing_graph(tx.ravel(), rx.ravel())
    detections, status = stored(graph, radar, "detections"), stored(graph, radar, "status")
    graph.run()
    assert [(r.frame, len(r.targets)) for r in map(messages.to_report, detections())] == [
        (0, 2),
        (3, 2),
    ]
    faults = [messages.to_status(message) for message in status()]
    assert [(fault["frame"], fault["reason"][:12]) for fault in faults] == [
        (1, "rx holds NaN"),
        (2, "tx is all ze"),
    ]
    assert {fault["cause"] for fault in faults} == {"invalid_samples"}
    assert (radar.frames_processed(), radar.frames_skipped()) == (2, 2)


def test_a_frame_tag_restarts_the_frame_and_gives_its_number():
    (frame,) = frames_of(SMALL, 1)
    tx, rx = (
        np.concatenate([np.ones(100), each]) for each in (frame, afdm.simulate(SMALL, SCENE, frame))
    )
    tag = gr.python_to_tag((100, pmt.intern("afdm_frame"), pmt.to_pmt({"frame": 41, "time": 2.5})))
    graph, radar = sensing_graph(tx, rx, [tag])
    detections = stored(graph, radar, "detections")
    graph.run()
    assert [(r.frame, r.time, len(r.targets)) for r in map(messages.to_report, detections())] == [
        (41, 2.5, 2)
    ]
    assert radar.frames_skipped() == 1


def test_stock_blocks_take_the_detections_the_image_and_the_tracks():
    tx = np.concatenate(frames_of(SMALL, 4))
    graph, radar = sensing_graph(tx, afdm.simulate(SMALL, SCENE, tx), image_every=2)
    follower = afdm.tracker(SMALL)
    graph.msg_connect(radar, "detections", follower, "detections")
    vectors = {}
    for block, port in ((radar, "detections"), (radar, "image"), (follower, "tracks")):
        splitter = pdu.pdu_split(True)
        graph.msg_connect(block, port, splitter, "pdu")
        vectors[port] = stored(graph, splitter, "vec")
    images = stored(graph, radar, "image")
    graph.run()

    rows = {
        port: [np.array(pmt.f32vector_elements(v)) for v in got()] for port, got in vectors.items()
    }
    assert [len(rows[port]) for port in vectors] == [4, 2, 4]
    truth = np.array([[150, 300], [390, -120]])
    assert rows["detections"][0].reshape(-1, 3)[:, :2] == pytest.approx(truth, abs=1.5)
    assert rows["tracks"][3].reshape(-1, 3) == pytest.approx(np.c_[[1, 2], truth], abs=0.9)
    image = messages.to_image(images()[0])
    row, column = np.unravel_index(image.power.argmax(), image.power.shape)
    assert (image.ranges[row], image.velocities[column]) == pytest.approx((150, 300), abs=7)


def test_a_message_from_the_wrong_port_is_an_error_that_stops_nothing(tmp_path):
    tx = np.concatenate(frames_of(SMALL, 2))
    graph, radar = sensing_graph(tx, afdm.simulate(SMALL, SCENE, tx))
    sink = afdm.json_sink("out.jsonl")
    graph.msg_connect(radar, "image", sink, "in")
    graph.msg_connect(radar, "detections", sink, "in")
    graph.run()
    assert "no 'targets'" in str(sink.error)
    assert len((tmp_path / "out.jsonl").read_text().splitlines()) == 2
    with pytest.raises(ValueError, match="exists"):
        afdm.json_sink("out.jsonl")


def test_blocks_check_their_parameters():
    with pytest.raises(TypeError, match=r"must be an afdm_isac\.Waveform"):
        afdm.modulator(2560)
    with pytest.raises(TypeError, match=r"must be an afdm_isac\.Scene"):
        afdm.channel_simulator(SMALL, "scene.toml")
    with pytest.raises(ValueError, match="image_every = -1"):
        afdm.sensing(SMALL, image_every=-1)
