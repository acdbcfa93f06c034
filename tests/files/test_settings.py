"""Profiles, scenes and flags as people type and save them."""

import json
import resource
from pathlib import Path

import pytest
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.io.quantities import parse_quantity, parse_setting
from gnuradio.afdm_isac.io.scenes import scene_to_toml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import cli, invoke

PROFILE = '# Mesure à 5,8 GHz\n[waveform]\nc1 = "13/5120"\ncarrier_freq = 5.8e9\n'
SCENE = "# Vélo\nsnr_db = 3\n[[target]]\nrange = 12.5\nvelocity = -9\n"
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def saved(text, encoding="utf-8", newline="\n"):
    Path("a.toml").write_text(text, encoding, newline=newline)
    return "a.toml"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
def test_files_load_however_they_were_saved(encoding, newline):
    waveform = afdm.load_profile(saved(PROFILE, encoding, newline)).waveform
    assert (waveform.c1, waveform.carrier_freq) == (13 / 5120, 5.8e9)
    assert afdm.load_scene(saved(SCENE, encoding, newline)) == afdm.Scene([(12.5, -9)], snr_db=3)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("typed", ["5.8e9", "5.8G", "5.8 GHz", "5800 MHz", "5.8ghz", "58e9/10"])
def test_a_frequency_may_be_typed_in_many_ways(typed, quote):
    text = f"[waveform]\ncarrier_freq = {quote}{typed}{quote}  # ISM"
    assert afdm.load_profile(saved(text)).waveform.carrier_freq == 5.8e9


def test_flags_take_the_same_forms():
    invoke("simulate", "--c1", "13/5120", "--carrier-freq", "5.8 GHz", "--n-sym", 2, "--frames", 1)
    text = Path("afdm-tx.sigmf-meta").read_text()
    assert '"c1": 0.0025390625' in text
    assert '"carrier_freq": 5800000000' in text


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_reads_back_as_itself(number):
    assert float(parse_quantity("x", f"{number!r} Hz", "Hz")) == number


@pytest.mark.parametrize(
    ("load", "text", "message"),
    [
        (afdm.load_profile, "[waveform]\nbandwith = 1e6", "did you mean 'bandwidth'"),
        (afdm.load_profile, "", "is empty"),
        (afdm.load_profile, "[sensign]", "did you mean 'sensing'"),
        (afdm.load_profile, '[waveform]\nbandwidth = "20 m"', "is not a number"),
        (afdm.load_profile, "[waveform]\nbandwidth = 20,5", "line 2"),
        (afdm.load_scene, "[[target]]\nrange = 1\nvelocty = 1", "did you mean 'velocity'"),
        (afdm.load_scene, "[[target]]\nvelocity = 1", "range is missing"),
        (afdm.load_scene, f"[[target]]\nrange = 1{'0' * 400}", "not a finite number"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(load, text, message):
    with pytest.raises(ValueError, match=rf"a\.toml: .*{message}"):
        load(saved(text))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--n", "1e9"], "1048576"),
        (["--n-sym", "1e7"], "samples"),
        (["--max-doppler", "1 GHz"], "max_doppler"),
        (["--max-delay", "1 s"], "max_delay"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_memory_is_taken(flags, message):
    def within_2_gb():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))

    error = cli("demo", *flags, status=2, preexec_fn=within_2_gb).stderr
    assert message in error
    assert "out of memory" not in error


VALUES = ["0", "-1", "1e999", "nan", "true", '"x"', "[1]", "{a = 1}", "5 GHz", "1/0", "2026-01-01"]
SCENE_LINES = st.sampled_from(
    ["[[target]]", "[target]", "[leakage]", "[clutter]", "[front_end]"]
) | st.builds(
    "{} = {}".format,
    st.sampled_from(
        [
            "range",
            "snr_db",
            "seed",
            "swerling",
            "target",
            "gain_db",
            "count",
            "range_walk",
            "leakage",
            "adc_bits",
        ]
    ),
    st.sampled_from([*VALUES, "1", "3"]),
)


@settings(in_one_folder, max_examples=500)
@given(st.lists(SCENE_LINES, max_size=4).map("\n".join).map(str.encode) | st.binary(max_size=30))
def test_any_scene_file_survives_saving_or_is_refused_by_name(content):
    Path("a.toml").write_bytes(content)
    try:
        result = afdm.load_scene("a.toml")
    except ValueError as error:
        result = str(error)
    if isinstance(result, str):
        assert result.startswith("a.toml: ")
    else:
        assert afdm.load_scene(saved(scene_to_toml(result))) == result


@pytest.mark.parametrize(
    "typed",
    [
        "-0.013,0.026",
        "[-13 mm, 2.6cm]",
        "-13mm 26mm",
        "-13 mm 26 mm",
        "(−0.013; 0.026;)",
        [-0.013, "26 mm"],
    ],
)
def test_a_list_may_be_typed_in_many_ways(typed):
    assert parse_setting("antennas", typed, "[m]") == [-0.013, 0.026]


@pytest.mark.parametrize(
    "typed",
    [
        "1,0-2j",
        "1 -2i",
        "1, 0 - 2*i",
        "[(1+0j), (-0-2j)]",
        "(1+0j),(-2j)",
        "1@0 2 @ -90°",
        "0dB@0, 6.0206 dB ∠ 270 deg",
        [1, [0, -2]],
        (1, -2j),
    ],
)
def test_complex_numbers_may_be_typed_in_many_ways(typed):
    stored = json.dumps(parse_setting("channel_gains", typed, "[complex]"))
    assert [complex(each) for each in json.loads(stored)] == pytest.approx([1, -2j], abs=1e-5)


@pytest.mark.parametrize(
    ("typed", "unit", "message"),
    [
        ("0; 0,026", "[m]", "no comma"),
        ("0,0,026", "[m]", "no comma"),
        ("0 0,26", "[m]", "'0 0' is not a number"),
        ("0,,1", "[m]", "'' is not a number"),
        ("1, nan", "[complex]", "'nan' is not a complex number"),
        ([1, True], "[complex]", "True is not a complex number"),
        ([[1, 2, 3]], "[complex]", "is not a complex number"),
        ("500kmh", "m/s", "120 km/h"),
    ],
)
def test_a_doubtful_value_is_refused_with_a_form_that_works(typed, unit, message):
    with pytest.raises(ValueError, match=message):
        parse_setting("x", typed, unit)
