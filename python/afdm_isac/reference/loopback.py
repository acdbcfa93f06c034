"""The TX-to-RX delay from the direct path. Twin of lib/radio/loopback_meter.h."""

from __future__ import annotations

import itertools
import math

import numpy as np
import scipy.signal

from ..checks import Complexes
from ..waveform import Waveform
from .interpolation import SincKernel
from .peak import STEPS, climb
from .turning_path import fit_rate, wall_turns_with

LONGEST_DELAY = 1024  # samples
BEFORE, AFTER = 64, LONGEST_DELAY + 64  # received samples that surround the frame
PROBE_LEN = 2**15 - BEFORE - AFTER
LEAST_SHARE = 0.01
PEAK_OVER_FLOOR = 30.0
BLOCK_CELLS = 128
EDGE_CELLS = 24
LEAST_SLIP = 0.1
STEADY_WITHIN = 0.3
BURST_RISE = 1.5
BURST_SIGMAS = 4
DELAY_KERNEL = SincKernel(32, 1.0, 8.0)


def measure_loopback(
    waveform: Waveform, tx: Complexes, rx: Complexes, is_known: bool = False
) -> tuple[float, float, float, bool] | None:
    """Return the earliest path's delay, power gain, share of `rx`, and whether it is steady.

    It may turn at a steady rate if it `is_known` to be the direct path, or a wall turns with it.
    """
    cell, probe = waveform.oversampling, tx[:PROBE_LEN].astype(complex)
    by_lag = scipy.signal.correlate(rx[: BEFORE + len(probe) + AFTER], probe, "valid")
    sent = np.vdot(probe, probe).real
    whole = sent * np.mean(np.abs(rx[BEFORE : BEFORE + len(probe) + AFTER]) ** 2) * len(probe)
    floor = whole * cell / len(probe)

    # A near wall can be stronger than the leakage, but not earlier.
    size = np.abs(by_lag)
    own = np.abs(scipy.signal.correlate(np.pad(probe, (0, AFTER)), probe, "valid")) / sent
    found = BEFORE - 8 + int(np.argmax(size[BEFORE - 8 : BEFORE + LONGEST_DELAY]))
    for lag in range(found - int(2 * cell), BEFORE - 9, -1):
        # π times a sinc's sidelobes, and the peaks that a prefix or pilots add
        apart = np.arange(int(2 * cell), BEFORE + LONGEST_DELAY - lag)
        repeats = np.max([own[apart + step] for step in (-1, 0, 1)], 0)
        sidelobe = np.max(size[lag + apart] * (cell / apart + 2 * repeats))
        over = sidelobe + math.sqrt(PEAK_OVER_FLOOR * floor)
        if size[lag] == size[lag - 1 : lag + 2].max() and size[lag] > over:
            found = lag

    def height(kernel: SincKernel, at: float) -> float:
        first, weights = kernel.taps(BEFORE + at)
        return float(abs(by_lag[first : first + len(weights)] @ weights) ** 2)

    delay, smooth = float(found - BEFORE), SincKernel.inside_nyquist(32)
    for step in STEPS:
        delay, _ = climb(lambda at: height(smooth, at), delay, step * cell, -16, LONGEST_DELAY + 16)
    peak = height(DELAY_KERNEL, delay)
    if not peak > max(PEAK_OVER_FLOOR * floor, LEAST_SHARE * whole):
        return None
    share = min(1.0, peak / whole)
    first, weights = DELAY_KERNEL.taps(BEFORE + delay)
    aligned = np.correlate(rx[first : first + len(tx) + len(weights) - 1], weights)
    rate = fit_rate(tx, aligned, cell)
    still = aligned * np.exp(-1j * rate * np.arange(len(tx)))
    # The turn has weakened the correlation that gave the path's share, but it is no noise.
    gain, heard = np.vdot(tx, still) / np.vdot(tx, tx), aligned[: len(probe)]
    whole_share = min(max(abs(gain) ** 2 * sent / np.vdot(heard, heard).real, share), 1.0)
    is_steady = _is_steady(tx, aligned, share, cell) or (
        _is_steady(tx, still, whole_share, cell)
        and (is_known or wall_turns_with(tx, still, cell, rate))
    )
    return delay, peak / sent**2, share, is_steady


def _is_steady(tx: Complexes, aligned: Complexes, share: float, cell: float) -> bool:
    """Compare the path's gain in blocks just long enough to tell it to a sixth of the limit."""
    sent = np.vdot(tx, tx).real
    gain = np.vdot(tx, aligned) / sent

    def holds(first: int, end: int, sigmas: float = 0) -> bool:
        mine, heard = tx[first:end], aligned[first:end]
        part = np.vdot(mine, mine).real
        level, energy = max(part, sent * len(mine) / len(tx)), np.vdot(heard, heard).real
        usual = abs(gain) ** 2 * level / share
        burst = energy - usual if energy > BURST_RISE * usual else 0  # a slip adds no power
        noise = max(sigmas**2 * energy, BURST_SIGMAS**2 * burst)
        allowed = STEADY_WITHIN * abs(gain) * level + math.sqrt(cell * part * noise / len(mine))
        return bool(abs(np.vdot(mine, heard) - gain * part) <= allowed)

    def holds_in_blocks(length: float, sigmas: float) -> bool:
        parts, blocks = (max(1, int(len(tx) / each)) for each in (length, BLOCK_CELLS * cell))
        bounds = len(tx) * (blocks * np.arange(parts + 1) // parts) // blocks  # of whole blocks
        return all(holds(first, end, sigmas) for first, end in itertools.pairwise(bounds))

    needed, shortest = (6 / STEADY_WITHIN) ** 2 * cell * (1 - share) / share, BLOCK_CELLS * cell
    edge = int(min(max(needed, EDGE_CELLS * cell), len(tx)))
    return (
        holds_in_blocks(max(needed, shortest), 0)
        and (needed <= shortest or holds_in_blocks(shortest, 6))
        and holds(0, edge)
        and holds(len(tx) - edge, len(tx))
        and _keeps_its_delay(tx, aligned, share, cell, edge)
    )


def _keeps_its_delay(
    tx: Complexes, aligned: Complexes, share: float, cell: float, edge: int
) -> bool:
    """Compare the path's delay at the frame's two ends, to first order."""
    shifts, variance = [], 0.0
    for part in (slice(edge), slice(-edge, None)):
        sent, received, slope = tx[part][1:-1], aligned[part][1:-1], np.gradient(tx[part])[1:-1]
        level, slopes = np.vdot(sent, sent).real, np.vdot(slope, slope).real
        if not slopes:
            return True
        gain = np.vdot(sent, received) / level
        error = received / gain - sent
        along_slope = np.vdot(slope, error)
        shifts.append(along_slope.real / slopes)
        left = np.vdot(error, error).real - abs(along_slope) ** 2 / slopes  # a burst raises it
        variance += max((1 - share) / share * level, left) * cell / len(sent) / (2 * slopes)
    return bool(abs(shifts[1] - shifts[0]) <= LEAST_SLIP + 6 * math.sqrt(variance))
