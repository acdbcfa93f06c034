import math
import re
from pathlib import Path

import hypothesis
import hypothesis.strategies as st
import pytest
import yaml
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac import theory
from gnuradio.afdm_isac.sensing_types import SensingOptions
from support import ROOT, assert_targets, cli, compile_grc, invoke, json_lines, refusal, run

C = 299_792_458
STREET = ["--bandwidth", "20 MHz", "--carrier-freq", "5.8G", "--max-range", 300]
STREET += ["--max-velocity", "250km/h"]


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def assert_meets(request, wf):
    """Section IV-C, and what makes the waveform practical."""
    lags = wf.bandwidth * 2 * request.max_range / C
    doppler = 2 * request.carrier_freq * request.max_velocity / C
    least = doppler / wf.bandwidth + (2 * request.xi + 1) / (2 * wf.n)
    assert least * (1 - 1e-12) <= wf.c1 <= (1 + 1e-12) / (2 * (lags + 1))
    assert lags * (1 - 1e-12) <= wf.n_cpp <= wf.n
    assert wf.has_cyclic_prefix
    assert 30**20 % wf.n == 30**24 % round(wf.n * wf.oversampling) == 0
    assert request.min_n <= wf.n <= request.max_n
    assert 0.79 * request.bandwidth < wf.bandwidth <= request.bandwidth * (1 + 1e-12)
    assert wf.velocity_resolution <= (request.velocity_resolution or math.inf) * (1 + 1e-12)
    SensingOptions.checked(wf, max_doppler=request.max_doppler, max_delay=request.max_delay)
    if request.device == "b210":
        assert wf.sample_rate <= 56e6
    elif request.device:
        clock = afdm.load_profile(request.device).table("radio").get("master_clock_rate", 100e6)
        assert clock / wf.sample_rate == pytest.approx(round(clock / wf.sample_rate), 1e-12)
        assert wf.sample_rate <= (25e6 if request.device == "n210" else clock) * (1 + 1e-12)


@hypothesis.settings(max_examples=200)
@hypothesis.given(
    st.builds(
        theory.Request,
        bandwidth=decades(4, 10),
        carrier_freq=decades(8, 11.5),
        max_range=decades(-1, 7),
        max_velocity=decades(-1, 6),
        velocity_resolution=st.none() | decades(-4, 3),
        xi=st.integers(0, 8),
        device=st.none() | st.sampled_from(list(theory.RADIOS)),
    )
)
def test_a_request_is_met_or_each_remedy_is(asked):
    try:
        assert_meets(asked, theory.design(asked))
    except theory.ImpossibleRequest as error:
        remedies = error.remedies
    else:
        return
    assert remedies
    for request in (asked.replace(**changes) for changes in remedies):
        wf = theory.design(request)
        assert_meets(request, wf)
        assert request.max_velocity * wf.frame_duration <= C / (2 * wf.bandwidth) * (1 + 1e-12)


def test_the_papers_demands_give_the_papers_waveform():
    wf = theory.design(theory.Request(122.88e6, 24e9, 238, 599, velocity_resolution=8.8))
    assert wf == afdm.Waveform(n_cpp=196)


def test_remedies_are_the_nearest_and_find_a_target_in_their_corner():
    request = theory.Request(100e6, 24e9, 3000, 700)
    with pytest.raises(theory.ImpossibleRequest, match=r"< 1.*they give 4\.488") as caught:
        theory.design(request)
    assert [list(each) for each in caught.value.remedies] == [["max_range"], ["max_velocity"]]
    for changes in caught.value.remedies:
        with pytest.raises(theory.ImpossibleRequest, match="need n ≥"):
            theory.design(request.replace(**{k: 1.01 * value for k, value in changes.items()}))
        near = request.replace(**changes)
        wf, corner = theory.design(near), (near.max_range - 1, near.max_velocity)
        tx = afdm.modulate(wf, afdm.random_symbols(wf))
        rx = afdm.simulate(wf, afdm.Scene([corner], snr_db=-25), tx)
        found = afdm.Estimator(wf, near.max_doppler, 1e-10, max_delay=near.max_delay).detect(tx, rx)
        assert_targets(found, [corner], wf, cells=0.7)  # it moves by up to half a cell


