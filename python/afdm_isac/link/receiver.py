"""Samples to packets."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from numpy.typing import ArrayLike

from ..checks import Samples, complex_array, real_number, whole_number
from ..waveform import Waveform
from .formats import DEFAULT_PILOT, layout_for
from .layout import Layout, SlotPlan
from .lock_monitor import LockFailure
from .packets import Deframer
from .reports import LinkReport, ReceivedSlot
from .superimposed.layout import SuperimposedLayout
from .superimposed.per_thread import MOST_THREADS
from .superimposed.quality import MEASURED_EVERY
from .superimposed.reader import SlotReader
from .superimposed.steps import ChannelEstimator, Equaliser, checked_steps
from .superimposed.tracker import SlotTracker
from .synchroniser import Synchroniser

_PIECE = 2**16  # samples; a long array is taken in pieces that stay in the cache


class Receiver:
    """Finds frames in a stream, and returns the packets whose CRC holds.

    It needs no timing, level or channel, and reads the frame format, the modulation and the code
    from each header.

    Args:
        waveform: The transmitter's.
        max_doppler: The largest shift of a path about the carrier offset, Hz. By default two
            subcarriers.
        pilot, max_delay: The transmitter's. Only the embedded pilot needs them.
        on_slot: Is called with each slot that is read, with its equalised cells.
        threads: Share the slots of format 2. With more than one, `receive(more=True)` does not wait
            for them, so a packet may come with a later call.
        estimator, equaliser: The steps of format 2, for trying others. See `estimate_channel` and
            `equalise`.
        measured_every: Slots of format 2 from one measurement of SNR and EVM to the next, while
            the noise is steady. Each costs half as much as reading a slot.

    Attributes:
        reports: One for each frame that the latest call completed.
        layouts: The slots of a frame, for each frame format by its number.
    """

    def __init__(
        self,
        waveform: Waveform,
        max_doppler: float | None = None,
        pilot: str = DEFAULT_PILOT,
        max_delay: float | None = None,
        on_slot: Callable[[ReceivedSlot], None] | None = None,
        threads: int = 1,
        estimator: ChannelEstimator | None = None,
        equaliser: Equaliser | None = None,
        measured_every: int = MEASURED_EVERY,
    ) -> None:
        self.waveform = waveform
        self.layout = layout_for(waveform, pilot, max_delay)
        spacing = waveform.subcarrier_spacing
        self.max_doppler = (
            2 * spacing
            if max_doppler is None
            else real_number("max_doppler", max_doppler, 0, waveform.bandwidth / 2)
        )
        self.reports: list[LinkReport] = []
        self.on_slot = on_slot
        first = self.layout if isinstance(self.layout, Layout) else Layout(waveform)
        second = SuperimposedLayout(waveform) if isinstance(self.layout, Layout) else self.layout
        self.layouts: dict[int, SlotPlan] = {first.version: first, second.version: second}
        steps = checked_steps(estimator, equaliser)
        every = whole_number("measured_every", measured_every, 1)
        reader = SlotReader(second, self.max_doppler / spacing, *steps, every)
        tracker = SlotTracker(reader, whole_number("threads", threads, 1, MOST_THREADS))
        self._synchroniser = Synchroniser(first, self.max_doppler / spacing, tracker)
        self._deframer = Deframer()
        self._slots: list[ReceivedSlot] = []  # of the frame under way
        self._counts = {"frames": 0, "packets": 0, "damaged_slots": 0}
        self._reported_packets = 0

    def __repr__(self) -> str:
        counts = self.counters()
        return (
            f"<Receiver of {self.waveform}: {counts['frames']} frames, "
            f"{counts['packets']} packets, {counts['damaged_slots']} damaged slots>"
        )

    @property
    def lock_failure(self) -> LockFailure | None:
        """Why a signal that is heard gives no slots, or None. Each cause is also logged, once."""
        return self._synchroniser.monitor.failure

    def rebuild(self, slot: ReceivedSlot) -> Samples:
        """Return the samples that were sent for a slot whose CRC passed, filler included."""
        if not slot.crc_passed:
            raise ValueError("this slot's CRC failed, so what was sent is not known")
        return self.layouts[slot.header.version].slot_samples(slot.header, slot.data)

    def counters(self) -> dict[str, int]:
        """Return the frames and packets received, and the faults by kind."""
        return self._counts | {
            "damaged_packets": self._deframer.damaged,
            "lost_slots": self._deframer.lost_slots,
            "bad_headers": self._synchroniser.bad_headers,
            "other_versions": self._synchroniser.other_versions,
            "unknown_modes": self._synchroniser.unknown_modes,
            "unlocked": self._synchroniser.monitor.count,
        }

    def receive(self, samples: ArrayLike, more: bool = False) -> list[bytes]:
        """Take a recording, or the next piece of a stream. Returns the packets that it completes.

        A delay pushes the last frame's end out of a recording, so a slot that lacks less than a
        symbol is tried as it is. `more` promises further samples, and saves that attempt.
        """
        return [packet for _, packets in self.read_slots(samples, more) for packet in packets]

    def read_slots(
        self, samples: ArrayLike, more: bool = False
    ) -> Iterator[tuple[ReceivedSlot, list[bytes]]]:
        """As `receive`, but give each slot with the packets that it completes. Take them all."""
        stream = complex_array("samples", samples)
        if stream.ndim != 1:
            raise ValueError(f"samples has shape {stream.shape}, but a stream is a flat array")
        self.reports = []
        for first in range(0, len(stream), _PIECE):
            for slot in self._synchroniser.push(stream[first : first + _PIECE]):
                yield slot, self._take(slot)
        for slot in () if more else self._synchroniser.flush():
            yield slot, self._take(slot)

    def _take(self, slot: ReceivedSlot) -> list[bytes]:
        header = slot.header
        if self.on_slot:
            self.on_slot(slot)
        if self._slots and self._has_left_frame(slot):
            self._report()
        sequences = self.layouts[header.version].sequences
        data = slot.data[: header.used]
        packets = self._deframer.push(header.sequence, data, header.continued, sequences)
        self._counts["packets"] += len(packets)
        self._counts["damaged_slots"] += not slot.crc_passed
        self._slots.append(slot)
        if header.ends_frame:
            self._report()
        return packets

    def _has_left_frame(self, slot: ReceivedSlot) -> bool:
        """Whether the slot that ended the frame under way must have been missed."""
        layout = self.layouts[slot.header.version]
        count = len(layout.slots)
        since = (slot.header.sequence - self._slots[0].header.sequence) % layout.sequences
        return since >= count or len(self._slots) >= count

    def _report(self) -> None:
        packets = self._counts["packets"] - self._reported_packets
        self.reports.append(
            LinkReport.of_slots(self.waveform, self._counts["frames"], self._slots, packets)
        )
        self._counts["frames"] += 1
        self._reported_packets += packets
        self._slots = []
