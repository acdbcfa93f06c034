"""`usrp --bistatic` on the virtual USRP, and `sense --bistatic`."""

import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from bistatic_support import FRAME, MOVERS, STATIC, stream
from click.testing import CliRunner
from gnuradio.afdm_isac.cli import sense
from support import json_lines, run

FLAGS = "--n 256 --n-cpp 32 --n-sym 128 --c1 9/512 --bandwidth 10M --carrier-freq 5.8G"
FLAGS = [*FLAGS.split(), "--oversampling", "5/4", "--max-doppler", "5k", "--pfa", "1e-8"]
WITHOUT_TX = [
    sys.executable,
    "-c",
    "from gnuradio import uhd; del uhd.usrp_sink; from gnuradio.afdm_isac.cli import main; main()",
]
SCENE = """
snr_db = 0
antennas = [0, 0.0258]
[transmitter]
x = -120
y = 0
direct_db = 30
carrier_ppm = 12
[[target]]
range = 100
velocity = 40
gain_db = 0
angle_deg = 30
"""


def place_at(distance):
    """Where a path from (-120, 0) to the origin turns, by the law of cosines at 120°."""
    path = 2 * distance + 120
    last_leg = (path**2 - 120**2) / (2 * path + 120)
    return [last_leg / 2, last_leg * 0.75**0.5]


def sensed(*arguments):
    """What `sense --bistatic` prints, in this process, which is quicker."""
    flags = ["--bistatic", *map(str, arguments)]
    return CliRunner().invoke(sense.command, flags, catch_exceptions=False).stdout


def lines_of(text):
    return json_lines("\n".join(line for line in text.splitlines() if line.startswith("{")))


def test_a_listening_usrp_places_a_target_and_its_recording_gives_the_same():
    Path("scene.toml").write_text(SCENE)
    place = ["--transmitter", "-120,0", "--json", "--track"]
    radio = ["--args", "type=afdm_virtual", "--scene", "scene.toml", "--antennas", "0,0.0258"]
    done = run(
        *WITHOUT_TX, "usrp", "--bistatic", *FLAGS, *radio, *place, "--frames", 5, "--record", "run"
    )
    assert sorted(path.name for path in Path().glob("run*")) == [
        "run-rx.sigmf-data",
        "run-rx.sigmf-meta",
    ]
    replayed = sensed("--rx", "run-rx", *place, "--frames", 5, "--csv", "run.csv")
    for lines in (json_lines(done.stdout), lines_of(replayed)):
        assert [line["frame"] for line in lines] == list(range(5))
        for (found,) in (lines[-1]["targets"], lines[-1]["tracks"]):
            assert 80 < found["range"] < 100  # it approaches while the radio starts
            assert [found["x"], found["y"]] == pytest.approx(place_at(found["range"]), abs=1)
            assert found["velocity"] == pytest.approx(40, abs=0.5)
    with open("run.csv") as table:
        assert float(list(csv.DictReader(table))[-1]["x"]) == lines[-1]["targets"][0]["x"]


def test_a_raw_recording_that_starts_and_ends_within_frames():
    stream(STATIC + MOVERS, frames=3)[0][FRAME // 2 : -FRAME // 2].tofile("air.cf32")
    lines = lines_of(sensed("--rx", "air.cf32", *FLAGS, "--json", "--save", "air.h5"))
    starts = 5432.6 - FRAME // 2 + np.arange(3) * FRAME / (1 + 20e-6)
    assert [line["sample"] for line in lines] == pytest.approx(starts, abs=1)
    for line in lines:
        dopplers = sorted(target["doppler"] for target in line["targets"])
        assert dopplers == pytest.approx([-3100, 1700], abs=30)
    assert Path("air.h5").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--n", 512], "nothing in air.cf32 could be sensed: symbols of 320 samples are heard"),
        (["--offset", 3], "leave out --offset"),
    ],
)
def test_mistakes_are_named(flags, message):
    stream(STATIC)[0].tofile("air.cf32")
    with pytest.raises(ValueError, match=message):
        sensed("--rx", "air.cf32", *FLAGS, *flags)


def test_a_real_recording_of_another_waveform_is_refused(captures):
    with pytest.raises(ValueError, match="symbols of 4096 samples are heard"):
        sensed("--rx", captures / "usrp-ofdm-rx")


def test_the_embedded_pilot_has_flags():
    pilot = ["--pilot", "embedded", "--guarded-delay", "1us", "--json"]
    radio = ["--args", "type=afdm_virtual", "--frames", 2, "--record", "run"]
    live = lines_of(run(*WITHOUT_TX, "usrp", "--bistatic", *FLAGS, *radio, *pilot).stdout)
    assert live[-1]["targets"]
    assert lines_of(sensed("--rx", "run", *pilot))[1]["targets"]  # the stem will do
    with pytest.raises(ValueError, match="could be sensed"):
        sensed("--rx", "run-rx")
