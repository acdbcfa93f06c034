"""demo, simulate and sense, run as a user runs them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import afdm_isac as afdm
from signals import PAPER
from support import SMALL, SMALL_FLAGS, assert_targets, cli, invoke, json_lines, refusal

SCENE = "snr_db = 0\n[[target]]\nrange = 173.0\nvelocity = -90.0\n"
PAIR = ["--tx", "afdm-tx", "--rx", "afdm-rx", "--pfa", 1e-8]


@pytest.fixture
def _simulated():
    Path("scene.toml").write_text(SCENE)
    invoke("simulate", *SMALL_FLAGS, "--scene", "scene.toml", "--frames", 3)


def test_demo_needs_no_display_and_prints_truth_beside_estimate(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    Path("afdm-demo.png").write_text("mine")
    text = cli("demo").stdout
    rows = np.array(
        [line.split() for line in text.splitlines() if re.match(r"\s*\d\s", line)], float
    )
    assert len(rows) == 3
    assert np.abs(rows[:, 3]).max() > 300
    assert_targets(
        [{"range": r[2], "velocity": r[4]} for r in rows], rows[:, [1, 3]].tolist(), PAPER
    )
    # Four frames of 31 data symbols of 2559 cells, less a header, at one bit a cell
    packets = 4 * ((31 * 2559 - 204) // 8) // 1006
    assert f" {packets} of {packets} packets delivered" in text
    assert Path("afdm-demo.png").read_text() == "mine"
    assert Path("afdm-demo-2.png").read_bytes().startswith(b"\x89PNG")


def test_demo_as_json_gives_one_line_a_frame_and_nothing_else():
    Path("scene.toml").write_text(SCENE)
    lines = json_lines(
        cli("demo", "--scene", "scene.toml", "--frames", 2, "--pfa", 1e-8, "--json").stdout
    )
    assert [(line["frame"], line["time"]) for line in lines] == [(0, 0), (1, 91136 / 122.88e6)]
    assert_targets(lines[0]["targets"], [(173, -90)], PAPER)


def test_demo_says_why_a_target_beyond_the_search_is_missed():
    Path("scene.toml").write_text("[[target]]\nrange = 600")
    done = invoke("demo", *SMALL_FLAGS, "--scene", "scene.toml", "--frames", 1)
    assert "missed" in done.stdout
    assert "The search ends at 479.7 m" in done.stderr  # 32 samples at 10 MHz


@pytest.mark.parametrize(
    ("asked", "count"),
    [
        ("5.8G --bandwidth 20M --max-range 300 --max-velocity 70 --device b210", 3),
        # The fastest target would pass the radar within a frame.
        ("19.1G --bandwidth 258k --max-range 15 --max-velocity 300 --device b210", 3),
        (
            "7.36G --bandwidth 4.49M --max-range 4 --max-velocity 125 "
            "--velocity-resolution 55 --device x310",
            1,  # of two that would hide each other in a search of seven cells
        ),
        # One range cell and one velocity cell, in a frame of 1,000 samples
        (
            "8G --bandwidth 14M --max-range 9 --max-velocity 20 "
            "--velocity-resolution 260 --device x310",
            1,
        ),
    ],
)
def test_the_demo_of_a_design_finds_each_of_its_targets(asked, count):
    invoke("design", "--carrier-freq", *asked.split(), "-o", "d.toml")
    text = invoke("demo", "--profile", "d.toml", "--frames", 1).stdout
    rows = [line.split() for line in text.splitlines() if re.match(r"\s*(\d|other)\s", line)]
    rows = np.array(rows, float)
    assert len(rows) == count
    waveform = afdm.load_profile("d.toml").waveform
    for row in rows:
        assert_targets([{"range": row[2], "velocity": row[4]}], [(row[1], row[3])], waveform)


def test_demo_says_why_a_slow_target_is_removed():
    Path("scene.toml").write_text("[[target]]\nrange = 200")
    done = invoke(
        "demo", *SMALL_FLAGS, "--scene", "scene.toml", "--clutter", "static", "--frames", 1
    )
    assert "slower than 13.6 m/s" in done.stderr  # c/(2·24 GHz) over 460.8 µs


@pytest.mark.usefixtures("_simulated")
@pytest.mark.parametrize(("method", "cells"), [("fast", 0.1), ("twin", 0.1), ("algorithm1", 0.6)])
def test_sense_reads_what_simulate_wrote_with_no_flags(method, cells):
    lines = json_lines(cli("sense", *PAIR, "--method", method, "--json").stdout)
    assert [line["frame"] for line in lines] == [0, 1, 2]
    for line in lines:
        assert_targets(line["targets"], [(173, -90)], SMALL, cells)


@pytest.mark.usefixtures("_simulated")
def test_the_recordings_are_valid_sigmf_and_are_not_overwritten():
    for name in ("afdm-tx", "afdm-rx"):
        recording = sigmf.fromfile(name)
        recording.validate()
        assert len(recording.read_samples()) == 3 * SMALL.frame_len
    assert "--overwrite" in refusal("simulate", "--tx", "new")
    assert not list(Path().glob("new*"))
    invoke("simulate", *SMALL_FLAGS, "--frames", 1, "--overwrite")
    assert Path("afdm-rx.sigmf-data").stat().st_size == 8 * SMALL.frame_len


@pytest.mark.usefixtures("_simulated")
def test_sense_saves_csv_a_picture_and_tracks():
    lines = json_lines(
        invoke("sense", *PAIR, "--csv", "a.csv", "--picture", "a.png", "--track", "--json").stdout
    )
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["range"]) for row in rows] == [line["targets"][0]["range"] for line in lines]
    assert [len(line["tracks"]) for line in lines] == [0, 0, 1]
    assert Path("a.png").stat().st_size > 10_000
    assert "a.csv exists" in refusal("sense", *PAIR, "--csv", "a.csv")


@pytest.mark.usefixtures("_simulated")
@pytest.mark.parametrize("offset", ["777", "auto"])
def test_sense_repeats_one_frame_from_an_offset_and_reports_the_rest(offset):
    tx = np.fromfile("afdm-tx.sigmf-data", "F")[: SMALL.frame_len]
    loop = np.roll(np.tile(tx, 4), 777)
    rx = 30 * loop + np.roll(loop, 20) * np.exp(2j * np.pi * 4e-3 * np.arange(len(loop)))
    rx[2 * len(tx)] = np.nan
    tx.tofile("tx.fc32")
    rx.astype("F").tofile("rx.fc32")
    done = invoke(
        "sense",
        "--tx",
        "tx.fc32",
        "--rx",
        "rx.fc32",
        *SMALL_FLAGS,
        "--offset",
        offset,
        "--clutter",
        "static",
        "--json",
    )
    lines = json_lines(done.stdout)
    assert [line["sample"] for line in lines] == [777, 777 + 2 * len(tx)]
    assert (lines[1]["targets"][0]["delay"], lines[1]["targets"][0]["doppler"]) == pytest.approx(
        (2e-6, 4e4), rel=1e-3
    )
    assert "Frame 1 skipped: rx holds NaN" in done.stderr
    assert f"last {len(tx) - 777} samples" in done.stderr


def test_sense_finds_the_real_frame_and_its_static_path(captures):
    done = invoke(
        "sense",
        "--tx",
        captures / "usrp-ofdm-tx.sigmf-meta",
        "--rx",
        captures / "usrp-ofdm-rx",
        "--n",
        4096,
        "--n-cpp",
        512,
        "--n-sym",
        17,
        "--c1",
        0,
        "--offset",
        "auto",
        "--json",
    )
    (line,) = json_lines(done.stdout)
    path, reflection = line["targets"]  # test_detect.py shows that the second is in the recording
    assert reflection["snr_db"] < path["snr_db"] - 35
    assert line["sample"] == 28817
    assert abs(path["doppler"]) < 5
    assert abs(path["range"]) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo", "--n", "0"], "n = 0 is too small: use 1 or more"),
        (["demo", "--frames", "0"], "--frames = 0"),
        (["demo", "--profile", "papr"], "did you mean 'paper'"),
        (["demo", "--scene", "[red]none.toml"], "[red]none.toml: No such file"),
        (["demo", "--bandwidth", "20,5 MHz"], "no comma"),
        (["simulate", "--frames", "1e12"], "GB are free"),
        (["sense", "--tx", "a", "--rx", "b"], "a: no such file"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(arguments, message):
    assert message in refusal(*arguments)
