"""What the simulated air holds. Levels in dB are relative to a sent signal of unit power."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from . import geometry
from .bodies import FARTHEST, Body, checked_rcs
from .checks import (
    LEVEL_LIMIT_DB,
    level_db,
    positive_number,
    real_number,
    settle,
    true_or_false,
    whole_number,
)
from .geometry import Point, Values

SWERLING_MODELS = (0, 1, 3, "paper")
MAX_REFLECTORS = 10_000
MAX_INTERFERERS = 1000
MAX_ANTENNAS = 8
MAX_PPM = 100.0
THERMAL_NOISE_DBM = -173.975  # in 1 Hz at 290 K
WIND_SPEEDS = (0.5, 30.0)  # m/s, from light air to a gale

_Check = Callable[[str, Any], float | None]


def _angle(name: str, value: Any) -> float:
    return real_number(name, value, -180, 180)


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
        angle_deg: From broadside, positive towards the higher antenna positions.
        rcs: Its radar cross-section in m², which needs the scene's `budget`. The radar equation
            then sets the echo's power as it moves, and `gain_db` adds to that.
        period: s after which it starts again from `range`, over and over. None is never.
    """

    kind: ClassVar[str] = "point"  # its name in scene files

    range: float
    velocity: float = 0.0
    gain_db: float = 0.0
    swerling: int | str = 0
    phase_deg: float = 0.0
    angle_deg: float = 0.0
    rcs: float | None = None
    period: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.swerling, bool) or self.swerling not in SWERLING_MODELS:
            raise ValueError(f'swerling = {self.swerling!r} is unknown: use 0, 1, 3 or "paper"')
        settle(
            self,
            range=real_number("range", self.range, 0),
            velocity=real_number("velocity", self.velocity, -1e6, 1e6),
            gain_db=level_db("gain_db", self.gain_db),
            swerling=SWERLING_MODELS[SWERLING_MODELS.index(self.swerling)],
            phase_deg=real_number("phase_deg", self.phase_deg),
            angle_deg=_angle("angle_deg", self.angle_deg),
            rcs=checked_rcs(self.rcs),
            period=_or_none(positive_number)("period", self.period),
        )


@dataclasses.dataclass(frozen=True)
class Leakage:
    """The direct path from transmitter to receiver, at an apparent `range` in metres.

    This is the first RX channel's. Each other has a random phase, and a level within 3 dB.
    """

    gain_db: float
    range: float = 0.0
    phase_deg: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            gain_db=level_db("gain_db", self.gain_db),
            range=real_number("range", self.range, 0),
            phase_deg=real_number("phase_deg", self.phase_deg),
        )


@dataclasses.dataclass(frozen=True)
class Clutter:
    """`count` reflectors at random ranges (m) and angles, with random powers that sum to `gain_db`.

    They are static, unless `wind_speed` (m/s) makes them trees with Billingsley's spectrum.
    """

    gain_db: float
    max_range: float
    min_range: float = 0.0
    count: int = 10
    wind_speed: float = 0.0
    min_angle_deg: float = -90.0
    max_angle_deg: float = 90.0

    def __post_init__(self) -> None:
        nearest = real_number("min_range", self.min_range, 0)
        leftmost = _angle("min_angle_deg", self.min_angle_deg)
        wind = real_number("wind_speed", self.wind_speed, 0, WIND_SPEEDS[1])
        if 0 < wind < WIND_SPEEDS[0]:
            raise ValueError(
                f"wind_speed = {wind:g} is too light for the model: use 0, or {WIND_SPEEDS[0]} "
                "m/s or more"
            )
        settle(
            self,
            gain_db=level_db("gain_db", self.gain_db),
            min_range=nearest,
            max_range=real_number("max_range", self.max_range, nearest),
            count=whole_number("count", self.count, 1, MAX_REFLECTORS),
            wind_speed=wind,
            min_angle_deg=leftmost,
            max_angle_deg=real_number("max_angle_deg", self.max_angle_deg, leftmost, 180),
        )


