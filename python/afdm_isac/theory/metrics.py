"""The paper's metric set for one waveform."""

from __future__ import annotations

import dataclasses

from ..checks import positive_number
from ..waveform import Waveform, delay_to_range
from . import accuracy, detection, efficiency, limits, outage


@dataclasses.dataclass(frozen=True)
class Conditions:
    """What the metrics depend on besides the waveform.

    Attributes:
        order: Points in the data's constellation.
        link_snr_db: The data's SNR per symbol.
        image_snr_db: A steady target's SNR in the image.
        k: The tolerated error of delay and of Doppler, in standard deviations.
        pfa: False alarms per cell.
        gamma: The probability that a cell holds a target.
        weight: The data's share in the two weighted metrics.
    """

    order: int = 4
    link_snr_db: float = 15.0
    image_snr_db: float = 25.0
    k: float = 6.0
    pfa: float = efficiency.PFA
    gamma: float = efficiency.GAMMA
    weight: float = 0.5


@dataclasses.dataclass(frozen=True)
class Metrics:
    """Operating range in SI units, efficiency in bit/(s·Hz), and reliability as probabilities."""

    max_delay: float
    max_doppler: float
    max_range: float
    max_velocity: float
    range_resolution: float
    velocity_resolution: float
    range_crb: float
    velocity_crb: float
    communication_efficiency: float
    sensing_efficiency: float
    weighted_efficiency: float
    detection_probability: float
    bit_error_rate: float
    outage_probability: float
    weighted_reliability: float


def metric_set(
    waveform: Waveform, conditions: Conditions | None = None, xi: float = limits.XI
) -> Metrics:
    """Return a waveform's metrics. With c1 = 0, the limits of delay and Doppler are OFDM's."""
    wf, given = waveform, conditions or Conditions()
    delay = float(limits.max_delay(wf.n_cpp, wf.c1, wf.bandwidth))
    doppler = float(
        limits.max_doppler(wf.n, wf.c1, wf.bandwidth, xi)
        if wf.c1
        else limits.ofdm_max_doppler(wf.n, wf.n_cpp, wf.bandwidth)
    )
    spread = float(accuracy.crb_cells(given.image_snr_db))
    subcells = 1 / (positive_number("k", given.k) * spread)
    pd = float(detection.detection_probability(given.image_snr_db, given.pfa))
    detector = pd, given.pfa, given.gamma
    information = efficiency.cell_information(subcells, subcells, *detector)
    sse = float(efficiency.sensing_efficiency(delay, doppler, information))
    cse = float(efficiency.communication_efficiency(wf.n, wf.n_cpp, given.order))
    sop = float(outage.outage_probability(given.k, given.k, subcells, subcells, *detector))
    ber = float(detection.bit_error_rate(given.link_snr_db, given.order))
    return Metrics(
        max_delay=delay,
        max_doppler=doppler,
        max_range=delay_to_range(delay),
        max_velocity=wf.doppler_to_velocity(doppler),
        range_resolution=wf.range_resolution,
        velocity_resolution=wf.velocity_resolution,
        range_crb=spread * wf.range_resolution,
        velocity_crb=spread * wf.velocity_resolution,
        communication_efficiency=cse,
        sensing_efficiency=sse,
        weighted_efficiency=float(efficiency.weighted_efficiency(cse, sse, given.weight)),
        detection_probability=pd,
        bit_error_rate=ber,
        outage_probability=sop,
        weighted_reliability=float(outage.weighted_reliability(ber, sop, given.weight)),
    )
