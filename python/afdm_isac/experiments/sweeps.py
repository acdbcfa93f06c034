"""Monte Carlo sweeps that run on any executor and resume after an interruption."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
import functools
import hashlib
import itertools
import json
import numbers
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any

import numpy as np

from ..checks import Reals, one_of, whole_number
from ..io.output import PathLike
from .checkpoint import Checkpoint, Outcome

Trial = Callable[..., Mapping[str, float]]
Point = dict[str, Any]

MOST_PENDING = 4096  # tasks handed to an executor at a time


@dataclasses.dataclass(frozen=True, eq=False)
class SweepResult:
    """What each trial returned.

    Attributes:
        points: The parameters of each point, in the order given.
        values: For each name that the trial returns, an array indexed [point, repeat].
    """

    points: list[Point]
    values: dict[str, Reals]

    def __getitem__(self, name: str) -> Reals:
        return self.values[one_of("name", name, self.values)]

    def parameter(self, name: str) -> list[Any]:
        """Return one parameter's value at each point."""
        return [point[name] for point in self.points]

    def where(self, **fixed: Any) -> SweepResult:
        """Return the part in which some parameters have these values."""
        rows = [row for row, point in enumerate(self.points) if fixed.items() <= point.items()]
        if not rows:
            raise ValueError(f"no point of this sweep has {fixed}")
        values = {name: array[rows] for name, array in self.values.items()}
        return SweepResult([self.points[row] for row in rows], values)


def grid(**axes: Iterable[Any]) -> list[Point]:
    """Return every combination of some parameters' values. The last one varies fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def sweep(
    trial: Trial,
    points: Iterable[Mapping[str, Any]],
    repeats: int = 1,
    *,
    seed: int = 0,
    executor: concurrent.futures.Executor | None = None,
    batch: int = 1,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> SweepResult:
    """Call `trial(rng, **point)` `repeats` times at each point.

    Each call's `rng` depends only on `seed`, the point and the repeat. So the numbers are the
    same on any executor, in any order, and when points or repeats are added.

    Args:
        trial: Returns a dict of real numbers, always under the same names. Processes need a
            function that can be imported.
        points: Dicts of numbers, text, booleans, None or lists of these. See `grid`.
        repeats: Trials at each point.
        seed: Fixes all that is random.
        executor: Runs the trials. By default they run in this thread.
        batch: Repeats in one task. Raise it for trials that take only milliseconds.
        checkpoint: A file that keeps each finished task. Those in it are not run again.
        progress: Called with the counts of finished trials and of all trials.
    """
    repeats, batch = whole_number("repeats", repeats, 1), whole_number("batch", batch, 1)
    seed = whole_number("seed", seed, 0)
    keys = [_key(point) for point in points]
    if not keys:
        raise ValueError("points is empty: give at least one dict of the trial's arguments")
    distinct = list(dict.fromkeys(keys))

    with contextlib.closing(Checkpoint(checkpoint, _name_of(trial), seed)) as done:
        tasks = []
        for key in distinct:
            missing = [repeat for repeat in range(repeats) if (key, repeat) not in done.outcomes]
            tasks += [(key, missing[at : at + batch]) for at in range(0, len(missing), batch)]
        total = len(distinct) * repeats
        finished = total - sum(len(which) for _, which in tasks)
        report = progress or (lambda *_: None)
        report(finished, total)
        work = functools.partial(_run_task, trial, seed)
        with contextlib.closing(_completed(work, tasks, executor)) as results:
            for key, outcomes in results:
                done.add(key, outcomes)
                finished += len(outcomes)
                report(finished, total)

    table = [[done.outcomes[key, repeat] for repeat in range(repeats)] for key in keys]
    values = {
        name: np.array([[outcome[name] for outcome in row] for row in table])
        for name in table[0][0]
    }
    return SweepResult([json.loads(key) for key in keys], values)


def _key(point: Mapping[str, Any]) -> str:
    """Return a point as JSON, in one spelling."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray) and not np.iscomplexobj(value):
            return value.tolist()
        raise ValueError(
            f"a point holds {value!r}: use real numbers, text or lists, and build objects "
            "inside the trial"
        )

    if not isinstance(point, Mapping):
        raise ValueError(f"a point must be a dict of the trial's arguments, not {point!r}")
    return json.dumps(dict(point), sort_keys=True, default=plain)


def _name_of(trial: Trial) -> str:
    """Name a trial, so that a checkpoint of another is not taken for its own."""
    if isinstance(trial, functools.partial):
        return f"{_name_of(trial.func)}{trial.args!r}{trial.keywords!r}"
    return getattr(trial, "__qualname__", type(trial).__qualname__)


def _run_task(
    trial: Trial, seed: int, key: str, repeats: list[int]
) -> tuple[str, dict[int, Outcome]]:
    place = np.frombuffer(hashlib.sha256(key.encode()).digest(), "<u4").tolist()
    outcomes = {}
    for repeat in repeats:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*place, repeat)))
        returned = trial(rng, **json.loads(key))
        if not isinstance(returned, Mapping) or not all(
            isinstance(name, str) and isinstance(value, numbers.Real | np.bool_)
            for name, value in returned.items()
        ):
            raise ValueError(
                f"at {key} the trial returned {returned!r}, not a dict of real numbers"
            )
        outcomes[repeat] = {name: float(value) for name, value in returned.items()}
    return key, outcomes


def _completed(
    work: Callable[..., Any],
    tasks: list[tuple[str, list[int]]],
    executor: concurrent.futures.Executor | None,
) -> Generator[tuple[str, dict[int, Outcome]], None, None]:
    """Yield the tasks' results as they come. Tasks not yet begun are dropped on an error."""
    if executor is None:
        yield from itertools.starmap(work, tasks)
        return
    for start in range(0, len(tasks), MOST_PENDING):
        futures = []
        try:
            for task in tasks[start : start + MOST_PENDING]:
                futures.append(executor.submit(work, *task))
            for future in concurrent.futures.as_completed(futures):
                yield future.result()
        finally:
            for future in futures:
                future.cancel()