@dataclasses.dataclass(frozen=True)
class Tone:
    """A steady interfering carrier, `freq` Hz from the receiver's own, from `angle_deg`."""

    freq: float
    power_db: float
    phase_deg: float = 0.0
    angle_deg: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            freq=real_number("freq", self.freq),
            power_db=level_db("power_db", self.power_db),
            phase_deg=real_number("phase_deg", self.phase_deg),
            angle_deg=_angle("angle_deg", self.angle_deg),
        )


@dataclasses.dataclass(frozen=True)
class Burst:
    """Recurring bursts of white noise, such as Wi-Fi gives.

    Attributes:
        power_db: The power during a burst.
        duty: The share of the time that the bursts take.
        duration: s. One burst comes at a random place in each `duration / duty`.
        angle_deg: Where they come from.
    """

    power_db: float
    duty: float = 0.05
    duration: float = 2e-4
    angle_deg: float = 0.0

    def __post_init__(self) -> None:
        settle(
            self,
            power_db=level_db("power_db", self.power_db),
            duty=real_number("duty", self.duty, 1e-6, 1),
            duration=positive_number("duration", self.duration, 10),
            angle_deg=_angle("angle_deg", self.angle_deg),
        )


@dataclasses.dataclass(frozen=True)
class LinkBudget:
    """The radio's powers, from which the radar equation gives an echo's level over the noise.

    Attributes:
        tx_power_dbm: The mean power at the TX port, for a sent signal of unit power.
        tx_gain_db, rx_gain_db: The antennas' gains over an isotropic one, less cable losses.
        isolation_db: The loss from the TX port to the RX port. It sets the leakage, unless None.
        noise_figure_db: The receiver's, at the gain that it runs with.
    """

    tx_power_dbm: float
    tx_gain_db: float = 0.0
    rx_gain_db: float = 0.0
    isolation_db: float | None = None
    noise_figure_db: float = 8.0

    def __post_init__(self) -> None:
        settle(
            self,
            tx_power_dbm=real_number("tx_power_dbm", self.tx_power_dbm, -100, 70),
            tx_gain_db=real_number("tx_gain_db", self.tx_gain_db, -60, 60),
            rx_gain_db=real_number("rx_gain_db", self.rx_gain_db, -60, 60),
            isolation_db=_or_none(_between(0, 200))("isolation_db", self.isolation_db),
            noise_figure_db=real_number("noise_figure_db", self.noise_figure_db, 0, 60),
        )

    def tx_over_noise_db(self, sample_rate: float) -> float:
        """Return how far the TX power is over the receiver's noise in one sample."""
        noise_dbm = THERMAL_NOISE_DBM + 10 * math.log10(sample_rate) + self.noise_figure_db
        return self.tx_power_dbm - noise_dbm


@dataclasses.dataclass(frozen=True)
class RemoteTransmitter:
    """A transmitter at (x, y), in m from the receiver, with an oscillator of its own.

    Each radio's phase noise is the front end's `tx_` or `rx_` figure.

    Attributes:
        direct_db: The direct path's power. With a `budget`, it adds to that of free space.
        carrier_ppm: How far its carrier is above the receiver's, in parts per million.
        clock_ppm: How much faster its sample clock runs. None is the same as `carrier_ppm`.
        start: s from the receiver's first sample to its own. None is a random share of a frame.
    """

    x: float
    y: float
    direct_db: float = 0.0
    carrier_ppm: float = 0.0
    clock_ppm: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            x=real_number("x", self.x, -FARTHEST, FARTHEST),
            y=real_number("y", self.y, -FARTHEST, FARTHEST),
            direct_db=level_db("direct_db", self.direct_db),
            carrier_ppm=real_number("carrier_ppm", self.carrier_ppm, -MAX_PPM, MAX_PPM),
            clock_ppm=_or_none(_between(-MAX_PPM, MAX_PPM))("clock_ppm", self.clock_ppm),
            start=_or_none(_between(0, 10))("start", self.start),
        )


