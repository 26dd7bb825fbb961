"""A stream's history cut into slots of time, finest at the end, with the clocks to read it by."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.tracking.clocks import arrival_limits, edge_readings, trusted_slots
from flawmap.tracking.history import TAIL, History
from flawmap.tracking.history_loops import BUCKETS, HIGH, LABEL, LEVEL_STEP, LOW, SIZE, TICKS
from flawmap.tracking.tallies import MARKS, Tallies
from flawmap.tracking.thresholds import MIN_SAMPLE, MIN_SHARE
from flawmap.tracking.timestamps import NO_TIME

# With more events for each time than this, most share a time, which may be that of a batch.
BATCH_SIZE = 1.5
ACTIVITY_BINS = 60  # bars of the page's chart

# Slots set the resolution of the grading, and its cost. These give about 200.
_GROWTH = 1.08  # each final stretch that can be tried is this much longer than the last
_EVEN_SLOTS = BUCKETS  # so the latest events are seen no more coarsely than the older
_PAUSES = 24  # slots that open after the widest gaps
_STRETCHES = round(np.log(TAIL) / np.log(_GROWTH))
_RANKS = np.unique(np.geomspace(2, 2 * TAIL, _STRETCHES).round()).astype(np.int64)


class LevelSummary(NamedTuple):
    """Per series: its events that have an amplitude, or an energy, and their levels in dB."""

    counts: Floats
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Timeline:
    """S slots in time order, and Z zones. A clock gives a reading at each of the S + 1 edges."""

    slots: Floats  # (S, 4): LOW, HIGH, SIZE and TICKS
    tallies: Tallies  # S rows; a column per zone, then one to ignore
    trusted: slice  # the slots whose times can be believed
    ordered: bool  # the times say too little, so zones are graded on the order of events
    batched: bool
    wall: Floats  # s, at the edges of the trusted slots
    live: Floats  # the same with pauses left out
    # Per zone, the events of the stream before change detection saw it begin; 0 if it did not.
    detected_at: Floats | None = None
    _levels: dict[str, LevelSummary] = field(default_factory=dict, init=False)

    @property
    def graded(self) -> slice:
        """The slots that grades rest on."""
        return slice(0, len(self.slots)) if self.ordered else self.trusted

    @property
    def timed(self) -> bool:
        return len(self.wall) > 0

    @property
    def marks(self) -> list[str]:
        """Which of amplitude and energy the events have."""
        return [mark for mark in MARKS if f"{mark}_sum" in self.tallies.tables]

    @property
    def left_out(self) -> int:
        return round(float(self.slots[:, SIZE].sum() - self.slots[self.graded, SIZE].sum()))

    def times_at(self, edges: Floats) -> list[float | None]:
        """The times so many graded slots into the stream."""
        if not self.timed:
            return [None] * len(edges)
        edges = edges + (self.graded.start - self.trusted.start)
        return list(np.interp(edges, np.arange(len(self.wall)), self.wall).tolist())

    def during(self, start: float, end: float) -> "Timeline | None":
        """Graded on the slots between two times alone; None if there are none."""
        slots = self.slots[self.trusted]
        first = int(np.searchsorted(slots[:, LOW], start))
        stop = int(np.searchsorted(slots[:, HIGH], end, "right"))
        if stop <= first or self.live[stop] <= self.live[first]:
            return None
        edges = slice(first, stop + 1)
        trusted = slice(self.trusted.start + first, self.trusted.start + stop)
        return replace(self, trusted=trusted, wall=self.wall[edges], live=self.live[edges])

    def levels(self, mark: str) -> LevelSummary:
        if mark not in self._levels:
            self._levels[mark] = self._sum_levels(mark)
        return self._levels[mark]

    def _sum_levels(self, mark: str) -> LevelSummary:
        counts = self.tallies[f"{mark}_count"][:, :-1].sum(axis=0, dtype=np.float64)
        mean = self.tallies[f"{mark}_sum"][:, :-1].sum(axis=0) / np.maximum(counts, 1)
        square = self.tallies[f"{mark}_square"][0, :-1] / np.maximum(counts, 1)
        return LevelSummary(counts, mean * LEVEL_STEP, (square - mean * mean) * LEVEL_STEP**2)

    def warnings(self) -> list[str]:
        graded, found = self.slots[self.graded], []
        if wild := self.left_out:
            found.append(f"Events left out of the grades for a time far from all others: {wild:,}.")
        low, high, size, _ = graded[graded[:, SIZE].argmax()]
        # One slot that holds a quarter of the events and of the time can hide a whole rise.
        crowded = size > max(TAIL, MIN_SHARE * graded[:, SIZE].sum())
        if crowded and not self.ordered and high - low > MIN_SHARE * (self.wall[-1] - self.wall[0]):
            found.append("Many events came far out of time order, so grades may miss a change.")
        return found

    def activity(self) -> tuple[list[float], list[list[int]]]:
        """Even edges in time, and between them each zone's events, then all events.

        Wild times go to the ends.
        """
        counts = np.vstack([self.tallies["count"][:, :-1].T, self.slots[:, SIZE].astype(np.int64)])
        if not self.timed:
            return [], [[] for _ in counts]
        low, high = self.slots[self.trusted, LOW], self.slots[self.trusted, HIGH]
        start, end = low[0], high[-1] if high[-1] > low[0] else low[0] + 1
        edges = np.unique(np.linspace(start, end, ACTIVITY_BINS + 1 if high[-1] > start else 2))
        slot = np.maximum(np.searchsorted(low, edges) - 1, 0)
        width = (high - low)[slot]
        into = (edges - low[slot]).clip(0, width)
        passed = np.divide(into, width, out=np.ones(len(edges)), where=width > 0)
        slot += self.trusted.start
        totals = counts.cumsum(axis=1, dtype=np.int64)
        before = np.rint(totals[:, slot] - counts[:, slot] * (1 - passed))
        before[:, 0], before[:, -1] = 0, totals[:, -1]
        return edges.tolist(), np.diff(before).astype(np.int64).tolist()


def read_timeline(
    history: History, cell_zones: Ints, zones: int, brief: float, cuts: Floats
) -> Timeline:
    """Lumps of equal times that span less than `brief` seconds are read as an order only.

    No slot of the events that are kept one by one straddles any of the `cuts`.
    """
    closing = history.closing
    limits = arrival_limits(history.opening, closing) if len(closing) else (NO_TIME, NO_TIME)
    cuts = np.sort(np.append(cuts, [limits[0], np.nextafter(limits[1], np.inf)]))
    slots, bucket_slots, tail_slots = _cut_slots(history.buckets, history.tail["t"], cuts)
    places = np.zeros(BUCKETS, dtype=np.int64)
    places[history.buckets[:, LABEL].astype(np.int64)] = bucket_slots
    tallies = history.tallies.regrouped(cell_zones, zones + 1, places, len(slots))
    tail_zones = np.where(cell_zones < 0, zones, cell_zones).astype(np.int64)[history.tail_cells]
    tallies.add(tail_slots, tail_zones, history.tail)

    if slots[-1, LOW] == NO_TIME:
        return Timeline(slots, tallies, slice(0, 0), True, True, np.empty(0), np.empty(0))
    trusted, idle = trusted_slots(slots, history.opening, closing, limits)
    kept = slots[trusted]
    wall = edge_readings(kept, kept[:, HIGH])
    live = edge_readings(kept, np.maximum.accumulate(kept[:, HIGH] - idle.cumsum()))
    size, ticks, duration = kept[:, SIZE].sum(), kept[:, TICKS].sum(), live[-1] - live[0]
    batched = size > BATCH_SIZE * ticks
    untimed = slots[slots[:, HIGH] == NO_TIME, SIZE].sum()
    ordered = ticks < MIN_SAMPLE or untimed > size or duration <= (brief if batched else 0)
    return Timeline(slots, tallies, trusted, bool(ordered), bool(batched), wall, live)


def _cut_slots(buckets: Floats, t: Floats, cuts: Floats) -> tuple[Floats, Ints, Ints]:
    """The slots, then the slot of each bucket and of each event of the tail."""
    before = buckets[-1, HIGH] if len(buckets) else NO_TIME
    times, gaps = t, np.diff(t, prepend=before)
    home, late = np.empty(len(t), dtype=np.int64), np.zeros(len(buckets), dtype=np.int64)
    free: Ints | slice = slice(None)
    if gaps.min() < 0:  # some came out of order
        home = np.searchsorted(buckets[:, LOW], t, side="right") - 1
        within = t < np.append(buckets[:, HIGH], -np.inf)[home]
        late = np.bincount(home[within], minlength=len(buckets))
        free = np.flatnonzero(~within)[np.argsort(t[~within], kind="stable")]
        times = t[free]
        gaps = np.abs(np.diff(times, prepend=before))

    opens = _cuts(times, gaps)
    forced = np.searchsorted(times, np.append(cuts, buckets[:, LOW]))
    opens[forced[forced < len(times)]] = True
    starts = np.flatnonzero(opens)
    sizes = np.append(starts[1:], len(times))[: len(starts)] - starts
    ticks = np.add.reduceat(gaps != 0, starts, dtype=np.int64)

    coarse = buckets[:, :LABEL].copy()
    coarse[:, TICKS] *= 1 + late / coarse[:, SIZE]
    coarse[:, SIZE] += late
    fine = np.array([times[starts], times[starts + sizes - 1], sizes, ticks])
    slots = np.concatenate([coarse, fine.T])
    order = np.lexsort((slots[:, HIGH], slots[:, LOW]))
    places = np.argsort(order)
    home[free] = np.repeat(np.arange(len(buckets), len(slots)), sizes)

    slots = slots[order]
    steps = np.append(True, slots[1:, LOW] > slots[:-1, HIGH])
    instant = slots[:, LOW] == slots[:, HIGH]
    slots[:, TICKS] = np.where(instant, steps, np.maximum(slots[:, TICKS], steps + 1))
    return slots, places[: len(buckets)], places[home]


def _cuts(times: Floats, gaps: Floats) -> Bools:
    """Which of the sorted times open a slot: ever more towards the end, and after wide gaps."""
    count = len(times)
    if count <= _PAUSES:
        return np.ones(count, dtype=bool)
    opens = np.zeros(count, dtype=bool)
    opens[:: max(count // _EVEN_SLOTS, 4)] = True
    opens[count - _RANKS[: np.searchsorted(_RANKS, count)]] = True
    opens |= gaps > np.partition(gaps, -_PAUSES)[-_PAUSES]
    return opens
