"""Where training, pilots, guards and data lie in a waveform's frames."""

from __future__ import annotations

import abc
import functools
import math
import warnings

import numpy as np

from ..checks import Samples, one_of, real_number
from ..kernels import modulate
from ..waveform import Waveform
from .header import HEADER_CELLS, SEQUENCES, VERSION, Header
from .payload import Payload
from .sequences import random_bytes, random_qpsk

PAPER_PILOTS = ("single", "embedded")  # those of format 1
PILOTS = (*PAPER_PILOTS, "superimposed")
LONGEST_SLOT = 32  # symbols; the paths are fitted anew in each slot
LEAST_SUBCARRIERS = 32
LEAST_PAYLOAD_CELLS = 256


def checked_waveform(waveform: object, least: int = LEAST_SUBCARRIERS) -> Waveform:
    """Return `waveform` if it has `least` subcarriers, by default enough to carry packets."""
    if not isinstance(waveform, Waveform):
        raise ValueError(f"waveform must be an afdm_isac.Waveform, not {waveform!r}")
    if waveform.n < least:
        raise ValueError(
            f"n = {waveform.n} is too short for a receiver to find the paths in one symbol: "
            f"use {least} or more"
        )
    return waveform


def checked_max_delay(waveform: Waveform, max_delay: float | None) -> float:
    """Return the delay spread that guards cover, by default the prefix."""
    if max_delay is None:
        return waveform.prefix_duration
    return real_number("max_delay", max_delay, 0, waveform.prefix_duration * (1 + 1e-9))


@functools.lru_cache(maxsize=16)  # checking a new waveform takes as long as modulating a slot
def _with_symbols(waveform: Waveform, n_sym: int) -> Waveform:
    return waveform.replace(n_sym=n_sym)


