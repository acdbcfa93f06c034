"""The quality of a whole frame, foretold from a burst that is shorter."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.fft

from ..afdm_isac_python import LOOPBACK_MARGINS
from ..checks import Samples
from ..kernels import Estimator
from ..quality import Quality
from ..waveform import Waveform

ARRAY_OPTIONS = ("antennas", "channel_gains")  # only the first channel is measured


def burst_quality(
    waveform: Waveform, sensing: Mapping[str, Any], sent: Samples, received: Samples, delay: float
) -> Quality:
    """Sense a burst of whole symbols with static clutter removed, and scale to `waveform`'s frame.

    The floor and the weakest echo fall in proportion to the frame's length, as they do over noise.

    Args:
        waveform: The whole frame.
        sensing: The estimator's options.
        sent: The burst.
        received: What came back, with the loopback meter's margins.
        delay: Of the direct path, in samples.
    """
    burst = waveform.replace(n_sym=len(sent) // waveform.symbol_len)
    options = {key: value for key, value in sensing.items() if key not in ARRAY_OPTIONS}
    options["clutter"] = "static"
    if options.get("max_delay"):
        options["max_delay"] = min(options["max_delay"], burst.frame_duration / 2)
    estimator = Estimator(burst, **options)
    estimator.detect(sent, _advanced(received, LOOPBACK_MARGINS[0] + delay)[: len(sent)])
    quality = estimator.quality
    assert quality is not None
    gain_db = 10 * math.log10(waveform.n_sym / burst.n_sym)
    return dataclasses.replace(
        quality,
        floor_db=quality.floor_db - gain_db,
        weakest_echo_db=quality.weakest_echo_db - gain_db,
    )


def _advanced(samples: Samples, delay: float) -> Samples:
    length = scipy.fft.next_fast_len(len(samples))
    ramp = np.exp(2j * np.pi * np.fft.fftfreq(length, 1.0) * delay)
    return np.fft.ifft(np.fft.fft(samples, length) * ramp).astype(np.complex64)
