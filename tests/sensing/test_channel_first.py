"""What fitting the whole channel first is for: long objects, silences, amplifiers, and history."""

import numpy as np
import pytest
import scipy.signal
from front_end import B210, Bench, Radio, snr_of
from gnuradio import afdm_isac as afdm
from signals import Air, score

WF = B210.waveform.replace(n_sym=64)
CELL = 1 / WF.frame_duration
WEAK = (40.3, -30.4 * CELL)
both = pytest.mark.parametrize(
    "kind", [afdm.Estimator, afdm.reference.Estimator], ids=["c++", "twin"]
)


def lorry(air, gain_db):
    """Forty scatterers over four range cells and three Doppler cells."""
    places = zip(air.rng.uniform(10, 14, 40), air.rng.uniform(20, 23, 40) * CELL, strict=True)
    return sum(air.echo(*place, gain_db - 16) for place in places)


def sensed(kind, tx, rx, **options):
    estimator = kind(WF, 20e3, 1e-8, "static", **options)
    return estimator, estimator.detect(tx, rx)


@both
def test_a_lorry_leaves_the_floor_at_the_noise_and_hides_nothing(kind):
    air = Air(WF, 0)
    empty = air.noise() + air.echo(0.05, 0, 45) + air.echo(*WEAK, -22)
    estimator, found = sensed(kind, air.tx, empty + lorry(air, 30))
    assert estimator.quality.floor_db - sensed(kind, air.tx, empty)[0].quality.floor_db < 1
    assert estimator.quality.limit == "noise"
    others = [each for each in found if not 8 < each.delay * WF.bandwidth < 16]
    assert score(WF, others, [WEAK]) == (1, 0)


@both
def test_the_deviation_of_an_echo_that_is_no_point_covers_its_parts(kind):
    air = Air(WF, 1)
    rest = air.noise() + air.echo(20, 20 * CELL, 20)
    (point,) = sensed(kind, air.tx, rest)[1]
    body = sensed(kind, air.tx, rest + 1j * air.echo(20.45, 20.3 * CELL, 19))[1][0]
    assert point.range_std < 0.001 * WF.range_resolution
    assert body.range_std > 0.02 * WF.range_resolution


@both
def test_a_reference_may_have_silences(kind):
    rng = np.random.default_rng(2)
    tx = afdm.modulate(WF, afdm.random_symbols(WF, rng)).reshape(WF.n_sym, -1)
    tx[rng.random(WF.n_sym) < 0.4] = 0
    air, places = Air(WF, rng, tx.ravel()), [(12.4, 17.3 * CELL), WEAK]
    rx = air.noise() + air.echo(0.05, 0, 45) + air.echo(*places[0], 20) + air.echo(*WEAK, -18)
    estimator, found = sensed(kind, air.tx, rx)
    assert score(WF, found, places) == (2, 0)
    assert (estimator.quality.limit, estimator.quality.blanked) == ("noise", 0)


@both
def test_an_amplifier_between_two_filters_is_cancelled(kind):
    air = Air(WF, 3)
    fast = np.convolve(
        scipy.signal.resample(air.tx, 4 * WF.frame_len), [0.15j, 0, 0, 0, 1, 0, 0, 0, 0.1], "same"
    )
    fast /= np.std(fast)

    def received(cubic):
        radiated = scipy.signal.resample(fast * (1 - cubic * np.abs(fast) ** 2), WF.frame_len)
        return 1000 * np.convolve(radiated, [0, 1, 0.3, -0.1j], "same") + noise

    noise = air.noise()
    linear, bent = (sensed(kind, air.tx, received(cubic))[0].quality for cubic in (0, 0.015))
    # The distortion has 2·0.015² of the leakage's 60 dB, which is 26 dB over the noise.
    assert bent.floor_db - linear.floor_db < 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_fast_mover_keeps_its_gain_beside_a_strong_slow_one(seed):
    air, fast = Air(WF, seed), (40.3, -68.4 * CELL)
    rx = air.noise() + air.echo(0.05, 0, 45) + air.echo(9, 2.3 * CELL, 20) + air.echo(*fast, -15)
    _, (_, weak) = sensed(afdm.Estimator, air.tx, rx)
    assert 20 * np.log10(abs(weak.gain)) == pytest.approx(-15, abs=0.4)  # 3 deviations


def test_three_hundred_movers_leave_only_noise_unless_the_time_is_up():
    air = Air(WF, 4)
    places = zip(air.rng.uniform(1, 50, 300), air.rng.uniform(-65, 65, 300) * CELL, strict=True)
    rx = air.noise() + sum(air.echo(*place, 0) for place in places)
    assert sensed(afdm.Estimator, air.tx, rx)[0].quality.limit == "noise"
    assert sensed(afdm.Estimator, air.tx, rx, time_budget=1e-9)[0].quality.limit == "time"


def test_reset_clears_the_history():
    radio, movers = Radio(60, distortion_dbc=-35, tone_db=20), ((47.0, 130.0, -18.0),)
    first, second = (
        (bench.tx, bench.receive(radio, movers)) for bench in (Bench(WF, 0), Bench(WF, 1))
    )

    def after(action):
        estimator = sensed(afdm.Estimator, *first)[0]
        action(estimator)
        return estimator.detect(*second)

    fresh, used = sensed(afdm.Estimator, *second)[1], after(lambda estimator: None)
    assert np.isfinite(snr_of(WF, used, movers)[0]).all()
    assert used != fresh
    assert after(lambda estimator: estimator.reset()) == fresh
