"""The standard fading channels, with Jakes' Doppler spectrum on each tap."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft
import scipy.special
from numpy.typing import ArrayLike

from ..checks import (
    Reals,
    Samples,
    complex_array,
    one_of,
    positive_number,
    real_number,
    whole_number,
)
from ..waveform import SPEED_OF_LIGHT, Waveform
from .fading_profiles import LINE_OF_SIGHT, LTE_TAPS, TDL_TAPS
from .layout import checked_waveform

FADING_PROFILES = (*LTE_TAPS, *TDL_TAPS)
DELAY_SPREAD = 100e-9  # s; TR 38.901 calls it nominal
LINE_OF_SIGHT_DOPPLER = 0.7  # of the largest shift, as in TR 38.901
RAYS = 32  # in a tap
_HALF_FILTER = 24  # samples of the interpolator; it is flat over 0.9 of the sample rate
_LONGEST_DELAY = 2**16  # samples
_RUN = 128  # samples whose rays are turned at once
_PIECE = 2**14


def tap_table(profile: str, delay_spread: float | None = None) -> tuple[Reals, Reals]:
    """Return a profile's delays in seconds, and its powers, which add up to one."""
    name = one_of(
        "profile", profile.lower() if isinstance(profile, str) else profile, FADING_PROFILES
    )
    if name in LTE_TAPS and delay_spread is not None:
        raise ValueError(f"{name} has fixed delays: delay_spread is for the tdl models")
    spread = DELAY_SPREAD if delay_spread is None else positive_number("delay_spread", delay_spread)
    delays, levels = np.array((LTE_TAPS | TDL_TAPS)[name], float).T
    powers = 10 ** (levels / 10)
    return delays * (1e-9 if name in LTE_TAPS else spread), powers / powers.sum()


class FadingChannel:
    """One of 3GPP's tapped delay lines, at unit mean power. Each tap is a sum of 32 rays.

    Args:
        waveform: Gives the sample rate, and the carrier that turns `speed` into a Doppler shift.
        profile: "epa", "eva", "etu", or "tdl-a" to "tdl-e".
        speed: m/s. Give this or `doppler`; with neither, the channel stands still.
        doppler: The largest shift, Hz.
        delay_spread: RMS, s, of a TDL model. By default 100 ns.
        snr_db: Per sample, for an input of unit power. None adds no noise.
        seed: Fixes the fading and the noise.

    Attributes:
        delays, powers: Of each tap; the delays are in seconds.
        latency: Samples by which the interpolator delays every tap besides.
        memory: Samples by which the output outlasts the input.
    """

    latency = _HALF_FILTER

    def __init__(
        self,
        waveform: Waveform,
        profile: str = "eva",
        speed: float | None = None,
        doppler: float | None = None,
        delay_spread: float | None = None,
        snr_db: float | None = None,
        seed: int = 0,
    ) -> None:
        rate = checked_waveform(waveform, least=1).sample_rate
        self.delays, self.powers = tap_table(profile, delay_spread)
        self.profile = profile.lower()
        if self.delays.max() * rate > _LONGEST_DELAY:
            raise ValueError(
                f"the last tap comes {self.delays.max():g} s late, which is over {_LONGEST_DELAY} "
                "samples: give delay_spread in seconds, such as 300e-9"
            )
        if speed is not None and doppler is not None:
            raise ValueError("speed and doppler say the same thing: give one of them")
        self.waveform = waveform
        self.set_snr_db(snr_db)
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))

        # One ray from each sector keeps the spectrum of every draw close to Jakes'.
        shape = len(self.delays), RAYS
        cosines = np.cos(2 * np.pi * (np.arange(RAYS) + self._rng.random(shape)) / RAYS)
        amplitudes = np.sqrt(self.powers / RAYS)[:, None] * np.ones(shape)
        if self.profile in LINE_OF_SIGHT:
            cosines[0], amplitudes[0] = (
                LINE_OF_SIGHT_DOPPLER,
                np.eye(RAYS)[0] * self.powers[0] ** 0.5,
            )
        self._rays = amplitudes * np.exp(2j * np.pi * self._rng.random(shape))
        self._cosines, self._turns, self._done = cosines, np.zeros(shape), 0
        if speed is None:
            self.set_doppler(0.0 if doppler is None else doppler)
        else:
            self.set_speed(speed)

        self.memory = math.ceil(self.delays.max() * rate) + 2 * _HALF_FILTER
        offsets = np.arange(self.memory + 1) - _HALF_FILTER - self.delays[:, None] * rate
        inside = np.maximum(1 - (offsets / _HALF_FILTER) ** 2, 0)
        window = (inside > 0) * scipy.special.i0(7 * np.sqrt(inside)) / scipy.special.i0(7)
        size = scipy.fft.next_fast_len(_PIECE + self.memory)
        self._filters = scipy.fft.fft((np.sinc(offsets) * window).astype(np.complex64), size)
        self._history = np.zeros(self.memory, np.complex64)

    def set_speed(self, speed: float) -> None:
        """Go on at another speed, m/s."""
        speed = real_number("speed", speed, 0, SPEED_OF_LIGHT)
        self.set_doppler(speed * self.waveform.carrier_freq / SPEED_OF_LIGHT)

    def set_doppler(self, doppler: float) -> None:
        """Go on with another largest shift, Hz. Each ray keeps its phase, so no gain jumps."""
        rate = self.waveform.sample_rate
        self.doppler = real_number("doppler", doppler, 0, rate / 2)
        turns = self._cosines * self.doppler / rate
        self._rays = self._rays * np.exp(2j * np.pi * (self._turns - turns) * self._done)
        self._turns = turns
        self._within_run = np.exp(2j * np.pi * turns[..., None] * np.arange(_RUN)).astype("c8")

    def set_snr_db(self, snr_db: float | None) -> None:
        """Go on with other noise. None adds none."""
        self.snr_db = None if snr_db is None else real_number("snr_db", snr_db, -100, 200)
        noise_db = -math.inf if self.snr_db is None else -self.snr_db
        self._deviation = np.float32(10 ** (noise_db / 20) / 2**0.5)

    def gains(self, first: int, count: int) -> Samples:
        """Return each tap's gain at `count` samples of the output, indexed [tap, sample]."""
        starts = np.arange(first, first + count, _RUN)[:, None]
        rays = self._rays[:, None] * np.exp(2j * np.pi * self._turns[:, None] * starts)
        gains = rays.astype(np.complex64) @ self._within_run
        return gains.reshape(len(self.delays), -1)[:, :count]

    def process(self, tx: ArrayLike) -> Samples:
        """Return as many samples as it is given. A stream may come in pieces."""
        samples = complex_array("tx", tx)
        if samples.ndim != 1:
            raise ValueError(f"tx has shape {samples.shape}, but a stream is a flat array")
        rx = np.zeros(len(samples), np.complex64)
        if self._deviation:
            rx += (self._deviation * self._rng.standard_normal(2 * len(rx), np.float32)).view("c8")
        for first in range(0, len(samples), _PIECE):
            rx[first : first + _PIECE] += self._faded(samples[first : first + _PIECE])
        return rx

    def _faded(self, piece: Samples) -> Samples:
        recent = np.concatenate([self._history, piece])
        spectrum = scipy.fft.fft(recent, self._filters.shape[1])
        delayed = scipy.fft.ifft(self._filters * spectrum)[:, self.memory : len(recent)]
        gains = self.gains(self._done, len(piece))
        self._history, self._done = recent[len(piece) :], self._done + len(piece)
        return (delayed * gains).sum(axis=0)
