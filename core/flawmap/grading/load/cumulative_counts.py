"""Each zone's running totals, at times that no slot straddles, so that counts are exact."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.tracking.history_loops import HIGH, LOW, SIZE
from flawmap.tracking.significance import surprise
from flawmap.tracking.thresholds import PLAIN, STRAY_MARGIN
from flawmap.tracking.timeline import Timeline


@dataclass(frozen=True)
class Edges:
    """Times, and the number of slots before each."""

    index: Ints
    t: Floats

    def __getitem__(self, key: object) -> "Edges":
        return Edges(self.index[key], self.t[key])  # type: ignore[call-overload]


class CumulativeCounts:
    """Tables have a row per zone and a column per edge."""

    def __init__(self, timeline: Timeline, background_shares: Floats) -> None:
        self.timeline = timeline
        slots = timeline.slots[timeline.trusted]
        self.low, self.high = slots[:, LOW], slots[:, HIGH]
        self.counts = self.running("count")
        background = np.append(0, slots[:, SIZE].cumsum()) - self.counts.sum(axis=0)
        self.strays = STRAY_MARGIN * background_shares[:, None] * background

    def running(self, table: str, slots: Bools | None = None) -> Floats:
        """Of one of the tallies; with `slots`, of those alone."""
        added = self.timeline.tallies[table][self.timeline.trusted, :-1].T
        totals = np.zeros((len(added), added.shape[1] + 1))
        np.cumsum(added if slots is None else added * slots, axis=1, out=totals[:, 1:])
        return totals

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

    def between(self, start: Edges, end: Edges) -> tuple[Floats, Floats, Floats]:
        """Each zone's events, the strays to allow for, and the seconds."""
        counts, strays = self.counts, self.strays
        events = counts[:, end.index] - counts[:, start.index]
        return events, strays[:, end.index] - strays[:, start.index], end.t - start.t

    @cached_property
    def awake(self) -> Ints:
        """Per zone, the edge by which it has plainly begun to emit; the last edge if never."""
        excess = self.counts - self.strays
        begin = excess.shape[1] - 1 - excess[:, ::-1].argmin(axis=1)[:, None]
        events = self.counts - np.take_along_axis(self.counts, begin, 1)
        strays = self.strays - np.take_along_axis(self.strays, begin, 1)
        plain = surprise(events.clip(min=0), strays.clip(min=0)) >= PLAIN
        plain[:, -1] = True
        return np.asarray(plain.argmax(axis=1))
