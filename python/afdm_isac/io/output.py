"""Creating files without destroying any."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

PathLike = str | os.PathLike[str]


def require_free(path: PathLike, overwrite: bool) -> Path:
    """Return `path` if a file may be written there."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"{target} is a folder: name a file")
    if os.path.lexists(target) and not overwrite:
        raise ValueError(f"{target} exists: choose another name, or give --overwrite")
    if not target.parent.is_dir():
        raise ValueError(f"the folder {target.parent} does not exist: create it first")
    return target


def require_distinct(outputs: Iterable[PathLike | None], others: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is also another output, or one of the `others` in use."""
    taken = {Path(path).resolve() for path in others}
    for path in (each for each in outputs if each):
        if Path(path).resolve() in taken:
            raise ValueError(f"{path} is already read or written by this command: name another")
        taken.add(Path(path).resolve())


def create(path: PathLike, overwrite: bool) -> TextIO:
    """Open a new text file."""
    return require_free(path, overwrite).open("w", encoding="utf-8", newline="")


def named_or_default(path: PathLike | None, default: str, overwrite: bool) -> Path:
    """Return the file that the user named, if it is free, or else a default that replaces none."""
    if path is None:
        path = default if overwrite else unused_name(default)
    return require_free(path, overwrite)


def unused_name(path: PathLike) -> Path:
    """Return `path`, or the first of name-2, name-3 and so on that does not exist."""
    first = Path(path)
    numbered = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([first], numbered) if not os.path.lexists(name))
