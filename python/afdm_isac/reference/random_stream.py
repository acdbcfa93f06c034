"""Random numbers as a hash of (seed, stream, index). Twin of lib/simulation/random.h."""

from __future__ import annotations

import enum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Complexes, Reals

STEP = np.uint64(0x9E3779B97F4A7C15)


def _mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The SplitMix64 finaliser."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


class DrawnFor(enum.IntEnum):
    """The first stream of each use, beside those from 0 on: noise, clutter and each echo."""

    TX_PHASE = 1 << 32
    RX_PHASE = 2 << 32
    DC_DRIFT = 3 << 32
    BURST_TIMES = 4 << 32
    BURST_NOISE = 5 << 32
    CHANNEL_NOISE = 6 << 32
    LEAKAGE = 7 << 32
    MISMATCH = 8 << 32
    BODY = 9 << 32
    START = 10 << 32


class RandomStream:
    """Draws that do not depend on the draws before them."""

    def __init__(self, seed: int, stream: int) -> None:
        seeded = _mix(np.array([seed], np.uint64) + STEP)
        self._key = _mix(seeded + np.array([stream], np.uint64) * STEP)

    def uniform(self, index: ArrayLike) -> tuple[Reals, Reals]:
        """Return two independent numbers in (0, 1) for each index."""
        bits = _mix(self._key + np.asarray(index).astype(np.uint64) * STEP)
        high, low = ((part & np.uint64(0x7FFFFF)) + 0.5 for part in (bits >> np.uint64(32), bits))
        return high / 2**23, low / 2**23

    def gaussian(self, index: ArrayLike) -> Complexes:
        """Return circular Gaussians of unit power."""
        size, turn = self.uniform(index)
        return np.sqrt(-np.log(size)) * np.exp(2j * np.pi * turn)

    def chi_square4(self, index: ArrayLike) -> Reals:
        """Return chi-square variables with four degrees of freedom and a mean of 1."""
        first, second = self.uniform(index)
        return -np.log(first * second) / 2
