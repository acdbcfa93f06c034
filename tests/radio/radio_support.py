"""Radars on the virtual USRP. No test opens any other device."""

import threading

import numpy as np
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import messages

WF = afdm.Waveform(256, 32, 64, 9 / 512, bandwidth=4e6, carrier_freq=5.8e9, oversampling=1.25)
WF_FLAGS = ["--n", 256, "--n-cpp", 32, "--n-sym", 64, "--bandwidth", "4M", "--oversampling", "5/4"]
WF_FLAGS += ["--carrier-freq", "5.8G", "--clutter", "static", "--pfa", 1e-10]
TRUTH = [(300.0, 40.0), (810.0, -95.0)]
SCENE = afdm.Scene([(*TRUTH[0], -5), (*TRUTH[1], -10)], range_walk=False)
VIRTUAL = "type=afdm_virtual,paced=0,seed=1"


class Radar(gr.top_block):
    """Sends `frames` frames (None: without end) at each start, and keeps what is reported."""

    def __init__(self, frames, args="", scene=SCENE, waveform=WF, antennas=None, **settings):
        super().__init__()
        settings = afdm.with_virtual_defaults(
            waveform, scene, args=f"{VIRTUAL},{args}".strip(","), **settings
        )
        self.radio = afdm.usrp_transceiver(waveform, **settings)
        self.sensing = afdm.sensing(waveform, clutter="static", pfa=1e-12, antennas=antennas)
        self.reports, self.statuses, self.arrived = [], [], threading.Condition()
        self.sinks = [
            afdm.message_callback(lambda pdu: self.keep(self.reports, messages.to_report(pdu))),
            afdm.message_callback(lambda pdu: self.keep(self.statuses, messages.to_status(pdu))),
        ]
        sent = np.concatenate(
            [afdm.modulate(waveform, afdm.random_symbols(waveform, k)) for k in range(7)]
        )
        self.head = blocks.head(8, (frames or 10**9) * waveform.frame_len)
        self.connect(blocks.vector_source_c(sent, True), self.head, self.radio)
        for port in range(1 + self.radio.settings.rx_channels):
            self.connect((self.radio, port), (self.sensing, port))
        self.msg_connect(self.sensing, "detections", self.sinks[0], "in")
        self.msg_connect(self.radio, "status", self.sinks[1], "in")

    def keep(self, kept, item):
        with self.arrived:
            kept.append(item)
            self.arrived.notify_all()

    def wait_until(self, condition):
        with self.arrived:
            assert self.arrived.wait_for(condition, timeout=120)

    def wait_for_frames(self, count):
        wanted = len(self.reports) + count
        self.wait_until(lambda: len(self.reports) >= wanted)

    def end(self):
        self.stop()
        self.wait()

    def delays(self):
        """The calibrations so far, in samples."""
        rate = self.radio.waveform.sample_rate
        return [s["loopback_delay"] * rate for s in self.statuses if s["event"] == "calibrated"]
