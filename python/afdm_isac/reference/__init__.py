"""NumPy twins of the C++ kernels, written to be read beside the equations."""

from .channel import simulate
from .estimator import Estimator
from .modem import demodulate, modulate

__all__ = ["Estimator", "demodulate", "modulate", "simulate"]
