"""The amplifiers' distortion. Twin of lib/sensing/front_end/distortion.h.

The transmitter is a Wiener-Hammerstein model: a short filter F, a polynomial, and then the channel.
The channel's taps hold F as well, so what they are given is s + F⁻¹·poly(F·s).
"""

from __future__ import annotations

import dataclasses

import numpy as np
import scipy.fft
import scipy.signal
import scipy.special
from numpy.typing import NDArray

from ...checks import Complexes, Reals
from ..cfar import powers
from ..thresholds import thresholds
from .sent import Sent

# Where each group of weights lies. Digital clipping acts on the samples, and an amplifier between
# them too. The receiver compresses all paths together.
ON, BETWEEN, BESIDE, RECEIVER, FILTER = GROUPS = (
    slice(0, 3),
    slice(3, 6),
    slice(6, 8),
    slice(8, 10),
    slice(10, 12),
)
WEIGHTS = 12
REVIEWED_SAMPLES = 4096  # on which chance explains a tenth of `least_share`
FITTED_SAMPLES = 32768  # on which the weights take up 1/2000 of whatever else the residual holds
CUBE = np.ones(1, complex)  # the weights of the third order alone
NUDGE = 0.01  # of a tap of F, for its derivative
LARGEST_TAP = 0.45  # of F, which then has a short inverse


def _polynomial(x: Complexes, weights: Complexes, power: float) -> Complexes:
    """Return Σ weights[k]·x·L(|x|²), with Laguerre polynomials that are orthogonal for noise."""
    terms = (
        weight * scipy.special.eval_genlaguerre(order, 1, powers(x) / power)
        for order, weight in enumerate(weights, 1)
    )
    return x * sum(terms)


def cubic_share(residual: Complexes, replica: Complexes) -> float:
    """Return the share of the residual that the replica's cube explains, as distortion makes it.

    For Gaussian data, m·(2 - |m|²) has twice the power of m, and no part in common with it.
    """
    most = 2 * powers(replica).sum() * powers(residual).sum()
    if not most:
        return 0.0
    cube = _polynomial(replica, CUBE, float(powers(replica[replica != 0]).mean()))
    return float(abs(np.vdot(cube, residual)) ** 2 / most)


