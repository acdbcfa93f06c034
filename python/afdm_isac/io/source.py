"""The bytes of a recording, in a file or inside a compressed one, and what is wanted of them."""

from __future__ import annotations

import bz2
import contextlib
import dataclasses
import gzip
import importlib
import io
import lzma
import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from .recording import Recording, unreadable

PIECE_BYTES = 2**20
COMPRESSED_ENDINGS = {".gz": "gzip", ".bz2": "bzip2", ".xz": "xz"}
# I and Q may lie far apart, and a search steps back. Each keeps its own place in the stream.
_MOST_CURSORS = 4


@dataclasses.dataclass(frozen=True)
class Selection:
    """What the user said about a file.

    Attributes:
        role: "tx", "rx" or "".
        item: The array, archive member or part that was named after a colon.
        channel: Counted from 0. A tuple names several, and an empty one all.
        channels: How many are interleaved in a raw file.
        own_format: The format given for this file.
        shared_format: The format given for any file whose ending names none.
        is_joined: Whether a matrix is one signal, in the order in which it is stored.
    """

    role: str = ""
    item: str | None = None
    channel: int | tuple[int, ...] = 0
    channels: int = 1
    own_format: str | None = None
    shared_format: str | None = None
    is_joined: bool = False

    @property
    def is_iq_in_turn(self) -> bool:
        """Whether real values were declared to be I and Q in turn."""
        return (self.own_format or self.shared_format) == "iq"

    def flag(self, name: str) -> str:
        """Return this file's own flag, such as --rx-format."""
        return f"--{self.role or 'rx'}-{name}"

    def pick(self, recording: Recording, stored: int, advice: str = "") -> int | list[int]:
        """Return the index of the channels to read among those `stored`, and note any left out."""
        wanted = (
            [self.channel] if isinstance(self.channel, int) else [*(self.channel or range(stored))]
        )
        if max(wanted) >= stored:
            raise ValueError(
                f"it has {stored} channel(s), counted from 0, so no channel {max(wanted)}"
            )
        if len(wanted) < stored:
            listed = ", ".join(map(str, wanted))
            recording.notes.append(
                f"{recording.name} has {stored} channels; reading channel {listed} "
                f"({self.flag('channel')}){advice}"
            )
        recording.channels = len(wanted)
        return wanted if len(wanted) > 1 else wanted[0]


@dataclasses.dataclass(frozen=True)
class Source:
    """Bytes that can be read from any place.

    Attributes:
        name: As the user gave it, for messages.
        path: Where they are, or would be if they were unpacked.
        open: Gives a new stream of them, at the start.
        file: One such stream.
        cleanup: Closes all that was opened for the recording.
        is_packed: Whether they are inside another file, so that a seek may be slow.
    """

    name: str
    path: Path
    size: int
    open: Callable[[], IO[bytes]]
    file: IO[bytes]
    cleanup: contextlib.ExitStack
    is_packed: bool = False

    @classmethod
    def of_file(cls, path: Path, cleanup: contextlib.ExitStack) -> Source:
        """Open a file on the disk."""
        file = cleanup.enter_context(path.open("rb"))
        size = os.fstat(file.fileno()).st_size
        return cls(str(path), path, size, lambda: path.open("rb"), file, cleanup)

    def read(self, offset: int, count: int) -> bytes:
        """Return up to `count` bytes."""
        self.file.seek(offset)
        return self.file.read(max(0, min(count, self.size - offset)))

    def inner(self, path: Path, size: int, start: Callable[[], IO[bytes]]) -> Source:
        """Return bytes that are packed in these. `start` gives a stream that only reads on."""

        def seekable() -> IO[bytes]:
            return io.BufferedReader(_Seekable(start, size))

        file = self.cleanup.enter_context(seekable())
        return Source(self.name, path, size, seekable, file, self.cleanup, True)

    def decompressed(self, kind: str) -> Source:
        """Return the content of a gzip, bzip2 or xz file. One pass finds its length."""

        def start() -> IO[bytes]:
            packed = self.open()
            return _Closing(_DECOMPRESSORS[kind](packed), packed)  # type: ignore[return-value]

        with unreadable(f"a damaged or incomplete {kind} file"), contextlib.closing(start()) as s:
            size = sum(map(len, iter(lambda: s.read(PIECE_BYTES), b"")))
        has_ending = self.path.suffix.lower() in COMPRESSED_ENDINGS
        return self.inner(self.path.with_suffix("") if has_ending else self.path, size, start)


def library(module: str, purpose: str) -> Any:
    """Import a package that only some kinds of file need."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise ValueError(
            f"{purpose} needs {module} ({error}): install python3-{module}, or pip install {module}"
        ) from None


_DECOMPRESSORS: dict[str, Callable[[Any], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}


class _Closing:
    """A decompressor that also closes the file beneath it."""

    def __init__(self, stream: IO[bytes], beneath: IO[bytes]) -> None:
        self.read, self._streams = stream.read, (stream, beneath)

    def close(self) -> None:
        for stream in self._streams:
            stream.close()


class _Seekable(io.RawIOBase):
    """Seeks in a stream that only reads on, by starting it again to go back."""

    def __init__(self, start: Callable[[], IO[bytes]], size: int) -> None:
        self._start, self._size, self._position = start, size, 0
        self._cursors: list[tuple[int, IO[bytes]]] = []

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._size:
            return 0
        with unreadable("the packed data is damaged"):
            data = self._read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _read(self, count: int) -> bytes:
        at, stream = self._take_cursor()
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(stream.close)
            while at < self._position:
                if not (passed := stream.read(min(PIECE_BYTES, self._position - at))):
                    raise EOFError("it ends early")
                at += len(passed)
            data = stream.read(min(count, PIECE_BYTES))
            on_failure.pop_all()
        self._position += len(data)
        self._cursors.append((self._position, stream))
        return data

    def _take_cursor(self) -> tuple[int, IO[bytes]]:
        if before := [cursor for cursor in self._cursors if cursor[0] <= self._position]:
            nearest = max(before, key=lambda cursor: cursor[0])
            self._cursors.remove(nearest)
            return nearest
        if len(self._cursors) == _MOST_CURSORS:
            self._cursors.pop(0)[1].close()
        return 0, self._start()

    def close(self) -> None:
        while self._cursors:
            self._cursors.pop()[1].close()
        super().close()
