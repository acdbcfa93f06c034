"""The recent part of a stream, in one piece."""

from __future__ import annotations

import numpy as np

from ..checks import Samples


class SampleBuffer:
    """Holds the stream's samples from `first` to before `end`."""

    def __init__(self) -> None:
        self.first = 0
        self.end = 0
        self._storage = np.empty(0, np.complex64)

    @property
    def samples(self) -> Samples:
        """A view that lasts until the next `extend`."""
        return self._storage[: self.end - self.first]

    def extend(self, samples: Samples, keep_from: int) -> None:
        """Add samples. Those before `keep_from` may be forgotten."""
        if self.end - self.first + len(samples) > len(self._storage):
            keep_from = min(max(keep_from, self.first), self.end)
            kept = self.samples[keep_from - self.first :]
            size = len(kept) + len(samples)
            if 3 * size > len(self._storage):  # so that a sample is seldom moved
                self._storage = np.empty(4 * size, np.complex64)
            self._storage[: len(kept)] = kept
            self.first = keep_from
        self.end += len(samples)
        self.samples[self.end - self.first - len(samples) :] = samples
