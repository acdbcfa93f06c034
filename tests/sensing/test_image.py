"""The image against the cross-ambiguity's definition, and against the paper's Algorithm 1."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import afdm_isac as afdm
from numpy.testing import assert_allclose
from signals import AWKWARD, Air, score
from support import SMALL

both = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)


def cross_ambiguity(wf, tx, rx, lags, dopplers):
    """|Σ rx(t)·tx*(t - lag)·exp(-j2π·doppler·t)|, by lag and Doppler shift."""
    time = np.arange(lags - 1, wf.frame_len)
    products = rx[time] * tx[time - np.arange(lags)[:, None]].conj()
    return np.abs(products @ np.exp(-2j * np.pi * np.outer(time / wf.sample_rate, dopplers)))


@both
@pytest.mark.parametrize("wf", [SMALL, AWKWARD.replace(n_sym=5), SMALL.replace(oversampling=1.25)])
def test_with_only_weak_echoes_the_image_is_the_cross_ambiguity_function(kind, wf):
    air, lags = Air(wf, 1), round(wf.n_cpp * wf.oversampling)
    rx = air.echo(11.3, 1.6 * wf.subcarrier_spacing, -12) + air.noise()
    # The estimator leaves out the frame's ends and the band's edge, so nothing is put there.
    rx[: lags + 100] = rx[-100:] = 0
    rx = np.convolve(rx, scipy.signal.firwin(81, 0.75), "same")
    image = kind(wf).image(air.tx, rx)
    assert_allclose(image.delays, np.arange(lags + 1) / wf.sample_rate)
    assert image.dopplers[-1] == -image.dopplers[0] >= 2 * wf.subcarrier_spacing

    exact = cross_ambiguity(wf, air.tx, rx, lags + 1, image.dopplers)
    exact *= np.sqrt(image.power.max()) / exact.max()
    # The few Doppler shifts capture all but a hundredth of the energy at the image's very edge.
    assert np.mean((np.sqrt(image.power) - exact) ** 2) < 0.003 * np.median(exact**2)


@both
@pytest.mark.parametrize("window", ["none", "hann", "kaiser"])
def test_an_echo_on_the_grid_reads_its_gain(kind, window):
    wf = SMALL.replace(oversampling=1.25)
    air, estimator = Air(wf, 1), kind(wf, window=window)
    doppler = estimator.image(air.tx, air.noise()).dopplers[-20]
    image = estimator.image(air.tx, air.echo(12, doppler, 20) + air.noise())
    assert image.power[15, -20] == image.power.max() == pytest.approx(100, rel=0.01)


@both
def test_a_strong_mover_has_no_ridge_of_data_sidelobes(kind):
    wf = SMALL.replace(oversampling=1.25)
    air = Air(wf, 1)
    rx = air.echo(3.3, 0.4 * wf.subcarrier_spacing, 30) + air.noise()
    power = kind(wf, window="kaiser").image(air.tx, rx).power
    # The data's sidelobes would have 1/frame_len of the peak, and the window's have -59 dB.
    assert power[12:].max() < 10**-5.3 * power.max() < power.max() / wf.frame_len / 10


def test_algorithm_1_is_the_cross_ambiguity_function_at_whole_subcarriers():
    # Algorithm 1 drops the prefixes, so they are silenced.
    wf = afdm.Waveform(192, 48, 16, 9 / 384)
    air = Air(wf, 2)
    rx = (
        air.echo(7, wf.subcarrier_spacing, 0)
        + air.echo(20.4, -0.3 * wf.subcarrier_spacing, 0)
        + air.noise()
    )
    rx.reshape(wf.n_sym, -1)[:, : wf.n_cpp] = 0
    paper = afdm.reference.Estimator(wf, method="algorithm1").image(air.tx, rx)
    for doppler in np.arange(-2, 3) * wf.subcarrier_spacing:
        exact = cross_ambiguity(wf, air.tx, rx, wf.n_cpp, [doppler])[:, 0] / (wf.n * wf.n_sym)
        theirs = np.sqrt(paper.power[: wf.n_cpp, np.isclose(paper.dopplers, doppler, atol=1)][:, 0])
        assert_allclose(exact, theirs, atol=0.15 * np.median(theirs))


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
