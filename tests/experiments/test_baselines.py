import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.experiments.image_quality import image_quality
from gnuradio.afdm_isac.experiments.likelihood import maximum_likelihood
from gnuradio.afdm_isac.experiments.ofdm_radar import cyclic_correlation, symbol_division
from gnuradio.afdm_isac.experiments.otfs import Otfs

OFDM = afdm.Waveform.ofdm(512, 64, 32, bandwidth=10e6)
OTFS = Otfs(8, 3, 6, 1e6, 6e9)


def decibels(ratio):
    return 10 * np.log10(ratio)


def echo(tx, lag, turns):
    """`tx` delayed by whole samples, and shifted by `turns` cycles over its length."""
    return np.roll(tx, lag) * np.exp(2j * np.pi * turns * np.arange(len(tx)) / len(tx))


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("receiver", [symbol_division, cyclic_correlation])
@pytest.mark.parametrize(("cells", "alias"), [(0, 0), (-5, -5), (20, -12)])
def test_ofdm_images_lose_what_leaks_between_subcarriers(receiver, cells, alias):
    tx = afdm.modulate(OFDM, afdm.random_symbols(OFDM))
    image = receiver(OFDM, tx, 0.5 * echo(tx, 17, cells))
    row, column = np.unravel_index(image.power.argmax(), image.power.shape)
    assert image.delays[row] == pytest.approx(1.7e-6)
    assert image.dopplers[column] * OFDM.frame_duration == pytest.approx(alias)
    assert image.power.max() == pytest.approx(0.25 * np.sinc(cells / 36) ** 2, rel=0.05)


def test_on_16_qam_division_lifts_the_noise_and_correlation_keeps_sidelobes():
    symbols = np.random.default_rng(0).choice([-3, -1, 1, 3], (32, 512, 2)) @ [1, 1j] / np.sqrt(10)
    tx = afdm.modulate(OFDM, symbols)
    lift, spread = (5 + 2 + 5 / 9) / 4, 0.32  # the mean of 1/|x|², and the variance of |x|²
    for level in (10, 0.01):
        rx = echo(tx, 9, 0) + np.sqrt(level) * noise(len(tx))
        floors = {symbol_division: level * lift, cyclic_correlation: level + spread}
        for receiver, floor in floors.items():
            snr = image_quality(OFDM, receiver(OFDM, tx, rx), 0.9e-6, 0).snr
            assert decibels(snr) == pytest.approx(decibels(512 * 32 / floor), abs=0.7)


def test_image_quality_of_a_drawn_image():
    power = np.full((20, 32), np.log(2))
    power[4, 18], power[4, 19], power[4, 25], power[9, 3] = 1000, 900, 50, 10
    image = afdm.Image.on_grid(power, 1e-7, 1 / OFDM.frame_duration, 24e9)
    for cells in (2.3, 34.3):
        quality = image_quality(OFDM, image, 4e-7, cells / OFDM.frame_duration)
        assert (quality.snr, quality.pslr, quality.range_pslr) == pytest.approx((1000, 20, 100))
    with pytest.raises(ValueError, match="does not hold"):
        image_quality(OFDM, image, 1e-3, 0)


def otfs_matrix():
    """Samples from symbols, by the sums that define the ISFFT and the Heisenberg transform."""
    slot, sample, k, delay, m = np.ix_(*map(range, (6, 8, 6, 8, 8)))
    terms = np.exp(2j * np.pi * (slot * k / 6 - m * delay / 8 + m * sample / 8))
    return terms.sum(axis=-1).reshape(48, 48) / np.sqrt(48 * 8)


def test_otfs_follows_its_definition():
    symbols = afdm.random_symbols(OTFS.slots)
    body, tx = otfs_matrix() @ symbols.ravel(), OTFS.modulate(symbols)
    assert tx == pytest.approx(np.r_[body[-3:], body], abs=1e-5)
    assert OTFS.demodulate(tx) == pytest.approx(symbols, abs=1e-5)


def test_otfs_estimate_is_the_maximum_over_explicit_channel_matrices():
    to_samples, time = otfs_matrix(), np.arange(48)
    dft = np.fft.fft(np.eye(48), norm="ortho")

    def through(lag, cycles):
        delay = dft.conj().T * np.exp(-2j * np.pi * np.fft.fftfreq(48) * lag) @ dft
        return to_samples.conj().T * np.exp(2j * np.pi * cycles * time) @ delay @ to_samples

    def likelihood(lag, cycles):
        model = through(lag, cycles) @ sent.ravel()
        return abs(np.vdot(model, received)) ** 2 / np.vdot(model, model).real

    sent = afdm.random_symbols(OTFS.slots)
    received = through(1.4, 0.031) @ sent.ravel() + noise(48)
    delay, doppler = OTFS.estimate(sent, received.reshape(6, 8), 60e3)
    others = [(lag, f) for lag in np.linspace(0, 3, 25) for f in np.linspace(-0.06, 0.06, 49)]
    assert likelihood(delay * 1e6, doppler / 1e6) >= max(likelihood(*other) for other in others)
    assert doppler == pytest.approx(31e3, abs=4e3)


@pytest.mark.parametrize("wf", [OFDM, OFDM.replace(c1=9 / 1024, oversampling=1.25, n_cpp=16)])
def test_maximum_likelihood_finds_an_echo_off_the_grid_and_past_a_subcarrier(wf):
    tx = afdm.modulate(wf, afdm.random_symbols(wf))
    rx = afdm.simulate(wf, afdm.Scene([(110.0, -171.0)], None, range_walk=False), tx)
    delay, doppler = maximum_likelihood(wf, tx, rx, 40e3)
    assert delay * wf.bandwidth == pytest.approx(220 / 29.9792458, abs=0.01)
    assert doppler == pytest.approx(-171 * 48e9 / 299_792_458, abs=0.01 / wf.frame_duration)


def test_a_frame_that_a_receiver_cannot_read_is_refused():
    chirped, silence = OFDM.replace(c1=0.0025), np.zeros(OFDM.frame_len)
    for call, message in (
        (lambda: symbol_division(chirped, silence, silence), "c1 = c2 = 0"),
        (lambda: cyclic_correlation(OFDM, silence, silence), "all zero"),
        (lambda: maximum_likelihood(chirped, silence, silence, 1e3), "no cyclic prefix"),
        (lambda: maximum_likelihood(OFDM, silence, silence, 1e3), "all zero"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
