"""Fast phase noise, by a Kalman smoother on a random walk.

Variances count in that of one measurement at the clutter's mean power.
"""

from __future__ import annotations

import math

import numpy as np

from ...checks import Reals
from .._old_thresholds import thresholds
from .decomposition import Decomposition, SlowTrack

UNKNOWN_PHASE = 1e3
RUNGS = 8


def phase_variance(frame: Decomposition, slow: SlowTrack) -> float:
    """Return the phase's variance in rad², from the excess in quadrature; 0 if it is negligible."""
    clutter = frame.unit_clutter
    along, weight = frame.residual * clutter.conj(), np.vdot(clutter, clutter).real
    excess = np.sum(along.imag**2 - along.real**2) / (2 * weight or 1)
    # A slow mover has such an excess too, so what the slow gain explains is left out.
    fast = excess + np.sum(slow.weights * slow.values**2).real / weight
    by_chance = thresholds.chance_sigmas * math.sqrt(8 / frame.count) / 2
    least = max(thresholds.least_share, by_chance) * frame.energy / frame.count
    return float(excess / frame.clutter_power) if min(fast, excess) > least else 0.0


def _filter(errors: Reals, weights: Reals, steps: Reals) -> tuple[Reals, Reals, Reals]:
    """Run along the first axis. Return the phases, their variances and the squared innovations."""
    shape = np.broadcast_shapes(errors.shape, np.shape(steps))
    phases, variances, innovations = np.zeros((3, *shape))
    phase, variance = np.zeros(shape[1:]), np.full(shape[1:], UNKNOWN_PHASE)
    for t, (error, weight) in enumerate(zip(errors, weights, strict=True)):
        innovations[t] = error - weight * phase
        variances[t] = variance = (variance + steps) / (1 + (variance + steps) * weight)
        phases[t] = phase = phase + variance * innovations[t]
    return phases, variances, innovations**2


def _best_step(errors: Reals, weights: Reals) -> float:
    """Return the step of the random walk that best predicts these segments."""
    steps = thresholds.least_phase_step * thresholds.phase_step_ratio ** np.arange(RUNGS)
    mispredicted = _filter(errors[..., None], weights[..., None], steps)[2].sum(axis=(0, 1))
    best, between = int(np.argmin(mispredicted)), 0.0
    if 0 < best < RUNGS - 1:
        before, here, after = mispredicted[best - 1 : best + 2]
        between = (before - after) / (2 * (before + after - 2 * here))
    return float(steps[best] * thresholds.phase_step_ratio**between)


def track_phase(frame: Decomposition) -> float:
    """Turn the frame back by the phase. Return the share of the noise that this has taken."""
    chunks, clutter = frame.chunks, frame.unit_clutter
    firsts = chunks.starts[:: int(thresholds.phase_segment / chunks.mean_len)]
    lengths = np.diff(firsts, append=len(clutter))
    is_within = np.arange(lengths.max())[:, None] < lengths  # a segment to each column
    errors, weights = np.zeros((2, *is_within.shape))
    errors.T[is_within.T] = (frame.residual * clutter.conj()).imag / math.sqrt(frame.clutter_power)
    weights.T[is_within.T] = np.abs(clutter) ** 2
    trials = min(thresholds.phase_trials, len(firsts))
    tried = len(firsts) * (2 * np.arange(trials) + 1) // (2 * trials)
    step = _best_step(errors[:, tried], weights[:, tried])
    phases, variances, _ = _filter(errors, weights, np.array(step))
    for t in range(len(phases) - 2, -1, -1):  # the Rauch-Tung-Striebel pass
        pull = variances[t] / (variances[t] + step)
        phases[t] += pull * (phases[t + 1] - phases[t])
        variances[t] = pull * (step + pull * variances[t + 1])
    turn = np.exp(-1j * phases.T[is_within.T])
    frame.residual = frame.residual + (turn - 1) * (frame.residual + frame.clutter + frame.others)
    # The clutter has unit mean power, so its weights count the samples that echoes fill.
    fitted = np.sum((weights * variances)[:, tried]) / (2 * weights[:, tried].sum() or 1)
    return min(0.5, float(fitted))
