"""The data link's blocks."""

from __future__ import annotations

import dataclasses
import mmap
from typing import Any

import numpy as np
import pmt

from ..afdm_isac_python import input_ends_within
from ..checks import Samples, whole_number
from ..link import PacketRefused, Receiver, Transmitter
from ..link.reports import ReceivedSlot
from ..waveform import Waveform
from . import messages
from .commands import add_command_port
from .guarded import WORK_DONE, basic_block, sync_block

SHOWN_CELLS = 1024
STOCK_BUFFER = 8192  # samples; what GNU Radio gives an output unless it is told otherwise
PAGE = mmap.PAGESIZE // 8  # samples; GNU Radio warns of a buffer that is not whole pages
TX_FRAME_TAG = "afdm_tx_frame"


class transmitter(sync_block):
    """Sends the PDUs on "packets" in an unbroken stream of frames. Refusals go to "status".

    It ends after `frames` frames, unless that is 0. With `ends_with_input`, it also ends once the
    block that feeds it has ended and all is sent. `buffer_size` is the samples that may wait at its
    output, by default half a slot: a packet waits behind them, and a radio runs on them while the
    host is busy. The other arguments are those of `Transmitter`.

    Each frame's first sample has the tag "afdm_tx_frame": a dict of `frame`, `time`, `modulation`
    and `code`. A `length_tag` names a second tag there, with the frame's length in samples.
    """

    def __init__(
        self,
        waveform: Waveform,
        *,
        frames: int = 0,
        ends_with_input: bool = True,
        buffer_size: int | None = None,
        length_tag: str = "",
        **options: Any,
    ) -> None:
        super().__init__("afdm_transmitter", None, [np.complex64])
        self._sender = Transmitter(waveform, **options)
        self._frames = whole_number("frames", frames, 0)
        self._ends_with_input = ends_with_input
        self._left: Samples = np.empty(0, np.complex64)
        self._length_tag = length_tag
        self._mode: dict[str, str] = {}  # of the slot that is going out
        self._sent = 0  # samples; GNU Radio's own count may begin anew at a restart
        self._bad_messages = 0
        if buffer_size is None:
            buffer_size = self._sender.layout.slots[-1] * waveform.symbol_len // 2
        buffer = -(-whole_number("buffer_size", buffer_size, 1, 2**28) // PAGE) * PAGE
        # GNU Radio heeds only one of the two limits.
        if buffer > STOCK_BUFFER:
            self.set_min_output_buffer(0, buffer)
        else:
            self.set_max_output_buffer(0, buffer)
        self.message_port_register_in(pmt.intern("packets"))
        self.add_output("status", may_wait=False)  # nothing may hold up TX
        self.set_msg_handler(pmt.intern("packets"), self._take_packet)
        add_command_port(self)

    def modulation(self) -> str:
        """Return the constellation."""
        return self._sender.modulation

    def set_modulation(self, modulation: str) -> None:
        """Change the constellation, from the next frame on. No packet is lost."""
        self._sender.modulation = modulation

    def code(self) -> str:
        """Return the code rate."""
        return self._sender.code

    def set_code(self, code: str) -> None:
        """Change the code rate, from the next frame on. No packet is lost."""
        self._sender.code = code

    def counters(self) -> dict[str, int]:
        """Return those of `Transmitter`, and the messages that were no PDU of bytes."""
        return self._sender.counters() | {"bad_message": self._bad_messages}

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        """Give the next piece of a slot."""
        if not len(self._left):
            if self._sender.between_frames and self._has_ended():
                return WORK_DONE
            slot = self._sender.next_slot()
            self._left = slot.samples
            self._mode = {"modulation": slot.header.modulation, "code": slot.header.code}
        count = min(len(outputs[0]), len(self._left))
        outputs[0][:count], self._left = self._left[:count], self._left[count:]
        self._tag_frames(count)
        return count

    def stop(self) -> bool:
        """Say what was left unsent. It goes out if the flowgraph starts again."""
        if unsent := self._sender.waiting + self.nmsgs(pmt.intern("packets")):
            self._logger.warn(f"stopped with {unsent} packets not sent")
        return True

    def _tag_frames(self, count: int) -> None:
        # Not the sensing block's "afdm_frame": a channel made of stock delays would move and
        # multiply that tag, and each copy would begin a frame.
        waveform = self._sender.waveform
        for at in range(-self._sent % waveform.frame_len, count, waveform.frame_len):
            frame = (self._sent + at) // waveform.frame_len
            stamp = {"frame": frame, "time": frame * waveform.frame_duration, **self._mode}
            offset = self.nitems_written(0) + at
            for key, value in ((TX_FRAME_TAG, stamp), (self._length_tag, waveform.frame_len)):
                if key:
                    self.add_item_tag(0, offset, pmt.intern(key), pmt.to_pmt(value))
        self._sent += count

    def _has_ended(self) -> bool:
        if 0 < self._frames <= self._sender.counters()["frames"]:
            return True
        is_dry = self.finished() and self.empty_p(pmt.intern("packets"))
        return self._ends_with_input and is_dry and not self._sender.waiting

    def _take_packet(self, message: messages.Pmt) -> None:
        try:
            self._sender.send(messages.to_packet(message))
        except PacketRefused as refusal:
            self._refuse(refusal.cause, str(refusal))
        except ValueError as error:
            self._bad_messages += 1
            self._refuse("bad_message", str(error))

    def _refuse(self, cause: str, reason: str) -> None:
        counts = self.counters()
        if counts[cause].bit_count() == 1:  # ever more rarely, so that a flood leaves a short log
            self._logger.warn(f"packet refused ({counts[cause]} so far): {reason}")
        status = messages.byte_pdu(reason.encode(), {"event": cause, "cause": cause, **counts})
        self.publish("status", status)


class receiver(basic_block):
    """Turns samples into PDUs on "packets", and one for each frame on "reports".

    "status" says why a signal that is heard cannot be locked, whenever that cause changes. The
    arguments are those of `Receiver`.
    """

    def __init__(self, waveform: Waveform, **options: Any) -> None:
        super().__init__("afdm_receiver", [np.complex64], None)
        self._receiver = Receiver(waveform, on_slot=self._keep_cells, **options)
        self._cells: Samples = np.empty(0, np.complex64)
        for port in ("packets", "reports"):
            self.add_output(port)
        self.add_output("status", may_wait=False)
        self._cause: str | None = None

    def counters(self) -> dict[str, int]:
        """Return those of `Receiver`."""
        return self._receiver.counters()

    def forecast(self, _: int, __: int) -> list[int]:
        """One sample is held back until the stream ends, which brings a last call to work."""
        return [1 if input_ends_within(self.gateway, 0, 1) else 2]

    def general_work(self, inputs: list[Samples], _: list[Samples]) -> int:
        """Publish what these samples complete."""
        is_last = input_ends_within(self.gateway, 0, len(inputs[0]))
        samples = inputs[0] if is_last else inputs[0][:-1]
        for packet in self._receiver.receive(samples, more=not is_last):
            self.publish("packets", messages.byte_pdu(packet))
        if not pmt.is_null(self.message_subscribers(pmt.intern("reports"))):
            for report in self._receiver.reports:
                fields = dataclasses.asdict(report).items()
                meta = pmt.to_pmt({name: value for name, value in fields if value is not None})
                cells = pmt.init_c32vector(len(self._cells), self._cells.tolist())
                self.publish("reports", pmt.cons(meta, cells))
        self._publish_status()
        self.consume_each(len(samples))
        return 0

    def _publish_status(self) -> None:
        failure = self._receiver.lock_failure
        if failure and failure.cause != self._cause:
            fields = {"event": "unlocked", "cause": failure.cause, **self.counters()}
            self.publish("status", messages.byte_pdu(failure.reason.encode(), fields))
        self._cause = failure.cause if failure else None

    def _keep_cells(self, slot: ReceivedSlot) -> None:
        cells = slot.cells if slot.refined_cells is None else slot.refined_cells
        self._cells = cells[:: -(-len(cells) // SHOWN_CELLS)]
