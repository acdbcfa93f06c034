"""Recordings as people have them."""

import contextlib
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.cli import main
from gnuradio.afdm_isac.io.open_recording import open_recording
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from recordings import DATATYPES, FORMS, encoded, write_raw, write_sigmf
from support import (
    COMMAND,
    SMALL,
    SMALL_FLAGS,
    assert_targets,
    invoke,
    json_lines,
    refusal,
    run,
)

TRUTH = [(173, -90), (300, 400)]
FRAME = SMALL.frame_len
TX = np.concatenate(
    [afdm.modulate(SMALL, afdm.random_symbols(SMALL, np.random.default_rng(k))) for k in range(4)]
)
# Whole steps of an 8-bit converter, which every datatype holds exactly.
RX = np.round(afdm.simulate(SMALL, afdm.Scene(TRUTH), TX) * 16) / 128
SENSE = ["sense", "--tx", "tx", *SMALL_FLAGS, "--carrier-freq", "24G", "--pfa", 1e-8, "--json"]
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture(autouse=True)
def _sent(_in_scratch_folder):
    write_sigmf("tx", encoded(TX))


def sensed(name, *flags):
    """In this process, since there are many forms."""
    result = CliRunner().invoke(main, list(map(str, [*SENSE, "--rx", name, *flags])))
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.output.splitlines() if line.startswith("{")]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_detections_of_a_clean_file(form):
    lines = sensed(FORMS[form](RX))
    assert len(lines) == 4
    assert_targets(lines[0]["targets"], TRUTH, SMALL)
    assert lines == sensed(write_sigmf("clean", encoded(RX)))


def test_tx_and_rx_can_be_channels_of_one_recording():
    write_sigmf("both", encoded(np.stack([0 * RX, RX, TX], axis=1)), num_channels=3)
    lines = sensed("both", "--rx-channel", 1, "--tx", "both", "--tx-channel", 2)
    assert lines == sensed(write_sigmf("clean", encoded(RX)))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (
            {"datetime": "2026-01-01T00:00:00.0000000+00:00"},
            {"datetime": f"2025-12-31T20:30:00.{FRAME + 600:07d}-03:30"},
        ),
        ({"global_index": 5000}, {"global_index": 5000 + FRAME + 600}),
        (
            {"datetime": "2026-01-01T00:00:00.0000000Z"},
            {"datetime": f"2026-01-01T00:00:00.{FRAME + 600:07d}Z"},
        ),
    ],
)
def test_a_gap_costs_only_its_own_frame(first, second):
    kept = np.delete(RX, np.s_[FRAME + 100 : FRAME + 600])
    captures = [{"sample_start": 0, **first}, {"sample_start": FRAME + 100, **second}]
    clean = sensed(write_sigmf("clean", encoded(RX)))
    assert sensed(write_sigmf("r", encoded(kept), captures)) == clean[:1] + clean[2:]


def test_a_last_partial_frame_is_reported_and_the_rest_processed():
    done = invoke(*SENSE, "--rx", write_sigmf("r", encoded(RX[:-8])))
    assert len(json_lines(done.stdout)) == 3
    assert f"last {FRAME - 8} samples of RX are a partial frame" in done.stderr


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda: write_sigmf("r", encoded(RX), sample_rate=2e7), "sample rates disagree"),
        (lambda: write_sigmf("r", encoded(RX), datatype="rf32_le"), "real-valued"),
        (lambda: FORMS["npy"](RX.real), "real-valued"),
        (lambda: FORMS["mat"](RX.real), "real-valued"),
        (lambda: write_sigmf("r", encoded(RX), sha512="0" * 128), "SHA-512 checksum"),
        (lambda: FORMS["mat with tx and rx"](RX.real), "real-valued"),
        (lambda: write_sigmf("r", b""), "no samples"),
        (lambda: write_sigmf("r", encoded(RX[:100])), "no whole frame"),
        (lambda: write_raw("r.sigmf-data", encoded(RX)), ".sigmf-meta file is missing"),
        (lambda: write_raw("r.sigmf", b"text"), "not a readable SigMF archive"),
    ],
)
def test_a_recording_that_cannot_be_used_is_refused_with_the_cause(write, message):
    result = CliRunner().invoke(main, list(map(str, [*SENSE, "--rx", write()])))
    assert result.exit_code == 2
    assert message in result.output


def test_an_rx_that_does_not_hold_the_tx_is_named(captures):
    assert "cannot hold this TX" in refusal(*SENSE, "--rx", captures / "nbiot-ci16")
    raw = write_raw("r.sc16", (captures / "nbiot-ci16.sigmf-data").read_bytes())
    assert "does not hold" in refusal(*SENSE, "--rx", raw, "--offset", "auto")
    assert "RX does not hold this TX" in invoke(*SENSE, "--rx", raw).stderr


