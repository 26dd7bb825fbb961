import numpy as np
import pytest

from flawmap.detection.background import background_intensity
from flawmap.detection.outline import outline_of
from flawmap.detection.ridges import ridges_of
from flawmap.settings.clustering import Settings
from support.stages import AREA, drawn, model, sample_of
from support.tanks import MIDDLE, blob, disc, wall


def intensity(sample, *gaussians):
    rows, labels = model(sample, *gaussians)
    ridges = ridges_of(sample, rows, np.arange(1, len(rows)))
    return background_intensity(sample, outline_of(sample), rows, labels, ridges)


def test_flaws_do_not_raise_the_intensity_however_many_events_they_hold():
    flaws = [((1000, 1000), 50, 4000), ((4000, 2000), 50, 4000)]
    sample = sample_of(drawn((wall, 1000), *((blob(at, 50), n) for at, _, n in flaws)))
    assert intensity(sample, *flaws) == pytest.approx(1000 / AREA, rel=0.1)


def test_a_gaussian_that_describes_a_round_plate_is_background():
    sample = sample_of(drawn((disc(1500), 5000)), Settings())
    assert intensity(sample, (MIDDLE, 750, 5000)) == pytest.approx(5000 / np.pi / 1500**2, rel=0.15)


def test_a_lone_flaw_is_not_its_own_background():
    sample = sample_of(drawn((blob(MIDDLE, 50), 5000)), Settings())
    assert intensity(sample, (MIDDLE, 50, 5000)) < 0.1 * 5000 / (4 * np.pi * 50**2)
