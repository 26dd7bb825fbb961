"""The search for zones beside scikit-learn and river.

Times are CPU seconds on one core.
"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np
from river.cluster import DBSTREAM
from scipy.spatial import KDTree
from sklearn.cluster import HDBSCAN
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from flawmap.arrays import Floats, Ints
from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from loadtest.sensors import TANK_EVENTS, TANK_FLAWS
from support import tanks

Result = TypeVar("Result")

PEER_KINDS = ("eleven flaws", "Student t, 3 degrees", "L-shaped crack", "even background")
PEER_SETTINGS = {
    "flawmap": "Default settings; the time covers the summary, the search and the labels.",
    "GaussianMixture": "Full covariances, one start for each K from 1 to 20, chosen by BIC. It "
    "has no background class, so components that cover over 1 % of the wall count as background.",
    "HDBSCAN": "The best for each tank, judged by the truth, of min_cluster_size 50, 200 and 600, "
    "with and without allow_single_cluster. The time is that of the best run alone.",
    "DBSTREAM": "The best for each tank, judged by the truth, of clustering_threshold 60 and 120 "
    "mm, with slow fading. Events beyond that radius from every micro-cluster, or in clusters of "
    "under 1 % of the events, count as background. The time is that of learn_one in the best run.",
}


def measure(repeats: int = 9) -> dict[str, float]:
    """Our times are medians; the reference runs once, as it takes seconds.

    `seconds` runs from raw positions to zones, so it includes the summary.
    """
    xy = tanks.welded(np.random.default_rng(0), TANK_EVENTS, TANK_FLAWS).xy
    _check(tanks.summarised(xy))
    with threadpool_limits(1):
        ours = np.median([_timed(lambda: search(tanks.summarised(xy)))[1] for _ in range(repeats)])
        reference = _timed(partial(_best_mixture, xy))[1]
    return {
        "seconds": float(ours),
        "scikit_learn_seconds": reference,
        "ratio": float(reference / ours),
    }


def peers(events: int = TANK_EVENTS) -> list[dict[str, str | float]]:
    """A row per kind of tank and method. PEER_SETTINGS says how each method was run."""
    methods = {
        "flawmap": _flawmap,
        "GaussianMixture": _gaussian_mixture,
        "HDBSCAN": _hdbscan,
        "DBSTREAM": _dbstream,
    }
    rows: list[dict[str, str | float]] = []
    for kind in PEER_KINDS:
        tank = tanks.KINDS[kind](np.random.default_rng(0), events)
        tanks.zones_of(tank.xy)  # loads the kernels
        for method, run in methods.items():
            with threadpool_limits(1):
                runs = [_score(tank, labels) | {"seconds": s} for labels, s in run(tank.xy)]
            best = max(runs, key=lambda r: r["adjusted_rand"] - abs(r["zones"] - r["flaws"]) / 100)
            rows.append({"tank": kind, "method": method, **best})
    return rows


def _score(tank: tanks.Tank, labels: Ints) -> dict[str, float]:
    return {
        "flaws": tank.flaws,
        "zones": len(np.unique(labels[labels >= 0])),
        "adjusted_rand": float(adjusted_rand_score(tank.truth, labels)),
    }


def _timed(run: Callable[[], Result]) -> tuple[Result, float]:
    start = time.process_time()
    return run(), time.process_time() - start


def _check(summary: Summary) -> None:
    if (found := tanks.zone_count(search(summary))) != TANK_FLAWS:
        raise RuntimeError(f"{found} zones of {TANK_FLAWS} at {summary.n:,} events")


def _best_mixture(xy: Floats) -> GaussianMixture:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [GaussianMixture(k, random_state=0).fit(xy) for k in range(1, 21)]
    return min(fits, key=lambda fit: fit.bic(xy))


def _flawmap(xy: Floats) -> list[tuple[Ints, float]]:
    return [_timed(lambda: tanks.zones_of(xy)[1])]


def _gaussian_mixture(xy: Floats) -> list[tuple[Ints, float]]:
    fit, seconds = _timed(partial(_best_mixture, xy))
    is_wide = 2 * np.pi * np.sqrt(np.linalg.det(fit.covariances_)) > 0.01 * tanks.SHELL.prod()
    labels = fit.predict(xy)
    return [(np.where(is_wide[labels], -1, labels), seconds)]


def _hdbscan(xy: Floats) -> list[tuple[Ints, float]]:
    return [
        _timed(partial(HDBSCAN(size, allow_single_cluster=single, copy=True).fit_predict, xy))
        for size in (50, 200, 600)
        for single in (False, True)
    ]


def _dbstream(xy: Floats) -> list[tuple[Ints, float]]:
    runs = []
    events = [{0: x, 1: y} for x, y in xy.tolist()]
    for radius in (60.0, 120.0):
        model = DBSTREAM(radius, fading_factor=0.001, cleanup_interval=200)
        seconds = _timed(partial(list, map(model.learn_one, events)))[1]
        centres = [micro.center for micro in model.micro_clusters.values()]
        gaps, nearest = KDTree([list(centre.values()) for centre in centres]).query(xy)
        labels = np.array([model.predict_one(centre) for centre in centres])[nearest]
        is_far = gaps > radius
        is_few = np.bincount(labels, ~is_far)[labels] < 0.01 * len(xy)
        runs.append((np.where(is_far | is_few, -1, labels), seconds))
    return runs
