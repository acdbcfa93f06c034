"""Spectral efficiency of data and of sensing, in bit/(s·Hz): the paper's section III-B.

`gamma` is the probability that a cell holds a target, `pd` that it is then detected, and `pfa`
that an empty cell raises an alarm. The defaults are those of the paper's examples.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from ..checks import Reals
from .arrays import positives, reals, shares

PD = 0.999  # the probability of detection
PFA = 1e-6  # that of a false alarm in a cell
GAMMA = 0.5  # that of a cell holding a target


def binary_entropy(p: ArrayLike) -> Reals:
    """Return H(p) = −p·log₂p − (1 − p)·log₂(1 − p), in bits."""
    chance = shares("p", p)
    return (scipy.special.entr(chance) + scipy.special.entr(1 - chance)) / math.log(2)


def detection_information(
    pd: ArrayLike = PD, pfa: ArrayLike = PFA, gamma: ArrayLike = GAMMA
) -> Reals:
    """Return the bits that detection yields in one cell.

    H((1 − γ)·pfa + γ·pd) − (1 − γ)·H(pfa) − γ·H(pd).
    """
    hit, false, present = shares("pd", pd), shares("pfa", pfa), shares("gamma", gamma)
    alarm = false + present * (hit - false)
    doubt = (1 - present) * binary_entropy(false) + present * binary_entropy(hit)
    return binary_entropy(alarm) - doubt


def cell_information(
    delay_subcells: ArrayLike,
    doppler_subcells: ArrayLike,
    pd: ArrayLike = PD,
    pfa: ArrayLike = PFA,
    gamma: ArrayLike = GAMMA,
) -> Reals:
    """Return the bits that detection and estimation yield in one cell, the paper's I_sen.

    `detection_information` + γ·pd·log₂(delay_subcells·doppler_subcells). A count of sub-cells is
    the cell's width over the error that is tolerated. Under 1 it is taken as 1: a tolerance wider
    than the cell adds nothing to detection, and takes nothing from it.
    """
    subcells = np.maximum(positives("delay_subcells", delay_subcells), 1)
    subcells = subcells * np.maximum(positives("doppler_subcells", doppler_subcells), 1)
    found = shares("gamma", gamma) * shares("pd", pd)
    return detection_information(pd, pfa, gamma) + found * np.log2(subcells)


def sensing_efficiency_of_cells(
    information: ArrayLike, bandwidth: ArrayLike, duration: ArrayLike
) -> Reals:
    """Return the SSE by its definition: Σ information / (bandwidth·duration).

    The last two axes of `information` are delay and Doppler, with each cell's `cell_information`.
    """
    bits = reals("information", information)
    if bits.ndim < 2:
        raise ValueError(f"information has shape {bits.shape}: give a [delay, doppler] array")
    resources = positives("bandwidth", bandwidth) * positives("duration", duration)
    return bits.sum(axis=(-2, -1)) / resources


def sensing_efficiency(
    max_delay: ArrayLike, max_doppler: ArrayLike, information: ArrayLike
) -> Reals:
    """Return the sensing spectral efficiency (SSE) of cells that are all alike.

    That is 2·max_delay·max_doppler·information.
    It is the paper's lower bound when `information` is that at the least `pd` of any cell.
    The limits, in s and Hz, may be AFDM's or OFDM's.
    """
    area = 2 * reals("max_delay", max_delay, 0) * reals("max_doppler", max_doppler, 0)
    return area * reals("information", information)


def communication_efficiency(
    n: ArrayLike, n_cpp: ArrayLike, order: ArrayLike = 4, pilots: ArrayLike = 1
) -> Reals:
    """Return the communication spectral efficiency (CSE): (n − pilots)·log₂(order)/(n + n_cpp).

    `pilots` counts a symbol's pilot and guard subcarriers. The paper takes the least, 1.
    """
    size = positives("n", n)
    data = reals("n − pilots", size - reals("pilots", pilots, 0), 0)
    return data * np.log2(reals("order", order, 2)) / (size + reals("n_cpp", n_cpp, 0))


def weighted_efficiency(
    communication: ArrayLike, sensing: ArrayLike, weight: ArrayLike = 0.5
) -> Reals:
    """Return weight·CSE + (1 − weight)·SSE."""
    share = shares("weight", weight)
    return share * reals("communication", communication) + (1 - share) * reals("sensing", sensing)
