"""An image as something to look at. The caller brings Matplotlib's axes, so none loads here."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .checks import Reals

if TYPE_CHECKING:
    from .sensing_types import Image, Target

MOST_CELLS = 300  # on an axis
MOST_LABELS = 12


def noise_floor(power: Reals) -> float:
    """Return an image's mean noise power, from its median."""
    return max(float(np.median(power)) / float(np.log(2)), 1e-12 * float(power.max()), 1e-38)


def pooled_decibels(power: Reals, floor: float, most_cells: int) -> Reals:
    """Return dB over `floor`. Cells are pooled by their largest, so that no peak is lost."""
    for axis, size in enumerate(power.shape):
        starts = np.linspace(0, size, min(size, most_cells), endpoint=False).astype(int)
        power = np.maximum.reduceat(power, starts, axis=axis)
    levels: Reals = 10 * np.log10(np.maximum(power / floor, 1e-3))
    return levels


def edges(centres: Reals) -> tuple[float, float]:
    """Return the outer edges of evenly spaced cells."""
    half = float(centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return float(centres[0]) - half, float(centres[-1]) + half


def draw_image(
    axes: Any, image: Image, targets: Sequence[Target], truth: Sequence[tuple[float, float]] = ()
) -> None:
    """Draw an image with its detections, and with the true (range, velocity) pairs if known."""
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
    axes.figure.colorbar(shown, ax=axes, label="power over the noise floor (dB)")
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
    if truth or targets:
        axes.legend(loc="best", markerscale=0.5, facecolor="black", labelcolor="white")
