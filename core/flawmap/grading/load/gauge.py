"""The gauge's samples, in bounded memory and whatever their order."""

import numpy as np

from flawmap.arrays import Floats, NamedArrays
from flawmap.events import Loads
from flawmap.grading.load.points import COUNT, LEAST, MAX_LOAD, MEAN, MOST, T, as_points, pooled
from flawmap.grading.load.trace import unspiked
from flawmap.tracking.timestamps import (
    MAX_STEPS,
    MAX_TIME,
    TimestampCorrector,
    in_seconds,
    may_step,
)

CAPACITY = 4096  # points: an hour at 1 Hz. When full they are pooled to half as many
LATEST = 64  # points that are never pooled, so that the present stays sharp


class Gauge:
    """Samples are kept in runs, with a new run wherever their clock seems to step.

    Whether it did is settled when they are read, by the events, which may come later.
    """

    def __init__(self) -> None:
        self._points: Floats = np.empty((6, 0))
        self._runs: Floats = np.empty(0)  # per point: the number of its run
        self._openings: Floats = np.empty((0, 2))  # per later run: the times before and after
        self._latest = -np.inf  # the time of the sample that came last

    def add(self, loads: Loads) -> None:
        t, load = np.asarray(loads.t, np.float64), np.asarray(loads.load, np.float64)
        if t.ndim != 1 or t.shape != load.shape:
            raise ValueError(f"loads need one time each, not {t.shape} times for {load.shape}")
        usable = (np.abs(t) <= MAX_TIME) & (np.abs(load) <= MAX_LOAD)
        t, load = in_seconds(t[usable]), load[usable]
        while len(t):
            room = CAPACITY - len(self._runs)
            self._append(t[:room], load[:room])
            t, load = t[room:], load[room:]
            while len(self._runs) == CAPACITY:
                self._make_room()

    def _append(self, t: Floats, load: Floats) -> None:
        before = np.append(self._latest, t[:-1])
        opens = may_step(before, t)
        opens &= len(self._openings) + opens.cumsum() < MAX_STEPS
        self._runs = np.append(self._runs, len(self._openings) + opens.cumsum())
        self._openings = np.vstack([self._openings, np.column_stack([before, t])[opens]])
        self._points = np.hstack([self._points, as_points(t, load)])
        self._latest = float(t[-1])

    def _make_room(self) -> None:
        """Pool the neighbours that blur least: brief, old, and of much the same load."""
        order = np.lexsort((self._points[T], self._runs))
        kept = unspiked(self._points[MEAN, order])  # once pooled, a spike would pass for a peak
        kept[-LATEST:] = True
        order = order[kept]
        points, runs = self._points[:, order], self._runs[order]
        while len(runs) > CAPACITY // 2:
            t, least, most = points[T], points[LEAST], points[MOST]
            change = np.maximum(most[1:], most[:-1]) - np.minimum(least[1:], least[:-1])
            later = points[COUNT, ::-1].cumsum()[::-1][1:]
            # The mean change is added so that a hold does not shrink to a point.
            cost = np.diff(t) * (change + change.mean() + 1e-300) / (later + CAPACITY)
            cost[(runs[1:] != runs[:-1]) | (np.arange(len(cost)) >= len(cost) - LATEST)] = np.inf
            pairs = 2 * np.argsort(cost[::2], kind="stable")[: len(runs) // 4]
            starts = np.delete(np.arange(len(runs)), pairs + 1)
            points, runs = pooled(points, starts), runs[starts]
        self._points, self._runs = points, runs

    def points(self, corrector: TimestampCorrector) -> Floats:
        """On the events' mended clock, in no particular order."""
        if not corrector.steps:
            return self._points
        points = self._points.copy()
        points[T] += corrector.offsets_after(self._openings)[self._runs.astype(np.int64)]
        return points

    def to_arrays(self) -> NamedArrays:
        if not len(self._runs):
            return {}
        arrays = {"points": self._points, "runs": self._runs, "openings": self._openings}
        return {**arrays, "latest": np.array([self._latest])}

    @staticmethod
    def from_arrays(arrays: NamedArrays) -> "Gauge":
        gauge = Gauge()
        if arrays:
            gauge._points, gauge._runs = arrays["points"].copy(), arrays["runs"].copy()
            gauge._openings, gauge._latest = arrays["openings"].copy(), float(arrays["latest"][0])
        return gauge
