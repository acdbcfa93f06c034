"""The transceiver on stock gr-uhd blocks and the virtual USRP."""

import threading
import time

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import gr
from gnuradio.afdm_isac.radio import calibration, supervisor
from radio_support import SCENE, TRUTH, WF, Radar
from speed import resident_bytes
from support import assert_targets

FRAME = WF.frame_duration


def assert_all_true(radar, truth=TRUTH):
    assert radar.reports
    for report in radar.reports:
        assert_targets(report.targets, truth, radar.radio.waveform, cells=0.1)


@pytest.mark.parametrize("delay", [0, 77.3, 1000.5])
def test_the_delay_is_calibrated_to_a_fraction_of_a_sample(delay):
    radar = Radar(4, f"delay={delay},num_recv_frames=256,recv_buff_size=1e6,name0=left")
    radar.run()
    assert [report.frame for report in radar.reports] == [0, 1, 2, 3]
    assert radar.delays() == pytest.approx([delay], abs=0.01)
    assert_all_true(radar)
    assert {name for name, count in radar.radio.counters().items() if count} == {"frames"}


def test_twenty_restarts_with_different_delays_agree():
    radar = Radar(None)
    for _ in range(20):
        radar.start()
        radar.wait_for_frames(2)
        radar.end()
    assert len(set(np.round(radar.delays(), 1))) >= 18
    assert np.ptp([report.targets[0].range for report in radar.reports]) < 0.1 * WF.range_resolution
    assert_all_true(radar)
    assert radar.radio.counters()["restarts"] == 19


def test_a_soak_with_100_mixed_faults():
    rng, spacing = np.random.default_rng(0), 9
    faults = []
    for number in range(100):
        kind = ("overflow", "underflow", "slip")[number % 3]
        at = (spacing * number + 3 + rng.random()) * FRAME
        size = (
            rng.choice([-1, 1]) * rng.uniform(1, 9)
            if kind == "slip"
            else 10 ** rng.uniform(-1.7, 0.5) * FRAME
        )
        faults.append((kind, at, size))
    listed = "/".join(f"{kind}:{at:.7f}:{size:.7f}" for kind, at, size in faults)
    radar = Radar(spacing * 100 + 3, f"delay=300,faults={listed}")
    radar.start()
    radar.wait_for_frames(100)
    before = resident_bytes()
    radar.wait()
    assert resident_bytes() - before < 15e6  # 300 MB of samples went through

    assert_all_true(radar)
    sensed = {report.frame for report in radar.reports}
    for kind, at, size in faults:
        last = int((at + size * (kind != "slip")) / FRAME)
        assert last + 2 in sensed
        assert kind == "slip" or not sensed & set(
            range(int(at / FRAME + 0.05), int((at + size) / FRAME - 0.05) + 1)
        )
    counters = radar.radio.counters()
    assert counters["overflows"] == 34
    assert counters["underflows"] >= 20  # gr-uhd passes the last ones on only after the run
    assert counters["frames"] + counters["dropped"] == spacing * 100 + 3


def test_a_late_start_is_noticed_and_made_again():
    radar = Radar(None, "late_starts=2")
    radar.start()
    radar.wait_for_frames(3)
    radar.end()
    assert_all_true(radar)
    counters = radar.radio.counters()
    assert counters["late_starts"] == 2
    assert counters["dropped"] == radar.reports[0].frame > 0


def test_the_unpaced_clock_does_not_run_away_while_a_late_start_is_made_again():
    """Or the host's speed would decide how much of the scene and of the faults goes unheard."""
    radar = Radar(None, "late_starts=2")
    began = time.monotonic()
    radar.start()
    radar.wait_for_frames(1)
    waited = time.monotonic() - began
    radar.end()
    assert radar.reports[0].time < waited + supervisor.START_MARGIN + supervisor.RESTART_MARGIN


def test_velocities_stay_true_across_a_retune_and_a_gain_change():
    radar = Radar(None)
    radar.start()
    radar.wait_for_frames(2)
    radar.radio.set_freq(4e9)
    radar.wait_until(lambda: radar.reports[-1].targets[0].doppler < 1100)
    radar.radio.set_rx_gain(36)
    quiet = abs(radar.reports[-1].targets[0].gain)
    radar.wait_until(lambda: abs(radar.reports[-1].targets[0].gain) > 1.8 * quiet)
    radar.end()
    for report in radar.reports:
        assert_targets(report.targets, TRUTH, WF.replace(carrier_freq=4e9), cells=0.1)
    assert radar.radio.counters()["retunes"] == 1


class gate(gr.sync_block):
    """A consumer that takes nothing until it is opened."""

    def __init__(self):
        super().__init__("gate", [np.complex64], None)
        self.opened = threading.Event()

    def work(self, inputs, _):
        self.opened.wait()
        return len(inputs[0])


