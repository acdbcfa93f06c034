"""How a radio is set up."""

from __future__ import annotations

import dataclasses
import re

from ..checks import one_of, positive_number, real_number, whole_number
from .buffers import with_deep_buffers

CALIBRATION_MODES = ("auto", "direct", "stored")
SWITCHES = ("skip_frames", "realtime", "dc_tracking", "iq_tracking", "match_channels")
_PAIRS = r"(\s*\w+\s*=[^,=]+(,|$))*"


@dataclasses.dataclass(frozen=True)
class RadioSettings:
    """The settings of one USRP that both sends and receives. None keeps the device's default.

    Attributes:
        args: UHD's device arguments. They must not be empty, or UHD would search the network.
        freq: The frequency tuned to, Hz. Behind a converter it differs from the waveform's carrier.
        lo_offset: Hz by which the oscillators stand off `freq`.
        master_clock_rate: Hz.
        clock_source: Such as "internal", "external" or "gpsdo".
        tx_gain: dB. None is the lowest.
        rx_gain: dB. None is the middle of the range.
        backoff_db: The sent signal's mean power under full scale. Its peaks are 11 to 13 dB higher.
        leakage_range: The direct path's own apparent range, m: half the antennas' distance.
        calibration: "direct" takes the delay from the direct path, "stored" needs a cable
            calibration and takes any later path for an echo, and "auto" uses what there is.
        skip_frames: Whether frames are skipped when the host is too slow. If not, RX overflows.
        stream_args: UHD's arguments for both streams, such as "spp=1000".
        realtime: Whether the threads that feed and drain the radio get real-time priority.
        dc_tracking, iq_tracking: Whether RX corrects its DC offset and IQ imbalance as it runs.
        rx_channels: How many RX channels stream, from `rx_channel` on.
        match_channels: Whether several RX channels are corrected by their stored calibration.
    """

    args: str = ""
    freq: float | None = None
    lo_offset: float = 0.0
    master_clock_rate: float | None = None
    clock_source: str | None = None
    tx_subdev: str | None = None
    tx_channel: int = 0
    tx_antenna: str | None = None
    tx_gain: float | None = None
    rx_subdev: str | None = None
    rx_channel: int = 0
    rx_antenna: str | None = None
    rx_gain: float | None = None
    backoff_db: float = 14.0
    leakage_range: float = 0.0
    calibration: str = "auto"
    skip_frames: bool = True
    stream_args: str = ""
    realtime: bool = False
    dc_tracking: bool | None = None
    iq_tracking: bool | None = None
    rx_channels: int = 1
    match_channels: bool = True

    def __post_init__(self) -> None:
        if not re.search(
            r"(^|,)\s*(type|addr|serial|name|resource|mgmt_addr)\d?\s*=\s*[^\s,]", str(self.args)
        ):
            raise ValueError(
                f"args = {self.args!r} names no device, and UHD would search the network: give, "
                "for example, type=b200, addr=192.168.10.2 or type=afdm_virtual"
            )
        for name in ("freq", "master_clock_rate"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        for side in ("tx", "rx"):
            channel = whole_number(f"{side}_channel", getattr(self, f"{side}_channel"), 0, 63)
            object.__setattr__(self, f"{side}_channel", channel)
            if getattr(self, f"{side}_gain") is not None:
                real_number(f"{side}_gain", getattr(self, f"{side}_gain"))
        object.__setattr__(self, "rx_channels", whole_number("rx_channels", self.rx_channels, 1, 8))
        for name in ("clock_source", "tx_subdev", "tx_antenna", "rx_subdev", "rx_antenna"):
            if not isinstance(getattr(self, name), str | None):
                raise ValueError(f"{name} = {getattr(self, name)!r} must be text in quotes")
        real_number("lo_offset", self.lo_offset)
        real_number("backoff_db", self.backoff_db, 0, 60)
        real_number("leakage_range", self.leakage_range, 0)
        one_of("calibration", self.calibration, CALIBRATION_MODES)
        for name in SWITCHES:
            value = getattr(self, name)
            if not isinstance(value, bool) and not (value is None and name.endswith("tracking")):
                raise ValueError(f"{name} = {value!r} must be true or false")
        if not (isinstance(self.stream_args, str) and re.fullmatch(_PAIRS, self.stream_args)):
            raise ValueError(f"stream_args = {self.stream_args!r} must be like spp=1000,peak=0.5")

    @property
    def device_args(self) -> str:
        """The arguments to open the device with."""
        if self.master_clock_rate is None or "master_clock_rate" in self.args:
            return self.args
        return f"{self.args},master_clock_rate={self.master_clock_rate!r}"

    @property
    def typed_clock_rate(self) -> float | None:
        """The master clock that `device_args` asks for, if they do."""
        typed = re.search(r"\bmaster_clock_rate\s*=\s*([^,]+)", self.device_args)
        return float(typed[1]) if typed else None

    def args_at(self, sample_rate: float) -> str:
        """Return `device_args`, with deep buffers for streaming at this rate."""
        return with_deep_buffers(self.device_args, sample_rate)

    def frequency_to_send_on(self) -> float:
        """Return `freq`. There is no default, since sending needs a licence for it."""
        if self.freq is None:
            raise ValueError(
                "a real radio transmits only on a frequency that you give: set freq (--freq) to "
                "one that you are licensed to use"
            )
        return self.freq
