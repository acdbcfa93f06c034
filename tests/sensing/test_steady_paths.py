"""In long frames, the last frame's static paths serve for as long as they fit."""

import functools

import numpy as np
import pytest
from front_end import B210, COMBINED, CROWD, WEAK_MOVERS, Bench, Radio, snr_of
from gnuradio import afdm_isac as afdm

LONG = B210.waveform.replace(n_sym=300)  # about the shortest whose paths are recalled
WEAK = tuple((metres, speed, level + 5) for metres, speed, level in WEAK_MOVERS)
BUSY = (*WEAK, *CROWD[1::3])


def estimator(**options):
    return afdm.Estimator(LONG, **B210.sensing, **options)


@functools.cache
def frame(place, radio, movers):
    bench = Bench(LONG, place, place)
    gain = np.complex64((1 + 0.1 * place) * np.exp(2j * place))
    return bench.tx, gain * bench.receive(radio, movers), bench.moved(movers)


@pytest.mark.parametrize(
    ("radio", "movers", "deviations"),
    [(Radio(60), WEAK, 0.2), (Radio(), BUSY, 0.5), (COMBINED, BUSY, 1)],
    ids=["quiet", "strong movers", "real radio"],
)
def test_recalled_paths_move_no_result_by_a_deviation(radio, movers, deviations):
    alone, shared = estimator(), estimator(threads=3)
    for place in range(2):
        tx, rx, moved = frame(place, radio, movers)
        found = alone.detect(tx, rx)
        assert shared.detect(tx, rx) == found
    fresh = estimator().detect(tx, rx)
    assert found != fresh  # or nothing was recalled
    snrs, ghosts = snr_of(LONG, found, moved)
    assert np.isfinite(snrs).all()
    assert ghosts == 0
    in_order = (sorted(targets, key=lambda t: t.range) for targets in (found, fresh))
    for ours, exact in zip(*in_order, strict=True):
        assert ours.range == pytest.approx(exact.range, abs=deviations * exact.range_std)
        assert ours.velocity == pytest.approx(exact.velocity, abs=deviations * exact.velocity_std)


@pytest.mark.parametrize(
    "radio",
    [Radio(60, far_echo=(150, 0, -15)), Radio(60, image_dbc=-75), Radio(None)],
    ids=["a faint new wall", "a faint IQ image", "no leakage"],
)
def test_paths_that_have_changed_are_fitted_as_if_there_were_no_history(radio):
    used, fresh = estimator(), estimator()
    used.detect(*frame(0, Radio(60), WEAK)[:2])
    tx, rx, _ = frame(1, radio, WEAK)
    assert used.detect(tx, rx) == fresh.detect(tx, rx)
    assert used.quality == fresh.quality


def test_an_image_has_no_trace_of_recalled_paths():
    used = estimator()
    used.detect(*frame(0, Radio(60), WEAK)[:2])
    tx, rx, _ = frame(1, Radio(60), WEAK)
    assert np.array_equal(used.image(tx, rx).values, estimator().image(tx, rx).values)


def after_a_survey(radio, movers, clutter="static"):
    """What the second frame of a stream gives, and what it gives with no history."""
    used, fresh = (afdm.Estimator(LONG, 2700, 1e-8, clutter) for _ in range(2))
    used.detect(*frame(0, radio, movers)[:2])
    tx, rx, _ = frame(1, radio, movers)
    return [sorted(each.detect(tx, rx), key=lambda t: t.range) for each in (used, fresh)]


@pytest.mark.parametrize(
    ("extra", "clutter"),
    [((120.0, 297.0, 10.0), "static"), ((250.0, -33.0, 20.0), "static"), (CROWD[0], "leakage")],
    ids=["an echo beyond the search", "a very strong mover", "walls that are reported"],
)
def test_a_survey_adds_no_alias_and_moves_no_strong_echo(extra, clutter):
    found, fresh = after_a_survey(COMBINED, (*WEAK, (90.0, 15.0, 12.0), extra), clutter)
    for ours, exact in zip(found, fresh, strict=True):
        assert ours.range == pytest.approx(exact.range, abs=exact.range_std)
        assert ours.velocity == pytest.approx(exact.velocity, abs=exact.velocity_std)
