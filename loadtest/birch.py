"""The fastest compiled stream clusterer that we could install: BIRCH, from Sesame (`pysame`)."""

import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import product
from multiprocessing import get_context

import numpy as np
from sklearn.metrics import adjusted_rand_score

from loadtest.sensors import TANK_EVENTS, TANK_FLAWS
from support import tanks

THRESHOLDS = 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000
BRANCHING_FACTORS = 10, 50
_EVENTS, _BATCH = 200_000, 4096


@dataclass(frozen=True)
class Run:
    threshold: float
    branching_factor: int
    events_per_second: float
    adjusted_rand: float


def most_accurate() -> Run:
    runs = [run(*settings) for settings in product(THRESHOLDS, BRANCHING_FACTORS)]
    return max(runs, key=lambda each: each.adjusted_rand)


def run(threshold: float, branching_factor: int) -> Run:
    """In a process of its own, since the library writes to standard output and to its folder."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(1, get_context("spawn"), os.chdir, (scratch,)) as process,
    ):
        return process.submit(_run, threshold, branching_factor).result()


def _run(threshold: float, branching_factor: int) -> Run:
    import pysame

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    tank = tanks.welded(np.random.default_rng(0), _EVENTS, TANK_FLAWS)
    model = pysame.Birch(2, TANK_FLAWS, threshold, branching_factor)
    start = time.perf_counter()
    for first in range(0, _EVENTS, _BATCH):
        model.partial_fit(tank.xy[first : first + _BATCH])
    seconds = time.perf_counter() - start

    labels = model.predict(tank.xy[:TANK_EVENTS])
    is_background = np.bincount(labels)[labels] < 0.01 * TANK_EVENTS  # BIRCH has no such class
    accuracy = adjusted_rand_score(tank.truth[:TANK_EVENTS], np.where(is_background, -1, labels))
    return Run(threshold, branching_factor, _EVENTS / seconds, float(accuracy))


def accuracy_of_flawmap() -> float:
    """On the same events, scored in the same way."""
    tank = tanks.welded(np.random.default_rng(0), _EVENTS, TANK_FLAWS)
    labels = tanks.zones_of(tank.xy)[1]
    return float(adjusted_rand_score(tank.truth[:TANK_EVENTS], labels[:TANK_EVENTS]))
