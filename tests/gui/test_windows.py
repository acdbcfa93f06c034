"""The examples with windows, and --gui, under Xvfb."""

import json
import sys
from pathlib import Path

import pytest
from support import ROOT, cli, compile_grc, refusal, run

WATCH = Path(__file__).with_name("watch_window.py")
TWO_MOVERS = Path(__file__).with_name("two_movers.toml")
WALKER, CAR = (25, 1.3), (140, -22)


def shown_by(*program, frames=4):
    done = run(
        "xvfb-run", "-a", "-s", "-screen 0 1280x900x24", sys.executable, WATCH, frames, *program
    )
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith("{")))


def assert_rows(rows, truth):
    found = [(float(distance), float(velocity)) for _, distance, velocity, _ in rows]
    for distance, velocity in truth:
        assert any(abs(r - distance) < 15 and abs(v - velocity) < 0.05 for r, v in found), rows


@pytest.mark.parametrize("name", ["usrp_monostatic", "loopback_live"])
def test_the_live_examples_show_their_scene_and_stop_on_ctrl_c(name):
    shown = shown_by(compile_grc(ROOT / "examples" / f"{name}.grc")[1], frames=5)
    assert_rows(shown["rows"], [WALKER, CAR])
    assert all(row[0] for row in shown["rows"])


def test_the_replay_example_shows_a_recording():
    cli(
        "simulate",
        "--profile",
        "b210",
        "--scene",
        TWO_MOVERS,
        "--frames",
        4,
        "--tx",
        "run-tx",
        "--rx",
        "run-rx",
    )
    assert_rows(
        shown_by(compile_grc(ROOT / "examples" / "replay.grc")[1], "--stem", "run")["rows"],
        [WALKER, CAR],
    )


def test_usrp_with_gui_shows_targets_and_faults():
    args = "type=afdm_virtual,seed=1,faults=overflow:0.06:0.01"
    shown = shown_by(
        "afdm-isac",
        "usrp",
        "--profile",
        "b210",
        "--args",
        args,
        "--scene",
        TWO_MOVERS,
        "--gui",
        "--csv",
        "a.csv",
    )
    assert_rows(shown["rows"], [WALKER, CAR])
    assert shown["counters"]["overflows"] == 1


def test_the_advice_stays_in_view_after_later_events():
    street = TWO_MOVERS.read_text()
    Path("loud.toml").write_text(street.replace("gain_db = 45", "gain_db = 60"))
    args = "type=afdm_virtual,seed=1,faults=overflow:0.12:0.01"
    shown = shown_by(
        *f"afdm-isac usrp --profile b210 --args {args} --scene loud.toml --gui".split()
    )
    assert shown["counters"]["overflows"] == 1
    assert "more isolation" in shown["advice"]


def test_gui_without_a_display_is_a_mistake_and_no_crash(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a display" in refusal("usrp", "--args", "type=afdm_virtual", "--gui")


FROZEN_DISPLAY = """
from PyQt5 import QtWidgets
from gnuradio import afdm_isac as afdm, blocks, gr
application = QtWidgets.QApplication([])
wf = afdm.Waveform(64, 8, 16)
graph, radar, view = gr.top_block(), afdm.sensing(wf), afdm.live_view()
head = blocks.head(8, 500 * wf.frame_len)
graph.connect(blocks.vector_source_c(afdm.modulate(wf, afdm.random_symbols(wf)), True), head)
for port in (0, 1):
    graph.connect(head, (radar, port))
for port in ("image", "detections"):
    graph.msg_connect(radar, port, view, port)
graph.run()
view.refresh()
print(radar.frames_processed(), view.widget.waterfall.image.shape[0], view.widget.heading.text())
"""


def test_a_display_that_never_draws_holds_up_nothing_and_keeps_little(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    processed, columns, _, frame, *_ = run(sys.executable, "-c", FROZEN_DISPLAY).stdout.split()
    assert (processed, frame) == ("500", "499")
    assert int(columns) < 32