def _between(low: float, high: float) -> _Check:
    return lambda name, value: real_number(name, value, low, high)


def _or_none(check: _Check) -> _Check:
    return lambda name, value: None if value is None else check(name, value)


_FRONT_END_CHECKS: dict[str, _Check] = {
    "saturation_db feedthrough_db dc_db dc_drift_db full_scale_db": _or_none(level_db),
    "passband": _or_none(lambda name, value: positive_number(name, value, 1)),
    "phase_noise_deg tx_phase_noise_deg rx_phase_noise_deg": _between(0, 360),
    "tx_close_in_deg rx_close_in_deg": _between(0, 360),
    "phase_noise_bandwidth loop_bandwidth close_in_bandwidth": positive_number,
    "hum_freq dc_drift_bandwidth": positive_number,
    "iq_gain_db tx_iq_gain_db gain_step_db": _between(-20, 20),
    "iq_phase_deg tx_iq_phase_deg": _between(-45, 45),
    "freq_offset": real_number,
    # A cubic that is any stronger would pass its peak within the signal's own range.
    "distortion_db": _or_none(_between(-LEVEL_LIMIT_DB, -20)),
    "hum_db": _or_none(_between(-LEVEL_LIMIT_DB, -10)),
    "gain_step_time": _between(0, 1e9),
}


@dataclasses.dataclass(frozen=True)
class FrontEnd:
    """What a radio does to the signal. None is an ideal part.

    docs/simulator.md gives the models and their order. `load_front_end` gives a real radio's.

    Attributes:
        saturation_db: The amplifier's greatest output power (Rapp's model, smoothness 2).
        passband: The filter's width at -6 dB, as a share of the sample rate.
        phase_noise_deg: RMS phase noise that turns all that is received alike.
        phase_noise_bandwidth: Hz; above it that phase noise falls by 20 dB a decade.
        iq_gain_db, iq_phase_deg: The receiver's Q branch against its I branch.
        dc_db: The power of the receiver's DC offset.
        full_scale_db: The amplitude at which I and Q clip.
        adc_bits: The converter's resolution. It needs `full_scale_db`.
        tx_phase_noise_deg, rx_phase_noise_deg: Each synthesiser's RMS phase noise. It is flat to
            `loop_bandwidth` Hz, and then falls by 20 dB a decade. TX's is delayed with each echo.
        tx_close_in_deg, rx_close_in_deg: Its further, slow noise, flat to `close_in_bandwidth` Hz.
        freq_offset: Hz by which the TX carrier is above the RX carrier.
        tx_iq_gain_db, tx_iq_phase_deg: The transmitter's Q branch against its I branch.
        feedthrough_db: The power of the carrier that the transmitter lets through.
        distortion_db: Third-order distortion, in dBc for a Gaussian signal of unit power.
        hum_db: dBc in each sideband of a ripple of `hum_freq` Hz on the TX amplitude.
        gain_step_db: The change of the receiver's gain, `gain_step_time` s into the stream.
        dc_drift_db: The power of a further DC offset that wanders, flat to `dc_drift_bandwidth` Hz.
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
    tx_phase_noise_deg: float = 0.0
    rx_phase_noise_deg: float = 0.0
    loop_bandwidth: float = 1e5
    tx_close_in_deg: float = 0.0
    rx_close_in_deg: float = 0.0
    close_in_bandwidth: float = 300.0
    freq_offset: float = 0.0
    tx_iq_gain_db: float = 0.0
    tx_iq_phase_deg: float = 0.0
    feedthrough_db: float | None = None
    distortion_db: float | None = None
    hum_db: float | None = None
    hum_freq: float = 100.0
    gain_step_db: float = 0.0
    gain_step_time: float = 0.0
    dc_drift_db: float | None = None
    dc_drift_bandwidth: float = 10.0

    def __post_init__(self) -> None:
        for names, check in _FRONT_END_CHECKS.items():
            settle(self, **{name: check(name, getattr(self, name)) for name in names.split()})
        if self.adc_bits is not None:
            settle(self, adc_bits=whole_number("adc_bits", self.adc_bits, 1, 24))
            if self.full_scale_db is None:
                raise ValueError("adc_bits needs full_scale_db, the level at which it clips")


def _listed(
    name: str, given: Any, kind: type[Any], most: int, *others: type[Any]
) -> tuple[Any, ...]:
    """Return a list's items as `kind`. Each may be given as a tuple of its arguments."""
    try:
        items = tuple(item if isinstance(item, (kind, *others)) else kind(*item) for item in given)
    except TypeError:
        first, second, *_ = (field.name for field in dataclasses.fields(kind))
        raise ValueError(
            f"{name} must be a list of {kind.__name__} or of ({first}, {second})"
        ) from None
    whole_number(f"the number of {name}", len(items), 0, most)
    return items


