"""A frame's levels, and what limits its floor. Twin of lib/sensing/quality.h."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...checks import Complexes
from ...quality import Quality
from ...sensing_options import SensingOptions
from ..cfar import powers, threshold_factor
from ..thresholds import thresholds
from .canceller import Canceller
from .radar_map import RadarMap
from .sent import Sent

PIECES, PIECE_LEN = 32, 128  # on which the thermal noise is measured, to 0.25 dB


class Noise(NamedTuple):
    """How a residual's power depends on the replica that was subtracted to leave it."""

    total: float
    thermal: float  # what would be there without it
    in_phase: float  # twice the part in phase with it, weighted by its power
    quadrature: float


def measure_noise(residual: Complexes, replica: Complexes) -> Noise:
    """Take the thermal noise from the part in phase with the replica, where that is faint."""
    length = min(PIECE_LEN, len(residual) // PIECES)
    firsts = (len(residual) - length) * np.arange(PIECES) // (PIECES - 1)
    index = (firsts[:, None] + np.arange(length)).ravel()
    index = index[residual[index] != 0]
    along, weights = residual[index] * replica[index].conj(), powers(replica[index])
    total = float(powers(residual[index]).sum()) / max(len(index), 1)
    if not weights.any():
        return Noise(total, total, total, total)
    in_phase, quadrature = (2 * np.sum(x**2) / weights.sum() for x in (along.real, along.imag))
    is_faint = weights < thresholds.faint_envelope * weights.mean()
    if weights[is_faint].sum() <= 0.005 * weights.sum():  # a constant envelope is never faint
        return Noise(total, in_phase, in_phase, quadrature)
    thermal = 2 * np.sum(along.real[is_faint] ** 2) / weights[is_faint].sum()
    return Noise(total, thermal, in_phase, quadrature)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-30), 1e30))


def _fills_a_square(rx: Complexes) -> bool:
    """Interpolation hides the rail, but not that I and Q were clipped apart."""
    fourth = rx.astype(complex) ** 4
    is_square = abs(fourth.sum()) > thresholds.chance_sigmas * np.linalg.norm(fourth)
    return bool(is_square and powers(rx).mean() <= 2)


def _is_clipped(rx: Complexes) -> bool:
    parts = np.abs([rx.real, rx.imag])
    at_rail = np.count_nonzero(parts >= 0.999 * parts.max())
    return bool(at_rail >= thresholds.clipped_values or (parts.max() >= 1 and _fills_a_square(rx)))


def judge_quality(
    sent: Sent, cancelled: Canceller, seen: RadarMap, options: SensingOptions, k: int, rx: Complexes
) -> Quality:
    """Put together what the stages have measured in one channel."""
    front_end, rx_power = cancelled.channels[k], float(powers(rx).mean())
    noise = measure_noise(front_end.residual * front_end.retained, front_end.replica)
    blanked, echoes = 1 - sent.chunks.spread(sent.kept).mean(), cancelled.unexplained[k]
    neighbour = 1 - sent.band_share * (1 - front_end.interference)
    least = thresholds.dynamic_range * rx_power
    # Tracking takes as much of the noise as of an echo. All else that is lost is lost to both.
    left = noise.total / front_end.retained**2
    thermal = noise.thermal * (1 - blanked) * (1 - neighbour) * (1 - echoes)
    excess_db = max(
        -_decibels(front_end.retained), _decibels(left) - _decibels(max(thermal, least))
    )

    has_leakage, ratio = seen.direct_row is not None, thresholds.swelling_ratio
    swells = noise.total > least and noise.in_phase > ratio * noise.thermal
    is_tracked = front_end.retained < 1
    causes = {
        "bursts": blanked > thresholds.limiting_share,
        "interference": neighbour > thresholds.limiting_share,
        "echoes": echoes > thresholds.limiting_share,
        "leakage": options.clutter == "none" and has_leakage,
        # Phase noise far over all else leaves some in phase too, through the receiver's filter.
        "phase_noise": (is_tracked and not swells)
        or 1 - front_end.retained > 1.1 * thresholds.limiting_share
        or noise.quadrature > ratio * noise.in_phase,
        "distortion": noise.in_phase > math.sqrt(ratio) * noise.thermal,
        "interference ": True,
    }
    # A saturated amplifier or converter leaves much at every envelope, and hides the thermal noise.
    is_raised = excess_db > thresholds.notable_excess_db
    is_raised |= swells and bool(front_end.radio.distortion.weights.any())
    is_raised |= rx_power > 0.5 and _fills_a_square(rx[:4096]) and _is_clipped(rx)
    limit = "noise"
    if is_raised:
        limit = "clipping" if _is_clipped(rx) else next(filter(causes.get, causes)).strip()

    floor_db = _decibels(seen.floor * sent.echo_power)
    level = threshold_factor(options.pfa, degrees=seen.mix.degrees) / sent.delay.peak**2
    leakage = abs(seen.direct_gains()[k]) ** 2 * sent.echo_power
    is_followed = has_leakage and options.clutter != "none"
    return Quality(
        received_db=_decibels(rx_power),
        leakage_db=_decibels(leakage) if has_leakage else None,
        cancellation_db=_decibels(rx_power) - _decibels(max(left, least)),
        floor_db=floor_db,
        weakest_echo_db=floor_db + _decibels(level),
        excess_db=excess_db,
        phase_noise_deg=math.degrees(math.sqrt(front_end.phase_variance)) or None,
        offset=cancelled.offset * sent.waveform.sample_rate if is_followed else None,
        blanked=float(blanked),
        limit=limit,
    )
