"""The static paths, and all that a front end does to them.

It has none of the short cuts: every pass fits everything anew, and no frame knows of another.
"""

from __future__ import annotations

import copy
import dataclasses

import numpy as np

from ...checks import Complexes
from .._old_thresholds import thresholds
from ..clutter import StaticFit
from ..reference_signal import Reference
from .decomposition import Decomposition, Impairment
from .distortion import DistortionCanceller
from .far_echoes import FarEchoCanceller
from .gain_tracker import GainTracker, IqImageTracker, KnownMovers
from .interference import BurstBlanker, ToneCanceller, quiet_power
from .noise_meter import ResidualNoise, measure_noise
from .phase_tracker import phase_variance, track_phase


@dataclasses.dataclass
class FrontEndReport:
    """What a pass has found and done."""

    noise: ResidualNoise = dataclasses.field(default=ResidualNoise(0, 0, 0, 0))
    fluctuates: bool = False  # the clutter has sidebands in the image, or had them
    retained: float = 1.0  # the share of the frame that blanking and tracking have left
    blanked: float = 0.0
    interference: float = 0.0  # the share of the residual that tones or far echoes still make
    phase_variance: float = 0.0
    gain_change: float = 0.0
    drift: float = 0.0  # cycles per sample
    is_phase_tracked: bool = False
    is_distorted: bool = False  # distortion has been cancelled


@dataclasses.dataclass
class _Part:
    canceller: Impairment
    is_additive: bool  # it does not follow the clutter's phase
    runs_left: int
    share: float = 0.0


