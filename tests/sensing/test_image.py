"""The image against the cross-ambiguity's definition, and against the paper's Algorithm 1."""

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from numpy.testing import assert_allclose
from signals import AWKWARD, Air, score
from support import SMALL


@pytest.mark.parametrize("kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"])
@pytest.mark.parametrize("wf", [SMALL, AWKWARD.replace(n_sym=5), SMALL.replace(oversampling=1.25)])
def test_the_image_is_the_cross_ambiguity_function(kind, wf):
    air = Air(wf, 1)
    rx = air.echo(11.3, 1.6 * wf.subcarrier_spacing, 0) + air.noise()
    image = kind(wf).image(air.tx, rx)
    lags = round(wf.n_cpp * wf.oversampling)
    assert_allclose(image.delays, np.arange(lags + 1) / wf.sample_rate)
    assert image.dopplers[-1] == -image.dopplers[0] >= 2 * wf.subcarrier_spacing

    time = np.arange(lags, wf.frame_len)
    products = rx[time] * air.tx[time - np.arange(lags + 1)[:, None]].conj()
    exact = np.abs(products @ np.exp(-2j * np.pi * np.outer(time / wf.sample_rate, image.dopplers)))
    exact /= len(time)
    assert image.power.max() == pytest.approx(exact.max() ** 2, rel=0.01)
    # The few Doppler shifts capture all but a hundredth of the energy at the image's very edge.
    assert np.mean((np.sqrt(image.power) - exact) ** 2) < 0.003 * np.median(exact**2)


def test_the_two_methods_agree_cell_for_cell_at_whole_subcarriers():
    # Both grids hold the subcarrier spacing. Algorithm 1 drops the prefixes, so they are silenced.
    wf = afdm.Waveform(192, 48, 16, 9 / 384)
    air = Air(wf, 2)
    rx = (
        air.echo(7, wf.subcarrier_spacing, 0)
        + air.echo(20.4, -0.3 * wf.subcarrier_spacing, 0)
        + air.noise()
    )
    rx.reshape(wf.n_sym, -1)[:, : wf.n_cpp] = 0
    fast = afdm.Estimator(wf).image(air.tx, rx)
    paper = afdm.reference.Estimator(wf, method="algorithm1").image(air.tx, rx)
    scale = (wf.frame_len - wf.n_cpp) * np.mean(np.abs(air.tx) ** 2) / (wf.n * wf.n_sym)
    for doppler in np.arange(-2, 3) * wf.subcarrier_spacing:
        ours, theirs = (
            np.sqrt(image.power[: wf.n_cpp, np.isclose(image.dopplers, doppler, atol=1)][:, 0])
            for image in (fast, paper)
        )
        assert_allclose(ours * scale, theirs, atol=0.15 * np.median(theirs))


@pytest.mark.parametrize("nu", [-1.93, -1.2, -0.4, 0, 0.31, 0.98, 1.7])
def test_algorithm_1_splices_one_detection_with_the_whole_doppler(nu):
    wf = SMALL.replace(n_sym=32)
    air, place = Air(wf, 3), (12.3, nu * wf.subcarrier_spacing)
    estimator = afdm.reference.Estimator(wf, method="algorithm1")
    assert score(wf, estimator.detect(air.tx, air.echo(*place, 0) + air.noise()), [place]) == (1, 0)


def test_algorithm_1_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="needs c2"):
        afdm.reference.Estimator(AWKWARD, method="algorithm1")
    with pytest.raises(ValueError, match="removes no clutter"):
        afdm.reference.Estimator(SMALL, clutter="static", method="algorithm1")


@pytest.mark.parametrize("clutter", ["leakage", "static"])
def test_clutter_removal_brings_the_images_floor_down_to_the_noise(clutter):
    air = Air(afdm.Waveform(), 4)
    leakage = air.echo(1.5, 0, 70)
    rx = leakage + 0.02j * leakage.conj() + 100 + air.noise()
    power = afdm.Estimator(air.waveform, clutter=clutter).image(air.tx, rx).power
    assert np.median(power) / np.log(2) == pytest.approx(1 / len(rx), rel=0.25)
