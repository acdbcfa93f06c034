"""The modulations and the codes, by name."""

from __future__ import annotations

import functools

import numpy as np

from .. import afdm_isac_python as native
from ..checks import Octets, Samples

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}  # bits in a cell

# Which of the convolutional code's output bits are sent: the patterns of IEEE 802.11.
CODES: dict[str, tuple[int, ...]] = {
    "none": (),
    "1/2": (1, 1),
    "2/3": (1, 1, 1, 0),
    "3/4": (1, 1, 1, 0, 0, 1),
}
TAIL_BITS = 6


@functools.lru_cache(maxsize=8)
def block_code(cells: int, modulation: str, code: str) -> native.BlockCode:
    """Return the coder and decoder for blocks of this many cells."""
    return native.BlockCode(cells, MODULATIONS[modulation], [bool(bit) for bit in CODES[code]])


def nearest_bits(cells: Samples, modulation: str) -> Octets:
    """Return the bits of each cell's nearest point, one a byte."""
    soft = native.soft_bits(cells, np.ones(len(cells), np.float32), MODULATIONS[modulation])
    return soft >> np.uint8(7)
