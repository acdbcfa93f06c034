"""Recordings without metadata: raw files, NumPy's .npy and MATLAB's .mat."""

from __future__ import annotations

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ..checks import complex_array
from .recording import Recording, Segment, interleaved_reader, to_samples, unreadable

RAW_FORMATS = {"fc32": "<f4", "fc64": "<f8", "sc16": "<i2", "sc8": "i1", "uc8": "u1"}
_BY_ENDING = {
    **{name: name for name in RAW_FORMATS},
    **{"cf32": "fc32", "cfile": "fc32", "cf64": "fc64", "cu8": "uc8"},
    **{"cs16": "sc16", "ci16": "sc16", "cs8": "sc8", "ci8": "sc8"},
}


def _guess_format(file: IO[bytes], size: int) -> str:
    """Tell floats, doubles and UHD's integers apart: read wrongly, they are absurd or NaN."""
    pieces = []
    for share in range(16):
        file.seek(size * share // 16 // 8 * 8)
        piece = file.read(2**14)
        pieces.append(piece[: len(piece) // 8 * 8])
    words = np.frombuffer(b"".join(pieces), "<u4")
    if words.any() and not (words[::2] << 3).any():
        return "fc64"  # doubles that were floats or integers end in 29 zero bits
    for name, values in (("fc32", words), ("fc64", words[1::2])):
        exponents = (values[values << 1 != 0] >> 23) & 0xFF
        # Read this way, the upper half of a double has an eighth of its exponent.
        reach = 1 if name == "fc32" else 8
        absurd = (exponents < 127 - 70 // reach) | (exponents > 127 + 40 // reach)
        if absurd.sum() <= 0.2 * len(absurd):
            return name
    return "sc16"


def open_raw(path: Path, raw_format: str | None) -> Recording:
    """Open interleaved I and Q. Without a format, the file's ending or its values decide."""
    file, size = path.open("rb"), path.stat().st_size
    recording = Recording(str(path), [], close=file.close)
    raw_format = raw_format or _BY_ENDING.get(path.suffix.lower().lstrip("."))
    if raw_format is None:
        raw_format = _guess_format(file, size)
        recording.notes.append(f"{path} has no metadata; its values look like {raw_format}")
    part = np.dtype(RAW_FORMATS[raw_format])
    count, rest = divmod(size, 2 * part.itemsize)
    if rest:
        recording.notes.append(f"{path} ends in part of a sample, which is left out")
    recording.segments.append(Segment(0, count, interleaved_reader(file, 0, part)))
    return recording


def _require_complex_vector(shape: tuple[int, ...], is_complex: bool) -> int:
    if not is_complex:
        raise ValueError("its samples are real-valued, and sensing needs complex IQ")
    if math.prod(shape) != max(shape, default=0):
        raise ValueError(f"it holds an array of shape {shape}: save the samples as one vector")
    return math.prod(shape)


def open_npy(path: Path) -> Recording:
    """Open a complex vector that numpy.save wrote."""
    with unreadable("not a readable .npy file of numbers"):
        mapped = np.lib.format.open_memmap(path, "r")
    count = _require_complex_vector(mapped.shape, mapped.dtype.kind == "c")
    file = path.open("rb")  # unlike a map, a read leaves nothing resident
    part = np.dtype(f"{mapped.dtype.byteorder}f{mapped.dtype.itemsize // 2}")
    read = interleaved_reader(file, mapped.offset, part)
    return Recording(str(path), [Segment(0, count, read)], close=file.close)


def _choose(is_complex: dict[str, bool], variable: str | None, role: str) -> str:
    if variable is not None:
        if variable not in is_complex:
            raise ValueError(f"it has no array {variable!r}, only {', '.join(is_complex)}")
        return variable
    if role in is_complex:
        return role
    names = [name for name, flag in is_complex.items() if flag]
    if not names:
        raise ValueError("its arrays are all real-valued, and sensing needs complex IQ")
    if len(names) > 1:
        raise ValueError(f"it holds {', '.join(names)}: name one as FILE.mat:{names[0]}")
    return names[0]


def open_mat(path: Path, variable: str | None, role: str) -> Recording:
    """Open a complex vector in a .mat file: the one named, the only one, or the one called `role`.

    Files before version 7.3 hold under 2 GB an array, and are read whole.
    """
    with unreadable("not a readable MATLAB file"):
        with path.open("rb") as file:
            is_hdf5 = scipy.io.matlab.matfile_version(file)[0] == 2
        arrays = {} if is_hdf5 else scipy.io.loadmat(path)
    if is_hdf5:
        return _open_mat_hdf5(path, variable, role)
    kinds = {name: np.iscomplexobj(value) for name, value in arrays.items() if name[:2] != "__"}
    array = arrays[_choose(kinds, variable, role)]
    count = _require_complex_vector(array.shape, np.iscomplexobj(array))
    samples = complex_array("the array", array).reshape(-1)
    return Recording(str(path), [Segment(0, count, lambda start, n: samples[start : start + n])])


def _open_mat_hdf5(path: Path, variable: str | None, role: str) -> Recording:
    try:
        import h5py
    except ImportError:
        raise ValueError("a version 7.3 file needs h5py: install python3-h5py") from None
    with unreadable("not a readable MATLAB file"):
        file = h5py.File(path, "r")
        arrays = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
        kinds = {name: each.dtype.names == ("real", "imag") for name, each in arrays.items()}
    name = _choose(kinds, variable, role)
    array = arrays[name]
    count = _require_complex_vector(array.shape, kinds[name])

    def read(start: int, n: int) -> Any:
        values = array[
            tuple(slice(start, start + n) if size > 1 else slice(1) for size in array.shape)
        ]
        return to_samples(np.stack([values["real"].ravel(), values["imag"].ravel()], axis=1))

    return Recording(str(path), [Segment(0, count, read)], close=file.close)
