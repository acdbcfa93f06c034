"""The link in flowgraphs, on the virtual USRP, and as a command."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr, pdu
from gnuradio.afdm_isac.blocks import messages
from gnuradio.afdm_isac.link.superimposed.per_thread import per_thread
from link_cases import AFDM, theory_ber
from radio_support import VIRTUAL, WF
from support import cli, invoke, refusal

FLAGS = ["--n", 512, "--n-cpp", 32, "--n-sym", 16, "--c1", "9/1024"]


class Graph(gr.top_block):
    def __init__(self):
        super().__init__()
        self.sinks = []

    def collect(self, block, port, read):
        kept = []
        self.sinks.append(afdm.message_callback(lambda message: kept.append(read(message))))
        self.msg_connect(block, port, self.sinks[-1], "in")
        return kept


@pytest.mark.parametrize("most", [97, 100_000])
def test_a_flowgraph_ends_with_its_input_and_delivers_all_of_it(most):
    data, graph = np.random.default_rng(1).bytes(5000), Graph()
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    tagger = blocks.stream_to_tagged_stream(1, 1, 1000, "length")
    graph.connect(blocks.vector_source_b(list(data)), tagger, to_pdus)
    sender, receiver = afdm.transmitter(AFDM), afdm.receiver(AFDM)
    graph.msg_connect(to_pdus, "pdus", sender, "packets")
    air = afdm.channel_simulator(AFDM, afdm.Scene([(100, 900)], 15))
    graph.connect(sender, air, receiver)
    for block in (sender, air):
        block.set_max_noutput_items(most)
    packets = graph.collect(receiver, "packets", messages.to_packet)
    reports = graph.collect(receiver, "reports", messages.to_link_report)
    graph.run()
    assert b"".join(packets) == data
    assert len(reports) == sender.counters()["frames"]
    assert reports[0].carrier_offset == pytest.approx(AFDM.velocity_to_doppler(900), rel=0.01)


def test_refusals_are_reported_and_filler_keeps_the_frames_coming():
    graph, sender, sink = Graph(), afdm.transmitter(AFDM, frames=3, queue=2), blocks.vector_sink_c()
    graph.connect(sender, sink)
    statuses = graph.collect(sender, "status", messages.to_status)
    for packet in (b"one", bytes(65536), b"two", b"three"):
        sender.post(pmt.intern("packets"), messages.byte_pdu(packet))
    sender.post(pmt.intern("packets"), pmt.intern("text"))
    graph.run()
    assert [status["event"] for status in statuses] == ["bad_size", "queue_full", "bad_message"]
    assert "65536 bytes" in statuses[0]["reason"]
    assert [statuses[-1][status["event"]] for status in statuses] == [1, 1, 1]
    frames = np.reshape(sink.data(), (3, AFDM.frame_len))
    assert afdm.Receiver(AFDM).receive(frames.ravel()) == [b"one", b"two"]
    # The filler is new in each frame. Only the pilot, a fifth of the power, is the same.
    assert abs(np.mean(frames[1, 544:] * frames[2, 544:].conj())) == pytest.approx(0.2, abs=0.05)


class Listener(gr.sync_block):
    """A slow radio: it takes few samples at a time, and sends a packet at given samples."""

    def __init__(self, wf, sender, moments):
        super().__init__("listener", [np.complex64], None)
        self.receiver, self.sender, self.moments = afdm.Receiver(wf), sender, list(moments)
        self.delays = []

    def work(self, inputs, _):
        samples, now = inputs[0][:200], self.nitems_read(0)
        if self.moments and now >= self.moments[0]:
            self.sender.post(pmt.intern("packets"), messages.byte_pdu(b"%d" % now))
            del self.moments[0]
        for packet in self.receiver.receive(samples, more=True):
            self.delays.append(now + len(samples) - int(packet))
        return len(samples)


@pytest.mark.parametrize("wf", [AFDM, WF.replace(n=1024, n_cpp=64, n_sym=32)])
def test_a_packet_is_delivered_within_three_slots_of_being_sent(wf):
    graph, sender = Graph(), afdm.transmitter(wf, frames=8)
    listener = Listener(wf, sender, np.linspace(2, 3, 11) * wf.frame_len)
    graph.connect(sender, listener)
    graph.run()
    assert len(listener.delays) == 11
    assert 0.9 * wf.frame_len < max(listener.delays) < 3 * wf.frame_len


@pytest.mark.parametrize("pilot", ["superimposed", "single"])
def test_the_receiver_block_says_why_it_cannot_lock_and_reads_on_with_threads(pilot):
    tx = afdm.Transmitter(AFDM, pilot=pilot).transmit([bytes(5000)])
    graph, receiver = Graph(), afdm.receiver(AFDM, threads=2)
    graph.connect(blocks.vector_source_c(np.append(tx.conj(), tx)), receiver)
    statuses = graph.collect(receiver, "status", messages.to_status)
    packets = graph.collect(receiver, "packets", messages.to_packet)
    reports = graph.collect(receiver, "reports", messages.to_link_report)
    graph.run()
    assert [(each["event"], each["cause"]) for each in statuses] == [("unlocked", "mirrored")]
    assert packets == [bytes(5000)]
    assert (reports[0].delay_spread is None) == (pilot == "single")


def test_a_block_s_thread_builds_each_kernel_once():
    built = []
    kernel = per_thread(built.append)

    class User(gr.sync_block):
        def work(self, inputs, _):
            kernel("a waveform")
            return 1

    graph, user = Graph(), User("user", [np.complex64], None)
    graph.connect(blocks.vector_source_c([0] * 5), user)
    graph.run()
    assert built == ["a waveform"]


def test_a_listening_usrp_hears_a_distant_transmitter():
    args = f"{VIRTUAL},leakage_db=20,distant_offset=-40e3"
    settings = afdm.with_virtual_defaults(WF, None, [b"far", b"away"], args=args)
    graph, radio, receiver = Graph(), afdm.usrp_receiver(WF, **settings), afdm.receiver(WF)
    graph.connect(radio, blocks.head(8, 4 * WF.frame_len), receiver)
    packets = graph.collect(receiver, "packets", messages.to_packet)
    reports = graph.collect(receiver, "reports", messages.to_link_report)
    graph.run()
    assert packets[:6] == [b"far", b"away"] * 3
    assert reports[1].carrier_offset == pytest.approx(-40e3, abs=50)
    assert reports[1].snr_db == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    ("wf", "args", "message"),
    [
        (WF.replace(bandwidth=4.1e6), VIRTUAL, "frames come at 5125000 S/s"),
        (WF, f"{VIRTUAL},distant=none.fc32", "none.fc32 must be a file"),
    ],
)
def test_a_listening_usrp_refuses_what_cannot_work(wf, args, message):
    with pytest.raises(ValueError, match=message):
        afdm.usrp_receiver(wf, args=args)


def test_the_command_carries_a_file_and_overwrites_nothing():
    data = np.random.default_rng(2).bytes(20_000)
    Path("in.bin").write_bytes(data)
    done = invoke("link", "in.bin", "--output", "out.bin", "--pilot", "embedded")
    assert "14 of 14" in done.stdout
    assert "guards cannot fit" in done.stderr
    assert Path("out.bin").read_bytes() == data
    assert "--overwrite" in refusal("link", "--output", "in.bin")
    failed = invoke("link", *FLAGS, "in.bin", "--output", "bad.bin", "--snr-db", -20, status=1)
    assert "14 of 14 packets were lost" in failed.stderr
    assert not Path("bad.bin").exists()


def test_the_command_measures_ber_and_goodput():
    flags = ["--channel", "awgn", "--snr-db", 7, "--clock-ppm", -20, "--carrier-offset", "-500k"]
    result = json.loads(cli("link", *FLAGS, *flags, "--bytes", "30k", "--json").stdout)
    pilot_db = 10 * np.log10(0.8)  # what the pilot leaves to the data
    assert (
        theory_ber("qpsk", 7.05 + pilot_db) < result["raw_ber"] < theory_ber("qpsk", 6.5 + pilot_db)
    )
    assert (result["ber"], result["packet_error_rate"]) == (0, 0)
    frames = -(-20 * 1506 // ((15 * 512 - 310) // 8 - 12))
    assert result["goodput"] == pytest.approx(8 * 30_000 / (frames * AFDM.frame_duration))
    assert result["carrier_offset"] == pytest.approx(-500e3, rel=0.002)


def test_the_command_crosses_a_standard_channel_at_speed():
    done = invoke("link", "--channel", "EVA", "--speed", "500km/h", "--bytes", "30k", "--json")
    assert json.loads(done.stdout)["packet_error_rate"] == 0
    assert f"up to {500 / 3.6 * 24e9 / afdm.SPEED_OF_LIGHT:.0f} Hz" in done.stderr
    assert "is shorter" not in done.stderr  # one tap of -17 dB ends 0.17 µs beyond the prefix


def test_the_command_warns_of_a_prefix_that_is_too_short_for_the_channel():
    done = invoke("link", "--channel", "ETU", "--bytes", "1k")
    assert "prefix of 2.34 µs is shorter" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--packet-size", "70k"], "use 65535 or less"),
        (["--path", "1us"], "delay, Doppler and gain"),
        (["--speed", "500km/h"], "such as --channel eva"),
        (["--channel", "eva", "--speed", "1", "--doppler", "1kHz"], "give one of them"),
        (["--channel", "eva", "--delay-spread", "30ns"], "for the tdl models"),
        (["--channel", "tdl-a", "--delay-spread", "300"], "in seconds"),
    ],
)
def test_a_mistake_exits_2(arguments, message):
    assert message in refusal("link", *arguments)
