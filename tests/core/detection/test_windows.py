import pytest
from scipy.stats import multivariate_normal

from flawmap.detection.windows import CORES, RINGS, SURROUNDINGS, kernel_densities, window_counts
from flawmap.mixture.planar import X, Y
from flawmap.mixture.sample import ELLIPSE
from flawmap.results.ellipses import covariances, distances
from flawmap.results.model_set import COV_XY, MEAN
from flawmap.settings.clustering import Settings
from support.stages import drawn, every_cell, gaussian, sample_of
from support.tanks import blob, wall


def test_counts_in_and_round_an_ellipse_on_the_seam():
    sample = sample_of(drawn((wall, 4000)), Settings(circumference=6000.0))
    row = gaussian(sample, (5950, 1500), (120, 60))
    row[COV_XY] = 3000
    squares = distances(row, sample.table[X], sample.table[Y], sample.frame)
    cores, rings = window_counts(sample, row[ELLIPSE], every_cell(sample))
    assert cores == pytest.approx([(squares < radius**2).sum() for radius in CORES], abs=1)
    around = (squares >= SURROUNDINGS**2) & (squares < SURROUNDINGS**2 * 2**RINGS)
    assert rings.sum() == around.sum()
    assert not window_counts(sample, row[ELLIPSE], ~every_cell(sample))[0].any()


def test_the_kernel_density_is_a_sum_of_gaussians():
    sample = sample_of(drawn((wall, 500), (blob((2000, 1000)), 500)))
    row = gaussian(sample, (2050, 1000), (100, 50))
    heights = multivariate_normal(row[MEAN], covariances(row)).pdf(sample.table[[X, Y]].T)
    assert kernel_densities(sample, row[None, ELLIPSE])[0] == pytest.approx(heights.sum(), rel=0.01)
