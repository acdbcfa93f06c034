"""The paper's metrics, bounds and design rules. The formulas take numbers or arrays."""

from .accuracy import crb_cells, delay_crb, doppler_crb, paper_crb_cells
from .detection import bit_error_rate, detection_probability
from .efficiency import (
    binary_entropy,
    cell_information,
    communication_efficiency,
    detection_information,
    sensing_efficiency,
    sensing_efficiency_of_cells,
    weighted_efficiency,
)
from .guideline import ImpossibleRequest, Request, design
from .limits import (
    break_even_eta,
    delay_resolution,
    doppler_gain,
    doppler_resolution,
    k0,
    max_delay,
    max_doppler,
    ofdm_max_delay,
    ofdm_max_doppler,
)
from .metrics import Conditions, Metrics, metric_set
from .outage import outage_bounds, outage_probability, weighted_reliability
from .radios import RADIOS
from .reach import Reach, echo_level_db, predict_reach, simulate_cancellation

__all__ = [
    "RADIOS",
    "Conditions",
    "ImpossibleRequest",
    "Metrics",
    "Reach",
    "Request",
    "binary_entropy",
    "bit_error_rate",
    "break_even_eta",
    "cell_information",
    "communication_efficiency",
    "crb_cells",
    "delay_crb",
    "delay_resolution",
    "design",
    "detection_information",
    "detection_probability",
    "doppler_crb",
    "doppler_gain",
    "doppler_resolution",
    "echo_level_db",
    "k0",
    "max_delay",
    "max_doppler",
    "metric_set",
    "ofdm_max_delay",
    "ofdm_max_doppler",
    "outage_bounds",
    "outage_probability",
    "paper_crb_cells",
    "predict_reach",
    "sensing_efficiency",
    "sensing_efficiency_of_cells",
    "simulate_cancellation",
    "weighted_efficiency",
    "weighted_reliability",
]
