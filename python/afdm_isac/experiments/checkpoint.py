"""A sweep's finished trials, in a file of JSON Lines that survives a crash."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, BinaryIO

from ..io.output import PathLike, require_free
from .trial_names import essence

Outcome = dict[str, float]

FORMAT = 1


class Checkpoint:
    """Outcomes by point and repeat. With no `path`, they are kept in memory only.

    The first line names the trial and the seed. Each other line is one task's outcomes.
    """

    def __init__(self, path: PathLike | None, trial: str, seed: int) -> None:
        self.outcomes: dict[tuple[str, int], Outcome] = {}
        self._file: BinaryIO | None = None
        if path is None:
            return
        target = require_free(path, overwrite=True)
        header = {"afdm_isac_sweep": FORMAT, "trial": trial, "seed": seed}
        whole = self._load(target, header) if target.exists() else 0
        self._file = target.open("ab")
        self._file.truncate(whole)  # a crash can leave half a line
        if not whole:
            self._write(_line(header))

    def add(self, point: str, outcomes: dict[int, Outcome]) -> None:
        """Keep the outcomes of some repeats at one point, which is given as JSON."""
        self._remember(point, outcomes)
        self._write(_line({"point": json.loads(point), "repeats": outcomes}))

    def close(self) -> None:
        """Close the file."""
        if self._file:
            self._file.close()

    def _remember(self, point: str, outcomes: dict[int, Outcome]) -> None:
        for repeat, outcome in outcomes.items():
            first = next(iter(self.outcomes.values()), outcome)
            if outcome.keys() != first.keys():
                raise ValueError(
                    f"at {point} the trial returned {list(outcome)}, and earlier {list(first)}: "
                    "return the same names each time, with NaN for what is missing"
                )
            self.outcomes[point, int(repeat)] = outcome

    def _write(self, line: bytes) -> None:
        if self._file:
            self._file.write(line)
            self._file.flush()

    def _load(self, path: Path, header: dict[str, Any]) -> int:
        """Read the whole lines, and return how many bytes they take."""
        with path.open("rb") as file:
            wanted = _line(header)
            first = file.readline(2 * len(wanted))
            if not (wanted.startswith(first) or _means_the_same(first, header)):
                raise ValueError(
                    f"{path} is no checkpoint of this trial and seed: remove it, or name another"
                )
            if not first.endswith(b"\n"):
                return 0
            whole = len(first)
            for number, line in enumerate(file, 2):
                if not line.endswith(b"\n"):
                    break
                try:
                    task = json.loads(line)
                    self._remember(json.dumps(task["point"], sort_keys=True), task["repeats"])
                except (ValueError, LookupError, TypeError, AttributeError):
                    raise ValueError(
                        f"{path}: line {number} is damaged: remove that line"
                    ) from None
                whole += len(line)
        return whole


def _means_the_same(line: bytes, header: dict[str, Any]) -> bool:
    """Whether another release began the checkpoint of this trial and seed with this line."""
    try:
        stored = json.loads(line)
        return bool(
            stored | {"trial": header["trial"]} == header
            and essence(stored["trial"]) == essence(header["trial"])
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        return False


def _line(record: object) -> bytes:
    return json.dumps(record).encode() + b"\n"
