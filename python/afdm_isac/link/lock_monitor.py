"""Says why a signal that is heard gives no slots."""

from __future__ import annotations

import dataclasses
import logging
import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from ..checks import Samples
from .layout import SlotPlan
from .sample_buffer import SampleBuffer
from .superimposed.tones import at_unit_level, without_tones

PREFIX_THRESHOLD = 28  # over the other lags. Noise passes it at one lag in e^28.
POWER_RISE = 4  # over the quietest stretch so far
STEADY_STRETCHES = 8

_ADVICE = {
    "bad_headers": "training symbols are heard, but no header can be read. The SNR is too low, "
    "the paths exceed the prefix or max_doppler, or the sender has another n_cpp, n_sym or pilot",
    "frame_shape": "training symbols come {} samples apart, and this waveform's slots have {}: "
    "give both ends the same n_cpp and n_sym",
    "other_versions": "the sender uses a newer frame format: update this receiver",
    "unknown_modes": "the sender uses a modulation or a code that this release lacks: update it",
    "mirrored": "the spectrum is mirrored: swap I and Q, or take the complex conjugate",
    "tone": "a tone or a DC offset drowns the signal: filter it out, or tune with an LO offset",
    "no_training": "symbols of the right length are heard, but no training symbol. The sender has "
    "another c1 or c2, or sends frames that carry no packets",
    "symbol_length": "symbols of {} samples are heard, and this waveform's have {}: give both "
    "ends the same n, bandwidth and oversampling",
    "other_signal": "the level has risen by {:.0f} dB, but nothing in it is like this waveform: "
    "check the frequency, the sample rate and the sender's waveform",
}

_log = logging.getLogger("gnuradio.afdm_isac.link")


@dataclasses.dataclass(frozen=True)
class LockFailure:
    """A signal that is heard but cannot be locked.

    Attributes:
        cause: The likeliest, as a key to branch on. docs/link.md lists them.
        reason: The same in words, with what to do.
        sample: Where it was heard in the stream.
    """

    cause: str
    reason: str
    sample: int


class LockMonitor:
    """Examines what the search has passed without a lock.

    Attributes:
        failure: The latest, until a slot is read.
        count: Training symbols without a header, and stretches of signal without a training symbol.
        examined: The samples before this one are dealt with.
    """

    def __init__(self, layout: SlotPlan, has_training: Callable[[Samples], bool]) -> None:
        self.failure: LockFailure | None = None
        self.count = 0
        self.examined = 0
        self._has_training = has_training
        self._prefix = layout.prefix_len
        self._body = layout.waveform.symbol_len - self._prefix
        self._slots = [symbols * layout.waveform.symbol_len for symbols in set(layout.slots)]
        self._slot = max(self._slots)
        self._quietest = self._level = math.inf
        self._steady = 0  # stretches at that level
        self._last_training: int | None = None
        self._logged: set[str] = set()

    def saw_slot(self, end: int) -> None:
        """Note a slot whose header was read."""
        self.failure = self._last_training = None
        self._level = math.inf
        self.examined = max(self.examined, end)

    def saw_fault(self, kind: str, sample: int) -> None:
        """Note a training symbol whose header was of no use."""
        gap = sample - (sample if self._last_training is None else self._last_training)
        self._last_training, self.examined = sample, max(self.examined, sample + self._slot)
        # Some may have been missed in between.
        fits = any(
            abs(math.remainder(gap, slot)) <= 2 * self._prefix + 8 + (gap // slot) * spread
            for slot in self._slots
            for spread in [self._slot - min(self._slots)]
        )
        if kind == "bad_headers" and not fits and gap < 4 * self._slot:
            self._report("frame_shape", sample, gap, self._slot)
        else:
            self._report(kind, sample)

    def searched(self, buffer: SampleBuffer, end: int, is_last: bool) -> None:
        """Note that no training symbol lies before `end`."""
        # A stream that is joined within a slot has one soon after, so the search must be ahead.
        least = 3 * min(self._slots) // 4 if is_last else 3 * self._slot
        while end - self.examined >= least:
            first = max(self.examined, buffer.first)
            self.examined = min(first + 2 * self._slot, end)
            self._examine(
                buffer.samples[first - buffer.first : self.examined - buffer.first], first
            )

    def _examine(self, samples: Samples, first: int) -> None:
        with np.errstate(all="ignore"):
            power = float(np.mean(np.abs(samples[::3], dtype=np.float64) ** 2))
        # What borders on a dropout is too short to tell anything from.
        if not 0 < power < math.inf or 2 * np.count_nonzero(samples[::64]) < len(samples) / 64:
            return
        rise, self._quietest = power / self._quietest, min(self._quietest, power)
        # A search through noise must stay cheap, so at a steady level most stretches are skipped.
        self._steady = 0 if not 1 / 1.2 < power / self._level < 1.2 else self._steady + 1
        self._level = power
        if self._steady % STEADY_STRETCHES:
            return
        cleaned = without_tones(samples)
        signal = cleaned[0] if cleaned else at_unit_level(samples)
        lag = self._prefix_lag(signal)
        if lag is None and rise < POWER_RISE:
            return
        if cleaned and self._has_training(signal):
            self._report("tone", first)
        elif self._has_training(signal.conj()):
            self._report("mirrored", first)
        elif lag is None:
            self._report("other_signal", first, 10 * math.log10(rise))
        elif abs(lag - self._body) <= 1:
            self._report("no_training", first)
        else:
            self._report("symbol_length", first, lag, self._body)

    def _prefix_lag(self, samples: Samples) -> int | None:
        """Return the distance at which the samples repeat, as a prefix does its symbol's end."""
        size = scipy.fft.next_fast_len(len(samples))
        spectrum = np.abs(scipy.fft.fft(samples, size)) ** 2
        shortest = max(self._body // 5, 16)  # nearer ones are echoes
        heights = np.abs(scipy.fft.rfft(spectrum)[shortest : min(5 * self._body, size // 2)]) ** 2
        if len(heights) < 32:
            return None
        best = int(np.argmax(heights))
        floor = float(np.median(heights)) / math.log(2)
        return shortest + best if heights[best] > PREFIX_THRESHOLD * floor else None

    def _report(self, cause: str, sample: int, *figures: float) -> None:
        self.failure = LockFailure(cause, _ADVICE[cause].format(*figures), sample)
        self.count += 1
        if cause not in self._logged:
            self._logged.add(cause)
            _log.warning("AFDM receiver: no lock, since %s", self.failure.reason)