class SlotPlan(abc.ABC):
    """What both formats share: frames cut into slots, each of which opens with the training.

    Attributes:
        slots: The symbols in each slot of a frame.
        frames: How many frames those slots fill: 1, unless a frame is too short for a slot.
        prefix_len: Samples in a prefix.
        version: The frame format.
        sequences: Slots are numbered modulo this.
    """

    pilot: str
    version: int
    sequences: int

    def __init__(self, waveform: Waveform, shortest: int) -> None:
        self.waveform = waveform
        self.prefix_len = round(waveform.n_cpp * waveform.oversampling)
        self.frames = -(-shortest // waveform.n_sym)
        symbols = self.frames * waveform.n_sym
        count = min(-(-symbols // LONGEST_SLOT), symbols // shortest)
        self.slots = [symbols // count + (k < symbols % count) for k in range(count)]
        self.training = random_qpsk("training", waveform.n)

    @abc.abstractmethod
    def payload_cells(self, header: Header, data: bytes) -> Samples:
        """Return the cells that carry a slot's packet bytes."""

    @abc.abstractmethod
    def slot_cells(self, header: Header, data: bytes) -> Samples:
        """Return all of a slot's data cells."""

    @abc.abstractmethod
    def grid(self, cells: Samples) -> Samples:
        """Return a slot's symbols, given its data cells."""

    def samples(self, grid: Samples) -> Samples:
        """Return the samples of any number of symbols."""
        return modulate(_with_symbols(self.waveform, len(grid)), grid)

    def slot_samples(self, header: Header, data: bytes) -> Samples:
        """Return a slot as it is sent, filler included. A receiver can rebuild one with this."""
        return self.samples(self.grid(self.slot_cells(header, data)))


class Layout(SlotPlan):
    """The slots of format 1. Each is a training symbol, then data symbols with one pilot each.

    Attributes:
        pilot: The kind in use, which is "single" where the guards asked for cannot fit.
        guard: Empty cells on each side of a pilot.
        data_cells: In each data symbol.
        data_scale: The data's amplitude, which gives every symbol unit power.
        header_symbols: The data symbols that the header reaches into.
    """

    version = VERSION
    sequences = SEQUENCES
    header_cells = HEADER_CELLS

    def __init__(
        self, waveform: Waveform, pilot: str = "single", max_delay: float | None = None
    ) -> None:
        n = checked_waveform(waveform).n
        max_delay = checked_max_delay(waveform, max_delay)
        is_embedded = one_of("pilot", pilot, PAPER_PILOTS) == "embedded"
        self.guard = _guard(waveform, max_delay) if is_embedded else 0
        self.pilot = "embedded" if self.guard else "single"
        self.data_cells = n - 1 - 2 * self.guard
        # Under √n, a lone pilot's ambiguity ridge stays below the floor that the data leaves.
        pilot_power = 1 + 2 * self.guard if self.guard else math.sqrt(n) / 4
        self.data_scale = math.sqrt((n - pilot_power) / self.data_cells)

        self.header_symbols = -(-HEADER_CELLS // self.data_cells)
        shortest = 1 + self.header_symbols + max(2, -(-LEAST_PAYLOAD_CELLS // self.data_cells))
        super().__init__(waveform, shortest)

        # Pilots hop and turn, so that no two symbols are alike and sensing sees no ghost.
        rows = self.slots[0] - 1
        self.pilots = random_qpsk("pilots", rows) * np.float32(math.sqrt(pilot_power))
        self.pilot_cells = [int(word) % n for word in random_bytes("hops", 4 * rows).view(">u4")]

    def payload(self, symbols: int, modulation: str, code: str) -> Payload:
        """Return the payload of a slot of this length."""
        return Payload((symbols - 1) * self.data_cells - HEADER_CELLS, modulation, code)

    def grid(self, cells: Samples) -> Samples:
        """Return a slot's symbols. The data starts after each pilot's guard, and wraps round."""
        n, rows = self.waveform.n, cells.reshape(-1, self.data_cells) * np.float32(self.data_scale)
        grid = np.zeros((1 + len(rows), n), np.complex64)
        grid[0] = self.training
        for symbol, row, cell, pilot in zip(
            grid[1:], rows, self.pilot_cells, self.pilots, strict=False
        ):
            first = (cell + self.guard + 1) % n
            unwrapped = min(self.data_cells, n - first)
            symbol[first : first + unwrapped] = row[:unwrapped]
            symbol[: self.data_cells - unwrapped] = row[unwrapped:]
            symbol[cell] = pilot
        return grid

    def payload_cells(self, header: Header, data: bytes) -> Samples:
        """Return the cells that carry a slot's packet bytes."""
        payload = self.payload(header.symbols, header.modulation, header.code)
        return payload.encode(data, header.sequence)

    def slot_cells(self, header: Header, data: bytes) -> Samples:
        """Return all of a slot's data cells."""
        return np.concatenate([header.to_cells(), self.payload_cells(header, data)])


def _guard(waveform: Waveform, max_delay: float) -> int:
    """Return the guard that keeps the data's echoes off the pilot's, or warn and return 0.

    Each sample of delay moves a cell by 2n·c1, and Doppler by less than half of that either way.
    """
    n, shift = waveform.n, 2 * waveform.n * abs(waveform.c1)
    delays = math.ceil(max_delay * waveform.bandwidth - 1e-6) + 1
    guard = math.ceil(shift * delays - 1e-6) - 1
    most = n - max(n // 8, 16)  # the header must still fit in a slot
    if shift < 1 or guard < 1:
        reason = f"c1 = {waveform.c1:g} does not move echoes of different delays apart"
    elif 2 * guard + 1 > most:
        reason = (
            f"delays up to {delays - 1} samples need {2 * guard + 1} cells for the pilot and its "
            f"guards, and n = {n} can spare {most}. Lower max_delay or c1"
        )
    else:
        return guard
    warnings.warn(f"guards cannot fit, so the single pilot is used: {reason}", stacklevel=5)
    return 0
