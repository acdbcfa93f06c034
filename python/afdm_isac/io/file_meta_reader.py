"""What GNU Radio's File Meta Sink writes, with its headers attached or in FILE.hdr."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import pmt

from ..checks import positive_number, real_number
from .recording import REAL_VALUED, Recording, Segment, interleaved_reader, unreadable
from .source import Selection, Source

_FIXED_BYTES = 149  # gr::blocks::METADATA_HEADER_SIZE; the extra dictionary follows
# PMT can spin for minutes on a damaged length, so it is given only what has the right form.
_NUMBER = rb"\x03.{4}|[\x04\x0b\x0d].{8}"
_KEY = rb"\x04(?:strt|cplx|type|size)|\x05bytes|\x07(?:version|rx_rate|rx_time)"
_VALUE = rb"[\x00\x01]|%s|\x0c\x00{3}\x02\x0b.{8}\x04.{8}" % _NUMBER
_FIXED = re.compile(rb"(?:[\x07\x09]\x07\x02\x00(?:%s)(?:%s)){8}\x06" % (_KEY, _VALUE), re.DOTALL)
# By gr_file_types. The sink takes a long for 4 bytes.
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}


@dataclasses.dataclass(frozen=True)
class _Header:
    """A run of `size` bytes from `offset` on, whose first sample came at `time` seconds."""

    offset: int
    size: int
    part: np.dtype[Any]
    item_size: int
    is_complex: bool
    rate: float
    time: Fraction
    frequency: float | None


def read_file_meta(data: Source, headers: Source, selection: Selection) -> Recording:
    """Open the samples. `headers` is `data` itself where they are attached."""
    with unreadable("its File Meta Sink headers are damaged"):
        runs = [header for header in _headers(data, headers) if header.size]
    recording = Recording(data.name, [], files=[headers.path, data.path])
    if not runs:
        return recording
    first = runs[0]
    values = first.item_size // first.part.itemsize
    if not first.is_complex and values != 2 and not selection.is_iq_in_turn:
        raise ValueError(f"{REAL_VALUED}. If they are I and Q in turn, give --format iq")
    channels = max(1, values // 2)
    picked = selection.pick(recording, channels)
    recording.sample_rate = None if first.rate == 1 else first.rate  # 1 is the block's default
    recording.frequency = next((run.frequency for run in runs if run.frequency), None)
    stride = 2 * first.part.itemsize * channels
    pauses, start, before = [], 0, None
    for run in runs:
        if run.rate != first.rate:
            recording.notes.append(
                f"{data.name} changes its rate at sample {len(recording)}; the rest is left out"
            )
            break
        if before is not None:
            if before.size % stride:
                raise ValueError("a header parts I from Q: record whole samples as the items")
            # Without a rate, the times of rx_time tags cannot be counted in samples.
            elapsed = round((run.time - before.time) * Fraction(run.rate))
            gap = elapsed - before.size // before.item_size
            if gap < 0 or (gap and recording.sample_rate is None):
                pauses.append(len(recording))
            start = len(recording) + max(gap, 0) * before.item_size // stride
        read = interleaved_reader(data.file, run.offset, first.part, channels, picked)
        retuning = (
            run.frequency - recording.frequency if run.frequency and recording.frequency else 0
        )
        recording.segments.append(Segment(start, run.size // stride, read, retuning))
        before = run
    recording.keep_part(pauses, selection.item, "its rx_time does not give the pause's length")
    return recording


def _headers(data: Source, headers: Source) -> Iterator[_Header]:
    at = offset = 0
    while at + _FIXED_BYTES <= headers.size:
        if not _FIXED.fullmatch(fixed := headers.read(at, _FIXED_BYTES)):
            raise ValueError(f"there is none at byte {at}")
        fields = pmt.to_python(pmt.deserialize_str(fixed))
        length, size = fields["strt"], fields["bytes"]
        if length < _FIXED_BYTES:
            raise ValueError(f"a header of {length} bytes")
        frequency = _frequency(headers.read(at + _FIXED_BYTES, length - _FIXED_BYTES))
        at += length
        if headers is data:
            offset = at
        # The sink fills in a size when the run ends, so a killed flowgraph leaves a last 0.
        if size == 0 and b"rx_rate" not in headers.read(at, _FIXED_BYTES):
            size = data.size
        size = max(0, min(size, data.size - offset))
        seconds, fraction = fields["rx_time"]
        yield _Header(
            offset,
            size,
            np.dtype(_PARTS[fields["type"]]),
            int(positive_number("size", fields["size"])),
            fields["cplx"],
            positive_number("rx_rate", fields["rx_rate"]),
            seconds + Fraction(fraction),
            frequency,
        )
        offset += size
        if headers is data:
            at = offset


def _frequency(extra: bytes) -> float | None:
    """Return what UHD's rx_freq tag left in the extra dictionary."""
    if not (found := re.search(rb"\x00\x07rx_freq(%s)" % _NUMBER, extra, re.DOTALL)):
        return None
    return max(real_number("rx_freq", pmt.to_python(pmt.deserialize_str(found[1]))), 0) or None