@dataclasses.dataclass
class Distortion:
    """The weights of one RX channel. They belong to the radio, so they carry over."""

    weights: Complexes = dataclasses.field(default_factory=lambda: np.zeros(WEIGHTS, complex))

    def radiated(self, sent: Sent) -> Complexes:
        """Return the frame with the transmitter's distortion."""
        return sent.tx + _transmitter(sent.tx, sent.echo_power, self.weights)

    def compression(self, sent: Sent, replica: Complexes) -> Complexes:
        """Return what the receiver adds to a replica."""
        return _receiver(sent, self.weights[RECEIVER], replica)

    @property
    def share(self) -> float:
        """About the power that the weights add, as a share of the signal's."""
        third, fifth = self.weights[ON][:2] + self.weights[BETWEEN][:2] + self.weights[RECEIVER]
        return float(2 * abs(third) ** 2 + 3 * abs(fifth) ** 2)

    def refit(
        self, sent: Sent, residual: Complexes, replica: Complexes, taps: Complexes
    ) -> tuple[float, Distortion, complex]:
        """Take one Gauss-Newton step. Return its share, the weights and the change of gain."""
        step = self._step(sent, residual, replica, taps, REVIEWED_SAMPLES)
        if step[0] > thresholds.least_share:
            step = self._step(sent, residual, replica, taps, FITTED_SAMPLES)
        return step

    def _step(
        self, sent: Sent, residual: Complexes, replica: Complexes, taps: Complexes, samples: int
    ) -> tuple[float, Distortion, complex]:
        """Fit about so many samples, in blocks that are spread over the frame."""
        grid, stride = sent.grid, max(1, int(sent.energy / sent.echo_power / samples))
        blocks = np.arange(min(stride, grid.blocks) // 2, grid.blocks, stride)
        spans = grid.block_len * blocks[:, None] + np.arange(grid.block_len + grid.lags - 1)
        tx, times = np.pad(sent.tx, (0, grid.block_len))[spans], spans[:, : grid.block_len]
        is_fitted = np.pad(sent.kept_samples, (0, grid.block_len))[times]
        times = times[is_fitted]
        orders = np.array([_receiver(sent, each, replica)[times] for each in np.eye(2) + 0j])
        residual, replica = residual[times], replica[times]
        if not residual.any() or not replica.any():
            return 0.0, self, 0

        def received(weights: Complexes) -> Complexes:
            added = _transmitter(tx, sent.echo_power, weights)
            through = scipy.signal.fftconvolve(added, taps[None], "valid", axes=1)
            return through[is_fitted] + weights[RECEIVER] @ orders

        # A weight's real and imaginary part each have a column, since F enters with its conjugate.
        steps = NUDGE * np.kron(np.eye(WEIGHTS), [[1], [1j]])
        now = received(self.weights)
        columns = [(received(self.weights + step) - now) / NUDGE for step in steps]
        table = np.array([*columns, replica, 1j * replica])  # the gain is free
        gram, wanted = (table.conj() @ table.T).real, (table.conj() @ residual).real
        gram += np.diag(thresholds.static_loading * np.diag(gram) + 1e-30)

        def solve(is_used: NDArray[np.bool_]) -> tuple[float, Reals]:
            """Return the share that the best step explains if the other weights become zero."""
            used = np.r_[np.repeat(is_used, 2), True, True]
            change = -np.r_[self.weights, 0].view(float) * ~used
            rest = (wanted - gram @ change)[used]
            change[used] = np.linalg.solve(gram[np.ix_(used, used)], rest)
            return float(change @ (2 * wanted - gram @ change)) / powers(residual).sum(), change

        # A group costs time in every later frame, so it must earn its place.
        is_used = np.ones(WEIGHTS, bool)
        for group in reversed(GROUPS):
            fewer = is_used.copy()
            fewer[group] = False
            if solve(fewer)[0] > solve(is_used)[0] - thresholds.least_share / 3:
                is_used = fewer
        share, change = solve(is_used)
        weights = self.weights + change[:-2].view(complex)
        weights[FILTER] /= max(1, np.abs(weights[FILTER]).max() / LARGEST_TAP)
        share -= (wanted[-2:] ** 2).sum() / (gram[-1, -1] * powers(residual).sum())
        return max(0.0, share), Distortion(weights), complex(*change[-2:])


def _transmitter(tx: Complexes, power: float, weights: Complexes) -> Complexes:
    if not weights[: BESIDE.stop].any():
        return 0 * tx
    size = int(scipy.fft.next_fast_len(tx.shape[-1] + 64))
    half = np.exp(1j * np.pi * np.fft.fftfreq(size, 1))  # half a sample earlier
    neighbours = np.array([half**2, half**-2])
    ahead = 1 + weights[FILTER] @ neighbours
    spectrum = np.fft.fft(tx, size) * ahead
    on, between = np.fft.ifft(spectrum), np.fft.ifft(spectrum * half)
    total = np.fft.fft(_polynomial(on, weights[ON], power))
    total += np.fft.fft(_polynomial(on, CUBE, power)) * (weights[BESIDE] @ neighbours)
    total += np.fft.fft(_polynomial(between, weights[BETWEEN], power)) / half
    return np.fft.ifft(total / ahead)[..., : tx.shape[-1]]


def _receiver(sent: Sent, weights: Complexes, replica: Complexes) -> Complexes:
    if not weights.any() or not replica.any():
        return 0 * replica
    power = float(powers(replica).mean())
    return sent.without_band_edge(_polynomial(replica, weights, power))
