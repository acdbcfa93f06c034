"""The maximum-likelihood estimate of one echo, for any frame with cyclic prefixes."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft
import scipy.optimize
from numpy.typing import ArrayLike

from ..checks import Complexes, Reals, real_number, require_finite
from ..waveform import Waveform

POINTS_PER_CELL = 2  # of the coarse search, which so loses 0.9 dB at most in each axis


def maximum_likelihood(
    waveform: Waveform, tx: ArrayLike, rx: ArrayLike, max_doppler: float
) -> tuple[float, float]:
    """Return the delay, s, within the prefix, and the Doppler shift, Hz, of the likeliest echo.

    With the prefixes dropped, a delay shifts each symbol cyclically and keeps its energy. So the
    likelihood rises with |Σ r[t]·conj(s[t − delay])·exp(−j2π·doppler·t)|². A grid finds its
    highest peak, and a gradient search the top. Interference between subcarriers is in the model.
    """
    if not waveform.has_cyclic_prefix:
        raise ValueError(f"c1 = {waveform.c1} gives no cyclic prefix: make 2·n·c1 a whole number")
    real_number("max_doppler", max_doppler, 0, waveform.sample_rate / 2)
    prefix, length = round(waveform.n_cpp * waveform.oversampling), waveform.frame_len
    sent, received = (_bodies(waveform, *frame, prefix) for frame in (("tx", tx), ("rx", rx)))
    spectrum = scipy.fft.fft(sent)
    # Phase per sample of delay, and per cell of Doppler.
    by_delay = -2j * np.pi * scipy.fft.fftfreq(sent.shape[1])
    times = np.arange(length).reshape(waveform.n_sym, -1)[:, prefix:]
    by_doppler = 2j * np.pi * (times - times.mean()) / length
    most_cells = max_doppler * waveform.frame_duration

    size = scipy.fft.next_fast_len(POINTS_PER_CELL * length)
    most_bins = math.floor(most_cells * size / length)
    bins = np.arange(-most_bins, most_bins + 1)
    height, start = 0.0, None
    product = np.zeros(size, complex)
    for delay in np.arange(POINTS_PER_CELL * prefix + 1) / POINTS_PER_CELL:
        product[times] = received * scipy.fft.ifft(spectrum * np.exp(by_delay * delay)).conj()
        row = np.abs(scipy.fft.fft(product)[bins]) ** 2
        if row.max() > height:
            height, start = row.max(), (delay, bins[row.argmax()] * length / size)
    if start is None:
        raise ValueError("tx or rx is all zero, so no echo is likelier than another")

    def cost(at: Reals) -> tuple[float, Reals]:
        delayed = spectrum * np.exp(by_delay * at[0])
        echo, echo_slope = scipy.fft.ifft([delayed, delayed * by_delay])
        stilled = received * np.exp(-by_doppler * at[1])
        match = np.vdot(echo, stilled)
        slopes = np.array([np.vdot(echo_slope, stilled), np.vdot(echo * by_doppler, stilled)])
        return -(abs(match) ** 2) / height, -2 * (slopes * match.conjugate()).real / height

    bounds = (0, prefix), (-most_cells, most_cells)
    delay, cells = scipy.optimize.minimize(cost, start, jac=True, bounds=bounds).x
    return float(delay / waveform.sample_rate), float(cells / waveform.frame_duration)


def _bodies(waveform: Waveform, name: str, samples: ArrayLike, prefix: int) -> Complexes:
    frame = waveform.checked_frame(name, samples)
    require_finite(name, frame)
    return frame.reshape(waveform.n_sym, -1)[:, prefix:].astype(complex)
