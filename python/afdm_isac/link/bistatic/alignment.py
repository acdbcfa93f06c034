"""Turns a heard frame into what one radio would give: sent and received samples on one clock."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import afdm_isac_python as native
from ...checks import Complexes, Reals, Samples
from ...sensing_types import Target
from ...waveform import Waveform
from ..reports import ReceivedSlot
from .acquisition import Acquisition, KnownSlot, too_little
from .direct_path import NO_PATH, Arrival, BlockageWatch, StaticChannel
from .drift import Drift, DriftFitter
from .frames import HeardFrame
from .gaps import GapCutter, keep_densest
from .timing import Flags, Indices, NotSensed, Pieces, Timing, median

# Up to one piece in six is measured. Each term of the drift's error then holds three image floors.
MOST_STRIDE = 6
ENOUGH_PIECES = 64
MOST_ROUNDS = 5
FOLLOWING_ROUNDS = 2  # from the timing of the frame before, which is otherwise given up
ACQUIRED_EVERY = 16  # frames, lest an earlier path with another Doppler shift goes unseen
SETTLED_DELAY = 0.05  # samples. A round that moves no piece by more is exact to -70 dB.
SETTLED_PHASE = 0.3  # radians. One that turns none by more has had a sharp model.
# A piece does not hold what was sent if its gain is off by this share, or its delay by this many
# samples, and if that is far more than its noise explains.
FADED_GAIN = 0.3
SLIPPED_DELAY = 0.5
MOST_FADED = 0.3  # of the pieces. With more, it is the path that fades.
DRIFT_SIGMAS = 6.0
SPARE_SAMPLES = 16  # that a recording may lack at its end, which the estimator does not read


@dataclasses.dataclass(frozen=True)
class DirectPath:
    """What the direct path says of the two radios, in one frame.

    Attributes:
        sample: Where it brings the frame's first sample in the stream, with a fraction.
        carrier_offset: The sender's carrier less the receiver's, Hz, with the path's own Doppler.
        clock_offset_ppm: By how much the sender's samples come faster than the receiver's.
        gain_db: Its power, over a received sample of magnitude 1.
    """

    sample: float
    carrier_offset: float
    clock_offset_ppm: float
    gain_db: float


@dataclasses.dataclass(frozen=True)
class AlignedFrame:
    """A frame with the direct path at delay 0 and phase 0. Its arrays last until the next one.

    Attributes:
        tx: Zero where a symbol is not used.
        rx: With several channels, a row for each.
        used: For each symbol.
        drift_error: The RMS by which the static paths may still drift, in samples.
    """

    waveform: Waveform
    tx: Samples
    rx: Samples
    used: Flags
    direct_path: DirectPath
    channel: StaticChannel
    drift_error: float

    def may_be_drift(self, target: Target, floor_db: float) -> bool:
        """Whether what is left of the static paths' drift could have made this peak."""
        waveform, symbols = self.waveform, np.flatnonzero(self.used)
        duration = (symbols[-1] + 1 - symbols[0]) * waveform.symbol_len / waveform.sample_rate
        # A polynomial's spectrum holds at most this share of its amplitude at one Doppler shift.
        slide = DRIFT_SIGMAS * self.drift_error / max(1.3, abs(target.doppler) * duration)
        height = 10 ** ((target.snr_db + floor_db) / 20)
        return self.channel.can_change_by(height, target.delay * waveform.sample_rate, slide)


@dataclasses.dataclass(frozen=True)
class _Measured:
    """The results of lib/link/synchronisation/static_paths.h."""

    indices: Indices
    taps: Samples
    gains: Complexes
    lates: Complexes
    energies: Reals
    sharpness: Reals
    noise: Reals

    def faded(self) -> Flags:
        """Return which pieces lack the static paths, as in a dropout or after lost samples."""
        sizes = np.abs(self.gains)
        usual, slips = median(sizes), np.abs(self.lates.real - median(self.lates.real))
        by_noise = 6 * np.sqrt(self.noise / self.energies)
        is_faded: Flags = np.abs(sizes - usual) > np.maximum(FADED_GAIN * usual, by_noise)
        return is_faded | (slips > max(SLIPPED_DELAY, 9 * median(slips)))

    def drifts(self, count: int) -> tuple[Drift, Drift]:
        """Return the static paths' delay in samples and phase in radians, over `count` pieces."""
        fit = DriftFitter(self.indices, count)
        # Bursts count for less. The noise is too roughly known to favour the quietest pieces.
        trust = 1 / np.maximum(self.noise, 2 * median(self.noise))
        phases = np.unwrap(np.angle(self.gains)) - 1j * np.log(np.abs(self.gains) + 1e-9)
        return (
            fit(self.lates / (self.gains + 1e-9), self.sharpness * trust, least_order=2),
            fit(phases, self.energies * trust, least_order=1),
        )


class _Lock(NamedTuple):
    timing: Timing
    used: Flags
    measured: _Measured
    drift_error: float


