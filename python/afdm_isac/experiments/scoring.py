"""Comparing detections with the truth."""

from __future__ import annotations

from collections.abc import Sequence

from ..sensing_types import Target
from ..waveform import Waveform


def match_targets(
    waveform: Waveform,
    truth: Sequence[tuple[float, float]],
    found: Sequence[Target],
    cells: float = 0.75,
) -> tuple[list[Target | None], list[Target]]:
    """Pair each true (range, velocity) with the nearest detection within `cells` on both axes.

    Returns each one's detection or None, and the detections that are left over.
    """
    pairs = sorted(
        (
            max(
                abs(target.range - distance) / waveform.range_resolution,
                abs(target.velocity - velocity) / waveform.velocity_resolution,
            ),
            true_index,
            index,
        )
        for true_index, (distance, velocity) in enumerate(truth)
        for index, target in enumerate(found)
    )
    matched: list[Target | None] = [None] * len(truth)
    left = dict(enumerate(found))
    for apart, true_index, index in pairs:
        if apart <= cells and matched[true_index] is None and index in left:
            matched[true_index] = left.pop(index)
    return matched, list(left.values())
