"""What the commands that use a fading model share."""

from __future__ import annotations

import math

import click

from ..link.fading import FadingChannel
from ..waveform import Waveform
from . import console
from .options import Quantity

delay_spread_option = click.option(
    "--delay-spread", type=Quantity("s"), help="RMS, of a TDL model. [default: 100ns]"
)

HARMLESS_OVERLAP = 1e-3  # of the power: 14 dB under the noise that 64-QAM at rate 3/4 bears


def describe(waveform: Waveform, fading: FadingChannel) -> None:
    """Say what the model means for this waveform."""
    last, share = float(fading.delays.max()), fading.doppler / waveform.subcarrier_spacing
    console.note(
        f"{fading.profile.upper()}: taps over {1e6 * last:.3g} µs, with Doppler shifts up to "
        f"{fading.doppler:.0f} Hz, or {share:.2g} subcarriers"
    )
    # A late tap lacks that share of its own symbol, and brings as much of the one before.
    late = (fading.delays - waveform.prefix_duration).clip(0) * waveform.subcarrier_spacing
    if (overlap := float(fading.powers @ (2 * late).clip(max=1))) > HARMLESS_OVERLAP:
        console.note(
            f"Note: the prefix of {1e6 * waveform.prefix_duration:.3g} µs is shorter than that, so "
            f"symbols overlap and the SNR cannot pass {-10 * math.log10(overlap):.0f} dB: raise "
            "--n-cpp, or lower --bandwidth"
        )
