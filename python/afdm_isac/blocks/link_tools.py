"""Blocks for studying a waveform: a fading channel, random symbols and a PAPR meter."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from ..checks import Reals, Samples, one_of, whole_number
from ..kernels import random_symbols
from ..link.analysis import papr_db
from ..link.coding import MODULATIONS
from ..link.fading import FadingChannel
from ..waveform import SPEED_OF_LIGHT, Waveform
from .commands import add_command_port
from .guarded import basic_block, sync_block


class fading_channel(sync_block):
    """Passes samples through a 3GPP fading model. The arguments are those of `FadingChannel`."""

    def __init__(self, waveform: Waveform, profile: str = "eva", **options: Any) -> None:
        super().__init__("afdm_fading_channel", [np.complex64], [np.complex64])
        self._channel = FadingChannel(waveform, profile, **options)
        self._turn = threading.Lock()
        add_command_port(self)

    def speed(self) -> float:
        """Return the speed, m/s."""
        return self._channel.doppler * SPEED_OF_LIGHT / self._channel.waveform.carrier_freq

    def set_speed(self, speed: float) -> None:
        """Change the speed, m/s, with no jump in the fading."""
        with self._turn:
            self._channel.set_speed(speed)

    def snr_db(self) -> float | None:
        """Return the SNR, or None if no noise is added."""
        return self._channel.snr_db

    def set_snr_db(self, snr_db: float | None) -> None:
        """Change the SNR. None adds no noise."""
        with self._turn:
            self._channel.set_snr_db(snr_db)

    def work(self, inputs: list[Samples], outputs: list[Samples]) -> int:
        """Fade what has come."""
        with self._turn:
            outputs[0][:] = self._channel.process(inputs[0][: len(outputs[0])])
        return len(outputs[0])


class random_symbol_source(sync_block):
    """Gives random cells of a constellation at unit power, for the modulator, without end."""

    def __init__(self, modulation: str = "qpsk", seed: int = 0) -> None:
        super().__init__("afdm_random_symbol_source", None, [np.complex64])
        self._rng = np.random.default_rng(whole_number("seed", seed, 0))
        self._modulation = modulation
        self._left = self._draw()
        add_command_port(self)

    def modulation(self) -> str:
        """Return the constellation."""
        return self._modulation

    def set_modulation(self, modulation: str) -> None:
        """Change the constellation, within 16,384 cells."""
        self._modulation = one_of("modulation", modulation, MODULATIONS)

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        """Give the next cells. They are drawn in equal runs, so the scheduler changes nothing."""
        if not len(self._left):
            self._left = self._draw()
        count = min(len(outputs[0]), len(self._left))
        outputs[0][:count], self._left = self._left[:count], self._left[count:]
        return count

    def _draw(self) -> Samples:
        return random_symbols(Waveform.ofdm(4096, 0, 4), self._rng, self._modulation).ravel()


class papr_meter(basic_block):
    """Gives each symbol's PAPR in dB, as `papr_db` does. The stream must begin with a symbol."""

    def __init__(self, waveform: Waveform, interpolation: int = 4) -> None:
        super().__init__("afdm_papr_meter", [np.complex64], [np.float32])
        self._waveform = waveform
        self.set_interpolation(interpolation)
        self._waiting = np.empty(0, np.complex64)
        add_command_port(self)

    def set_interpolation(self, interpolation: int) -> None:
        """Change the points a sample among which the peak is sought."""
        papr_db(self._waveform, np.ones(self._waveform.symbol_len), interpolation)  # checks it
        self._interpolation = interpolation

    def forecast(self, _: int, __: int) -> list[int]:
        """Part of a symbol will do, since a whole one may not fit in the buffer."""
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Reals]) -> int:
        """Measure the symbols that are now whole."""
        length = self._waveform.symbol_len
        taken = inputs[0][: len(outputs[0]) * length - len(self._waiting)]
        samples = np.concatenate([self._waiting, taken])
        count = len(samples) // length
        whole, self._waiting = samples[: count * length], samples[count * length :]
        self.consume_each(len(taken))
        outputs[0][:count] = (
            papr_db(self._waveform, whole, self._interpolation) if whole.any() else np.nan
        )
        return count
