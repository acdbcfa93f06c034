"""Packets to samples."""

from __future__ import annotations

import dataclasses
import threading
from collections.abc import Iterable

import numpy as np

from ..checks import Samples, one_of, whole_number
from ..waveform import Waveform
from .coding import CODES, MODULATIONS
from .formats import DEFAULT_PILOT, layout_for
from .header import Header
from .packets import Framer, PacketRefused, to_record


@dataclasses.dataclass(frozen=True)
class SentSlot:
    """A slot's header, the packet bytes in it, and its samples."""

    header: Header
    data: bytes
    samples: Samples


@dataclasses.dataclass(frozen=True)
class _Mode:
    modulation: str
    code: str
    capacities: dict[int, int]  # the packet bytes in a slot, by its symbols


class Transmitter:
    """Turns packets into frames of unit power, with random filler where there is no packet.

    Any thread may assign to `modulation` and `code`. They hold from the next frame on, and a
    receiver follows them, since each slot's header names both.

    Args:
        waveform: The frame's parameters.
        modulation: "bpsk", "qpsk", "16qam" or "64qam".
        code: The code's rate, "1/2", "2/3" or "3/4"; or "none".
        pilot: "superimposed" gives frame format 2, with an LDPC code. The paper's "single", and
            "embedded" between guards, give format 1, with a convolutional code.
        max_delay: The delay spread that the guards cover, s. By default the prefix's length.
        queue: The packets that `send` lets wait.
    """

    def __init__(
        self,
        waveform: Waveform,
        modulation: str = "qpsk",
        code: str = "1/2",
        pilot: str = DEFAULT_PILOT,
        max_delay: float | None = None,
        queue: int = 1024,
    ) -> None:
        self.waveform = waveform
        self.layout = layout_for(waveform, pilot, max_delay)
        self._mode = self._frame_mode = self._mode_of(modulation, code)
        self._changing = threading.Lock()
        self.queue = whole_number("queue", queue, 1)
        self._framer = Framer()
        self._slots = 0
        self._refused = {"bad_size": 0, "queue_full": 0}

    def __repr__(self) -> str:
        return (
            f"<Transmitter: {self.modulation}, code {self.code}, format {self.layout.version}, "
            f"{self.bit_rate / 1e6:.3g} Mbit/s; {self._framer.sent} packets sent, "
            f"{self.waiting} waiting>"
        )

    @property
    def modulation(self) -> str:
        """The constellation of the frames to come."""
        return self._mode.modulation

    @modulation.setter
    def modulation(self, modulation: str) -> None:
        with self._changing:
            self._mode = self._mode_of(modulation, self.code)

    @property
    def code(self) -> str:
        """The code rate of the frames to come."""
        return self._mode.code

    @code.setter
    def code(self, code: str) -> None:
        with self._changing:
            self._mode = self._mode_of(self.modulation, code)

    @property
    def bit_rate(self) -> float:
        """Bits a second, of packets and the six bytes that each adds."""
        capacities = self._mode.capacities
        room = sum(capacities[symbols] for symbols in self.layout.slots)
        return 8 * room / (self.layout.frames * self.waveform.frame_duration)

    @property
    def waiting(self) -> int:
        """Packets that are not yet sent in full."""
        return len(self._framer)

    @property
    def has_a_slot_waiting(self) -> bool:
        """Whether the packets that wait would fill the next slot."""
        return self._framer.size >= self._mode.capacities[self.layout.slots[0]]

    @property
    def between_frames(self) -> bool:
        """Whether the next slot starts a frame."""
        return self._slots % len(self.layout.slots) == 0

    def counters(self) -> dict[str, int]:
        """Return the frames and packets sent, the packets waiting, and those refused by cause."""
        frames = self._slots // len(self.layout.slots) * self.layout.frames
        counts = {"frames": frames, "packets": self._framer.sent, "waiting": self.waiting}
        return counts | self._refused

    def transmit(self, packets: Iterable[bytes] = ()) -> Samples:
        """Return as many whole frames as these packets and any waiting ones need, at least one.

        If one of them is refused, none is sent.
        """
        if isinstance(packets, bytes | bytearray | str):
            raise ValueError("packets is a list of bytes objects: put a single one in brackets")
        for record in [self._record(packet) for packet in packets]:
            self._framer.add(record)
        pieces = [self.next_slot().samples]
        while self.waiting or not self.between_frames:
            pieces.append(self.next_slot().samples)
        return np.concatenate(pieces)

    def send(self, packet: bytes) -> None:
        """Queue a packet for `next_slot`, from any thread. Raises `PacketRefused`."""
        if not self._framer.add(self._record(packet), self.queue):
            self._refused["queue_full"] += 1
            raise PacketRefused(
                f"the queue is full with {self.queue} packets: send under "
                f"{self.bit_rate / 1e6:.3g} Mbit/s, or raise queue",
                "queue_full",
            )

    def next_slot(self) -> SentSlot:
        """Return the next slot of the endless stream, with whatever is waiting in it."""
        layout = self.layout
        place, sequence = self._slots % len(layout.slots), self._slots % layout.sequences
        symbols, is_last = layout.slots[place], place == len(layout.slots) - 1
        if place == 0:
            self._frame_mode = self._mode
        mode = self._frame_mode
        data, continued = self._framer.draw(mode.capacities[symbols])
        counts = len(data), continued
        header = Header(
            mode.modulation, mode.code, symbols, is_last, sequence, *counts, layout.version
        )
        self._slots += 1
        return SentSlot(header, data, layout.slot_samples(header, data))

    def _mode_of(self, modulation: str, code: str) -> _Mode:
        names = one_of("modulation", modulation, MODULATIONS), one_of("code", code, CODES)
        sizes = {size: self.layout.payload(size, *names).capacity for size in {*self.layout.slots}}
        return _Mode(*names, sizes)

    def _record(self, packet: bytes) -> bytes:
        try:
            return to_record(packet)
        except PacketRefused:
            self._refused["bad_size"] += 1
            raise
