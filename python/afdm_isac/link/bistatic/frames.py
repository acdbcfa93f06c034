"""Gathers the slots that a receiver reads into frames, with the samples that they came in."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from ...checks import Samples
from ..header import Header
from ..layout import SlotPlan
from ..receiver import Receiver
from ..reports import ReceivedSlot
from ..sample_buffer import SampleBuffer

_PIECE = 2**16  # samples; a long array is taken in pieces, so that memory stays bounded
MOST_LOST_TIME = 10.0  # s by which slot numbers may run ahead of the stream, after lost samples


@dataclasses.dataclass
class HeardFrame:
    """The slots of one frame whose headers were read.

    Attributes:
        number: Frames sent since the first that was heard.
        sequence: The number of its first slot, whether or not that was read.
        start: Its first sample in the stream, as its latest slot suggests.
        slots: By their place in the frame.
        samples: A row for each RX channel, from sample `origin` of the stream on.
    """

    layout: SlotPlan
    number: int
    sequence: int
    start: int
    slots: dict[int, ReceivedSlot] = dataclasses.field(default_factory=dict)
    packets: list[bytes] = dataclasses.field(default_factory=list)
    samples: list[Samples] = dataclasses.field(default_factory=list)
    origin: int = 0

    def first_symbol(self, place: int) -> int:
        """Return the symbol with which a slot begins."""
        return sum(self.layout.slots[:place])

    def goes_on_with(self, layout: SlotPlan, sequence: int, place: int) -> bool:
        """Whether a slot is a later one of this frame. A sender may loop, or begin anew."""
        return (layout, sequence) == (self.layout, self.sequence) and place > max(self.slots)

    def kept(self) -> HeardFrame:
        """Return the frame with samples of its own, which outlast the next that are collected."""
        return dataclasses.replace(self, samples=[row.copy() for row in self.samples])


class FrameCollector:
    """Decodes the first RX channel, and keeps all channels for as long as a frame needs them.

    Attributes:
        on_packet: Is called with each packet as soon as it is whole.
        heard_until: The sample with which the latest slot ended.
        slot_len, lag: The samples in a slot, and those after its start by which it has been read.
    """

    def __init__(self, link: Receiver, channels: int, threads: int, margin: int) -> None:
        """`threads` is the receiver's. `margin` samples are kept before and after each frame."""
        self.on_packet: Callable[[bytes], None] | None = None
        self.heard_until = 0
        self._link, self._waveform, self._margin = link, link.waveform, margin
        self._buffers = [SampleBuffer() for _ in range(channels)]
        self.slot_len = max(each.slots[0] for each in link.layouts.values()) * self._symbol_len
        self.lag = (2 * threads + 2) * self.slot_len
        self._open: HeardFrame | None = None
        self._ended: collections.deque[HeardFrame] = collections.deque()  # wait for their margin
        self._latest: tuple[int, int, int] | None = None  # a frame's number, sequence and start
        self._boundary = 0  # a slot number with which a frame begins

    @property
    def _symbol_len(self) -> int:
        return self._waveform.symbol_len

    @property
    def position(self) -> int:
        """The samples taken so far."""
        return self._buffers[0].end

    @property
    def is_idle(self) -> bool:
        """Whether no frame is under way."""
        return self._open is None and not self._ended

    def collect(self, rows: Samples, more: bool) -> Iterator[HeardFrame]:
        """Take a row for each channel. A frame's samples last until the next frame is taken."""
        length = rows.shape[1]
        for first in range(0, max(length, 1), _PIECE):
            piece, goes_on = rows[:, first : first + _PIECE], more or first + _PIECE < length
            keep_from = self._earliest_needed()
            for buffer, row in zip(self._buffers, piece, strict=True):
                buffer.extend(row, keep_from)
            for slot, packets in self._link.read_slots(piece[0], goes_on):
                self._add(slot, packets)
            # Its last slot has been missed once the receiver is past it.
            if self._open and self.position >= self._end_of(self._open) + goes_on * self.lag:
                self._end_frame()
            while self._ended and (not goes_on or self.position >= self._end_of(self._ended[0])):
                yield self._with_samples(self._ended.popleft())

    def flush(self) -> Iterator[HeardFrame]:
        """Give what is left if the stream ends here."""
        yield from self.collect(np.empty((len(self._buffers), 0), np.complex64), more=False)
        self._end_frame()
        while self._ended:
            yield self._with_samples(self._ended.popleft())

    def _add(self, slot: ReceivedSlot, packets: list[bytes]) -> None:
        header = slot.header
        layout = self._link.layouts[header.version]
        place = self._place_of(header, layout)
        sequence = (header.sequence - place) % layout.sequences
        start = slot.start - sum(layout.slots[:place]) * self._symbol_len
        frame = self._open
        if not (frame and frame.goes_on_with(layout, sequence, place)):
            self._end_frame()
            number = self._number_of(layout, sequence, start)
            frame = self._open = HeardFrame(layout, number, sequence, start)
        frame.slots[place], frame.start = slot, start
        frame.packets += packets
        self._latest = frame.number, sequence, start
        self.heard_until = slot.start + header.symbols * self._symbol_len
        if self.on_packet:
            for packet in packets:
                self.on_packet(packet)
        if header.ends_frame:
            self._end_frame()

    def _place_of(self, header: Header, layout: SlotPlan) -> int:
        count = len(layout.slots)
        if layout.sequences % count == 0:
            return header.sequence % count
        # The numbers of format 1 wrap round within a frame, so count from the latest frame's end.
        if header.ends_frame:
            self._boundary = header.sequence + 1
            return count - 1
        return (header.sequence - self._boundary) % layout.sequences % count

    def _number_of(self, layout: SlotPlan, sequence: int, start: int) -> int:
        """Count by the slot numbers, which lost samples do not upset, unless they began anew."""
        if self._latest is None:
            return 0
        number, last_sequence, last_start = self._latest
        by_stream = round((start - last_start) / self._waveform.frame_len)
        by_slots = (sequence - last_sequence) % layout.sequences // len(layout.slots)
        is_lost_time = (by_slots - by_stream) * self._waveform.frame_duration < MOST_LOST_TIME
        return number + max(1, by_stream, by_slots if is_lost_time else 0)

    def _end_frame(self) -> None:
        if self._open:
            self._ended.append(self._open)
        self._open = None

    def _start_of(self, frame: HeardFrame) -> int:
        return min(slot.start for slot in frame.slots.values()) - self._margin

    def _end_of(self, frame: HeardFrame) -> int:
        return frame.start + self._waveform.frame_len + self._margin

    def _earliest_needed(self) -> int:
        waiting = [self._start_of(frame) for frame in (*self._ended, self._open) if frame]
        return min([self.position - self.lag - self._margin, *waiting])

    def _with_samples(self, frame: HeardFrame) -> HeardFrame:
        held_from = self._buffers[0].first
        frame.origin = max(self._start_of(frame), held_from)
        part = slice(frame.origin - held_from, max(self._end_of(frame) - held_from, 0))
        frame.samples = [buffer.samples[part] for buffer in self._buffers]
        return frame
