"""How well a range-Doppler image shows one target whose place is known."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ..sensing_types import Image
from ..waveform import Waveform


@dataclasses.dataclass(frozen=True)
class ImageQuality:
    """The power of the target's peak over three others, as linear ratios.

    Attributes:
        snr: Over the floor, the median power divided by ln 2: the mean, for noise alone.
        pslr: Over the highest cell outside the main lobe, which ends one cell from the target.
        range_pslr: Over the highest cell a range cell or more away. That leaves out the Doppler
            sidelobes of the unwindowed frame, which are the same for every waveform.
    """

    snr: float
    pslr: float
    range_pslr: float


def image_quality(waveform: Waveform, image: Image, delay: float, doppler: float) -> ImageQuality:
    """Measure the peak within half a cell of a target's delay, s, and Doppler shift, Hz.

    In an image that spans one symbol rate, Doppler wraps, and the alias counts as the target.
    """
    rows = np.abs(image.delays - delay) * waveform.bandwidth
    columns = (image.dopplers - doppler) * waveform.frame_duration
    if len(columns) == waveform.n_sym and np.allclose(np.diff(columns), 1):
        columns = (columns + waveform.n_sym / 2) % waveform.n_sym - waveform.n_sym / 2
    distance = np.maximum(rows[:, None], np.abs(columns))
    slack = 1e-6  # cells, for rounding
    near, other_ranges = distance <= 0.5 + slack, rows >= 1 - slack
    if not near.any() or not other_ranges.any():
        raise ValueError(
            f"the image does not hold delay = {delay:g} s and doppler = {doppler:g} Hz with cells "
            "around them: widen its search"
        )
    power = image.power.astype(float)
    peak = power[near].max()
    with np.errstate(divide="ignore"):
        return ImageQuality(
            snr=peak * math.log(2) / np.median(power),
            pslr=peak / power[distance >= 1 - slack].max(),
            range_pslr=peak / power[other_ranges].max(),
        )
