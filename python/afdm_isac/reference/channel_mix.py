"""The power that several RX channels show together. Twin of lib/sensing/imaging/image_view.h."""

from __future__ import annotations

import math

import numpy as np

from ..checks import Complexes, Reals
from .cfar import spread_cells
from .thresholds import thresholds


class ChannelMix:
    """Mixes the channels until their noise is independent and equal (whitening).

    Attributes:
        matrix: W, so that |W·v|² is the power of a cell with the values v.
        degrees: A cell's noise is the mean of this many exponential variables.
        noise_shares: Each channel's noise power over the mean of all.
    """

    def __init__(self, channels: int) -> None:
        """Take the noise to be independent and equal already."""
        self.matrix: Complexes = np.diag(np.full(channels, channels**-0.5, complex))
        self.degrees = channels
        self.noise_shares: Reals = np.ones(channels)

    def whiten(self, images: Complexes, least_noise: float, only_column: int | None) -> None:
        """Measure the noise's covariance. No channel counts as quieter than `least_noise`."""
        if len(images) == 1 or least_noise <= 0:
            return
        cells = np.array([spread_cells(image, only_column) for image in images])
        power = np.abs(cells) ** 2
        floors = np.maximum(np.sort(power)[:, power.shape[1] // 2] / math.log(2), least_noise)
        noise = cells[:, np.mean(power / floors[:, None], axis=0) <= thresholds.covariance_level]
        loading = thresholds.covariance_loading * floors + least_noise
        covariance = noise @ noise.conj().T / max(noise.shape[1], 1) + np.diag(loading)
        inverse = np.linalg.inv(np.linalg.cholesky(covariance))
        self.degrees = max(1, round(len(images) - float(np.sum(np.abs(inverse) ** 2 * loading))))
        mean = np.mean(np.diag(covariance).real)
        self.noise_shares = np.diag(covariance).real / mean
        self.matrix = np.asarray(inverse * math.sqrt(mean / self.degrees), complex)

    def power(self, values: Complexes | complex) -> float:
        """Return the power of one cell, from its value in each channel."""
        return float(np.sum(np.abs(self.matrix @ np.atleast_1d(values)) ** 2))

    def sizes(self, images: Complexes) -> Complexes:
        """Return one image whose magnitudes squared are the cells' powers."""
        if len(images) == 1:
            return images[0]
        mixed = np.tensordot(self.matrix, images, 1)
        return np.linalg.norm(mixed, axis=0)
