import math

import numpy as np
import pytest
from gnuradio.afdm_isac import geometry

TRANSMITTERS = [None, (40, 0), (-25, 60), (10, -30)]


def test_one_radio_has_broadside_along_y_and_positive_angles_towards_x():
    assert geometry.position(10, 30) == pytest.approx((5, 5 * math.sqrt(3)))
    assert geometry.observe(-3, 3) == pytest.approx((3 * math.sqrt(2), -45))
    assert geometry.observe(-3, -3) == pytest.approx((3 * math.sqrt(2), -45))
    assert geometry.observed_velocity(3, 4, -3, -4) == pytest.approx(5)


def test_two_radios_and_a_target_on_a_right_triangle():
    # The path is 50 + 30 m, and the baseline 40 m.
    assert geometry.observe(0, 30, (40, 0)) == pytest.approx((20, 0))
    assert geometry.position(20, 0, (40, 0)) == pytest.approx((0, 30))
    assert geometry.observed_velocity(0, 30, 0, -1, (40, 0)) == pytest.approx((1 + 3 / 5) / 2)
    assert geometry.observed_velocity(15, 0, 3, 4, (40, 0)) == pytest.approx(0)


@pytest.mark.parametrize("transmitter", TRANSMITTERS)
def test_position_inverts_observe_and_velocity_is_the_rate_at_which_range_shrinks(transmitter):
    rng, step = np.random.default_rng(0), 1e-5
    x, y, vx, vy = rng.uniform([-80, 1, -9, -9], [80, 80, 9, 9], (50, 4)).T
    distance, angle = geometry.observe(x, y, transmitter)
    np.testing.assert_allclose(geometry.position(distance, angle, transmitter), (x, y), atol=1e-6)
    later, _ = geometry.observe(x + step * vx, y + step * vy, transmitter)
    velocity = geometry.observed_velocity(x, y, vx, vy, transmitter)
    np.testing.assert_allclose(velocity, (distance - later) / step, atol=1e-3)


@pytest.mark.parametrize("transmitter", [*TRANSMITTERS, (0, 0), (0, 50)])
def test_no_range_is_at_the_receiver_and_not_nan(transmitter):
    assert geometry.position(-0.1, 0, transmitter) == (0, 0)
    assert np.isfinite(geometry.range_gradient(0, 0, transmitter)).all()


@pytest.mark.parametrize("value", [5, (1, 2, 3), "ab", (1, math.nan)])
def test_what_is_no_position_is_refused(value):
    with pytest.raises(ValueError, match="transmitter"):
        geometry.checked_point("transmitter", value)
