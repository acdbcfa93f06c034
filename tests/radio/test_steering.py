"""Changing and watching a radar while it runs."""

import concurrent.futures
import json
import os
import pty
import re
import subprocess
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks.commands import command
from gnuradio.afdm_isac.cli.live_table import LiveTable
from gnuradio.afdm_isac.diagnosis import speed
from gnuradio.afdm_isac.diagnosis.flowgraph_cost import CostedFlowgraph
from gnuradio.afdm_isac.io.open_recording import open_recording
from gnuradio.afdm_isac.io.profiles import Profile
from gnuradio.afdm_isac.io.reports import FrameReport
from gnuradio.afdm_isac.io.scenes import scene_to_toml
from radio_support import SCENE, TRUTH, VIRTUAL, WF, WF_FLAGS, Radar
from rich.console import Console
from support import COMMAND, assert_targets


def test_commands_change_the_radio_and_a_bad_one_changes_nothing():
    radar, sender = Radar(None), gr.basic_block("sender", None, None)
    sender.message_port_register_out(pmt.intern("out"))
    radio = radar.radio
    radar.msg_connect(sender, "out", radio, "command")
    radar.start()
    radar.wait_for_frames(1)
    for message in (command(tx_gain=3, rx_gain=99), pmt.cons(pmt.intern("freq"), pmt.to_pmt(4e9))):
        sender.message_port_pub(pmt.intern("out"), message)
    radar.wait_until(lambda: radar.reports[-1].targets[0].doppler < 1100)
    radar.end()
    assert (radio.freq(), radio.tx_gain(), radio.rx_gain()) == (4e9, 0, 30)


def test_setters_from_many_threads_let_no_damaged_frame_through():
    radar = Radar(None, "tune_time=0.002")
    radio = radar.radio
    radar.start()
    radar.wait_for_frames(1)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        changes = [
            pool.submit(setter, base + step * (k % 3))
            for k in range(10)
            for setter, base, step in (
                (radio.set_freq, 5e9, 4e8),
                (radio.set_tx_gain, 0, 1),
                (radio.set_rx_gain, 24, 3),
            )
        ]
    assert [each.exception() for each in changes] == [None] * 30
    radar.wait_for_frames(8)
    radar.end()
    for report in radar.reports:
        assert_targets(report.targets, TRUTH, WF.replace(carrier_freq=5e9), cells=0.1)


def test_a_paused_recording_has_a_gap_of_whole_frames():
    length = WF.frame_len
    samples = np.arange(6 * length).astype("F")
    switches = {length // 2: True, 2 * length + 5: False, 4 * length - 1: True}

    class switched(afdm.recorder):
        def work(self, inputs, outputs):
            at = self.nitems_read(0)
            if at in switches:
                self.set_recording(switches[at])
            count = min([len(inputs[0]), *(place - at for place in switches if place > at)])
            return super().work([each[:count] for each in inputs], outputs)

    graph, writer = gr.top_block(), switched(WF, "run", antennas=[0, 0.02], recording=False)
    for port in range(3):
        graph.connect(blocks.vector_source_c(samples * 1j**port), (writer, port))
    graph.run()
    captures = json.loads(Path("run-rx.sigmf-meta").read_text())["captures"]
    assert [each["core:global_index"] / length for each in captures] == [1, 4]
    stored = open_recording("run-rx", None).read_channels(3 * length, 2 * length)
    assert np.array_equal(stored, np.outer([1j, -1], samples[4 * length :]))
    with pytest.raises(ValueError, match="must be true or false"):
        writer.set_recording("off")


def test_a_terminal_gets_one_table_that_is_redrawn():
    Path("scene.toml").write_text(scene_to_toml(SCENE))
    words = ["usrp", *WF_FLAGS, "--args", VIRTUAL, "--scene", "scene.toml", "--frames", 20]
    ours, theirs = pty.openpty()
    environment, shown = {**os.environ, "TERM": "xterm"}, b""
    with subprocess.Popen(
        [*COMMAND, *map(str, words)], stdout=theirs, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as screen, pytest.raises(OSError, match="Input/output"):  # noqa: PT012
            while True:  # until the program closes the terminal
                shown += screen.read(4096)
    assert process.returncode == 0
    last = re.sub(
        r"\x1b\[[\d;?]*\w", "", shown.decode().rsplit("\x1b[2K", 1)[1]
    )  # after an erasure
    rows = re.findall(r"^ +([\d.]+) +([+-][\d.]+) +[\d.]+ *\r$", last, re.MULTILINE)
    assert_targets([{"range": float(r), "velocity": float(v)} for r, v in rows], TRUTH, WF)
    assert re.search(r"Frame 19 at .*: 2 targets; no faults.*20 frames sensed", last, re.DOTALL)


def test_the_table_fits_a_low_terminal_and_keeps_the_strongest():
    tx = afdm.modulate(WF, afdm.random_symbols(WF))
    scene = afdm.Scene([(100 + 150 * k, 20 * k, -15 + 3 * k) for k in range(6)], range_walk=False)
    table = LiveTable(lambda: "no faults")
    table(FrameReport(0, 0, afdm.Estimator(WF, pfa=1e-12).detect(tx, afdm.simulate(WF, scene, tx))))
    terminal = Console(width=80, height=10, record=True)
    terminal.print(table)
    lines = terminal.export_text().splitlines()
    assert [float(each.split()[0]) for each in lines[-3:-1]] == pytest.approx([850, 700], abs=3)
    assert lines[-1] == "and 4 more"


def test_the_timed_flowgraph_senses_its_scene_and_counts_every_block():
    profile = Profile.of(WF, clutter="static", pfa=1e-12)
    graph = CostedFlowgraph(profile, SCENE.replace(leakage=afdm.Leakage(40)))
    spent = graph.seconds_a_frame(60, modulates=True)
    assert graph.targets == 2
    assert {"afdm_modul", "afdm_frame", "afdm_sensi", "afdm_track"} <= set(spent)
    assert "stand_in" not in spent


def test_doctor_names_the_profiles_that_the_cores_sustain():
    found = speed.finding_for("quiet", 26e6, 2)  # with the margin, 30 MS/s fit on 1.5 cores
    assert found.detail.startswith("26 MS/s a core")
    assert found.detail.endswith("laptop, n210, b210 (--threads 2), b210_2rx (--threads 2)")
    assert speed.finding_for("busy", 1e6, 1).status == "warning"
