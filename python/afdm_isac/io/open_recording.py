"""Choosing the reader for a file."""

from __future__ import annotations

from pathlib import Path

from ..checks import one_of, whole_number
from . import plain_readers, sigmf_reader
from .output import PathLike
from .recording import Recording
from .settings import naming


def open_recording(
    name: PathLike, channel: int = 0, raw_format: str | None = None, role: str = ""
) -> Recording:
    """Open SigMF (by any of its names), .npy, .mat or a raw file.

    Args:
        name: The file. "FILE.mat:x" picks the array x.
        channel: Of a SigMF recording with several.
        raw_format: Of a raw file: one of `plain_readers.RAW_FORMATS`.
        role: "tx" or "rx", which picks the array of that name from a .mat file with several.
    """
    path, variable = Path(name), None
    if ".mat:" in path.name.lower() and not path.exists():
        file_name, _, variable = path.name.rpartition(":")
        path = path.with_name(file_name)
    whole_number("channel", channel, 0)
    if raw_format is not None:
        one_of("format", raw_format, plain_readers.RAW_FORMATS)
    with naming(name):
        recording = _open(path, variable, channel, raw_format, role)
        if not len(recording):
            recording.close()
            raise ValueError("it holds no samples")
    recording.files.append(path)
    return recording


def _open(
    path: Path, variable: str | None, channel: int, raw_format: str | None, role: str
) -> Recording:
    ending = path.suffix.lower()
    if ending not in (".npy", ".mat") and (located := sigmf_reader.locate(path)):
        return sigmf_reader.open_sigmf(located, channel)
    if not path.is_file():
        raise ValueError("it is a folder: name the recording" if path.is_dir() else "no such file")
    if ending == sigmf_reader.DATA and raw_format is None:
        raise ValueError(f"its {sigmf_reader.META} file is missing: restore it, or give --format")
    if channel:
        raise ValueError(f"only SigMF has channels, so there is no channel {channel}")
    if ending == ".npy":
        return plain_readers.open_npy(path)
    if ending == ".mat":
        return plain_readers.open_mat(path, variable, role)
    return plain_readers.open_raw(path, raw_format)
