"""Hits through the noise filter and association, at one wave speed and with one timing."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flawmap.arrays import Floats
from flawmap.location import tables
from flawmap.location.association import Rules, State
from flawmap.location.associator import Associator
from flawmap.location.layout import Layout
from flawmap.location.noise import Causes, Noise, NoiseRules, find_noise
from flawmap.location.tables import Records, as_hits, in_time_order, joined, lowest

REORDER = 1.0  # s; instruments write a hit when it ends, and end it within a second


@dataclass(frozen=True)
class Setup:
    """What is known of a rig before its hits are seen."""

    layout: Layout
    metre: float  # in the layout's unit
    noise: NoiseRules
    on_step: Callable[[], object]  # called between pieces of long work, which it may end by raising

    def noise_in(self, rows: Records) -> Causes:
        return find_noise(as_hits(rows), self.noise, exact_times=True)


class Pipeline:
    """Its events depend on the sequence of hits alone, not on how that was cut into calls."""

    def __init__(self, setup: Setup, rules: Rules, reorder: float) -> None:
        self._setup, self._reorder = setup, reorder
        self._associator = Associator(setup.layout, rules)
        self._latest = -math.inf  # the latest time since the clock last started
        # Hits wait until those around them are known. The last to have left stay as their context.
        self._waiting = self._context = np.empty(0, tables.HIT)
        self.noise_counts = np.zeros(len(Noise), np.int64)
        self.events = self.clock_restarts = 0

    @property
    def state(self) -> State:
        return self._associator.state

    def add(self, rows: Records, finish: bool = False) -> Records:
        """The events that no later hit can change, or with `finish` all that are left."""
        restarts, self._latest = clock_restarts(rows["t"], self._latest, self._reorder)
        self.clock_restarts += len(restarts)
        starts = [0, *restarts]
        found = [self._advance(rows[start:end], math.inf) for start, end in pairwise(starts)]
        horizon = math.inf if finish else self._latest - self._reorder
        events = joined(*found, self._advance(rows[starts[-1] :], horizon))
        self.events += len(events)
        return events

    def preview(self) -> Records:
        """The events that are left, were no more hits to come."""
        fork = copy.copy(self)
        fork._associator, fork.noise_counts = self._associator.fork(), self.noise_counts.copy()
        return fork.add(self._waiting[:0], finish=True)

    def first_pending(self) -> float:
        """No event yet to be given has a lower mark."""
        return min(lowest(self._waiting["number"]), self._associator.first_pending())

    def _advance(self, rows: Records, horizon: float) -> Records:
        """No hit before `horizon` is still to come."""
        reach, known = self._setup.noise.reach, len(self._context)
        rows = joined(self._context, in_time_order(joined(self._waiting, rows)))
        t = rows["t"].copy()
        ready, needed = np.searchsorted(t, [horizon - reach, horizon])
        ready = max(ready, known)
        causes = self._setup.noise_in(rows[:needed])[known:ready]
        self.noise_counts += np.bincount(causes, minlength=len(Noise))
        self._context = rows[np.searchsorted(t, horizon - 2 * reach) : ready].copy()
        self._waiting = rows[ready:].copy()
        clean = rows[known:ready].take(np.flatnonzero(causes == Noise.NONE))
        return self._associator.advance(clean, horizon - reach)


def clock_restarts(t: Floats, latest: float, reorder: float = REORDER) -> tuple[list[int], float]:
    """The rows that fall more than `reorder` behind the latest time since the last such row.

    Also gives that latest time, for the next call.
    """
    running = np.maximum.accumulate(np.append(latest, t))
    if (t >= running[:-1] - reorder).all():
        return [], float(running[-1])
    restarts = []
    for row, time in enumerate(t.tolist()):
        if time < latest - reorder:
            restarts.append(row)
            latest = time
        latest = max(latest, time)
    return restarts, latest
