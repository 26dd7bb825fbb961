"""Each series' running totals, at times that no slot straddles, so that counts are exact."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.tracking.history_loops import HIGH, LOW, SIZE
from flawmap.tracking.significance import excess_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, Z_STRONG
from flawmap.tracking.time_series import running_totals
from flawmap.tracking.timeline import Timeline


@dataclass(frozen=True)
class Edges:
    """Times, and the number of slots before each."""

    index: Ints
    t: Floats

    def __getitem__(self, key: object) -> "Edges":
        return Edges(self.index[key], self.t[key])  # type: ignore[call-overload]


class Counts(NamedTuple):
    """What some windows of time hold."""

    events: Floats  # (series, windows)
    background: Floats  # (series, windows): how many of them the background may explain
    seconds: Floats  # (windows,)


class CumulativeCounts:
    """Tables have a row per series and a column per edge."""

    def __init__(self, timeline: Timeline, background_shares: Floats) -> None:
        self.timeline = timeline
        slots = timeline.slots[timeline.trusted]
        self.low, self.high = slots[:, LOW], slots[:, HIGH]
        self.counts = self.running("count")
        outside = running_totals(slots[:, SIZE]) - self.counts.sum(axis=0)
        self.background = BACKGROUND_MARGIN * background_shares[:, None] * outside

    def running(self, table: str, slots: Bools | None = None) -> Floats:
        """Of one of the tallies; with `slots`, of those alone."""
        added = self.timeline.tallies[table][self.timeline.trusted, :-1].T
        return running_totals(added if slots is None else added * slots)

    def after(self, t: Floats) -> Edges:
        """The first edge at or after each time."""
        index = np.searchsorted(self.low, t)
        return Edges(index, np.maximum(t, np.append(-np.inf, self.high)[index]))

    def before(self, t: Floats) -> Edges:
        """The last edge at or before each time."""
        index = np.searchsorted(self.high, t)
        return Edges(index, np.minimum(t, np.append(self.low, np.inf)[index]))

    def within(self, grid: Floats) -> Edges:
        """Edges for each row of sorted times, none outside the first and last of its row."""
        edges, last = self.after(grid), self.before(grid[..., -1:])
        index = np.maximum(np.minimum(edges.index, last.index), edges.index[..., :1])
        return Edges(index, np.maximum(np.minimum(edges.t, last.t), edges.t[..., :1]))

    def between(self, start: Edges, end: Edges) -> Counts:
        events = self.counts[:, end.index] - self.counts[:, start.index]
        background = self.background[:, end.index] - self.background[:, start.index]
        return Counts(events, background, end.t - start.t)

    def during(self, windows: Floats) -> Counts:
        """`windows` has a row of start and end for each."""
        edges = self.within(windows)
        return self.between(edges[:, 0], edges[:, 1])

    @cached_property
    def onsets(self) -> Ints:
        """Per series, the edge by which it has clearly begun to emit; the last edge if never.

        Counts start where the excess over the background is least, as in a CUSUM chart.
        """
        excess = self.counts - self.background
        start = excess.shape[1] - 1 - excess[:, ::-1].argmin(axis=1)[:, None]
        events = self.counts - np.take_along_axis(self.counts, start, 1)
        background = self.background - np.take_along_axis(self.background, start, 1)
        begun = excess_z(events.clip(min=0), background.clip(min=0)) >= Z_STRONG
        begun[:, -1] = True
        return np.asarray(begun.argmax(axis=1))
