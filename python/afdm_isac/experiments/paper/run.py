"""How the simulated results are run."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import functools
from collections.abc import Callable

from ...io.output import PathLike
from ..sweeps import Point, SweepResult, Trial, sweep


@dataclasses.dataclass(frozen=True)
class Run:
    """The effort to spend, and where.

    Attributes:
        quick: Fewer points and trials, on the same waveforms.
        seed, executor, checkpoint: As for `sweep`.
        progress: Called with a sweep's title and its counts of finished and of all trials.
    """

    quick: bool = False
    seed: int = 0
    executor: concurrent.futures.Executor | None = None
    checkpoint: PathLike | None = None
    progress: Callable[[str, int, int], object] | None = None

    def sweep(
        self, title: str, trial: Trial, points: list[Point], repeats: int, batch: int = 1
    ) -> SweepResult:
        """Run one sweep in this way."""
        return sweep(
            trial,
            points,
            repeats,
            seed=self.seed,
            executor=self.executor,
            batch=batch,
            checkpoint=self.checkpoint,
            progress=functools.partial(self.progress, title) if self.progress else None,
        )
