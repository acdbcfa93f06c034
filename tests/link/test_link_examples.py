"""The link's examples, under Xvfb and on the virtual USRP. Each must also stop on Ctrl-C."""

import json
import socket
import sys
from pathlib import Path

import pytest
from gnuradio import afdm_isac as afdm
from support import ROOT, assert_targets, compile_grc, run

WATCH = Path(__file__).with_name("watch_link.py")


def seen_in(name, *arguments):
    script = compile_grc(ROOT / "examples" / f"{name}.grc")[1]
    done = run("xvfb-run", "-a", sys.executable, WATCH, script, *arguments)
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith("{")))


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_the_loopback_delivers_packets():
    seen = seen_in("link_loopback")
    assert 50 <= seen["bytes"] <= 2000
    assert seen["snr_db"] == pytest.approx(21.3, abs=1.5)  # paths of 20, 14 and 10 dB


def test_the_usrp_receiver_passes_packets_to_udp():
    seen = seen_in("usrp_link_receiver", "--port", free_port())
    assert seen["packet"] == "Hello from the virtual sender\n"


def test_the_transceiver_senses_while_it_sends_a_datagram():
    seen = seen_in("usrp_udp_transceiver", "--port", free_port())
    assert seen["packet"] == "over UDP"
    targets = [{"range": distance, "velocity": speed} for distance, speed in seen["targets"]]
    assert_targets(targets, [(25, 1.3), (140, -22)], afdm.load_profile("b210").waveform, cells=0.5)
