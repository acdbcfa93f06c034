"""The slow change of the static paths' delay or phase over a frame.

The direct path stands 85 dB over the image's floor, or more. If its delay still drifts by a
thousandth of a sample, it gives ghosts beside it. The pieces measure far better than that, but
each mover near a static path adds a sinusoid to what they measure. So those are fitted too.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import legvander

from ...checks import Complexes, Reals
from .timing import Indices, median

MOST_ORDER = 4
MOST_MOVERS = 4
TERM_OVER_NOISE = 12.0  # a further term must explain this much. A ghost needs 50 or more.
PIECES_PER_TERM = 4


@dataclasses.dataclass(frozen=True)
class Drift:
    """A value at each edge of a frame's pieces, and the RMS error of its change."""

    values: Reals
    error: float


class DriftFitter:
    """Fits series that were measured on the same few of a frame's `count` pieces.

    Attributes:
        places, steps: Of those pieces, from -1 to 1 and in whole strides.
        polynomials: Legendre's at `places`, a column for each order.
    """

    def __init__(self, indices: Indices, count: int) -> None:
        middle, half = (indices[0] + indices[-1]) / 2, (indices[-1] - indices[0]) / 2
        self.places = (indices - middle) / half
        self.steps = (indices - indices[0]) // np.gcd.reduce(np.diff(indices))
        edges = np.clip((np.arange(count + 1) - 0.5 - middle) / half, -1.5, 1.5)
        both = legvander(np.concatenate([self.places, edges]), MOST_ORDER)
        self.polynomials, self._at_edges = both[: len(indices)], both[len(indices) :]

    def __call__(self, series: Complexes, weights: Reals, least_order: int) -> Drift:
        """Return the real polynomial that the series holds beside the sinusoids of movers."""
        fit = _Fit(self, series, weights / weights.mean(), least_order)
        while fit.add_term():
            pass
        changing, terms = slice(1, fit.order + 1), slice(fit.order + 1)
        changes = self.polynomials[:, changing] - self.polynomials[:, changing].mean(axis=0)
        variance = np.vdot(fit.covariance[changing, changing], changes.T @ changes) / len(series)
        return Drift(self._at_edges[:, terms] @ fit.solution[terms], math.sqrt(max(variance, 0)))


class _Fit:
    """Weighted least squares with real unknowns, which gains one term at a time."""

    def __init__(self, grid: DriftFitter, series: Complexes, weights: Reals, order: int) -> None:
        self.order = order
        self._grid, self._series, self._weights = grid, series, weights
        self._frequencies = np.empty(0)  # turns for each step
        self._solve()

    def add_term(self) -> bool:
        """Add the next order or a mover, whichever explains more. Return whether one is needed."""
        movers, steps = len(self._frequencies), self._grid.steps
        if (self.order + 2 * movers + 3) * PIECES_PER_TERM > len(steps):
            return False
        padded = np.zeros(scipy.fft.next_fast_len(4 * int(steps[-1]) + 4), complex)
        padded[steps] = self._weights * self._left
        spectrum = np.abs(scipy.fft.fft(padded)) ** 2 / len(steps)
        best = int(np.argmax(spectrum))
        by_mover = spectrum[best] if movers < MOST_MOVERS else 0
        by_order = self._explained_by_next_order()
        noise = median(spectrum) / math.log(2)
        if max(by_mover, by_order) <= TERM_OVER_NOISE * noise:
            return False
        if by_order > by_mover:
            self.order += 1
        else:
            self._frequencies = np.append(self._frequencies, best / len(padded))
        self._solve()
        for _ in range(3 * bool(len(self._frequencies))):
            if self._step_frequencies() < 0.05:
                break
        return True

    def _explained_by_next_order(self) -> float:
        if self.order == MOST_ORDER:
            return 0.0
        column = self._grid.polynomials[:, self.order + 1]
        return float((self._weights * column @ self._left.real) ** 2 / (self._weights @ column**2))

    def _step_frequencies(self) -> float:
        """Take a Gauss-Newton step. Returns the most that it turns a mover at the frame's end."""
        first, movers = self.order + 2, len(self._frequencies)
        real, imag = self.solution[first : first + 2 * movers].reshape(2, movers)
        self._solve(np.arctan2(imag, real))
        radians = np.clip(self.solution[-movers:] / (np.hypot(real, imag) + 1e-30), -0.7, 0.7)
        self._frequencies += radians / (np.pi * self._grid.steps[-1])
        return float(np.abs(radians).max())

    def _solve(self, phases: Reals | None = None) -> None:
        """Given the movers' phases, their frequencies are unknowns too."""
        places, polynomials = self._grid.places[:, None], self._grid.polynomials
        parts = [polynomials[:, : self.order + 1], 1j * polynomials[:, :1]]
        if len(self._frequencies):
            lines = np.exp(places * (1j * np.pi * self._grid.steps[-1] * self._frequencies))
            parts += [lines, 1j * lines]
            parts += [] if phases is None else [lines * places * (1j * np.exp(1j * phases))]
        columns = np.concatenate(parts, axis=1)
        weighted = columns.conj().T * self._weights
        gram = (weighted @ columns).real
        gram.flat[:: len(gram) + 1] += 1e-7 * len(places)  # a very slow mover is like a polynomial
        inverse = np.linalg.inv(gram)
        self.solution = inverse @ (weighted @ self._series).real
        self._left = self._series - columns @ self.solution
        energy = np.vdot(self._weights * self._left, self._left).real
        self.covariance = inverse * (energy / (2 * len(places) - len(gram)))
