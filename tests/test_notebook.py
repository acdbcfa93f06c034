"""What a notebook shows of the main objects."""

import re
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.io.reports import FrameReport
from support import SMALL

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def sensed():
    scene = afdm.Scene([afdm.PointTarget(150, 40, angle_deg=20)], antennas=[0, 0.006])
    tx = afdm.modulate(SMALL, afdm.random_symbols(SMALL))
    estimator = afdm.Estimator(SMALL, antennas=scene.antennas)
    return estimator, *estimator.detect_with_image(tx, afdm.simulate(SMALL, scene, tx))


def test_an_image_plots_its_echo_where_it_is(sensed):
    _, targets, image = sensed
    axes = image.plot(targets)
    (picture,) = axes.images
    near, far, receding, approaching = picture.get_extent()
    levels = picture.get_array()
    row, column = (np.array(np.unravel_index(np.argmax(levels), levels.shape)) + 0.5) / levels.shape
    assert near + column * (far - near) == pytest.approx(150, abs=SMALL.range_resolution)
    velocity = receding + row * (approaching - receding)
    assert velocity == pytest.approx(40, abs=SMALL.velocity_resolution)
    assert axes.lines[0].get_xydata()[0] == pytest.approx([150, 40], abs=1)
    assert image.plot(ax=axes) is axes


def shown(value):
    """What IPython displays."""
    texts = []
    if hasattr(value, "_repr_pretty_"):
        value._repr_pretty_(SimpleNamespace(text=texts.append), False)
    return "".join(texts) or repr(value)


def test_the_main_objects_print_as_short_summaries(sensed):
    estimator, targets, image = sensed
    tracks = afdm.Tracker(SMALL, confirm_hits=1).update(0, targets)
    sender, receiver = afdm.Transmitter(SMALL), afdm.Receiver(SMALL)
    receiver.receive(sender.transmit([b"hello"]))
    expected = [
        (SMALL, r"16 symbols of 256 subcarriers .* 10 MHz at 24 GHz.* cells of 15 m"),
        (afdm.Scene([(9,)], None, afdm.Leakage(40)), "1 target, no noise, leakage>"),
        (estimator, r"to 479.7 m .* pfa 1e-06, clutter none, 2 antennas"),
        (image, r"33 ranges to 479.7 m.* 2 antennas"),
        (targets[0], r"(149|150)\.\d+ m, \+(39|40)\.\d+ m/s, \+(19|20)\.\d°"),
        (tracks[0], r"Track 1: .* at \(5\d\.\d, 14\d\.\d\) m"),
        (estimator.quality, "limited by noise"),
        (FrameReport(3, 0.5, targets, tracks), "frame 3 at 0.500 s: 1 targets, 1 tracks"),
        (sender, "qpsk, code 1/2, format 2.* 1 packets sent"),
        (receiver, "1 frames, 1 packets"),
        (receiver.reports[0], "frame 0: qpsk.* 1 packets"),
    ]
    for value, pattern in expected:
        assert re.search(pattern, shown(value)), shown(value)
        assert max(len(shown(value)), len(str(value))) < 170


def test_what_sweeps_are_keyed_by_keeps_its_exact_repr_and_the_canvas_gets_a_short_text():
    scene = afdm.Scene([(9, 1), (20,)], snr_db=-12.5)
    for value in (afdm.Waveform(), scene):
        assert eval(repr(value), {name: getattr(afdm, name) for name in afdm.__all__}) == value
    # GRC shows 27 characters, less those of the label.
    assert str(afdm.Waveform()) == "2560×32, 122.9 MHz"
    assert str(scene.replace(snr_db=-12)) == "2 targets, SNR -12 dB"