class ClutterCanceller:
    """One pass: the static fit, then whichever impairment matters most, and last the fast phase.

    Attributes:
        frame: As it now stands, which is with the fast phase tracked once that has begun.
    """

    def __init__(
        self, reference: Reference, fit: StaticFit, received: Complexes, echoes: Complexes
    ) -> None:
        """Take the known echoes and the static paths out of a window."""
        self._reference, self._fit = reference, fit
        self.channel = fit(received - echoes)
        static = self.channel.samples(reference.tx)
        duration = reference.pulse.span.length
        self.frame = Decomposition(
            reference.grid, duration, received - echoes - static, static - self.channel.dc, echoes
        )
        # A correction carries the reference's noise, and would magnify it in a stronger echo.
        stronger = float(np.vdot(echoes, echoes).real) / (self.frame.clutter_power * duration or 1)
        self._echoes, self.frame.others = echoes, echoes / max(1, stronger)
        self._report = FrontEndReport()
        self._is_plain = self._is_nulled = True
        self._untracked, self._fitted_energy = self.frame, self.frame.energy
        self._band_edge = np.zeros_like(received)
        self._fast_variance, self._is_unsettled = 0.0, False

    def remove_impairments(
        self, max_doppler: float, is_direct_path: bool, movers: KnownMovers
    ) -> FrontEndReport:
        """Cancel what else there is, and scale the residual so that echoes keep their gain."""
        reference, report = self._reference, self._report
        gain = self._gain = GainTracker(reference, self.frame, is_direct_path, movers)
        tones = ToneCanceller(reference, max_doppler)
        self._parts = [
            _Part(BurstBlanker(reference), True, thresholds.most_runs),
            _Part(tones, True, thresholds.most_tones),
            _Part(FarEchoCanceller(reference), True, thresholds.most_far_echoes),
            _Part(IqImageTracker(reference), True, thresholds.most_runs),
            _Part(gain, False, thresholds.most_runs),
            _Part(DistortionCanceller(reference, self.channel), False, thresholds.most_runs),
        ]
        self._cancel_what_matters()
        if self._fast_variance:
            self._begin_tracking()
            self._cancel_what_matters()
        frame = self.frame
        report.blanked = frame.blanked_share
        report.retained *= 1 - report.blanked
        frame.residual = frame.residual / (1 - report.blanked)
        report.noise = self._noise()
        left = sum(part.share for part in self._parts if part.is_additive and not part.runs_left)
        report.interference = max(left, tones.coloured_share(frame))
        if not self._is_nulled:
            self._subtract_refit(1.0)
        report.fluctuates = report.is_phase_tracked or gain.has_seen_sidebands
        report.phase_variance, report.drift = self._fast_variance + gain.phase_variance, gain.drift
        report.gain_change = gain.gain_change
        return report

    def _cancel_what_matters(self) -> None:
        while True:
            if self._refit_if_needed() and self._report.is_phase_tracked:
                self._track()
            if not (self.frame.energy and (worst := self._worst_part())):
                return
            before = self._seen_by(worst).energy
            self._run(worst)
            has_helped = self._seen_by(worst).energy < (1 - thresholds.least_share / 2) * before
            worst.runs_left = worst.runs_left - 1 if has_helped else 0

    def _seen_by(self, part: _Part) -> Decomposition:
        return self.frame if part.is_additive else self._untracked

    def _run(self, part: _Part) -> None:
        frame = self._seen_by(part)
        before = frame.residual
        part.canceller.cancel(frame)
        self._is_plain = self._is_nulled = False
        self._report.is_distorted |= isinstance(part.canceller, DistortionCanceller)
        if frame is not self._untracked:
            self._untracked.subtract(before - frame.residual)
            self._untracked.others = frame.others
        if self._report.is_phase_tracked:
            self._track()

    def _worst_part(self) -> _Part | None:
        is_tracked, frame = self._report.is_phase_tracked, self.frame
        variance = self._fast_variance = self._trackable_variance()
        self._gain.has_seen_sidebands |= variance > 0  # they are projected out in any case
        # What lies under fast phase noise would be fitted to it, and so waits until that has gone.
        under_phase = variance * frame.clutter_power * frame.count / frame.energy * (not is_tracked)
        for part in self._parts:
            part.share = part.canceller.share(self._seen_by(part))
        wanted = [
            part
            for part in self._parts
            if part.runs_left
            and part.share > max(thresholds.least_share, under_phase * part.is_additive)
            and not (is_tracked and isinstance(part.canceller, DistortionCanceller))
        ]
        return max(wanted, key=lambda part: part.share, default=None)

    def _trackable_variance(self) -> float:
        if not self._gain.can_follow(self._untracked, False):
            return 0.0
        variance = phase_variance(self._untracked, self._gain.track)
        return variance if variance < thresholds.most_phase_variance else 0.0

    def _subtract_refit(self, scale: float) -> None:
        change = self._fit(scale * self.frame.residual)
        self.channel.taps += change.taps
        self.channel.image_taps += change.image_taps
        static = change.samples(self._reference.tx)
        for frame in {self.frame, self._untracked}:
            frame.residual = frame.residual - static
            frame.clutter = frame.clutter + static - change.dc

    def _refit_if_needed(self) -> bool:
        """Fit the static paths again if their fit has taken up too much of what has gone since."""
        frame, left = self.frame, self.frame.energy
        misfit = (self._fitted_energy - left) * 2 * len(self.channel.taps) / len(frame.residual)
        if not 0 < thresholds.least_share * left < misfit:
            return False
        self._fitted_energy = left
        self._subtract_refit(1 / (1 - frame.blanked_share))
        frame.residual = frame.residual * frame.is_kept
        self._untracked.residual = self._untracked.residual * frame.is_kept
        self._is_nulled = not frame.blanked_share  # blanking again brings back a trace
        return True

    def _begin_tracking(self) -> None:
        """Until the band's edge has settled, the tracker's errors would pass for interference."""
        self._report.is_phase_tracked = True
        self._track()
        for _ in range(1, thresholds.most_runs):
            if not self._is_unsettled:
                return
            self._refit_if_needed()
            self._track()

    def _track(self) -> None:
        """Make `frame` from the untracked one."""
        untracked, band_edge = self._untracked.residual, self._band_edge
        frame = self.frame = copy.copy(self._untracked)
        frame.residual = (untracked + band_edge) * frame.is_kept
        absorbed = track_phase(frame)
        retained, change = 1 - absorbed, np.zeros_like(band_edge)
        if absorbed > thresholds.wide_tracking or band_edge.any():
            # The phase noise has lost the band's edge. The correction is filtered alike, and what
            # comes off stands in for the missing part in the next round.
            correction = (untracked + band_edge - frame.residual) * frame.is_kept
            filtered = self._reference.without_band_edge(correction)
            change = correction - filtered - band_edge
            self._band_edge, frame.residual = band_edge + change / retained, untracked - filtered
        frame.residual = frame.residual * frame.is_kept / retained
        self._is_unsettled = (
            np.vdot(change, change).real > thresholds.negligible_share * frame.energy
        )
        self._report.retained = retained
        self._is_plain = self._is_nulled = False

    def _noise(self) -> ResidualNoise:
        frame = self.frame
        weights, mean = np.abs(frame.clutter) ** 2, frame.energy / frame.count
        weighted = weights @ np.abs(frame.residual) ** 2
        is_steady = weighted <= thresholds.steady_noise * mean * weights.sum()
        if not self._is_plain:
            measured = measure_noise(frame.residual, frame.clutter)
        elif self._echoes.any() or not is_steady:
            measured = measure_noise(frame.residual, frame.clutter + self._echoes + self.channel.dc)
        else:
            measured = ResidualNoise(mean, mean, mean, mean)
        # The meter looks at few samples, and damage may lie in few chunks.
        quiet = quiet_power(frame) / thresholds.quiet_over_mean
        return measured._replace(total=mean, thermal=min(measured.thermal, quiet))
