"""Where the iterations begin."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Bools, Floats, Ints
from flawmap.estimators.checks import check_choice, check_points
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, impose

Init = Literal["k-means++", "random"] | ArrayLike
NEIGHBOURS = 10  # that measure the density at a point
CROWDED = 2.0  # times the mean density: such a point does not start as background
MAX_POINTS = 5000  # a start is made from no more than these


def starts(
    sample: Sample,
    k: int,
    family: Family,
    background: float | None,
    init: Init,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Mixture]:
    """Mixtures fitted to the partitions round `count` draws of seeds, or round given means."""
    d = sample.points.shape[1]
    if k == 0:
        yield Mixture(np.ones(1), np.empty((0, d)), np.empty((0, d, d)), background)
        return
    if len(sample) > MAX_POINTS:
        chances = sample.weights / sample.weights.sum()
        rows, times = np.unique(rng.choice(len(sample), MAX_POINTS, p=chances), return_counts=True)
        sample = Sample.of(sample.points[rows], times.astype(np.float64))
    crowded = np.ones(len(sample), dtype=bool)
    if background is not None:
        crowded = _crowded(sample, background, k)
    blank = np.tile(family.constrain(np.zeros((1, d, d))), (k, 1, 1))
    for seeds in _seeds(sample[crowded], k, init, count, rng):
        labels = np.where(crowded, _nearest(sample.points, seeds), -1)
        tally = impose(sample, Mixture(np.ones(k + 1), seeds, blank, background), labels)
        if background is not None:  # a class that starts with no weight could never gain any
            tally.counts[0] = max(tally.counts[0], 0.01 * tally.counts.sum())
        yield family.maximise(tally)


def spread_seeds(sample: Sample, k: int, rng: np.random.Generator) -> Floats:
    """Greedy k-means++: each seed is the best of a few drawn far from the earlier ones."""
    points, weights = sample.points, sample.weights
    seeds = np.tile(points[rng.choice(len(points), p=weights / weights.sum())], (k, 1))
    gaps = _squared_distances(points, seeds[:1])[0]
    for index in range(1, k):
        chances = weights * gaps
        if not chances.any():
            break
        trials = points[rng.choice(len(points), 2 + int(math.log(k)), p=chances / chances.sum())]
        trial_gaps = np.minimum(gaps, _squared_distances(points, trials))
        best = np.argmin(trial_gaps @ weights)
        seeds[index], gaps = trials[best], trial_gaps[best]
    return seeds


def _seeds(
    sample: Sample, k: int, init: Init, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    n, d = sample.points.shape
    if not isinstance(init, str):
        if np.shape(init) != (k, d):
            raise ValueError(f"init has shape {np.shape(init)}; pass {k} means of {d} features.")
        yield check_points(init, name="init")
        return
    check_choice("init", init, ("k-means++", "random"))
    for _ in range(count):
        if init == "random":
            chances = sample.weights / sample.weights.sum()
            replace = np.count_nonzero(chances) < k
            yield sample.points[rng.choice(n, k, replace=bool(replace), p=chances)]
        else:
            yield spread_seeds(sample, k, rng)


def _squared_distances(points: Floats, seeds: Floats) -> Floats:
    """(seeds, points)"""
    distances = np.zeros((len(seeds), len(points)))
    for axis in range(points.shape[1]):
        distances += (points[:, axis] - seeds[:, axis, None]) ** 2
    return distances


def _nearest(points: Floats, seeds: Floats) -> Ints:
    labels: Ints = _squared_distances(points, seeds).argmin(axis=0)
    return labels


def _crowded(sample: Sample, background: float, k: int) -> Bools:
    """The points in concentrations. Seeds drawn from all points would go to the scattered ones."""
    from scipy.spatial import KDTree

    n, d = sample.points.shape
    if n <= NEIGHBOURS:
        return np.ones(n, dtype=bool)
    radii, neighbours = KDTree(sample.points).query(sample.points, NEIGHBOURS + 1)
    with np.errstate(divide="ignore"):
        log_ball = d * np.log(math.sqrt(math.pi) * radii[:, -1]) - math.lgamma(d / 2 + 1)
        shares = sample.weights[neighbours[:, :-1]].sum(axis=1) / sample.weights.sum()
        log_densities = np.log(shares) - log_ball
    enough = np.sort(log_densities)[-min(n, k * NEIGHBOURS)]
    crowded: Bools = log_densities >= min(background + math.log(CROWDED), enough)
    return crowded
