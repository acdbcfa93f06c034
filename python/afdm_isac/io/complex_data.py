"""Complex range-Doppler maps and impulse responses in an HDF5 file, a frame at a time.

docs/objects.md describes the file.
"""

from __future__ import annotations

import contextlib
import errno
import shutil
import signal
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..checks import Complexes
from ..sensing_types import Image
from .output import PathLike, require_free
from .profiles import Profile
from .source import library

FORMAT, FORMAT_VERSION = "afdm_isac complex data", 1
ENDINGS = (".h5", ".hdf5", ".hdf")
SPARE_BYTES = 2**24  # of the disk: HDF5 cannot close a file soundly once a write has failed
_NUMBERS_IN_CHUNK = 512


def require_hdf5_name(path: PathLike, overwrite: bool) -> None:
    """Refuse a file that exists, or whose ending promises another format."""
    if (target := require_free(path, overwrite)).suffix.lower() not in ENDINGS:
        raise ValueError(f"the complex data is saved as HDF5: name the file {target.stem}.h5")
    library("h5py", "saving the complex data")


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught = []
    before = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if caught:
        signal.raise_signal(signal.SIGINT)


class ComplexDataWriter:
    """Appends frames to an HDF5 file, which is whole after each of them.

    Attributes:
        frames: How many were written.
        gaps: How many of them follow frames that are missing.
    """

    def __init__(self, path: PathLike, profile: Profile, overwrite: bool = False) -> None:
        require_hdf5_name(path, overwrite)
        self._path, self._profile = require_free(path, overwrite), profile
        self._file: Any = None  # made with the first frame, which gives its shapes
        self._last_frame = 0
        self.frames = self.gaps = 0

    def write(self, frame: int, image: Image, impulse_responses: Complexes) -> None:
        """Add the frame of this number, from `Estimator.detect_with_responses`."""
        missed = frame - self._last_frame - 1 if self.frames else 0
        row = {
            "time": np.float64(frame * self._profile.waveform.frame_duration),
            "frame": np.int64(frame),
            "frames_missed": np.int64(missed),
            "carrier_freq": np.float64(image.carrier_freq),
            "maps": np.asarray(image.values, np.complex64),
            "impulse_responses": np.asarray(impulse_responses, np.complex64),
        }
        self._require_room(sum(value.nbytes for value in row.values()))
        with _uninterrupted():
            if self._file is None:
                self._create(row, image)
            for name, value in row.items():
                self._file[name].resize(self.frames + 1, axis=0)
                self._file[name][self.frames] = value
            self._file.flush()
            self._last_frame, self.frames, self.gaps = (
                frame,
                self.frames + 1,
                self.gaps + bool(missed),
            )

    def close(self) -> None:
        """Release the file."""
        if self._file is not None:
            with _uninterrupted():
                self._file.close()

    def _require_room(self, size: int) -> None:
        if shutil.disk_usage(self._path.parent).free < size + SPARE_BYTES:
            reason = f"the disk is full. The {self.frames} frame(s) saved so far are whole"
            raise OSError(errno.ENOSPC, reason, str(self._path))

    def _create(self, row: dict[str, Any], image: Image) -> None:
        file = self._file = library("h5py", "saving the complex data").File(self._path, "w")
        file.attrs.update(
            format=FORMAT, format_version=FORMAT_VERSION, profile=self._profile.to_toml()
        )
        for name, value in row.items():
            shape = value.shape
            chunk = (*[1] * (len(shape) - 1), *shape[-2:]) if shape else (_NUMBERS_IN_CHUNK,)
            file.create_dataset(
                name, (0, *shape), value.dtype, maxshape=(None, *shape), chunks=chunk
            )
        waveform, antennas = self._profile.waveform, self._profile.sensing.get("antennas")
        symbol_times = (
            (np.arange(waveform.n_sym) + 0.5) * waveform.symbol_len / waveform.sample_rate
        )
        axes = {
            "delays": (image.delays, "s"),
            "ranges": (image.ranges, "m"),
            "dopplers": (image.dopplers, "Hz"),
            "velocities": (image.velocities, "m/s"),
            "symbol_times": (symbol_times, "s"),
            **({"antennas": (np.array(antennas, float), "m")} if antennas else {}),
        }
        for name, (values, unit) in axes.items():
            file.create_dataset(name, data=values).attrs["units"] = unit
        file["time"].attrs["units"], file["carrier_freq"].attrs["units"] = "s", "Hz"
        leading = ["time", "antennas"] if row["maps"].ndim == 3 else ["time"]
        self._name_axes("maps", [*leading, "delays", "dopplers"])
        self._name_axes("impulse_responses", [*leading, "symbol_times", "delays"])

    def _name_axes(self, name: str, axes: list[str]) -> None:
        """Attach HDF5's dimension scales, by which viewers and xarray find the axes."""
        for dimension, axis in zip(self._file[name].dims, axes, strict=True):
            self._file[axis].make_scale(axis)
            dimension.attach_scale(self._file[axis])
            dimension.label = axis
