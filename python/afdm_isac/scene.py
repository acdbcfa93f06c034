"""What the simulated air holds. Levels in dB are relative to a sent signal of unit power."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from .checks import positive_number, real_number, whole_number

SWERLING_MODELS = (0, 1, 3, "paper")
LEVEL_LIMIT_DB = 160.0
MAX_REFLECTORS = 10_000


def _settle(record: object, **values: Any) -> None:
    """Store checked values in a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def _level(name: str, value: Any) -> float:
    return real_number(name, value, -LEVEL_LIMIT_DB, LEVEL_LIMIT_DB)


@dataclasses.dataclass(frozen=True)
class PointTarget:
    """A point reflector.

    Attributes:
        range: m, at the first sample. It falls silent once it has passed the radar.
        velocity: m/s, positive when approaching.
        gain_db: The echo's mean power.
        swerling: 0 for a steady echo. 1 or 3 draw its power anew for each frame. "paper" draws
            its amplitude for each sample, from the distribution of Swerling 3.
        phase_deg: The echo's phase at the first sample.
    """

    range: float
    velocity: float = 0.0
    gain_db: float = 0.0
    swerling: int | str = 0
    phase_deg: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.swerling, bool) or self.swerling not in SWERLING_MODELS:
            raise ValueError(f'swerling = {self.swerling!r} is unknown: use 0, 1, 3 or "paper"')
        _settle(
            self,
            range=real_number("range", self.range, 0),
            velocity=real_number("velocity", self.velocity, -1e6, 1e6),
            gain_db=_level("gain_db", self.gain_db),
            swerling=SWERLING_MODELS[SWERLING_MODELS.index(self.swerling)],
            phase_deg=real_number("phase_deg", self.phase_deg),
        )


@dataclasses.dataclass(frozen=True)
class Leakage:
    """The direct path from transmitter to receiver, at an apparent `range` in metres."""

    gain_db: float
    range: float = 0.0
    phase_deg: float = 0.0

    def __post_init__(self) -> None:
        _settle(
            self,
            gain_db=_level("gain_db", self.gain_db),
            range=real_number("range", self.range, 0),
            phase_deg=real_number("phase_deg", self.phase_deg),
        )


@dataclasses.dataclass(frozen=True)
class Clutter:
    """`count` static reflectors at random ranges (m), whose random powers add up to `gain_db`."""

    gain_db: float
    max_range: float
    min_range: float = 0.0
    count: int = 10

    def __post_init__(self) -> None:
        nearest = real_number("min_range", self.min_range, 0)
        _settle(
            self,
            gain_db=_level("gain_db", self.gain_db),
            min_range=nearest,
            max_range=real_number("max_range", self.max_range, nearest),
            count=whole_number("count", self.count, 1, MAX_REFLECTORS),
        )


@dataclasses.dataclass(frozen=True)
class FrontEnd:
    """What a radio does to the signal, in this order. None is an ideal part.

    Attributes:
        saturation_db: The amplifier's greatest output power (Rapp's model, smoothness 2).
        passband: The filter's width at -6 dB, as a share of the sample rate.
        phase_noise_deg: RMS phase noise between transmitter and receiver.
        phase_noise_bandwidth: Hz; above it the phase noise falls by 20 dB a decade.
        iq_gain_db, iq_phase_deg: The receiver's Q branch against its I branch.
        dc_db: The power of the receiver's DC offset.
        full_scale_db: The amplitude at which I and Q clip.
        adc_bits: The converter's resolution. It needs `full_scale_db`.
    """

    saturation_db: float | None = None
    passband: float | None = None
    phase_noise_deg: float = 0.0
    phase_noise_bandwidth: float = 1e4
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    dc_db: float | None = None
    full_scale_db: float | None = None
    adc_bits: int | None = None

    def __post_init__(self) -> None:
        for name in ("saturation_db", "dc_db", "full_scale_db"):
            if getattr(self, name) is not None:
                _level(name, getattr(self, name))
        if self.passband is not None:
            positive_number("passband", self.passband, 1)
        real_number("phase_noise_deg", self.phase_noise_deg, 0, 360)
        positive_number("phase_noise_bandwidth", self.phase_noise_bandwidth)
        real_number("iq_gain_db", self.iq_gain_db, -20, 20)
        real_number("iq_phase_deg", self.iq_phase_deg, -45, 45)
        if self.adc_bits is not None:
            _settle(self, adc_bits=whole_number("adc_bits", self.adc_bits, 1, 24))
            if self.full_scale_db is None:
                raise ValueError("adc_bits needs full_scale_db, the level at which it clips")


@dataclasses.dataclass(frozen=True)
class Scene:
    """Targets, leakage, clutter, noise and hardware.

    Attributes:
        targets: Each a `PointTarget`, or a tuple of its arguments.
        snr_db: Per sample, of a target with gain_db = 0. None leaves out the noise.
        seed: Fixes the noise, the clutter and the fluctuations.
        range_walk: Whether range moves with velocity.
    """

    targets: Sequence[PointTarget] = ()
    snr_db: float | None = 0.0
    leakage: Leakage | None = None
    clutter: Clutter | None = None
    front_end: FrontEnd = FrontEnd()
    seed: int = 0
    range_walk: bool = True

    def __post_init__(self) -> None:
        given: Sequence[Any] = self.targets
        try:
            targets = tuple(t if isinstance(t, PointTarget) else PointTarget(*t) for t in given)
        except TypeError:
            raise ValueError(
                "targets must be a list of PointTarget or of (range, velocity)"
            ) from None
        for name, kind in (("leakage", Leakage), ("clutter", Clutter)):
            if not isinstance(getattr(self, name), kind | None):
                raise ValueError(f"{name} must be None or a {kind.__name__}")
        if not isinstance(self.range_walk, bool):
            raise ValueError(f"range_walk = {self.range_walk!r} must be true or false")
        whole_number("the number of targets", len(targets), 0, MAX_REFLECTORS)
        _settle(
            self,
            targets=targets,
            snr_db=None if self.snr_db is None else _level("snr_db", self.snr_db),
            seed=whole_number("seed", self.seed, 0, 2**63),
        )

    def replace(self, **changes: Any) -> Scene:
        """Return a copy with some parts changed."""
        return dataclasses.replace(self, **changes)

    def range_at(self, target: PointTarget, time: float) -> float:
        """Return a target's true range, m, `time` seconds after the first sample."""
        return target.range - (target.velocity * time if self.range_walk else 0.0)
