"""What the live view measures and sends, without a window."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import commands, guarded
from gnuradio.afdm_isac.blocks.monitor import rx_monitor, to_spectrum
from gnuradio.afdm_isac.blocks.remote import Remote
from gnuradio.afdm_isac.gui.micro_doppler import MicroDoppler
from support import SMALL

STEP, CARRIER = 200e-6, 5.8e9
WAVELENGTH = afdm.SPEED_OF_LIGHT / CARRIER
TIMES = np.arange(10240) * STEP


def foot(time):
    return 1.3 + 1.3 * np.cos(2 * np.pi * time)


def spectrogram(symbols, kept=lambda frame: True, phase_noise=0.0):
    """Of a torso and a foot, beside a wall 50 dB stronger and under leakage 70 dB stronger."""
    rng = np.random.default_rng(1)
    walked = np.cumsum([np.full_like(TIMES, 1.3), foot(TIMES)], axis=1) * STEP
    body = np.array([1, 0.3]) @ np.exp(4j * np.pi * walked / WAVELENGTH)
    common = np.exp(1j * phase_noise * rng.standard_normal(len(TIMES)))
    responses = np.stack([3000 * common, (body + 300) * common], axis=1)
    responses += 0.1 * rng.standard_normal((len(TIMES), 4)).view(complex)
    maker, pieces = MicroDoppler(STEP, CARRIER), []
    for frame, part in enumerate(responses.astype("c8").reshape(-1, 1, symbols, 2)):
        pieces += maker.push(frame * symbols * STEP, part, 1) if kept(frame) else []
    times, power = (np.concatenate([getattr(p, key) for p in pieces]) for key in ("times", "power"))
    return times, pieces[0].velocities, power


@pytest.mark.parametrize("symbols", [32, 256, 2048])
def test_the_spectrogram_resolves_a_foot_whatever_the_frames_length(symbols):
    times, velocities, power = spectrogram(symbols, phase_noise=np.radians(1.5))
    assert np.diff(times) == pytest.approx(0.012, rel=0.02)  # a sixth of 72 ms, with no seam
    assert velocities[np.argmax(power, axis=1)] == pytest.approx(1.3, abs=0.2)
    swings, faster = foot(times) > 2.3, velocities > 2  # clear of the torso's main lobe
    found = velocities[faster][np.argmax(power[swings][:, faster], axis=1)]
    assert found == pytest.approx(foot(times[swings]), abs=0.15)
    assert np.mean(power[:, np.abs(velocities) > 8]) == pytest.approx(1, rel=0.1)


def test_frames_with_gaps_between_them_are_shown_one_by_one():
    times, velocities, power = spectrogram(256, kept=lambda frame: frame % 3 == 0)
    assert times == pytest.approx((3 * np.arange(13) + 0.5) * 256 * STEP)
    assert velocities[np.argmax(power, axis=1)] == pytest.approx(1.3, abs=0.3)


def test_a_gate_that_moves_leaves_no_stripe():
    noise = np.random.default_rng(0).standard_normal((20, 1, 128, 6)).view(complex)
    frames, maker = noise + np.array([1000, 300, -100]), MicroDoppler(STEP, CARRIER)
    pieces = [maker.push(k * 128 * STEP, frame, 1 + k // 10) for k, frame in enumerate(frames)]
    power = np.concatenate([columns.power for piece in pieces for columns in piece])
    assert len(power) > 30
    assert power.max() < 20  # 13 dB, which noise passes in one of 5e8 cells


def monitored(*channels):
    graph, spectra = gr.top_block(), []
    monitor = rx_monitor(SMALL.replace(bandwidth=2**18), len(channels))
    sink = afdm.message_callback(lambda pdu: spectra.append(to_spectrum(pdu)))
    for port, samples in enumerate(channels):
        graph.connect(blocks.vector_source_c(samples), (monitor, port))
    graph.msg_connect(monitor, "spectrum", sink, "in")
    graph.run()
    return spectra[-1]


def test_the_monitor_gives_level_spectrum_and_clipping():
    tone = np.exp(-2j * np.pi * np.arange(2**14) / 8)
    seen = monitored(0.01 * tone, 0.1 * tone)
    assert (seen.level_db, seen.peak_db) == pytest.approx((-20, -20), abs=1e-3)
    assert seen.power_db.max(axis=1) == pytest.approx([-40, -20], abs=1e-3)
    assert seen.frequencies[np.argmax(seen.power_db[0])] == -(2**15)
    assert not seen.is_clipped
    assert monitored(0.1 * tone, np.clip((2 * tone).view(float), -1, 1).view(complex)).is_clipped
    assert not monitored(100 * tone).is_clipped  # a simulation has no full scale
    assert monitored(0 * tone).level_db == -200


class Knob(guarded.basic_block):
    def __init__(self):
        super().__init__("knob", None, None)
        self._gain = 1
        commands.add_command_port(self)

    def gain(self):
        return self._gain

    def set_gain(self, gain):
        self._gain = gain


def test_a_remote_sends_each_setting_only_where_it_is_taken():
    graph, owner, knob = gr.top_block(), guarded.basic_block("owner", None, None), Knob()
    remote, heard, has_all = Remote(owner), [], threading.Event()

    def hear(message):
        heard.append(pmt.to_python(message))
        if len(heard) == 2:
            has_all.set()

    stranger = afdm.message_callback(hear)
    graph.msg_connect(owner, "command", knob, "command")
    graph.start()
    remote.find_readers()
    assert (remote.is_wired("gain"), remote.is_wired("pfa")) == (True, False)
    graph.lock()
    graph.msg_connect(owner, "command", stranger, "in")
    graph.unlock()
    remote.find_readers()
    assert remote.is_wired("pfa")
    remote.send("gain", 5)
    remote.send("pfa", 1e-3)
    assert has_all.wait(60)
    graph.stop()
    graph.wait()
    knob.handle_queued_messages()
    assert heard == [{"gain": 5}, {"pfa": 1e-3}]
    assert (remote.value("gain"), remote.value("pfa"), remote.refusal()) == (5, None, "")
