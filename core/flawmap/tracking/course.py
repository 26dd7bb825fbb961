"""A zone's life from its onset, as running totals at the edges of the timeline's slots."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flawmap.kernels.history import LEVEL_STEP, SIZE, TICKS
from flawmap.model.arrays import Floats
from flawmap.tracking.chance import Clock, burstiness
from flawmap.tracking.onset import find_beginning, find_onset
from flawmap.tracking.tallies import MARKS
from flawmap.tracking.timeline import Timeline

LEAST_REFERENCE = 50  # background events that can stand in for a clock


@dataclass(frozen=True)
class Levels:
    """A mark in dB: running counts and sums, and the variance of one event."""

    counts: Floats
    sums: Floats
    variance: float


@dataclass(frozen=True)
class Course:
    """Every array starts from 0 at the zone's onset and ends at the stream's latest event."""

    counts: Floats  # the zone's events
    expected: Floats  # those that the background alone would have put in its area
    sizes: Floats  # events of the stream; any with a wild time count from the start
    ticks: Floats  # different times in the stream
    age: Floats  # s without pauses; where `ordered`, events of the stream
    pace: Clock  # what rates are measured by: the age, or where `ordered` the background
    wall: Clock  # the age with pauses; unused where `ordered`
    background: Clock  # events outside all zones
    others: Clock  # events outside this zone
    levels: dict[str, Levels]
    ordered: bool
    lumpy: bool
    first_t: float | None  # None where no stray precedes the zone's own first event
    onset_t: float | None
    onset_n: float  # events of the stream before the onset

    def share_since(self, n: int) -> float:
        """The share of the zone's life that has passed since the stream had `n` events."""
        then = np.interp(n - self.onset_n, self.sizes, self.age)
        return float(1 - then / self.age[-1]) if self.age[-1] > 0 else 0.0


def trace_courses(
    timeline: Timeline, background_shares: Floats, critical: Sequence[bool]
) -> list[Course]:
    """Each zone's course. One that is `critical` keeps the quiet past that made it so."""
    sizes, ticks = _running(timeline.slots[timeline.graded][:, [SIZE, TICKS]])
    background = sizes - _running(timeline.tallies["count"][timeline.graded, :-1]).sum(axis=0)
    age = sizes if timeline.ordered else timeline.live - timeline.live[0]
    wall = sizes if timeline.ordered else timeline.wall - timeline.wall[0]
    # Rounding can make a clock of huge readings step back.
    stream = np.maximum.accumulate(np.array([sizes, ticks, background, age, wall]), axis=1)
    return [
        _trace(timeline, stream, zone, share, critical[zone])
        for zone, share in enumerate(background_shares)
    ]


def _trace(timeline: Timeline, stream: Floats, zone: int, share: float, critical: bool) -> Course:
    tables = timeline.tallies.tables
    marks = [mark for mark in MARKS if f"{mark}_sum" in tables]
    names = ["count", *(f"{mark}_{part}" for mark in marks for part in ("count", "sum"))]
    own = _running(np.column_stack([tables[name][timeline.graded, zone] for name in names]))
    _, _, background, age, _ = stream
    onset = find_onset(own[0], share * background, age, critical)
    beginning = min(find_beginning(own[0], share * background, age), onset)
    first_t = timeline.time_at(beginning) if own[0, int(beginning)] else None

    slot = int(onset)
    start = stream[:, slot] + (onset - slot) * (stream[:, slot + 1] - stream[:, slot])
    sizes, ticks, background, age, wall = (stream[:, slot:] - start[:, None]).clip(min=0)
    counts, *marked = own[:, slot:] - own[:, slot, None]  # that slot's events follow the onset
    by_background = timeline.ordered and background[-1] >= LEAST_REFERENCE
    pace = _clock(counts, background if by_background else age, by_background)
    others = _clock(counts, np.maximum.accumulate(sizes - counts), True)
    return Course(
        counts=counts,
        expected=share * background,
        sizes=sizes + timeline.left_out,
        ticks=ticks,
        age=age,
        pace=pace,
        wall=replace(pace, readings=wall),
        background=replace(others, readings=background),
        others=others,
        levels={
            mark: Levels(number, total * LEVEL_STEP, _variance(timeline, mark, zone))
            for mark, number, total in zip(marks, marked[::2], marked[1::2], strict=True)
            if number[-1] > 0
        },
        ordered=timeline.ordered,
        lumpy=timeline.lumpy,
        first_t=first_t,
        onset_t=timeline.time_at(onset),
        onset_n=float(start[0]),
    )


def _clock(counts: Floats, readings: Floats, counts_events: bool) -> Clock:
    return Clock(readings, counts_events, burstiness(counts, readings, counts_events))


def _running(table: Floats) -> Floats:
    """(columns, rows + 1): the total of each column before each row."""
    totals = np.zeros((table.shape[1], len(table) + 1))
    np.cumsum(table.T, axis=1, dtype=np.float64, out=totals[:, 1:])
    return totals


def _variance(timeline: Timeline, mark: str, zone: int) -> float:
    tables = timeline.tallies.tables
    count = max(int(tables[f"{mark}_count"][:, zone].sum()), 1)
    mean = tables[f"{mark}_sum"][:, zone].sum() / count
    return float(tables[f"{mark}_square"][0, zone] / count - mean * mean) * LEVEL_STEP**2
