"""From bytes to cells and back: the code, puncturing, interleaving and the constellation."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray

from .. import afdm_isac_python as native
from ..checks import Octets, Reals, Samples

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}  # bits in a cell

# Which of the convolutional code's output bits are sent: the patterns of IEEE 802.11.
_PUNCTURING = {"1/2": (1, 1), "2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
CODES = ("none", *_PUNCTURING)

TAIL_BITS = 6
UNSURE = 128  # the soft bit that says nothing; from here up it is a one
MAX_BYTES = 2**24 - 1


def _interleaver(size: int) -> NDArray[np.intp]:
    """Return where each bit goes. Steps of the golden ratio keep every run of bits far apart."""
    stride = size * 382 // 1000
    while math.gcd(stride, size) != 1:
        stride += 1
    return np.arange(size) * stride % size


class BlockCode:
    """Fills a given number of cells from one block of bytes.

    Attributes:
        capacity: The bytes in a block.
        bits: The bits in a cell.
    """

    def __init__(self, cells: int, modulation: str, code: str) -> None:
        self.bits = MODULATIONS[modulation]
        self._room = cells * self.bits
        places = _interleaver(self._room)
        self._code = None
        if code == "none":
            self.capacity = min(self._room // 8, MAX_BYTES)
            self._coded_bits = 8 * self.capacity
            kept = np.arange(self._coded_bits)
        else:
            pattern = _PUNCTURING[code]
            uncoded = self._room // sum(pattern) * len(pattern) // 2
            self.capacity = min((uncoded - TAIL_BITS) // 8, MAX_BYTES)
            self._coded_bits = 2 * (8 * self.capacity + TAIL_BITS)
            self._code = native.ConvolutionalCode(self.capacity)
            kept = np.flatnonzero(np.resize(pattern, self._coded_bits))
        # Both directions gather, which is faster than scattering. Spare places repeat the start.
        self._sources = np.empty(self._room, np.intp)
        self._sources[places] = np.resize(kept, self._room)
        self._places = np.full(self._coded_bits, self._room, np.intp)
        self._places[kept] = places[: len(kept)]

    def sent_bits(self, block: Octets) -> Octets:
        """Return the bits that the cells carry, one a byte."""
        coded = self._code.encode(block) if self._code else np.unpackbits(block)
        return coded.take(self._sources, mode="clip")

    def encode(self, block: Octets) -> Samples:
        """Return the cells of a block."""
        return native.map_bits(self.sent_bits(block), self.bits)

    def decode(self, cells: Samples, snr: Reals) -> Octets:
        """Return the likeliest block, given unbiased cells and the SNR of each."""
        soft = np.append(native.soft_bits(cells, snr, self.bits), np.uint8(UNSURE))
        coded = soft.take(self._places, mode="clip")
        return self._code.decode(coded) if self._code else np.packbits(coded >= UNSURE)


block_code = functools.lru_cache(maxsize=8)(BlockCode)
