"""The results of Ni, Yuan, Huang, Liu and Wang, computed again."""

from __future__ import annotations

from collections.abc import Callable

from ...checks import one_of
from ..results import Result
from . import images, trade_offs, velocity
from .run import Run

RESULTS: dict[str, Callable[[Run], Result]] = {
    "sse-sop": trade_offs.efficiency_against_outage,
    "sse-cse": trade_offs.sensing_against_data,
    "range-velocity": trade_offs.range_against_velocity,
    "image-snr": images.against_input_snr,
    "image-doppler": images.against_doppler,
    "velocity-rmse": velocity.error_against_snr,
}

__all__ = ["RESULTS", "Run", "reproduce"]


def reproduce(name: str, run: Run | None = None) -> Result:
    """Compute one of `RESULTS`."""
    return RESULTS[one_of("name", name, RESULTS)](run or Run())
