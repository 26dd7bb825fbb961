"""Sorts events into a bounded set of time buckets, and tallies them by bucket and cell."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel

BUCKETS = 64
# Columns of a bucket. Buckets are in time order and do not overlap. TICKS counts changes of time.
LOW, HIGH, SIZE, TICKS, LABEL = range(5)
# The cursor: buckets in use, the latest event's bucket and time, the gap that a young bucket may
# cross, and the events placed so far.
USED, CURRENT, PREVIOUS_T, REACH, PLACED = range(5)

# These set how finely the past is kept, within BUCKETS; no grade's threshold rests on them.
_LEAST_ROOM, _YOUNG = 32.0, 256  # a young bucket takes so many events, or one in so many of all
_WHOLE = 8.0  # a merger's share of all events, or of all time, weighs this much beside its recency
_PAUSE = 4.0  # a gap of this many times a bucket's span is a pause, and worth keeping
_TAIL = 8192.0  # events that are later than any bucket

FEW_EVENTS = 16  # a bucket with fewer events, far from its neighbours, may be a bad clock's
LEVEL_STEP = 0.1  # dB; levels add up as integers, so their order does not matter
HISTOGRAM_STEP = 20  # in level steps
HISTOGRAM_BINS = 64  # a ring, so that any 128 dB range fits
QUIETEST = 100  # the loudest event is kept in a byte, as whole dB above minus this


@kernel
def place(t: Floats, buckets: Floats, cursor: Floats, labels: Ints, merged_into: Ints) -> int:
    """Give each event a bucket's label. Returns the number of labels used.

    New buckets are labelled from BUCKETS up. `merged_into[label]` is the label that took it in.
    """
    used, at = int(cursor[USED]), int(cursor[CURRENT])
    previous, reach, placed = cursor[PREVIOUS_T], cursor[REACH], cursor[PLACED]
    fresh = BUCKETS
    for label in range(fresh):
        merged_into[label] = label
    i = 0
    while i < len(t):
        now = t[i]
        after = _first_later(buckets, used, now)
        near = max(after - 1, 0)
        if 0 < after < used and buckets[after, LOW] - now < now - buckets[near, HIGH]:
            near = after
        span, size = _span(buckets, near), buckets[near, SIZE]
        capacity = max(_LEAST_ROOM, placed / _YOUNG)
        gap = max(now - buckets[near, HIGH], buckets[near, LOW] - now)
        within = buckets[near, LOW] <= now < buckets[near, HIGH]
        if used and (within or (size < capacity and gap <= max(span, reach))):
            at = near
        else:
            if near == at and size >= capacity and span > 0:
                reach = span / (2 * _PAUSE)
            elif used and near == at and size < 2 * _LEAST_ROOM:  # the stream has slowed
                reach = max(2 * reach, gap / 1024)  # ten doublings catch up with any pace
            at = _open(buckets, used, after, now, fresh)
            merged_into[fresh] = fresh
            fresh += 1
            used += 1
            if used > BUCKETS:
                pair = _cheapest_pair(buckets, used, at, placed)
                _merge(buckets, used, pair, merged_into)
                used -= 1
                at -= pair < at

        # The usual case needs no search: the events that follow in order, while there is room.
        buckets[at, LOW] = min(buckets[at, LOW], now)
        label, ticks, start = int(buckets[at, LABEL]), int(now != previous), i
        labels[i], previous = label, now
        i += 1
        if at == used - 1 and now >= buckets[at, HIGH]:
            stop = min(len(t), start + int(capacity - buckets[at, SIZE]))
            step = max(_span(buckets, at), reach)
            while i < stop and 0 <= t[i] - previous <= step:
                ticks += t[i] != previous
                labels[i], previous = label, t[i]
                i += 1
        buckets[at, HIGH] = max(buckets[at, HIGH], previous)
        buckets[at, SIZE] += i - start
        buckets[at, TICKS] += ticks
        placed += i - start
    cursor[USED], cursor[CURRENT] = used, at
    cursor[PREVIOUS_T], cursor[REACH], cursor[PLACED] = previous, reach, placed
    return fresh


@inlined
def _span(buckets: Floats, row: int) -> float:
    return float(buckets[row, HIGH] - buckets[row, LOW])


@inlined
def _first_later(buckets: Floats, used: int, now: float) -> int:
    low, high = 0, used
    while low < high:
        middle = (low + high) // 2
        if buckets[middle, LOW] <= now:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _open(buckets: Floats, used: int, at: int, now: float, label: int) -> int:
    for row in range(used, at, -1):
        for column in range(5):
            buckets[row, column] = buckets[row - 1, column]
    buckets[at, LOW] = buckets[at, HIGH] = now
    buckets[at, SIZE] = buckets[at, TICKS] = 0
    buckets[at, LABEL] = label
    return at


@inlined
def _cheapest_pair(buckets: Floats, used: int, spared: int, placed: float) -> int:
    """The neighbours whose merger blurs least: small, brief, old and with no pause between."""
    start, end = np.inf, -np.inf
    for row in range(used):
        if buckets[row, SIZE] >= FEW_EVENTS:
            start, end = min(start, buckets[row, LOW]), max(end, buckets[row, HIGH])
    best, least, later = 0, np.inf, _TAIL
    for row in range(used - 2, -1, -1):
        size = buckets[row, SIZE] + buckets[row + 1, SIZE]
        span = buckets[row + 1, HIGH] - buckets[row, LOW]
        gap = buckets[row + 1, LOW] - buckets[row, HIGH]
        cost = _WHOLE * size / placed + size / later
        if min(buckets[row, SIZE], buckets[row + 1, SIZE]) < FEW_EVENTS:
            cost = -1 / (1 + gap)
        elif span > 0:
            briefer = min(_span(buckets, row), _span(buckets, row + 1))
            cost += _WHOLE * span / (end - start)
            cost += _PAUSE * gap / max(gap + _PAUSE * briefer, 1e-300)
        if cost < least and row != spared and row + 1 != spared:
            best, least = row, cost
        later += buckets[row + 1, SIZE]
    return best


@inlined
def _merge(buckets: Floats, used: int, row: int, merged_into: Ints) -> None:
    """Join a bucket and the next. A few outliers do not stretch the bucket that they join."""
    small, large = (row, row + 1) if buckets[row, SIZE] < buckets[row + 1, SIZE] else (row + 1, row)
    low, high = buckets[row, LOW], buckets[row + 1, HIGH]
    if buckets[small, SIZE] < FEW_EVENTS and high - low > 2 * _span(buckets, large):
        low, high = buckets[large, LOW], buckets[large, HIGH]
    buckets[row, LOW], buckets[row, HIGH] = low, high
    buckets[row, SIZE] += buckets[row + 1, SIZE]
    buckets[row, TICKS] += buckets[row + 1, TICKS]
    merged_into[int(buckets[row + 1, LABEL])] = int(buckets[row, LABEL])
    for later in range(row + 1, used - 1):
        for column in range(5):
            buckets[later, column] = buckets[later + 1, column]


@kernel
def tally_times(
    rows: Ints, cells: Ints, t: Floats, counts: NDArray[np.uint32], first: Floats, last: Floats
) -> None:
    for i in range(len(cells)):
        cell = np.uint64(cells[i])  # unsigned, to skip the test for a negative index
        counts[np.uint64(rows[i]), cell] += 1
        first[cell] = min(first[cell], t[i])
        last[cell] = max(last[cell], t[i])


@kernel
def tally_levels(
    rows: Ints,
    cells: Ints,
    decibels: Floats,
    counts: NDArray[np.uint32],
    sums: Ints,
    loudest: NDArray[np.uint8],
    squares: Floats,
    peaks: Floats,
    histogram: NDArray[Any],
) -> None:
    """Add up the levels that are not NaN. Without rows, a histogram and `loudest` stay out."""
    for i in range(len(cells)):
        if np.isnan(decibels[i]):
            continue
        row, cell = np.uint64(rows[i]), np.uint64(cells[i])
        level = np.int64(np.rint(decibels[i] * (1 / LEVEL_STEP)))
        counts[row, cell] += 1
        sums[row, cell] += level
        squares[cell] += level * level
        peaks[cell] = max(peaks[cell], decibels[i])
        if len(histogram):
            byte = min(int(level + 5) // 10 + QUIETEST, 255)
            loudest[row, cell] = max(loudest[row, cell], byte)
            histogram[np.uint64(level // HISTOGRAM_STEP % HISTOGRAM_BINS), cell] += 1


@kernel
def find_moves(
    table: NDArray[np.uint32], groups: Ints, places: Ints, width: int, moves: Ints
) -> int:
    """List the filled entries that have a group, and return how many there are.

    `moves` gets the flat index of each, over that of its place in a table of this `width`.
    """
    rows, columns = table.shape
    found = 0
    for row in range(rows):
        entries, start, filled = table[row], found, np.uint32(0)
        for column in range(columns):
            filled |= entries[column]
        for column in range(columns if filled else 0):
            moves[0, np.uint64(found)] = column  # kept only if it counts, which spares a branch
            found += (entries[column] > 0) & (groups[column] >= 0)
        for i in range(start, found):
            moves[1, i] = places[row] * width + groups[moves[0, i]]
            moves[0, i] += row * columns
    return found


@kernel
def tally_amounts(cells: Ints, amounts: Floats, totals: Floats) -> None:
    for i in range(len(cells)):
        if not np.isnan(amounts[i]):
            totals[np.uint64(cells[i])] += amounts[i]
