"""Echoes from beyond the search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.signal
import scipy.special

from ...checks import Complexes, Reals
from .._old_thresholds import thresholds
from ..peak import STEPS, climb
from ..pulse import ORDERS
from ..reference_signal import Reference
from .decomposition import Chunks, Decomposition
from .periodogram import strongest_line


class _Found(NamedTuple):
    share: float = 0.0  # of the residual's power
    lag: int = 0
    doppler: float = 0.0


def _later(signal: Complexes, lag: int) -> Complexes:
    return np.pad(signal, (max(lag, 0), max(-lag, 0)))[max(-lag, 0) :][: len(signal)]


def strongest_doppler(
    reference: Reference, window: Complexes, lag: int, near: float, least_power: float = 0.0
) -> tuple[float, float]:
    """Return the strongest Doppler shift at a lag, near a guess, and its echo's mean power."""
    span, chunks = reference.pulse.span, Chunks(reference.grid)
    echo = reference.grid.window(_later(reference.tx, lag))
    echo = echo * np.exp(2j * np.pi * near * np.arange(len(window)))
    series = chunks.sums(window * echo.conj() / math.sqrt(span.energy * span.length))
    frequency, power = strongest_line(series, least_power)
    return near + frequency / chunks.mean_len, power


def _envelope(signal: Complexes) -> Reals:
    centred = np.abs(signal) ** 2 - np.mean(np.abs(signal) ** 2)
    return centred / (np.linalg.norm(centred) or 1)


class FarEchoCanceller:
    """Cancels the strongest echo from beyond max_delay or max_doppler."""

    def __init__(self, reference: Reference) -> None:
        self._reference, grid, span = reference, reference.grid, reference.pulse.span
        length = max(int(thresholds.far_piece_share * grid.width), thresholds.least_far_piece)
        self._length = min(length, thresholds.most_far_piece, grid.width // 2)
        end = min(math.floor(span.offset + (grid.width + span.length) / 2 + 0.5), grid.width)
        self._first = max(end - self._length, self._length // 2)

    def share(self, frame: Decomposition) -> float:
        """Find its delay by the envelopes, which do not depend on Doppler, and then its Doppler."""
        reference, searched = self._reference, self._reference.max_lag + 1
        piece = frame.residual[self._first :][: self._length]
        end = reference.grid.start + self._first + self._length
        sent = reference.tx[end - self._length - searched - self._length // 2 + 1 : end]
        sigmas = scipy.signal.fftconvolve(_envelope(piece), _envelope(sent)[::-1], "valid")
        sigmas *= math.sqrt(len(sent) / reference.pulse.cell)
        near, far = (
            self._examine(frame, lag) if sigmas[lag] >= thresholds.envelope_sigmas else _Found()
            for lag in (
                int(np.argmax(sigmas[:searched])),
                searched + int(np.argmax(sigmas[searched:])),
            )
        )
        if near.share and not self._is_searched(near.doppler):
            self._echo = max(near, far)
        else:  # a target has copies beyond the search, which go with it
            repeats = reference.ambiguity or self._is_alike_at(near.lag, far.lag)
            copy = thresholds.ambiguity_margin if repeats else thresholds.prefix_copy_share
            self._echo = far if far.share > copy * near.share else _Found()
        return self._echo.share

    def cancel(self, frame: Decomposition) -> None:
        """Subtract it, and again while the error of the fit matters."""
        for _ in range(thresholds.most_runs):
            before = frame.energy
            self._subtract_fit(frame)
            misfit = (before - frame.energy) * ORDERS * (2 * thresholds.far_echo_reach + 1)
            if misfit / len(frame.residual) <= thresholds.least_share * frame.energy:
                break

    def _subtract_fit(self, frame: Decomposition) -> None:
        """Fit a few pulses around it, each changing over the frame as a parabola."""
        grid, span = self._reference.grid, self._reference.pulse.span
        sent = _later(self._reference.tx, self._echo.lag - (grid.first_lag + grid.lags // 2))
        time = np.arange(grid.width)
        firsts = time // grid.block_len * grid.block_len
        centres = (firsts + np.minimum(firsts + grid.block_len, grid.width)) / 2
        place = np.clip((2 * (centres - span.offset) - grid.width) / span.length, -1, 1)
        turn = np.exp(2j * np.pi * self._echo.doppler * time)
        shapes = [
            math.sqrt(2 * order + 1) * scipy.special.eval_legendre(order, place) * turn
            for order in range(ORDERS)
        ]
        scale = 1 / (span.energy * (1 - frame.blanked_share))
        profiles = [
            scale
            * scipy.signal.fftconvolve(frame.residual * shape.conj(), sent[::-1].conj(), "valid")
            for shape in shapes
        ]
        echo = sum(
            shape * scipy.signal.oaconvolve(sent, taps, "valid")
            for shape, taps in zip(shapes, self._taps(profiles), strict=True)
        )
        frame.subtract(echo)
        frame.others = frame.others + echo

    def _sent(self, lag: int) -> Complexes:
        """Return what an echo at this lag holds in the piece that is searched."""
        return self._reference.tx[self._reference.grid.start + self._first - lag :][: self._length]

    def _is_alike_at(self, lag: int, other_lag: int) -> bool:
        one, other = self._sent(lag), self._sent(other_lag)
        most = np.vdot(one, one).real * np.vdot(other, other).real
        return bool(abs(np.vdot(one, other)) ** 2 > thresholds.prefix_copy_share * most)

    def _is_searched(self, doppler: float) -> bool:
        grid = self._reference.grid
        return abs(doppler) <= (grid.max_bin + 0.5) * grid.doppler_step

    def _examine(self, frame: Decomposition, lag: int) -> _Found:
        reference = self._reference
        piece = frame.residual[self._first :][: self._length]
        sent = self._sent(lag)
        doppler, power = strongest_line(piece * sent.conj(), math.inf)
        share = power / float(np.vdot(piece, piece).real * np.vdot(sent, sent).real)
        if not share * self._length > thresholds.chance_sigmas**2 * reference.pulse.cell:
            return _Found()
        if lag > reference.max_lag or not self._is_searched(abs(doppler) + 1 / self._length):
            doppler = strongest_doppler(reference, frame.residual, lag, doppler)[0]
        return _Found(share, lag, doppler)

    def _taps(self, profiles: list[Complexes]) -> Complexes:
        """Return each order's taps. They take no target that lies within the search."""
        grid, pulse = self._reference.grid, self._reference.pulse
        reach = min(thresholds.far_echo_reach, grid.lags // 2 - pulse.kernel.half_len - 2)
        if self._is_searched(self._echo.doppler):
            reach = min(reach, max(1, self._echo.lag - self._reference.max_lag - 2))
        delay = middle = float(grid.first_lag + grid.lags // 2)
        for step in STEPS:
            delay = climb(
                lambda at: abs(pulse.read(profiles[0], at)) ** 2,
                delay,
                step,
                middle - 0.999,
                middle + 0.999,
            )[0]
        delays = delay + np.arange(-max(reach, 0), max(reach, 0) + 1)
        pulses = np.array([pulse.delay_taps(each) for each in delays])
        gram = scipy.linalg.toeplitz(pulses @ pulse.profile(pulses[0]))
        gram += thresholds.far_echo_loading * np.eye(len(delays))
        return np.linalg.solve(gram, pulses @ np.transpose(profiles)).T @ pulses
