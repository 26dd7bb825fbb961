"""A zone's life from its onset, as running totals at the edges of the timeline's slots."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.kernels.history import LEVEL_STEP, SIZE, TICKS
from flawmap.model.arrays import Floats
from flawmap.tracking.tallies import MARKS
from flawmap.tracking.timeline import Timeline

LEAST_REFERENCE = 50  # background events that can stand in for a clock


@dataclass(frozen=True)
class Clock:
    readings: Floats
    counts_events: bool = False  # so its readings vary by chance too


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
    ticks: Floats  # different times in the stream
    age: Floats  # s without pauses; where `ordered`, events of the stream
    clocks: list[Clock]  # a change of rate must show on all of these
    others: Clock  # events outside the zone
    levels: dict[str, Levels]
    ordered: bool
    lumpy: bool
    onset_t: float | None
    onset_n: float  # events of the stream before the onset
    onset_age: float  # the stream's age then
    earlier: float  # the zone's events among them


def trace_courses(timeline: Timeline, background_shares: Floats) -> list[Course]:
    graded, tables = timeline.graded, timeline.tallies.tables
    counts = _running(tables["count"][graded, :-1].T.astype(np.float64))
    sizes, ticks = _running(timeline.slots[graded][:, [SIZE, TICKS]].T)
    background = sizes - counts.sum(axis=0)
    age = sizes if timeline.ordered else timeline.live - timeline.live[0]
    wall = sizes if timeline.ordered else timeline.wall - timeline.wall[0]
    shared = np.array([sizes, ticks, background, age, wall])
    marks = [mark for mark in MARKS if f"{mark}_sum" in tables]
    names = [f"{mark}_{part}" for mark in marks for part in ("count", "sum")]
    marked = [_running(tables[name][graded, :-1].T.astype(np.float64)) for name in names]

    courses = []
    for zone, share in enumerate(background_shares):
        onset = _onset(counts[zone], share * background, age)
        series = np.vstack([shared, counts[zone], *(table[zone] for table in marked)])
        slot = int(onset)
        start = series[:, slot] + (onset - slot) * (series[:, slot + 1] - series[:, slot])
        start[len(shared) :] = series[len(shared) :, slot]  # that slot's events follow the onset
        series = series[:, slot:] - start[:, None]
        series[:, 0] = 0
        levels = {
            mark: Levels(number, total * LEVEL_STEP, _variance(timeline, mark, zone))
            for mark, number, total in zip(marks, series[6::2], series[7::2], strict=True)
            if number[-1] > 0
        }
        courses.append(_course(timeline, series, start, onset, share, levels))
    return courses


def _course(
    timeline: Timeline,
    series: Floats,
    start: Floats,
    onset: float,
    share: float,
    levels: dict[str, Levels],
) -> Course:
    sizes, ticks, background, age, wall, counts = series[:6]
    others = Clock(np.maximum.accumulate(sizes - counts), counts_events=True)
    if not timeline.ordered:
        clocks = [Clock(age), Clock(wall)]
    elif background[-1] >= LEAST_REFERENCE:
        clocks = [Clock(background, counts_events=True), others]
    else:
        clocks = [Clock(sizes)]
    onset_t = None
    if timeline.timed:
        edge = onset + timeline.graded.start - timeline.trusted.start
        onset_t = float(np.interp(edge, np.arange(len(timeline.wall)), timeline.wall))
    return Course(
        counts=counts,
        expected=share * background,
        ticks=ticks,
        age=age,
        clocks=clocks,
        others=others,
        levels=levels,
        ordered=timeline.ordered,
        lumpy=timeline.lumpy,
        onset_t=onset_t,
        onset_n=float(start[0]),
        onset_age=float(start[3]),
        earlier=float(start[5]),
    )


def _running(values: Floats) -> Floats:
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def _onset(counts: Floats, expected: Floats, age: Floats) -> float:
    """Where, in slots, the zone leaves behind what background and a few strays can explain."""
    total = counts[-1]
    contrast = max(total / max(expected[-1], 1e-9), 1.001)
    margin = min((contrast - 1) / math.log(contrast), 4.0)  # likeliest change point, if faint
    strays = min(5 + 0.02 * total, 0.2 * total, 50.0)
    slot = int(np.argmax((margin * expected + strays * age / age[-1] - counts)[:-1]))
    # Within that slot, assume the pace of the events that follow.
    end = min(int(np.searchsorted(counts, counts[slot + 1] + 20)), len(counts) - 1)
    following, length = counts[end] - counts[slot + 1], age[slot + 1] - age[slot]
    if following <= 0 or length <= 0:
        return slot
    needed = (counts[slot + 1] - counts[slot]) * (age[end] - age[slot + 1]) / following
    return slot + min(max(1 - float(needed / length), 0.0), 0.999999)


def _variance(timeline: Timeline, mark: str, zone: int) -> float:
    tables = timeline.tallies.tables
    count = max(int(tables[f"{mark}_count"][:, zone].sum()), 1)
    mean = tables[f"{mark}_sum"][:, zone].sum() / count
    return float(tables[f"{mark}_square"][0, zone] / count - mean * mean) * LEVEL_STEP**2
