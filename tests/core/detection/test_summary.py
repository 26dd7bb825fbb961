"""The summary is exact, bounded, and a function of the events alone."""

import numpy as np
import pytest

from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.mixture.quadtree import MAX_NODES
from flawmap.results.fit import mask_excluded
from flawmap.settings.clustering import Settings
from support import tanks


def wandering(n=150_000):
    """A stream that keeps moving on, so that cells must be merged, with a pile among it."""
    rng = np.random.default_rng(0)
    xy = rng.standard_normal((n, 2)) + np.linspace(0, 300, n)[:, None]
    xy[rng.random(n) < 0.1] = 7e7, -3e7
    return xy


def assert_same(summary, other):
    arrays, others = summary.to_arrays(), other.to_arrays()
    assert arrays.keys() == others.keys()
    for name in arrays:
        np.testing.assert_array_equal(arrays[name], others[name], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("n", [3000, 150_000])
@pytest.mark.parametrize("circumference", [None, 100.0])
def test_batches_and_restarts_change_nothing(n, circumference):
    xy, settings = wandering(n), Settings(circumference=circumference)
    whole, pieces = tanks.summarised(xy, settings), Summary(settings)
    for batch in np.split(xy, np.sort(np.random.default_rng(1).integers(n, size=40))):
        pieces.add(batch)
        pieces = Summary.from_arrays(settings, pieces.to_arrays())
    assert pieces.n == n
    assert_same(whole, pieces)
    np.testing.assert_array_equal(search(whole).model_set.rows, search(pieces).model_set.rows)


def test_cells_hold_the_moments_of_the_events_that_add_reports():
    xy, summary = wandering(), Summary(Settings())
    cell, merges = np.empty(0, dtype=int), 0
    for batch in np.array_split(xy, 50):
        found, moved = summary.add(batch)
        cell = np.r_[cell if moved is None else moved[cell], found]
        merges += moved is not None
    assert merges > 1
    cells = summary.cells()
    dx, dy = (xy - cells.centroids[cell]).T
    np.testing.assert_array_equal(np.bincount(cell), cells.counts)
    sums = np.column_stack([np.bincount(cell, v) for v in (dx, dy, dx * dx, dx * dy, dy * dy)])
    np.testing.assert_allclose(sums[:, :2], 0, atol=1e-7)
    np.testing.assert_allclose(sums[:, 2:], cells.scatters, atol=1e-6)


@pytest.mark.slow
def test_memory_is_bounded():
    summary = tanks.summarised(wandering(1_000_000))
    assert len(summary.cells().counts) <= MAX_NODES
    sizes = {name: array.nbytes for name, array in summary.to_arrays().items()}
    watched = sum(size for name, size in sizes.items() if name.startswith("watch_"))
    assert sum(sizes.values()) - watched < 1_400_000
    assert watched < 900_000


def test_the_method_changes_at_the_bin_threshold():
    xy, settings = wandering(1001), Settings(bin_threshold=1000)
    methods = [search(tanks.summarised(part, settings)).method for part in (xy[:1000], xy)]
    assert methods == ["cem", "bin-cem"]


@pytest.mark.parametrize(
    ("xy", "reason"), [([[1, np.nan]], "finite"), ([[np.inf, 0]], "finite"), ([1, 2], "shape")]
)
def test_bad_positions_are_refused_and_change_nothing(xy, reason):
    summary = tanks.summarised(wandering(100))
    with pytest.raises(ValueError, match=reason):
        summary.add(xy)
    assert_same(summary, tanks.summarised(wandering(100)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bounds", [None, (0, 0, 6000, 3000)])
@pytest.mark.parametrize("excluded", [0, 300])
def test_a_stream_with_nothing_to_judge_has_no_zone_and_no_verdict(bounds, excluded):
    xy = mask_excluded(np.ones((excluded, 2)), np.ones(excluded, dtype=bool))
    settings = Settings(bounds=bounds)
    fit = search(tanks.summarised(xy, settings))
    assert (fit.best_k, fit.judgement.verdict, fit.warnings) == (0, None, [])
    assert (fit.model_set.n, fit.judgement.excluded_by_time) == (excluded, excluded)
    assert np.isfinite(fit.model_set.icl(fit.frame, settings)).all()
    assert bounds is None or fit.frame.extent == bounds


@pytest.mark.parametrize("n", [60, 30_000])
def test_events_that_are_excluded_by_time_count_but_are_not_judged(n):
    rng, settings = np.random.default_rng(0), Settings(bounds=(0, 0, 6000, 3000))
    xy = np.insert(tanks.wall(rng, n), n // 2, tanks.blob((900, 900))(rng, 200), axis=0)
    paused = (np.arange(len(xy)) >= n // 2) & (np.arange(len(xy)) < n // 2 + 200)
    assert search(tanks.summarised(xy, settings)).judgement.verdict == "flaws"
    fit = search(tanks.summarised(mask_excluded(xy, paused), settings))
    assert (fit.judgement.verdict, fit.judgement.excluded_by_time) == ("even", 200)
    assert (fit.model_set.n, fit.model_set.outside) == (n + 200, 200)


def test_a_new_source_is_dated_by_the_whole_stream_though_some_of_it_is_excluded():
    rng = np.random.default_rng(0)
    xy = np.r_[tanks.wall(rng, 40_000), tanks.blob((900, 900), (20, 20))(rng, 12)]
    excluded = np.r_[rng.random(40_000) < 0.3, np.zeros(12, dtype=bool)]
    (addition,) = search(tanks.summarised(mask_excluded(xy, excluded))).judgement.additions
    assert addition.since == 40_000


def test_errors_and_exclusions_follow_their_cells_through_batches_and_restarts():
    rng, settings = np.random.default_rng(0), Settings()
    xy = wandering(60_000)
    xy = mask_excluded(xy, (np.arange(len(xy)) > 5000) & (rng.random(len(xy)) < 0.1))
    error = np.where(rng.random(len(xy)) < 0.2, np.nan, rng.lognormal(3, 1, len(xy)))
    whole, pieces, cell = Summary(settings), Summary(settings), np.empty(0, dtype=int)
    whole.add(xy, error)
    for rows in np.array_split(np.arange(len(xy)), 25):
        found, moved = pieces.add(xy[rows], error[rows])
        cell = np.r_[cell if moved is None else moved[cell], found]
        pieces = Summary.from_arrays(settings, pieces.to_arrays())
    assert_same(whole, pieces)
    cells, known = whole.cells(), ~np.isnan(error) & (cell > 0)
    np.testing.assert_array_equal(np.bincount(cell), cells.counts)
    sums, counts = np.bincount(cell[known], np.log(error[known])), np.bincount(cell[known])
    held = np.flatnonzero(counts)
    np.testing.assert_allclose(cells.errors[held], np.exp(sums[held] / counts[held]), rtol=0.002)
