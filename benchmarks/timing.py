"""Timing against the unit U: 32 single-precision FFTW transforms of 2560 points."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from gnuradio.afdm_isac.afdm_isac_python import time_fft_unit


def unit_seconds(repeats: int = 50) -> float:
    """Return U, measured now."""
    return float(np.median([time_fft_unit() for _ in range(repeats)]))


def in_units(work: Callable[[], object], repeats: int = 300) -> float:
    """Return the median time of `work` over that of U. The two are timed in turn."""
    work()
    times = np.empty((repeats, 2))
    for row in times:
        start = time.perf_counter()
        work()
        row[:] = time.perf_counter() - start, time_fft_unit()
    spent, unit = np.median(times, axis=0)
    return float(spent / unit)
