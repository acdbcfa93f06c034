"""The latest frame as a table that updates in place, for a terminal with no display."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence

from rich.box import SIMPLE_HEAD
from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..io.reports import FrameReport
from ..quality import Quality
from . import console

REFRESHES = 4  # a second; a slow link must not hold up the frames
OTHER_LINES = 8  # of the terminal: headings, the summary, and room for a note

# An attribute, its heading and its format. A column is left out if no row has a value.
Columns = Sequence[tuple[str, str, str]]
_MOTION = (
    ("range", "range, m", ".2f"),
    ("velocity", "velocity, m/s", "+.2f"),
    ("angle_deg", "angle, °", "+.1f"),
)
_TARGETS: Columns = (*_MOTION, ("snr_db", "SNR, dB", ".1f"))
_TRACKS: Columns = (("id", "track", "d"), *_MOTION, ("x", "x, m", "+.1f"), ("y", "y, m", ".1f"))


class LiveTable:
    """Keeps the latest report, which rich draws when it refreshes. Tracks show if there are any."""

    def __init__(self, summary: Callable[[], str]) -> None:
        self._summary = summary
        self._report: FrameReport | None = None

    def __call__(self, report: FrameReport) -> None:
        """Take one frame."""
        self._report = report

    def __rich_console__(self, terminal: Console, _: ConsoleOptions) -> RenderResult:
        if (report := self._report) is None:
            yield _line(f"Waiting for the first frame; {self._summary()}")
            return
        found = console.counted(len(report.targets), "target")
        yield _line(f"Frame {report.frame} at {report.time:.1f} s: {found}; {self._summary()}")
        if report.quality:
            yield _line(_levels(report.quality))
        room = max(1, terminal.height - OTHER_LINES)
        strongest = sorted(report.targets, key=lambda target: -target.snr_db)
        rows: Sequence[object] = strongest if report.tracks is None else report.tracks
        if rows:
            yield _table(rows[:room], _TARGETS if report.tracks is None else _TRACKS)
        if rows[room:]:
            yield _line(f"and {len(rows) - room} more")


def _line(text: str) -> Text:
    return Text(text, no_wrap=True, overflow="ellipsis")


def _levels(quality: Quality) -> str:
    return (
        f"RX {quality.received_db:.1f} dBFS, weakest echo {quality.weakest_echo_db:.1f} dBFS, "
        f"limited by {quality.limit.replace('_', ' ')}"
    )


def _table(rows: Sequence[object], columns: Columns) -> Table:
    table, cells = Table(box=SIMPLE_HEAD, show_edge=False), []
    for name, heading, form in columns:
        values = [vars(row).get(name) for row in rows]
        if any(value is not None for value in values):
            table.add_column(heading, justify="right", no_wrap=True)
            cells.append(["" if value is None else format(value, form) for value in values])
    for line in zip(*cells, strict=True):
        table.add_row(*line)
    return table


@contextlib.contextmanager
def live_table(summary: Callable[[], str]) -> Iterator[LiveTable | None]:
    """Show a table on standard output, or give None if that is no terminal that can redraw."""
    terminal = console.results_terminal()
    if terminal is None:
        yield None
        return
    table = LiveTable(summary)
    with Live(table, console=terminal, refresh_per_second=REFRESHES, redirect_stderr=False):
        yield table
