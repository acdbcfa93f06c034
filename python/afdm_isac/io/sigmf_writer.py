"""Writing SigMF so that whatever has reached the disk can be read."""

from __future__ import annotations

import contextlib
import datetime
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..checks import Samples, whole_number
from .output import PathLike, require_free
from .sigmf_library import load_sigmf
from .sigmf_reader import DATA, FORMAT_VERSION, META, stem_of

EXTENSION_VERSION = "1.1.0"  # of docs/afdm_isac.sigmf-ext.md
META_ROOM = 2**16  # bytes kept free behind the metadata, so that gaps fit in on a full disk
META_END = b"\n]}\n"


def require_free_recording(path: PathLike, overwrite: bool) -> tuple[Path, Path]:
    """Return the metadata and data files of a recording, if both may be written."""
    load_sigmf()
    stem = stem_of(Path(path))
    return require_free(stem + META, overwrite), require_free(stem + DATA, overwrite)


def _in_extension(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {f"afdm_isac:{key}": value for key, value in fields.items()}


def _as_datetime(unix_time: float) -> str:
    moment = datetime.datetime.fromtimestamp(unix_time, datetime.timezone.utc)
    return moment.strftime("%Y-%m-%dT%H:%M:%S.%fZ")


class SigmfWriter:
    """Writes cf32 samples, with a new capture after each gap.

    The metadata is on disk before the samples that it describes. The captures come last in it, so
    one short write adds one and leaves the file valid, however many there are.
    """

    def __init__(
        self,
        path: PathLike,
        sample_rate: float,
        frequency: float,
        description: str,
        extension: Mapping[str, Any],
        overwrite: bool = False,
        hardware: str | None = None,
        channels: int = 1,
    ) -> None:
        """`extension` is stored under "afdm_isac:" keys. Several `channels` are interleaved."""
        self._channels = whole_number("channels", channels, 1)
        self.path, data_path = require_free_recording(path, overwrite)
        fields = {"format_version": FORMAT_VERSION, **extension}
        meta = load_sigmf().SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:sample_rate": sample_rate,
                "core:num_channels": self._channels,
                "core:description": description,
                "core:recorder": f"gr-afdm_isac {__version__}",
                "core:extensions": [
                    {"name": "afdm_isac", "version": EXTENSION_VERSION, "optional": True}
                ],
                **({"core:hw": hardware} if hardware else {}),
                **_in_extension(fields),
            }
        )
        self._sample_rate, self._frequency = sample_rate, frequency
        self._state: Mapping[str, Any] = {}
        self._written = 0
        self._next: int | None = None
        self._meta_len = 0  # bytes before META_END
        self._separator = "\n"
        self._meta_file = self.path.open("wb", buffering=0)
        self._data_file = data_path.open("wb", buffering=0)
        head = json.dumps(json.loads(meta.dumps())["global"], indent=4)
        self._append_meta(f'{{"global": {head},\n"annotations": [],\n"captures": [')

    def write(
        self,
        samples: Samples,
        index: int | None = None,
        frequency: float | None = None,
        epoch: float | None = None,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        """Append samples. `index` is the first one's place in the stream, gaps included.

        Several channels are an array (channels, samples). `frequency` is the carrier from here on,
        if it is not the one before. `epoch` is the Unix time of index 0. `state`, such as the
        gains, goes into the capture under "afdm_isac:" keys.
        """
        rows = np.atleast_2d(samples)
        if not rows.size:
            return
        if rows.shape[:-1] != (self._channels,):
            raise ValueError(
                f"{self.path} has {self._channels} channel(s), and the samples have the shape "
                f"{np.shape(samples)}: give (channels, samples)"
            )
        if index is None:
            index = self._next or 0
        has_changed = frequency not in (None, self._frequency) or state not in (None, self._state)
        if index != self._next or has_changed:
            self._frequency, self._state = frequency or self._frequency, dict(state or self._state)
            fields: dict[str, Any] = {
                "core:sample_start": self._written,
                "core:global_index": int(index),
                "core:frequency": float(self._frequency),
                **_in_extension(self._state),
            }
            if epoch is not None:
                fields["core:datetime"] = _as_datetime(epoch + index / self._sample_rate)
            self._append_meta(self._separator + json.dumps(fields))
            self._separator = ",\n"
        self._append_data(rows)
        self._next = index + rows.shape[1]

    def trim(self) -> None:
        """Give back the metadata's spare room."""
        self._meta_file.truncate(self._meta_len + len(META_END))

    def close(self) -> None:
        """Finish both files."""
        with self._data_file, self._meta_file:
            self.trim()

    def _append_data(self, rows: Samples) -> None:
        data = np.ascontiguousarray(rows.T, "<c8").reshape(-1).view(np.uint8).data
        try:
            while data:
                data = data[self._data_file.write(data) :]
        except OSError:
            with contextlib.suppress(OSError):
                self._data_file.truncate(8 * self._channels * self._written)
            raise
        self._written += rows.shape[1]

    def _append_meta(self, text: str) -> None:
        data = text.encode() + META_END
        # Growing the file first leaves the old text whole if the disk is full.
        if (missing := self._meta_len + len(data) - self._meta_file.seek(0, os.SEEK_END)) > 0:
            padding = missing + META_ROOM
            while padding:
                padding -= self._meta_file.write(b" " * padding)
        os.pwrite(self._meta_file.fileno(), data, self._meta_len)
        self._meta_len += len(data) - len(META_END)
