"""A running spectrogram of one range, from each symbol's impulse response. It needs no Qt."""

from __future__ import annotations

import collections
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..checks import Complexes, Reals
from ..drawing import noise_floor
from ..waveform import SPEED_OF_LIGHT

LIMB_ACCELERATION = 20.0  # m/s²; a foot reaches 4 m/s in a fifth of a second
HOPS = 6  # columns in a window's length
LEAST_WINDOW = 16  # symbols
STEADY_SHARE = 0.9  # of a path's power within a window, for it to count as static


class Columns(NamedTuple):
    """A piece of a spectrogram: `power` over the noise, indexed [time, velocity]."""

    times: Reals
    velocities: Reals
    power: Reals
    time_step: float

    def within(self, fastest: float) -> Columns:
        """Return the part up to a speed."""
        kept = np.abs(self.velocities) <= fastest
        return self._replace(velocities=self.velocities[kept], power=self.power[:, kept])


class MicroDoppler:
    """Joins consecutive frames, so that a window may be longer or shorter than a frame.

    A Hann window of T seconds resolves about 2/T Hz, while a limb's Doppler shift moves by
    2·acceleration·T/wavelength. Only about half of the window counts for that, and the two
    blurs are equal at T = sqrt(2·wavelength/acceleration): 72 ms at 5.8 GHz.
    """

    def __init__(self, time_step: float, carrier_freq: float) -> None:
        self.time_step, self.carrier_freq = time_step, carrier_freq
        wavelength = SPEED_OF_LIGHT / carrier_freq
        best = math.sqrt(2 * wavelength / LIMB_ACCELERATION)
        self._length = max(round(best / time_step), LEAST_WINDOW)
        self._hop = self._length // HOPS
        self._size = scipy.fft.next_fast_len(2 * self._length)
        dopplers = np.fft.fftshift(np.fft.fftfreq(self._size, time_step))
        self._velocities = dopplers * wavelength / 2
        self._frames: collections.deque[Complexes] = collections.deque()  # that hold `_series`
        self._rows = (0, 0)  # the delays of the gate and of the strongest path
        self._series = np.empty((2, 0, 0), np.complex64)  # [those two, channel, symbol]
        self._end = -math.inf  # the time after its last symbol
        self._has_columns = False  # since the latest gap

    def push(self, time: float, responses: Complexes, row: int) -> list[Columns]:
        """Take a frame's (channels, symbols, delays), and return what it completes at a delay."""
        pieces = []
        is_next = abs(time - self._end) < self.time_step / 2
        if not (is_next and responses.shape == self._frames[-1].shape):
            # A run that skipped frames cut short of a window is still shown, with less detail.
            if not self._has_columns and self._series.shape[-1] >= LEAST_WINDOW:
                pieces.append(self._columns(self._series.shape[-1]))
            self._frames.clear()
            self._series, self._has_columns = np.empty((2, len(responses), 0), np.complex64), False
        self._append(responses, row)
        self._end = time + responses.shape[1] * self.time_step
        if self._series.shape[-1] >= self._length:
            pieces.append(self._columns(self._length))
            self._series = self._series[..., len(pieces[-1].times) * self._hop :]
            self._has_columns = True
        return pieces

    def _append(self, responses: Complexes, row: int) -> None:
        rows = row, int(np.argmax(np.sum(np.abs(responses[:, 0]), axis=0)))
        count, symbols = self._series.shape[-1] + responses.shape[1], responses.shape[1]
        self._frames.append(responses)
        while (len(self._frames) - 1) * symbols >= count:
            self._frames.popleft()
        # A step from one delay's static paths to another's would smear over all velocities, so
        # when the gate moves, the past is read again at its new place.
        known, unread = (
            ([self._series], [responses]) if rows == self._rows else ([], [*self._frames])
        )
        parts = [*known, *(np.moveaxis(frame.take(rows, axis=2), -1, 0) for frame in unread)]
        self._rows, self._series = rows, np.concatenate(parts, axis=-1)[..., -count:]

    def _columns(self, length: int) -> Columns:
        windows = np.lib.stride_tricks.sliding_window_view(self._series, length, axis=-1)
        taper = np.hanning(length + 2)[1:-1].astype(np.float32)
        gate, strongest = windows[:, :, :: self._hop] * taper
        spectra = scipy.fft.fft(_without_static(gate, strongest, taper), self._size)
        power = np.fft.fftshift(np.sum(np.abs(spectra) ** 2, axis=0), axes=1)
        middles = np.arange(len(power)) * self._hop + length / 2 - self._series.shape[-1]
        return Columns(
            self._end + middles * self.time_step,
            self._velocities,
            power / noise_floor(power[:, ::4]),
            self._hop * self.time_step,
        )


def _without_static(gate: Complexes, strongest: Complexes, taper: Reals) -> Complexes:
    """Take the static paths out of tapered windows.

    They carry the oscillators' phase noise, which would hide a walker. The strongest path shows
    that noise, so if it is static, what resembles it goes. Otherwise only the mean does.
    """

    def inner(left: Complexes | Reals, right: Complexes | Reals) -> Complexes:
        product: Complexes = np.sum(left.conj() * right, axis=-1, keepdims=True)
        return product

    steady = np.abs(inner(taper, strongest)) ** 2 / inner(taper, taper)
    is_static = steady > STEADY_SHARE * inner(strongest, strongest).real
    # The strongest path cannot be its own model: nothing would be left, not even noise.
    is_static &= np.any(gate != strongest, axis=-1, keepdims=True)
    model = np.where(is_static, strongest, taper)
    left: Complexes = gate - model * (inner(model, gate) / inner(model, model))
    return left
