"""The detect stage."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..checks import Complexes
from ..sensing_options import SensingOptions
from . import cfar
from ._old_thresholds import thresholds
from .canceller import Residual
from .extraction import Criteria, Extraction
from .keystone import Keystone
from .pulse import Echo
from .reference_signal import Reference
from .surface import Path, Surface


class Detector:
    """One extraction for each pass over a frame, and the choice whether another is worth it.

    Attributes:
        paths: The peaks found so far.
        echoes: They and their ringing, to be cancelled.
        surface: The last pass's images.
        floor: The image's noise power.
        is_final: Whether another pass would show no more.
    """

    def __init__(self, reference: Reference, options: SensingOptions, rx_power: float) -> None:
        wf, pulse = reference.waveform, reference.pulse
        self._reference = reference
        self._samples_per_cycle = wf.sample_rate / wf.carrier_freq
        self._max_doppler = options.max_doppler / wf.sample_rate
        self._is_refocused = self._is_sharp = False  # sharp: no echo is seen that this smears
        migration = self._samples_per_cycle / pulse.cell
        self._criteria = Criteria(
            options.pfa, options.cfar, reference.max_lag, migration, reference.ambiguity
        )
        self._least_floor = thresholds.dynamic_range * rx_power * pulse.cell / pulse.span.energy
        self._floors = [math.inf]  # of each pass
        self._ringing: list[Echo] = []
        self._ringing_power = 0.0
        self._drift: list[Echo] = []  # cancelled for the rest of the frame
        self.paths: list[Path] = []
        self.echoes: list[Echo] = []
        self.floor = 0.0
        self.is_final = self._must_whiten = False

    @property
    def static_targets(self) -> list[float]:
        """The delays of the static paths that are no clutter."""
        return [path.delay for path in self.paths if self.is_static(path) and not path.nulled]

    def movers(self, channel: int) -> list[Path]:
        """Return the paths that are not static, with their gains in one channel."""
        moving = [path for path in self.paths if not self.is_static(path)]
        return [dataclasses.replace(path, gain=path.gain[channel]) for path in moving]

    def echoes_in(self, channel: int) -> list[Echo]:
        """Return `echoes` with their taps in one channel."""
        return [dataclasses.replace(echo, taps=echo.taps[channel]) for echo in self.echoes]

    def is_static(self, path: Path) -> bool:
        """Whether a path is too slow to be told from a static one."""
        return bool(
            abs(path.doppler) * self._reference.pulse.span.length < thresholds.slowest_cells
        )

    def walk_of(self, doppler: float) -> float:
        """Return the samples by which an echo's delay grows in each sample, if that is modelled."""
        is_moving = abs(doppler) * self._reference.pulse.span.length >= thresholds.slowest_cells
        return -doppler * self._samples_per_cycle if self._is_refocused and is_moving else 0.0

    def detect(self, images: Complexes, imaged: Sequence[Residual]) -> None:
        """Extract from the images of each channel's residual, which lacks `echoes`."""
        reference = self._reference
        steady = np.zeros(reference.grid.lags, complex)
        surface = self.surface = Surface(
            images,
            reference.pulse,
            np.array([each.nulled for each in imaged]),
            reference.max_lag,
            0.0,
            measures_doppler=not reference.coupling,
            fluctuating_taps=np.array(
                [steady if (taps := each.fluctuating_taps) is None else taps for each in imaged]
            ),
        )
        is_whitened = len(images) == 1 or self._must_whiten or not self._holds_strong_echoes()
        if is_whitened:
            surface.mix.whiten(images, self._least_floor, surface.only_column)
        else:  # the noise is taken to be all alike, which is the worst case
            surface.mix.degrees = 1
        surface.floor = self._measure_floor()
        self._floors.append(surface.floor)
        self._refocus()
        self._restore_cancelled()
        scatter = max(each.scatter for each in imaged)
        criteria = dataclasses.replace(
            self._criteria,
            scatter=scatter,
            gain_change=max(each.gain_change for each in imaged),
            is_refocused=self._is_sharp,
            cancelled_ringing=self._ringing_power,
        )
        found = Extraction(surface, criteria, None, self.paths)
        self.paths, self._ringing = found.paths, found.ringing
        self._ringing_power = found.ringing_power
        self.echoes = self._drift + [surface.echo_of(path) for path in self.paths] + self._ringing
        for echo in self.echoes:
            echo.walk = self.walk_of(echo.doppler)
        self.floor = self._measure_floor()

        is_falling = self._floors[-1] < thresholds.falling_floor * self._floors[-2]
        peaks_wait = reference.ambiguity or scatter
        most = thresholds.max_passes_ambiguous if peaks_wait else thresholds.max_passes
        shows_more = found.unsettled or (found.rings_strongly and is_falling)
        self._must_whiten = len(self._floors) > most or not shows_more
        self.is_final = self._must_whiten and is_whitened

    def clean_image(self) -> Complexes:
        """Return the last images with the paths added again as clean peaks."""
        for path in self.paths:
            self.surface.add(self.surface.echo_of(path), 1, peak_only=True)
        return self.surface.images

    def _holds_strong_echoes(self) -> bool:
        """Whether echoes' sidelobes make the floor, so that whitening would suppress them too."""
        surface = self.surface
        floors = np.array([cfar.image_floor(each, surface.only_column) for each in surface.images])
        floors, power = np.maximum(floors, self._least_floor), cfar.powers(surface.images)
        echoes = power[power > thresholds.echo_level * floors[:, None, None]].sum()
        sidelobes = echoes / (surface.cell[1] * surface.duration)
        return bool(sidelobes > thresholds.strong_share * floors.sum())

    def _refocus(self) -> None:
        surface, criteria = self.surface, self._criteria
        keystone = Keystone(surface.grid, criteria.max_lag, self._samples_per_cycle, surface.cell)
        if surface.only_column is not None or not keystone.matters(self._max_doppler):
            return
        level = cfar.threshold_factor(criteria.pfa, degrees=surface.mix.degrees) * surface.floor
        focused, migrates, is_shifted = keystone.compare(
            surface.images, surface.mix, surface.floor, level
        )
        # Once a fast echo is cancelled, the image no longer shows how it moves.
        if not any(keystone.is_fast(path.doppler) for path in self.paths):
            self._is_refocused, self._is_sharp = migrates or not is_shifted, not is_shifted
        if self._is_refocused:
            surface.images[...] = focused
            surface.project_clutter()  # a little of each echo now looks like it again

    def _restore_cancelled(self) -> None:
        """Let the cancelled echoes return as ideal peaks, without their data sidelobes."""
        surface = self.surface
        for path in self.paths:
            path.nulled = bool(surface.nulled[surface.row_of(path.delay)])
            # The drift of the phase reference itself would not survive the projection.
            is_drift = surface.overlaps(path.delay) > thresholds.reference_overlap
            is_drift &= path.nulled and self.is_static(path)
            drift, rest = (
                surface.echo_of(dataclasses.replace(path, gain=path.gain * part))
                for part in (is_drift, ~is_drift)
            )
            self._drift += [drift] * bool(is_drift.any())
            surface.add(rest, 1)
        for echo in self._ringing:
            surface.add(echo, 1)

    def _measure_floor(self) -> float:
        surface = self.surface
        floor = cfar.image_floor(surface.sizes, surface.only_column, surface.mix.degrees)
        return max(floor, self._least_floor)
