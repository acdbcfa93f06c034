"""The demo's flowgraph: one transmitter, a radar on its echoes, and a second radio's receiver."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable

import numpy as np
import pmt
from gnuradio import analog, digital, gr
from gnuradio import blocks as stock

from .. import blocks
from ..blocks import messages
from ..blocks.guarded import raise_failure
from ..io.profiles import Profile
from ..io.reports import FrameReport
from ..link import LinkReport, Transmitter
from ..link.packets import RECORD_OVERHEAD
from ..scene import Scene
from ..sensing_types import Image
from .link_channel import LINK_CARRIER_OFFSET, LINK_SNR_DB, scene_of_paths, three_paths

PACKET_BYTES = 1000
MOST_PACKETS = 10_000  # a longer run goes on with filler


@dataclasses.dataclass(frozen=True)
class LoopbackResult:
    """The first frame's detections and image, and what became of the packets.

    Attributes:
        frames: How many were sensed.
        link: The data receiver's first report, if it found a frame.
        no_link: Why the waveform carries no packets, if it cannot.
    """

    first: FrameReport
    image: Image
    packets_sent: int
    packets_delivered: int
    bytes_delivered: int
    link: LinkReport | None
    no_link: str | None
    frames: int


class Loopback(gr.top_block):
    """Sends `frames` frames of packets into a scene. `on_report` gets each frame's targets."""

    def __init__(
        self,
        profile: Profile,
        scene: Scene,
        frames: int,
        on_report: Callable[[FrameReport], None] | None = None,
    ) -> None:
        super().__init__("AFDM loopback")
        waveform = self._waveform = profile.waveform
        self._on_report = on_report
        self._frames = 0
        self._reports: list[FrameReport] = []
        self._images: list[Image] = []
        self._link_reports: list[LinkReport] = []
        self._sent: collections.Counter[bytes] = collections.Counter()
        self._received: collections.Counter[bytes] = collections.Counter()
        self._sinks: list[blocks.message_callback] = []
        self._no_link: str | None = None

        radar = blocks.sensing(waveform, image_every=2**30, **profile.sensing)
        sent = stock.head(gr.sizeof_gr_complex, frames * waveform.frame_len)
        self.connect(sent, (radar, 0))
        air = blocks.channel_simulator(waveform, scene)
        self.connect(sent, air)
        for channel in range(scene.channels):
            self.connect((air, channel), (radar, 1 + channel))
        self._listen(radar, "detections", self._take_report)
        self._listen(radar, "image", lambda pdu: self._images.append(messages.to_image(pdu)))
        try:
            sender = Transmitter(waveform)
        except ValueError as error:  # the radar takes waveforms that the link does not
            self._no_link = str(error)
            self._send_random_cells(sent)
        else:
            self._send_packets(sent, sender, frames, scene.seed)
            self._receive(sent, profile.sensing.get("max_doppler"), scene.seed + 1)

    def run_to_end(self) -> LoopbackResult:
        """Run the flowgraph, until its end or Ctrl-C."""
        self.run()
        raise_failure(self)
        if not (self._reports and self._images):
            raise KeyboardInterrupt
        delivered = self._sent & self._received
        return LoopbackResult(
            self._reports[0],
            self._images[0],
            self._transmitter.counters()["packets"] if self._sent else 0,
            delivered.total(),
            sum(map(len, delivered.elements())),
            self._link_reports[0] if self._link_reports else None,
            self._no_link,
            self._frames,
        )

    def _send_random_cells(self, sent: gr.basic_block) -> None:
        qpsk = digital.chunks_to_symbols_bc([1, 1j, -1j, -1])
        modem = blocks.modulator(self._waveform), blocks.cpp_insert(self._waveform)
        self.connect(analog.random_uniform_source_b(0, 4, 1), qpsk, *modem, sent)

    def _send_packets(
        self, sent: gr.basic_block, sender: Transmitter, frames: int, seed: int
    ) -> None:
        """Queue as many packets as the frames hold."""
        filled = frames - frames % sender.layout.frames
        room = round(sender.bit_rate * filled * self._waveform.frame_duration / 8)
        size = max(min(PACKET_BYTES, room - RECORD_OVERHEAD), 1)
        rng = np.random.default_rng(seed)
        self._transmitter = blocks.transmitter(self._waveform, queue=MOST_PACKETS)
        self.connect(self._transmitter, sent)
        for _ in range(min(room // (size + RECORD_OVERHEAD), MOST_PACKETS)):
            packet = rng.bytes(size)
            self._sent[packet] += 1
            self._transmitter.post(pmt.intern("packets"), messages.byte_pdu(packet))

    def _receive(self, sent: gr.basic_block, max_doppler: float | None, seed: int) -> None:
        waveform, spacing = self._waveform, self._waveform.subcarrier_spacing
        fastest = 2 * spacing if max_doppler is None else min(max_doppler, 2 * spacing)
        air = scene_of_paths(waveform, three_paths(waveform, fastest), LINK_SNR_DB, seed)
        turn = 2 * np.pi * LINK_CARRIER_OFFSET * spacing / waveform.sample_rate
        self._receiver = blocks.receiver(waveform, max_doppler=fastest)
        self.connect(
            sent, blocks.channel_simulator(waveform, air), stock.rotator_cc(turn), self._receiver
        )
        self._listen(
            self._receiver, "packets", lambda pdu: self._received.update([messages.to_packet(pdu)])
        )
        self._listen(self._receiver, "reports", self._take_link_report)

    def _listen(
        self, block: gr.basic_block, port: str, take: Callable[[messages.Pmt], None]
    ) -> None:
        self._sinks.append(blocks.message_callback(take))
        self.msg_connect(block, port, self._sinks[-1], "in")

    def _take_report(self, message: messages.Pmt) -> None:
        report = messages.to_report(message)
        self._frames += 1
        if not self._reports:
            self._reports.append(report)
        if self._on_report:
            self._on_report(report)

    def _take_link_report(self, message: messages.Pmt) -> None:
        if not self._link_reports:
            self._link_reports.append(messages.to_link_report(message))
