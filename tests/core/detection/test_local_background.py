import numpy as np
import pytest

from flawmap.detection.local_background import LocalBackground
from flawmap.detection.outline import outline_of
from support.stages import AREA, drawn, every_cell, gaussian, sample_of
from support.tanks import MIDDLE, blob, thinned, wall

BACKGROUND, SPREAD = 5000, 40


def scanned(xy, spread=SPREAD):
    """The test of a window in the middle, and the threshold for its score."""
    sample = sample_of(xy)
    background = LocalBackground(sample, outline_of(sample), BACKGROUND / AREA)
    window = gaussian(sample, MIDDLE, spread)
    return background.test(window, every_cell(sample)), background.threshold


def test_a_flaw_passes_with_the_figures_that_show_it():
    test, threshold = scanned(drawn((wall, BACKGROUND), (blob(MIDDLE, SPREAD), 60)))
    assert test.score > threshold == test.evidence.threshold
    assert test.events == pytest.approx(60 + test.expected, abs=12)
    assert test.expected == pytest.approx(BACKGROUND / AREA * np.pi * (2.4 * SPREAD) ** 2, rel=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_even_background_does_not_pass(seed):
    test, threshold = scanned(drawn((wall, BACKGROUND), seed=seed))
    assert test.score < 0 < threshold


def test_the_edge_of_a_busier_half_is_judged_against_that_half():
    busier_half = thinned(wall, lambda x, _: x > MIDDLE[0] - 300), 10 * BACKGROUND
    test, threshold = scanned(drawn((wall, BACKGROUND), busier_half), spread=100)
    assert test.score < threshold
    assert test.expected == pytest.approx(test.events, rel=0.2)
