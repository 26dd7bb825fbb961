"""A zone's life from its onset, as running totals at the edges of the timeline's slots."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.history_loops import LEVEL_STEP, SIZE, TICKS
from flawmap.tracking.onset import find_onsets
from flawmap.tracking.significance import Clock, burstiness
from flawmap.tracking.tallies import MARKS
from flawmap.tracking.thresholds import ENOUGH
from flawmap.tracking.timeline import Timeline


@dataclass(frozen=True)
class Levels:
    """A mark in dB: running counts and sums, and the variance of one event."""

    counts: Floats
    sums: Floats
    variance: float


@dataclass(frozen=True)
class TimeSeries:
    """Every array starts from 0 at the zone's onset and ends at the stream's latest event.

    Most zones show no change at first sight, so the clocks that would test one are made on demand.
    """

    counts: Floats  # the zone's events
    expected: Floats  # those that the background alone would have put in its area
    sizes: Floats  # events of the stream
    ticks: Floats  # different times in the stream
    scattered: Floats  # events outside all zones
    age: Floats  # s without pauses; where `ordered`, events of the stream
    elapsed: Floats  # s with pauses; unused where `ordered`
    levels: dict[str, Levels]
    ordered: bool
    lumpy: bool
    first_t: float | None  # None where no stray precedes the zone's own first event
    onset_t: float | None
    onset_n: float  # events of the stream before the onset
    swings: bool = False  # the load goes up and down, and the zone's rate may follow it

    @property
    def by_background(self) -> bool:
        return self.ordered and self.scattered[-1] >= ENOUGH

    @property
    def paces(self) -> Floats:
        """What rates are measured by: the age, or where `ordered` the background."""
        return self.scattered if self.by_background else self.age

    @cached_property
    def pace(self) -> Clock:
        return self._clock(self.paces, self.by_background)

    @cached_property
    def others(self) -> Clock:
        """Events outside this zone."""
        return self._clock(np.maximum.accumulate(self.sizes - self.counts), True)

    @property
    def wall(self) -> Clock:
        return Clock(self.elapsed, self.by_background, self.pace.burstiness)

    @property
    def background(self) -> Clock:
        return Clock(self.scattered, True, self.others.burstiness)

    def _clock(self, readings: Floats, counts_events: bool) -> Clock:
        return Clock(readings, counts_events, burstiness(self.counts, readings, counts_events))

    def share_since(self, n: int) -> float:
        """The share of the zone's life that has passed since the stream had `n` events."""
        then = np.interp(n - self.onset_n, self.sizes, self.age)
        return float(1 - then / self.age[-1]) if self.age[-1] > 0 else 0.0


def time_series_of(
    timeline: Timeline, background_shares: Floats, critical: Sequence[bool]
) -> list[TimeSeries]:
    """Each zone's course. One that is `critical` keeps the quiet past that made it so."""
    if not len(critical):
        return []
    tables, graded = timeline.tallies.tables, timeline.graded
    marks = [mark for mark in MARKS if f"{mark}_sum" in tables]
    names = ["count", *(f"{mark}_{part}" for mark in marks for part in ("count", "sum"))]
    own = _running(np.array([tables[name][graded, :-1].T for name in names], dtype=np.float64))
    own[2::2] *= LEVEL_STEP
    variances = {mark: timeline.levels(mark)[2].tolist() for mark in marks}

    sizes, ticks = _running(timeline.slots[graded][:, [SIZE, TICKS]].T)
    age = sizes if timeline.ordered else timeline.live - timeline.live[0]
    wall = sizes if timeline.ordered else timeline.wall - timeline.wall[0]
    # Rounding can make a clock of huge readings step back.
    stream = np.maximum.accumulate([sizes, ticks, sizes - own[0].sum(axis=0), age, wall], axis=1)
    expected = background_shares[:, None] * stream[2]
    beginnings, onsets = find_onsets(own[0], expected, stream[3], np.array(critical))
    inherited = np.zeros(len(onsets), dtype=bool)  # whether its cells held events before it woke
    if timeline.wakes is not None:
        wakes = timeline.wakes - timeline.slots[: graded.start, SIZE].sum()
        woke = np.minimum(np.interp(wakes, sizes, np.arange(len(sizes))), len(sizes) - 1.000001)
        inherited = wakes > 0
        beginnings = np.where(inherited, woke, beginnings)
        onsets = np.where(inherited & ~(onsets > np.ceil(woke)), woke, onsets)
    first_times, onset_times = timeline.times_at(beginnings), timeline.times_at(onsets)
    slots = onsets.astype(np.int64)
    starts = stream[:, slots] + (onsets - slots) * (stream[:, slots + 1] - stream[:, slots])
    left_out = timeline.left_out

    all_series = []
    for zone, slot in enumerate(slots.tolist()):
        since = np.maximum(stream[:, slot:] - starts[:, zone, None], 0)
        counts, *marked = own[:, zone, slot:] - own[:, zone, slot, None]
        sizes, ticks, scattered, age, wall = since
        levels = zip(marks, marked[::2], marked[1::2], strict=True)
        series = TimeSeries(
            counts=counts,  # that slot's events follow the onset
            expected=background_shares[zone] * scattered,
            sizes=sizes,
            ticks=ticks,
            scattered=scattered,
            age=age,
            elapsed=wall,
            levels={m: Levels(n, sums, variances[m][zone]) for m, n, sums in levels if n[-1] > 0},
            ordered=timeline.ordered,
            lumpy=timeline.lumpy,
            first_t=first_times[zone]
            if inherited[zone] or own[0, zone, int(beginnings[zone])]
            else None,
            onset_t=onset_times[zone],
            onset_n=float(starts[0, zone]) + left_out,
        )
        all_series.append(series)
    return all_series


def _running(table: Floats) -> Floats:
    """The total before each entry of the last axis, and after them all."""
    totals = np.zeros((*table.shape[:-1], table.shape[-1] + 1))
    np.cumsum(table, axis=-1, out=totals[..., 1:])
    return totals
