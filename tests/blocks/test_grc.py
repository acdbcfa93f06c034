"""The GRC definitions and the headless example, through grcc."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.grc_support import grc_environment
from signals import PAPER
from support import ROOT, assert_targets, cli, compile_grc, json_lines, refusal, run

EXAMPLE = ROOT / "examples" / "loopback_headless.grc"
TRUTH = [(48.8, 412), (173, -9), (280, -250)]


def edited(tmp_path, **changes):
    flowgraph = yaml.safe_load(EXAMPLE.read_text())
    for block in flowgraph["blocks"]:
        block["parameters"].update(changes.get(block["name"], {}))
    (tmp_path / EXAMPLE.name).write_text(yaml.safe_dump(flowgraph))
    return tmp_path / EXAMPLE.name


def truth_in(line):
    time = line["time"] + PAPER.frame_duration / 2
    return [(distance - velocity * time, velocity) for distance, velocity in TRUTH]


def test_the_headless_example_finds_and_tracks_its_scene():
    lines = json_lines(run(*compile_grc(EXAMPLE)).stdout)
    assert [line["frame"] for line in lines] == list(range(5))
    for line in lines:
        assert_targets(line["targets"][:3], truth_in(line), PAPER, cells=0.1)
    assert_targets(lines[-1]["tracks"], truth_in(lines[-1]), PAPER, cells=0.1)


@pytest.mark.parametrize(
    "waveform", [{"preset": "profile", "profile": "paper"}, {"preset": "ocdm"}]
)
def test_the_variables_take_presets_and_files(tmp_path, waveform):
    scene_file = tmp_path / "it's a scène.toml"
    scene_file.write_bytes((ROOT / "examples" / "three_targets.toml").read_bytes())
    path = edited(tmp_path, waveform=waveform, scene={"source": "file", "path": str(scene_file)})
    (line,) = json_lines(run(*compile_grc(path), "--frames", 1).stdout)
    assert_targets(line["targets"], truth_in(line), PAPER)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"waveform": {"n_cpp": "9999"}}, "longer than the symbol"),
        ({"sensing": {"pfa": "2"}}, "pfa"),
    ],
)
def test_grc_refuses_impossible_parameters(tmp_path, changes, message):
    command = ["grcc", "-o", ".", edited(tmp_path, **changes)]
    done = subprocess.run(command, env=grc_environment(), capture_output=True, text=True)
    assert done.returncode != 0
    assert message in done.stdout + done.stderr


def test_every_block_has_a_documented_definition():
    definitions = [yaml.safe_load(path.read_text()) for path in (ROOT / "grc").glob("*.yml")]
    documented = {each["id"] for each in definitions if len(each["documentation"]) > 50}
    names = set(afdm.blocks.__all__) - {"message_callback"}
    names |= {"usrp_transceiver", "live_view", "recorder", "replay_source"}
    assert {f"afdm_isac_{name}" for name in names} <= documented


def test_the_grc_command_finds_the_blocks_and_an_example_by_name(monkeypatch):
    monkeypatch.delenv("GRC_BLOCKS_PATH", raising=False)
    cli("grc", "--compile", ".", "loopback_headless")
    assert "afdm_isac.sensing(" in Path("loopback_headless.py").read_text()
    assert "--overwrite" in refusal("grc", "--compile", ".", "loopback_headless")
    assert "did you mean 'replay'" in refusal("grc", "repaly")


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.yml")), ids=lambda p: p.stem)
def test_each_field_that_has_a_setter_has_a_callback_that_a_variable_can_drive(path):
    definition = yaml.safe_load(path.read_text())
    block = getattr(afdm, definition["id"].removeprefix("afdm_isac_"), None)
    if not isinstance(block, type):  # a variable
        assert "var_make" in definition["templates"]
        return
    callbacks = definition["templates"].get("callbacks", [])
    assert [each for each in callbacks if not hasattr(block, each.split("(")[0])] == []
    for field in definition.get("parameters", []):
        if hasattr(block, f"set_{field['id']}"):
            assert re.search(rf"\$\{{[^}}]*\b{field['id']}\b", " ".join(callbacks)), field["id"]
            assert field["dtype"] != "enum", field["id"]
