"""The channel estimator and the equaliser of format 2, and what passes between them.

Either can be replaced: see `Receiver`. Arrays have a row for each symbol of the slot, and the first
is the training. A window is one period of samples, and a spectrum has as many bins, in the order of
an FFT. The period is the symbol's body, or with a prefix that is not cyclic the whole symbol; the
first samples of such a window are zero.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ... import afdm_isac_python as native
from ...checks import Reals, Samples, complex_array
from ...waveform import Waveform
from .per_thread import per_thread


@dataclasses.dataclass(frozen=True)
class ChannelProfile:
    """Where a channel's power lies. lib/link/estimation/channel_estimator.h has the units."""

    power: float
    inner_noise: float
    first_delay: float
    last_delay: float
    start_delay: float
    end_delay: float
    lowest_doppler: float
    highest_doppler: float
    mean_doppler: float
    doppler_spread: float
    paths: int


@dataclasses.dataclass(frozen=True)
class SlotChannel:
    """A channel as a sum of terms: window = Σ gains · ifft(responses · spectrum, norm="ortho").

    A path is one term: its Doppler shift is in `gains` and its delay in `responses`.

    Attributes:
        gains: Indexed [symbol, term, sample].
        responses: Indexed [symbol, term, bin].
        noise: Its power in a sample of each window, with the error of this estimate.
        profile: What the built-in estimator measured.
    """

    gains: Samples
    responses: Samples
    noise: Reals
    profile: ChannelProfile | None = None


@dataclasses.dataclass(frozen=True)
class DopplerSearch:
    """What the built-in estimator tries, in subcarriers. Wider and finer cost time.

    Attributes:
        reach: The largest Doppler shift.
        within_symbol: The largest shift that is followed within a symbol.
        error: The share of the channel's power that may be left out.
        limits: The most symbols and the largest reach that this receiver will ever ask for.
    """

    reach: float
    within_symbol: float
    error: float
    limits: tuple[int, float]


@dataclasses.dataclass(frozen=True)
class SlotObservation:
    """A slot's samples, and what is known of it in this round.

    Attributes:
        windows: The received samples, without the prefixes.
        start: Where the first window's samples begin in the stream. The next are a symbol apart.
        gain, carrier_offset: The windows are the stream times `gain`, turned back by this many Hz
            from `start` on.
        cells: The mean of each sent cell: at first the pilot, later with the decoder's data.
        spectra: The spectra of those means.
        variances: Of each symbol's cells about their means.
        previous: The channel of the round before, if there was one.
        search: The Doppler shifts among which the built-in estimator looks.
    """

    waveform: Waveform
    windows: Samples
    start: int
    gain: float
    carrier_offset: float
    cells: Samples
    spectra: Samples
    variances: Reals
    previous: SlotChannel | None
    search: DopplerSearch


ChannelEstimator = Callable[[SlotObservation], SlotChannel]
Equaliser = Callable[[SlotObservation, SlotChannel], tuple[Samples, Reals]]

_estimator = per_thread(native.ChannelEstimator)
_equaliser = per_thread(native.SoftEqualiser)
_NO_TERMS = np.empty(0, np.complex64)


def estimate_channel(slot: SlotObservation) -> SlotChannel:
    """Return the slot's channel on a delay basis and a Doppler basis, both learnt from the slot."""
    search, previous = slot.search, slot.previous
    last = (previous.gains, previous.responses) if previous else (_NO_TERMS, _NO_TERMS)
    gains, responses, noise, profile = _estimator(slot.waveform, *search.limits).estimate(
        slot.windows,
        slot.spectra,
        slot.variances,
        *last,
        search.reach,
        search.within_symbol,
        search.error,
    )
    return SlotChannel(gains, responses, noise, ChannelProfile(**profile))


def equalise(slot: SlotObservation, channel: SlotChannel) -> tuple[Samples, Reals]:
    """Return an unbiased estimate of each sent cell, pilot included, and one over its variance.

    This is LMMSE after the means of the other cells are cancelled.
    """
    if channel.profile is None:  # not from the built-in estimator
        channel = _checked_channel(slot, channel)
    return _equaliser(slot.waveform).equalise(
        slot.windows,
        slot.spectra,
        slot.variances,
        slot.cells,
        channel.gains,
        channel.responses,
        channel.noise,
    )


def checked_steps(estimator: object, equaliser: object) -> tuple[ChannelEstimator, Equaliser]:
    """Return a user's steps with checks on what they give, and the built-in ones for None."""
    for name, step in (("estimator", estimator), ("equaliser", equaliser)):
        if not (step is None or callable(step)):
            raise ValueError(f"{name} must be a function, not {step!r}")
    steps: tuple[ChannelEstimator, Equaliser] = estimate_channel, equalise
    if callable(estimator):
        steps = lambda slot: _checked_channel(slot, estimator(slot)), steps[1]
    if callable(equaliser):
        steps = steps[0], lambda slot, channel: _checked_cells(slot, equaliser(slot, channel))
    return steps


def _checked_channel(slot: SlotObservation, channel: object) -> SlotChannel:
    """Return what an estimator gave, with the kernels' types, if it fits the slot."""
    if not isinstance(channel, SlotChannel):
        raise ValueError(f"an estimator must return a SlotChannel, not {type(channel).__name__}")
    gains = complex_array("the channel's gains", channel.gains)
    responses = complex_array("the channel's responses", channel.responses)
    symbols, size = slot.windows.shape
    if gains.shape != responses.shape or gains.ndim != 3 or gains.shape[::2] != (symbols, size):
        raise ValueError(
            f"the channel's gains have shape {gains.shape} and its responses {responses.shape}, "
            f"but both need (symbols, terms, samples) = ({symbols}, any, {size})"
        )
    noise = np.asarray(channel.noise, np.float32)
    if noise.shape not in ((), (symbols,)) or not noise.min() > 0:
        raise ValueError(f"the channel's noise must be above zero: give 1 or {symbols} values")
    return SlotChannel(gains, responses, np.full(symbols, noise), channel.profile)


def _checked_cells(slot: SlotObservation, equalised: object) -> tuple[Samples, Reals]:
    """Return what an equaliser gave, with the kernels' types, if it fits the slot."""
    shapes = [np.shape(part) for part in equalised] if isinstance(equalised, tuple) else None
    if not isinstance(equalised, tuple) or shapes != [slot.cells.shape] * 2:
        raise ValueError(
            f"an equaliser must return (cells, snr), both of shape {slot.cells.shape}, not "
            f"{shapes or type(equalised).__name__}"
        )
    return complex_array("the equalised cells", equalised[0]), np.asarray(equalised[1], np.float32)
