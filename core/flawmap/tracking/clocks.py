"""Makes a clock of event times that may hold wild values, pauses and lumps.

Slots are rows of LOW, HIGH, SIZE and TICKS, in time order.
"""

import math
from bisect import bisect_right

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.history_loops import HIGH, LOW, SIZE, TICKS
from flawmap.tracking.thresholds import (
    FALSE_ALARM_RATE,
    LARGE_SAMPLE,
    MIN_RATIO,
    MIN_SAMPLE,
    MIN_SHARE,
)
from flawmap.tracking.timestamps import NO_TIME

# Quartile ranges beyond which an exponential gap lies as seldom as a false alarm.
_FENCE = math.log(1 / (4 * FALSE_ALARM_RATE), 3)
_AROUND = MIN_SAMPLE // 2  # changes of time on either side that give the usual gap


def arrival_limits(opening: Floats, closing: Floats) -> tuple[float, float]:
    """The times at which the stream began and ends, if its events came roughly in order."""
    return -_fence(-opening), _fence(closing)


def _fence(times: Floats) -> float:
    """The latest time that is not an outlier."""
    ordered = sorted(times.tolist())
    low, high = ordered[len(times) // 4], ordered[3 * len(times) // 4]
    return float(ordered[bisect_right(ordered, high + _FENCE * (high - low)) - 1])


def trusted_slots(
    slots: Floats, opening: Floats, closing: Floats, limits: tuple[float, float]
) -> tuple[slice, Floats]:
    """The slots left without those of bad clocks, and the pause before each.

    `opening` and `closing` are the times that came first and last, with these `arrival_limits`.
    """
    first = int(np.searchsorted(slots[:, LOW], NO_TIME, side="right"))
    slots = slots[first:]
    low, high, seen = slots[:, LOW], slots[:, HIGH], slots[:, SIZE].cumsum()
    # Up to a part at either end may have a bad clock, which leaves a sound half.
    bulk = np.searchsorted(seen, [MIN_SHARE * seen[-1], (1 - MIN_SHARE) * seen[-1]])
    anchors = [np.sort(times)[len(times) // 2] for times in (opening, closing)]
    core = [*bulk.tolist(), *np.searchsorted(high[:-1], anchors).tolist()]
    start, end = min(core), max(core)

    # Wild times lie beyond a gap as long as the stream.
    far = low[1:] - high[:-1] > high[end] - low[start]
    breaks = np.flatnonzero(far) + 1
    begin = int(breaks[breaks <= start].max(initial=0))
    stop = int(breaks[breaks > end].min(initial=len(low)))

    # A clock that is somewhat off leaves a thin fringe before the first arrivals or after the last.
    began, ends = limits
    early, late = int(np.searchsorted(high, began)), int(np.searchsorted(low, ends, side="right"))
    own = (opening < began).sum(), (closing > ends).sum()
    if begin < early <= start and _is_fringe(
        slots[begin:early], slots[early : bulk[0] + 1], own[0]
    ):
        begin = early
    if end < late < stop and _is_fringe(slots[late:stop], slots[bulk[1] : late], own[1]):
        stop = late
    return slice(first + begin, first + stop), _idle_times(slots[begin:stop])


def _is_fringe(outer: Floats, inner: Floats, in_order: int) -> bool:
    """Whether `outer` has events that came out of order, and is far sparser than `inner`."""
    if outer[:, SIZE].sum() <= in_order:
        return False
    whole = max(outer[-1, HIGH], inner[-1, HIGH]) - min(outer[0, LOW], inner[0, LOW])
    span = inner[-1, HIGH] - inner[0, LOW]
    return bool(MIN_RATIO * outer[:, SIZE].sum() * span < inner[:, SIZE].sum() * (whole - span))


def _idle_times(slots: Floats) -> Floats:
    """The length of the pause before each slot, judged by the gaps on either side.

    A pause is a gap in which `LARGE_SAMPLE` events were due. Chance leaves none above 20.
    """
    low, high = slots[:, LOW], slots[:, HIGH]
    gaps = np.append(0, low[1:] - high[:-1])
    closing = slots[:, TICKS].cumsum()
    opening = closing - slots[:, TICKS] + (gaps > 0)
    opening[0] = 1
    ticks, times = np.array([opening, closing]).ravel("F"), slots[:, LOW : HIGH + 1].ravel()
    earlier, later = np.interp([opening - _AROUND - 1, opening + _AROUND], ticks, times)
    before = (low - gaps - earlier) / (opening - 2).clip(1, _AROUND)
    after = (later - low) / (closing[-1] - opening).clip(1, _AROUND)
    idle: Floats = np.maximum(gaps - LARGE_SAMPLE * np.maximum(before, after).clip(min=0), 0)
    return idle


def edge_readings(slots: Floats, ends: Floats) -> Floats:
    """The time at each edge. Events that share a time are spread over the gap before it."""
    seen = slots[:, SIZE].cumsum()
    start = slots[0, LOW]
    if slots[0, HIGH] == start:
        start -= (ends[-1] - start) / max(slots[:, TICKS].sum(), 1)
    closes = np.append(ends[1:] > ends[:-1], True)
    if not closes.all():
        ends = np.interp(seen, np.append(0, seen[closes]), np.append(start, ends[closes]))
    return np.append(start, ends)
