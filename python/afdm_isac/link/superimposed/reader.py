"""Reads one slot of format 2 from samples, and finds out where its channel lies."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...checks import Samples
from .layout import SuperimposedLayout
from .quality import MEASURED_EVERY, Quality, measure
from .steps import (
    ChannelEstimator,
    ChannelProfile,
    DopplerSearch,
    Equaliser,
    SlotChannel,
    SlotObservation,
    estimate_channel,
)
from .tones import without_tones
from .turbo import Decoded, TurboDecoder, symbol_space

MOST_REACH = 16.5  # subcarriers from the strongest path
SURVEY_ERROR = 0.03  # shares of the channel's power that an estimate may leave out
FIRST_ERROR = 1e-3
LEAST_ERROR = 1e-4
WIDE_ROUND = 2  # rounds after which every Doppler shift is tried again, for a new or weak path
UNALIASED = 0.45  # subcarriers: one value a symbol tells no larger shifts apart


@dataclasses.dataclass(frozen=True)
class Track:
    """Where a slot is expected.

    Attributes:
        window: The first sample that the training symbol's window observes.
        doppler: The carrier offset to take out, subcarriers.
        sequence: None until a header has been read.
        search: None until the channel has been surveyed.
        quality: The latest that was measured.
    """

    window: int
    doppler: float
    symbols: int
    sequence: int | None = None
    search: DopplerSearch | None = None
    has_tones: bool = False
    quality: Quality | None = None


@dataclasses.dataclass(frozen=True)
class Reading:
    """A slot whose header was read, on `track`. `centred` is the best track in hindsight."""

    decoded: Decoded
    track: Track
    centred: Track
    profile: ChannelProfile
    quality: Quality


@dataclasses.dataclass(frozen=True)
class _Stretch:
    samples: Samples
    origin: int  # the first one's place in the stream
    gain: float = 1.0

    def without_tones(self) -> _Stretch | None:
        cleaned = without_tones(self.samples)
        return _Stretch(cleaned[0], self.origin, cleaned[1]) if cleaned else None


class SlotReader:
    """Keeps nothing from slot to slot, so threads may share it. `max_doppler` is in subcarriers."""

    def __init__(
        self,
        layout: SuperimposedLayout,
        max_doppler: float,
        estimator: ChannelEstimator,
        equaliser: Equaliser,
        measured_every: int = MEASURED_EVERY,
    ) -> None:
        self.layout, self._measured_every = layout, measured_every
        self._turbo = TurboDecoder(layout, estimator, equaliser)
        # The search finds any one path, to a quarter subcarrier, and the others lie on either side.
        reach = min(2 * max_doppler + 0.5, MOST_REACH, layout.waveform.n / 8)
        self._widest = DopplerSearch(reach, reach, SURVEY_ERROR, (layout.slots[0], reach))
        self._spectra = symbol_space(layout.waveform).spectra(layout.known)
        self._variances = np.full(layout.slots[0], layout.data_scale**2, np.float32)
        self._variances[0] = 0

    def read(self, samples: Samples, origin: int, track: Track) -> Reading | None:
        """Return None if no header can be read. `origin` is the first sample's place."""
        raw = _Stretch(samples, origin)
        first = None
        if track.search:
            cleaned = raw.without_tones() if track.has_tones else None
            track = dataclasses.replace(track, has_tones=bool(cleaned))
            first = self._attempt(cleaned or raw, track)
            if first and (not first.decoded.contents or first.decoded.contents.crc_passed):
                return first
        cleaned = raw.without_tones()
        track = dataclasses.replace(track, has_tones=bool(cleaned))
        if first is None:
            survey = estimate_channel(self._observe(cleaned or raw, track, self._widest))
            return self._attempt(cleaned or raw, self._centred(track, _profile_of(survey)))
        if track.has_tones == first.track.has_tones and first.centred.window == track.window:
            return first
        track = dataclasses.replace(first.centred, has_tones=track.has_tones)
        return self._attempt(cleaned or raw, track) or first

    def _observe(self, stretch: _Stretch, track: Track, search: DopplerSearch) -> SlotObservation:
        waveform, count = self.layout.waveform, track.symbols
        windows, gain = symbol_space(waveform).windows(
            stretch.samples, track.window - stretch.origin, count, track.doppler
        )
        offset = track.doppler * waveform.subcarrier_spacing
        known = self.layout.known[:count], self._spectra[:count], self._variances[:count]
        return SlotObservation(
            waveform, windows, track.window, gain * stretch.gain, offset, *known, None, search
        )

    def _attempt(self, stretch: _Stretch, track: Track) -> Reading | None:
        slot = self._observe(stretch, track, track.search or self._widest)

        def next_search(rounds: int, channel: SlotChannel) -> DopplerSearch:
            if channel.profile is None:
                return slot.search
            share = float(np.mean(channel.noise)) / (channel.profile.power + 1e-30)
            error = min(max(0.03 * share, LEAST_ERROR), 3 * FIRST_ERROR)
            if rounds == WIDE_ROUND:
                return dataclasses.replace(self._widest, error=error)
            return self._search_for(channel.profile, 0, track.symbols, error)

        decoded = self._turbo.decode(slot, next_search)
        if decoded is None:
            return None
        # A user's estimator says nothing of where the channel lies, which tracking needs.
        channel = decoded.channel if decoded.channel.profile else estimate_channel(slot)
        profile = _profile_of(channel)
        search = self._search_for(profile, 0, track.symbols, LEAST_ERROR)
        last = track.quality if track.sequence == decoded.header.sequence else None
        quality = measure(self.layout, decoded, channel, search, last, self._measured_every)
        centred = dataclasses.replace(self._centred(track, profile), quality=quality)
        return Reading(decoded, track, centred, profile, quality)

    def _resolution(self, symbols: int) -> float:
        """Return the subcarriers in a Doppler cell of the slot."""
        waveform = self.layout.waveform
        return waveform.n / ((waveform.n + waveform.n_cpp) * symbols)

    def _is_narrow(self, profile: ChannelProfile, symbols: int) -> bool:
        """Whether the Doppler atoms lie so close that they may stand for one shift between them."""
        width = profile.highest_doppler - profile.lowest_doppler
        return width <= min(4 * self._resolution(symbols), 0.3)

    def _search_for(
        self, profile: ChannelProfile, centre: float, symbols: int, error: float
    ) -> DopplerSearch:
        farthest = max(abs(profile.lowest_doppler - centre), abs(profile.highest_doppler - centre))
        reach, within = farthest + 2 * self._resolution(symbols), farthest
        if self._is_narrow(profile, symbols) and farthest < UNALIASED / 2:
            reach = min(reach, UNALIASED)
            within = abs(profile.mean_doppler - centre) + 1.5 * profile.doppler_spread
        return DopplerSearch(min(reach, self._widest.reach), within, error, self._widest.limits)

    def _centred(self, track: Track, profile: ChannelProfile) -> Track:
        """Move the paths to the prefix's middle, since filters ring both ways, and to 0 Hz."""
        waveform = self.layout.waveform
        offset = (profile.first_delay + profile.last_delay - waveform.n_cpp) / 2
        slack = (waveform.n_cpp - (profile.last_delay - profile.first_delay)) / 8
        shift = round(offset * waveform.oversampling) if abs(offset) > slack else 0
        centre = (profile.lowest_doppler + profile.highest_doppler) / 2
        if self._is_narrow(profile, track.symbols):
            centre = profile.mean_doppler
        return dataclasses.replace(
            track,
            window=track.window + shift,
            doppler=track.doppler + centre,
            search=self._search_for(profile, centre, track.symbols, FIRST_ERROR),
        )


def _profile_of(channel: SlotChannel) -> ChannelProfile:
    assert channel.profile, "the built-in estimator always gives one"
    return channel.profile
