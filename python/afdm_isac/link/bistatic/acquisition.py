"""A first timing of a frame, from a few pieces of each slot.

The receiver knows a slot's start only to within the delay spread, and its carrier offset is the
mean of all paths. Here the paths' drift gives the clocks' difference to a twentieth of a sample
over the frame, and the first path gives the carrier.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view

from ...checks import Complexes, Reals, Samples
from .direct_path import NO_PATH, band_taper, peaks_of
from .timing import Flags, Indices, NotSensed, Pieces, Timing, median

PROBES = 32  # pieces of a frame, and at least two of each slot
FALSE_PATHS = 1e-9  # the chance that the data's sidelobes pass for a path, at each lag
# One sinusoid must explain this share of the first path's power, and more than noise does at one
# frequency with this chance.
STEADY_SHARE = 0.4
CHANCE = 1e-4
PILOT_SIDELOBE = 0.1  # of the strongest path. An unsteady peak under it may be no path at all.
LEAST_SLOT_SHARE = 0.3  # that must fit one timing. Samples lost in two places leave a third.
LEAST_SLIP = 0.35  # samples off the line, so that one lost sample does not pass for a slope
MOST_CLOCK_OFFSET = 1e-3


@dataclasses.dataclass(frozen=True)
class KnownSlot:
    """A decoded slot.

    Attributes:
        first, end: Its samples in the sent frame.
        start: Where it begins in the received samples, to within the delay spread.
        carrier: Its offset, in turns for each sample.
    """

    first: int
    end: int
    start: int
    carrier: float


class Acquisition:
    """Finds the timing that most of a frame's slots share."""

    def __init__(self, pieces: Pieces, oversampling: float) -> None:
        self._pieces, self._cell = pieces, oversampling
        self._taper = band_taper(pieces.block, oversampling).astype(np.float32)
        # Pieces at uneven distances leave no Doppler shift that looks like another.
        self._order = np.random.default_rng(0).random(pieces.count)

    def __call__(
        self, tx: Samples, rx: Samples, slots: Sequence[KnownSlot]
    ) -> tuple[Timing, list[KnownSlot]]:
        """Return the timing and its slots. After lost samples, the others do not fit it."""
        pieces, carrier = self._pieces, median(np.array([slot.carrier for slot in slots]))
        indices, starts, owners = self._probes(slots, len(rx))
        responses = self._responses(tx, rx, indices, starts, carrier)
        powers = responses.real**2 + responses.imag**2
        if not powers.any():
            raise NotSensed(*NO_PATH)
        times = (indices + 0.5) * pieces.length
        assumed = starts - indices * pieces.length
        slope, offset, fits = self._line(times, assumed + _shifts(powers))

        shifts = np.rint(offset + slope * times - assumed).astype(int)
        lags = (np.arange(pieces.lags) + shifts[fits, None]) % pieces.lags
        aligned = np.take_along_axis(responses[fits], lags, axis=1)
        lag, frequency = self._first_path(aligned, indices[fits])
        fitting = [slots[owner] for owner in np.unique(owners[fits])]
        if len(fitting) < LEAST_SLOT_SHARE * len(slots):
            raise NotSensed(*NO_PATH)
        edges = pieces.edges
        timing = Timing(pieces, offset + lag + (1 + slope) * edges, carrier, frequency * edges)
        return timing, fitting

    def _probes(
        self, slots: Sequence[KnownSlot], received: int
    ) -> tuple[Indices, Indices, Indices]:
        """Return some pieces, the received sample where each one's block starts, and its slot."""
        pieces, each = self._pieces, max(2, -(-PROBES // len(slots)))
        rows = []
        for owner, slot in enumerate(slots):
            late = slot.start - slot.first - pieces.reach
            first = -(-max(slot.first, -late) // pieces.length)
            end = min(slot.end, received - late - pieces.block + pieces.length) // pieces.length
            chosen = first + np.argsort(self._order[first : max(end, 0)])[:each]
            rows += [(k, k * pieces.length + late, owner) for k in sorted(chosen.tolist())]
        if len(rows) < 4:
            raise too_little()
        indices, starts, owners = np.array(rows).T
        return indices, starts, owners

    def _responses(
        self, tx: Samples, rx: Samples, indices: Indices, starts: Indices, carrier: float
    ) -> Complexes:
        """Return each probe's correlation at every lag, without the carrier offset."""
        pieces = self._pieces
        blocks = sliding_window_view(rx, pieces.block)[starts]
        blocks *= np.exp(-2j * np.pi * carrier * np.arange(pieces.block)).astype(np.complex64)
        sent = scipy.fft.fft(
            sliding_window_view(tx, pieces.length)[indices * pieces.length], pieces.block
        )
        cross = scipy.fft.fft(blocks, overwrite_x=True)
        cross *= sent.conj()
        cross *= self._taper
        responses = scipy.fft.ifft(cross, overwrite_x=True)[:, : pieces.lags]
        turned: Complexes = responses * np.exp(-2j * np.pi * carrier * starts)[:, None]
        return turned

    def _line(self, times: Reals, delays: Reals) -> tuple[float, float, Flags]:
        """Return the slope and the offset of the line that most delays lie on, and which do."""
        apart = max(1, len(times) // 8)
        slopes = (delays[apart:] - delays[:-apart]) / (times[apart:] - times[:-apart])
        left = delays - median(slopes) * times
        tolerance = min(max(LEAST_SLIP, 5 * median(np.abs(np.diff(left)))), self._cell)
        neighbours = np.abs(left[:, None] - left) < tolerance
        fits = neighbours[np.argmax(neighbours.sum(axis=1))]
        for _ in range(2):
            if fits.sum() < 3:
                raise NotSensed(*NO_PATH)
            time, delay = times[fits] - times[fits].mean(), delays[fits]
            slope = float(time @ delay / (time @ time))
            offset = float(delay.mean() - slope * times[fits].mean())
            fits = np.abs(delays - offset - slope * times) < tolerance
        if abs(slope) > MOST_CLOCK_OFFSET or fits.sum() < 3:
            raise NotSensed(*NO_PATH)
        return slope, offset, fits

    def _first_path(self, responses: Complexes, indices: Indices) -> tuple[int, float]:
        """Return its lag, and its frequency in turns for each sample."""
        count = len(indices)
        profile = np.mean(responses.real**2 + responses.imag**2, axis=0)
        # The mean of `count` powers of noise follows a gamma distribution.
        quartile = np.partition(profile, len(profile) // 4)[len(profile) // 4]
        unit = quartile / scipy.special.gammaincinv(count, 0.25)
        series = np.zeros(scipy.fft.next_fast_len(8 * self._pieces.count), complex)
        for lag in peaks_of(profile, unit * scipy.special.gammainccinv(count, FALSE_PATHS)):
            series[indices] = responses[:, lag] / count
            spectrum = np.abs(scipy.fft.fft(series)) ** 2
            best = int(np.argmax(spectrum))
            if spectrum[best] > max(STEADY_SHARE, 1 - CHANCE ** (1 / count)) * profile[lag]:
                return lag, ((best / len(series) + 0.5) % 1 - 0.5) / self._pieces.length
            if profile[lag] > PILOT_SIDELOBE * profile.max():
                break
        raise NotSensed(*NO_PATH)


def too_little() -> NotSensed:
    """Return the error for a frame with too few decoded samples."""
    return NotSensed(
        "too_few_slots",
        "too little of the frame was decoded to sense with. If it goes on, raise the SNR, or have "
        "the sender use a sturdier modulation or code",
    )


def _shifts(powers: Reals) -> Reals:
    """Return how much later each row of powers lies than the sharpest row, in samples."""
    size = scipy.fft.next_fast_len(3 * powers.shape[1] // 2, real=True)
    spectra = scipy.fft.rfft(powers / powers.max(), size)
    sharpest = np.argmax(powers.max(axis=1) / (powers.sum(axis=1) + 1e-300))
    matches = scipy.fft.irfft(spectra * spectra[sharpest].conj(), size)
    best = matches.argmax(axis=1)
    around = np.take_along_axis(matches, (best[:, None] + [-1, 0, 1]) % size, axis=1)
    before, here, after = np.log(np.maximum(around, 1e-300)).T  # a tapered pulse is near Gaussian
    vertex = (after - before) / np.maximum(2 * (2 * here - before - after), 1e-9)
    shifts: Reals = (best + size // 2) % size - size // 2 + vertex
    return shifts
