"""Undoes what the radio and its neighbours did to one channel's samples.

Twin of lib/sensing/front_end/front_end.h. All is measured against the whole replica, so what the
channel explains is never taken for an impairment.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ...checks import Complexes
from ..cfar import powers
from ..thresholds import thresholds
from . import interference
from .channel import Channel
from .distortion import Distortion, cubic_share
from .far_echoes import find_far_echo, fit_far_echo
from .gain import Knots, significant, track_gain
from .phase import track_phase
from .response import filtered
from .sent import Sent

MOST_TONES = 16


@dataclasses.dataclass
class Radio:
    """What one channel's front end hands to the next frame. Frequencies are in cycles a sample."""

    distortion: Distortion = dataclasses.field(default_factory=Distortion)
    tones: list[float] = dataclasses.field(default_factory=list)


class FrontEnd:
    """One RX channel.

    Attributes:
        samples: The received window, less the interference and the drift found so far.
        replica: What the channel makes of the sent frame, with the gain and the phase that have
            been followed. It is zero where the samples are blanked.
        residual: What is left, scaled so that echoes keep their gain.
        retained: The share of an echo that phase tracking leaves.
        interference: The share of the residual that tones or a far echo still make.
        echoes: The share that the map still shows.
        is_distortion_settled: Another step of its fit would gain nothing.
    """

    def __init__(self, sent: Sent, window: Complexes, radio: Radio) -> None:
        self._sent, self._knots = sent, Knots(sent)
        self.samples, self.channel = window, Channel(sent)
        self.radio = Radio(radio.distortion)
        self._expected_tones = radio.tones
        self.replica = self.residual = 0 * window
        self.retained, self.phase_variance, self.interference, self.echoes = 1.0, 0.0, 0.0, 0.0
        self.is_distortion_settled = True

    def learnt(self) -> Radio:
        """Return what the next frame starts from. A receiver that clips has no steady weights."""
        return self.radio if self.is_distortion_settled else Radio(tones=self.radio.tones)

    def power_left(self) -> float:
        """Return the residual's power, as the |gain|² of an echo."""
        return float(powers(self.residual).sum()) / self._sent.energy

    def subtract_replica(self) -> None:
        """Send the frame through the channel, and measure the gain against that."""
        sent, distortion = self._sent, self.radio.distortion
        replica, kept = self.channel.replica(distortion.radiated(sent)), sent.kept_samples
        self.replica = (replica + distortion.compression(sent, replica)) * kept
        self.residual = (self.samples - self.channel.static.dc) * kept - self.replica
        self.gain = track_gain(sent, self._knots, self.residual, self.replica)
        moving = powers(self.channel.moving_map(sent.delay)).sum() / sent.area * sent.echo_power
        if moving > thresholds.largest_moving_share * powers(self.replica).mean():
            self.gain = dataclasses.replace(self.gain, logarithm=0 * self.gain.logarithm, drift=0.0)

    def divide_by(self, logarithm: Complexes) -> None:
        """Take a gain out of the samples, and so out of every echo."""
        self.samples = self.samples * np.exp(-logarithm)

    def whole_gain(self) -> Complexes:
        """Return the logarithm of the gain at each sample."""
        ramp = 2j * np.pi * self.gain.drift * self._knots.times
        return self._knots.joined(self.gain.logarithm - ramp) + self.ramp(self.gain.drift)

    def ramp(self, drift: float) -> Complexes:
        """Return the logarithm of a frequency shift, which is zero in the middle."""
        return 2j * np.pi * drift * (np.arange(len(self.samples)) - (len(self.samples) - 1) / 2)

    def correct(self, drift: float) -> None:
        """Make the residual, with `drift` turned out of the samples and the gain followed."""
        sent, knots, gain, replica = self._sent, self._knots, self.gain, self.replica
        for frequency in self._expected_tones:
            self._cancel_tone(frequency)
        self._expected_tones = []
        # An amplifier turns the phase with the envelope. Tracking would hide that from its fit.
        is_distorted = cubic_share(self.residual, replica) > thresholds.costly_share
        self.divide_by(self.ramp(drift))
        back = -2j * np.pi * drift * knots.times
        # The rest only scales the replica. Were it movers after all, dividing would mix them.
        followed = (gain.logarithm + back) * (self.is_steady and gain.change > 0)
        received = (self.samples - self.channel.static.dc) * sent.kept_samples
        self.residual = received - knots.joined(np.exp(followed)) * replica
        fast = received - knots.joined((1 + gain.measured) * np.exp(back)) * replica
        self.retained, self.phase_variance = 1.0, 0.0
        if not is_distorted and (phase := track_phase(sent.chunks, fast, replica)):
            self.residual += (np.exp(-1j * phase.angles) - 1) * received
            self.retained, self.phase_variance = 1 - phase.taken, phase.variance
        if (slow := float(np.mean(followed.imag**2))) > thresholds.dynamic_range:  # not rounding
            self.phase_variance += slow
        self.replica = received - self.residual
        if sent.band is not None:
            self._subtract(self.residual - filtered(self.residual, sent.band, 0))
        self.residual /= self.retained

    @property
    def is_steady(self) -> bool:
        """Whether the replica is steady enough for its changes to be the radio's."""
        return bool(self.gain.change < thresholds.small_gain_change)

    def measure(self) -> float:
        """Find each impairment's share of the residual, and return the largest."""
        sent, residual = self._sent, self.residual
        spectrum = interference.Spectrum(residual)
        self._bursts, self._loud_chunks = interference.loud_chunks(sent, residual)
        neighbour, bands = interference.loud_bands(sent, spectrum)
        tones, frequency = interference.strongest_tone(spectrum)
        far, image = find_far_echo(sent, residual), self._iq_image()
        distorted, distortion, gain = self._distortion()
        self.interference = max(tones, far.share)
        self.is_distortion_settled = distorted <= thresholds.least_share
        self._parts: list[tuple[float, Callable[[], None]]] = [
            (tones * (len(self.radio.tones) < MOST_TONES), lambda: self._cancel_tone(frequency)),
            (far.share, lambda: self._subtract(fit_far_echo(sent, self.residual, far))),
            (float(powers(image).sum() / powers(residual).sum()), lambda: self._subtract(image)),
            (distorted, lambda: self._take_distortion(distortion, gain)),
            (neighbour * (neighbour > thresholds.costly_share), lambda: self._leave_out(bands)),
        ]
        return max(self._bursts, *(share for share, _ in self._parts))

    def cancel(self, least: float) -> None:
        """Cancel the impairments for which `measure` has just found over this share."""
        sent, largest = self._sent, max(share for share, _ in self._parts)
        if self._bursts > largest:  # any other part may swell and fade too
            sent.kept &= ~self._loud_chunks
            sent.describe()
            self.residual = self.residual * sent.kept_samples
            return
        for share, cancel in self._parts:
            if share > max(least, largest / 4):  # what a large part hides is fitted better later
                cancel()

    def _leave_out(self, bands: interference.Marks) -> None:
        self._sent.left_out, self._sent.band = bands, interference.notch_filter(self._sent, bands)
        self._sent.describe()

    def _take_distortion(self, distortion: Distortion, gain: complex) -> None:
        self.radio.distortion = distortion
        self.channel.static.taps *= 1 + gain
        self.residual = self.residual - gain * self.replica

    def _subtract(self, part: Complexes) -> None:
        self.samples = self.samples - part
        self.residual = self.residual - part * self._sent.kept_samples

    def _cancel_tone(self, near: float) -> None:
        frequency, tone = interference.fit_tone(self._sent, self._knots, self.residual, near)
        by_chance = thresholds.chance_sigmas**2 * powers(self.residual).mean()
        by_chance /= self._sent.kept_share
        if powers(tone).sum() > by_chance:
            self._subtract(tone)
            spacing = 1 / interference.BINS
            others = [f for f in self.radio.tones if abs((f - frequency + 0.5) % 1 - 0.5) > spacing]
            self.radio.tones = [*others, frequency]

    def _iq_image(self) -> Complexes:
        """Return the receiver's image of the replica, which turns if TX and RX have an offset."""
        mirrored = self.replica.conj()
        weights, energy = self._knots.fit(self.residual, mirrored)
        if not energy or self._sent.is_real:
            return 0 * mirrored
        noise = powers(self.residual).mean() * self._sent.delay.area / energy
        return self._knots.joined(significant(weights, noise)) * mirrored

    def _distortion(self) -> tuple[float, Distortion, complex]:
        sent, distortion = self._sent, self.radio.distortion
        share = cubic_share(self.residual, self.replica)
        if share <= thresholds.least_share / 3 and not distortion.weights.any():
            return 0.0, distortion, 0
        # Phase tracking has taken a share of the distortion in quadrature with the replica. Unless
        # that is made up for, the weights stay short of it, and tracking stays on to take the rest.
        across = (self.residual * self.replica.conj()).imag / (powers(self.replica) + 1e-30)
        more = 1 / max(2 * self.retained - 1, 1 / 3) - 1
        untracked = (self.residual + 1j * more * across * self.replica) * self.retained
        return distortion.refit(sent, untracked, self.replica, self.channel.mean_taps())
