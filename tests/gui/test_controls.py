"""The live view's controls and the examples' sliders, worked under Xvfb by drive.py."""

import os
import sys
from pathlib import Path

import pytest
import yaml
from support import COMMAND, ROOT, compile_grc, run

DRIVE = Path(__file__).with_name("drive.py")
PROFILE = """
[waveform]
n = 128
n_cpp = 8
n_sym = 256
c1 = "9/256"
bandwidth = "2 MHz"
carrier_freq = "5.8 GHz"
oversampling = 1.25
[sensing]
max_doppler = "2.7 kHz"
pfa = 1e-8
clutter = "static"
"""
SCENE = """
snr_db = 0
seed = 1
target = [
    {range = 200, velocity = 8, gain_db = -12, angle_deg = -30},
    {range = 330, velocity = -20, gain_db = -15, angle_deg = 20},
    {range = 450, gain_db = -5, angle_deg = 0},
]
[leakage]
gain_db = 45
"""


def drive(scenario, *program):
    screen = "-screen 0 1400x1000x24"
    done = run("xvfb-run", "-a", "-s", screen, sys.executable, DRIVE, scenario, *program)
    assert "passed" in done.stdout.splitlines()
    assert "deprecated" not in (done.stdout + done.stderr).lower()
    return done


def example(name, changes=None, blocks=None, connections=()):
    """The script of an example, with parameters changed and with more blocks."""
    flowgraph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())
    for block in flowgraph["blocks"]:
        block["parameters"].update((changes or {}).get(block["name"], {}))
    for block, (kind, parameters) in (blocks or {}).items():
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        flowgraph["blocks"].append(
            {"name": block, "id": kind, "parameters": parameters, "states": states}
        )
    flowgraph["connections"] += connections
    Path(f"{name}.grc").write_text(yaml.safe_dump(flowgraph))
    return compile_grc(f"{name}.grc")[1]


def slider(value, stop):
    return "variable_qtgui_range", {"value": str(value), "stop": str(stop)}


def test_the_controls_steer_a_usrp_and_what_they_record_can_be_replayed():
    Path("small.toml").write_text(PROFILE + "antennas = [0, 0.0258]")
    Path("scene.toml").write_text(SCENE)
    flags = "--profile small.toml --scene scene.toml --args type=afdm_virtual,matched=1 --gui"
    log = drive("radio", "afdm-isac", "usrp", *flags.split()).stderr
    assert log.count("command refused") == 1  # the gain of 99 dB, and nothing that went astray
    meta = next(Path().glob("afdm-*-rx.sigmf-meta"))
    assert '"window"' not in meta.read_text()  # or `sense --save` would take the view's
    drive("replay", "afdm-isac", "replay", meta)


def test_sliders_move_the_scene_and_set_the_radar_and_the_zoomed_waterfall_scrolls():
    Path("small.toml").write_text(PROFILE.replace("n_sym = 256", "n_sym = 512"))
    changes = {
        "waveform": {"profile": "small.toml"},
        "scene": {"snr_db": "6"},
        "sensing": {"max_range": "reach", "pfa": "10**-digits", "clutter": "removal"},
        "tracker": {"acceleration": "agility"},
    }
    chooser = {"type": "string", "num_opts": "0", "value": "'static'"}
    blocks = {"reach": slider(600, 600), "digits": slider(8, 12), "agility": slider(5, 20)}
    blocks["removal"] = "variable_qtgui_chooser", chooser | {"options": "['leakage', 'static']"}
    drive("loopback", example("loopback_live", changes, blocks))
    assert_one_line_on_a_stale_display(sys.executable, "loopback_live.py")


def test_the_modem_among_stock_blocks_has_the_error_rate_of_theory():
    probe = {"probe": ("blocks_probe_signal_x", {"type": "float"})}
    drive("modem", example("modem_stock", None, probe, [["mean", "0", "probe", "0"]]))
    assert_one_line_on_a_stale_display(sys.executable, "modem_stock.py")


def test_the_links_choosers_and_slider_take_effect():
    store, wire = (
        {"reports": ("blocks_message_debug", {})},
        ["receiver", "reports", "reports", "store"],
    )
    drive("link", example("link_loopback", None, store, [wire]))


def assert_one_line_on_a_stale_display(*command):
    stale = {"DISPLAY": str(Path("gone:0").resolve())}  # a socket that is not there
    others = {
        k: v for k, v in os.environ.items() if k not in ("WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    (line,) = run(*command, status=2, env=others | stale).stderr.splitlines()
    assert "gone:0 cannot be opened" in line


@pytest.mark.parametrize("arguments", ["usrp --args type=afdm_virtual --gui", "grc"])
def test_a_stale_display_gives_one_line(arguments):
    assert_one_line_on_a_stale_display(*COMMAND, *arguments.split())


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.grc")), ids=lambda p: p.stem)
def test_each_example_is_explained_and_uses_nothing_that_gnu_radio_deprecates(path):
    text = path.read_text()
    assert sum("comment" in each["parameters"] for each in yaml.safe_load(text)["blocks"]) >= 3
    assert "blocks_throttle" not in text
    assert "print_pdu" not in text
    if "qt_gui" in text:
        assert "afdm_isac_live_view" in text or "explain_missing_display()" in text
    assert ("window: kaiser" in text) == ("afdm_isac_live_view" in text)
