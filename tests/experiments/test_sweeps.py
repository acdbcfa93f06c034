import concurrent.futures
import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.experiments.executors import open_executor
from gnuradio.afdm_isac.experiments.sweeps import grid
from support import ROOT
from sweep_trials import draw

POINTS = grid(mean=np.array([0, 10]), kind="ab")


class Counted:
    """`draw`, which is interrupted after some calls."""

    def __init__(self, most=np.inf):
        self.calls, self.most = 0, most

    def __call__(self, rng, **point):
        if self.calls == self.most:
            raise KeyboardInterrupt
        self.calls += 1
        return draw(rng, **point)


def test_trials_are_independent_and_land_at_their_points():
    result = afdm.sweep(draw, POINTS, 500)
    assert result.parameter("kind") == ["a", "b", "a", "b"]
    assert result["value"].mean(axis=1) == pytest.approx([0, 0, 10, 10], abs=0.2)
    assert np.cov(result["value"]) == pytest.approx(np.eye(4), abs=0.25)
    assert result.where(kind="a")["is_a"].tolist() == np.ones((2, 500)).tolist()
    assert not np.isin(afdm.sweep(draw, POINTS, 5, seed=1)["value"], result["value"]).any()
    assert np.array_equal(afdm.sweep(draw, POINTS[:1:-1], 7)["value"], result["value"][:1:-1, :7])


@pytest.mark.parametrize(
    "make",
    [
        functools.partial(concurrent.futures.ThreadPoolExecutor, 5),
        functools.partial(open_executor, 2),
    ],
)
def test_every_executor_gives_the_same_numbers(make):
    with make() as executor:
        result = afdm.sweep(draw, POINTS, 10, executor=executor, batch=3)
        with pytest.raises(TypeError, match="colour"):
            afdm.sweep(draw, [{"colour": 1}], executor=executor)
    assert np.array_equal(result["value"], afdm.sweep(draw, POINTS, 10)["value"])


def test_a_sweep_resumes_even_from_half_a_line():
    with pytest.raises(KeyboardInterrupt):
        afdm.sweep(Counted(most=13), POINTS, 5, checkpoint="kept")
    Path("kept").write_bytes(Path("kept").read_bytes()[:-9])
    trial, seen = Counted(), []
    result = afdm.sweep(trial, POINTS, 5, checkpoint="kept", progress=lambda *at: seen.append(at))
    assert trial.calls == 8
    assert seen == [(finished, 20) for finished in range(12, 21)]
    assert np.array_equal(result["value"], afdm.sweep(draw, POINTS, 5)["value"])
    afdm.sweep(trial, POINTS, 6, checkpoint="kept")
    assert trial.calls == 12


def trial(rng, x, **fixed):
    return {"y": rng.random() + 10}  # what the stored checkpoint holds is under 1


def test_a_checkpoint_of_0_1_0_with_a_scene_and_a_profile_resumes():
    shutil.copy(ROOT / "tests/stored/sweep-0.1.0.jsonl", "kept")
    scene = afdm.Scene(
        [afdm.PointTarget(30, 4)],
        leakage=afdm.Leakage(40),
        clutter=afdm.Clutter(10, 90),
        front_end=afdm.FrontEnd(phase_noise_deg=1),
    )

    def resumed(scene, seed=0):
        fixed = functools.partial(trial, scene=scene, profile=afdm.load_profile("b210"))
        return afdm.sweep(fixed, grid(x=[0, 1]), seed=seed, checkpoint="kept")["y"][:, 0]

    for _ in range(2):
        assert list(resumed(scene) > 1) == [False, True]
    for other in ((scene.replace(antennas=[0, 1]),), (scene.replace(snr_db=3),), (scene, 1)):
        with pytest.raises(ValueError, match="no checkpoint"):
            resumed(*other)


def test_another_file_is_not_taken_for_a_checkpoint():
    afdm.sweep(draw, POINTS, checkpoint="kept")
    Path("notes").write_text("my notes")
    Path("damaged").write_text(Path("kept").read_text().replace("repeats", "r", 1))
    for trial, seed, name, message in (
        (draw, 1, "kept", "no checkpoint"),
        (functools.partial(draw, kind="b"), 0, "kept", "no checkpoint"),
        (draw, 0, "notes", "no checkpoint"),
        (draw, 0, "damaged", "line 2 is damaged"),
    ):
        before = Path(name).read_bytes()
        with pytest.raises(ValueError, match=message):
            afdm.sweep(trial, POINTS, seed=seed, checkpoint=name)
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize(
    ("trial", "points", "message"),
    [
        (draw, [], "points is empty"),
        (draw, [1, 2], "must be a dict"),
        (draw, [{"mean": afdm.Waveform()}], "build objects inside the trial"),
        (lambda rng: 1.0, [{}], "not a dict of real numbers"),
        (lambda rng, name: {name: 1}, grid(name="ab"), "the same names"),
    ],
)
def test_mistakes_are_named(trial, points, message):
    with pytest.raises(ValueError, match=message):
        afdm.sweep(trial, points)
