"""A reproduced result: its curves, and the paper's values beside ours."""

from __future__ import annotations

import csv
import dataclasses
import math
from collections.abc import Sequence
from typing import TextIO

from ..checks import Reals


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """One line of a panel. NaN leaves a gap.

    Attributes:
        colour: Curves that belong together share a number, from 0 up. None is black.
        style: Matplotlib's shorthand for the line and the marker.
    """

    label: str
    x: Reals
    y: Reals
    colour: int | None
    style: str = "-"


@dataclasses.dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    x_scale: str = "linear"
    y_scale: str = "linear"


@dataclasses.dataclass(frozen=True)
class Comparison:
    """One quantity: what the paper says, empty if nothing, and what was computed here."""

    quantity: str
    paper: str
    ours: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "ours", float(self.ours))


@dataclasses.dataclass(frozen=True)
class Result:
    """A figure and its table."""

    title: str
    panels: Sequence[Panel]
    comparisons: Sequence[Comparison]

    def write_curves(self, file: TextIO) -> None:
        """Write every point of the figure as a row of CSV."""
        table = csv.writer(file)
        table.writerow(("panel", "curve", "x_quantity", "x", "y_quantity", "y"))
        for panel in self.panels:
            for curve in panel.curves:
                table.writerows(
                    (panel.title, curve.label, panel.x_label, _cell(x), panel.y_label, _cell(y))
                    for x, y in zip(curve.x, curve.y, strict=True)
                )

    def write_comparisons(self, file: TextIO) -> None:
        """Write the table as CSV."""
        table = csv.writer(file)
        table.writerow(("quantity", "paper", "ours"))
        table.writerows((row.quantity, row.paper, _cell(row.ours)) for row in self.comparisons)


def _cell(value: float) -> str:
    return f"{value:.6g}" if math.isfinite(value) else ""
