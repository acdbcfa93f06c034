"""Each detection rule has a scene that fails without it, and the C++ agrees with the twin."""

import math

import hard_scenes
import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.reference.sensing import extraction
from gnuradio.afdm_isac.reference.thresholds import thresholds
from hard_scenes import DOPPLER_CELL, WAVEFORM
from signals import Air, error_in_cells
from support import ROOT

Twin = afdm.reference.Estimator
Extraction = extraction.Extraction


def nothing(*arguments):
    return 0


# The scene and its seed, and what switches the rule off in the twin.
RULES = {
    "ringing dies under a window": ("sharp_filter", 4, thresholds, "windowed_share", -math.inf),
    "ringing has a mirror image": ("sharp_filter", 0, thresholds, "far_residue", 0),
    "an echo may be no point": ("accelerating", 3, thresholds, "near_residue", 0),
    "a point leaves a little": ("noiseless", 3, thresholds, "least_residue", 0),
    "ridge along Doppler": ("fading", 0, thresholds, "ridge_ratio", math.inf),
    "ridge along delay": ("diffuse", 0, thresholds, "ridge_ratio", math.inf),
    "movers join the channel": ("crowd", 0, thresholds, "costly_share", math.inf),
    "copies wait for their echo": ("repeating", 0, thresholds, "repetition_ratio", math.inf),
    "slow clutter is no target": ("slow", 1, thresholds, "slowest_cells", 1e-6),
    "one chirp has no Doppler": ("one_chirp", 0, thresholds, "chirp_correlation", math.inf),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_scene_fails_without_the_rule(rule, monkeypatch):
    kind, seed, *switch = RULES[rule]
    scene = hard_scenes.KINDS[kind](seed)
    assert scene.faults() == scene.faults(Twin) == (0, 0)
    monkeypatch.setattr(*switch)
    assert scene.faults(Twin) != (0, 0)


@pytest.mark.parametrize(
    ("apart", "switch"),
    [((1.3, 0.2), (thresholds, "crowded_cells", 0)), ((0, 3.3), (Extraction, "_relax", nothing))],
    ids=["at once if crowded", "at the end"],
)
def test_neighbours_need_their_joint_fit(apart, switch, monkeypatch):
    air = Air(WAVEFORM, 2)
    places = [(40.2, 9.2 * DOPPLER_CELL), (40.2 + apart[0], (9.2 + apart[1]) * DOPPLER_CELL)]
    first, second = air.noise() + air.echo(*places[0], -2), air.echo(*places[1], -2)

    def is_right(kind, turn):
        found = kind(WAVEFORM, pfa=1e-8).detect(air.tx, first + second * np.exp(2j * np.pi * turn))
        found.sort(key=lambda target: target.doppler)
        return len(found) == 2 and all(
            np.abs(error_in_cells(WAVEFORM, *pair)).max() < 0.025
            for pair in zip(found, places, strict=True)
        )

    turns = np.arange(6) / 6
    assert all(is_right(kind, turn) for kind in (afdm.Estimator, Twin) for turn in turns)
    monkeypatch.setattr(*switch)
    assert not all(is_right(Twin, turn) for turn in turns)


def test_the_ambiguity_peaks_of_a_train_of_chirps_wait_for_their_echo_to_go(monkeypatch):
    wf = afdm.Waveform.lfm(640, 96)
    tx = afdm.modulate(wf, wf.lfm_symbols())
    rx = afdm.simulate(wf, afdm.Scene([(60, 100)], range_walk=False), tx)
    assert [len(kind(wf, pfa=1e-8).detect(tx, rx)) for kind in (afdm.Estimator, Twin)] == [1, 1]
    monkeypatch.setattr(thresholds, "repetition_ratio", math.inf)
    monkeypatch.setattr(thresholds, "copied_power", math.inf)
    monkeypatch.setattr(extraction, "MOST_PATHS", 4)  # or it would find them all, slowly
    assert len(Twin(wf, pfa=1e-8).detect(tx, rx)) > 1


def test_rounding_is_not_taken_for_the_noise(monkeypatch):
    tx = Air(WAVEFORM, 0).tx
    limit_db = 90 + 10 * math.log10(WAVEFORM.frame_len)
    for kind in (afdm.Estimator, Twin):
        assert [t.snr_db < limit_db for t in kind(WAVEFORM).detect(tx, 0.5 * tx)] == [True]
    monkeypatch.setattr(thresholds, "dynamic_range", 0)
    assert [t.snr_db < limit_db for t in Twin(WAVEFORM).detect(tx, 0.5 * tx)] != [True]


@pytest.mark.parametrize("seed", [100, 101])
@pytest.mark.parametrize("kind", hard_scenes.KINDS)
def test_the_twin_gives_the_same_detections(kind, seed):
    scene = hard_scenes.KINDS[kind](seed)
    ours, twins = (
        sorted(scene.detect(each), key=lambda t: t.delay * 1e10 + t.doppler)
        for each in (afdm.Estimator, Twin)
    )
    wf = scene.waveform
    assert len(ours) == len(twins) >= len(scene.places)
    for mine, twin in zip(ours, twins, strict=True):
        place = twin.delay * wf.bandwidth, twin.doppler
        assert np.abs(error_in_cells(wf, mine, place)).max() < 5e-3
        assert mine.gain == pytest.approx(twin.gain, rel=0.03)
        assert mine.snr_db == pytest.approx(twin.snr_db, abs=0.5)


@pytest.mark.parametrize("kind", sorted(set(hard_scenes.KINDS) - {"sharp_filter"}))
def test_random_scenes_give_their_targets_and_no_other(kind):
    assert [hard_scenes.KINDS[kind](seed).faults() for seed in range(10)] == [(0, 0)] * 10


@pytest.mark.parametrize("folder", ["lib/sensing", "python/afdm_isac/reference"])
def test_every_threshold_is_read_by_the_cpp_and_by_the_twin(folder):
    files = [path for path in (ROOT / folder).rglob("*") if path.suffix in (".cc", ".h", ".py")]
    source = "".join(path.read_text() for path in files if "_retired" not in path.parts)
    unread = {
        name for name in vars(thresholds) if f"thresholds.{name}" not in source.replace("::", ".")
    }
    # The twin refines every peak, without the screen that saves the C++ that time.
    assert unread == ({"rough_level"} if folder.startswith("python") else set())
