import numpy as np
import pytest

from flawmap.detection.outline import outline_of
from flawmap.detection.tails import has_tails
from flawmap.mixture.planar import EVENTS
from flawmap.settings.clustering import Settings
from support.stages import AREA, drawn, sample_of
from support.tanks import MIDDLE, blob, disc, strip, wall


@pytest.mark.parametrize(
    ("source", "area"), [(wall, AREA), (disc(1500), np.pi * 1500**2), (strip(), 6000 * 800)]
)
def test_a_plate_has_its_own_area_and_no_tails(source, area):
    sample = sample_of(drawn((source, 5000)), Settings())
    outline = outline_of(sample)
    assert outline.area == pytest.approx(area, rel=0.06)
    assert not has_tails(sample, outline, sample.table[EVENTS])


def test_bounds_are_the_outline_wherever_the_events_lie():
    assert outline_of(sample_of(drawn((disc(300), 500)))).area == pytest.approx(AREA)


def test_a_lone_flaw_has_tails():
    sample = sample_of(drawn((blob(MIDDLE), 1000)), Settings())
    assert has_tails(sample, outline_of(sample), sample.table[EVENTS])
