"""Image SNR and sidelobes on the paper's Table II frame: its section VI-B."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ... import reference
from ...checks import Reals, Samples
from ...kernels import Estimator, modulate, random_symbols, simulate
from ...reference.ambiguity import Grid, cross_ambiguity
from ...scene import PointTarget, Scene
from ...sensing_types import Image
from ...waveform import Waveform
from ..image_quality import image_quality
from ..ofdm_radar import cyclic_correlation, symbol_division
from ..results import Comparison, Curve, Panel, Result
from ..sweeps import SweepResult, grid
from .run import Run

AFDM, OFDM = Waveform(), Waveform.ofdm()
TARGET_CELL = 10  # a whole number of samples, as in the paper's model
LAST_CELL = 31  # Algorithm 1 takes time for each range cell, and the floor is alike in all
MAX_DOPPLER = 2.1 * AFDM.subcarrier_spacing

# Label, colour and style. A pair that coincides is drawn as a line and as marks.
RECEIVERS = {
    "algorithm1": ("AFDM, Algorithm 1", 0, "o-"),
    "afdm": ("AFDM, our estimator", 1, "-"),
    "ofdm": ("OFDM, our estimator", 1, "+"),
    "division": ("OFDM, symbol division", 2, "-"),
    "correlation": ("OFDM, cyclic correlation", 2, "x"),
    "cancelled": ("AFDM, our estimator, echo removed", 3, ":"),
}
MODELS = {0: "Swerling 0", "paper": "Swerling 3 per sample", 3: "Swerling 3 per frame"}
IMAGE_SNR = "image SNR (dB)"


@functools.cache
def _estimators() -> tuple[reference.Estimator, Estimator]:
    max_delay = LAST_CELL / AFDM.bandwidth
    return (
        reference.Estimator(AFDM, MAX_DOPPLER, max_delay=max_delay, method="algorithm1"),
        Estimator(AFDM, MAX_DOPPLER, max_delay=max_delay),
    )


def _matched_filter(waveform: Waveform, tx: Samples, rx: Samples) -> Image:
    """Return the cross-ambiguity function, from which our estimator starts.

    It has the data's sidelobes, which the paper rates and `Estimator.image` cancels.
    """
    rate = waveform.sample_rate
    cells = Grid(waveform.frame_len, 0, LAST_CELL, MAX_DOPPLER / rate)
    searched = slice(cells.zero_column - cells.max_bin, cells.zero_column + cells.max_bin + 1)
    power = np.abs(cross_ambiguity(cells, tx, cells.window(rx))[:, searched]) ** 2
    return Image.on_grid(power, 1 / rate, cells.doppler_step * rate, waveform.carrier_freq)


def _cropped(image: Image) -> Image:
    rows = slice(LAST_CELL + 1)
    return dataclasses.replace(image, power=image.power[rows], delays=image.delays[rows])


def image_trial(
    rng: np.random.Generator, snr_db: float, nu: float, swerling: int | str
) -> dict[str, float]:
    """Send the same QPSK data through the same air on both waveforms, and rate each image.

    `nu` is the Doppler shift in subcarriers.
    """
    doppler = nu * AFDM.subcarrier_spacing
    place = TARGET_CELL * AFDM.range_resolution, AFDM.doppler_to_velocity(doppler)
    target = PointTarget(*place, swerling=swerling)
    scene = Scene([target], snr_db, seed=int(rng.integers(2**53)), range_walk=False)
    symbols = random_symbols(AFDM, rng)
    afdm, ofdm = ((tx := modulate(wf, symbols), simulate(wf, scene, tx)) for wf in (AFDM, OFDM))
    algorithm1, ours = _estimators()
    ours.reset()  # or a trial would depend on those that its worker ran before
    images = {
        "algorithm1": algorithm1.image(*afdm),
        "afdm": _matched_filter(AFDM, *afdm),
        "ofdm": _matched_filter(OFDM, *ofdm),
        "division": symbol_division(OFDM, *ofdm),
        "correlation": cyclic_correlation(OFDM, *ofdm),
        "cancelled": ours.image(*afdm),
    }
    ratios: dict[str, float] = {}
    for name, image in images.items():
        quality = image_quality(AFDM, _cropped(image), TARGET_CELL / AFDM.bandwidth, doppler)
        ratios |= {f"{name} {measure}": ratio for measure, ratio in vars(quality).items()}
    return ratios


def _decibels(data: SweepResult, name: str, measure: str = "snr", **fixed: object) -> Reals:
    """Return the mean ratio at each point that has the `fixed` parameters, in dB."""
    return 10 * np.log10(data.where(**fixed)[f"{name} {measure}"].mean(axis=1))


def _curves(data: SweepResult, along: str, measure: str = "snr") -> list[Curve]:
    x = np.array(data.parameter(along), float)
    return [
        Curve(label, x, _decibels(data, name, measure), colour, style)
        for name, (label, colour, style) in RECEIVERS.items()
        if name != "cancelled" or measure == "snr"  # the paper rates sidelobes before any removal
    ]


def against_input_snr(run: Run) -> Result:
    """Image SNR against the echo's SNR per sample, at rest and at 0.98 subcarrier."""
    levels = [-20, 0, 10, 30] if run.quick else list(range(-30, 31, 5))
    shifts = (0.0, 0.98)
    repeats = {0: 1, "paper": 1, 3: 4} if run.quick else {0: 6, "paper": 6, 3: 32}
    data = {
        model: run.sweep(
            title, image_trial, grid(swerling=[model], nu=shifts, snr_db=levels), repeats[model]
        )
        for model, title in MODELS.items()
    }
    panels = [
        Panel(
            f"{title}, ν = {nu:g}",
            "input SNR (dB)",
            IMAGE_SNR,
            _curves(data[model].where(nu=nu), "snr_db"),
        )
        for nu in shifts
        for model, title in MODELS.items()
    ]

    def at(name: str, snr_db: int, nu: float = 0.0, model: int | str = 0) -> float:
        return _decibels(data[model], name, snr_db=snr_db, nu=nu)[0]

    comparisons = [
        Comparison("Algorithm 1 at -20 dB input (dB)", "linear", at("algorithm1", -20)),
        Comparison("Algorithm 1 at 0 dB (dB)", "linear", at("algorithm1", 0)),
        Comparison("Algorithm 1 at 10 dB (dB)", "saturates", at("algorithm1", 10)),
        Comparison("Algorithm 1 at 30 dB (dB)", "saturated", at("algorithm1", 30)),
        Comparison("Algorithm 1 at 30 dB, ν = 0.98 (dB)", "as at rest", at("algorithm1", 30, 0.98)),
        Comparison(
            "Algorithm 1 at 30 dB, Swerling 3 per sample (dB)",
            "slight loss",
            at("algorithm1", 30, model="paper"),
        ),
        Comparison("Symbol division at 30 dB (dB)", "above AFDM", at("division", 30)),
        Comparison(
            "Symbol division at 30 dB, ν = 0.98 (dB)", "severe loss", at("division", 30, 0.98)
        ),
        Comparison(
            "Symbol division at 30 dB, Swerling 3 per sample (dB)",
            "saturated",
            at("division", 30, model="paper"),
        ),
        Comparison(
            "Symbol division at 30 dB, Swerling 3 per frame (dB)", "", at("division", 30, model=3)
        ),
        Comparison("Our estimator on AFDM at 30 dB, ν = 0.98 (dB)", "", at("afdm", 30, 0.98)),
        Comparison("Our estimator on OFDM at 30 dB, ν = 0.98 (dB)", "", at("ofdm", 30, 0.98)),
        Comparison("On AFDM with the echo removed, ν = 0.98 (dB)", "", at("cancelled", 30, 0.98)),
    ]
    return Result("Image SNR against input SNR", panels, comparisons)


