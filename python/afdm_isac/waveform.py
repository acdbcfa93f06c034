"""The frame's parameters, shared by every block and tool."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Samples, complex_array, one_of, positive_number, real_number, whole_number

SPEED_OF_LIGHT = 299_792_458.0  # m/s

MAX_SUBCARRIERS = 2**20
MAX_SYMBOLS = 2**24
MAX_FRAME_SAMPLES = 2**30
MAX_OVERSAMPLING = 16

# Each preset, and the parameters that it fixes.
PRESETS = {
    "afdm": (),
    **dict.fromkeys(("ofdm", "ocdm", "lfm"), ("c1", "c2")),
    "single_carrier": ("n", "n_cpp", "c1", "c2"),
}


@dataclasses.dataclass(frozen=True)
class Waveform:
    """A frame of `n_sym` AFDM symbols. The defaults are the paper's Table II.

    Attributes:
        n: Chirp subcarriers in a symbol.
        n_cpp: Length of the chirp-periodic prefix, in samples at the rate `bandwidth`.
        n_sym: Symbols in a frame.
        c1: Chirp rate over time: sample k carries exp(j2π·c1·k²).
        c2: Chirp rate over subcarriers: subcarrier m carries exp(j2π·c2·m²).
        bandwidth: Occupied bandwidth, Hz.
        carrier_freq: The carrier on the air, which turns Doppler into velocity, Hz.
        oversampling: Sample rate over bandwidth. It must make `n` and `n_cpp` whole numbers.
    """

    n: int = 2560
    n_cpp: int = 288
    n_sym: int = 32
    c1: float = 13 / 5120
    c2: float = 0.0
    bandwidth: float = 122.88e6
    carrier_freq: float = 24e9
    oversampling: float = 1

    def __post_init__(self) -> None:
        checked = {
            "n": whole_number("n", self.n, 1, MAX_SUBCARRIERS),
            "n_cpp": whole_number("n_cpp", self.n_cpp, 0),
            "n_sym": whole_number("n_sym", self.n_sym, 1, MAX_SYMBOLS),
            "c1": real_number("c1", self.c1),
            "c2": real_number("c2", self.c2),
            "bandwidth": positive_number("bandwidth", self.bandwidth, 1e12),
            "carrier_freq": positive_number("carrier_freq", self.carrier_freq, 1e16),
            "oversampling": real_number("oversampling", self.oversampling, 1, MAX_OVERSAMPLING),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.n_cpp > self.n:
            raise ValueError(
                f"n_cpp = {self.n_cpp} is longer than the symbol: use n = {self.n} or less"
            )
        for name in ("n", "n_cpp"):
            samples = checked[name] * self.oversampling
            if abs(samples - round(samples)) > 1e-6:
                raise ValueError(
                    f"oversampling = {self.oversampling:g} turns {name} = {checked[name]} into "
                    f"{samples:.10g} samples: choose values whose product is a whole number"
                )
        if self.frame_len > MAX_FRAME_SAMPLES:
            raise ValueError(
                f"a frame of {self.frame_len} samples is over the limit of {MAX_FRAME_SAMPLES}: "
                f"lower n_sym = {self.n_sym} or n = {self.n}"
            )

    def __str__(self) -> str:
        """Subcarriers, symbols and bandwidth, in the 19 characters that GRC's canvas shows."""
        return f"{self.n}×{self.n_sym}, {self.bandwidth / 1e6:.4g} MHz"

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        """A notebook's summary. The repr stays exact, since sweeps' checkpoints are keyed by it."""
        printer.text(
            f"<Waveform: {self.n_sym} symbols of {self.n} subcarriers and prefix {self.n_cpp}, "
            f"c1 = {self.c1:.4g}, c2 = {self.c2:.4g}, {self.bandwidth / 1e6:g} MHz at "
            f"{self.carrier_freq / 1e9:g} GHz; frames of {self.frame_duration * 1e3:.3g} ms, "
            f"cells of {self.range_resolution:.3g} m and {self.velocity_resolution:.3g} m/s>"
        )

    @classmethod
    def ofdm(cls, n: int = 2560, n_cpp: int = 288, n_sym: int = 32, **more: Any) -> Waveform:
        """OFDM: no chirp, and an ordinary cyclic prefix."""
        return cls(n, n_cpp, n_sym, 0.0, 0.0, **more)

    @classmethod
    def ocdm(cls, n: int = 2560, n_cpp: int = 288, n_sym: int = 32, **more: Any) -> Waveform:
        """OCDM: c1 = c2 = 1/(2n), the discrete Fresnel transform."""
        rate = 1 / (2 * whole_number("n", n, 1))
        return cls(n, n_cpp, n_sym, rate, rate, **more)

    @classmethod
    def lfm(cls, n: int = 2560, n_cpp: int = 288, n_sym: int = 32, **more: Any) -> Waveform:
        """Linear FM: one sweep of the band in each symbol, when fed `lfm_symbols()`."""
        return cls(n, n_cpp, n_sym, 1 / (2 * whole_number("n", n, 1)), 0.0, **more)

    @classmethod
    def single_carrier(cls, n_sym: int = 81920, **more: Any) -> Waveform:
        """Single carrier: each symbol is one sample. With no prefix, sensing needs `max_delay`."""
        return cls(1, 0, n_sym, 0.0, 0.0, **more)

    @classmethod
    def preset(cls, name: str, **parameters: Any) -> Waveform:
        """Build "afdm", "ofdm", "ocdm", "lfm" or "single_carrier", ignoring what that fixes."""
        fixed = PRESETS[one_of("preset", name, PRESETS)]
        free = {key: value for key, value in parameters.items() if key not in fixed}
        return cls(**free) if name == "afdm" else getattr(cls, name)(**free)

    def replace(self, **changes: Any) -> Waveform:
        """Return a copy with some parameters changed."""
        return dataclasses.replace(self, **changes)

    def lfm_symbols(self) -> Samples:
        """Return a frame's symbols with all power on the chirp that starts at the band's edge."""
        symbols = np.zeros((self.n_sym, self.n), np.complex64)
        symbols[:, self.n // 2] = np.sqrt(self.n)
        return symbols

    @property
    def sample_rate(self) -> float:
        """Samples per second on the air."""
        return self.bandwidth * self.oversampling

    @property
    def symbol_len(self) -> int:
        """Samples in a symbol with its prefix, at the sample rate."""
        return round((self.n + self.n_cpp) * self.oversampling)

    @property
    def frame_len(self) -> int:
        """Samples in a frame, at the sample rate."""
        return self.n_sym * self.symbol_len

    @property
    def frame_duration(self) -> float:
        """Seconds in a frame."""
        return self.frame_len / self.sample_rate

    @property
    def subcarrier_spacing(self) -> float:
        """Hz between subcarriers."""
        return self.bandwidth / self.n

    @property
    def prefix_duration(self) -> float:
        """Seconds in a prefix."""
        return self.n_cpp / self.bandwidth

    @property
    def range_resolution(self) -> float:
        """Metres in a range cell."""
        return delay_to_range(1 / self.bandwidth)

    @property
    def velocity_resolution(self) -> float:
        """Metres per second in a velocity cell."""
        return self.doppler_to_velocity(1 / self.frame_duration)

    @property
    def has_cyclic_prefix(self) -> bool:
        """Whether the chirp-periodic prefix is a plain copy of the symbol's end."""
        turns = (2 * self.n * self.c1, self.n**2 * self.c1)
        return all(abs(turn - round(turn)) < 1e-7 for turn in turns)

    def doppler_to_velocity(self, doppler: float) -> float:
        """Return the approach speed, m/s, of a two-way Doppler shift in Hz."""
        return SPEED_OF_LIGHT * doppler / (2 * self.carrier_freq)

    def velocity_to_doppler(self, velocity: float) -> float:
        """Return the two-way Doppler shift, Hz, of an approach speed in m/s."""
        return 2 * self.carrier_freq * velocity / SPEED_OF_LIGHT

    def checked_frame(self, name: str, samples: ArrayLike) -> Samples:
        """Return `samples` as complex64 if they are exactly one frame."""
        frame = complex_array(name, samples)
        if frame.shape != (self.frame_len,):
            raise ValueError(
                f"{name} has shape {frame.shape}, but a frame is a flat array of length "
                f"{self.frame_len} ({self.n_sym} symbols of {self.symbol_len} samples)"
            )
        return frame

    def checked_symbols(self, symbols: ArrayLike) -> Samples:
        """Return `symbols` as complex64 if they fill exactly one frame."""
        grid = complex_array("symbols", symbols)
        if grid.shape != (self.n_sym, self.n):
            raise ValueError(
                f"symbols has shape {grid.shape}, but a frame needs (n_sym, n) = "
                f"{(self.n_sym, self.n)}, one symbol a row"
            )
        return grid


def delay_to_range(delay: float) -> float:
    """Return the range, m, of a two-way delay in seconds."""
    return SPEED_OF_LIGHT * delay / 2


def range_to_delay(distance: float) -> float:
    """Return the two-way delay, s, of a range in metres."""
    return 2 * distance / SPEED_OF_LIGHT
