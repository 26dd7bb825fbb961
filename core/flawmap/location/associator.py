"""Holds the hits that wait to be associated, and what association has learnt."""

import copy
import math
from typing import Self

import numpy as np

from flawmap.location import tables
from flawmap.location.association import Rules, associate, level_prior, new_state
from flawmap.location.fit import WINDOW
from flawmap.location.layout import Layout
from flawmap.location.search import new_workspace
from flawmap.location.tables import Records, in_time_order, joined, lowest


class Associator:
    def __init__(self, layout: Layout, rules: Rules) -> None:
        self._layout, self._rules = layout, rules
        self._prior = level_prior(layout.surface)
        self._work = new_workspace(layout.grid)
        self._candidates = np.empty(WINDOW, tables.CANDIDATE)
        self._hits = np.empty(0, tables.HIT)
        self._events = np.empty(0, tables.EVENT)
        self.state = new_state(layout.surface)

    def advance(self, rows: Records, horizon: float = math.inf) -> Records:
        """The events, in order of time, that no hit after `horizon` can change or precede."""
        layout, rules = self._layout, self._rules
        if rules.by_peak and not (is_timed := rows["rise_time"] >= 0).all():
            self.state.outcomes[tables.NO_RISE_TIME] += np.count_nonzero(~is_timed)
            rows = rows[is_timed]
        hits = in_time_order(joined(self._hits, rows))
        found = np.empty(len(hits) // layout.surface.least_hits + 1, tables.EVENT)
        settled, count = associate(
            layout.surface,
            layout.grid,
            rules,
            self.state,
            self._prior,
            self._work,
            self._candidates,
            hits,
            horizon,
            found,
        )
        self._hits = hits[settled:].copy()
        events = in_time_order(joined(self._events, found[:count]))
        # A source precedes its hits by its longest path at most.
        lead = (layout.longest_path + 4 * layout.surface.span) / rules.speed
        ready = int(np.searchsorted(events["t"], horizon - lead))
        self._events = events[ready:].copy()
        if horizon == math.inf:
            self.state.recent["ringing_until"] = -math.inf  # the clock may start again
        return events[:ready]

    def fork(self) -> Self:
        """A copy that can be advanced without changing this one."""
        fork = copy.copy(self)
        fork.state = copy.deepcopy(self.state)
        return fork

    def first_pending(self) -> float:
        """No event yet to be given has a lower mark."""
        numbers = self._hits["number"][self._hits["outcome"] == tables.PENDING]
        return min(lowest(numbers), lowest(self._events["mark"]))
