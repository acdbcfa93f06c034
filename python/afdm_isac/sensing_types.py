"""What an estimator takes and returns."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .checks import Reals, one_of, real_number, whole_number
from .waveform import SPEED_OF_LIGHT, Waveform, delay_to_range

CLUTTER_MODES = ("none", "leakage", "static")
CFAR_KINDS = ("os", "ca")
MIN_FRAME_SAMPLES = 64
MAX_THREADS = 64


@dataclasses.dataclass(frozen=True)
class Target:
    """One detection.

    Attributes:
        delay: Two-way delay at the middle of the frame, s.
        doppler: Doppler shift, Hz, positive when approaching.
        range: m.
        velocity: m/s, positive when approaching.
        snr_db: The peak over the noise floor of the image.
        gain: The echo is gain·s(t - delay)·exp(j2π·doppler·t), t from the frame's first sample.
        delay_std, doppler_std, range_std, velocity_std: Standard deviations, in the same units.
    """

    delay: float
    doppler: float
    range: float
    velocity: float
    snr_db: float
    gain: complex
    delay_std: float
    doppler_std: float
    range_std: float
    velocity_std: float

    @classmethod
    def measured(
        cls,
        waveform: Waveform,
        delay: float,
        doppler: float,
        snr_db: float,
        gain: complex,
        delay_std: float,
        doppler_std: float,
    ) -> Target:
        """Build a target, deriving range and velocity from delay and Doppler."""
        return cls(
            delay=float(delay),
            doppler=float(doppler),
            range=delay_to_range(float(delay)),
            velocity=waveform.doppler_to_velocity(float(doppler)),
            snr_db=float(snr_db),
            gain=complex(gain),
            delay_std=float(delay_std),
            doppler_std=float(doppler_std),
            range_std=delay_to_range(float(delay_std)),
            velocity_std=waveform.doppler_to_velocity(float(doppler_std)),
        )

    def on_carrier_of(self, waveform: Waveform) -> Target:
        """Return this detection with the velocity that its Doppler means on another carrier."""
        fields = (
            self.delay,
            self.doppler,
            self.snr_db,
            self.gain,
            self.delay_std,
            self.doppler_std,
        )
        return self.measured(waveform, *fields)


@dataclasses.dataclass(frozen=True, eq=False)
class Image:
    """A range-Doppler image. An echo on the grid has a `power` of |gain|².

    Attributes:
        power: Linear power, indexed [delay, doppler].
        delays: The rows' delays, s.
        dopplers: The columns' Doppler shifts, Hz.
        carrier_freq: Hz, for `velocities`.
    """

    power: Reals
    delays: Reals
    dopplers: Reals
    carrier_freq: float

    @classmethod
    def on_grid(
        cls, power: Reals, delay_step: float, doppler_step: float, carrier_freq: float
    ) -> Image:
        """Build an image whose first row has no delay and whose middle column is static."""
        rows, columns = power.shape
        dopplers = (np.arange(columns) - columns // 2) * doppler_step
        return cls(power, np.arange(rows) * delay_step, dopplers, carrier_freq)

    @property
    def ranges(self) -> Reals:
        """The rows' ranges, m."""
        return self.delays * (SPEED_OF_LIGHT / 2)

    @property
    def velocities(self) -> Reals:
        """The columns' velocities, m/s."""
        return self.dopplers * (SPEED_OF_LIGHT / (2 * self.carrier_freq))


@dataclasses.dataclass(frozen=True)
class SensingOptions:
    """An estimator's arguments, checked against a waveform and with the defaults filled in."""

    max_doppler: float
    pfa: float
    clutter: str
    max_delay: float
    cfar: str
    threads: int

    @classmethod
    def checked(
        cls,
        waveform: Waveform,
        max_doppler: float | None = None,
        pfa: float = 1e-6,
        clutter: str = "none",
        max_delay: float | None = None,
        cfar: str = "os",
        threads: int = 1,
    ) -> SensingOptions:
        """Check the arguments of `Estimator`, which describes them."""
        if not isinstance(waveform, Waveform):
            raise TypeError(f"waveform must be a Waveform, not {type(waveform).__name__}")
        if waveform.frame_len < MIN_FRAME_SAMPLES:
            raise ValueError(
                f"a frame of {waveform.frame_len} samples is too short for sensing: raise n or "
                f"n_sym until it has {MIN_FRAME_SAMPLES} or more"
            )
        if max_doppler is None:
            max_doppler = min(2 * waveform.subcarrier_spacing, waveform.bandwidth / 16)
        if max_delay is None:
            max_delay = waveform.prefix_duration
        if not 0 < real_number("pfa", pfa) <= 0.1:
            raise ValueError(f"pfa = {pfa} must be above 0 and at most 0.1; 1e-6 is usual")
        return cls(
            max_doppler=real_number("max_doppler", max_doppler, 0, 0.499 * waveform.bandwidth),
            pfa=float(pfa),
            clutter=one_of("clutter", clutter, CLUTTER_MODES),
            max_delay=real_number("max_delay", max_delay, 0, 0.500001 * waveform.frame_duration),
            cfar=one_of("cfar", cfar, CFAR_KINDS),
            threads=whole_number("threads", threads, 1, MAX_THREADS),
        )

    def max_lag(self, waveform: Waveform) -> int:
        """Return `max_delay` in whole samples."""
        return max(0, math.ceil(self.max_delay * waveform.sample_rate - 1e-6))
