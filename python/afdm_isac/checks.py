"""Argument checks whose messages name the value, the limit and the remedy."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]
# In quotes, since NumPy 1.21 cannot subscript these at run time.
Complexes = NDArray["np.complexfloating[Any, Any]"]
Reals = NDArray["np.floating[Any]"]
Octets = NDArray[np.uint8]

LEVEL_LIMIT_DB = 160.0


def real_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} = {value!r} is not a number")
    try:
        number = float(value)
    except OverflowError:  # a whole number of over 308 digits
        number = value = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} = {value} is not a finite number")
    if number < low:
        raise ValueError(f"{name} = {number:.10g} is too small: use {low:.10g} or more")
    if number > high:
        raise ValueError(f"{name} = {number:.10g} is too large: use {high:.10g} or less")
    return number


def positive_number(name: str, value: Any, high: float = math.inf) -> float:
    """Return `value` as a finite float in (0, high]."""
    number = real_number(name, value, high=high)
    if number <= 0:
        raise ValueError(f"{name} = {number:.10g} must be above zero")
    return number


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return `value` as an int in [low, high]. A float with no fraction is accepted."""
    if not real_number(name, value, low, high).is_integer():
        raise ValueError(f"{name} = {value} must be a whole number")
    return int(value)


def level_db(name: str, value: Any) -> float:
    """Return `value` as a level in dB whose power single precision holds with room to spare."""
    return real_number(name, value, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)


def true_or_false(name: str, value: Any) -> bool:
    """Return `value` if it is a bool."""
    if not isinstance(value, bool):
        raise ValueError(f"{name} = {value!r} must be true or false")
    return value


def settle(record: object, **values: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def suggestion(word: object, known: Collection[str]) -> str:
    """Return the advice for a word that is not among `known`."""
    nearest = difflib.get_close_matches(str(word).lower(), list(known), n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from {', '.join(known)}"


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} = {value!r} is unknown: {suggestion(value, choices)}")
    return value


def complex_array(name: str, values: ArrayLike) -> Samples:
    """Return `values` as contiguous complex64, without a copy where they already are."""
    array = np.asarray(values)
    if array.dtype == np.complex64:
        return np.ascontiguousarray(array)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} holds {array.dtype} values, not complex numbers")
    with np.errstate(over="ignore"):  # an overflow shows as infinity, which callers refuse
        return np.ascontiguousarray(array, dtype=np.complex64)


def require_finite(name: str, values: Complexes) -> None:
    """Refuse an array that holds NaN or infinity."""
    finite = np.isfinite(values)
    if not finite.all():
        raise ValueError(f"{name} holds NaN or infinity, first at index {np.argmin(finite)}")