def test_a_slow_host_skips_whole_frames_while_tx_goes_on():
    radar, slow = Radar(None, skip_frames=True), gate()
    radar.connect((radar.radio, 1), slow)
    sent_enough = threading.Event()

    class counter(gate):
        def work(self, inputs, _):
            if self.nitems_read(0) > 200 * WF.frame_len:
                sent_enough.set()
            return len(inputs[0])

    watcher = counter()
    radar.connect(radar.head, watcher)
    radar.start()
    assert sent_enough.wait(120)
    slow.opened.set()
    radar.wait_for_frames(4)
    radar.end()
    counters = radar.radio.counters()
    assert counters["skipped"] > 100
    assert counters["overflows"] == counters["underflows"] == 0
    assert_all_true(radar)


def test_the_real_rate_the_lo_offset_and_a_converter_are_all_taken_into_account():
    asked = WF.replace(bandwidth=4.3e6, carrier_freq=24e9)
    radar = Radar(
        2,
        waveform=asked,
        freq=2e9,
        lo_offset=3e6,
        tx_channel=1,
        rx_subdev="B:0",
        rx_antenna="TX/RX",
        clock_source="external",
    )
    radar.run()
    assert radar.radio.waveform.sample_rate == pytest.approx(200e6 / 37)
    assert (radar.radio.source.get_antenna(0), radar.radio.sink.get_gain(0)) == ("TX/RX", 0)
    assert_all_true(radar)


def test_range_0_is_the_first_path_though_a_wall_is_stronger():
    scene = SCENE.replace(targets=[*SCENE.targets, (400, 0, 40)], leakage=afdm.Leakage(30, 7.0))
    radar = Radar(2, "delay=60", scene, leakage_range=7.0)
    radar.run()
    assert radar.delays() == pytest.approx([60], abs=0.1)
    assert_all_true(radar)


def test_clipping_is_reported_on_both_sides():
    radar = Radar(2, rx_gain=50, backoff_db=6)
    radar.run()
    counters = radar.radio.counters()
    assert counters["rx_clipped"] == 2
    # A rail at 0.354 RMS passes 1 with a probability of 0.0048.
    assert counters["tx_clipped"] == pytest.approx(4 * WF.frame_len * 0.0048, rel=0.2)


def test_with_no_direct_path_nothing_is_reported_until_a_calibration_is_stored():
    args = "delay=88.8,leakage_db=none,faults=overflow:0.02:0.001"
    blind = Radar(5, args)
    blind.run()
    assert blind.reports == []
    calibration.store(blind.radio.device, calibration.Calibration(88.8 / WF.sample_rate, 0), False)
    radar = Radar(None, args, calibration="stored")
    radar.start()
    radar.wait_for_frames(8)
    radar.end()
    assert_all_true(radar)


@pytest.mark.parametrize(
    ("args", "walls", "mode"),
    [
        ("delay=58", [], "auto"),
        ("delay=50,leakage_db=none", [(200, 0, -3)], "auto"),
        ("delay=50,leakage_db=none", [(200, 0, 30)], "stored"),
    ],
)
def test_a_path_behind_the_stored_delay_is_told_from_a_wall(args, walls, mode):
    calibration.store(Radar(1).radio.device, calibration.Calibration(50 / WF.sample_rate, 0), False)
    scene = afdm.Scene([*SCENE.targets, *walls], range_walk=False)
    radar = Radar(3, args, scene, calibration=mode)
    radar.run()
    assert len(radar.reports) == 3
    assert_all_true(radar)


def test_a_path_that_could_be_either_gives_no_range():
    calibration.store(Radar(1).radio.device, calibration.Calibration(50 / WF.sample_rate, 0), False)
    radar = Radar(3, "delay=58,leakage_db=10")
    radar.run()
    assert radar.reports == []
    assert radar.statuses[0]["cause"] == "ambiguous_path"
    assert "Set calibration to direct" in radar.statuses[0]["reason"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rx_gain": 99}, "rx_gain = 99 is too large: use 60 or less on this radio"),
        ({"freq": 9e9}, r"freq = 9000000000 is too large"),
        ({"rx_antenna": "RX1"}, "Choose from RX2, TX/RX"),
        ({"tx_subdev": "C:0"}, "subdevices are A:0 B:0"),
        ({"rx_channel": 5}, "cannot open"),
        ({"calibration": "stored"}, "run afdm-isac calibrate"),
        ({"args": "leakage=20"}, "no argument leakage. Did you mean leakage_db"),
        ({"args": "num_recv_frame=9"}, "Did you mean num_recv_frames"),
        ({"args": "weather=fine"}, "it has scene, leakage_db"),
        ({"args": "faults=hail:1:1"}, "must be overflow:AT:SECONDS"),
    ],
)
def test_what_the_radio_cannot_do_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Radar(1, **settings)


def test_no_device_is_opened_without_arguments_or_a_typed_frequency(monkeypatch):
    from gnuradio import uhd

    for block in ("usrp_source", "usrp_sink"):
        monkeypatch.setattr(uhd, block, lambda *_: pytest.fail("a device was opened"))
    for args in ("", " ", "master_clock_rate=1e6", "type="):
        with pytest.raises(ValueError, match="would search the network"):
            afdm.usrp_transceiver(WF, args=args, freq=5.8e9)
    with pytest.raises(ValueError, match="only on a frequency that you give"):
        afdm.usrp_transceiver(WF, args="type=afdm_virtual")
