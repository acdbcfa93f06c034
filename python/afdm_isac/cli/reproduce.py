"""afdm-isac reproduce"""

from __future__ import annotations

import concurrent.futures
import dataclasses
import json
import math
import time
from pathlib import Path

import click
from rich.progress import Progress, TaskID

from .. import __version__
from ..checks import one_of
from ..experiments.executors import open_executor
from ..experiments.paper import RESULTS, Run, reproduce
from ..experiments.results import Result
from ..gui.figures import save_figure
from ..io.output import create, require_free
from . import console, options

FILES = {"figure": "{}.png", "data": "{}.csv", "table": "{}-paper.csv"}
LOG_SECONDS = 15  # between lines of progress, where there is no terminal for bars


@click.command("reproduce", epilog=f"NAME is one of {', '.join(RESULTS)}, or its number.")
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option("--quick", is_flag=True, help="Fewer points and trials.")
@click.option(
    "-o",
    "--output",
    default="afdm-results",
    show_default=True,
    metavar="FOLDER",
    help="For the files.",
)
@click.option("--workers", type=options.Quantity(least=1), help="Processes. [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--seed", type=options.Quantity(least=0), default=0, help="Fixes all that is random.")
@options.overwrite_option
@options.json_option
def command(
    names: tuple[str, ...],
    quick: bool,
    output: str,
    workers: int | None,
    scheduler: str | None,
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Compute and draw the paper's results, by default all.

    After an interruption, the same command goes on from where it stopped.
    """
    by_number = {str(number): name for number, name in enumerate(RESULTS, 1)}
    chosen = [one_of("NAME", by_number.get(name, name), RESULTS) for name in names or RESULTS]
    folder = Path(output)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--output = {folder} is a file: name a folder")
    checkpoints = {name: folder / f"{name}.{__version__}.seed{seed}.partial" for name in chosen}
    results = {}
    with open_executor(workers, scheduler) as executor, console.progress_bars() as bars:
        folder.mkdir(parents=True, exist_ok=True)
        for name in chosen:
            for pattern in FILES.values():
                require_free(folder / pattern.format(name), overwrite)
        try:
            for name, checkpoint in checkpoints.items():
                run = Run(quick, seed, executor, checkpoint, _Progress(bars, name))
                results[name] = reproduce(name, run)
        except KeyboardInterrupt:
            console.note("Stopped. The same command goes on from here")
            raise
        except (concurrent.futures.BrokenExecutor, concurrent.futures.CancelledError):
            raise click.ClickException(
                "a worker or the scheduler was lost. The same command goes on from here"
            ) from None

    # Only now, so that an interrupted run leaves no file that would refuse the next one.
    files = {name: _save(folder, name, result, overwrite) for name, result in results.items()}
    for checkpoint in checkpoints.values():
        checkpoint.unlink(missing_ok=True)
    for name, result in results.items():
        _print(name, result, files[name], as_json)
    console.note(f"Wrote the figures, their data and these tables to {folder}")


class _Progress:
    """Shows each sweep of one result as a bar, or else as a line now and then."""

    def __init__(self, bars: Progress, name: str) -> None:
        self._bars, self._name = bars, name
        self._tasks: dict[str, TaskID] = {}
        self._logged = 0.0

    def __call__(self, title: str, finished: int, total: int) -> None:
        label, is_new = f"{self._name}, {title}", title not in self._tasks
        if is_new:
            self._tasks[title] = self._bars.add_task(label, total=total, completed=finished)
        self._bars.update(self._tasks[title], completed=finished)
        if is_new and finished:
            console.note(f"{label}: resuming after {finished} of {total} trials")
        elif self._bars.disable and (is_new or time.monotonic() > self._logged + LOG_SECONDS):
            console.note(f"{label}: {finished} of {total} trials")
        else:
            return
        self._logged = time.monotonic()


def _save(folder: Path, name: str, result: Result, overwrite: bool) -> dict[str, str]:
    paths = {kind: folder / pattern.format(name) for kind, pattern in FILES.items()}
    save_figure(require_free(paths["figure"], overwrite), result)
    with create(paths["data"], overwrite) as file:
        result.write_curves(file)
    with create(paths["table"], overwrite) as file:
        result.write_comparisons(file)
    return {kind: str(path) for kind, path in paths.items()}


def _print(name: str, result: Result, files: dict[str, str], as_json: bool) -> None:
    if not as_json:
        rows = [(row.quantity, row.paper, f"{row.ours:.4g}") for row in result.comparisons]
        console.print_table(("quantity", "paper", "ours"), rows, f"{name}: {result.title}")
        return
    comparisons = [
        dataclasses.asdict(row) | ({} if math.isfinite(row.ours) else {"ours": None})
        for row in result.comparisons
    ]
    click.echo(
        json.dumps({"name": name, "title": result.title, **files, "comparisons": comparisons})
    )
