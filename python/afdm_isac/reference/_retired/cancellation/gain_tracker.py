"""The clutter's slow gain and its IQ image."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...checks import Reals
from .._old_thresholds import thresholds
from ..ambiguity import fast_length
from ..reference_signal import Reference
from .decomposition import Decomposition, SlowTrack
from .periodogram import hann


class KnownMovers(NamedTuple):
    """Mean powers of the known movers that can pass for a change of the clutter."""

    slow: float  # under one Doppler cell
    beside_leakage: float  # in the direct path's own cell


class GainTracker:
    """Follows the slow changes of the clutter's gain and phase, and corrects the frame by them.

    Attributes:
        has_seen_sidebands: Whether the clutter has sidebands that could pass for targets.
        gain_change: The RMS of the changes that it has seen, as a share of the gain.
        drift, phase_variance: The corrected phase's slope in cycles per sample, and its variance
            about that slope.
    """

    def __init__(
        self, reference: Reference, frame: Decomposition, is_direct_path: bool, movers: KnownMovers
    ) -> None:
        self._reference = reference
        self._is_direct_path, self._movers = is_direct_path, movers
        # Without leakage, the clutter may be no more than the error of a slow mover's fit.
        least = thresholds.least_reference_share * movers.slow
        self._is_reference = not reference.coupling and frame.clutter_power > least
        self.has_seen_sidebands = False
        self.drift = self.phase_variance = self.gain_change = 0.0

    def can_follow(self, frame: Decomposition, allows_large_changes: bool) -> bool:
        """Return whether the clutter is steady enough to be the phase reference."""
        track = self.track = SlowTrack(frame, frame.unit_clutter)
        if not (self._is_reference and len(track.times)):
            return False
        change = track.values / math.sqrt(frame.clutter_power)
        self._rms = math.sqrt(np.average(np.abs(change) ** 2, weights=track.weights))
        is_small = allows_large_changes or self._rms < thresholds.largest_gain_change
        return bool(is_small and np.abs(1 + change).min() > thresholds.lowest_gain)

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual that they make, unless it is a mover's."""
        if not self.can_follow(frame, self._is_direct_path):
            return 0.0
        if not (self.has_seen_sidebands or self._has_sidebands(frame)):
            return 0.0
        self.has_seen_sidebands, self.gain_change = True, max(self.gain_change, self._rms)
        return self.track.share(self._reference.pulse.cell)

    def cancel(self, frame: Decomposition) -> None:
        """Divide all that came through the air by the gain."""
        track = self.track
        gains = 1 + track.values / math.sqrt(frame.clutter_power)
        if len(gains) > 2:
            phases = np.unwrap(np.angle(gains))
            slope = np.polyfit(track.times, phases, 1)[0]
            self.drift += slope / (2 * np.pi)
            self.phase_variance += float(np.var(phases - slope * track.times))
        frame.subtract(
            track.joined(1 - 1 / gains) * (frame.residual + frame.clutter + frame.others)
        )

    def _has_sidebands(self, frame: Decomposition) -> bool:
        """Whether the gain's spectrum has a pair of like sidebands. A mover has only one."""
        # A taper keeps a strong mover's sidelobes from passing for a pair, but weakens every
        # sideband. Without it, only a pair that is the highest thing in the spectrum counts.
        count = len(frame.chunks.starts)
        powers, least = _gain_spectrum(frame, hann(count))
        if _has_pair(
            frame, powers, thresholds.nearest_sideband_cells, least, self._movers.beside_leakage
        ):
            return True
        if powers.max() <= least:
            return False
        powers, least = _gain_spectrum(frame, np.ones(count))
        least = max(least, powers.max() / thresholds.sideband_asymmetry)
        return _has_pair(
            frame, powers, thresholds.slowest_cells, least, self._movers.beside_leakage
        )


def _gain_spectrum(frame: Decomposition, taper: Reals) -> tuple[Reals, float]:
    """Return the power spectrum of the clutter's gain, and the level from which a line counts."""
    clutter = frame.unit_clutter
    gains = frame.chunks.sums(frame.residual * clutter.conj())
    weights = frame.chunks.sums(np.abs(clutter) ** 2)
    centred = gains - weights * (taper @ gains) / (taper @ weights)
    powers: Reals = np.square(
        np.abs(np.fft.fft(centred * taper / (taper @ weights), fast_length(2 * len(gains))))
    )
    spread = np.sort(powers[:: 1 + len(powers) // thresholds.sideband_floor_bins])
    return powers, thresholds.sideband_level * spread[len(spread) // 2] / math.log(2)


def _has_pair(
    frame: Decomposition, powers: Reals, nearest_cells: float, least: float, mover: float
) -> bool:
    bins_per_cell = len(powers) * frame.chunks.mean_len / frame.duration
    bins = np.arange(math.ceil(nearest_cells * bins_per_cell), len(powers) // 2)
    weaker, stronger = np.sort([powers[bins], powers[-bins]], axis=0)
    # A body that accelerates or sways is no point, and its fit leaves something on both sides.
    residue = mover * (thresholds.near_residue / np.maximum(1, np.pi * bins / bins_per_cell)) ** 2
    return bool(
        np.any(
            (weaker > np.maximum(least, residue))
            & (weaker * thresholds.sideband_asymmetry > stronger)
        )
    )


class IqImageTracker:
    """Follows the clutter's IQ image, which a receiver's own tracking or an offset makes change."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference

    def share(self, frame: Decomposition) -> float:
        """Return the share of the residual that its changes make."""
        tx = self._reference.tx
        if abs(np.sum(tx * tx)) > thresholds.real_reference * np.vdot(tx, tx).real:
            return 0.0  # then it is the clutter itself
        self._track = SlowTrack(frame, frame.unit_clutter.conj())
        return self._track.share(self._reference.pulse.cell)

    def cancel(self, frame: Decomposition) -> None:
        """Subtract them."""
        frame.subtract(self._track.joined(self._track.values) * frame.unit_clutter.conj())
