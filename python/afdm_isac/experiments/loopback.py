"""The demo's flowgraph: one transmitter, a radar on its echoes, and a data receiver."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from gnuradio import analog, digital, gr
from gnuradio import blocks as stock

from .. import blocks
from ..blocks import messages
from ..io.profiles import Profile
from ..io.reports import FrameReport
from ..scene import Leakage, Scene
from ..sensing_types import Image

LINK_SNR_DB = 15.0


@dataclasses.dataclass(frozen=True)
class LoopbackResult:
    """The first frame's detections and image, and what became of the data."""

    first: FrameReport
    image: Image
    bits: int
    bit_errors: int
    link_snr_db: float


class Loopback(gr.top_block):
    """Sends `frames` frames of random QPSK into a scene. `on_report` gets each frame's targets."""

    def __init__(
        self,
        profile: Profile,
        scene: Scene,
        frames: int,
        on_report: Callable[[FrameReport], None] | None = None,
    ) -> None:
        super().__init__("AFDM loopback")
        waveform = profile.waveform
        self._on_report = on_report
        self._reports: list[FrameReport] = []
        self._images: list[Image] = []
        qpsk = digital.constellation_qpsk().base()
        data = stock.head(1, frames * waveform.n_sym * waveform.n)
        sent = blocks.cpp_insert(waveform)
        mapper = digital.chunks_to_symbols_bc([point / abs(point) for point in qpsk.points()])
        self.connect(
            analog.random_uniform_source_b(0, 4, 1), data, mapper, blocks.modulator(waveform), sent
        )

        radar = blocks.sensing(waveform, image_every=2**30, **profile.sensing)
        self.connect(sent, (radar, 0))
        self.connect(sent, blocks.channel_simulator(waveform, scene), (radar, 1))
        self._sinks = [
            blocks.message_callback(self._take_report),
            blocks.message_callback(self._take_image),
        ]
        for port, sink in zip(("detections", "image"), self._sinks, strict=True):
            self.msg_connect(radar, port, sink, "in")

        path = Scene(leakage=Leakage(0), snr_db=LINK_SNR_DB, seed=scene.seed + 1)
        decided = digital.constellation_decoder_cb(qpsk)
        self.connect(
            sent,
            blocks.channel_simulator(waveform, path),
            blocks.cpp_remove(waveform),
            blocks.demodulator(waveform),
            decided,
        )
        self._data, self._decided = stock.vector_sink_b(), stock.vector_sink_b()
        self.connect(data, self._data)
        self.connect(decided, self._decided)

    def run_to_end(self) -> LoopbackResult:
        """Run the flowgraph, until its end or Ctrl-C."""
        self.run()
        for sink in self._sinks:
            if sink.error:
                raise sink.error
        if not (self._reports and self._images):
            raise KeyboardInterrupt
        pairs = list(zip(self._data.data(), self._decided.data(), strict=False))
        errors = sum((a ^ b).bit_count() for a, b in pairs)
        return LoopbackResult(
            self._reports[0], self._images[0], 2 * len(pairs), errors, LINK_SNR_DB
        )

    def _take_report(self, message: messages.Pmt) -> None:
        report = messages.to_report(message)
        if not self._reports:
            self._reports.append(report)
        if self._on_report:
            self._on_report(report)

    def _take_image(self, message: messages.Pmt) -> None:
        self._images.append(messages.to_image(message))
