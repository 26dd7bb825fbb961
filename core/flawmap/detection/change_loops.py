"""The compiled loops of change detection: count events in cells, and test one that is busier.

Cells come in several sizes, each on grids that are shifted by a third of a cell. A grid wraps round
both ways, so an event far off the structure still has a cell. Each cell keeps a cumulative sum
(CUSUM; Page, 1954), which is cheap, and only picks the cells that are worth the real test.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.significance import MAX_CONTRAST
from flawmap.jit import inlined, kernel
from flawmap.mixture.planar import wrap
from flawmap.simd import HALF, gather, greater, lane_bits, scatter, spread, where

SIZES, SHIFTS = 4, 3  # each size is twice the one before
GRIDS = SIZES * SHIFTS  # a grid's number is size * SHIFTS + shift
_BLOCK = 64  # events whose coordinates are converted at once; it changes no result
# Entries of the geometry: the finest cell's sides, and how many of them span the structure.
LEFT, BOTTOM, WIDTH, HEIGHT, COLUMNS, ROWS, TURN = range(7)
# Tables of the lookup, by a coordinate in thirds of the finest cell and by grid: the column of an
# x, the row of a y, and where that row begins among all cells.
COLUMN, ROW, ROW_START = range(3)
# Columns of a cell: its events, the number of its last, its CUSUM, and the CUSUM of its next test.
SEEN, LAST, CUSUM, NEXT_TEST = range(4)
# Entries of the clock: the next event's number, the first counted, and the tests' budget of reads.
NOW, FIRST, BUDGET = range(3)
# Columns of the order, whose rows are the axes: how often an event lay in another band of the
# widest cells than the one before, how often chance would have it so, the last event's band, all
# events, and then the events of each band.
MOVES, CHANCE_MOVES, LAST_BAND, FOLLOWED, BANDS = range(5)
# Columns of a source: its ellipse, its first event's number, and its events since.
X, Y, XX, XY, YY, SINCE, EVENTS = range(7)

# These set the cost of the tests, and not the false alarms.
RISE = 8.0  # of a cell's share, which the CUSUM looks for
TRIGGER = 12.0  # the CUSUM of six events in quick succession
RETRY = 1.12  # growth of the CUSUM before a cell that failed is tested again
READS_PER_EVENT = 8  # past events that tests may read for each new one
MOST_BUDGET = 2.0**22

SOURCE_REACH = 9.0  # squared Mahalanobis distance within which a source claims events


class State(NamedTuple):
    geometry: Floats
    cells: Floats  # of every grid, one after the other
    lookup: NDArray[np.int32]
    owners: Ints  # per finest cell: the nearest source, or -1
    sources: Floats
    recent: Floats  # a ring of the latest positions
    claimed: Bools  # whether each of those belongs to a source
    clock: Floats
    order: Floats


class Change(NamedTuple):
    """A cell that has grown busier. With a `window` of 0, none has."""

    window: int  # the stream's events since it began
    size: int
    shift: int
    events: float  # the cell's, in that window
    expected: float  # at its earlier share
    score: float


@kernel
def log_ratio(new: float, window: float, old: float, before: float) -> float:
    """The log-likelihood ratio that a share has risen from `old / before` to `new / window`."""
    share = (new + old) / (window + before)
    if new <= share * window:
        return 0.0
    total = 0.0
    for count, expected in (
        (new, share * window),
        (old, share * before),
        (window - new, (1 - share) * window),
        (before - old, (1 - share) * before),
    ):
        total += count * math.log(count / expected) if count > 0 else 0.0
    return total


@kernel
def score(ratio: float, n: float, order: Floats) -> float:
    """A log-likelihood ratio in a stream of n events, less the log of the number of tests.

    Each event is a test, and each tenfold of the stream is a chance to err again.
    """
    return ratio * independence(order) - math.log(n * max(math.log10(n), 1.0))


@kernel
def independence(order: Floats) -> float:
    """What an event is worth: 1, but a third if each comes thrice, and little in a sorted file."""
    across = (order[0, MOVES] + 1) / (order[0, CHANCE_MOVES] + 1)
    up = (order[1, MOVES] + 1) / (order[1, CHANCE_MOVES] + 1)
    return float(min(across, up, 1.0))


@inlined
def _thirds(value: float, start: float, side: float, lines: float) -> int:
    """A coordinate, in thirds of the finest cell."""
    share = (value - start) / (side * lines)
    return int((share - np.floor(share)) * (SHIFTS * (1 - 1e-12)) * lines)


@inlined
def _shape(columns: float, rows: float, size: int) -> tuple[int, int]:
    """Of the grids of one size, from that of the finest. A line has one row at every size."""
    return int(columns) >> size, max(int(rows) >> size, 1)


@kernel
def _cell_at(state: State, age: int, size: int, shift: int) -> tuple[int, int]:
    """The column and row of a recent event. The latest has the age 1."""
    geometry, slot = state.geometry, (int(state.clock[NOW]) - age) % len(state.recent)
    u = _thirds(state.recent[slot, 0], geometry[LEFT], geometry[WIDTH], geometry[COLUMNS])
    v = _thirds(state.recent[slot, 1], geometry[BOTTOM], geometry[HEIGHT], geometry[ROWS])
    grid = size * SHIFTS + shift
    return int(state.lookup[COLUMN, u, grid]), int(state.lookup[ROW, v, grid])


@inlined
def _apart(line: int, other: int, lines: int) -> int:
    """The short way round a grid."""
    step = line - other
    return step - lines if 2 * step > lines else step + lines if 2 * step < -lines else step


@kernel
def _best_window(
    state: State, seen: float, size: int, shift: int
) -> tuple[int, float, float, Floats]:
    """The likeliest start of a rise in the last event's cell, which has `seen` events in all.

    Returns the window since then, its log-likelihood ratio, the cell's unclaimed events in it, and
    all its events in the 5 × 5 cells round that one.
    """
    clock = state.clock
    columns, rows = _shape(state.geometry[COLUMNS], state.geometry[ROWS], size)
    column, row = _cell_at(state, 1, size, shift)
    n, around = clock[NOW] - clock[FIRST], np.zeros((5, 5))
    best = 0, 0.0, 0.0, around.copy()
    own = peak = 0.0
    for age in range(1, min(len(state.recent), int(n / 2)) + 1):
        clock[BUDGET] -= 1
        other_column, other_row = _cell_at(state, age, size, shift)
        across, up = _apart(other_column, column, columns), _apart(other_row, row, rows)
        if abs(across) > 2 or abs(up) > 2:
            continue
        around[up + 2, across + 2] += 1
        if across or up or state.claimed[(int(clock[NOW]) - age) % len(state.recent)]:
            continue
        own += 1
        old = seen - around[2, 2]
        ratio = log_ratio(own, age, old, n - age)
        if ratio > best[1]:
            best = age, ratio, own, around.copy()
        cusum = own * math.log(RISE) - (RISE - 1) * age * (old + 1) / (n - age)
        peak = max(peak, cusum)
        if cusum < peak - TRIGGER:  # the rise did not begin any earlier
            break
    return best


@kernel
def _is_local(grid: Floats, column: int, row: int, columns: int, news: Floats, own: float) -> bool:
    """Whether a cell rose far more than its neighbours, or else a whole region has become busier.

    The cells next door may share the source, so the neighbours are the ring beyond them.
    """
    rows, old = len(grid) // columns, grid[row * columns + column, SEEN] - news[2, 2]
    for up in range(-2, 3):
        for across in range(-2, 3):
            if max(abs(up), abs(across)) == 2:
                seen = grid[(row + up) % rows * columns + (column + across) % columns, SEEN]
                new = news[up + 2, across + 2]
                rise = (new - 1) / (max(seen - new, old) + 1)
                if MAX_CONTRAST * rise > own / (old + 1):
                    return False
    return True


@kernel
def _ratio_among_quiet_cells(grid: Floats, cell: int, news: Floats, own: float) -> float:
    """The rise of a cell's share among the cells that were about as quiet, or quieter.

    When flaws fall silent, as in a hold, all the background gains a share of the whole stream.
    """
    old = grid[cell, SEEN] - news[cell]
    window, before = own, old
    for other in range(len(grid)):
        past = grid[other, SEEN] - news[other]
        if other != cell and past <= MAX_CONTRAST * (old + 1):
            window += news[other]
            before += max(past, 1.0)  # a place that was empty could have become busy too
    return log_ratio(own, window, old, before)


@kernel
def _test_cell(state: State, grid: Floats, size: int, shift: int, threshold: float) -> Change:
    """Test the last event's cell on one grid."""
    columns, _ = _shape(state.geometry[COLUMNS], state.geometry[ROWS], size)
    column, row = _cell_at(state, 1, size, shift)
    cell, n = row * columns + column, state.clock[NOW] - state.clock[FIRST]
    grid[cell, NEXT_TEST] = RETRY * grid[cell, CUSUM]
    none = Change(0, 0, 0, 0.0, 0.0, 0.0)

    window, ratio, own, around = _best_window(state, grid[cell, SEEN], size, shift)
    if score(ratio, n, state.order) < threshold:
        return none
    if not _is_local(grid, column, row, columns, around, own):
        return none

    news = np.zeros(len(grid))
    for age in range(1, window + 1):
        column, row = _cell_at(state, age, size, shift)
        news[row * columns + column] += 1
    state.clock[BUDGET] -= window + len(grid)
    least = score(min(ratio, _ratio_among_quiet_cells(grid, cell, news, own)), n, state.order)
    if least <= threshold:
        return none
    expected = window * (grid[cell, SEEN] - news[cell]) / (n - window)
    return Change(window, size, shift, own, expected, least)


