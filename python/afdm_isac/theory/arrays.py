"""Checks for arguments that may be numbers or arrays."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Reals, positive_number, real_number


def reals(name: str, values: ArrayLike, low: float = -math.inf, high: float = math.inf) -> Reals:
    """Return `values` as floats, if each is finite and in [low, high]."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} = {values!r} is not a number or an array of numbers")
    for extreme in (array.min(), array.max()) if array.size else ():
        real_number(name, float(extreme), low, high)
    return array.astype(float)


def positives(name: str, values: ArrayLike) -> Reals:
    """Return `values` as floats, if each is finite and above zero."""
    array = reals(name, values)
    if array.size:
        positive_number(name, float(array.min()))
    return array


def shares(name: str, values: ArrayLike) -> Reals:
    """Return probabilities or weights as floats, if each is in [0, 1]."""
    return reals(name, values, 0, 1)


def power_ratios(name: str, decibels: ArrayLike) -> Reals:
    """Return levels in dB as ratios of power."""
    return 10 ** (reals(name, decibels, -300, 300) / 10)
