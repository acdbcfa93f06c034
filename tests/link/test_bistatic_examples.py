"""The bistatic examples, with no display. Each must also stop on Ctrl-C."""

import json
import os
import sys
from pathlib import Path

import pytest
from gnuradio import afdm_isac as afdm
from support import ROOT, assert_targets, compile_grc, run

WATCH = Path(__file__).with_name("watch_bistatic.py")


def seen_in(name):
    script = compile_grc(ROOT / "examples" / f"{name}.grc")[1]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    done = run(sys.executable, WATCH, script, env=environment, timeout=600)
    assert "no frame of this waveform" not in done.stderr + done.stdout
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith("{")))


def test_the_loopback_places_the_car_on_its_road():
    car = max(seen_in("bistatic_loopback")["tracks"], key=lambda track: track["range"])
    assert (car["x"], car["y"]) == pytest.approx((-60, 180), abs=12)


def test_the_listening_usrp_gives_packets_and_tracks():
    seen = seen_in("usrp_bistatic")
    assert seen["packets"] > 0
    assert_targets(seen["targets"], [(60, -9), (140, 22)], afdm.load_profile("b210").waveform)
