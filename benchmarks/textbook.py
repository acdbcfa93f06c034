"""The OFDM radar of the textbooks, in NumPy, as a yardstick for the estimator."""

from __future__ import annotations

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.stats
from gnuradio import afdm_isac as afdm
from numpy.typing import NDArray
from signals import Samples

PADDING = 2  # points of the map to a resolution cell
GUARD_CELLS, TRAINING_CELLS = 3, 10  # to each side of the cell under test
HANN_WIDTH = 2  # cells from one independent value of the map to the next, about


def as_ofdm(wf: afdm.Waveform) -> afdm.Waveform:
    """Return the same frame with tones for chirps, whose flat spectrum division needs."""
    return wf.replace(c1=0.0, c2=0.0)


class TextbookRadar:
    """Division by the sent spectrum, Hann windows, a two-dimensional FFT and cell-averaging CFAR.

    Attributes:
        power: The last frame's map, summed over the antennas, as (Doppler, delay).
    """

    def __init__(self, waveform: afdm.Waveform, max_doppler: float, pfa: float) -> None:
        """The search ends at the prefix, and at `max_doppler` or half the symbol rate."""
        self.waveform, self._pfa = waveform, pfa
        most = min(max_doppler * waveform.frame_duration, waveform.n_sym / 2 - 1)
        self._rows, self._columns = int(PADDING * most), PADDING * waveform.n_cpp
        self.power = np.zeros((0, 0), np.float32)

    def detect(self, tx: Samples, rx: Samples) -> list[afdm.Target]:
        """Return the peaks that pass the CFAR, strongest first. `rx` may have a row an antenna."""
        wf, rim = self.waveform, PADDING * TRAINING_CELLS
        wide = self._map(tx, rx, rim)
        self.power = wide[rim:-rim, rim:-rim]
        is_peak = wide == scipy.ndimage.maximum_filter(wide, 3)
        is_peak &= wide > self._threshold(wide, rx.size // tx.size)
        floor, found = np.mean(self.power, where=self.power < 8 * np.median(self.power)), []
        for row, column in np.argwhere(is_peak[rim - 1 : 1 - rim, rim - 1 : 1 - rim]) + rim - 1:
            around = np.log(wide[row - 1 : row + 2, column - 1 : column + 2])
            delay = (column - rim + _vertex(around[1])) / PADDING / wf.bandwidth
            doppler = (row - rim - self._rows + _vertex(around[:, 1])) / PADDING / wf.frame_duration
            snr_db = 10 * np.log10(wide[row, column] / floor)
            found.append(afdm.Target.measured(wf, delay, doppler, snr_db, 0, 0, 0))
        return sorted(found, key=lambda target: -target.snr_db)

    def _subcarriers(self, samples: Samples) -> Samples:
        """Return (antennas, symbols, subcarriers). The FFT starts early, for a filter's ringing."""
        wf = self.waveform
        size = round(wf.n * wf.oversampling)
        early = (wf.symbol_len - size) // 4
        symbols = samples.reshape(-1, wf.n_sym, wf.symbol_len)[..., -size - early : -early]
        spectra = scipy.fft.fft(symbols)
        return np.concatenate([spectra[..., -(wf.n // 2) :], spectra[..., : wf.n // 2]], axis=-1)

    def _map(self, tx: Samples, rx: Samples, rim: int) -> NDArray[np.float32]:
        """Return the search and `rim` more points all round it, without the static paths."""
        wf = self.waveform
        over_band, over_time = (np.hanning(k + 2)[1:-1].astype("f4") for k in (wf.n, wf.n_sym))
        channel = self._subcarriers(rx) / self._subcarriers(tx)
        profiles = scipy.fft.ifft(channel * over_band, PADDING * wf.n)
        profiles = profiles.take(range(-rim, self._columns + rim + 1), axis=2, mode="wrap")
        profiles -= (over_time / over_time.sum() @ profiles)[:, None]
        values = scipy.fft.fft(profiles * over_time[:, None], PADDING * wf.n_sym, axis=1)
        values = values.take(range(-self._rows - rim, self._rows + rim + 1), axis=1, mode="wrap")
        return np.sum(np.abs(values) ** 2, axis=0)

    def _threshold(self, power: NDArray[np.float32], antennas: int) -> NDArray[np.float64]:
        outer, inner = (2 * PADDING * cells + 1 for cells in (TRAINING_CELLS, GUARD_CELLS))
        sums = [k * k * scipy.ndimage.uniform_filter(power, k, float) for k in (outer, inner)]
        count = outer**2 - inner**2
        independent = count / (PADDING * HANN_WIDTH) ** 2
        factor = scipy.stats.f.isf(self._pfa, 2 * antennas, 2 * antennas * independent)
        return factor * (sums[0] - sums[1]) / count


def _vertex(three: NDArray[np.float32]) -> float:
    """Return where a parabola through three values peaks, counted from the middle one."""
    return float(np.roots(np.polyder(np.polyfit((-1, 0, 1), three, 2)))[0])
