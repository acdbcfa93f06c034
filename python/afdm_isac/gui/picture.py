"""A range-velocity picture as a file. It needs no display."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..sensing_types import Image, Target
from .levels import edges, noise_floor, pooled_decibels

MOST_CELLS = 300  # on an axis
MOST_LABELS = 12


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
    levels = pooled_decibels(image.power, noise_floor(image.power), MOST_CELLS)
    near, far = edges(image.ranges)
    shown = axes.imshow(
        levels.T,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(near, far, *edges(image.velocities)),
        vmin=3,
        vmax=min(max(float(levels.max()), 20), 45),
        cmap="magma",
    )
    figure.colorbar(shown, label="power over the noise floor (dB)")
    marks = {"markerfacecolor": "none", "linestyle": "none"}
    if truth:
        axes.plot(*zip(*truth, strict=True), "s", ms=22, color="#7fd4ff", label="truth", **marks)
    if targets:
        points = [(target.range, target.velocity) for target in targets]
        axes.plot(
            *zip(*points, strict=True), "o", ms=15, color="#8dff9b", label="detection", **marks
        )
    for target in targets[:MOST_LABELS]:
        on_left = target.range < (near + far) / 2
        axes.annotate(
            f"{target.range:.1f} m, {target.velocity:+.1f} m/s",
            (target.range, target.velocity),
            xytext=(16 if on_left else -16, 0),
            textcoords="offset points",
            ha="left" if on_left else "right",
            va="center",
            color="white",
        )
    axes.set(xlabel="range (m)", ylabel="velocity (m/s, positive approaching)")
    axes.set_title(title, parse_math=False)
    if truth or targets:
        axes.legend(loc="best", markerscale=0.5, facecolor="black", labelcolor="white")
    # Without a format, Matplotlib would add an ending, and so write to another file.
    figure.savefig(path, format=Path(path).suffix[1:].lower() or "png")
