"""A frame's levels, and what limits its floor.

Twin of lib/sensing/quality.h and front_end/noise_meter.h.
"""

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
TRACKING_LOSS = 1.25  # dB for each that tracking takes of an echo, since some phase noise stays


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
    faint = thresholds.faint_envelope * powers(replica).sum() / max(np.count_nonzero(replica), 1)
    index = index[residual[index] != 0]
    along, weights = residual[index] * replica[index].conj(), powers(replica[index])
    total = float(powers(residual[index]).sum()) / max(len(index), 1)
    if not weights.any():
        return Noise(total, total, total, total)
    in_phase, quadrature = (2 * np.sum(x**2) / weights.sum() for x in (along.real, along.imag))
    is_faint = weights < faint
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
    noise, retained = measure_noise(front_end.residual, front_end.replica), front_end.retained
    blanked, echoes = 1 - sent.kept_share, front_end.echoes
    neighbour = 1 - sent.band_share * (1 - front_end.interference)
    least = thresholds.dynamic_range * rx_power
    # The residual was scaled up by 1/retained, as far as the floor rose against an echo.
    thermal = noise.thermal * retained**2 * (1 - blanked) * (1 - neighbour) * (1 - echoes)
    excess_db = max(
        -TRACKING_LOSS * _decibels(retained),
        _decibels(noise.total) - _decibels(max(thermal, least)),
    )

    # What is left of saturation or clipping is there at every envelope, and so hides the thermal
    # noise.
    much, ratio = thresholds.limiting_share, thresholds.swelling_ratio
    distortion, swells = front_end.radio.distortion, noise.in_phase > ratio * noise.thermal
    is_gross = distortion.share > max(
        thresholds.saturated_share, 10 * noise.total / (rx_power or 1)
    )
    is_saturated = distortion.weights.any() and noise.total > least and (swells or is_gross)
    is_overdriven = rx_power > 0.5 and _fills_a_square(rx[:4096])
    is_raised, has_leakage = excess_db > thresholds.notable_excess_db, seen.direct_row is not None
    may_clip = is_raised or is_saturated or is_overdriven or not front_end.is_distortion_settled
    # Phase noise far over all else leaves some in phase too, through the receiver's filter.
    is_jittery = retained < 1 and not swells
    is_jittery |= 1 - retained > 1.1 * much or noise.quadrature > ratio * noise.in_phase
    causes = [
        ("clipping", may_clip and _is_clipped(rx)),  # which is blanked as bursts are
        ("distortion" if is_saturated else "noise", not is_raised),
        ("bursts", blanked > much),
        ("interference", neighbour > much),
        ("echoes", echoes > much),
        ("leakage", options.clutter == "none" and has_leakage),
        ("phase_noise", is_jittery),
        ("distortion", is_saturated or noise.in_phase > math.sqrt(ratio) * noise.thermal),
    ]
    limit = next((name for name, holds in causes if holds), "interference")

    floor_db = _decibels(seen.floor * sent.echo_power)
    level = threshold_factor(options.pfa, degrees=seen.mix.degrees) / sent.delay.peak**2
    leakage = abs(seen.direct_gains()[k]) ** 2 * sent.echo_power
    is_followed = has_leakage and options.clutter != "none"
    return Quality(
        received_db=_decibels(rx_power),
        leakage_db=_decibels(leakage) if has_leakage else None,
        cancellation_db=_decibels(rx_power) - _decibels(max(noise.total, least)),
        floor_db=floor_db,
        weakest_echo_db=floor_db + _decibels(level),
        excess_db=excess_db,
        phase_noise_deg=math.degrees(math.sqrt(front_end.phase_variance)) or None,
        offset=cancelled.offset * sent.waveform.sample_rate if is_followed else None,
        blanked=blanked,
        limit=limit,
    )
