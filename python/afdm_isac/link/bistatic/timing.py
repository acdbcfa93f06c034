"""The sender's clock and carrier over a frame, held at the edges of short pieces."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ...checks import Reals
from ..layout import SlotPlan

Flags = NDArray[np.bool_]
Indices = NDArray[np.int64]

FILTER_TAIL = 24  # samples for which the radios' filters and the retimer's ring
LEAST_PIECES = 8  # on which a frame's timing is fitted,
LEAST_SAMPLES_PER_LAG = 4  # and which must hold this many samples for each lag of the channel


class NotSensed(Exception):
    """A frame without targets. docs/bistatic.md lists the causes, and the text says why."""

    def __init__(self, cause: str, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause


@dataclasses.dataclass(frozen=True)
class Pieces:
    """How a frame is cut up.

    Attributes:
        reach: The samples by which a path may come before or after the slot's start.
        length: Samples in a piece. With `reach` on both sides, it fits an FFT of `block`.
        count: In a frame. The last may be short.
    """

    reach: int
    length: int
    block: int
    count: int

    @classmethod
    def of(cls, layout: SlotPlan) -> Pieces:
        """Return long pieces, which cost least, but enough of them in a frame and in a slot."""
        waveform = layout.waveform
        reach = max(layout.prefix_len, 16) + FILTER_TAIL
        longest = max(1024, _power_of_two(6 * reach)) - 2 * reach
        length = min(
            longest, waveform.frame_len // 32, layout.slots[-1] * waveform.symbol_len // 16
        )
        length = max(length // 32, 1) * 32  # whole runs of the retimer
        count = -(-waveform.frame_len // length)
        return cls(reach, length, _power_of_two(length + 2 * reach), count)

    @property
    def lags(self) -> int:
        """Of the channel."""
        return 2 * self.reach + 1

    @property
    def least(self) -> int:
        """The fewest pieces that are enough for a fit."""
        return max(LEAST_PIECES, -(-LEAST_SAMPLES_PER_LAG * self.lags // self.length))

    @property
    def edges(self) -> Indices:
        """The sent sample with which each piece begins, and that after the last."""
        return np.arange(self.count + 1) * self.length


def median(values: Reals) -> float:
    """Return the middle value, in a tenth of the time that NumPy's takes on a short array."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


@dataclasses.dataclass
class Timing:
    """Where and with what phase the direct path brings each edge of `Pieces`.

    Attributes:
        positions: In the frame's received samples.
        carrier: Turns for each received sample, roughly.
        turns: What the carrier's phase has beyond that.
    """

    pieces: Pieces
    positions: Reals
    carrier: float
    turns: Reals

    def rows(self, indices: Indices) -> Reals:
        """Return these pieces' position, rate, phase and frequency, as the retimer takes them."""
        phases = self.turns + self.carrier * self.positions
        rows = np.empty((len(indices), 4))
        for column, values in ((0, self.positions), (2, phases)):
            rows[:, column] = values[indices]
            rows[:, column + 1] = (values[indices + 1] - values[indices]) / self.pieces.length
        return rows
