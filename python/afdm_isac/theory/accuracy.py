"""Cramér-Rao bounds for one echo of unknown gain and phase in white noise.

`snr_db` is that of the image: the per-sample SNR times the number of samples.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Reals
from .arrays import positives, power_ratios

FLAT_RMS = 2 * math.pi / math.sqrt(12)  # RMS width, in radians, of a flat band or pulse of width 1


def crb_cells(snr_db: ArrayLike) -> Reals:
    """Return the least standard deviation in either axis, in cells: √(3 / (2π²·SNR)).

    That is 0.39/√SNR, for a flat spectrum and an even power over the frame.
    """
    return 1 / (FLAT_RMS * np.sqrt(2 * power_ratios("snr_db", snr_db)))


def delay_crb(snr_db: ArrayLike, bandwidth: ArrayLike) -> Reals:
    """Return the least standard deviation of a delay, s: `crb_cells` / bandwidth."""
    return crb_cells(snr_db) / positives("bandwidth", bandwidth)


def doppler_crb(snr_db: ArrayLike, duration: ArrayLike) -> Reals:
    """Return the least standard deviation of a Doppler shift, Hz: `crb_cells` / duration."""
    return crb_cells(snr_db) / positives("duration", duration)


def paper_crb_cells(snr_db: ArrayLike, rms_width: ArrayLike = FLAT_RMS) -> Reals:
    """Return the paper's form of the bound, in cells: 1 / (rms_width·√SNR).

    `rms_width` is B_rms/B or T_rms/T, which the paper leaves open. The form lacks the factor 2 of
    complex noise, so by default it is √2 times `crb_cells`.
    """
    return 1 / (positives("rms_width", rms_width) * np.sqrt(power_ratios("snr_db", snr_db)))
