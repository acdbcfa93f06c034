"""The strongest line in a short series."""

from __future__ import annotations

import numpy as np

from ...checks import Complexes, Reals
from ..ambiguity import fast_length
from ..peak import STEPS, climb


def hann(length: int) -> Reals:
    """Return a Hann window that is centred between its ends."""
    return np.square(np.sin(np.pi * (np.arange(length) + 0.5) / length))


def strongest_line(series: Complexes, least_power: float = 0.0) -> tuple[float, float]:
    """Return its frequency in cycles per value, and its power. A weak one stays on the grid."""

    def height(frequency: float) -> float:
        return abs(series @ np.exp(-2j * np.pi * frequency * np.arange(len(series)))) ** 2

    size = fast_length(2 * len(series))
    frequency = float(np.fft.fftfreq(size, 1)[np.argmax(np.abs(np.fft.fft(series, size)))])
    for step in STEPS if height(frequency) >= least_power else ():
        frequency = climb(height, frequency, step / len(series), -1, 1)[0]
    return frequency, height(frequency)
