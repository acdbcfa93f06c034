"""The operating range: the paper's section IV-A, and OFDM's counterparts from IV-B.

These limits bind a receiver that tells paths apart by their shift in the AFT domain, as the
data receiver and the paper's Algorithm 1 do. `Estimator` knows the data, and reaches past them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Reals
from .arrays import positives, reals, shares

XI = 4  # the paper's guard, in subcarriers on each side, for fractional Doppler


def max_delay(n_cpp: ArrayLike, c1: ArrayLike, bandwidth: ArrayLike) -> Reals:
    """Return AFDM's longest tolerable delay, s: min(n_cpp, 1/(2·c1) − 1) / bandwidth."""
    with np.errstate(divide="ignore"):
        before_wrap = 1 / (2 * reals("c1", c1, 0, 0.5)) - 1
    return np.minimum(reals("n_cpp", n_cpp, 0), before_wrap) / positives("bandwidth", bandwidth)


def max_doppler(n: ArrayLike, c1: ArrayLike, bandwidth: ArrayLike, xi: ArrayLike = XI) -> Reals:
    """Return AFDM's largest tolerable Doppler shift, Hz: bandwidth·(c1 − (2·xi + 1)/(2n)).

    It is 0 where c1 leaves no room beside the guard of `xi` subcarriers.
    """
    guard = (2 * reals("xi", xi, 0) + 1) / (2 * positives("n", n))
    return positives("bandwidth", bandwidth) * np.maximum(reals("c1", c1, 0, 0.5) - guard, 0)


def ofdm_max_delay(n_cpp: ArrayLike, bandwidth: ArrayLike) -> Reals:
    """Return OFDM's longest tolerable delay, s: n_cpp / bandwidth."""
    return reals("n_cpp", n_cpp, 0) / positives("bandwidth", bandwidth)


def ofdm_max_doppler(n: ArrayLike, n_cpp: ArrayLike, bandwidth: ArrayLike) -> Reals:
    """Return OFDM's unambiguous Doppler shift, Hz: half the symbol rate, B / (2·(n + n_cpp))."""
    symbol_len = positives("n", n) + reals("n_cpp", n_cpp, 0)
    return positives("bandwidth", bandwidth) / (2 * symbol_len)


def doppler_gain(n: ArrayLike, n_cpp: ArrayLike, xi: ArrayLike = XI) -> Reals:
    """Return AFDM's Doppler limit over OFDM's at the same delay limit: c1 = 1/(2·n_cpp + 2)."""
    c1 = 1 / (2 * reals("n_cpp", n_cpp, 0) + 2)
    return max_doppler(n, c1, 1, xi) / ofdm_max_doppler(n, n_cpp, 1)


def k0(eta: ArrayLike, xi: ArrayLike = XI) -> Reals:
    """Return the paper's approximation of `doppler_gain` for long prefixes.

    k0 = ((2·xi + 2)·eta − (2·xi + 1)) / (eta·(1 − eta)), with eta = n / (n + n_cpp).
    """
    share, guard = shares("eta", eta), 2 * reals("xi", xi, 0) + 1
    with np.errstate(divide="ignore"):
        return ((guard + 1) * share - guard) / (share * (1 - share))


def break_even_eta(xi: ArrayLike = XI) -> Reals:
    """Return the n / (n + n_cpp) above which k0 > 1: (√(g·(g + 4)) − g)/2, with g = 2·xi + 1."""
    guard = 2 * reals("xi", xi, 0) + 1
    return (np.sqrt(guard * (guard + 4)) - guard) / 2


def delay_resolution(bandwidth: ArrayLike) -> Reals:
    """Return the width of a delay cell, s: 1 / bandwidth."""
    return 1 / positives("bandwidth", bandwidth)


def doppler_resolution(duration: ArrayLike) -> Reals:
    """Return the width of a Doppler cell, Hz: 1 / duration, that of the frame in seconds."""
    return 1 / positives("duration", duration)
