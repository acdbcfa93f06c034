"""The sensing outage probability (SOP): the paper's section III-B.

An outage is a false alarm, a miss, or an estimate that is off by the tolerance D or more after
it has been rounded to a sub-cell of width D. `k_delay` and `k_doppler` are D over the standard
deviation of the estimate. `pd`, `pfa` and `gamma` are as in `efficiency`.

Each function gives one cell's SOP. For cells that differ, take the mean of the result.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Reals
from .arrays import positives, shares
from .detection import q_function
from .efficiency import GAMMA, PD, PFA


def outage_probability(
    k_delay: ArrayLike,
    k_doppler: ArrayLike,
    delay_subcells: ArrayLike = 2,
    doppler_subcells: ArrayLike = 2,
    pd: ArrayLike = PD,
    pfa: ArrayLike = PFA,
    gamma: ArrayLike = GAMMA,
) -> Reals:
    """Return the SOP of a target placed uniformly in its cell: the paper's integral, closed.

    (1 − γ)·pfa + γ·(1 − pd) + γ·pd·(1 − (1 − e_delay)·(1 − e_doppler)), where each e is the mean
    over the cell of Q((x + ½)·k) + Q((3/2 − x)·k), and x is how far the target lies past a
    sub-cell's centre, in sub-cells. Every whole count of sub-cells gives the same result.
    """
    delay = _mean_error(positives("k_delay", k_delay), positives("delay_subcells", delay_subcells))
    doppler = _mean_error(
        positives("k_doppler", k_doppler), positives("doppler_subcells", doppler_subcells)
    )
    return _outage(delay, doppler, pd, pfa, gamma)


def outage_bounds(
    k_delay: ArrayLike,
    k_doppler: ArrayLike,
    pd: ArrayLike = PD,
    pfa: ArrayLike = PFA,
    gamma: ArrayLike = GAMMA,
) -> tuple[Reals, Reals]:
    """Return the SOP's lower and upper bound, the paper's Corollary 1.

    They are `outage_probability` with e = 2·Q(k), for a target midway between two sub-cells'
    centres, and with e = 2·Q(k/2), for one exactly on a centre.
    """
    delay, doppler = positives("k_delay", k_delay), positives("k_doppler", k_doppler)
    lower, upper = (
        _outage(2 * q_function(reach * delay), 2 * q_function(reach * doppler), pd, pfa, gamma)
        for reach in (1, 0.5)
    )
    return lower, upper


def weighted_reliability(ber: ArrayLike, outage: ArrayLike, weight: ArrayLike = 0.5) -> Reals:
    """Return weight·BER + (1 − weight)·SOP. Lower is better."""
    share = shares("weight", weight)
    return share * shares("ber", ber) + (1 - share) * shares("outage", outage)


def _outage(delay: Reals, doppler: Reals, pd: ArrayLike, pfa: ArrayLike, gamma: ArrayLike) -> Reals:
    hit, present = shares("pd", pd), shares("gamma", gamma)
    either = delay + doppler - delay * doppler  # in this form, small values keep their digits
    return (1 - present) * shares("pfa", pfa) + present * (1 - hit + hit * either)


def _mean_error(k: Reals, subcells: Reals) -> Reals:
    """Average one axis's error probability over half the cell; the other half mirrors it."""

    def tail(x: Reals | float) -> Reals:
        """∫ Q(k·u) du from x to infinity."""
        z = k * x
        return (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * q_function(z)) / k

    def up_to(x: Reals | float) -> Reals:
        return tail(0.5) - tail(0.5 + x) + tail(1.5 - x) - tail(1.5)

    whole, rest = np.divmod(subcells / 2, 1)
    return (whole * up_to(1.0) + up_to(rest)) / (subcells / 2)
