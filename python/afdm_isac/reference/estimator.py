"""The estimator from samples to targets. Twin of lib/sensing/estimator.h."""

from __future__ import annotations

import cmath
import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Complexes, one_of, require_finite
from ..quality import Quality
from ..sensing_options import SensingOptions, takes_sensing_options
from ..sensing_types import Image, Target, without_lone_channel
from ..waveform import SPEED_OF_LIGHT, Waveform
from . import cfar
from .algorithm1 import Algorithm1
from .ambiguity import Grid, cross_ambiguity
from .canceller import Residual, cancellers_of
from .channel_mix import ChannelMix
from .detector import Detector
from .direction import find_direction
from .interpolation import SincKernel
from .keystone import Keystone
from .pulse import Echo
from .quality import judge_quality
from .reference_signal import Reference
from .sounder import PhaseReference, impulse_responses
from .surface import Path
from .thresholds import thresholds

METHODS = ("fast", "algorithm1")


class Estimator:
    """The NumPy twin of `afdm.Estimator`, with the same arguments and results.

    `method="algorithm1"` selects the paper's Algorithm 1 as written instead.
    """

    @takes_sensing_options
    def __init__(self, waveform: Waveform, options: SensingOptions, method: str = "fast") -> None:
        self.waveform = waveform
        self.options = options.resolved(waveform)
        self.quality: Quality | None = None
        is_paper = one_of("method", method, METHODS) == "algorithm1"
        self._algorithm1 = Algorithm1(waveform, self.options) if is_paper else None
        self._max_lag = self.options.max_lag(waveform)
        self._max_doppler = self.options.max_doppler / waveform.sample_rate
        half_len = min(max(waveform.frame_len // 32, 4), 42)
        self._kernel = SincKernel.inside_nyquist(half_len)
        # The extra lags ahead hold the precursors of a radio's filters.
        self._grid = Grid(
            waveform.frame_len, -(5 * half_len // 4), self._max_lag + half_len, self._max_doppler
        )
        if self.options.clutter != "none" and self._grid.width < 4 * self._grid.lags:
            raise ValueError(
                f"clutter removal over {self._grid.lags} lags needs a frame of at least "
                f"{5 * self._grid.lags} samples, not {waveform.frame_len}: raise n_sym or lower "
                "max_delay"
            )
        self._gains = np.array(self.options.channel_gains or [1] * self.options.channels, complex)
        self._phase = PhaseReference()

    def image(self, tx: ArrayLike, rx: ArrayLike) -> Image:
        """Return the range-Doppler image of one frame, after clutter removal."""
        sent, received = self._checked(tx, rx)
        if self._algorithm1:
            return self._algorithm1.image(sent, received[0])
        if self.options.clutter == "none":
            grid = Grid(self.waveform.frame_len, 0, self._max_lag, self._max_doppler)
            images = np.array([cross_ambiguity(grid, sent, grid.window(x)) for x in received])
            self._refocus(grid, images, self.waveform.oversampling, grid.width)
            return self._cropped(grid, images, 0.0)
        frame = _Frame(self._reference(sent), received, self.options)
        pulse = frame.reference.pulse
        if any(each.scatter for each in frame.left):  # echoes regain their shape once cancelled
            images = frame.run_passes().clean_image()
        else:
            images = frame.images()
            self._refocus(self._grid, images, pulse.cell, pulse.span.length)
        self._phase.follow(frame.reference, frame.cancellers, frame.left, frame.cancelled)
        return self._cropped(self._grid, images * self._phase.turn, pulse.span.offset)

    def detect(self, tx: ArrayLike, rx: ArrayLike) -> list[Target]:
        """Return the targets in one frame, strongest first."""
        return self.detect_with_image(tx, rx)[0]

    def detect_with_image(self, tx: ArrayLike, rx: ArrayLike) -> tuple[list[Target], Image]:
        """Return the targets, and an image of their clean peaks over what is left."""
        sent, received = self._checked(tx, rx)
        if paper := self._algorithm1:  # which measures no quality
            return paper.detect(sent, received[0]), paper.image(sent, received[0])
        return self._detect(sent, received)[:2]

    def impulse_responses(self, tx: ArrayLike, rx: ArrayLike) -> Complexes:
        """Return the channel's impulse response during each symbol, as (n_sym, delays)."""
        return self.detect_with_responses(tx, rx)[2]

    def detect_with_responses(
        self, tx: ArrayLike, rx: ArrayLike
    ) -> tuple[list[Target], Image, Complexes]:
        """Return the results of `detect_with_image` and `impulse_responses`."""
        if self._algorithm1:
            raise ValueError("Algorithm 1 gives no impulse responses: use the fast method")
        targets, image, frame = self._detect(*self._checked(tx, rx))
        responses = [
            impulse_responses(frame.reference, *channel, self._phase)
            for channel in zip(frame.left, frame.cancelled, strict=True)
        ]
        return targets, image, without_lone_channel(responses / self._gains[:, None, None])

    def set_carrier_freq(self, carrier_freq: float) -> None:
        """Follow a radio that was retuned. The search keeps its Doppler shifts."""
        self.waveform = self.waveform.replace(carrier_freq=carrier_freq)
        if self._algorithm1:
            self._algorithm1 = Algorithm1(self.waveform, self.options)

    def _detect(self, tx: Complexes, rx: Complexes) -> tuple[list[Target], Image, _Frame]:
        frame = _Frame(self._reference(tx), rx, self.options)
        detector, reference = frame.run_passes(), frame.reference
        self._phase.follow(frame.reference, frame.cancellers, frame.left, frame.cancelled)
        self.quality = max(
            (
                judge_quality(self.options, reference, canceller, detector, channel, rx[channel])
                for channel, canceller in enumerate(frame.cancellers)
            ),
            key=lambda quality: (quality.limit != "noise", quality.excess_db),
        )
        targets = [
            self._target(path, reference, detector)
            for path in sorted(detector.paths, key=lambda path: -path.power)
            if not (path.nulled and detector.is_static(path))
        ]
        images = detector.clean_image() * self._phase.turn
        return targets, self._cropped(self._grid, images, reference.pulse.span.offset), frame

    def _refocus(self, grid: Grid, images: Complexes, cell_rows: float, duration: float) -> None:
        cell, mix = (cell_rows, 1 / (grid.doppler_step * duration)), ChannelMix(len(images))
        wf = self.waveform
        keystone = Keystone(grid, self._max_lag, wf.sample_rate / wf.carrier_freq, cell)
        if keystone.matters(self._max_doppler):
            floor = cfar.image_floor(mix.sizes(images), None, mix.degrees)
            level = floor * cfar.threshold_factor(self.options.pfa)
            focused, migrates, _ = keystone.compare(images, mix, floor, level)
            if migrates:
                images[...] = focused

    def _reference(self, tx: Complexes) -> Reference:
        reference = Reference(self.waveform, self._grid, self._kernel, self._max_lag, tx)
        if reference.coupling and self.options.clutter == "static":
            raise ValueError(
                "tx is a single chirp, which cannot tell a mover from a static echo, so removing "
                "all that is static would remove every target: set clutter to leakage or none"
            )
        return reference

    def _checked(self, tx: ArrayLike, rx: ArrayLike) -> tuple[Complexes, Complexes]:
        sent = self.waveform.checked_frame("tx", tx).astype(complex)
        received = self.options.checked_rx(self.waveform, rx).astype(complex)
        if not _checked_level("tx", sent):
            raise ValueError("tx is all zero: sensing needs the sent samples as its reference")
        levels = [_checked_level("rx", channel) for channel in received]
        if any(levels) and not all(levels):
            raise ValueError(
                f"rx channel {levels.index(0)} is all zero: connect it, or leave its antenna out"
            )
        return sent, received

    def _target(self, path: Path, reference: Reference, detector: Detector) -> Target:
        span, mix = reference.pulse.span, detector.surface.mix
        rate, noise = self.waveform.sample_rate, detector.floor / mix.degrees
        # power / noise is the log-likelihood, so its curvature is the Fisher information.
        delay_variance = noise / max(path.delay_curvature, noise)
        doppler_variance = noise / max(path.doppler_curvature, noise * span.length**2)
        if reference.coupling:
            # The Doppler shift may be anywhere in the search, and shifts the delay with it.
            doppler_variance = self._max_doppler**2 / 3
            delay_variance += doppler_variance * (span.length * reference.coupling) ** 2
        centre = self._grid.centre + span.offset
        to_start = cmath.exp(-2j * math.pi * path.doppler * centre)
        walked = detector.walk_of(path.doppler) * (self._grid.frame_len / 2 - centre)
        gains = path.gain * to_start / self._gains
        target = Target.measured(
            self.waveform,
            delay=(path.delay + walked) / rate,
            doppler=path.doppler * rate,
            snr_db=10 * math.log10(path.power / detector.floor),
            gain=gains[0],
            delay_std=math.sqrt(delay_variance) / rate,
            doppler_std=math.sqrt(doppler_variance) * rate,
        )
        if self.options.antennas is None:
            return target
        places = np.array(self.options.antennas) * self.waveform.carrier_freq / SPEED_OF_LIGHT
        direction = find_direction(path, places, self._gains, mix, reference.pulse.peak**2 / noise)
        return dataclasses.replace(
            target,
            gain=direction.gain * to_start,
            angle_deg=direction.angle_deg,
            angle_std_deg=direction.std_deg,
            other_angles_deg=tuple(direction.others_deg),
            gains=tuple(gains.tolist()),
        )

    def _cropped(self, grid: Grid, images: Complexes, offset: float) -> Image:
        """`offset` is from the window's centre to the moment that the images' phases refer to."""
        rows = slice(-grid.first_lag, -grid.first_lag + self._max_lag + 1)
        columns = slice(grid.zero_column - grid.max_bin, grid.zero_column + grid.max_bin + 1)
        to_middle = np.exp(2j * np.pi * grid.dopplers * (grid.frame_len / 2 - grid.centre - offset))
        values = (images * to_middle / self._gains[:, None, None])[:, rows, columns]
        rate = self.waveform.sample_rate
        return Image.on_grid(
            np.mean(np.abs(values) ** 2, axis=0),
            1 / rate,
            grid.doppler_step * rate,
            self.waveform.carrier_freq,
            without_lone_channel(values),
        )


class _Frame:
    """The passes over one frame.

    Attributes:
        left: Each channel's latest residual.
        cancelled: The echoes that each lacks.
    """

    def __init__(self, reference: Reference, rx: Complexes, options: SensingOptions) -> None:
        self.reference, self._options = reference, options
        self.cancellers = cancellers_of(reference, rx, options)
        self.cancelled: list[list[Echo]] = [[] for _ in rx]
        self._leading = max(self.cancellers, key=lambda each: each.mean_power)
        self.left = self._cancel([], [[] for _ in rx])

    def _cancel(self, static_targets: list[float], movers: list[list[Path]]) -> list[Residual]:
        """The strongest channel goes first, since the others take the direct path from it."""
        jobs = list(zip(self.cancellers, self.cancelled, movers, strict=True))
        jobs.sort(key=lambda job: job[0] is not self._leading)
        left = {
            each: each.cancel(echoes, static_targets, moving, self._leading)
            for each, echoes, moving in jobs
        }
        return [left[each] for each in self.cancellers]

    def images(self) -> Complexes:
        return np.array([self.reference.image(each.samples) for each in self.left])

    def run_passes(self) -> Detector:
        rx_power = float(np.mean([each.mean_power for each in self.cancellers]))
        detector = Detector(self.reference, self._options, rx_power)
        while True:
            detector.detect(self.images(), self.left)
            if detector.is_final:
                return detector
            channels = range(len(self.cancellers))
            self.cancelled = [detector.echoes_in(channel) for channel in channels]
            movers = [detector.movers(channel) for channel in channels]
            self.left = self._cancel(detector.static_targets, movers)


def _checked_level(name: str, frame: Complexes) -> float:
    require_finite(name, frame)
    level = math.sqrt(np.mean(np.abs(frame) ** 2))
    if level and not 1 / thresholds.level_limit <= level <= thresholds.level_limit:
        raise ValueError(f"{name} has an RMS level of {level:g}: scale it nearer to 1")
    return level
