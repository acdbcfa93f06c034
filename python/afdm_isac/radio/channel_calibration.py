"""The gains of a radio's RX channels: measured on a reflector, and stored for each carrier."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import positive_number, real_number
from ..io.settings import naming
from ..waveform import SPEED_OF_LIGHT
from . import calibration
from .tuning import Device

FORMAT_VERSION = 1
# Of the carrier. Direct paths that differ by one wavelength then turn by 3.6° against each other.
MOST_DETUNING = 0.01
MOST_SPREAD_DEG = 15.0  # between frames; a single reflector 20 dB over the floor gives 6°


@dataclasses.dataclass(frozen=True)
class ChannelCalibration:
    """Complex gains, one for each RX channel and over that of the first.

    Attributes:
        carrier_freq: Hz.
        gains: Of the channels, from the antenna to the samples.
        direct_gains: Of the direct path at the same time. Any later change is the channels' own.
    """

    carrier_freq: float
    gains: tuple[complex, ...]
    direct_gains: tuple[complex, ...]


def gains_from(
    echoes: Sequence[Sequence[complex]],
    antennas: Sequence[float],
    angle_deg: float,
    carrier_freq: float,
) -> tuple[tuple[complex, ...], float]:
    """Return the channels' gains, and the largest RMS spread of their phases in degrees.

    `echoes` has a row for each frame: the reflector's gain in each channel.
    """
    turns = np.asarray(antennas) * math.sin(math.radians(angle_deg)) * carrier_freq / SPEED_OF_LIGHT
    rows = np.asarray(echoes) * np.exp(-2j * np.pi * turns)
    # Each row is the gains times that frame's echo, so the best fit is the first singular vector.
    gains = np.linalg.svd(rows, full_matrices=False)[2][0]
    errors = np.angle(rows * rows[:, :1].conj() * (gains[0] * gains.conj()), deg=True)
    return tuple(map(complex, gains / gains[0])), float(np.sqrt(np.mean(errors**2, 0)).max())


def path_for(device: Device, carrier_freq: float) -> Path:
    """Return where a device's channel gains at a carrier are kept."""
    delay = calibration.path_for(device)
    return delay.parent / f"{delay.stem}-gains" / f"{carrier_freq / 1e6:.0f}MHz.json"


def to_fields(found: ChannelCalibration) -> dict[str, Any]:
    """Return a calibration for JSON, with each gain as its real and imaginary part."""
    lists = {"gains": found.gains, "direct_gains": found.direct_gains}
    pairs = {name: [[each.real, each.imag] for each in gains] for name, gains in lists.items()}
    return {"carrier_freq": found.carrier_freq, **pairs}


def store(device: Device, found: ChannelCalibration, overwrite: bool) -> Path:
    """Write a calibration, whole or not at all."""
    fields = {"format_version": FORMAT_VERSION, **vars(device), **to_fields(found)}
    return calibration.write_fields(path_for(device, found.carrier_freq), fields, overwrite)


def _gains(fields: dict[str, Any], name: str, channels: int) -> tuple[complex, ...]:
    pairs = fields.get(name)
    if isinstance(pairs, list) and all(isinstance(x, list) and len(x) == 2 for x in pairs):
        gains = tuple(complex(*(real_number(name, part) for part in pair)) for pair in pairs)
        if len(gains) == channels and all(gains):
            return gains
    raise ValueError(
        f"{name} must be {channels} pairs of real and imaginary part, none of them zero: run "
        "afdm-isac calibrate --angle-deg --overwrite"
    )


def read(path: Path, channels: int) -> ChannelCalibration:
    """Read the calibration of this many channels."""
    with naming(path):
        fields = calibration.read_fields(path, FORMAT_VERSION)
        return ChannelCalibration(
            positive_number("carrier_freq", fields.get("carrier_freq")),
            _gains(fields, "gains", channels),
            _gains(fields, "direct_gains", channels),
        )


def stored(device: Device, carrier_freq: float) -> ChannelCalibration | None:
    """Return the calibration whose carrier is nearest, if that is near enough."""
    paths = path_for(device, carrier_freq).parent.glob("*MHz.json")
    near = [
        each
        for each in (read(path, device.rx_channels) for path in paths)
        if abs(each.carrier_freq / carrier_freq - 1) <= MOST_DETUNING
    ]
    return min(near, key=lambda each: abs(each.carrier_freq - carrier_freq), default=None)
