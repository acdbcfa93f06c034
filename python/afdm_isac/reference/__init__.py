"""NumPy twins of the C++ kernels, written to be read beside the equations."""

from pathlib import Path

from .channel import simulate
from .estimator import Estimator
from .modem import demodulate, modulate

__all__ = ["Estimator", "demodulate", "modulate", "simulate"]

# Released modules that nothing here uses any more still import under their old names.
__path__.append(str(Path(__file__).with_name("_retired")))
