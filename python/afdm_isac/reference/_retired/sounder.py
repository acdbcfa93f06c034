"""Impulse responses, and their phase from frame to frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.signal

from ..checks import Complexes
from ..waveform import range_to_delay
from ._old_thresholds import thresholds
from .canceller import Canceller, Residual
from .interpolation import SincKernel
from .pulse import Echo, doppler_response
from .reference_signal import Reference


class PhaseReference:
    """Undoes the step between frames that following the oscillators in each by itself would leave.

    Attributes:
        turn: Multiplies the frame's complex data.
        drift: To put back, in cycles per sample, where there is no leakage to go by.
    """

    def __init__(self) -> None:
        self._taps: Complexes | None = None
        self.turn = self._held = 1 + 0j
        self.drift = 0.0

    def follow(
        self,
        reference: Reference,
        cancellers: Sequence[Canceller],
        left: Sequence[Residual],
        cancelled: Sequence[Sequence[Echo]],
    ) -> None:
        """Take the next frame: each channel's residual, and the echoes that it lacks."""
        pulse = reference.pulse
        reach = max(
            range_to_delay(thresholds.leakage_range) * reference.waveform.sample_rate,
            thresholds.leakage_error_cells * pulse.cell,
        )
        # A slow echo and the static paths share what is static between them anew in each frame.
        taps = np.array([each.static_taps for each in left])
        for row, echoes in zip(taps, cancelled, strict=True):
            for echo in echoes:
                row += echo.taps * doppler_response(echo.order, -echo.doppler * pulse.span.length)
        has_leakage = any(
            each.leakage_gain is not None and each.leakage_delay <= reach for each in cancellers
        )
        if not has_leakage:  # a frame that was lost does not end the stream
            self.turn, self.drift = 1, (cancellers[0].offset or 0) + cancellers[0].report.drift
            return
        before, self._taps = 0 * taps if self._taps is None else self._taps, taps
        match = complex(np.vdot(taps, before))
        if abs(match) <= thresholds.same_scene * np.linalg.norm(taps) * np.linalg.norm(before):
            self._held = 1
        elif any(c.offset or c.report.fluctuates or c.report.gain_change for c in cancellers):
            self._held *= match / abs(match)
        self.turn, self.drift = self._held, 0


def impulse_responses(
    reference: Reference, left: Residual, cancelled: Sequence[Echo], phase: PhaseReference
) -> Complexes:
    """Return one channel's residual correlated symbol by symbol, plus the paths that it lacks."""
    grid, span, length = reference.grid, reference.pulse.span, reference.waveform.symbol_len
    lags, tx = reference.max_lag, reference.tx
    pulse = _pulse(reference)
    first, weights = reference.pulse.kernel.taps(grid.lags - 1)
    unit = (pulse[first : first + len(weights)] @ weights).real
    rows = []
    for symbol in range(reference.waveform.n_sym):
        start, end = np.clip(np.array([symbol, symbol + 1]) * length - grid.start, 0, grid.width)
        sent = tx[grid.start + start - lags : grid.start + end]
        energy = np.sum(np.abs(sent[lags // 2 :][: end - start]) ** 2)
        time = (symbol + 0.5) * length - 0.5 - grid.centre - span.offset
        taps = left.static_taps + sum(
            echo.taps_at(time, span) * np.sinc(echo.doppler * length) for echo in cancelled
        )
        row = np.convolve(pulse, taps, "valid")[-grid.first_lag :][: lags + 1]
        if energy > thresholds.silence_level * reference.mean_power * (end - start):
            row += scipy.signal.correlate(left.samples[start:end], sent, "valid") / energy
        rows.append(row * np.exp(2j * np.pi * phase.drift * time))
    responses: Complexes = np.array(rows) * phase.turn / unit
    return responses


def _pulse(reference: Reference) -> Complexes:
    """Return a tap's image: that of the waveform's band, if the frame fills it."""
    pulse, lags = reference.pulse, reference.grid.lags
    oversampling = reference.waveform.oversampling
    if pulse.cell <= thresholds.full_band_cell * oversampling:
        band = SincKernel(pulse.kernel.half_len, 1 / oversampling, pulse.kernel.beta)
        return band.at(np.arange(1.0 - lags, lags)) * complex(oversampling)
    one_sided = pulse.profile(np.eye(1, lags, dtype=complex)[0])
    return np.concatenate([one_sided[:0:-1].conj(), one_sided])
