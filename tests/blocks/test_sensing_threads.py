"""With several threads, the sensing block has several frames in hand at once."""

import functools
import queue

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import messages
from numpy.testing import assert_allclose
from support import SMALL, stored

FRAMES, LENGTH = 11, SMALL.frame_len
RANGES = [60 + 30 * frame for frame in range(FRAMES)]
OPTIONS = {"clutter": "static", "pfa": 1e-8}


@functools.cache
def streams():
    """Each frame has its target at another range, and so tells which one it is."""
    tx = [afdm.modulate(SMALL, afdm.random_symbols(SMALL, seed)) for seed in range(FRAMES)]
    scenes = [afdm.Scene([(metres, 300, -5)], 0, afdm.Leakage(40, 0.4)) for metres in RANGES]
    rx = [afdm.simulate(SMALL, scene, sent) for scene, sent in zip(scenes, tx, strict=True)]
    return np.concatenate(tx), np.concatenate(rx)


class Radar:
    def __init__(self, signals, threads, buffered=0, tags=(), **options):
        self.graph = gr.top_block()
        self.block = afdm.sensing(SMALL, **OPTIONS, threads=threads, **options)
        self.sources = [blocks.vector_source_c(each, tags=tags) for each in signals]
        for port, source in enumerate(self.sources):
            if buffered:
                source.set_min_output_buffer(0, buffered * LENGTH)
            self.graph.connect(source, (self.block, port))
        names = ("detections", "impulse_responses", "status")
        self.ports = {name: stored(self.graph, self.block, name) for name in names}

    def run(self, *most_items):
        self.graph.run(*most_items)
        return [messages.to_report(pdu) for pdu in self.ports["detections"]()]


def ranges_of(reports):
    return [target.range for report in reports for target in report.targets]


@pytest.mark.parametrize("threads", [2, 3, 9])
@pytest.mark.parametrize("buffered", [0, 5, 30], ids=lambda frames: f"room for {frames}")
def test_every_frame_is_reported_in_order_before_the_stream_ends(threads, buffered):
    reports = Radar(streams(), threads, buffered).run()
    assert [report.frame for report in reports] == list(range(FRAMES))
    assert ranges_of(reports) == pytest.approx(RANGES, abs=1)


@pytest.mark.parametrize("most_items", [1, 2, 1000])
def test_a_scheduler_that_gives_few_samples_at_a_time_loses_none(most_items):
    short = [signal[: 3 * LENGTH] for signal in streams()]
    assert ranges_of(Radar(short, 2).run(most_items)) == pytest.approx(RANGES[:3], abs=1)


@pytest.mark.parametrize("lengths", [(4, 11), (11, 4), (4.5, 4.5)], ids=str)
def test_the_input_that_ends_first_ends_the_block_after_its_last_whole_frame(lengths):
    cut = [signal[: int(n * LENGTH)] for signal, n in zip(streams(), lengths, strict=True)]
    assert ranges_of(Radar(cut, 3, 8).run()) == pytest.approx(RANGES[:4], abs=1)


def test_each_antenna_reaches_the_thread_that_has_its_frame():
    tx, rx = streams()
    noise = np.random.default_rng(0).standard_normal(2 * len(rx)).view(complex)
    half_wave = 299792458 / SMALL.carrier_freq / 2
    reports = Radar((tx, rx, 1j * rx + noise), 2, 8, antennas=[0, half_wave]).run()
    assert [report.targets[0].angle_deg for report in reports] == pytest.approx([30] * 11, abs=2)
    assert ranges_of(reports) == pytest.approx(RANGES, abs=1)


@pytest.mark.parametrize("buffered", [0, 30])
def test_bad_and_cut_frames_are_named_in_their_turn(buffered):
    tx, rx = (np.delete(each, np.s_[6 * LENGTH - 9 : 6 * LENGTH]) for each in streams())
    rx[2 * LENGTH + 5] = np.nan
    stamp = pmt.to_pmt({"frame": 6, "time": 0.0})
    tag = gr.python_to_tag((6 * LENGTH - 9, pmt.intern("afdm_frame"), stamp))
    radar = Radar((tx, rx), 3, buffered, [tag])
    assert ranges_of(radar.run()) == pytest.approx(np.delete(RANGES, [2, 5]), abs=1)
    news = [messages.to_status(pdu) for pdu in radar.ports["status"]()]
    assert [(each["frame"], each["cause"]) for each in news] == [
        (2, "invalid_samples"),
        (5, "partial_frame"),
    ]


def test_the_phase_runs_on_from_one_thread_to_the_next():
    tx, rx = streams()
    turned = rx * np.exp(2j * np.pi * 0.37 * np.arange(len(rx)) / LENGTH)  # TX and RX apart
    radar = Radar((tx, turned), 3)
    radar.run()
    responses = [messages.to_impulse_responses(m)[0] for m in radar.ports["impulse_responses"]()]
    leakage = np.array([each[:, 0].mean() for each in responses])
    assert_allclose(np.angle(leakage / leakage[0]), np.zeros(FRAMES), atol=0.01)


def test_the_threads_can_change_while_frames_are_pending():
    radar = Radar(streams(), 2)
    counts = iter([3, 1, 4, 2] * 3)
    changer = afdm.blocks.message_callback(lambda _: radar.block.set_threads(next(counts)))
    radar.graph.msg_connect(radar.block, "detections", changer, "in")
    radar.block.set_threads(4)  # taken up when the first frame has been gathered
    assert ranges_of(radar.run()) == pytest.approx(RANGES, abs=1)


@pytest.mark.parametrize("buffered", [1, 2, 3])
def test_more_threads_than_the_buffers_hold_frames_can_be_set_at_any_time(buffered):
    radar = Radar(streams(), 1, buffered)
    radar.block.set_threads(4)
    assert ranges_of(radar.run()) == pytest.approx(RANGES, abs=1)


@pytest.mark.parametrize("buffered", [0, 8])
def test_a_stop_loses_no_frame_that_was_begun(buffered):
    radar, frames = Radar(streams(), 3, buffered), queue.SimpleQueue()
    for source in radar.sources:
        source.set_repeat(True)
    reader = afdm.blocks.message_callback(lambda pdu: frames.put(messages.to_report(pdu).frame))
    radar.graph.msg_connect(radar.block, "detections", reader, "in")
    for _ in range(3):
        radar.graph.start()
        last = radar.block.frames_processed() + 3
        while frames.get(timeout=60) < last:
            pass
        radar.graph.stop()
        radar.graph.wait()
    numbers = [messages.to_report(pdu).frame for pdu in radar.ports["detections"]()]
    assert set(np.diff(numbers)) <= {1, 2}  # a stop may cut the frame that is being gathered
