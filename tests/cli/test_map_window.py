"""The map that the commands save, and the one that they draw."""

from pathlib import Path
from typing import Any

import bistatic_support
import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.cli import demo, main
from gnuradio.afdm_isac.gui import picture
from gnuradio.afdm_isac.io.profiles import Profile
from numpy.testing import assert_array_equal
from support import SMALL

WAVEFORM = SMALL.replace(n_sym=64)
SCENE = afdm.Scene([(157, 300, 5)], 0, afdm.Leakage(45, 0.4), front_end=afdm.load_front_end("b210"))
TX = np.array([afdm.modulate(WAVEFORM, afdm.random_symbols(WAVEFORM, k)) for k in range(3)])
RX = afdm.simulate(WAVEFORM, SCENE, TX.ravel()).reshape(TX.shape)
SENSE = "sense --tx tx.cf32 --rx rx.cf32 --profile p.toml"
# Flags, the profile's settings, and the windows that are then saved and drawn.
CHOICES = [
    ("", {}, "none", "kaiser"),
    ("--window none", {}, "none", "none"),
    ("", {"window": "hann"}, "hann", "hann"),
    ("--window kaiser", {"window": "hann"}, "kaiser", "kaiser"),
]


@pytest.fixture
def drawn(monkeypatch: pytest.MonkeyPatch) -> list[afdm.Image]:
    """The images that the commands would draw."""
    images: list[afdm.Image] = []
    for module in (picture, demo):
        monkeypatch.setattr(module, "save_picture", lambda _, image, *__: images.append(image))
    return images


def said(line: str, status: int = 0) -> str:
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def write_inputs(**sensing: Any) -> None:
    TX.tofile("tx.cf32")
    RX.tofile("rx.cf32")
    Path("p.toml").write_text(Profile.of(WAVEFORM, clutter="static", **sensing).to_toml())


def saved(path: str) -> tuple[Any, Any, str]:
    """The maps, the impulse responses, and the window that the file's profile gives."""
    with h5py.File(path) as file:
        Path("stored.toml").write_text(file.attrs["profile"])
        window = afdm.load_profile("stored.toml").sensing.get("window", "none")
        return file["maps"][()], file["impulse_responses"][()], window


@pytest.mark.parametrize(("flags", "sensing", "in_file", "in_picture"), CHOICES)
def test_sense_saves_the_estimators_map_and_draws_it_under_a_window(
    drawn: list[afdm.Image], flags: str, sensing: dict[str, str], in_file: str, in_picture: str
) -> None:
    write_inputs(**sensing)
    said(f"{SENSE} {flags} --save a.h5 --picture a.png")
    maps, responses, window = saved("a.h5")
    assert window == in_file
    one, other = (afdm.Estimator(WAVEFORM, clutter="static", window=in_file) for _ in range(2))
    frames = list(zip(TX, RX, strict=True))
    assert_array_equal(maps, [one.image(*frame).values for frame in frames])
    assert_array_equal(responses, [other.impulse_responses(*frame) for frame in frames])
    expected = afdm.Estimator(WAVEFORM, clutter="static", window=in_picture).image(*frames[0])
    assert_array_equal([image.values for image in drawn], [expected.values])


@pytest.mark.parametrize("flags", ["--save a.h5", "--picture a.png", "--window kaiser"])
def test_saving_drawing_and_the_window_change_no_detection(flags: str) -> None:
    write_inputs()
    plain, other = (
        [line for line in said(f"{SENSE} --json {more}").splitlines() if line.startswith("{")]
        for more in ("", flags)
    )
    assert len(plain) == len(TX)
    assert other == plain


@pytest.mark.parametrize(("flags", "sensing", "in_file", "in_picture"), CHOICES[::2])
def test_a_bistatic_recording_likewise(
    drawn: list[afdm.Image], flags: str, sensing: dict[str, str], in_file: str, in_picture: str
) -> None:
    waveform, search = bistatic_support.WAVEFORM, bistatic_support.SEARCH
    rx = bistatic_support.stream(bistatic_support.STATIC + bistatic_support.MOVERS, frames=2)[0]
    rx.tofile("rx.cf32")
    Path("p.toml").write_text(Profile.of(waveform, **search, **sensing).to_toml())
    said(f"sense --bistatic --rx rx.cf32 --profile p.toml {flags} --save a.h5 --picture a.png")
    in_saved, in_drawn = (
        afdm.BistaticReceiver(waveform, window=each, **search).receive(rx, complex_data=True)
        for each in (in_file, in_picture)
    )
    maps, responses, window = saved("a.h5")
    assert (len(maps), window) == (2, in_file)
    assert_array_equal(maps, [report.image.values for report in in_saved])
    assert_array_equal(responses, [report.impulse_responses for report in in_saved])
    assert_array_equal([image.values for image in drawn], [in_drawn[0].image.values])


def test_the_demo_draws_under_kaiser_unless_told_otherwise(drawn: list[afdm.Image]) -> None:
    write_inputs()
    for flags in ("", "--window kaiser", "--window none"):
        said(f"demo --profile p.toml --frames 1 {flags}")
    default, kaiser, none = (image.power for image in drawn)
    assert_array_equal(default, kaiser)
    assert not np.array_equal(default, none)


def test_an_unknown_window_is_a_mistake() -> None:
    write_inputs()
    assert "kaiser" in said(f"{SENSE} --window blackman", status=2)
