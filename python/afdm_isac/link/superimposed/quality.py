"""A slot's SNR and EVM.

The rounds stop as soon as the CRC passes, when the channel estimate may still be coarse. Its error
must not pass for noise, so a few symbols are fitted again, now that all their cells are known. That
costs half as much as reading the slot, so while the noise is steady one slot in eight is enough.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ... import afdm_isac_python as native
from ...checks import Samples
from ..coding import MODULATIONS
from .layout import SuperimposedLayout
from .steps import DopplerSearch, SlotChannel, SlotObservation, equalise, estimate_channel
from .turbo import LEAST_VARIANCE, Decoded, symbol_space

MEASURED_EVERY = 8  # slots
STEADY = 1.5  # the factor by which the coarse noise may change before a slot is measured anyway
MEASURED_SYMBOLS = 4
MEASURED_CELLS = 1024  # at least


@dataclasses.dataclass(frozen=True)
class Quality:
    """The SNR in a sample, and the EVM of `cells`.

    Attributes:
        coarse: What the rounds themselves gave as the SNR, or None if the CRC failed.
    """

    snr: float
    evm: float
    cells: Samples
    coarse: float | None


def measure(
    layout: SuperimposedLayout,
    decoded: Decoded,
    channel: SlotChannel,
    search: DopplerSearch,
    last: Quality | None,
    every: int = MEASURED_EVERY,
) -> Quality:
    """Measure a slot. `channel` is the built-in estimator's, and `last` of a slot just before.

    The fewer slots are due, one in `every`, the more the noise may change between them.
    """
    assert channel.profile
    power, cells = channel.profile.power, decoded.cells
    coarse = None
    if decoded.contents and decoded.contents.crc_passed:
        coarse = power / channel.profile.inner_noise
        is_due = decoded.header.sequence % every == 0
        steady = 1 + (STEADY - 1) * every / MEASURED_EVERY
        if last and last.coarse and not is_due and 1 / steady < coarse / last.coarse < steady:
            return last
        slot = _known_part(layout, decoded, search)
        count = len(slot.windows)
        channel = SlotChannel(
            channel.gains[:count], channel.responses[:count], channel.noise[:count]
        )
        before = _energy(channel)
        for _ in range(1 if channel.gains.shape[1] == 1 else 2):
            channel = estimate_channel(dataclasses.replace(slot, previous=channel))
        power *= _energy(channel) / before  # Wiener's rule had shrunk the coarse one
        data = equalise(slot, channel)[0][1:] - layout.known[1:count]
        cells = layout.payload_part(data * np.complex64(1 / layout.data_scale))
    error = native.error_energy(cells, MODULATIONS[decoded.header.modulation])
    assert channel.profile
    snr = power / (channel.profile.inner_noise * layout.waveform.oversampling)
    return Quality(max(snr, 1e-9), math.sqrt(error / max(len(cells), 1)), cells, coarse)


def _known_part(
    layout: SuperimposedLayout, decoded: Decoded, search: DopplerSearch
) -> SlotObservation:
    slot, header, contents = decoded.slot, decoded.header, decoded.contents
    assert contents
    symbols = len(slot.windows)
    count = min(max(MEASURED_SYMBOLS, 1 + MEASURED_CELLS // layout.data_cells), symbols)
    payload = layout.payload(symbols, header.modulation, header.code)
    sent = payload.encode(contents.data, header.sequence, contents.continued)
    grid = layout.grid(layout.joined(header.to_cells(), sent)[: count - 1])
    return dataclasses.replace(
        slot,
        windows=slot.windows[:count],
        cells=grid,
        spectra=symbol_space(slot.waveform).spectra(grid),
        variances=np.float32(LEAST_VARIANCE) * (np.arange(count) > 0),
        search=search,
    )


def _energy(channel: SlotChannel) -> float:
    """The built-in estimator's gains are orthonormal, so its responses hold the energy."""
    parts = channel.responses.view(np.float32)
    return float(np.einsum("ijk,ijk", parts, parts)) + 1e-30
