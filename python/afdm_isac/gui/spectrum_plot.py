"""The live view's spectrum."""

from __future__ import annotations

import math

import numpy as np

from ..blocks.monitor import Spectrum
from .plots import TRACK_COLOURS, Plot, pg

SPAN_DB = 70


class SpectrumPlot(Plot):
    """The received spectrum, with a curve for each RX channel."""

    def __init__(self) -> None:
        super().__init__("Received spectrum", "offset from the carrier (MHz)", "dBFS in a bin")
        self.curves: list[pg.PlotCurveItem] = []
        self._top = -math.inf

    def show_spectrum(self, spectrum: Spectrum) -> None:
        """Draw a snapshot. The scale moves only when the highest bin leaves its top 25 dB."""
        while len(self.curves) < len(spectrum.power_db):
            colour = TRACK_COLOURS[len(self.curves) % len(TRACK_COLOURS)]
            self.curves.append(pg.PlotCurveItem(pen=colour))
            self.addItem(self.curves[-1])
        for curve, levels in zip(self.curves, spectrum.power_db, strict=False):
            curve.setData(spectrum.frequencies / 1e6, levels)
        highest = float(np.max(spectrum.power_db))
        if not self._top - 25 < highest < self._top:
            self._top = 10 * math.ceil(highest / 10 + 0.5)
        edge = spectrum.sample_rate / 2e6
        self.propose((-edge, edge), (self._top - SPAN_DB, self._top))
