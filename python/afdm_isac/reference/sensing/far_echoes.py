"""Echoes from beyond the search. Twin of lib/sensing/front_end/far_echoes.h."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.signal
import scipy.special

from ...checks import Complexes, Reals
from ..cfar import powers
from ..thresholds import thresholds
from .channel import fit_taps
from .gain import strongest_doppler, strongest_line
from .sent import Sent

PIECE_SHARE, SHORTEST_PIECE, LONGEST_PIECE = 1 / 27, 2048, 32768  # of the frame; samples
EDGE_ROWS = 8  # of the map, in which the channel lacks room for an echo's taps
ORDERS = 3  # Legendre polynomials, which follow an echo that migrates


class FarEcho(NamedTuple):
    """An echo's share of the residual, its lag, and its Doppler shift in cycles per sample."""

    share: float = 0.0
    lag: int = 0
    doppler: float = 0.0


def _envelope(signal: Complexes) -> Reals:
    centred = powers(signal) - powers(signal).mean()
    return centred / (np.linalg.norm(centred) or 1)


def find_far_echo(sent: Sent, residual: Complexes) -> FarEcho:
    """Find the delay by the envelopes, which do not depend on Doppler, and then the Doppler."""
    grid = sent.grid
    length = min(max(int(PIECE_SHARE * grid.width), SHORTEST_PIECE), LONGEST_PIECE, grid.width // 2)
    last = np.flatnonzero(sent.is_active)[-1]
    first = max(sent.chunks.starts[last] + sent.chunks.lengths[last] - length, length // 2)
    piece, end = residual[first:][:length], grid.start + first + length
    earlier = sent.tx[end - length - sent.max_lag - length // 2 : end]
    sigmas = scipy.signal.fftconvolve(_envelope(piece), _envelope(earlier)[::-1], "valid")
    lag = int(np.argmax(sigmas))
    if sigmas[lag] * math.sqrt(len(earlier) / sent.delay.area) < thresholds.chance_sigmas:
        return FarEcho()
    echo = sent.tx[grid.start + first - lag :][:length]
    doppler, power = strongest_line(piece * echo.conj())
    share = power / (powers(piece).sum() * powers(echo).sum())
    if not share * length > thresholds.chance_sigmas**2 * sent.delay.area:
        return FarEcho()
    doppler = strongest_doppler(sent, residual, lag, doppler)[0]
    is_slow = abs(doppler) <= (grid.max_bin + 1) * grid.doppler_step
    is_searched = is_slow and lag <= grid.start - EDGE_ROWS
    return FarEcho() if is_searched else FarEcho(float(share), lag, doppler)


def fit_far_echo(sent: Sent, residual: Complexes, echo: FarEcho) -> Complexes:
    """Return its samples. The frame is delayed until the echo falls on the map's middle row."""
    grid, time = sent.grid, np.arange(sent.grid.width)
    delayed = sent.later(echo.lag - (grid.first_lag + grid.lags // 2))
    firsts = time // grid.block_len * grid.block_len
    places = (firsts + np.minimum(firsts + grid.block_len, grid.width)) / grid.width - 1
    floor = powers(residual).mean() * sent.delay.area / sent.energy
    samples = np.zeros_like(residual)
    # What is taken here never returns to the map, so nothing may be taken from within the search.
    searched_rows = 0
    if abs(echo.doppler) <= grid.dopplers[-1] and echo.lag > grid.start - EDGE_ROWS:
        beyond = echo.lag - (grid.start - sent.delay.kernel.half_len + 2)
        searched_rows = max(grid.lags // 2 - max(beyond, 0), 0)
    # The polynomials are orthogonal only over a frame without silences.
    for order in range(ORDERS if sent.energy > 0.8 * sent.echo_power * grid.width else 1):
        shape = math.sqrt(2 * order + 1) * scipy.special.eval_legendre(order, places)
        shape = shape * np.exp(2j * np.pi * echo.doppler * time)
        profile = scipy.signal.fftconvolve(residual * shape.conj(), delayed[::-1].conj(), "valid")
        profile[:searched_rows] = 0
        taps = fit_taps(sent.delay, profile / sent.energy, floor)
        samples += shape * scipy.signal.oaconvolve(delayed, taps, "valid")
    return samples
