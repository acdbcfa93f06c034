"""How far a radar sees: the radar equation, against the noise and what is left of the leakage."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Reals, positive_number, real_number
from ..kernels import Estimator, modulate, random_symbols, simulate
from ..scene import FrontEnd, LinkBudget, Scene
from ..waveform import SPEED_OF_LIGHT, Waveform
from .arrays import positives
from .efficiency import PFA

TRIAL_SAMPLES = 2**20  # a longer frame is cut to this, which takes a fraction of a second
TRIAL_CELLS = 64  # searched in range, and to each side in Doppler


@dataclasses.dataclass(frozen=True)
class Reach:
    """How far a target is seen, on the antennas' axis and in free space.

    Attributes:
        range: m out to which it is found in a share `pd` of the frames.
        noise_limited_range: m, the same if the leakage left no trace.
        rcs: Its mean radar cross-section, m². It fluctuates from frame to frame, as Swerling 1.
        needed_snr_db: The mean SNR in the image that this takes.
        leakage_db: The leakage over the noise, per sample.
        cancellation_db: The received power over what is left of it after cancellation.
        floor_rise_db: How far what is left is over the noise.
    """

    range: float
    noise_limited_range: float
    rcs: float
    pd: float
    needed_snr_db: float
    leakage_db: float
    cancellation_db: float
    floor_rise_db: float

    def image_snr_db(self, distance: ArrayLike) -> Reals:
        """Return the target's mean SNR in the image at another range, m."""
        return self.needed_snr_db + 40 * np.log10(self.range / positives("distance", distance))


def echo_level_db(
    waveform: Waveform, budget: LinkBudget, distance: ArrayLike, rcs: ArrayLike = 1.0
) -> Reals:
    """Return an echo's power over the noise, per sample: P·Gtx·Grx·λ²·σ / ((4π)³·R⁴·kT·F·fs)."""
    wavelength = SPEED_OF_LIGHT / waveform.carrier_freq
    spread = wavelength**2 * positives("rcs", rcs) / (4 * np.pi) ** 3
    sent_db = budget.tx_over_noise_db(waveform.sample_rate) + budget.tx_gain_db + budget.rx_gain_db
    return sent_db + 10 * np.log10(spread) - 40 * np.log10(positives("distance", distance))


def simulate_cancellation(waveform: Waveform, budget: LinkBudget, front_end: FrontEnd) -> float:
    """Return the cancellation in dB that the estimator reaches on the leakage through a front end.

    It is taken from the floor of the image, so it also counts what the canceller costs an echo.
    """
    frame = waveform.replace(
        n_sym=max(1, min(waveform.n_sym, TRIAL_SAMPLES // waveform.symbol_len))
    )
    estimator = Estimator(
        frame,
        max_doppler=min(TRIAL_CELLS / frame.frame_duration, frame.bandwidth / 16),
        max_delay=min(TRIAL_CELLS / frame.bandwidth, frame.frame_duration / 10),
        clutter="static",
    )
    tx = modulate(frame, random_symbols(frame))
    estimator.detect(tx, simulate(frame, Scene(budget=budget, front_end=front_end), tx))
    assert estimator.quality
    left_db = estimator.quality.floor_db + 10 * math.log10(frame.frame_len)
    return estimator.quality.received_db - left_db


def predict_reach(
    waveform: Waveform,
    budget: LinkBudget,
    cancellation_db: float,
    rcs: float = 1.0,
    pfa: float = PFA,
    pd: float = 0.9,
) -> Reach:
    """Return how far a target of `rcs` m² is seen with one RX channel. A person has about 1 m².

    `cancellation_db` is from `simulate_cancellation`, or a radio's own `Quality.cancellation_db`.
    """
    if budget.isolation_db is None:
        raise ValueError("the reach depends on the leakage: give the budget an isolation_db")
    if not 0 < real_number("pfa", pfa) < real_number("pd", pd) < 1:
        raise ValueError(f"pd = {pd} must be under 1 and over pfa = {pfa}, which must be over 0")
    leakage_db = budget.tx_over_noise_db(waveform.sample_rate) - budget.isolation_db
    received_db = 10 * math.log10(1 + 10 ** (leakage_db / 10))
    rise_db = max(0.0, received_db - real_number("cancellation_db", cancellation_db))
    needed_db = 10 * math.log10(math.log(pfa) / math.log(pd) - 1)  # Swerling 1, solved for the SNR
    at_one_metre = float(echo_level_db(waveform, budget, 1, positive_number("rcs", rcs)))
    margin_db = at_one_metre + 10 * math.log10(waveform.frame_len) - needed_db
    return Reach(
        range=10 ** ((margin_db - rise_db) / 40),
        noise_limited_range=10 ** (margin_db / 40),
        rcs=rcs,
        pd=pd,
        needed_snr_db=needed_db,
        leakage_db=leakage_db,
        cancellation_db=cancellation_db,
        floor_rise_db=rise_db,
    )
