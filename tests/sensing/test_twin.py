"""The NumPy twin runs without the compiled extension, and gives what the C++ gives."""

import dataclasses
import math
import os
import sys
import textwrap

import numpy as np
import pytest
from front_end import B210, COMBINED, WEAK_MOVERS, Bench, Radio, snr_of
from gnuradio import afdm_isac as afdm
from signals import Air
from support import ROOT, run

KINDS = afdm.Estimator, afdm.reference.Estimator
# A sixteenth of the B210's frame, with movers that stand as high and as many cells from zero.
SHORT = B210.waveform.replace(n_sym=64)
OPTIONS = {**B210.sensing, "max_doppler": 20e3}
MOVERS = tuple((metres, 16 * speed, level + 12) for metres, speed, level in WEAK_MOVERS)
STRONG_MOVERS = (*MOVERS, (25.0, 16 * 1.3, 20.0), (90.0, -16 * 3.1, 10.0))


def without_the_extension(program):
    """What a program prints that sees the sources alone, with neither GNU Radio nor a build."""
    names = "gnuradio", "afdm_isac.afdm_isac_python"
    blocked = f"import sys; sys.modules.update(dict.fromkeys({names}))"
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "python")}
    return run(sys.executable, "-c", f"{blocked}\n{program}", env=environment).stdout


def test_the_example_in_its_docstring_runs_without_the_extension():
    lines = [line for line in afdm.reference.__doc__.splitlines() if line.startswith("    ")]
    printed = without_the_extension(textwrap.dedent("\n".join(lines)))
    cell = afdm.SPEED_OF_LIGHT / (2 * afdm.Waveform().bandwidth)
    assert float(printed) == pytest.approx(9 * cell, abs=0.01 * cell)


def test_the_retired_stages_still_find_an_echo():
    old, wf = afdm.reference, afdm.Waveform(n=256, n_cpp=32, n_sym=16)
    air, options = Air(wf, 0), afdm.Estimator(wf, clutter="static").options
    rx = air.echo(0.3, 0, 40) + air.echo(9.4, 5 / wf.frame_duration, -5) + air.noise()
    grid = old.ambiguity.Grid(wf.frame_len, -52, 32 + 42, options.max_doppler / wf.sample_rate)
    kernel = old.interpolation.SincKernel.inside_nyquist(42)
    sent = old.reference_signal.Reference(wf, grid, kernel, 32, air.tx.astype(complex))
    (canceller,) = old.canceller.cancellers_of(sent, rx[None].astype(complex), options)
    left = canceller.cancel([], [], [], canceller)
    detector = old.detector.Detector(sent, options, canceller.mean_power)
    detector.detect(sent.image(left.samples)[None], [left])
    (path,) = detector.paths
    assert path.delay == pytest.approx(9.4, abs=0.1)


def assert_alike(estimators, tx, rx, movers):
    ours, twins = (sorted(each.detect(tx, rx), key=lambda t: t.delay) for each in estimators)
    snrs, ghosts = snr_of(SHORT, twins, movers)
    assert not np.isnan(snrs).any()
    assert ghosts == 0
    assert len(ours) == len(twins)
    for mine, twin in zip(ours, twins, strict=True):
        assert mine.delay == pytest.approx(twin.delay, abs=twin.delay_std / 2)
        assert mine.doppler == pytest.approx(twin.doppler, abs=twin.doppler_std / 2)
        assert mine.delay_std == pytest.approx(twin.delay_std, rel=0.1)
        assert mine.doppler_std == pytest.approx(twin.doppler_std, rel=0.1)
    mine, twin = (each.quality for each in estimators)
    assert mine.floor_db == pytest.approx(twin.floor_db, abs=0.3)
    assert mine.limit == twin.limit
    return twin


@pytest.mark.parametrize(
    ("radio", "movers", "limit"),
    [
        pytest.param(Radio(), STRONG_MOVERS, "noise", id="strong movers"),
        pytest.param(Radio(65, 1.5), MOVERS, "phase_noise", id="phase noise"),
        pytest.param(
            Radio(60, distortion_dbc=-35, is_analogue=True), MOVERS, "noise", id="amplifier"
        ),
        pytest.param(Radio(60, offset=480, image_dbc=-40), MOVERS, "noise", id="offset and image"),
        pytest.param(Radio(tone_db=20, bursts_db=40), MOVERS, "noise", id="tone and bursts"),
        pytest.param(Radio(far_echo=(900, 0, 20), gain_step=0.01), MOVERS, "noise", id="far wall"),
    ],
)
def test_both_give_the_same_targets_and_floor(radio, movers, limit):
    bench = Bench(SHORT, 1)
    estimators = [kind(SHORT, **OPTIONS) for kind in KINDS]
    assert assert_alike(estimators, bench.tx, bench.receive(radio, movers), movers).limit == limit


def test_both_leave_out_a_neighbour_in_a_fifth_of_the_band():
    bench, rng = Bench(SHORT, 2), np.random.default_rng(2)
    spectrum = rng.standard_normal(2 * SHORT.frame_len).view(complex)
    spectrum[abs(np.fft.fftfreq(SHORT.frame_len) - 0.2) > 0.1] = 0
    rx = bench.receive(Radio(), MOVERS) + 30 * np.fft.ifft(spectrum, norm="ortho")
    quality = assert_alike([kind(SHORT, **OPTIONS) for kind in KINDS], bench.tx, rx, MOVERS)
    assert -10 * math.log10(1 - 0.2) < quality.excess_db < 3


def test_both_carry_the_same_from_frame_to_frame():
    estimators = [kind(SHORT, **OPTIONS) for kind in KINDS]
    other_radio = dataclasses.replace(COMBINED, leakage_db=55, distortion_dbc=None, tone_db=None)
    for place, radio in enumerate([COMBINED, COMBINED, other_radio]):
        bench = Bench(SHORT, place, place)
        assert_alike(estimators, bench.tx, bench.receive(radio, MOVERS), bench.moved(MOVERS))