def _for_each_antenna(name: str, given: Any, check: Callable[[Any], Any]) -> tuple[Any, ...] | None:
    """Return a checked value for each antenna, or None if there is none."""
    try:
        values = () if given is None else tuple(map(check, given))
    except TypeError:
        raise ValueError(f"{name} = {given!r} must be a list, with one value an antenna") from None
    whole_number(f"the number of {name}", len(values), 0, MAX_ANTENNAS)
    return values or None


def _antenna(place: Any) -> float:
    return real_number("an antenna's position, in m,", place, -100, 100)


def _channel_gain(gain: Any) -> complex:
    if not (isinstance(gain, numbers.Complex) and abs(complex(gain)) <= 1e3):
        raise ValueError(f"channel_gains holds {gain!r}: give complex numbers of size up to 1000")
    return complex(gain)


@dataclasses.dataclass(frozen=True)
class Scene:
    """Targets, leakage, clutter, noise, interference and hardware.

    Attributes:
        targets: Each a `Walker`, `Drone`, `Car`, `BreathingPerson` or `PointTarget`, or a tuple of
            the last one's arguments.
        snr_db: Per sample, of a target with gain_db = 0. None leaves out the noise.
        seed: Fixes the noise, the clutter and the fluctuations.
        range_walk: Whether a point target's range moves with its velocity.
        tones, bursts: Interference: each a `Tone` or a `Burst`, or a tuple of its arguments.
        antennas: The RX antennas' positions along x, in m. The output then has a row for each.
        channel_gains: A complex gain for each antenna's receiver, which its noise has too.
        budget: Makes levels follow from powers, distances and radar cross-sections.
        transmitter: Places the transmitter away from the receiver. A range is then half of what a
            path is longer than the direct one.
    """

    targets: Sequence[PointTarget | Body] = ()
    snr_db: float | None = 0.0
    leakage: Leakage | None = None
    clutter: Clutter | None = None
    front_end: FrontEnd = FrontEnd()
    seed: int = 0
    range_walk: bool = True
    tones: Sequence[Tone] = ()
    bursts: Sequence[Burst] = ()
    antennas: Sequence[float] | None = None
    channel_gains: Sequence[complex] | None = None
    budget: LinkBudget | None = None
    transmitter: RemoteTransmitter | None = None

    def __post_init__(self) -> None:
        for name, kind in (
            ("leakage", Leakage),
            ("clutter", Clutter),
            ("budget", LinkBudget),
            ("transmitter", RemoteTransmitter),
        ):
            if not isinstance(getattr(self, name), kind | None):
                raise ValueError(f"{name} must be None or a {kind.__name__}")
        if isinstance(self.front_end, str):
            raise ValueError(
                f"front_end must be a FrontEnd, such as load_front_end({self.front_end!r}) gives"
            )
        true_or_false("range_walk", self.range_walk)
        settle(
            self,
            targets=_listed("targets", self.targets, PointTarget, MAX_REFLECTORS, Body),
            tones=_listed("tones", self.tones, Tone, MAX_INTERFERERS),
            bursts=_listed("bursts", self.bursts, Burst, MAX_INTERFERERS),
            snr_db=None if self.snr_db is None else level_db("snr_db", self.snr_db),
            seed=whole_number("seed", self.seed, 0, 2**63),
            antennas=_for_each_antenna("antennas", self.antennas, _antenna),
            channel_gains=_for_each_antenna("channel_gains", self.channel_gains, _channel_gain),
        )
        self._require_agreement()

    def _require_agreement(self) -> None:
        if self.channel_gains and len(self.channel_gains) != self.channels:
            raise ValueError(
                f"channel_gains has {len(self.channel_gains)} value(s) for {self.channels} "
                "antenna(s): give antennas, and one gain for each"
            )
        if not self.budget and any(target.rcs for target in self.targets):
            raise ValueError(
                "rcs needs the radio's powers: give the scene a budget with tx_power_dbm"
            )
        has_isolation = self.budget is not None and self.budget.isolation_db is not None
        if self.leakage and has_isolation:
            raise ValueError("leakage and isolation_db both set the leakage: give one of them")
        if self.transmitter and (self.leakage or has_isolation):
            raise ValueError(
                "a remote transmitter has no leakage or isolation_db: set its direct_db instead"
            )

    @property
    def channels(self) -> int:
        """The number of RX channels."""
        return len(self.antennas) if self.antennas else 1

    @property
    def transmitter_position(self) -> Point | None:
        """The (x, y) of a remote transmitter, as `geometry` and `Tracker` take it."""
        return (self.transmitter.x, self.transmitter.y) if self.transmitter else None

    def __str__(self) -> str:
        """The targets and the noise, short enough for GRC's canvas."""
        noise = "no noise" if self.snr_db is None else f"SNR {self.snr_db:.3g} dB"
        count = len(self.targets)
        return f"{count} target{'s' * (count != 1)}, {'link budget' if self.budget else noise}"

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """A notebook's summary. The repr stays exact, since sweeps' checkpoints are keyed by it."""
        parts = ("leakage", "clutter", "tones", "bursts", "transmitter")
        more = [name for name in parts if getattr(self, name)]
        more += ["a real front end"] * (self.front_end != FrontEnd())
        more += [f"{len(self.antennas)} antennas"] if self.antennas else []
        printer.text(f"<Scene: {', '.join([str(self), *more])}>")

    def replace(self, **changes: Any) -> Scene:
        """Return a copy with some parts changed."""
        return dataclasses.replace(self, **changes)

    def range_at(self, target: PointTarget | Body, time: Values) -> Values:
        """Return a target's true range, m, `time` seconds after the first sample."""
        if isinstance(target, Body):
            return geometry.observe(*target.position_at(time), self.transmitter_position)[0]
        elapsed = time if target.period is None else time % target.period
        return target.range - target.velocity * elapsed * self.range_walk

    def velocity_at(self, target: PointTarget | Body, time: Values) -> Values:
        """Return the true velocity of its centre, m/s, positive when approaching."""
        if isinstance(target, Body):
            motion = *target.position_at(time), *target.velocity_at(time)
            return geometry.observed_velocity(*motion, self.transmitter_position)
        return target.velocity + 0 * time

    def angle_at(self, target: PointTarget | Body, time: Values) -> Values:
        """Return its true angle in degrees. Behind the antennas, that is its mirror image's."""
        if isinstance(target, Body):
            return geometry.observe(*target.position_at(time))[1]
        return geometry.observe(*geometry.position(1, target.angle_deg))[1] + 0 * time

    def position_at(self, target: PointTarget | Body, time: Values) -> tuple[Values, Values]:
        """Return its true (x, y), m."""
        if isinstance(target, Body):
            return target.position_at(time)
        distance = self.range_at(target, time)
        return geometry.position(distance, target.angle_deg, self.transmitter_position)
