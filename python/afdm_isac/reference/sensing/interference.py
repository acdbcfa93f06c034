"""What others send: bursts, a neighbour in part of the band, and tones.

Twin of lib/sensing/front_end/bursts.h, residual_spectrum.h and tones.h.
"""

from __future__ import annotations

import numpy as np
import scipy.ndimage
import scipy.signal
from numpy.typing import NDArray

from ...checks import Complexes, Reals
from ..thresholds import thresholds
from .gain import Knots, significant, strongest_line
from .sent import BANDS, Sent

BINS, SEGMENTS = 2048, 4
NOTCH_REACH = 64  # under a Blackman window: a transition of one band to each side, and -70 dB
Marks = NDArray[np.bool_]


def loud_chunks(sent: Sent, residual: Complexes) -> tuple[float, Marks]:
    """Return the share of the residual that bursts make, and their chunks."""
    energies = sent.chunks.sums(np.abs(residual) ** 2)
    levels = (energies / sent.chunks.lengths)[sent.kept & sent.is_active]
    # Until the loudest have gone, nothing else is cancelled well enough to be judged.
    loudest = levels @ levels / (levels.sum() or 1)
    limit = max(thresholds.loud_ratio * np.sort(levels)[len(levels) // 4], loudest / 100)
    limits = limit * sent.chunks.lengths
    is_loud = (energies > limits) & (sent.chunks.lengths > sent.chunks.mean_len / 2)
    return float(np.sum((energies - limits)[is_loud]) / energies.sum()), is_loud


class Spectrum:
    """A signal's power in each bin and its median in each band, from a few short pieces."""

    def __init__(self, signal: Complexes) -> None:
        size = min(BINS, 2 ** int(np.log2(len(signal))))
        firsts = (len(signal) - size) * (2 * np.arange(SEGMENTS) + 1) // (2 * SEGMENTS)
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        spectra = np.fft.fft(signal[firsts[:, None] + np.arange(size)] * taper)
        self.bins: Reals = np.sum(np.abs(spectra) ** 2, axis=0)
        self.bins /= self.bins.sum() or 1
        by_band = np.sort(self.bins.reshape(min(BANDS, size // 16), -1))
        self.bands: Reals = by_band[:, by_band.shape[1] // 2]


def loud_bands(sent: Sent, spectrum: Spectrum) -> tuple[float, Marks]:
    """Return the share of the residual that a neighbour makes, and the bands to leave out."""
    if len(spectrum.bands) < BANDS:
        return 0.0, sent.left_out
    steps = np.arange(-BANDS // 2, BANDS // 2)
    lagged = sent.whole_band.values.take(sent.grid.lags - 1 + steps, mode="clip")
    middles = (np.arange(BANDS) + 0.5) / BANDS
    density = (np.exp(-2j * np.pi * np.outer(middles, steps)) @ lagged).real
    own = spectrum.bands[(density > density.max() / 2) & ~sent.left_out]
    if not len(own):
        return 0.0, sent.left_out
    excess = spectrum.bands - thresholds.loud_ratio * np.sort(own)[len(own) // 4]
    is_loud = scipy.ndimage.maximum_filter1d(excess > 0, 3, mode="wrap")  # and the transition
    left_out = sent.left_out | is_loud
    if sent.share_passed(notch_filter(sent, left_out)) <= thresholds.silent_share:
        return 0.0, sent.left_out  # there would be nothing left to sense
    return float(excess[excess > 0].sum()) * len(spectrum.bins) / BANDS, left_out


def notch_filter(sent: Sent, left_out: Marks) -> Complexes:
    """Return the filter that passes the other bands."""
    reach = min(NOTCH_REACH, sent.grid.lags - 1)
    steps, middles = np.arange(-reach, reach + 1), (np.flatnonzero(left_out) + 0.5) / BANDS
    taken = np.exp(2j * np.pi * np.outer(steps, middles)).sum(axis=1) * np.sinc(steps / BANDS)
    weights: Complexes = ((steps == 0) - taken / BANDS) * np.blackman(len(steps) + 2)[1:-1]
    return weights


def strongest_tone(spectrum: Spectrum) -> tuple[float, float]:
    """Return the share of the residual that all tones make, and the strongest one's frequency."""
    bins = spectrum.bins
    # What a filter leaves of a strong echo is a hump at the band's edge, and no tone.
    around = scipy.ndimage.maximum_filter1d(spectrum.bands, 3, mode="wrap")
    around = np.maximum(np.repeat(around, len(bins) // len(around)), 1 / len(bins))
    lines = bins * (bins >= thresholds.tone_level * around)
    if not lines.any():
        return 0.0, 0.0
    top = int(np.argmax(lines))
    before, here, after = np.sqrt(bins.take([top - 1, top, top + 1], mode="wrap"))
    offset = 2 * (after - before) / (before + 2 * here + after)  # exact under a Hann window
    return float(lines.sum()), (top + offset) / len(bins)


def fit_tone(
    sent: Sent, knots: Knots, residual: Complexes, frequency: float
) -> tuple[float, Complexes]:
    """Return a tone's exact frequency and its samples. It need not be steady."""
    time, kept = np.arange(len(residual)), sent.kept_samples
    weights, _ = knots.fit(residual, kept * np.exp(2j * np.pi * frequency * time))
    frequency += strongest_line(weights)[0] / (knots.per_knot * sent.chunks.mean_len)
    tone = np.exp(2j * np.pi * frequency * time)
    weights, energy = knots.fit(residual, kept * tone)
    steady = weights.mean()
    noise = max(np.mean(np.abs(residual[kept]) ** 2) - abs(steady) ** 2, 0) / energy
    return frequency, tone * knots.joined(steady + significant(weights - steady, noise))
