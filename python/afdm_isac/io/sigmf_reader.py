"""SigMF recordings: a pair of files or an archive, in any complex datatype."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..checks import positive_number, real_number, whole_number
from .output import rejection
from .quantities import parse_quantity
from .recording import Recording, Segment, interleaved_reader, unreadable
from .sigmf_library import load_sigmf
from .source import COMPRESSED_ENDINGS, Selection, Source
from .text import MAX_TEXT_BYTES, decode, read_text

FORMAT_VERSION = 1  # of the "afdm_isac:" fields
META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")

_DATATYPE = re.compile(r"[cr](f32|f64|[iu](8|16|32))(_[lb]e)?")
_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d+))?(?:Z|([+-]\d\d):?(\d\d)?)?", re.IGNORECASE
)


def stem_of(path: Path) -> str:
    """Return the path without a SigMF ending. Other dots are part of the name."""
    return re.sub(r"\.sigmf-(meta|data(\.(gz|bz2|xz))?)$", "", str(path), flags=re.IGNORECASE)


def locate(path: Path) -> Path | None:
    """Return the metadata file or the archive that a name stands for, if it is SigMF."""
    if path.name.lower().endswith((META, *ARCHIVES)) and os.path.isfile(path):
        return path
    named = (Path(stem_of(path) + ending) for ending in (META, META.upper(), *ARCHIVES))
    return next((candidate for candidate in named if os.path.isfile(candidate)), None)


def open_sigmf(
    path: Path, channel: int | tuple[int, ...], selection: Selection | None = None
) -> Recording:
    """Open what `locate` found."""
    selection = dataclasses.replace(selection or Selection(), channel=channel)
    data_path = path
    with contextlib.ExitStack() as files:
        if path.name.lower().endswith(META):
            meta = _parse(read_text(path))
            data_path = _data_path(path, meta)
            source = Source.of_file(data_path, files)
            if data_path.suffix in COMPRESSED_ENDINGS:
                source = source.decompressed(COMPRESSED_ENDINGS[data_path.suffix])
            data, size = source.file, source.size
        else:
            with unreadable("not a readable SigMF archive"):
                meta, data, size = _open_archive(path, files)
        recording = _describe(str(path), meta, data, size, selection)
        recording.files += [path, data_path]
        recording.close = files.pop_all().close
    return recording


def _parse(text: str) -> dict[str, Any]:
    try:
        meta = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the metadata is not valid JSON: {error}") from None
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise ValueError('the metadata has no "global" object, so it is not SigMF')
    captures = meta["captures"] = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise ValueError('"captures" must be a list of objects')
    return meta


def _data_path(path: Path, meta: dict[str, Any]) -> Path:
    named = meta["global"].get("core:dataset")
    # The standard allows only a bare name, in the metadata's own folder.
    choices = [path.parent / (Path(str(named)).name or "-")] if named else []
    endings = [DATA, DATA.upper(), *(DATA + packed for packed in COMPRESSED_ENDINGS)]
    choices += [Path(stem_of(path) + ending) for ending in endings]
    for choice in choices:
        if os.path.isfile(choice):
            return choice
    reason = rejection(choices[0])
    shown = f"{str(choices[0])[:80]!r} ({reason})" if reason else choices[0]
    raise ValueError(f"its samples, {shown}, are missing")


def _open_archive(path: Path, files: contextlib.ExitStack) -> tuple[dict[str, Any], IO[bytes], int]:
    """Read members in place. Nothing is extracted."""
    opened: Any
    if path.name.lower().endswith(".zip"):
        zipped = files.enter_context(zipfile.ZipFile(path))
        sizes, opened = {each.filename: each.file_size for each in zipped.infolist()}, zipped.open
    else:
        tar = files.enter_context(tarfile.open(path))  # noqa: SIM115
        sizes, opened = {each.name: each.size for each in tar if each.isfile()}, tar.extractfile
    names = [name for name in sizes if name.endswith(META) and not Path(name).name.startswith("._")]
    if len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} recordings: unpack it and name one")
    data_name = names[0].removesuffix(META) + DATA
    if data_name not in sizes:
        raise ValueError(f"the archive lacks {data_name}")
    meta = _parse(decode(opened(names[0]).read(MAX_TEXT_BYTES)))
    return meta, opened(data_name), sizes[data_name]


def _count(fields: dict[str, Any], key: str, default: int, low: int = 0) -> int:
    value = fields.get(key)
    return default if value is None else whole_number(key, parse_quantity(key, value), low, 2**62)


def _frequency(capture: dict[str, Any]) -> float | None:
    tuned = parse_quantity("core:frequency", capture.get("core:frequency") or 0, "Hz")
    return max(real_number("core:frequency", tuned), 0) or None


def _part_type(datatype: Any) -> np.dtype[Any]:
    name = str(datatype).strip().lower()
    if not _DATATYPE.fullmatch(name):
        raise ValueError(
            f"core:datatype = {datatype!r} is no SigMF type such as cf32_le or ci16_le"
        )
    if name.startswith("r"):
        raise ValueError(f"its samples are real-valued ({name}), and sensing needs complex IQ")
    part: np.dtype[Any] = load_sigmf().sigmffile.dtype_info(name)["component_dtype"]
    return part


def _describe(
    name: str, meta: dict[str, Any], data: IO[bytes], size: int, selection: Selection
) -> Recording:
    fields, captures = meta["global"], meta["captures"]
    recording = Recording(name, [])
    recording.extension = {
        key.removeprefix("afdm_isac:"): value
        for key, value in fields.items()
        if key.startswith("afdm_isac:")
    }
    if recording.extension:
        roles = {"sent": "tx", "received": "rx"}
        recording.role = roles.get(str(fields.get("core:description")).split("AFDM, as ")[-1], "")
    if _count(fields, "afdm_isac:format_version", 1) > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {fields['afdm_isac:format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}: update gr-afdm_isac"
        )
    if (rate := fields.get("core:sample_rate")) is not None:
        recording.sample_rate = positive_number(
            "core:sample_rate", parse_quantity("core:sample_rate", rate, "Hz")
        )
    recording.frequency = _frequency(captures[0])
    recording.origin = _count(captures[0], "core:global_index", 0)

    part = _part_type(fields.get("core:datatype"))
    channels = _count(fields, "core:num_channels", 1, low=1)
    picked = selection.pick(recording, channels)
    stride = 2 * part.itemsize * channels

    end = size - _count(fields, "core:trailing_bytes", 0)
    starts = [_count(capture, "core:sample_start", 0) for capture in captures]
    if starts != sorted(starts):
        raise ValueError("its captures are not in the order of core:sample_start")
    if 0 < _count(fields, "core:offset", 0) <= starts[0]:
        starts = [start - _count(fields, "core:offset", 0) for start in starts]
    times, pauses = _time_axis(captures, starts, recording.sample_rate)
    starts[0] = times[0] = 0  # samples before the first capture belong to it
    headers, retuning = 0, 0.0
    for capture, start, after, time in zip(
        captures, starts, [*starts[1:], size], times, strict=True
    ):
        headers += _count(capture, "core:header_bytes", 0)
        offset = headers + start * stride
        count = min(after - start, (end - offset) // stride)
        if recording.frequency and (tuned := _frequency(capture)):
            retuning = tuned - recording.frequency
        if count > 0:
            read = interleaved_reader(data, offset, part, channels, picked)
            recording.segments.append(Segment(time, count, read, retuning))
    cause = "with no core:global_index, its core:datetime does not give the length to the sample"
    recording.keep_part(pauses, selection.item, cause)
    if (end - headers) % stride:
        recording.notes.append(f"{name} ends in part of a sample, which is left out")
    if digest := fields.get("core:sha512"):
        recording.verify = lambda advance: _verify(name, data, size, str(digest), advance)
    return recording


def _seconds(capture: dict[str, Any]) -> tuple[Fraction, Fraction] | None:
    """Return a capture's time and the time's resolution."""
    if not (stamp := capture.get("core:datetime")):
        return None
    if not (match := _DATETIME.fullmatch(str(stamp).strip())):
        raise ValueError(f"core:datetime = {stamp!r} is not like 2026-01-31T12:00:00.5Z")
    whole = int(np.datetime64(match[1].upper(), "s").astype(np.int64))
    if match[3]:
        whole -= int(match[3]) * 3600 + int(match[3][0] + (match[4] or "0")) * 60
    digits = match[2] or ""
    return whole + Fraction(f"0.{digits}0"), Fraction(1, 10 ** len(digits))


def _time_axis(
    captures: list[dict[str, Any]], starts: list[int], rate: float | None
) -> tuple[list[int], list[int]]:
    """Return where each capture starts, gaps counted, and where a gap's length is unknown."""
    times, pauses = [starts[0]], []
    indices = [_count(capture, "core:global_index", -1) for capture in captures]
    origin = (indices[0] if indices[0] >= 0 else starts[0]) - starts[0]
    for at in range(1, len(captures)):
        unbroken = time = times[-1] + starts[at] - starts[at - 1]
        if indices[at] >= 0:
            time = indices[at] - origin
        elif rate and (before := _seconds(captures[at - 1])) and (now := _seconds(captures[at])):
            stamped = times[-1] + round((now[0] - before[0]) * Fraction(rate))
            blur = min(now[1], before[1]) * Fraction(rate)
            if blur <= 1 and stamped >= unbroken:
                time = stamped
            elif abs(stamped - unbroken) > 2 * blur:
                pauses.append(time)
        if time < unbroken:
            raise ValueError(f"capture {at} begins before capture {at - 1} has ended")
        times.append(time)
    return times, pauses


def _verify(
    name: str, data: IO[bytes], size: int, digest: str, advance: Callable[[int, int], None]
) -> None:
    found = hashlib.sha512()
    with unreadable(f"{name}: the samples cannot be read"):
        data.seek(0)
        while piece := data.read(2**22):
            found.update(piece)
            advance(len(piece), size)
    if found.hexdigest() != digest.strip().lower():
        raise ValueError(
            f"{name}: the samples fail their SHA-512 checksum, so the file is damaged or was "
            "changed. Give --no-checksum to read it anyway"
        )