@pytest.mark.parametrize("offset", [-FRAME // 2, 999])
def test_another_offset_is_named_or_found(offset):
    samples = np.concatenate([np.zeros(max(offset, 0)), TX[max(-offset, 0) :]])
    write_sigmf("r", encoded(samples + 0.1 * np.random.default_rng(0).normal(size=len(samples))))
    assert f"RX holds TX at --offset {offset}" in invoke(*SENSE, "--rx", "r").stderr
    assert_targets(sensed("r", "--offset", "auto")[0]["targets"][:1], [(0, 0)], SMALL)
    assert (
        "echo" not in invoke(*SENSE, "--rx", "r", "--offset", offset, "--clutter", "static").stderr
    )


def test_swapped_recordings_are_refused():
    invoke("simulate", *SMALL_FLAGS, "--frames", 1)
    assert "swap TX and RX" in refusal("sense", "--tx", "afdm-rx", "--rx", "afdm-tx")


def test_no_output_replaces_an_input_another_output_or_a_file_that_was_not_named():
    flags = [*SENSE, "--rx", write_sigmf("r", encoded(RX))]
    assert "already read" in refusal(*flags, "--csv", "r.sigmf-data", "--overwrite")
    assert "already read" in refusal(*flags, "--csv", "a.png", "--picture", "./a.png")
    Path("keep.png").write_text("mine")
    invoke(*flags, "--picture", "keep")
    assert Path("keep.png").read_text() == "mine"
    assert Path("keep").read_bytes().startswith(b"\x89PNG")


def test_someone_elses_recording_reads_as_numpy_reads_it(captures):
    expected = np.fromfile(captures / "nbiot-ci16.sigmf-data", "<i2").astype("f4").view("c8")
    with contextlib.closing(open_recording(captures / "nbiot-ci16")) as recording:
        recording.verify(lambda *_: None)
        assert np.array_equal(recording.read(0, len(recording)), expected / 32768)


PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def test_the_end_of_10_gb_is_read_in_the_memory_of_a_short_file():
    peaks = []
    for offset in (0, 10**10 // 8):
        with open(write_sigmf("r", b"") + ".sigmf-data", "wb") as file:
            file.seek(8 * offset)  # a hole, which takes no room
            file.write(encoded(RX))
        flags = ["--rx", "r", "--offset", offset, "--csv", "found.csv", "--overwrite"]
        peaks.append(int(run(sys.executable, "-c", PEAK_MEMORY, *COMMAND, *SENSE, *flags).stdout))
        assert len(Path("found.csv").read_text().splitlines()) == 1 + 4 * len(TRUTH)
    assert peaks[1] < 1.1 * peaks[0]


def test_a_terminal_gets_a_progress_bar_and_the_results_stay_clean():
    screen, terminal = pty.openpty()
    command = list(map(str, [*COMMAND, *SENSE, "--rx", write_sigmf("r", encoded(RX))]))
    environment = {**os.environ, "TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert b"Sensing" in shown.read(2**16)
    assert len(json_lines(done.stdout)) == 4


@in_one_folder
@given(
    st.sampled_from(list(DATATYPES)),
    st.integers(1, 3),
    st.lists(
        st.tuples(st.integers(0, 9), st.integers(1, 40), st.integers(0, 5)), min_size=1, max_size=5
    ),
    st.data(),
)
def test_any_layout_reads_back_on_its_time_axis(datatype, channels, runs, draw):
    stored, captures, axis, count = b"", [], [], 0
    for gap, length, header in runs:
        axis += [np.nan] * gap * bool(axis)
        captures.append({"sample_start": count, "global_index": len(axis), "header_bytes": header})
        samples = RX[len(axis) :][: length * channels].reshape(length, channels)
        stored += b"\xff" * header + encoded(samples, DATATYPES[datatype])
        axis += list(samples[:, -1])
        count += length
    write_sigmf("r", stored, captures, datatype=datatype, num_channels=channels)
    start = draw.draw(st.integers(0, len(axis) - 1))
    expected = np.array(axis[start : draw.draw(st.integers(start + 1, len(axis)))])
    with contextlib.closing(open_recording("r", channels - 1)) as recording:
        assert len(recording) == len(axis)
        found = recording.read(start, len(expected))
    assert found is None if np.isnan(expected).any() else np.array_equal(found, expected)


def assert_reads_or_names_the_file(name):
    try:
        with contextlib.closing(open_recording(name, role="rx")) as recording:
            if recording.verify:
                recording.verify(lambda *_: None)
            found = [recording.read(part.start, part.count) for part in recording.segments]
    except ValueError as error:
        found = str(error)
    if isinstance(found, str):
        assert found.startswith(name[0])
    else:
        assert all(samples.dtype == np.complex64 for samples in found)


JSON_VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.sampled_from([10**400, "2026-13-45T99:00:00Z", "2026-01-01T00:00:00Z", "cf32_be", "1/0"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)
FIELDS = "datatype sample_rate num_channels offset trailing_bytes dataset sha512 version"
CAPTURE_FIELDS = "sample_start global_index header_bytes frequency datetime"


@settings(in_one_folder, max_examples=400)
@given(
    st.dictionaries(st.sampled_from(FIELDS.split()), JSON_VALUES, max_size=1),
    st.lists(
        st.dictionaries(st.sampled_from(CAPTURE_FIELDS.split()), JSON_VALUES, max_size=2),
        max_size=3,
    ),
)
def test_any_metadata_reads_or_is_refused_by_name(fields, captures):
    assert_reads_or_names_the_file(write_sigmf("r", encoded(RX[:50]), captures, **fields))


@pytest.mark.parametrize(
    "form", [form for form in FORMS if form.startswith((".sigmf", "npy", "mat"))]
)
def test_a_damaged_file_reads_or_is_refused_by_name(form):
    name, rng = FORMS[form](RX[:300]), np.random.default_rng(1)
    path = Path(name.partition(":")[0])
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    for trial in range(120):
        damaged = whole.copy()
        damaged[rng.integers(min(len(whole), 2**16 if trial % 4 else 200))] = rng.integers(256)
        path.write_bytes(damaged if trial % 2 == 0 else whole[: rng.integers(len(whole))])
        assert_reads_or_names_the_file(name)
