"""Settings that change while the link's blocks run, and the tags on their streams."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import commands, messages
from gnuradio.afdm_isac.blocks.pacing import real_time

WF = afdm.Waveform(128, 16, 64, 5 / 256, bandwidth=1e6, oversampling=1.25)


def output_of(*chain):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(*chain, sink)
    graph.run()
    afdm.raise_failure(graph)
    tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()]
    return np.array(sink.data()), tags


def commanded(block, **settings):
    block.post(pmt.intern("command"), commands.command(**settings))
    return block


@pytest.mark.parametrize("pilot", ["superimposed", "single"])
def test_the_mode_changes_between_frames_and_no_packet_is_lost(pilot):
    sender, receiver = afdm.Transmitter(WF, pilot=pilot), afdm.Receiver(WF, pilot=pilot)
    packets = [np.random.default_rng(k).bytes(700) for k in range(6)]
    for packet in packets:
        sender.send(packet)
    rate, first = sender.bit_rate, sender.next_slot()
    assert not sender.between_frames
    sender.modulation, sender.code = "16qam", "3/4"
    assert sender.bit_rate / rate == pytest.approx(3, rel=0.05)
    assert receiver.receive(np.concatenate([first.samples, sender.transmit()])) == packets
    modes = [(report.modulation, report.code) for report in receiver.reports]
    assert modes == [("qpsk", "1/2")] + [("16qam", "3/4")] * (len(modes) - 1)


def test_a_command_changes_the_transmitter_and_a_bad_one_does_not():
    block = commanded(afdm.transmitter(WF, frames=1), modulation="64qam", code="2/3")
    samples, _ = output_of(commanded(block, modulation="bpsk", code="7/8"))
    receiver = afdm.Receiver(WF)
    receiver.receive(samples)
    assert [(report.modulation, report.code) for report in receiver.reports] == [("64qam", "2/3")]


@pytest.mark.parametrize("wf", [WF, WF.replace(n_sym=2)], ids=["two slots", "a part of a slot"])
def test_the_transmitter_tags_each_frame(wf):
    samples, tags = output_of(afdm.transmitter(wf, frames=4, length_tag="packet_len"))
    expected = []
    for frame in range(len(samples) // wf.frame_len):
        stamp = {"frame": frame, "time": frame * wf.frame_duration}
        stamp |= {"modulation": "qpsk", "code": "1/2"}
        at = frame * wf.frame_len
        expected += [(at, "afdm_tx_frame", stamp), (at, "packet_len", wf.frame_len)]
    assert len(expected) >= 8
    assert tags == expected


def test_its_tags_do_not_cut_the_frames_of_a_channel_made_of_stock_delays():
    graph, reports = gr.top_block(), []
    sent, both, radar = afdm.transmitter(WF, frames=2), blocks.add_cc(), afdm.sensing(WF)
    sink = afdm.message_callback(lambda pdu: reports.append(messages.to_report(pdu)))
    graph.connect(sent, (radar, 0))
    for port, delay in enumerate((5, 15)):
        graph.connect(sent, blocks.delay(8, delay), (both, port))
    graph.connect(both, (radar, 1))
    graph.msg_connect(radar, "detections", sink, "in")
    graph.run()
    delays = [[round(t.delay * WF.sample_rate) for t in report.targets[:2]] for report in reports]
    assert [sorted(each) for each in delays] == [[5, 15]] * 2


def tagged(count, length, key="packet_len"):
    return blocks.vector_source_c(np.ones(count)), blocks.stream_to_tagged_stream(8, 1, length, key)


def test_the_prefix_blocks_rescale_length_tags():
    # 128 cells become 180 samples.
    insert, remove = afdm.cpp_insert, afdm.cpp_remove
    _, tags = output_of(*tagged(768, 384), afdm.modulator(WF), insert(WF))
    assert tags == [(0, "packet_len", 540), (540, "packet_len", 540)]
    _, tags = output_of(*tagged(1080, 540, "n"), remove(WF, "n"), afdm.demodulator(WF))
    assert tags == [(0, "n", 384), (384, "n", 384)]
    _, tags = output_of(*tagged(768, 384), insert(WF, length_tag=""))
    assert tags == [(0, "packet_len", 384), (540, "packet_len", 384)]


def test_packets_that_end_inside_a_symbol_still_abut():
    samples, tags = output_of(*tagged(128 * 75, 50), afdm.cpp_insert(WF))
    starts, _, lengths = zip(*tags, strict=True)
    assert list(np.cumsum(lengths)) == [*starts[1:], len(samples)]


def test_the_fading_goes_on_without_a_jump_at_another_speed():
    channel = afdm.FadingChannel(WF, doppler=100)
    slow = channel.process(np.ones(5000))
    channel.set_doppler(1000)
    fast = channel.process(np.ones(50000))
    # A ray's phase moves by at most 2π·doppler/rate in a sample.
    assert abs(fast[0] - slow[-1]) < 3 * 2 * np.pi * 100 / WF.sample_rate
    spectrum = np.abs(np.fft.fft(fast * np.hanning(len(fast)))) ** 2
    shifts = np.fft.fftfreq(len(fast), 1 / WF.sample_rate)
    rms_shift = np.sqrt(np.average(shifts**2, weights=spectrum))
    assert rms_shift == pytest.approx(1000 / np.sqrt(2), rel=0.2)  # of Jakes' spectrum


def test_commands_reach_the_fading_channel_the_symbol_source_and_the_papr_meter():
    fading = commanded(afdm.fading_channel(WF), snr_db=-6, speed=10)
    noise, _ = output_of(blocks.vector_source_c(np.zeros(20000)), fading)
    assert np.var(noise) == pytest.approx(10**0.6, rel=0.05)
    assert fading.speed() == pytest.approx(10)

    source = commanded(afdm.random_symbol_source(), modulation="16qam")
    cells, _ = output_of(source, blocks.head(8, 20000))
    assert len(set(cells[-3000:])) == 16

    frame = afdm.modulate(WF, afdm.random_symbols(WF))
    meter = commanded(afdm.papr_meter(WF), interpolation=1)
    found, _ = output_of(blocks.vector_source_c(frame), meter, blocks.float_to_complex())
    assert found.real == pytest.approx(afdm.papr_db(WF, frame, 1).ravel(), abs=1e-4)


def test_real_time_is_never_early_and_loses_nothing():
    samples, began = np.arange(3 * WF.frame_len, dtype="c8"), time.monotonic()
    pace = commanded(real_time(WF), speed=0.05)
    passed, _ = output_of(blocks.vector_source_c(samples), pace)
    assert np.array_equal(passed, samples)
    # The last piece goes before it is over, and the first tenth of a second is given at once.
    assert time.monotonic() - began >= 2 * WF.frame_duration / 0.05 - 0.1


def test_real_time_on_one_of_two_streams_does_not_stall_their_source():
    wf, graph, sink = afdm.Waveform(), gr.top_block(), blocks.vector_sink_c()
    source, split = blocks.vector_source_c(np.ones(100_000)), blocks.deinterleave(8)
    pace, both = real_time(wf), blocks.add_cc()
    graph.connect(source, split, pace, both, sink)
    graph.connect((split, 1), (both, 1))
    graph.run()
    assert len(sink.data()) == 50_000