@pytest.mark.parametrize(
    ("asked", "given", "rate"), [(40e6, 40e6, 50e6), (25e6, 25e6, 200e6 / 6), (45e6, 40e6, 50e6)]
)
def test_a_fixed_clock_gives_the_widest_band_that_fits(asked, given, rate):
    wf = theory.design(theory.Request(asked, 5.8e9, 300, 50, device="x310"))
    assert (wf.bandwidth, wf.sample_rate) == pytest.approx((given, rate))


def test_the_profile_works_in_every_command_out_to_its_corner():
    (designed,) = json_lines(invoke("design", *STREET, "--device", "b210", "--json").stdout)
    wf, profile = afdm.Waveform(**designed["waveform"]), ["--profile", designed["profile"]]
    assert afdm.load_profile(designed["profile"]).waveform == wf
    assert designed["metrics"]["max_range"] >= 300
    assert designed["metrics"]["max_velocity"] >= 250 / 3.6
    assert designed["ofdm"]["max_doppler"] == pytest.approx(10e6 / (wf.n + wf.n_cpp))

    Path("air.toml").write_text("[[target]]\nrange = 300\nvelocity = 69.4\ngain_db = -15\n")
    air = ["--scene", "air.toml", "--frames", 1]
    invoke("simulate", *profile, *air)
    for command in (
        ["demo", *air],
        ["sense", "--tx", "afdm-tx", "--rx", "afdm-rx"],
        ["usrp", "--args", "type=afdm_virtual", *air],
    ):
        report = json_lines(cli(*command, *profile, "--json").stdout)[0]
        assert_targets(report["targets"], [(300, 69.4)], wf, cells=0.5)


def test_the_profile_loads_in_the_grc_block():
    assert "OFDM" in invoke("design", *STREET, "-o", "street.toml").stdout
    wf = afdm.load_profile("street.toml").waveform
    flowgraph = yaml.safe_load((ROOT / "examples/loopback_headless.grc").read_text())
    (block,) = (each for each in flowgraph["blocks"] if each["id"] == "afdm_isac_waveform")
    block["parameters"] |= {"preset": "profile", "profile": str(Path("street.toml").resolve())}
    Path("loopback_headless.grc").write_text(yaml.safe_dump(flowgraph))
    reports = json_lines(run(*compile_grc("loopback_headless.grc")).stdout)
    assert reports[1]["time"] == pytest.approx(wf.frame_duration)


@pytest.mark.parametrize(
    ("flags", "bound"),
    [
        (["--max-range", "40km"], r"2·max_doppler·\(max_delay \+ 1/bandwidth\) < 1"),
        (["--max-n", 300], "need n ≥ 376"),  # 9·41.03 / (1 − 0.01587)
        (["--velocity-resolution", "1 mm/s"], "longer than the limit"),
        (["--device", "n210", "--bandwidth", "80M"], "to 20 MHz"),
    ],
)
def test_an_impossible_request_names_flags_that_work(flags, bound):
    flags = ["--max-velocity", 100, *flags]
    (message,) = refusal("design", *STREET, *flags).splitlines()
    assert re.search(bound, message)
    assert not list(Path().glob("*.toml"))
    for remedy in message.split("works has ")[1].split(", or "):
        invoke("design", *STREET, *flags, *remedy.split())


def test_no_file_is_replaced_unasked():
    Path("afdm-design.toml").write_text("mine")
    assert "--overwrite" in refusal("design", *STREET, "-o", "afdm-design.toml")
    assert "afdm-design-2.toml" in invoke("design", *STREET).stderr
    assert Path("afdm-design.toml").read_text() == "mine"
    invoke("design", *STREET, "--overwrite")
    assert afdm.load_profile("afdm-design.toml").waveform.carrier_freq == 5.8e9
