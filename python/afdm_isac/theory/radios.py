"""The sample rates and frequencies that a design keeps to on each radio."""

from __future__ import annotations

import dataclasses
from fractions import Fraction

# A radio's filters roll off before the Nyquist edge, and AFDM fills its whole band.
OVERSAMPLINGS = tuple(map(Fraction, ("5/4", "4/3", "3/2", "8/5", "5/3", "2")))
MOST_DECIMATION = 512
LOWEST_FREE_RATE = 200e3  # S/s


@dataclasses.dataclass(frozen=True)
class Radio:
    """One model of USRP.

    Attributes:
        max_rate: S/s.
        max_freq: The highest frequency that it tunes to, Hz.
        master_clock: Hz, or None if the clock follows the rate.
    """

    max_rate: float
    max_freq: float
    master_clock: float | None = None

    def rates(self) -> list[float]:
        """Return a fixed clock's rates, S/s, or else the two ends of the range. Lowest first."""
        if self.master_clock is None:
            return [LOWEST_FREE_RATE, self.max_rate]
        # An odd decimation bypasses the half-band filters, and the band droops.
        every = (self.master_clock / step for step in (*range(MOST_DECIMATION, 0, -2), 1))
        return [rate for rate in every if rate <= self.max_rate]

    def bandwidth_limits(self) -> tuple[float, float]:
        """Return the narrowest and the widest bandwidth, Hz."""
        rates = self.rates()
        return rates[0] / OVERSAMPLINGS[0], rates[-1] / OVERSAMPLINGS[0]

    def fit(self, bandwidth: float) -> tuple[float, Fraction]:
        """Return the widest bandwidth on offer up to this one, and its least oversampling."""
        if self.master_clock is None:
            return bandwidth, OVERSAMPLINGS[0]
        offers = [
            (float(Fraction(rate) / ratio), ratio)
            for ratio in OVERSAMPLINGS
            for rate in self.rates()
        ]
        within = [offer for offer in offers if offer[0] <= bandwidth * (1 + 1e-12)]
        return max(within, key=lambda offer: round(offer[0], 3))


# The clocks are those of the built-in profiles of the same names.
RADIOS = {
    "b210": Radio(56e6, 6e9),
    "n210": Radio(25e6, 6e9, 100e6),
    "n310": Radio(125e6, 6e9, 125e6),
    "n320": Radio(245.76e6, 6e9, 245.76e6),
    "x310": Radio(200e6, 6e9, 200e6),
    "x410": Radio(245.76e6, 7.2e9, 245.76e6),
}
