"""From a slot's samples to its equalised cells. Twin of lib/kernel/slot_demodulator.h.

It fits every slot afresh and works with care. The kernel's short cuts only save time.
"""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

import numpy as np

from ..checks import Complexes, Reals
from . import link_paths
from .link_coding import expect
from .link_equaliser import (
    Path,
    PathChannel,
    SymbolSpace,
    cancel,
    solve,
    spectrum_of_cells,
    unbiased,
)

if TYPE_CHECKING:
    from ..link.layout import Layout

DYNAMIC_RANGE = 1e-4
MOST_PATHS = 16


class LineFilter:
    """The gains of a Kalman filter on a value and its change per symbol."""

    def __init__(self, slope_variance: float) -> None:
        self._covariance = np.diag([1, slope_variance])

    def next(self, information: float) -> Reals:
        """Move on one symbol, whose measurement shows this share of the error."""
        motion = np.array([[1, 1], [0, 1]])
        covariance = motion @ self._covariance @ motion.T + np.diag([0.02, 0.002])
        gains = covariance[0] / (1 + covariance[0, 0] * information)
        self._covariance = covariance - information * np.outer(gains, covariance[0])
        return gains


class SlotDemodulator:
    """Finds the paths in the training symbol, and follows them on its own soft decisions."""

    def __init__(self, layout: Layout, max_doppler: float) -> None:
        self._layout, self._max_doppler = layout, max_doppler
        self._space = SymbolSpace(layout.waveform)
        self._training = spectrum_of_cells(self._space, layout.training)
        self._inner = link_paths.cut_edges(self._space, self._training)
        self.paths: list[Path] = []
        self.noise = 0.0

    def acquire(self, stream: Complexes, window: int, doppler: float) -> int | None:
        """Find `paths` and `noise`. Returns the window that has them in the prefix's middle."""
        space, self.paths = self._space, []
        self._add_paths(stream[window:][: space.observed], doppler)
        if not self.paths:
            return None
        if shift := self._centring_shift():
            window += shift
            for path in self.paths:
                path.gain *= np.exp(2j * np.pi * path.doppler * shift / space.observed)
                path.delay -= shift / space.waveform.oversampling
            before = self.noise
            self._refine(stream[window:][: space.observed], 1)
            if self.noise < 0.8 * before:
                self._add_paths(stream[window:][: space.observed], doppler)
        self.paths.sort(key=lambda path: -abs(path.gain))
        return window

    def demodulate(
        self, stream: Complexes, window: int, count: int, bits: int, delay_rate: float
    ) -> tuple[Complexes, Reals]:
        """Return the data cells of `count` symbols after the training, and the SNR of each."""
        space, waveform = self._space, self._space.waveform
        length = waveform.n + waveform.n_cpp
        paths = [dataclasses.replace(path, delay_rate=delay_rate) for path in self.paths]
        filters = []
        for path in paths:
            delay_variance = 1.5 * self.noise / (np.pi**2 * waveform.n * abs(path.gain) ** 2)
            drift = min((15e-6 * length) ** 2 / delay_variance, 30)
            filters.append((LineFilter(12 * (length / waveform.n) ** 2), LineFilter(drift)))
        rows = []
        for symbol in range(count):
            for path in paths:
                path.gain *= np.exp(2j * np.pi * path.doppler * length / waveform.n)
                path.delay += path.delay_rate
            samples = stream[window + (symbol + 1) * waveform.symbol_len :][: space.observed]
            rows.append(self._read(samples, symbol, bits, paths, filters))
        return np.concatenate([row[0] for row in rows]), np.concatenate([row[1] for row in rows])

    def _refine(self, window: Complexes, steps: int) -> Complexes:
        """Improve the paths, and return what they leave."""
        while True:
            channel = PathChannel(self._space, self.paths)
            residual = window - channel.apply(self._training)
            self.noise = float(np.mean(np.abs(residual) ** 2))
            if (steps := steps - 1) < 0:
                return residual
            changes = link_paths.step(channel, self.paths, residual, self._inner, self.noise, True)
            for path, change in zip(self.paths, changes, strict=True):
                path.gain += change.gain
                path.delay += change.delay
                path.doppler += change.doppler

    def _add_paths(self, window: Complexes, doppler: float) -> None:
        residual, reach = self._refine(window, 0), 2 * self._max_doppler + 1
        least_snr = max(13 / self._space.waveform.n, 0.03)
        while len(self.paths) < MOST_PATHS:
            found = link_paths.strongest_left(self._space, residual, self._inner, doppler, reach)
            if abs(found.gain) ** 2 <= max(least_snr * self.noise, DYNAMIC_RANGE * self._signal()):
                return
            self.paths.append(found)
            residual = self._refine(window, 3)

    def _signal(self) -> float:
        return sum(abs(path.gain) ** 2 for path in self.paths)

    def _centring_shift(self) -> int:
        waveform, strongest = self._space.waveform, max(abs(p.gain) ** 2 for p in self.paths)
        least = min(max(1e-3 * strongest, 30 * self.noise / waveform.n), strongest)
        delays = [path.delay for path in self.paths if abs(path.gain) ** 2 >= least]
        offset = (min(delays) + max(delays) - waveform.n_cpp) / 2
        slack = (waveform.n_cpp - np.ptp(delays)) / 8
        return math.floor(offset * waveform.oversampling + 0.5) if abs(offset) > slack else 0

    def _read(
        self,
        window: Complexes,
        symbol: int,
        bits: int,
        paths: list[Path],
        filters: list[tuple[LineFilter, LineFilter]],
    ) -> tuple[Complexes, Reals]:
        """Equalise one symbol, and correct the paths with it."""
        layout, space, n = self._layout, self._space, self._space.waveform.n
        noise = max(self.noise, DYNAMIC_RANGE * self._signal())
        channel = PathChannel(space, paths, 0.02 * noise)
        sent = np.zeros(n, complex)
        sent[layout.pilot_cells[symbol]] = layout.pilots[symbol]
        data = window - channel.apply(spectrum_of_cells(space, sent)) if layout.guard else window
        body = solve(channel, data, noise, 0.002)
        places = (layout.pilot_cells[symbol] + layout.guard + 1 + np.arange(layout.data_cells)) % n
        cells, snr = (each[places] for each in unbiased(channel, body, noise))
        cells = cells / layout.data_scale

        header = max(layout.header_cells - symbol * layout.data_cells, 0)
        parts = expect(cells[:header], snr[:header], 1), expect(cells[header:], snr[header:], bits)
        means = np.concatenate([part[0] for part in parts])
        doubt = min(sum(part[1] for part in parts) / n, 0.9)
        sent[places] = means * layout.data_scale
        spectrum = spectrum_of_cells(space, sent)
        residual = window - channel.apply(spectrum)
        cancels = len(channel.responses) > 1 and doubt < 0.25
        if (
            doubt >= 0.02 and not cancels
        ):  # unsure decisions lean towards the noise, as the equaliser does
            residual -= doubt * (data - channel.apply(space.spectrum(body)))
        left = max(float(np.mean(np.abs(residual) ** 2)), noise)
        trust = min(1, (2 * noise + 0.2 * self._signal()) / left)
        inner = link_paths.cut_edges(space, spectrum)
        changes = link_paths.step(channel, paths, residual, inner, self.noise, False)
        for path, change, pair in zip(paths, changes, filters, strict=True):
            of_gain, of_delay = (each.next(trust * (1 - doubt)) for each in pair)
            self._correct(path, trust * change.gain, of_gain)
            path.delay += of_delay[0] * trust * change.delay
            path.delay_rate += of_delay[1] * trust * change.delay
        common = np.exp(-1j * np.angle(np.vdot(means, cells)))
        if cancels and left / self._signal() < np.mean(np.abs(cells * common - means) ** 2):
            cells, snr = (each[places] for each in cancel(channel, sent, residual, left))
            return cells * common / layout.data_scale, snr
        return cells * common, snr * min(1, 1.5 * noise / left)

    def _correct(self, path: Path, error: complex, gains: Reals) -> None:
        n, n_cpp = self._space.waveform.n, self._space.waveform.n_cpp
        turn = np.angle((path.gain + error) * np.conj(path.gain) + 4 * self.noise / n)
        growth = error - path.gain * (np.exp(1j * turn) - 1)
        path.gain = (path.gain + min(gains[0], 0.5) * growth) * np.exp(1j * gains[0] * turn)
        path.doppler += gains[1] * turn / (2 * np.pi * (n + n_cpp) / n)
