"""The simulated way to a second radio, which shares no clock with the first."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..checks import Samples, real_number, whole_number
from ..kernels import Channel
from ..scene import PointTarget, Scene
from ..waveform import SPEED_OF_LIGHT, Waveform, delay_to_range


@dataclasses.dataclass(frozen=True)
class LinkPath:
    """One way from transmitter to receiver: its delay in s, Doppler in Hz and relative power."""

    delay: float = 0.0
    doppler: float = 0.0
    gain_db: float = 0.0

    def __post_init__(self) -> None:
        real_number("a path's delay", self.delay, 0)
        real_number("a path's Doppler shift", self.doppler)
        real_number("a path's gain", self.gain_db, -100, 100)


def three_paths(waveform: Waveform, max_doppler: float) -> list[LinkPath]:
    """Return paths 3 dB apart, over half of the prefix and most of ±`max_doppler`."""
    return [
        LinkPath(late * waveform.prefix_duration, fast * max_doppler, gain_db)
        for late, fast, gain_db in ((0.013, 0.95, 0), (0.197, -0.6, -3), (0.484, 0.2, -6))
    ]


def scene_of_paths(
    waveform: Waveform, paths: Sequence[LinkPath], snr_db: float, seed: int = 0
) -> Scene:
    """Return the paths as a scene for the simulator, with `snr_db` for all of them together."""
    total_db = 10 * math.log10(sum(10 ** (path.gain_db / 10) for path in paths))
    phases = np.random.default_rng(seed).uniform(0, 360, len(paths))
    targets = [
        PointTarget(
            delay_to_range(path.delay),
            waveform.doppler_to_velocity(path.doppler),
            path.gain_db - total_db,
            phase_deg=phase,
        )
        for path, phase in zip(paths, phases, strict=True)
    ]
    # Paths that moved with their Doppler shifts would drift out of the prefix in a long run.
    return Scene(targets, snr_db, seed=seed, range_walk=False)


class LinkChannel:
    """Paths and noise, then a receiver whose carrier and sampling clock are off.

    Args:
        scene: The paths and the noise.
        carrier_offset: Hz.
        clock_ppm: By how much the sender's clock is faster.
        start: Samples before the first frame.
        longest: The most samples that will be sent.
    """

    def __init__(
        self,
        waveform: Waveform,
        scene: Scene,
        carrier_offset: float,
        clock_ppm: float,
        start: int,
        longest: int,
    ) -> None:
        rate = waveform.sample_rate
        self._turns = real_number("carrier_offset", carrier_offset, -rate / 2, rate / 2) / rate
        drift = 1e-6 * real_number("clock_ppm", clock_ppm, -200, 200)
        self._air = Channel(waveform, scene)
        self._silence = whole_number("start", start, 0, 2**24)
        self._tail = waveform.symbol_len + math.ceil(2 * abs(drift) * longest)
        self._done = 0
        # A clock's offset is a delay that moves. With a carrier of 1 Hz it has no Doppler shift.
        lead = max(drift, 0) * (longest + start + self._tail) / rate
        if -drift * longest > 2**16:
            raise ValueError(
                f"clock_ppm = {clock_ppm:g} slips more than 65536 samples in this run, which the "
                "simulator cannot: send less, or use a positive offset"
            )
        moving = Scene([(delay_to_range(lead), drift * SPEED_OF_LIGHT / 2)], snr_db=None)
        self._clock = Channel(waveform.replace(carrier_freq=1), moving) if drift else None

    def process(self, tx: Samples, last: bool = False) -> Samples:
        """Return the received samples that `tx` completes. `last` waits for the latest echo."""
        tx = np.pad(tx, (self._silence, self._tail if last else 0))
        self._silence = 0
        rx = self._air.process(self._clock.process(tx, last) if self._clock else tx, last)
        turns = self._turns * np.arange(self._done, self._done + len(rx)) % 1
        self._done += len(rx)
        angles = (2 * np.pi * turns).astype(np.float32)
        return rx * (np.cos(angles) + 1j * np.sin(angles))
