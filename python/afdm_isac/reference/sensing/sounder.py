"""Impulse responses, and their phase from frame to frame. Twin of lib/sensing/output."""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.signal

from ...checks import Complexes
from ..interpolation import SincKernel
from ..thresholds import thresholds
from .front_end import FrontEnd
from .sent import Sent

FULL_BAND_CELL = 1.1  # a frame fills its waveform's band if its range cell is no wider than this


@dataclasses.dataclass(frozen=True)
class StreamPhase:
    """The static paths of the last frame that had leakage, and the turn that it was given."""

    static: Complexes | None = None
    turn: complex = 1

    def followed(self, static: Complexes, is_unsteady: bool) -> StreamPhase:
        """Undo the step that following the oscillators in each frame by itself would leave."""
        before = 0 * static if self.static is None else self.static
        match = complex(np.vdot(static, before))
        if abs(match) <= thresholds.same_scene * np.linalg.norm(static) * np.linalg.norm(before):
            return StreamPhase(static)
        return StreamPhase(static, self.turn * (match / abs(match) if is_unsteady else 1))


def impulse_responses(sent: Sent, front_end: FrontEnd, drift: float) -> Complexes:
    """Return one channel's taps in each symbol, plus its residual correlated symbol by symbol.

    `drift` is put back, in cycles per sample.
    """
    grid, length, lags = sent.grid, sent.waveform.symbol_len, sent.max_lag
    pulse, channel = _pulse(sent), front_end.channel
    unit, rows = sent.delay.read(pulse, grid.lags - 1).real, []
    for symbol in range(sent.waveform.n_sym):
        start, end = np.clip(np.array([symbol, symbol + 1]) * length - grid.start, 0, grid.width)
        time = (symbol + 0.5) * length - 0.5 - grid.centre
        means = np.exp(2j * np.pi * grid.dopplers * time) * np.sinc(grid.dopplers * length)
        taps = channel.static.taps + channel.moving @ means
        row = scipy.signal.convolve(pulse, taps, "valid")[-grid.first_lag :][: lags + 1]
        tx = sent.tx[grid.start + start - lags : grid.start + end]
        energy = np.sum(np.abs(tx[lags // 2 :][: end - start]) ** 2) * sent.band_share
        if energy > thresholds.silent_share * sent.echo_power * (end - start):
            row += scipy.signal.correlate(front_end.residual[start:end], tx, "valid") / energy
        rows.append(row * np.exp(2j * np.pi * drift * time))
    return np.array(rows, complex) / complex(unit)


def _pulse(sent: Sent) -> Complexes:
    """Return what a tap reads. The frame's own data sidelobes would put a step between frames."""
    kernel, oversampling = sent.delay.kernel, sent.waveform.oversampling
    if sent.delay.cell > FULL_BAND_CELL * oversampling or sent.band is not None:
        return sent.delay.values
    band = SincKernel(kernel.half_len, 1 / oversampling, kernel.beta)
    return band.at(np.arange(1.0 - sent.grid.lags, sent.grid.lags)) * complex(oversampling)
