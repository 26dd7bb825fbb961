import numpy as np
import pytest

from flawmap.detection.evenness import is_even
from flawmap.detection.outline import outline_of
from support.stages import drawn, every_cell, sample_of
from support.tanks import sloped, thinned, wall


def even(xy, chance=None):
    sample = sample_of(xy)
    return is_even(sample, outline_of(sample), every_cell(sample), chance)


@pytest.mark.parametrize("count", [50, 5000, 200_000])
def test_even_events_pass_and_so_do_rounded_ones(count):
    xy = drawn((wall, count))
    assert even(xy) and even(xy.round(-1))


def test_a_slope_and_a_narrow_gap_fail():
    assert not even(drawn((sloped(), 3000)))
    assert not even(drawn((thinned(wall, lambda x, _: abs(x - 2625) > 150), 5000)))


def test_what_the_sensors_coverage_explains_is_even():
    def chance(xy):
        return np.exp(-xy[:, 1] / 1500)

    xy = drawn((thinned(wall, lambda x, y: chance(np.c_[x, y])), 5000))
    assert even(xy, chance) and not even(xy)
