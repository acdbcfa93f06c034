"""The two OFDM radar receivers that the paper compares with. Neither has a C++ twin."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ..checks import Complexes
from ..kernels import demodulate
from ..sensing_types import Image
from ..waveform import Waveform


def symbol_division(waveform: Waveform, tx: ArrayLike, rx: ArrayLike) -> Image:
    """Return the image of Sturm et al.: received over sent symbols, then a 2-D transform.

    Division removes the data's sidelobes, and amplifies the noise on weak constellation points.
    Subcarriers that carry nothing are left out.
    """
    sent, received = _symbols(waveform, tx, rx)
    used = np.abs(sent) > 1e-4 * np.abs(sent).max()
    channel = np.divide(received, sent, out=np.zeros_like(received), where=used)
    return _image(waveform, channel / used.mean())


def cyclic_correlation(waveform: Waveform, tx: ArrayLike, rx: ArrayLike) -> Image:
    """Return the image of Zeng et al.: each symbol's cyclic cross-correlation, then an FFT.

    It multiplies by the sent symbols' conjugates, so for PSK it equals `symbol_division`.
    """
    sent, received = _symbols(waveform, tx, rx)
    return _image(waveform, received * sent.conj() / np.mean(np.abs(sent) ** 2))


def _symbols(waveform: Waveform, tx: ArrayLike, rx: ArrayLike) -> tuple[Complexes, Complexes]:
    if waveform.c1 or waveform.c2:
        raise ValueError(f"an OFDM receiver needs c1 = c2 = 0, not {waveform.c1}, {waveform.c2}")
    sent = demodulate(waveform, tx)
    if not sent.any():
        raise ValueError("tx is all zero: sensing needs the sent samples as its reference")
    return sent, demodulate(waveform, rx)


def _image(waveform: Waveform, channel: Complexes) -> Image:
    """Transform channel[symbol, subcarrier]. Doppler wraps at the symbol rate."""
    profiles = scipy.fft.ifft(channel)[:, : waveform.n_cpp + 1]
    cells = scipy.fft.fftshift(scipy.fft.fft(profiles.T, norm="forward"), axes=1)
    steps = 1 / waveform.bandwidth, 1 / waveform.frame_duration
    return Image.on_grid(np.abs(cells) ** 2, *steps, waveform.carrier_freq)
