"""The passes over a frame, in which the channel and the front end take turns.

Twin of lib/sensing/canceller.h.
"""

from __future__ import annotations

import math

import numpy as np

from ...checks import Complexes
from ...waveform import range_to_delay
from ..cfar import powers
from ..thresholds import thresholds
from . import interference
from .channel import outstanding_power, searched_columns
from .front_end import FrontEnd, Radio
from .gain import strongest_doppler
from .response import filtered
from .sent import Sent
from .static_paths import StaticFit


class Canceller:
    """Explains each channel of a frame, until nothing stands out of what is left.

    Without `has_front_end` there is no static fit either, and all is left to the moving part.

    Attributes:
        maps: Of each channel's residual.
        offset: What has been turned out of the samples, in cycles per sample.
        unexplained: The share of each residual that the map still shows as echoes.
    """

    def __init__(self, sent: Sent, rx: Complexes, radios: list[Radio], has_front_end: bool) -> None:
        self._sent, self._has_front_end = sent, has_front_end
        self._static_fit = StaticFit(sent.grid, sent.tx) if has_front_end else None
        self._windows = [sent.grid.window(sent.without_band_edge(each)) for each in rx]
        self._least_power = thresholds.dynamic_range * float(powers(rx).mean())
        self._leading = int(np.argmax(powers(rx).sum(axis=1)))
        self._begin(radios)
        is_turned = has_front_end and self._follow_direct_path()
        self._run_passes()
        if is_turned and not self._is_leakage():
            self._begin(radios)
            self._run_passes()

    def _begin(self, radios: list[Radio]) -> None:
        self._sent.kept[:], self._sent.band, self.offset = True, None, 0.0
        self._sent.describe()
        self.channels = [
            FrontEnd(self._sent, *pair) for pair in zip(self._windows, radios, strict=True)
        ]
        self._fit_static()

    def _fit_static(self) -> None:
        for each in self.channels if self._static_fit else ():
            each.channel.static = self._static_fit(each.samples)
            each.subtract_replica()

    def _follow_direct_path(self) -> bool:
        """Take large changes of the nearest strong path for the radio's. Say if it has any."""
        sent, first = self._sent, self.channels[self._leading]
        reach = min(math.floor(thresholds.leakage_cells * sent.delay.cell + 0.5), sent.max_lag)
        received, is_turned = powers(first.samples).mean(), False
        if powers(first.residual).mean() > thresholds.small_gain_change * received:
            lags = range(0, reach + 1, int(sent.delay.cell))
            lines = [strongest_doppler(sent, first.samples, lag, 0) for lag in lags]
            doppler, power = max(lines, key=lambda line: line[1])
            is_fast = abs(doppler) * sent.duration > thresholds.slowest_cells / 2
            if is_turned := is_fast and power > thresholds.least_share * received:
                self._divide_all(first.ramp(doppler), doppler)
        strongest = np.argmax(powers(sent.delay.of(first.channel.static.taps)))
        if not first.is_steady and strongest + sent.grid.first_lag <= reach:
            self._divide_all(first.whole_gain(), first.gain.drift)
            return True
        return bool(is_turned) and not sent.coupling

    def _divide_all(self, logarithm: Complexes, drift: float) -> None:
        """The channels of a radio share their oscillators, so all are turned alike."""
        for each in self.channels:
            each.divide_by(logarithm)
        self.offset += drift
        self._fit_static()

    def _is_leakage(self) -> bool:
        """Whether the path that was followed is the leakage, and no mover beside the antennas.

        If it is, the walls now stand still. If not, they seem to move against it.
        """
        sent, first = self._sent, self.channels[self._leading]
        grid, window = sent.grid, sent.delay.window("kaiser")
        whole = self.maps[self._leading] + first.channel.moving_map()
        # The taps are free of the strongest path's data sidelobes, which would pass for walls.
        still = first.channel.mean_taps() * sent.delay.area
        against, columns = 0 * still, -self.offset / grid.doppler_step
        if abs(columns) <= grid.max_bin:
            overlap = sent.doppler.at(columns)
            against = sent.doppler.read(whole, grid.zero_column + columns)
            against -= whole[:, grid.zero_column] * overlap
            against /= max(1 - abs(overlap) ** 2, thresholds.least_visible_share)
            still = still - against * overlap.conjugate()
        with_it, against_it = (powers(filtered(x, window, 0)) for x in (still, against))
        row = int(np.argmax(with_it))
        if row + grid.first_lag > thresholds.leakage_cells * sent.delay.cell:
            return False
        is_wall = np.arange(grid.lags) > row + 3 * sent.delay.cell
        walls = [float(x[is_wall].max(initial=0)) for x in (with_it, against_it)]
        floor = outstanding_power(sent, self.maps[self._leading])[1]
        least = max(thresholds.witness_share * with_it[row], thresholds.direct_path_level * floor)
        if max(walls) > least:
            return walls[0] > walls[1]
        rest = powers(first.residual).mean() / sent.echo_power
        rest += float(powers(whole - self.maps[self._leading]).sum()) / sent.area
        is_lone = with_it[row] > thresholds.lone_leakage_ratio * rest
        return is_lone and is_at_antennas(sent, peak_row(sent, sent.delay.of(still), row))

    def _run_passes(self) -> None:
        sent, is_left_out = self._sent, np.zeros(interference.BANDS, bool)
        busy, before = set(range(len(self.channels))), np.full(len(self.channels), np.inf)
        self.unexplained = [0.0] * len(self.channels)
        for self.passes in range(1, thresholds.most_passes + 1):
            self._make_residuals()
            self.maps = np.array([sent.correlate(each.residual) for each in self.channels])
            busy.clear()
            for k, each in enumerate(self.channels):
                power = float(powers(each.residual).mean())
                # A pass that gains nothing is the last. Copies may matter though they are weak.
                gains = power < (1 if sent.ambiguity else 1 - thresholds.least_share) * before[k]
                before[k] = power
                goes_on = gains and power > self._least_power
                if self._refit(k, is_left_out, goes_on and self.passes < thresholds.most_passes):
                    busy.add(k)
            if not busy:
                return
            if is_left_out.any():
                sent.band = interference.notch_filter(is_left_out, sent.grid.lags - 1)
            sent.describe()

    def _make_residuals(self) -> None:
        for each in self.channels:
            each.subtract_replica()
        first = self.channels[self._leading]
        drift = first.gain.drift if first.is_steady else 0.0
        for each in self.channels if self._has_front_end else ():
            each.correct(drift)
        self.offset += drift * self._has_front_end

    def _refit(self, k: int, is_left_out: interference.Marks, goes_on: bool) -> bool:
        """Let the front end and the channel take what is theirs. Say if either has."""
        sent, front_end, left = self._sent, self.channels[k], self.maps[k].copy()
        channel, zero = front_end.channel, sent.grid.zero_column
        unit = sent.energy / sent.grid.width  # the power of an echo with a gain of 1
        residual = max(float(powers(front_end.residual).mean()), self._least_power, 1e-300) / unit
        echoes, floor = outstanding_power(sent, left)
        share = self.unexplained[k] = min(echoes / residual, 1.0)
        if not goes_on:
            return False
        least = max(share, thresholds.least_share)
        taken = front_end.refit(least, is_left_out) if self._has_front_end else 0.0
        has_changed = taken > 0
        now = float(powers(front_end.residual).mean()) / unit
        # A static fit takes up a share of all else, and half of that error is in the IQ image.
        misfit = 2 * powers(left[:, zero]).sum() / sent.delay.area
        misfit += 2 * sent.grid.lags / sent.grid.width * (residual - now)
        least = thresholds.costly_share
        if has_changed or channel.moving.any():
            least = thresholds.least_share
        highest = powers(left[:, searched_columns(sent)]).max()
        has_copies = min(2 * sent.ambiguity, 1) ** 2 * highest > thresholds.channel_level * floor
        if self._static_fit and misfit > thresholds.least_share * now:
            kept = sent.chunks.spread(sent.kept).mean()
            channel.add_static(self._static_fit(front_end.residual / kept))
            left -= np.outer(left[:, zero], sent.static_shape(sent.doppler))
            has_changed, share = True, outstanding_power(sent, left)[0] / residual
        if (share > least or has_copies) and share + taken <= 1:  # or both claim the same
            hoped = max(1 - share, 1e-3) * residual
            channel.pursue(left, floor, 0 if has_copies else thresholds.least_share / 30 * hoped)
            return True
        return has_changed


def peak_row(sent: Sent, profile: Complexes, row: int) -> float:
    """Return the place of a profile's peak near a row."""
    last = sent.max_lag - sent.grid.first_lag + 0.999
    return sent.delay.climb(profile, row, sent.delay.kernel.half_len, last)


def is_at_antennas(sent: Sent, row: float) -> bool:
    """Whether a path is too near to be anything but the leakage."""
    reach = range_to_delay(thresholds.leakage_range) * sent.waveform.sample_rate
    pull = 0.05 * sent.delay.cell  # of an echo 25 dB under it
    return bool(row + sent.grid.first_lag <= max(reach, pull))
