"""The probability of detection, and its counterpart for data, the bit error rate."""

from __future__ import annotations

import math

import numpy as np
import scipy.special
import scipy.stats
from numpy.typing import ArrayLike

from ..checks import Reals, whole_number
from .arrays import positives, power_ratios, shares


def q_function(x: ArrayLike) -> Reals:
    """Return the probability that a standard normal variable exceeds x."""
    return scipy.special.ndtr(np.negative(x))


def detection_probability(snr_db: ArrayLike, pfa: ArrayLike = 1e-6, swerling: int = 0) -> Reals:
    """Return the probability that an echo passes a square-law threshold T = −ln(pfa).

    `snr_db` is the echo's mean S in its image cell, and the noise level is known.

    Swerling 0: Marcum's Q₁(√(2S), √(2T)).
    Swerling 1: exp(−T/(1 + S)).
    Swerling 3: (1 + 2ST/(2 + S)²)·exp(−2T/(2 + S)).
    """
    snr = power_ratios("snr_db", snr_db)
    threshold = -np.log(positives("pfa", shares("pfa", pfa)))
    if swerling == 0:
        # SciPy's series is slow or fails at a high SNR, where the answer has long been 1.
        return scipy.stats.ncx2.sf(2 * threshold, 2, 2 * np.minimum(snr, 1e4))
    if swerling == 1:
        return np.exp(-threshold / (1 + snr))
    if swerling == 3:
        return (1 + 2 * snr * threshold / (2 + snr) ** 2) * np.exp(-2 * threshold / (2 + snr))
    raise ValueError(f"swerling = {swerling!r} is unknown: use 0, 1 or 3")


def bit_error_rate(snr_db: ArrayLike, order: int = 4) -> Reals:
    """Return the bit error rate of uncoded, Gray-mapped BPSK or square QAM in white noise.

    `snr_db` is per symbol. With M = `order` it is 4·(1 − 1/√M)/log₂M · Q(√(3·SNR/(M − 1))). That
    counts nearest neighbours only: exact for QPSK, and close for the others below a rate of 0.1.
    """
    snr, bits = power_ratios("snr_db", snr_db), math.log2(whole_number("order", order, 2))
    if order == 2:
        return q_function(np.sqrt(2 * snr))
    if bits % 2:
        raise ValueError(f"order = {order} is no square constellation: use 2, 4, 16, 64 or 256")
    return 4 * (1 - order**-0.5) / bits * q_function(np.sqrt(3 * snr / (order - 1)))
