"""A recording of any kind, or a stretch of it, as an array."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from ..checks import Samples, whole_number
from .channels import open_channels
from .output import PathLike
from .profiles import Profile
from .recording import Recording

_PIECE = 2**20  # samples that are converted at a time


@dataclasses.dataclass(frozen=True, eq=False)
class RecordedSamples:
    """What `read_recording` returns.

    Attributes:
        samples: Flat, or (channels, samples). Integers are scaled to ±1, and a gap is NaN.
        length: The samples in the whole recording, gaps included.
        sample_rate, carrier_freq: Hz, or None where the file does not say.
        profile: The settings that this module stored with it, or None.
    """

    samples: Samples
    length: int
    sample_rate: float | None
    carrier_freq: float | None
    profile: Profile | None


def read_recording(
    name: PathLike | Sequence[PathLike],
    start: int = 0,
    count: int | None = None,
    *,
    channel: int | Sequence[int] | None = None,
    raw_format: str | None = None,
    channels: int = 1,
    role: str = "",
) -> RecordedSamples:
    """Read `count` samples from `start` on, or all to the end, from any file that `sense` reads.

    A list of names gives the channels of them all. What had to be guessed or left out is told
    as a warning. A stored checksum is not verified.

    Args:
        name: The file. "FILE:x" picks the array, archive member or part x.
        channel: One channel or a list of them, counted from 0. By default all are read.
        raw_format: The type of a raw file's values, such as "sc16".
        channels: How many a raw file interleaves.
        role: "tx" or "rx", which picks the array of that name from a file with several.
    """
    with contextlib.closing(open_channels(name, channel, raw_format, role, channels)) as recording:
        for note in recording.notes:
            warnings.warn(note, stacklevel=2)
        start = whole_number("start", start, 0, len(recording))
        left = len(recording) - start
        count = left if count is None else min(left, whole_number("count", count, 0))
        if len({recording.retuning_at(at) for at in _starts(recording, start, count)}) > 1:
            warnings.warn(f"{recording.name} is retuned within this stretch", stacklevel=2)
        stored = recording.extension.get("profile")
        return RecordedSamples(
            _samples(recording, start, count),
            len(recording),
            recording.sample_rate,
            recording.frequency and recording.frequency + recording.retuning_at(start),
            Profile.parsed(stored) if stored else None,
        )


def _starts(recording: Recording, start: int, count: int) -> list[int]:
    return [start, *(each.start for each in recording.segments if 0 < each.start - start < count)]


def _samples(recording: Recording, start: int, count: int) -> Samples:
    samples = np.full((recording.channels, count), complex("nan+nanj"), np.complex64)
    for segment in recording.segments:
        end = min(segment.start + segment.count, start + count)
        for first in range(max(segment.start, start), end, _PIECE):
            size = min(_PIECE, end - first)
            samples[:, first - start :][:, :size] = recording.read_channels(first, size)
    return samples if recording.channels > 1 else samples[0]
