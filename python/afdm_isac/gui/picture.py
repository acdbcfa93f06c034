"""A range-velocity picture as a file. It needs no display."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..drawing import draw_image
from ..sensing_types import Image, Target


def save_picture(
    path: Path,
    image: Image,
    targets: Sequence[Target],
    title: str,
    truth: Sequence[tuple[float, float]] = (),
) -> None:
    """Draw an image with its detections, and with the true (range, velocity) pairs if known."""
    figure = Figure(figsize=(9, 5), dpi=110, layout="constrained")
    axes = figure.subplots()
    draw_image(axes, image, targets, truth)
    axes.set_title(title, parse_math=False)
    # Without a format, Matplotlib would add an ending, and so write to another file.
    figure.savefig(path, format=Path(path).suffix[1:].lower() or "png")
