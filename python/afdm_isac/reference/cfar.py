"""Noise estimates and thresholds at a constant false-alarm rate.

Twin of lib/sensing/detection/cfar.h.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.special
from numpy.typing import NDArray

from ..checks import Complexes, Reals
from .thresholds import thresholds


def noise_quantile(surprise: float, degrees: int) -> tuple[float, float]:
    """Return the power, over its mean, that noise passes with exp(-surprise), and its slope.

    A cell's noise is the mean of `degrees` exponential variables, one for each RX channel.
    """
    total = float(scipy.special.gammainccinv(degrees, math.exp(-surprise)))
    density = total ** (degrees - 1) * math.exp(-total) / math.factorial(degrees - 1)
    return total / degrees, math.exp(-surprise) / density / degrees


def threshold_factor(pfa: float, training_cells: float = 1e9, degrees: int = 1) -> float:
    """Return the factor on a noise estimate that noise peaks pass with `pfa` per resolution cell.

    Peaks are refined off the grid, so what counts is the number of maxima of a continuous
    chi-square field. Where the sum over K channels passes u, there are
    (π/6)·(2u - 2K + 1)·u^(K-1)·exp(-u)/(K - 1)! of them per cell. Averaging that over an estimate
    from N exponential variables, which is gamma distributed, gives the rate below.
    """
    total = -math.log(pfa) + 2 * (degrees - 1)
    for _ in range(30):
        scaled = total / (1 + total / training_cells)
        moments = [scaled * (1 + order / training_cells) for order in range(degrees)]
        peaks = thresholds.effective_band * math.pi / 6 * (2 * moments[-1] - 2 * degrees + 1)
        peaks *= math.prod(moments[:-1]) / math.factorial(degrees - 1)
        total = training_cells * math.expm1(math.log(max(peaks, 1) / pfa) / training_cells)
    return total / degrees


def powers(values: Complexes) -> Reals:
    """Return each value's magnitude squared."""
    return np.square(np.abs(values), dtype=float)


def spread_cells(image: Complexes, only_column: int | None) -> Complexes:
    """Return the values of evenly spread cells."""
    if only_column is not None:
        return image[:: 1 + len(image) // thresholds.floor_cells, only_column]
    stride = max(1, image.size // thresholds.floor_cells)
    while math.gcd(stride, image.shape[1]) != 1:
        stride += 1
    return image.ravel()[::stride]


def image_floor(image: Complexes, only_column: int | None = None, degrees: int = 1) -> float:
    """Return the mean power of the image's noise, from the median of evenly spread cells."""
    power = np.sort(powers(spread_cells(image, only_column)))
    return float(power[len(power) // 2]) / noise_quantile(math.log(2), degrees)[0]


def noise_estimate(power: Reals, kind: str, degrees: int = 1) -> tuple[float, float]:
    """Return the cells' mean noise power, and how many exponential variables would be as exact."""
    if kind == "ca":
        return float(power.mean()), len(power) * degrees
    # The surprise of an order statistic is a sum of independent exponential gaps.
    rank = int(thresholds.ordered_rank * len(power))
    gaps = 1 / (len(power) - np.arange(rank + 1))
    expected, slope = noise_quantile(gaps.sum(), degrees)
    return float(np.sort(power)[rank] / expected), float((expected / slope) ** 2 / (gaps**2).sum())


def _cells(centre: int, spacing: float, nearest: int, farthest: int, size: int) -> NDArray[np.intp]:
    offsets = np.floor(np.arange(nearest, farthest + 1) * spacing + 0.5).astype(np.intp)
    cells = np.concatenate([centre - offsets, centre + offsets])
    return cells[(cells >= 0) & (cells < size)]


def threshold(
    image: Complexes,
    row: int,
    column: int,
    cell: tuple[float, float],
    kind: str,
    pfa: float,
    only_column: int | None = None,
    degrees: int = 1,
    floor: float = math.inf,
) -> float:
    """Return the power that a target must pass. `cell` is a resolution cell in rows and columns.

    The area leaves out the cell's own row and column. Those two arms are judged apart, since
    phase noise and sidelobes make ridges along them. A reference that measures no Doppler has
    noise of its own in `only_column` alone.
    """

    def over_excess(noise: float, count: float, base: float) -> float:
        """What raises the noise in one place all falls into one of the mixed channels."""
        others = base * (degrees - 1) / degrees
        return others + (noise - others) * threshold_factor(pfa, count / degrees)

    height, width = image.shape
    rows = _cells(row, cell[0], thresholds.area_guard_cells, thresholds.area_delay_cells, height)
    columns = _cells(
        column, cell[1], thresholds.area_guard_cells, thresholds.area_doppler_cells, width
    )
    if only_column is not None or len(rows) * len(columns) < thresholds.fewest_training_cells:
        area = powers(spread_cells(image, only_column))
    else:
        area = powers(image[np.ix_(rows, columns)].ravel())
    area_noise, count = noise_estimate(area, kind, degrees)
    result = area_noise * threshold_factor(pfa, count, degrees)
    if area_noise > floor:
        result = max(result, over_excess(area_noise, count, floor))
    ridge = area_noise * (1 + (thresholds.ridge_ratio - 1) / math.sqrt(degrees))
    lines = [(image[:, column], row, cell[0]), (image[row], column, cell[1])]
    for line, centre, spacing in lines[: 2 if only_column is None else 1]:
        cells = _cells(centre, spacing, thresholds.arm_guard_cells, thresholds.arm_cells, len(line))
        arms = [powers(line[side]) for side in (cells[cells < centre], cells[cells > centre])]
        # A ridge goes on to both sides. The end of a long object has one quiet arm.
        levels = [
            noise_estimate(arm, kind, degrees)[0]
            for arm in arms
            if len(arm) >= thresholds.fewest_training_cells
        ]
        if levels:
            noise, count = noise_estimate(powers(line[cells]), kind, degrees)
            noise = min(noise, thresholds.ridge_ratio * min(levels))
            if noise > ridge:
                result = max(result, over_excess(noise, count, area_noise))
    return result


def highest(image: Complexes, row: int, column: int, cell: tuple[float, float]) -> float:
    """Return the highest power on a cell's arms."""
    reach = (math.ceil(thresholds.arm_cells * cell[0]), math.ceil(thresholds.arm_cells * cell[1]))
    return max(
        float(np.abs(image[max(0, row - reach[0]) : row + reach[0] + 1, column]).max()) ** 2,
        float(np.abs(image[row, max(0, column - reach[1]) : column + reach[1] + 1]).max()) ** 2,
    )
