"""Holds the hits that wait for the sweep, and what the sweep has learnt."""

import copy
import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Hits
from flawmap.location import grouping
from flawmap.location.grouping import FATE, NUMBER, OPEN, Rules, T
from flawmap.location.layout import Layout
from flawmap.location.located import Located
from flawmap.location.search import new_search


def as_rows(hits: Hits, sensors: Ints, numbers: Ints, peak: bool) -> Floats:
    """In the columns that `grouping` names."""
    zeros = np.zeros(len(hits))
    measures = hits.amplitude, hits.energy, hits.rise_time if peak else zeros, hits.duration
    return np.column_stack(
        [hits.t, sensors, *measures, hits.load, numbers, zeros + 1, zeros + OPEN]
    )


def as_located(events: Floats) -> Located:
    t, _, _, amplitude, energy, load, hits, residual, error, mark, _ = events.T.copy()
    hits, mark = hits.astype(np.int64), mark.astype(np.int64)
    return Located(t, events[:, 1:3].copy(), amplitude, energy, load, hits, residual, error, mark)


class Sweeper:
    def __init__(self, layout: Layout, rules: Rules) -> None:
        self._layout, self._rules = layout, rules
        self._search = new_search(layout.grid)
        self.memory = grouping.new_memory(len(layout.channels))
        self._hits = np.empty((0, FATE + 1))
        self._events = np.empty((0, grouping.EVENT_COLUMNS))

    def advance(self, rows: Floats, horizon: float = math.inf) -> Floats:
        """The events, in order of time, that no hit after `horizon` can change or precede."""
        layout = self._layout
        hits = _in_order(np.concatenate([self._hits, rows]))
        found = np.empty((len(hits) // 3 + 1, grouping.EVENT_COLUMNS))
        settled, count = grouping.sweep(
            layout.surface,
            layout.grid,
            self._search,
            self._rules,
            self.memory,
            hits,
            horizon,
            found,
        )
        self._hits = hits[settled:].copy()
        events = _in_order(np.concatenate([self._events, found[:count]]))
        # A source precedes its hits by its longest path at most.
        lead = (float(layout.grid.distances.max()) + 4 * layout.surface.span) / self._rules.speed
        ready = int(np.searchsorted(events[:, T], horizon - lead))
        self._events = events[ready:].copy()
        if horizon == math.inf:
            self.memory.ringing[:] = -np.inf  # the clock may start again
        return events[:ready]

    def preview(self) -> Floats:
        """The events that are held, were no more hits to come."""
        trial = copy.copy(self)
        trial.memory = copy.deepcopy(self.memory)
        return trial.advance(self._hits[:0])

    def first_open(self) -> float:
        """No event yet to be given has a lower mark."""
        numbers = self._hits[self._hits[:, FATE] == OPEN, NUMBER]
        marks = as_located(self._events).mark.astype(float)
        return float(min(numbers.min(initial=math.inf), marks.min(initial=math.inf)))


def _in_order(rows: Floats) -> Floats:
    t = rows[:, T].copy()
    return rows if (t[:-1] <= t[1:]).all() else rows.take(t.argsort(kind="stable"), axis=0)
