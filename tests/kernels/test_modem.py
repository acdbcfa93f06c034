"""The modem against the paper's dense matrices."""

import sys
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import run

both = pytest.mark.parametrize("modem", [afdm, afdm.reference], ids=["c++", "twin"])


@st.composite
def waveforms(draw):
    n = draw(st.integers(1, 48))
    rates = st.floats(-2, 2) | st.integers(-9, 9).map(lambda k: k / (2 * n))
    return afdm.Waveform(
        n, draw(st.integers(0, n)), draw(st.integers(1, 3)), draw(rates), draw(rates)
    )


def daft_matrix(wf):
    k = np.arange(wf.n)
    dft = np.exp(-2j * np.pi * np.outer(k, k) / wf.n) / np.sqrt(wf.n)
    first, second = (np.diag(np.exp(-2j * np.pi * c * k**2)) for c in (wf.c1, wf.c2))
    return second @ dft @ first


@both
@given(wf=waveforms())
def test_symbols_and_prefix_follow_the_papers_equations(modem, wf):
    symbols = afdm.random_symbols(wf)
    bodies = symbols @ daft_matrix(wf).conj()
    k = np.arange(-wf.n_cpp, 0)
    prefixes = bodies[:, k + wf.n] * np.exp(-2j * np.pi * wf.c1 * (wf.n**2 + 2 * wf.n * k))
    frame = np.hstack([prefixes, bodies]).ravel()
    assert_allclose(modem.modulate(wf, symbols), frame, atol=5e-6)
    assert_allclose(modem.demodulate(wf, frame), symbols, atol=5e-6)


@both
@given(wf=waveforms(), share=st.floats(0, 1), nu=st.floats(-3, 3))
def test_one_path_gives_the_papers_effective_channel(modem, wf, share, nu):
    n, delay = wf.n, round(share * wf.n_cpp)
    p, q = np.meshgrid(np.arange(n), np.arange(n), indexing="ij")
    offset = p - q - nu + 2 * n * wf.c1 * delay
    dirichlet = np.exp(-2j * np.pi * offset[..., None] * np.arange(n) / n).sum(axis=-1)
    h_a = (
        np.exp(2j * np.pi * (wf.c1 * delay**2 - q * delay / n + wf.c2 * (q**2 - p**2)))
        * dirichlet
        / n
    )

    symbols = afdm.random_symbols(wf)
    time = np.arange(wf.frame_len) - wf.n_cpp
    received = np.roll(modem.modulate(wf, symbols), delay) * np.exp(2j * np.pi * nu * time / n)
    turns = np.exp(2j * np.pi * nu * wf.symbol_len / n * np.arange(wf.n_sym))
    assert_allclose(modem.demodulate(wf, received), turns[:, None] * (symbols @ h_a.T), atol=2e-5)


@both
def test_chirp_phases_hold_at_65536_subcarriers(modem):
    wf = afdm.Waveform(65536, 4096, 1, c1=1234.5678912345, c2=2**0.5)
    symbols, m = np.zeros((1, wf.n)), 65521
    symbols[0, m] = 256
    frame = modem.modulate(wf, symbols)
    for k in (-4096, -1, 0, 40_001, 65_535):
        turns = Fraction(wf.c1) * k * k + Fraction(m * k, wf.n) + Fraction(wf.c2) * m * m
        assert abs(frame[k + wf.n_cpp] - np.exp(2j * np.pi * float(turns % 1))) < 1e-5


@both
@pytest.mark.parametrize("oversampling", [1.25, 2])
@pytest.mark.parametrize("c1", [9 / 512, 0.0123], ids=["cyclic", "not cyclic"])
def test_oversampling_keeps_the_samples_and_empties_the_rest_of_the_band(modem, oversampling, c1):
    plain = afdm.Waveform(256, 32, 16, c1, 0.3)
    wf, symbols = plain.replace(oversampling=oversampling), afdm.random_symbols(plain)
    frame = modem.modulate(wf, symbols)
    assert_allclose(
        frame[:: round(4 * oversampling)], modem.modulate(plain, symbols)[::4], atol=1e-5
    )
    assert_allclose(modem.demodulate(wf, frame), symbols, atol=1e-5)
    power = np.abs(np.fft.fft(frame)) ** 2
    outside = np.abs(np.fft.fftfreq(len(frame))) > 0.55 / oversampling
    assert power[outside].sum() < 2e-3 * power.sum()


def test_presets_are_the_waveforms_that_they_are_named_for():
    n, k = 16, np.arange(16)
    symbols = afdm.random_symbols(afdm.Waveform.ofdm(n, 0, 1))
    assert_allclose(
        afdm.modulate(afdm.Waveform.ofdm(n, 0, 1), symbols),
        np.fft.ifft(symbols[0], norm="ortho"),
        atol=1e-6,
    )
    fresnel = np.exp(1j * np.pi * (k[:, None] + k) ** 2 / n) / 4
    assert_allclose(
        afdm.modulate(afdm.Waveform.ocdm(n, 0, 1), symbols), fresnel @ symbols[0], atol=1e-5
    )
    single = afdm.Waveform.preset("single_carrier", n=99, n_sym=n, c1=0.3)
    assert_allclose(afdm.modulate(single, symbols.T), symbols[0], atol=1e-6)
    lfm = afdm.Waveform.lfm(n, 0, 1)
    assert_allclose(
        afdm.modulate(lfm, lfm.lfm_symbols()), np.exp(1j * np.pi * (k**2 / n - k)), atol=1e-5
    )


@both
def test_bad_input_is_named(modem):
    wf = afdm.Waveform(8, 2, 3)
    with pytest.raises(ValueError, match=r"shape \(8, 3\).*\(3, 8\)"):
        modem.modulate(wf, np.ones((8, 3)))
    with pytest.raises(ValueError, match=r"shape \(29,\).*length 30"):
        modem.demodulate(wf, np.ones(29))
    with pytest.raises(ValueError, match=r"NaN.*index 4"):
        modem.demodulate(wf, np.where(np.arange(30) == 4, np.nan, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 0}, "n = 0 is too small"),
        ({"n": 2.5}, "whole number"),
        ({"n": "many"}, "not a number"),
        ({"n_cpp": 2561}, "longer than the symbol"),
        ({"n_sym": 10**6}, "over the limit"),
        ({"c1": float("nan")}, "c1 = nan"),
        ({"bandwidth": -1}, "above zero"),
        ({"oversampling": 1.1}, "turns n_cpp = 288 into 316.8"),
    ],
)
def test_impossible_waveforms_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        afdm.Waveform(**changes)


def test_a_long_transform_leaves_fftw_wisdom_that_other_programs_can_read(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    ours = "from gnuradio.afdm_isac import *\nfor n in (65536, 64):\n"
    ours += "    wf = Waveform(n, 8, 1); modulate(wf, random_symbols(wf))"
    run(sys.executable, "-c", ours)
    done = run(sys.executable, "-c", "from gnuradio import fft; fft.fft_vcc(64, True, [])")
    assert "wisdom" not in done.stdout + done.stderr