class FrameAligner:
    """Rebuilds what was sent, and resamples what was received onto the direct path's timing."""

    def __init__(
        self,
        waveform: Waveform,
        pieces: Pieces,
        channels: int,
        rebuild: Callable[[ReceivedSlot], Samples],
    ) -> None:
        self._waveform, self._pieces, self._rebuild = waveform, pieces, rebuild
        self._acquire = Acquisition(pieces, waveform.oversampling)
        self._retimer = native.Retimer(1 / waveform.oversampling, pieces.length)
        most = max(2 * ENOUGH_PIECES, pieces.count // MOST_STRIDE + 1)
        self._paths = native.StaticPaths(pieces.reach, pieces.length, most)
        self._watch = BlockageWatch(waveform.oversampling, pieces.reach)
        self._tx = np.zeros(waveform.frame_len, np.complex64)
        self._rx = np.zeros((channels, waveform.frame_len), np.complex64)
        self._probes = np.empty((most, pieces.length), np.complex64)
        self._latest: tuple[int, DirectPath] | None = None  # with its frame's number
        self._cutter = GapCutter(waveform, pieces.reach)

    def align(self, frame: HeardFrame, thermal: float | None, turns: Reals | None) -> AlignedFrame:
        """Raises `NotSensed`.

        `thermal` is the noise's power in an earlier frame, if known. With `turns`, each channel is
        turned until the direct path has that phase in it.
        """
        rows = [_finite(row) for row in frame.samples]
        timing, used, measured, drift_error = self._lock(frame, rows[0])
        channel = StaticChannel(measured.taps, self._waveform.oversampling)
        timing.positions += channel.delay
        timing.turns += np.angle(channel.gain) / (2 * np.pi)
        direct_path = self._direct_path(frame, timing, measured.indices, channel, drift_error)
        self._latest = frame.number, direct_path

        timings = timing.rows(np.arange(self._pieces.count))
        for out, row in zip(self._rx, rows, strict=True):
            self._retimer.read(out, row, timings, self._pieces.length)
        if turns is not None:
            self._match_channels(measured, turns - turns[0])
        if not used.all():
            self._cut_gaps(used, measured, thermal)
        signals = self._tx, self._rx if len(rows) > 1 else self._rx[0], used
        return AlignedFrame(self._waveform, *signals, direct_path, channel, drift_error)

    def _lock(self, frame: HeardFrame, rx: Samples) -> _Lock:
        slots = self._rebuilt(frame)
        if expected := self._expected(frame, slots):
            with contextlib.suppress(NotSensed):
                return self._refine(expected, slots, rx, FOLLOWING_ROUNDS)
        return self._refine(*self._acquire(self._tx, rx, slots), rx, MOST_ROUNDS)

    def _expected(self, frame: HeardFrame, slots: list[KnownSlot]) -> Timing | None:
        """Return the timing that goes on from the frame before, if the slots agree with it."""
        if not self._latest or frame.number % ACQUIRED_EVERY == 0:
            return None
        (number, path), pieces, waveform = self._latest, self._pieces, self._waveform
        rate = 1 / (1 + 1e-6 * path.clock_offset_ppm)
        start = path.sample + rate * waveform.frame_len - frame.origin
        carrier = path.carrier_offset / waveform.sample_rate
        if frame.number != number + 1 or any(
            abs(slot.start - start - rate * slot.first) > pieces.reach / 2
            or abs(slot.carrier - carrier) * pieces.length * MOST_STRIDE > 0.25
            for slot in slots
        ):
            return None
        return Timing(pieces, start + rate * pieces.edges, carrier, np.zeros(pieces.count + 1))

    def _rebuilt(self, frame: HeardFrame) -> list[KnownSlot]:
        waveform, known = self._waveform, []
        for place, slot in frame.slots.items():
            if slot.crc_passed and slot.header.symbols == frame.layout.slots[place]:
                first = frame.first_symbol(place) * waveform.symbol_len
                end = first + slot.header.symbols * waveform.symbol_len
                self._tx[first:end] = self._rebuild(slot)
                carrier = slot.doppler * waveform.subcarrier_spacing / waveform.sample_rate
                known.append(KnownSlot(first, end, slot.start - frame.origin, carrier))
        if not known:
            raise NotSensed(
                "undecoded",
                "headers are read, but no slot passes its CRC, so what was sent is not known. "
                "Raise the SNR, or have the sender use a sturdier modulation or code",
            )
        return known

    def _symbols_of(self, slots: list[KnownSlot], timing: Timing, received: int) -> Flags:
        """Return which symbols belong to these slots and lie within the received samples."""
        length = self._waveform.symbol_len
        used = np.zeros(self._waveform.n_sym, bool)
        for slot in slots:
            used[slot.first // length : slot.end // length] = True
        starts = np.interp(np.arange(len(used)) * length, self._pieces.edges, timing.positions)
        return used & (starts > -SPARE_SAMPLES) & (starts + length < received + SPARE_SAMPLES)

    def _refine(self, timing: Timing, slots: list[KnownSlot], rx: Samples, rounds: int) -> _Lock:
        """Correct `timing` until the static paths keep still, and leave out faded symbols."""
        used = self._symbols_of(slots, timing, len(rx))
        for _ in range(rounds):
            keep_densest(used)
            indices, stride = self._spread_over(used)
            measured = self._measure(timing, rx, indices)
            if (faded := measured.faded()).any():
                for index in indices[faded]:
                    used[self._symbols_under(index - stride + 1, index + stride)] = False
                if faded.mean() > MOST_FADED:
                    break
                continue
            delay, phase = measured.drifts(self._pieces.count)
            timing.positions += np.clip(delay.values, -1, 1)
            timing.turns += phase.values / (2 * np.pi)
            if all(
                np.abs(drift.values[indices]).max() < settled + 3 * drift.error
                for drift, settled in ((delay, SETTLED_DELAY), (phase, SETTLED_PHASE))
            ):
                return _Lock(timing, used, measured, delay.error)
        raise NotSensed(*NO_PATH)

    def _symbols_under(self, first: int, end: int) -> slice:
        length, symbol = self._pieces.length, self._waveform.symbol_len
        return slice(max(first * length // symbol, 0), -(-end * length // symbol))

    def _spread_over(self, used: Flags) -> tuple[Indices, int]:
        """Return pieces, a stride apart, that hold echoes only of symbols that are used."""
        pieces, symbol = self._pieces, self._waveform.symbol_len
        unused_before = np.cumsum(np.concatenate([[False, True], ~used, [True]]))
        firsts = np.maximum((pieces.edges[:-1] - pieces.reach) // symbol, -1)
        lasts = np.minimum((pieces.edges[1:] + pieces.reach - 1) // symbol, len(used))
        whole = np.flatnonzero(unused_before[lasts + 2] == unused_before[firsts + 1])
        stride = min(max(len(whole) // ENOUGH_PIECES, 1), MOST_STRIDE)
        indices = whole[whole % stride == 0][: len(self._probes)]
        if len(indices) < pieces.least:
            raise too_little()
        return indices, stride

    def _measure(self, timing: Timing, rx: Samples, indices: Indices) -> _Measured:
        probes, length = self._probes[: len(indices)], self._pieces.length
        self._retimer.read(probes, rx, timing.rows(indices), length)
        return _Measured(indices, *self._paths.fit(self._tx, indices * length, probes))

    def _direct_path(
        self,
        frame: HeardFrame,
        timing: Timing,
        indices: Indices,
        channel: StaticChannel,
        drift_error: float,
    ) -> DirectPath:
        """Describe it, once the frames before have borne it out."""
        waveform, ends = self._waveform, indices[[0, -1]]
        (first, last), (begin, end) = self._pieces.edges[ends], timing.positions[ends]
        rate = float((end - begin) / (last - first))
        start = float(frame.origin + begin - rate * first)
        period, doubt = rate * waveform.frame_len, 4 * drift_error * waveform.frame_len
        arrival = start + period / 2, period, float(doubt / (last - first))
        self._watch.check(Arrival(frame.number, *arrival, channel))
        carrier = timing.carrier + float(np.diff(timing.turns[ends])[0] / (end - begin))
        gain_db = 20 * math.log10(abs(channel.gain))
        return DirectPath(start, carrier * waveform.sample_rate, 1e6 * (1 / rate - 1), gain_db)

    def _taps_of(self, row: Samples, measured: _Measured) -> Samples:
        """Return the static paths of one aligned channel."""
        starts = measured.indices * self._pieces.length
        probes = sliding_window_view(row, self._pieces.length)[starts]
        return self._paths.fit(self._tx, starts, probes)[0]

    def _match_channels(self, measured: _Measured, turns: Reals) -> None:
        for row, wanted in zip(self._rx[1:], turns[1:], strict=True):
            gain = StaticChannel(self._taps_of(row, measured), self._waveform.oversampling).gain
            row *= np.complex64(np.exp(2j * np.pi * wanted) * abs(gain) / gain)

    def _cut_gaps(self, used: Flags, measured: _Measured, thermal: float | None) -> None:
        taps = [self._taps_of(row, measured) for row in self._rx]
        # What the static paths leave also holds movers and phase noise. Too little does less harm.
        noise = median(measured.noise)
        noise = noise / 30 if thermal is None else min(noise, thermal)
        self._cutter.cut(self._tx, self._rx, taps, used, noise)


def _finite(samples: Samples) -> Samples:
    """Return the samples with zero in place of what no radio gives."""
    parts = samples.view(np.float32)
    with np.errstate(all="ignore"):
        if np.einsum("i,i", parts, parts) < 1e30:
            return samples
        return np.where(np.abs(samples) < 1e10, samples, np.complex64(0))
