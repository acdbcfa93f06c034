"""A slot's payload: packet bytes, filler and a CRC-32, scrambled and coded."""

from __future__ import annotations

import zlib

import numpy as np

from ..checks import Octets, Reals, Samples
from .coding import block_code
from .sequences import random_bytes

CRC_BYTES = 4


def crc(data: bytes) -> bytes:
    """Return the CRC-32 of IEEE 802.3, lowest byte first."""
    return zlib.crc32(data).to_bytes(CRC_BYTES, "little")


class Payload:
    """The cells of a slot that follow its header.

    Attributes:
        capacity: The bytes of packets that fit.
    """

    def __init__(self, cells: int, modulation: str, code: str) -> None:
        self._code = block_code(cells, modulation, code)
        self.capacity = self._code.capacity - CRC_BYTES

    def encode(self, data: bytes, sequence: int) -> Samples:
        """Return the cells that carry `data`. The filler is scrambled zeros."""
        padded = np.frombuffer((data + crc(data)).ljust(self._code.capacity, b"\0"), np.uint8)
        return self._code.encode(padded ^ _scrambler(sequence, len(padded)))

    def decode(self, cells: Samples, snr: Reals, sequence: int, used: int) -> tuple[bytes, bool]:
        """Return the first `used` bytes, and whether they are free of errors."""
        if used == 0:
            return b"", True
        count = used + CRC_BYTES
        block = (self._code.decode(cells, snr)[:count] ^ _scrambler(sequence, count)).tobytes()
        return block[:used], crc(block[:used]) == block[used:]


def _scrambler(sequence: int, count: int) -> Octets:
    return random_bytes(f"scrambler {sequence}", count)
