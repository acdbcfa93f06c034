"""A block that gives a simulation or a recording the pace of a radio."""

from __future__ import annotations

import time

import numpy as np

from ..checks import Samples, positive_number
from ..waveform import Waveform
from .commands import add_command_port
from .guarded import sync_block

STEP_TIME = 0.02  # s; the longest piece, and the longest sleep, in which commands wait
CATCH_UP = 0.1  # s of a hold-up that are made good. More would race after a pause.


class real_time(sync_block):
    """Passes samples at `speed` times the waveform's sample rate, or as fast as the host can.

    Unlike GNU Radio's Throttle, it can pause, and does not race to make up for lost time.
    """

    def __init__(self, waveform: Waveform, speed: float = 1.0) -> None:
        super().__init__("afdm_real_time", [np.complex64], [np.complex64])
        self._rate = waveform.sample_rate
        self.set_speed(speed)
        self._paused = False
        self._due = 0.0  # when the next piece may go
        add_command_port(self)

    def speed(self) -> float:
        """Return the pace, over that of a radio."""
        return self._speed

    def set_speed(self, speed: float) -> None:
        """Change the pace. 0.25 is slow motion."""
        self._speed = positive_number("speed", speed)

    def paused(self) -> bool:
        """Return whether the stream is held."""
        return self._paused

    def set_paused(self, paused: bool) -> None:
        """Hold the stream, or let it go on. No sample is lost."""
        if paused not in (True, False):
            raise ValueError(f"paused must be True or False, not {paused!r}")
        self._paused = bool(paused)

    def work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        """Pass a piece once it is due."""
        now = time.monotonic()
        if self._paused or now < self._due:
            time.sleep(STEP_TIME if self._paused else min(self._due - now, STEP_TIME))
            return 0
        # It takes whatever has come. If it waited for more, a parallel stream could fill up and
        # stop their common source.
        rate = self._rate * self._speed
        count = min(len(outputs[0]), max(int(STEP_TIME * rate), 1))
        outputs[0][:count] = inputs[0][:count]
        self._due = max(self._due, now - CATCH_UP) + count / rate
        return count