@kernel
def _count(xy: Floats, state: State, is_testing: bool) -> tuple[int, int]:
    """Count events until a cell is due for a test. Returns how many, and a bit for each such grid.

    It runs for every event, so it makes no call that takes an array: Numba would count references.
    """
    geometry, cells, lookup, owners, sources, recent, claimed, clock, order = state
    left, bottom, width, height, fine_columns, fine_rows, turn = geometry
    slot = int(clock[NOW]) % len(recent)
    thirds = np.empty((2, _BLOCK), dtype=np.int64)
    for i in range(len(xy)):
        in_block = i % _BLOCK
        if not in_block:  # ahead of the rest, so that no event waits for its divisions
            block = xy[i : i + _BLOCK]
            for j in range(len(block)):
                thirds[0, j] = _thirds(block[j, 0], left, width, fine_columns)
                thirds[1, j] = _thirds(block[j, 1], bottom, height, fine_rows)
        x, y, u, v = xy[i, 0], xy[i, 1], thirds[0, in_block], thirds[1, in_block]

        # An event of a known source is counted, but is no evidence of another.
        owner, is_claimed = owners[np.uint64(v // SHIFTS * int(fine_columns) + u // SHIFTS)], False
        if owner >= 0:
            dx, dy = wrap(x - sources[owner, X], turn), y - sources[owner, Y]
            xx, cross, yy = sources[owner, XX], sources[owner, XY], sources[owner, YY]
            square = yy * dx * dx - 2 * cross * dx * dy + xx * dy * dy
            is_claimed = square < SOURCE_REACH * (xx * yy - cross * cross)
            sources[owner, EVENTS] += is_claimed
        recent[slot, 0], recent[slot, 1], claimed[slot] = x, y, is_claimed
        slot = slot + 1 if slot + 1 < len(recent) else 0
        clock[NOW] += 1
        clock[BUDGET] = min(clock[BUDGET] + READS_PER_EVENT, MOST_BUDGET)
        now, per_event = clock[NOW], 1 / (clock[NOW] - clock[FIRST])

        if not is_claimed:
            for axis in range(2):
                band = (v if axis else u) // SHIFTS >> (SIZES - 1)
                followed = order[axis, FOLLOWED] = order[axis, FOLLOWED] + 1
                order[axis, np.uint64(BANDS + band)] += 1
                order[axis, MOVES] += band != order[axis, LAST_BAND]
                order[axis, CHANCE_MOVES] += 1 - order[axis, np.uint64(BANDS + band)] / followed
                order[axis, LAST_BAND] = band

        due, x_at, y_at = 0, np.uint64(u), np.uint64(v)
        for grid in range(0, GRIDS, HALF):  # four grids at a time
            places = (
                lookup[ROW_START, y_at, grid] + lookup[COLUMN, x_at, grid],
                lookup[ROW_START, y_at, grid + 1] + lookup[COLUMN, x_at, grid + 1],
                lookup[ROW_START, y_at, grid + 2] + lookup[COLUMN, x_at, grid + 2],
                lookup[ROW_START, y_at, grid + 3] + lookup[COLUMN, x_at, grid + 3],
            )
            seen, last, cusum, next_test = gather(cells, places)
            seen = seen + 1.0
            if not is_claimed:
                # The CUSUM falls for the events that went elsewhere since the cell's last.
                rest = cusum - (RISE - 1) * seen * per_event * (now - last)
                cusum = greater(rest, 0.0) + math.log(RISE)
                last, next_test = spread(now), where(rest > 0.0, next_test, 0.0)
                due |= lane_bits(cusum > greater(next_test, TRIGGER)) << grid
            scatter(cells, places, (seen, last, cusum, next_test))
        if due and is_testing and clock[BUDGET] >= 0:
            return i + 1, due
    return len(xy), 0


@kernel
def take_events(xy: Floats, state: State, threshold: float) -> tuple[int, Change]:
    """Take events until one shows a change. Returns how many were taken, and that change.

    With an infinite `threshold` they are counted, and nothing is tested.
    """
    taken = 0
    while taken < len(xy):
        count, due = _count(xy[taken:], state, threshold < math.inf)
        taken += count
        start = 0
        for index in range(GRIDS):
            size, shift = divmod(index, SHIFTS)
            columns, rows = _shape(state.geometry[COLUMNS], state.geometry[ROWS], size)
            if due >> index & 1:
                grid = state.cells[start : start + columns * rows]
                change = _test_cell(state, grid, size, shift, threshold)
                if change.window:
                    return taken, change
            start += columns * rows
    return taken, Change(0, 0, 0, 0.0, 0.0, 0.0)
