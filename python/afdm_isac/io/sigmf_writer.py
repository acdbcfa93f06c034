"""Writing SigMF so that whatever has reached the disk can be read."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..checks import Samples
from .output import PathLike, require_free
from .sigmf_library import load_sigmf
from .sigmf_reader import DATA, FORMAT_VERSION, META, stem_of

META_ROOM = 2**16  # bytes kept free behind the metadata, so that gaps fit in on a full disk


def require_free_recording(path: PathLike, overwrite: bool) -> tuple[Path, Path]:
    """Return the metadata and data files of a recording, if both may be written."""
    load_sigmf()
    stem = stem_of(Path(path))
    return require_free(stem + META, overwrite), require_free(stem + DATA, overwrite)


class SigmfWriter:
    """Writes cf32 samples, with a new capture after each gap.

    The metadata is on disk before the samples that it describes.
    """

    def __init__(
        self,
        path: PathLike,
        sample_rate: float,
        frequency: float,
        description: str,
        extension: Mapping[str, Any],
        overwrite: bool = False,
    ) -> None:
        """`extension` is stored under "afdm_isac:" keys."""
        self.path, data_path = require_free_recording(path, overwrite)
        fields = {"format_version": FORMAT_VERSION, **extension}
        self._meta = load_sigmf().SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:sample_rate": sample_rate,
                "core:description": description,
                "core:recorder": f"gr-afdm_isac {__version__}",
                "core:extensions": [{"name": "afdm_isac", "version": "1.0.0", "optional": True}],
                **{f"afdm_isac:{key}": value for key, value in fields.items()},
            }
        )
        self._frequency = frequency
        self._written = 0
        self._next: int | None = None
        self._meta_size = 0
        self._meta_file = self.path.open("wb", buffering=0)
        self._data_file = data_path.open("wb", buffering=0)
        self._store_meta(META_ROOM)

    def write(
        self, samples: Samples, index: int | None = None, frequency: float | None = None
    ) -> None:
        """Append samples. `index` is the first one's place in the stream, gaps included.

        `frequency` is the carrier from here on, if it is not the one before.
        """
        if index is None:
            index = self._next or 0
        if index != self._next or frequency not in (None, self._frequency):
            self._frequency = frequency or self._frequency
            fields = {"core:frequency": self._frequency, "core:global_index": index}
            self._meta.add_capture(self._written, fields)
            self._store_meta(META_ROOM)
        data = np.ascontiguousarray(samples, "<c8").view(np.uint8).data
        try:
            while data:
                data = data[self._data_file.write(data) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._data_file.truncate(8 * self._written)
            raise
        self._written += len(samples)
        self._next = index + len(samples)

    def trim(self) -> None:
        """Give back the metadata's spare room."""
        self._meta_file.truncate(self._meta_size)

    def close(self) -> None:
        """Finish both files."""
        with self._data_file, self._meta_file:
            self.trim()

    def _store_meta(self, room: int) -> None:
        text = (self._meta.dumps() + "\n").encode()
        # Growing the file first leaves the old text whole if the disk is full.
        if (end := self._meta_file.seek(0, os.SEEK_END)) < len(text):
            padding = len(text) + room - end
            while padding:
                padding -= self._meta_file.write(b" " * padding)
        self._meta_file.seek(0)
        self._meta_file.write(text.ljust(self._meta_size))
        self._meta_size = max(self._meta_size, len(text))
