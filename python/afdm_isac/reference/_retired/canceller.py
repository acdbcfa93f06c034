"""The cancel stage."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.signal
from numpy.typing import NDArray

from ..checks import Complexes
from ..sensing_options import SensingOptions
from ._old_thresholds import thresholds
from .cancellation.clutter_canceller import ClutterCanceller, FrontEndReport
from .cancellation.gain_tracker import KnownMovers
from .cancellation.noise_meter import measure_noise
from .cancellation.offset import find_offset, turned_back
from .clutter import DirectPath, StaticFit
from .pulse import Echo
from .reference_signal import Reference
from .surface import Path


@dataclasses.dataclass
class Residual:
    """The received window with the clutter and the known echoes taken out."""

    samples: Complexes
    nulled: NDArray[np.bool_]  # the image's rows that have lost their static part
    static_taps: Complexes  # of the static paths that were taken out beside the known echoes
    fluctuating_taps: Complexes | None = None  # of the static paths, if their gain is not steady
    scatter: float = 0.0  # the share of an echo's amplitude that may have been put elsewhere
    gain_change: float = 0.0  # of those static paths, RMS, as a share of their gain


class Canceller:
    """Takes the band's edge, the known echoes and the clutter out of one received frame.

    Attributes:
        mean_power: Of the frame as it was received.
        report: Of the last pass.
        leakage_gain: |gain|² of the direct path, if one is clear.
        leakage_delay: Its delay, in samples.
        offset: Cycles per sample, if the direct path seemed to move.
    """

    def __init__(self, reference: Reference, rx: Complexes, options: SensingOptions) -> None:
        self._reference, self._options = reference, options
        self._filtered = reference.grid.window(reference.without_band_edge(rx))
        self._fit = StaticFit(reference.grid, reference.tx) if options.clutter != "none" else None
        self.mean_power = float(np.mean(np.abs(rx) ** 2))
        self.report = FrontEndReport()
        self.leakage_gain: float | None = None
        self.leakage_delay = 0.0
        self.offset: float | None = None
        self._is_leading = False

    def cancel(
        self,
        echoes: list[Echo],
        static_targets: list[float],
        movers: list[Path],
        leading: Canceller | None = None,
    ) -> Residual:
        """Return what is left. The delays of `static_targets` are kept clear of the direct path."""
        reference = self._reference
        grid, pulse, tx = reference.grid, reference.pulse, reference.tx
        known = sum((e.samples(grid, pulse.span, tx) for e in echoes), 0 * self._filtered)
        nulled = np.full(grid.lags, self._options.clutter == "static")
        if self._fit is None:
            self.report = FrontEndReport(measure_noise(self._filtered - known, known))
            return Residual(self._filtered - known, nulled, np.zeros(grid.lags, complex))

        static_taps = self._static_part(echoes)
        known = known - scipy.signal.oaconvolve(tx, static_taps, "valid")  # they are the reference
        clutter = ClutterCanceller(reference, self._fit, self._filtered, known)
        max_doppler = self._options.max_doppler / reference.waveform.sample_rate
        is_dominant = clutter.frame.clutter_power * clutter.frame.count > clutter.frame.energy
        is_direct_path = self.offset is not None and (self._is_leading or is_dominant)
        report = self.report = clutter.remove_impairments(
            max_doppler, is_direct_path, self._movers_among(movers)
        )
        samples, taps = clutter.frame.residual, clutter.channel.taps
        removed = taps - static_taps
        keeps_walls = self._options.clutter == "leakage"
        unknown = dataclasses.replace(clutter.channel, taps=removed)
        paths = unknown if keeps_walls else clutter.channel
        direct = DirectPath(pulse, paths, reference.max_lag)
        # A channel without leakage would take its first wall for it.
        reach = thresholds.leakage_cells * pulse.cell
        if leading and leading is not self and direct.delay > leading.leakage_delay + reach:
            direct = DirectPath(pulse, paths, reference.max_lag, leading.leakage_delay)
        self.leakage_delay = direct.delay
        self.leakage_gain = abs(direct.gain) ** 2 if direct.is_clear else None
        if keeps_walls:
            # The walls that are not known yet return to the samples, for the detector to find.
            removed, nulled = direct.taps(static_targets)
            samples = samples + scipy.signal.oaconvolve(tx, unknown.taps - removed, "valid")
        scatter = max(
            thresholds.tracking_scatter * report.fluctuates,
            1 - report.retained + (thresholds.scatter_per_blanked - 1) * report.blanked,
        )
        return Residual(
            samples,
            nulled,
            removed,
            taps if report.fluctuates else None,
            scatter,
            report.gain_change,
        )

    def lead(self) -> float | None:
        """Return the offset for all channels, in cycles per sample, if there is leakage."""
        self._is_leading, fit, window = True, self._fit, self._filtered
        if fit is None or self._reference.coupling:
            return None
        static = ClutterCanceller(self._reference, fit, window, 0 * window)
        steady = (thresholds.largest_gain_change / 2) ** 2 * static.frame.clutter_power
        if static.frame.energy <= steady * static.frame.count:
            return None
        return find_offset(self._reference, fit, window, self.mean_power, static.channel)

    def turn_back(self, offset: float | None) -> None:
        """Take the offset out. Call it before the first pass."""
        self.offset = offset
        self._filtered = turned_back(self._reference, self._filtered, offset or 0)

    def _static_part(self, echoes: list[Echo]) -> Complexes:
        """Return the static taps of the echoes that are too slow to be movers."""
        taps = np.zeros(self._reference.grid.lags, complex)
        for echo in echoes:
            cells = abs(echo.doppler) * self._reference.pulse.span.length
            if echo.order == 0 and cells < thresholds.slowest_cells:
                taps += echo.taps * np.sinc(cells)
        return taps

    def _movers_among(self, movers: list[Path]) -> KnownMovers:
        span, reach = self._reference.pulse.span, thresholds.core_cells * self._reference.pulse.cell
        slow = [path for path in movers if abs(path.doppler) * span.length < thresholds.slow_cells]
        beside = [path for path in movers if abs(path.delay - self.leakage_delay) <= reach]
        gains = (sum(abs(path.gain) ** 2 for path in paths) for paths in (slow, beside))
        return KnownMovers(*(each * span.energy / span.length for each in gains))


def cancellers_of(reference: Reference, rx: Complexes, options: SensingOptions) -> list[Canceller]:
    """Return one for each channel. The strongest channel settles the offset of all."""
    cancellers = [Canceller(reference, channel, options) for channel in rx]
    offset = max(cancellers, key=lambda each: each.mean_power).lead()
    for each in cancellers:
        each.turn_back(offset)
    return cancellers
