"""What a notebook shows of the main objects."""

import matplotlib
import numpy as np
import pytest
from gnuradio import afdm_isac as afdm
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
