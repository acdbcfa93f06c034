"""The error of the velocity on three waveforms: the end of the paper's section VI-B."""

from __future__ import annotations

import functools
import math

import numpy as np

from ... import theory
from ...checks import Reals
from ...kernels import Estimator, modulate, random_symbols, simulate
from ...scene import PointTarget, Scene
from ...waveform import Waveform
from ..likelihood import maximum_likelihood
from ..otfs import Otfs
from ..results import Comparison, Curve, Panel, Result
from ..sweeps import grid
from .run import Run

# Each frame holds 3200 symbols in 10 MHz. The paper gives no prefix, c1 or target. This prefix
# covers 60 m, and is short so that OFDM, which needs 50 of them, lasts only 6 % longer.
PREFIX = 4
OFDM = Waveform.ofdm(64, PREFIX, 50, bandwidth=10e6, carrier_freq=5.89e9)
OTFS = Otfs(OFDM.n, PREFIX, OFDM.n_sym, OFDM.bandwidth, OFDM.carrier_freq)
MAX_DOPPLER = float(theory.ofdm_max_doppler(OFDM.n, PREFIX, OFDM.bandwidth))
AFDM = OTFS.block.replace(c1=57 / 6400)  # 2·(24 + 4) + 1: MAX_DOPPLER is 23.5 subcarriers
RANGES, VELOCITIES = (15.0, 45.0), (-80.0, 80.0)  # m and m/s: two cells in each axis

ESTIMATORS = {
    "afdm": ("AFDM, maximum likelihood", 0, "o-"),
    "ofdm": ("OFDM, maximum likelihood", 2, "s-"),
    "otfs": ("OTFS, maximum likelihood", 3, "^-"),
    "ours": ("AFDM, our estimator", 1, "x"),
}
LEAST_DETECTED = 0.9  # share of the frames, under which our estimator's RMSE is left out
CLEAR_OF_THRESHOLD_DB = -15


@functools.cache
def _estimator() -> Estimator:
    return Estimator(AFDM, MAX_DOPPLER)


def velocity_trial(rng: np.random.Generator, snr_db: float) -> dict[str, float]:
    """Return each estimator's error, m/s, on one target off the grid. NaN is no detection."""
    target = PointTarget(
        rng.uniform(*RANGES), rng.uniform(*VELOCITIES), phase_deg=360 * rng.random()
    )
    scene = Scene([target], snr_db, seed=int(rng.integers(2**53)))
    symbols = random_symbols(OFDM, rng)

    afdm, ofdm = (
        (tx := modulate(wf, symbols.reshape(wf.n_sym, wf.n)), simulate(wf, scene, tx))
        for wf in (AFDM, OFDM)
    )
    received = OTFS.demodulate(simulate(OTFS.block, scene, OTFS.modulate(symbols)))
    found = _estimator().detect(*afdm)
    dopplers = {
        "afdm": maximum_likelihood(AFDM, *afdm, MAX_DOPPLER)[1],
        "ofdm": maximum_likelihood(OFDM, *ofdm, MAX_DOPPLER)[1],
        "otfs": OTFS.estimate(symbols, received, MAX_DOPPLER)[1],
        "ours": found[0].doppler if found else math.nan,
    }
    return {name: AFDM.doppler_to_velocity(f) - target.velocity for name, f in dopplers.items()}


def _rmse(errors: Reals) -> Reals:
    detected = np.isfinite(errors).sum(axis=1)
    rmse = np.sqrt(np.nansum(errors**2, axis=1) / np.maximum(detected, 1))
    return np.where(detected >= LEAST_DETECTED * errors.shape[1], rmse, np.nan)


def _bound(waveform: Waveform, snr_db: Reals) -> Reals:
    """Return the Cramér-Rao bound, m/s, on the energy outside the prefixes."""
    gain_db = 10 * math.log10(waveform.n * waveform.n_sym)
    return theory.crb_cells(snr_db + gain_db) * waveform.velocity_resolution


def error_against_snr(run: Run) -> Result:
    """Velocity RMSE against the SNR per sample, beside the Cramér-Rao bound."""
    levels = np.arange(-30, 10.1, 5 if run.quick else 2.5)
    data = run.sweep("Velocity", velocity_trial, grid(snr_db=levels), 30 if run.quick else 400, 10)
    rmse = {name: _rmse(data[name]) for name in ESTIMATORS}
    bounds = {name: _bound(OFDM if name == "ofdm" else AFDM, levels) for name in ESTIMATORS}
    clear = levels >= CLEAR_OF_THRESHOLD_DB
    excess = {name: (rmse[name] / bounds[name])[clear] for name in ESTIMATORS}

    errors, ratios, at_0_db, on_average = [], [], [], []
    for name, (label, colour, style) in ESTIMATORS.items():
        errors.append(Curve(label, levels, rmse[name], colour, style))
        ratios.append(Curve(label, levels[clear], excess[name], colour, style))
        said = "" if name == "ours" else "all alike"
        at_0_db.append(Comparison(f"RMSE at 0 dB: {label} (m/s)", said, rmse[name][levels == 0][0]))
        quantity = f"Mean RMSE / bound from {CLEAR_OF_THRESHOLD_DB} dB up: {label}"
        on_average.append(Comparison(quantity, "", excess[name].mean()))
    errors.append(Curve("Cramér-Rao bound", levels, bounds["afdm"], None, "--"))
    ratios.append(Curve("Cramér-Rao bound", levels[clear], np.ones(clear.sum()), None, "--"))
    x_label = "SNR per sample (dB)"
    panels = [
        Panel("Error", x_label, "velocity RMSE (m/s)", errors, y_scale="log"),
        Panel("Error over each frame's own bound", x_label, "RMSE / bound", ratios),
    ]
    comparisons = [
        Comparison("AFDM's subcarriers, 64 × 50", "2560", AFDM.n),
        *at_0_db,
        Comparison("Bound at 0 dB, AFDM and OTFS (m/s)", "", bounds["afdm"][levels == 0][0]),
        Comparison("Bound at 0 dB, OFDM (m/s)", "", bounds["ofdm"][levels == 0][0]),
        *on_average,
    ]
    return Result("Velocity error against SNR", panels, comparisons)
