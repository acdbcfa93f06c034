"""A frame's levels, and what limits its floor."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Complexes
from ..quality import Quality
from ..sensing_options import SensingOptions
from ._old_thresholds import thresholds
from .canceller import Canceller
from .cfar import threshold_factor
from .detector import Detector
from .reference_signal import Reference


def _decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-30), 1e30))


def _fills_a_square(rx: Complexes) -> bool:
    """Interpolation hides the rail, but not that I and Q were clipped apart."""
    fourth = rx.astype(complex) ** 4
    is_square = abs(fourth.sum()) > thresholds.chance_sigmas * np.linalg.norm(fourth)
    return bool(is_square and np.mean(abs(rx) ** 2) <= 2)


def _is_clipped(rx: Complexes) -> bool:
    parts = np.abs([rx.real, rx.imag])
    at_rail = np.count_nonzero(parts >= 0.999 * parts.max())
    return bool(at_rail >= thresholds.clipped_values or (parts.max() >= 1 and _fills_a_square(rx)))


def _limit(canceller: Canceller, has_uncancelled_leakage: bool, rx: Complexes) -> str:
    report, noise = canceller.report, canceller.report.noise
    if _is_clipped(rx):
        return "clipping"  # which is blanked as bursts are
    if report.blanked > thresholds.limiting_share:
        return "bursts"
    if report.interference > thresholds.limiting_share:
        return "interference"
    if has_uncancelled_leakage:
        return "leakage"
    # Tracking takes the quadrature part away, so then the other part tells of distortion.
    if report.is_phase_tracked:
        is_full = 1 - report.retained / (1 - report.blanked) > thresholds.full_tracking
        is_phase = is_full or noise.in_phase < thresholds.quadrature_ratio * noise.thermal
    else:
        is_phase = noise.quadrature > thresholds.quadrature_ratio * noise.in_phase
    return "phase_noise" if is_phase else "distortion"


def judge_quality(
    options: SensingOptions,
    reference: Reference,
    canceller: Canceller,
    found: Detector,
    channel: int,
    rx: Complexes,
) -> Quality:
    """Put together what the stages have measured in one channel."""
    report, pulse = canceller.report, reference.pulse
    rx_power, unit_echo = canceller.mean_power, pulse.span.energy / pulse.span.length
    leakage, offset = canceller.leakage_gain, None
    if options.clutter == "none":
        reach = thresholds.direct_path_cells * pulse.cell
        near = [path for path in found.paths if found.is_static(path) and path.delay <= reach]
        leakage = max((abs(path.gain[channel]) ** 2 for path in near), default=None)
    elif leakage is not None:
        offset = float((canceller.offset or 0) + report.drift) * reference.waveform.sample_rate
    # The residual was scaled up by 1/retained, as far as the image's floor rose against an echo.
    left, least = report.noise.total * (1 - report.blanked), thresholds.dynamic_range * rx_power
    thermal = report.noise.thermal * report.retained**2 * (1 - min(report.interference, 0.9999))
    excess_db = max(
        _decibels(1 / report.retained), _decibels(left) - _decibels(max(thermal, least))
    )
    # What a saturated amplifier leaves is there at every envelope, and so hides the thermal noise.
    swells = report.noise.in_phase > thresholds.saturation_ratio * report.noise.thermal
    is_raised = excess_db > thresholds.notable_excess_db or (
        report.is_distorted and left > least and swells
    )
    # Clipping this heavy is alike at every envelope, and so passes for thermal noise.
    is_raised = is_raised or (rx_power > 0.5 and _fills_a_square(rx[:4096]) and _is_clipped(rx))
    degrees = found.surface.mix.degrees
    floor_db = _decibels(found.floor * unit_echo)
    return Quality(
        received_db=_decibels(rx_power),
        leakage_db=None if leakage is None else _decibels(leakage * unit_echo),
        cancellation_db=_decibels(rx_power) - _decibels(max(left, least)),
        floor_db=floor_db,
        weakest_echo_db=floor_db
        + _decibels(threshold_factor(options.pfa, degrees=degrees) / pulse.peak**2),
        excess_db=excess_db,
        phase_noise_deg=math.degrees(math.sqrt(report.phase_variance)) or None,
        offset=offset,
        blanked=report.blanked,
        limit=_limit(canceller, options.clutter == "none" and leakage is not None, rx)
        if is_raised
        else "noise",
    )
