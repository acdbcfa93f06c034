"""The sensing block's map under each window, and what its setters leave as it was."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio import blocks, gr
from gnuradio.afdm_isac.blocks import commands, messages
from gnuradio.afdm_isac.sensing_options import CLUTTER_MODES, WINDOWS
from numpy.testing import assert_array_equal
from support import SMALL, stored

FRAMES, RUNS = 12, 3
SCENE = afdm.Scene(
    [(157, 300, 5), (390, -120, -8)],
    0,
    afdm.Leakage(45, 0.4),
    front_end=afdm.load_front_end("b210"),
)
WAVEFORM = SMALL.replace(n_sym=64)
SENT = [afdm.modulate(WAVEFORM, afdm.random_symbols(WAVEFORM, k)) for k in range(FRAMES)]
TX = np.array(SENT)
RX = afdm.simulate(WAVEFORM, SCENE, TX.ravel()).reshape(TX.shape)
PORTS = ("detections", "map", "impulse_responses")


def sensed(
    radar: Any, between: Callable[[], None] = lambda: None, ports: tuple[str, ...] = PORTS
) -> dict[str, list[Any]]:
    """Each port's messages, from some runs of a few frames. `between` precedes each run."""
    graph, sources = gr.top_block(), [blocks.vector_source_c([0j]) for _ in range(2)]
    for port, source in enumerate(sources):
        graph.connect(source, (radar, port))
    heard = {port: stored(graph, radar, port) for port in ports}
    for streams in zip(TX.reshape(RUNS, -1), RX.reshape(RUNS, -1), strict=True):
        for source, samples in zip(sources, streams, strict=True):
            source.set_data(samples)
        between()
        graph.run()
    afdm.raise_failure(graph)
    assert [len(each()) for each in heard.values()] == [FRAMES] * len(ports)
    return {port: each() for port, each in heard.items()}


def maps_in(heard: dict[str, list[Any]]) -> list[Any]:
    return [messages.to_image(message).values for message in heard["map"]]


def targets_in(heard: dict[str, list[Any]]) -> list[list[afdm.Target]]:
    return [messages.to_report(message).targets for message in heard["detections"]]


def images(**options: Any) -> list[Any]:
    estimator = afdm.Estimator(WAVEFORM, **options)
    return [estimator.image(*frame).values for frame in zip(TX, RX, strict=True)]


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("clutter", CLUTTER_MODES)
def test_the_port_map_is_the_estimators_image(clutter: str, window: str) -> None:
    heard = sensed(afdm.sensing(WAVEFORM, clutter=clutter, window=window))
    assert_array_equal(maps_in(heard), images(clutter=clutter, window=window))


@pytest.mark.parametrize("ports", [("map",), PORTS], ids=["alone", "with_responses"])
@pytest.mark.parametrize("window", ["none", "kaiser"])
def test_algorithm_1_gives_that_map_too(window: str, ports: tuple[str, ...]) -> None:
    radar = afdm.sensing(WAVEFORM, method="algorithm1", max_range=200)
    radar.set_window(window)
    assert radar.window() == window
    assert_array_equal(maps_in(sensed(radar, ports=ports)), images(max_range=200, window=window))


@pytest.mark.parametrize("by_message", [False, True], ids=["setter", "command"])
def test_a_new_window_changes_the_next_map_and_no_detection(by_message: bool) -> None:
    radar, windows = afdm.sensing(WAVEFORM, clutter="static"), iter(WINDOWS)

    def change() -> None:
        if by_message:
            message = commands.command(window=next(windows))
            radar.to_basic_block()._post(pmt.intern("command"), message)
        else:
            radar.set_window(next(windows))

    heard = sensed(radar, change)
    assert radar.window() == radar.options().window == WINDOWS[-1]
    assert targets_in(heard) == targets_in(sensed(afdm.sensing(WAVEFORM, clutter="static")))
    for window, frames in zip(WINDOWS, np.split(np.arange(FRAMES), RUNS), strict=True):
        expected = np.array(images(clutter="static", window=window))
        assert_array_equal(np.array(maps_in(heard))[frames], expected[frames])


@pytest.mark.parametrize("method", ["fast", "algorithm1"])
def test_an_unknown_window_is_refused(method: str) -> None:
    radar = afdm.sensing(WAVEFORM, method=method, window="hann")
    with pytest.raises(ValueError, match=r"window.*kaiser"):
        radar.set_window("blackman")
    assert radar.window() == "hann"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("name", ["image_every", "window", "pfa", "clutter", "threads"])
def test_a_setter_that_changes_nothing_changes_no_result(name: str, threads: int) -> None:
    settings = {"clutter": "static", "pfa": 1e-8, "window": "hann", "image_every": 1}
    settings["threads"] = threads
    plain, radar = sensed(afdm.sensing(WAVEFORM, **settings)), afdm.sensing(WAVEFORM, **settings)
    touched = sensed(radar, lambda: getattr(radar, f"set_{name}")(settings[name]))
    assert all(targets_in(plain))
    assert targets_in(touched) == targets_in(plain)
    assert_array_equal(maps_in(touched), maps_in(plain))


def test_these_frames_show_a_history_that_is_lost() -> None:
    """Or the test of the setters could not fail."""
    anew = afdm.Estimator(WAVEFORM, clutter="static").image(TX[-1], RX[-1]).values
    assert not np.array_equal(anew, images(clutter="static")[-1])
