"""The pseudo-random sequences of the format. SHAKE-128 gives the same ones in any language."""

from __future__ import annotations

import hashlib

import numpy as np

from .. import afdm_isac_python as native
from ..checks import Octets, Samples


def random_bytes(label: str, count: int) -> Octets:
    """Return the first `count` bytes of the sequence of this name."""
    return np.frombuffer(hashlib.shake_128(f"afdm {label}".encode()).digest(count), np.uint8)


def random_bits(label: str, count: int) -> Octets:
    """Return its first `count` bits, one a byte, each byte's top bit first."""
    return np.unpackbits(random_bytes(label, -(-count // 8)), count=count)


def random_qpsk(label: str, count: int) -> Samples:
    """Return its first bits as `count` QPSK cells."""
    return native.map_bits(random_bits(label, 2 * count), 2)
