"""The search's kernels equal a plain NumPy statement of their formulas."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from flawmap.detection.search import frame_of, search
from flawmap.mixture import planar, seeding
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import covariances
from flawmap.results.model_set import COLUMNS, COUNT, MEAN_X, MEAN_Y, WEIGHT
from flawmap.settings.clustering import Settings
from support import tanks

MODELS = ["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
CENTRES = np.array([(150.0, 800), (2500, 2000), (4500, 1200)])


def sample_of(settings, n=2000):
    flaws = [(tanks.blob(centre, (90, 40), 0.5), n // 4) for centre in CENTRES]
    tank = tanks.mix(np.random.default_rng(0), (tanks.wall, n // 4), *flaws)
    summary = tanks.summarised(tank.xy, settings)
    return Sample(summary.cells(), frame_of(summary), settings)


def rough_start(sample):
    rows = np.zeros((4, COLUMNS))
    rows[:, WEIGHT] = 0.1 * sample.settings.background, 0.3, 0.3, 0.3
    rows[1:, ELLIPSE] = 0, 0, 5e5, 0, 5e5
    rows[1:, [MEAN_X, MEAN_Y]] = CENTRES + 300 - sample.frame.origin
    return rows


def points_of(sample):
    return sample.table[[planar.X, planar.Y]].T


def spreads_of(sample):
    return sample.table[[planar.XX, planar.XY, planar.XY, planar.YY]].T.reshape(-1, 2, 2)


def offsets_from(sample, row):
    offsets = points_of(sample) - row[[MEAN_X, MEAN_Y]]
    offsets[:, 0] = sample.frame.wrap(offsets[:, 0])
    return offsets


def mean_log_densities(sample, rows):
    with np.errstate(divide="ignore"):
        scores = [np.full(len(sample.keys), np.log(rows[0, WEIGHT]) - sample.frame.log_area)]
    for row, covariance in zip(rows[1:], covariances(rows[1:]), strict=True):
        blur = np.einsum("ij,cji->c", np.linalg.inv(covariance), spreads_of(sample))
        at_centroid = multivariate_normal(cov=covariance).logpdf(offsets_from(sample, row))
        scores.append(np.log(row[WEIGHT]) + at_centroid - blur / 2)
    return np.array(scores)


@pytest.mark.parametrize("options", [{}, {"bin_threshold": 500}, {"circumference": 6000.0}])
@pytest.mark.parametrize("model", MODELS)
def test_a_step_of_cem(model, options):
    sample = sample_of(Settings(model=model, **options))
    start = rough_start(sample)
    labels = mean_log_densities(sample, start).argmax(0)
    weights = (labels == np.arange(4)[:, None]) * sample.table[planar.EVENTS]
    counts, means, scatters = weights.sum(1), [], []
    for row, weight in zip(start[1:], weights[1:], strict=True):
        shift = np.average(offsets_from(sample, row), 0, weight)
        means.append(row[[MEAN_X, MEAN_Y]] + shift)
        between = np.cov(offsets_from(sample, row).T, aweights=weight, bias=True)
        scatters.append(between + np.average(spreads_of(sample), 0, weight))
    scatters = np.array(scatters)
    if model[0] == "E":
        scatters[:] = np.average(scatters, 0, counts[1:])
    if model[1:] == "II":
        scatters = np.eye(2) * np.trace(scatters, axis1=1, axis2=2)[:, None, None] / 2
    elif model[2] == "I":
        scatters *= np.eye(2)

    stepped = sample.cem(start, 1)
    np.testing.assert_array_equal(stepped.labels, labels)
    np.testing.assert_allclose(stepped.rows[:, WEIGHT], counts / counts.sum())
    np.testing.assert_allclose(stepped.rows[1:, [MEAN_X, MEAN_Y]], means)
    np.testing.assert_allclose(covariances(stepped.rows[1:]), scatters)
    expected = (weights * mean_log_densities(sample, stepped.rows)).sum()
    assert stepped.log_likelihood == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("options", [{}, {"equal_weights": True}, {"background": False}])
@pytest.mark.parametrize("model", MODELS)
def test_the_criterion_never_falls(model, options):
    sample = sample_of(Settings(model=model, bin_threshold=1000, **options))
    values = [sample.cem(rough_start(sample), steps).log_likelihood for steps in range(1, 12)]
    assert values[-1] > values[0] > -np.inf
    assert (np.diff(values) >= -1e-6).all()


def test_binned_icl_is_that_of_the_events_themselves():
    xy, settings = tanks.welded(np.random.default_rng(0), 30_000, 4).xy, Settings()
    summary = tanks.Summary(settings)
    cell, _ = summary.add(xy)
    fit = search(summary)
    rows = fit.model_set.rows[fit.model_set.span(fit.best_k)]
    sample, cell_rows = Sample(summary.cells(), fit.frame, settings), np.zeros(len(xy), dtype=int)
    cell_rows[sample.cell_indices] = sample.assign(rows.copy())
    total = rows[0, COUNT] * (np.log(rows[0, WEIGHT]) - fit.frame.log_area)
    for k, row in enumerate(rows[1:], 1):
        density = multivariate_normal(row[[MEAN_X, MEAN_Y]] + fit.frame.origin, covariances(row))
        total += (np.log(row[WEIGHT]) + density.logpdf(xy[cell_rows[cell] == k])).sum()
    expected = total - 6 * fit.best_k / 2 * np.log(len(xy))
    assert fit.model_set.icl(fit.frame, settings).max() == pytest.approx(expected, rel=1e-9)


def test_patches_pool_their_runs_of_cells():
    sample = sample_of(Settings(), 400)
    patches = np.empty((800, 9))
    found = seeding.list_patches(sample.table, sample.keys, sample.rules, sample.n, patches)
    assert patches[found - 1, planar.EVENTS] == sample.n
    for patch in patches[:found]:
        points = points_of(sample)[int(patch[seeding.START]) : int(patch[seeding.STOP])]
        spread = np.cov(points.T, bias=True).ravel()[[0, 1, 3]]
        np.testing.assert_allclose(patch[:6], [len(points), *points.mean(0), *spread], atol=1e-6)


def test_the_best_cut_of_three_flaws_in_a_row_is_beside_the_middle_one():
    flaws = [(tanks.blob((x, 0), (1, 1)), 300) for x in (-12, 0, 12)]
    table = np.zeros((6, 900))
    table[0], table[1:3] = 1, tanks.mix(np.random.default_rng(0), (None, 0), *flaws).xy.T
    rules = np.array([0, 0, 1e-6, 1e-6, planar.SLANTED, 0, 0, 0])
    sides = seeding.best_cut(table, rules, 0.0, 0.0, np.diag([0.1, 1]))
    assert sorted(sides[:, planar.EVENTS]) == [300, 600]
    left = np.sort(table[planar.X])[: int(sides[0, planar.EVENTS])]
    assert sides[0, [planar.X, planar.XX]] == pytest.approx([left.mean(), left.var()])
