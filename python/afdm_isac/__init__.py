"""AFDM integrated sensing and communications for GNU Radio."""

from . import reference
from .kernels import Channel, Estimator, demodulate, modulate, random_symbols, simulate
from .scene import Clutter, FrontEnd, Leakage, PointTarget, Scene
from .waveform import Waveform
