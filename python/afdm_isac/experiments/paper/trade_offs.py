"""The three results that come from formulas: the paper's sections IV-B and VI-A."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ... import theory
from ...checks import Reals
from ...theory.accuracy import FLAT_RMS
from ...theory.limits import XI
from ...waveform import SPEED_OF_LIGHT, Waveform
from ..results import Comparison, Curve, Panel, Result
from .run import Run

BANDWIDTH, CARRIER = Waveform().bandwidth, Waveform().carrier_freq  # Table II
N, N_CPP, ORDER = 8192, 574, 16
SSE = "SSE (bit/s/Hz)"


def _information(sinr_db: float, k: ArrayLike, rms_width: float = FLAT_RMS) -> Reals:
    """Return I_sen for sub-cells of k standard deviations, by the paper's form of the bound."""
    subcells = 1 / (np.asarray(k) * theory.paper_crb_cells(sinr_db, rms_width))
    return theory.cell_information(subcells, subcells)


def _afdm_sse(n_cpp: ArrayLike, k3: int, information: Reals) -> Reals:
    c1 = (2 * XI + 1 + k3) / (2 * N)
    reach = theory.max_delay(n_cpp, c1, BANDWIDTH), theory.max_doppler(N, c1, BANDWIDTH)
    return theory.sensing_efficiency(*reach, information)


def _ofdm_sse(n_cpp: ArrayLike, information: Reals) -> Reals:
    reach = theory.ofdm_max_delay(n_cpp, BANDWIDTH), theory.ofdm_max_doppler(N, n_cpp, BANDWIDTH)
    return theory.sensing_efficiency(*reach, information)


def efficiency_against_outage(_: Run) -> Result:
    """SSE against the SOP's upper bound, as the tolerated error goes from 1σ to 8σ."""
    k = np.arange(1, 9)
    lower, upper = theory.outage_bounds(k, k)
    curves = []
    for colour, sinr_db in enumerate((10, 15, 20, 25)):
        bits = _information(sinr_db, k)
        curves += [
            Curve(f"AFDM, {sinr_db} dB", upper, _afdm_sse(N_CPP, 3, bits), colour, "o-"),
            Curve(f"OFDM, {sinr_db} dB", upper, _ofdm_sse(N_CPP, bits), colour, "s--"),
        ]
    flat, fitted = (_afdm_sse(N_CPP, 3, _information(25, k, w)) for w in (FLAT_RMS, math.sqrt(2)))
    comparisons = [
        Comparison("Detection information (bit)", "0.9943", float(theory.detection_information())),
        Comparison("SSE at 25 dB, k = 1", "1.2", flat[0]),
        Comparison("SSE at 25 dB, k = 8", "0.56", flat[7]),
        Comparison("SSE at 25 dB, k = 1, if Brms·Trms = 2BT", "1.2", fitted[0]),
        Comparison("SSE at 25 dB, k = 8, if Brms·Trms = 2BT", "0.56", fitted[7]),
        *(
            Comparison(f"SOP upper bound, k = {at}", paper, upper[at - 1])
            for at, paper in ((1, "4e-1"), (4, "6.67e-2"), (6, "4.50e-3"), (8, "6e-4"))
        ),
        *(
            Comparison(f"SOP lower bound, k = {at}", paper, lower[at - 1])
            for at, paper in ((4, "5.59e-4"), (6, "5.00e-4"))
        ),
        *(
            Comparison(f"SOP integral, k = {at}", "", float(theory.outage_probability(at, at)))
            for at in (4, 6)
        ),
    ]
    panel = Panel("N = 8192, Ncp = 574, k = 8 to 1", "SOP, upper bound", SSE, curves, "log")
    return Result("Sensing efficiency against outage", [panel], comparisons)


def sensing_against_data(_: Run) -> Result:
    """SSE against CSE, as the prefix grows with the cell's radius from 100 m to 2000 m."""
    n_cpp = np.ceil(2 * np.linspace(100, 2000, 191) * BANDWIDTH / SPEED_OF_LIGHT)
    bits = _information(25, 1)  # the paper gives none here, so this is its earlier example's
    cse, ofdm = theory.communication_efficiency(N, n_cpp, ORDER), _ofdm_sse(n_cpp, bits)
    afdm = {k3: _afdm_sse(n_cpp, k3, bits) for k3 in (1, 2, 3, 4)}
    curves = [Curve(f"AFDM, k3 = {k3}", cse, sse, k3 - 1) for k3, sse in afdm.items()]
    curves.append(Curve("OFDM", cse, ofdm, None, "--"))
    winner = min(k3 for k3, sse in afdm.items() if (sse > ofdm).all())
    comparisons = [
        Comparison("CSE at 100 m", "3.96", cse[0]),
        Comparison("CSE at 2000 m", "3.33", cse[-1]),
        Comparison("OFDM's SSE at 100 m", "0.12", ofdm[0]),
        Comparison("OFDM's SSE at 2000 m", "0.92", ofdm[-1]),
        Comparison("Ratio of those two, for any fixed I_sen", "7.7", ofdm[-1] / ofdm[0]),
        Comparison("Least k3 at which AFDM always beats OFDM", "2", winner),
    ]
    panel = Panel("N = 8192, 16-QAM, c1 = (9 + k3)/2N", "CSE (bit/s/Hz)", SSE, curves)
    return Result("Sensing efficiency against data efficiency", [panel], comparisons)


def range_against_velocity(_: Run) -> Result:
    """The two limits as N goes from 1024 to 8192, with the prefix of 5G NR."""
    n = np.arange(1024, 8193, 512)
    n_cpp = n * 288 // 4096
    to_range, to_velocity = SPEED_OF_LIGHT / 2, SPEED_OF_LIGHT / (2 * CARRIER)
    afdm = {}
    for colour, k4 in enumerate((0.7, 0.85, 1.0, 1.15, 1.3)):
        c1 = k4 / (2 * n_cpp + 2)
        velocities = to_velocity * theory.max_doppler(n, c1, BANDWIDTH)
        ranges = to_range * theory.max_delay(n_cpp, c1, BANDWIDTH)
        afdm[k4] = Curve(f"AFDM, k4 = {k4:g}", velocities, ranges, colour, ".-")
    velocities = to_velocity * theory.ofdm_max_doppler(n, n_cpp, BANDWIDTH)
    ofdm = Curve("OFDM", velocities, to_range * theory.ofdm_max_delay(n_cpp, BANDWIDTH), None, "--")
    comparisons = [
        Comparison(
            f"Velocity over OFDM's, k4 = {k4:g}, N = {n[at]}", paper, afdm[k4].x[at] / ofdm.x[at]
        )
        for k4, paper in ((0.7, "1"), (1.0, "5"))
        for at in (0, -1)
    ]
    comparisons += [
        Comparison("Range over OFDM's, k4 = 1, N = 8192", "1", afdm[1].y[-1] / ofdm.y[-1]),
        Comparison(
            "Range over OFDM's, k4 = 1.3, N = 8192", "under 1", afdm[1.3].y[-1] / ofdm.y[-1]
        ),
        Comparison("Doppler gain at Ncp = 574", "5.6", float(theory.doppler_gain(N, N_CPP))),
        Comparison("Its approximation k0", "5.6", float(theory.k0(N / (N + N_CPP)))),
    ]
    panel = Panel(
        "N = 8192 to 1024, c1 = k4/(2·Ncp + 2)",
        "unambiguous velocity (m/s)",
        "unambiguous range (m)",
        [*afdm.values(), ofdm],
        x_scale="log",
    )
    return Result("Unambiguous range against velocity", [panel], comparisons)
