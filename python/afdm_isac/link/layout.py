"""Where training, pilots, guards and data lie in a waveform's frames."""

from __future__ import annotations

import math
import warnings

import numpy as np

from ..checks import Samples, one_of, real_number
from ..kernels import modulate
from ..waveform import Waveform
from .header import HEADER_CELLS
from .payload import Payload
from .sequences import random_bytes, random_qpsk

PILOTS = ("single", "embedded")
LONGEST_SLOT = 32  # symbols; the paths are fitted anew in each slot
LEAST_SUBCARRIERS = 32
LEAST_PAYLOAD_CELLS = 256


class Layout:
    """The slots of a frame. Each is a training symbol, then data symbols with one pilot each.

    Attributes:
        pilot: The kind in use, which is "single" where the guards asked for cannot fit.
        guard: Empty cells on each side of a pilot.
        data_cells: In each data symbol.
        data_scale: The data's amplitude, which gives every symbol unit power.
        header_symbols: The data symbols that the header reaches into.
        slots: The symbols in each slot of a frame.
        frames: How many frames those slots fill: 1, unless a frame is too short for a slot.
    """

    header_cells = HEADER_CELLS

    def __init__(
        self, waveform: Waveform, pilot: str = "single", max_delay: float | None = None
    ) -> None:
        if not isinstance(waveform, Waveform):
            raise ValueError(f"waveform must be an afdm_isac.Waveform, not {waveform!r}")
        n = waveform.n
        if n < LEAST_SUBCARRIERS:
            raise ValueError(
                f"n = {n} is too short for a receiver to find the paths in one symbol: "
                f"use {LEAST_SUBCARRIERS} or more"
            )
        self.waveform = waveform
        if max_delay is None:
            max_delay = waveform.prefix_duration
        real_number("max_delay", max_delay, 0, waveform.prefix_duration * (1 + 1e-9))
        is_embedded = one_of("pilot", pilot, PILOTS) == "embedded"
        self.guard = _guard(waveform, max_delay) if is_embedded else 0
        self.pilot = "embedded" if self.guard else "single"
        self.data_cells = n - 1 - 2 * self.guard
        # Under √n, a lone pilot's ambiguity ridge stays below the floor that the data leaves.
        pilot_power = 1 + 2 * self.guard if self.guard else math.sqrt(n) / 4
        self.data_scale = math.sqrt((n - pilot_power) / self.data_cells)

        self.header_symbols = -(-HEADER_CELLS // self.data_cells)
        shortest = 1 + self.header_symbols + max(2, -(-LEAST_PAYLOAD_CELLS // self.data_cells))
        self.frames = -(-shortest // waveform.n_sym)
        symbols = self.frames * waveform.n_sym
        count = min(-(-symbols // LONGEST_SLOT), symbols // shortest)
        self.slots = [symbols // count + (k < symbols % count) for k in range(count)]

        # Pilots hop and turn, so that no two symbols are alike and sensing sees no ghost.
        rows = self.slots[0] - 1
        self.training = random_qpsk("training", n)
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

    def samples(self, grid: Samples) -> Samples:
        """Return the samples of any number of symbols."""
        return modulate(self.waveform.replace(n_sym=len(grid)), grid)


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
    warnings.warn(f"guards cannot fit, so the single pilot is used: {reason}", stacklevel=4)
    return 0