def against_doppler(run: Run) -> Result:
    """Image SNR and peak-to-sidelobe ratio against Doppler, at an input SNR of 0 dB."""
    shifts = np.arange(0, 201, 10 if run.quick else 2) / 100
    points = grid(swerling=(0, "paper"), snr_db=[0], nu=shifts)
    data = run.sweep("Doppler", image_trial, points, 1 if run.quick else 4)
    steady, fading = data.where(swerling=0), data.where(swerling="paper")
    x_label = "Doppler shift ν (subcarriers)"
    panels = [
        Panel(MODELS[0], x_label, IMAGE_SNR, _curves(steady, "nu")),
        Panel(MODELS["paper"], x_label, IMAGE_SNR, _curves(fading, "nu")),
        Panel("Swerling 0, all sidelobes", x_label, "PSLR (dB)", _curves(steady, "nu", "pslr")),
        Panel(
            "Swerling 0, sidelobes at other ranges",
            x_label,
            "PSLR (dB)",
            _curves(steady, "nu", "range_pslr"),
        ),
    ]
    paper, division = _decibels(steady, "algorithm1"), _decibels(steady, "division")
    loss = paper - _decibels(fading, "algorithm1")
    comparisons = [
        Comparison("Algorithm 1, lowest (dB)", "over 40", paper.min()),
        Comparison("Algorithm 1, highest (dB)", "", paper.max()),
        Comparison("Algorithm 1, mean loss to Swerling 3 per sample (dB)", "slight", loss.mean()),
        *(
            Comparison(f"Symbol division at ν = {nu:g} (dB)", said, division[shifts == nu][0])
            for nu, said in ((0, "as AFDM"), (0.5, "as AFDM"), (1, "under 0"), (2, "under 0"))
        ),
        Comparison("Our estimator on AFDM, lowest (dB)", "", _decibels(steady, "afdm").min()),
        Comparison("Our estimator on OFDM, lowest (dB)", "", _decibels(steady, "ofdm").min()),
        *(
            Comparison(
                f"Lowest PSLR at other ranges: {RECEIVERS[name][0]} (dB)",
                said,
                _decibels(steady, name, "range_pslr").min(),
            )
            for name, said in (("algorithm1", "good"), ("ofdm", ""), ("division", "severe loss"))
        ),
    ]
    return Result("Image SNR and sidelobes against Doppler, at 0 dB input", panels, comparisons)
