"""What the receiver measures."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from ..checks import Reals, Samples
from ..waveform import Waveform
from .header import Header


@dataclasses.dataclass(frozen=True)
class ReceivedSlot:
    """One slot as it was read.

    Attributes:
        start: Its first sample in the stream, to within the delay spread.
        cells, cell_snr: The payload's equalised cells, and the SNR of each.
        data, sound: The packet bytes in it, and whether their CRC passed.
        snr, evm, doppler, delay_rate, paths: As in lib/link/slot_demodulator.h.
        delay_spread, doppler_spread: As in `LinkReport`, but in samples at the rate `bandwidth`
            and in subcarriers.
        rounds: Of estimation, equalisation and decoding. `cells` are those of the last.
        refined_cells: In format 2, those that `evm` is measured on.
    """

    header: Header
    start: int
    cells: Samples
    cell_snr: Reals
    data: bytes
    sound: bool
    snr: float
    evm: float
    doppler: float
    delay_rate: float
    paths: int
    delay_spread: float | None = None
    doppler_spread: float | None = None
    rounds: int = 1
    refined_cells: Samples | None = None

    @property
    def crc_passed(self) -> bool:
        """`sound` in the field's own term."""
        return self.sound


@dataclasses.dataclass(frozen=True)
class LinkReport:
    """One received frame.

    Attributes:
        frame: Counts the frames received, from 0.
        sample: Where the first slot that was read of it starts in the stream.
        snr_db: The power of all paths over that of all else, per sample.
        evm: The error vector magnitude: the RMS distance of the equalised cells from the nearest
            constellation point, at unit power.
        carrier_offset: Hz. It includes the paths' mean Doppler shift, which looks the same.
        clock_offset_ppm: By how much the sender's samples come faster than the receiver's.
        paths: The most that were found in one slot.
        packets: Those delivered.
        damaged_slots: Slots whose payload had errors.
        version: The frame format.
        delay_spread: From the first path to the last, s. Format 1 gives None.
        doppler_spread: The paths' RMS shift about their mean, Hz. Format 1 gives None.
    """

    frame: int
    sample: int
    snr_db: float
    evm: float
    carrier_offset: float
    clock_offset_ppm: float
    paths: int
    modulation: str
    code: str
    packets: int
    damaged_slots: int
    version: int = 1
    delay_spread: float | None = None
    doppler_spread: float | None = None

    def __repr__(self) -> str:
        return (
            f"<LinkReport of frame {self.frame}: {self.modulation}, code {self.code}, "
            f"SNR {self.snr_db:.1f} dB, EVM {100 * self.evm:.1f} %, "
            f"offset {self.carrier_offset:+.0f} Hz; {self.packets} packets, "
            f"{self.damaged_slots} damaged slots>"
        )

    @classmethod
    def of_slots(
        cls, waveform: Waveform, frame: int, slots: Sequence[ReceivedSlot], packets: int
    ) -> LinkReport:
        """Sum up the slots of a frame."""

        def mean(name: str, power: int = 1) -> float:
            return sum(getattr(slot, name) ** power for slot in slots) / len(slots)

        def spread(name: str, unit: float) -> float | None:
            is_measured = all(getattr(slot, name) is not None for slot in slots)
            return mean(name) * unit if is_measured else None

        return cls(
            frame=frame,
            sample=slots[0].start,
            snr_db=10 * math.log10(mean("snr")),
            evm=math.sqrt(mean("evm", 2)),
            carrier_offset=mean("doppler") * waveform.subcarrier_spacing,
            clock_offset_ppm=-1e6 * mean("delay_rate") / (waveform.n + waveform.n_cpp),
            paths=max(slot.paths for slot in slots),
            modulation=slots[-1].header.modulation,
            code=slots[-1].header.code,
            packets=packets,
            damaged_slots=sum(not slot.crc_passed for slot in slots),
            version=slots[-1].header.version,
            delay_spread=spread("delay_spread", 1 / waveform.bandwidth),
            doppler_spread=spread("doppler_spread", waveform.subcarrier_spacing),
        )
