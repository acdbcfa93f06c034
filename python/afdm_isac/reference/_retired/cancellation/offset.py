"""An offset between the TX and the RX frequency."""

from __future__ import annotations

import math

import numpy as np
import scipy.signal

from ...checks import Complexes
from ...waveform import SPEED_OF_LIGHT
from .._old_thresholds import thresholds
from ..clutter import DirectPath, StaticChannel, StaticFit
from ..reference_signal import Reference
from .far_echoes import strongest_doppler


def turned_back(reference: Reference, window: Complexes, offset: float) -> Complexes:
    """Return the window without an offset. The phase at the burst's centre stays as it is."""
    time = np.arange(len(window)) - (len(window) - 1) / 2 - reference.pulse.span.offset
    return window * np.exp(-2j * np.pi * offset * time) if offset else window


def find_offset(
    reference: Reference,
    fit: StaticFit,
    window: Complexes,
    mean_power: float,
    as_received: StaticChannel,
) -> float | None:
    """Return the leakage's offset in cycles per sample, or None if there is no leakage."""
    pulse = reference.pulse
    last = min(math.floor(thresholds.leakage_cells * pulse.cell + 0.5), reference.max_lag)
    offset, highest = None, thresholds.least_leakage_share * mean_power
    for lag in range(0, last + 1, max(1, int(pulse.cell))):
        doppler, power = strongest_doppler(reference, window, lag, 0.0, highest)
        if power > highest:
            offset, highest = doppler, power
    if offset is None:
        return None
    if abs(offset) * pulse.span.length < thresholds.least_offset_cells:
        return 0.0
    turned = turned_back(reference, window, offset)
    after = DirectPath(pulse, fit(turned), reference.max_lag)
    if after.delay > thresholds.leakage_cells * pulse.cell:
        return None
    before = DirectPath(pulse, as_received, reference.max_lag, after.delay)
    rest = turned - scipy.signal.oaconvolve(reference.tx, after.ideal, "valid")
    verdicts = [
        _verdict(reference, rest, each.strongest_other_lag(), offset) for each in (before, after)
    ]
    antennas = 2 * thresholds.leakage_range / SPEED_OF_LIGHT * reference.waveform.sample_rate
    over_rest = abs(after.gain) ** 2 * pulse.span.energy / np.vdot(rest, rest).real
    is_at_antennas = after.delay <= antennas and over_rest > thresholds.lone_leakage_ratio
    is_leakage = False not in verdicts and (True in verdicts or is_at_antennas)
    return offset if is_leakage else None


def _verdict(reference: Reference, turned: Complexes, lag: int, offset: float) -> bool | None:
    """Return whether the wall at a lag moves with the path, or None if there is no wall."""
    length = reference.pulse.span.length
    floor = np.vdot(turned, turned).real * reference.pulse.cell / length**2
    doppler, power = strongest_doppler(reference, turned, lag, 0.0)
    is_slow = min(abs(doppler), abs(doppler + offset)) * length < thresholds.slowest_cells
    if is_slow and power > thresholds.first_path_over_floor * floor:
        return abs(doppler) <= abs(doppler + offset)
    return None
