"""The processor time that each block of the USRP flowgraph takes, with no radio.

It uses only what version 0.1.0 has, so that a benchmark can run it on that version too.
"""

from __future__ import annotations

import collections
import contextlib
import queue
import re
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import digital, gr

from .. import blocks
from ..afdm_isac_python import Aligner
from ..blocks import messages
from ..checks import Samples
from ..io.profiles import Profile
from ..kernels import modulate, simulate
from ..scene import Scene
from ..waveform import Waveform

QPSK = np.array([1, 1j, -1j, -1], np.complex64)
LOOPED_FRAMES = 2  # so that no frame follows itself
WARM_UP_FRAMES = 4  # in which buffers are first touched, and the estimator gains its history
RADIO_LAG = 1024 + 46  # samples: the silence that TX begins with, and a B210's delay
RADIO_BUFFER = 0.03  # s, as the transceiver gives the UHD blocks
RX_LEVEL = 0.1  # RMS, of full scale
SOURCE_BUFFER = 2**17  # items, as afdm-isac usrp gives its source
STAND_IN = "stand_in"
READER = "afdm_messa"  # the block that reads the clocks
NAME_LEN = 10  # Linux cuts a thread's name short, and the block's number takes some of the rest
PATIENCE = 60  # s for a frame

Item = TypeVar("Item")


class _stand_in(gr.sync_block):
    """Gives a stored sample for each that is sent, as a radio that costs nothing would."""

    def __init__(self, waveform: Waveform, received: Samples) -> None:
        super().__init__(STAND_IN, [np.complex64], [np.complex64] * len(received))
        self._received = received
        self._start = pmt.make_tuple(
            pmt.from_uint64(0), pmt.from_double(1 - 1024 / waveform.sample_rate)
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        if not (written := self.nitems_written(0)):
            self.add_item_tag(0, 0, pmt.intern("rx_time"), self._start)
        first = (written - RADIO_LAG) % self._received.shape[1]
        count = min(len(inputs[0]), self._received.shape[1] - first)
        for output, channel in zip(outputs, self._received, strict=True):
            output[:count] = channel[first : first + count]
        return count


def _thread_times() -> collections.Counter[str]:
    """Return the CPU time of this process's threads in ns. GNU Radio names each after its block."""
    spent: collections.Counter[str] = collections.Counter()
    for task in Path("/proc/self/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):  # it has just ended
            name = re.sub(r"[\d.]*$", "", (task / "comm").read_text().strip())[:NAME_LEN]
            spent[name] += int((task / "schedstat").read_text().split()[0])
    return spent


class CostedFlowgraph:
    """A source, the aligner, sensing and the tracker, around a stand-in that plays back a scene.

    Attributes:
        sent, received: The looped frames. The latter has a row for each channel.
        targets: How many the latest frame had.
    """

    def __init__(self, profile: Profile, scene: Scene) -> None:
        self._profile, wf = profile, profile.waveform
        self._data = np.random.default_rng(0).integers(4, size=(LOOPED_FRAMES, wf.n_sym, wf.n))
        self.sent = np.concatenate([modulate(wf, QPSK[frame]) for frame in self._data])
        looped = np.concatenate([self.sent[-wf.symbol_len :], self.sent])
        self.received = np.atleast_2d(simulate(wf, scene, looped))[:, wf.symbol_len :]
        self.received *= np.float32(RX_LEVEL / self.received[0, : wf.symbol_len].std())
        self.targets = 0

    def _source(self, modulates: bool) -> list[gr.block]:
        wf = self._profile.waveform
        if modulates:
            data = stock.vector_source_b(self._data.ravel().tolist(), True)
            chain = [data, digital.chunks_to_symbols_bc(QPSK.tolist())]
        else:
            chain = [stock.vector_source_c(self.sent, True)]
        for block in chain:
            block.set_min_output_buffer(0, SOURCE_BUFFER)
        return [*chain, blocks.modulator(wf), blocks.cpp_insert(wf)] if modulates else chain

    def _connect_radio(self, graph: gr.top_block, aligner: Aligner, modulates: bool) -> _stand_in:
        wf = self._profile.waveform
        sent, received = aligner.make_sent_tap(), aligner.make_received_tap()
        radio, buffer_len = _stand_in(wf, self.received), int(RADIO_BUFFER * wf.sample_rate)
        sent.set_min_output_buffer(0, buffer_len)
        graph.connect(*self._source(modulates), sent, radio)
        for port in range(len(self.received)):
            radio.set_min_output_buffer(port, buffer_len)
            graph.connect((radio, port), (received, port))
        return radio

    def _connect_radar(
        self, graph: gr.top_block, aligner: Aligner, reader: gr.basic_block
    ) -> gr.basic_block:
        wf, frames = self._profile.waveform, aligner.make_frame_source()
        sensing, tracker = blocks.sensing(wf, **self._profile.sensing), blocks.tracker(wf)
        for port in range(1 + len(self.received)):
            graph.connect((frames, port), (sensing, port))
        graph.msg_connect(sensing, "detections", tracker, "detections")
        graph.msg_connect(tracker, "tracks", reader, "in")
        graph.msg_connect(sensing, "status", stock.message_debug(), "store")  # or it logs advice
        return tracker

    def seconds_a_frame(self, frames: int, modulates: bool = False) -> dict[str, float]:
        """Run, and return each block's mean CPU time by its thread's name, without the stand-in.

        It sends a loop, as afdm-isac usrp does, unless it `modulates` all the time, as a link must.
        """
        arrived: queue.Queue[tuple[messages.Pmt, collections.Counter[str]]] = queue.Queue()
        several: dict[str, Any] = {"channels": len(self.received)} if len(self.received) > 1 else {}
        aligner = Aligner(self._profile.waveform, 0, 14, 0, None, False, False, **several)
        reader = blocks.message_callback(lambda pdu: arrived.put((pdu, _thread_times())))
        graph = gr.top_block()
        _kept = (
            self._connect_radio(graph, aligner, modulates),
            self._connect_radar(graph, aligner, reader),
        )
        graph.start()
        try:
            aligner.start_at(1, 0.0)
            taken = [_next(arrived, aligner) for _ in range(WARM_UP_FRAMES + frames)]
        finally:
            graph.stop()
            graph.wait()
        self.targets = len(messages.to_report(taken[-1][0]).targets)
        spent = taken[-1][1] - taken[WARM_UP_FRAMES - 1][1]
        return {
            name: ns / 1e9 / frames for name, ns in spent.items() if name not in (STAND_IN, READER)
        }


def _next(arrived: queue.Queue[Item], aligner: Aligner) -> Item:
    for _ in range(PATIENCE):
        if aligner.counters()["dropped"]:
            break
        with contextlib.suppress(queue.Empty):
            return arrived.get(timeout=1)
    raise ValueError(f"the flowgraph does not sense every frame: {aligner.counters()}")
