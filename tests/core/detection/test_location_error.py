import numpy as np
import pytest

from flawmap.detection.location_error import join_unresolved, supports_of
from flawmap.detection.zones import Zones
from support.stages import drawn, model, sample_of
from support.tanks import blob

GAUSSIANS = ((1000, 1000), 15, 200), ((1200, 1000), 15, 200), ((4000, 2000), 15, 200)


def zones_with(errors):
    xy = drawn(*((blob(at, spread), count) for at, spread, count in GAUSSIANS))
    sample = sample_of(xy, errors=None if errors is None else np.repeat(errors, 200).astype(float))
    rows, labels = model(sample, *GAUSSIANS)
    return Zones(sample, rows, np.arange(-1, 3), [None] * 4, labels)


@pytest.mark.parametrize(
    ("errors", "count"),
    [(None, 3), ((20, 20, 20), 3), ((120, 120, 120), 2), ((20, 20, 5000), 3), ([np.nan] * 3, 3)],
)
def test_zones_are_joined_when_the_better_located_cannot_be_told_from_the_other(errors, count):
    join_unresolved(zones := zones_with(errors))
    assert len(set(zones.row_zones[1:])) == count


def test_a_zone_with_a_large_error_is_marked():
    supports = supports_of(zones_with((20, 20, 1400)))
    assert [each.place_unsure for each in supports] == [False, False, True]
    assert [each.location_error for each in supports] == pytest.approx([20, 20, 1400], rel=0.1)
