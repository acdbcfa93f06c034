"""Applying settings to a radio's two sides, with each checked against what the device offers.

A side is a gr-uhd block, or anything with the same methods.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

from ..checks import one_of, real_number
from ..waveform import Waveform
from .settings import RadioSettings

Side = Any
TuneRequest = Callable[..., Any]


@contextlib.contextmanager
def uhd_errors(doing: str) -> Iterator[None]:
    """Turn UHD's exceptions into one-line errors that say what was being done."""
    try:
        yield
    except (RuntimeError, LookupError) as error:
        raise ValueError(f"{doing}: {' '.join(str(error).split())}") from None


@dataclasses.dataclass(frozen=True)
class Device:
    """What a radio's TX-to-RX delay depends on."""

    model: str
    serial: str
    sample_rate: float
    master_clock_rate: float
    tx_channel: int
    rx_channel: int


def _within(name: str, value: float, limits: Any) -> float:
    try:
        return real_number(name, value, limits.start(), limits.stop())
    except ValueError as error:
        raise ValueError(f"{error} on this radio") from None


def poll_briskly(source: Any) -> None:
    """Keep a gr-uhd source from overflowing after a receive that times out."""
    source.set_recv_timeout(0.1, False)
    source.set_blkd_input_timer_value(1)  # ms; the scheduler would sleep 250


def set_gain(side: Side, name: str, gain: float | None) -> None:
    """Set "tx_gain" or "rx_gain". None is the lowest TX gain, and the middle RX gain."""
    limits = side.get_gain_range(0)
    if gain is None:
        gain = limits.start() if name == "tx_gain" else (limits.start() + limits.stop()) / 2
    side.set_gain(_within(name, gain, limits), 0)


def tune(sides: dict[str, Side], freq: float, lo_offset: float, request: TuneRequest) -> float:
    """Tune both sides, and return the frequency that the receiver reads back."""
    for side in sides.values():
        _within("freq", freq, side.get_freq_range(0))
    for side in sides.values():
        side.set_center_freq(request(freq, lo_offset) if lo_offset else request(freq), 0)
    return float(sides["rx"].get_center_freq(0))


def configure(
    sides: dict[str, Side], settings: RadioSettings, waveform: Waveform, request: TuneRequest
) -> tuple[Waveform, Device]:
    """Set up the side "rx", and "tx" if given. Returns the waveform at the rate really given."""
    with uhd_errors("cannot set up the radio"):
        if settings.clock_source is not None:
            offered = sides["rx"].get_clock_sources(0)
            sides["rx"].set_clock_source(one_of("clock_source", settings.clock_source, offered), 0)
        for name, side in sides.items():
            if subdev := getattr(settings, f"{name}_subdev"):
                side.set_subdev_spec(subdev, 0)
            side.set_samp_rate(waveform.sample_rate)
        carrier = waveform.carrier_freq
        if settings.freq is not None:
            carrier += tune(sides, settings.freq, settings.lo_offset, request) - settings.freq
        for name, side in sides.items():
            # After tuning, since a radio's gain range can change with its band.
            set_gain(side, f"{name}_gain", getattr(settings, f"{name}_gain"))
            if antenna := getattr(settings, f"{name}_antenna"):
                side.set_antenna(one_of(f"{name}_antenna", antenna, side.get_antennas(0)), 0)
        # Setting one rate can change the master clock, so both are read last.
        rx_rate = sides["rx"].get_samp_rate()
        tx_rate = sides["tx"].get_samp_rate() if "tx" in sides else rx_rate
        info, clock = sides["rx"].get_usrp_info(0), sides["rx"].get_clock_rate(0)
    if not math.isclose(tx_rate, rx_rate, rel_tol=1e-12):
        raise ValueError(
            f"the radio gives {tx_rate:.10g} S/s for TX and {rx_rate:.10g} S/s for RX: choose a "
            f"bandwidth whose sample rate divides the master clock of {clock:.10g} Hz"
        )
    actual = waveform.replace(bandwidth=rx_rate / waveform.oversampling, carrier_freq=carrier)
    channels = settings.tx_channel, settings.rx_channel
    return actual, Device(info["mboard_id"], info["mboard_serial"], rx_rate, clock, *channels)
