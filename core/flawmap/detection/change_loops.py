"""The watch's loop: count events in square cells, and test a cell that has grown busier.

Cells come in several sizes, each on grids shifted by a third of a cell. A grid wraps round both
ways, so an event far off the structure still has a cell.
"""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.jit import inlined, kernel

SIZES, SHIFTS = 4, 3  # each size is twice the one before
_THIRD = 2**20 // SHIFTS + 1  # a product and a shift are quicker than a division
# Entries of the geometry: the finest cell's sides, and how many of them span the structure.
LEFT, BOTTOM, WIDTH, HEIGHT, COLUMNS, ROWS, TURN = range(7)
# Columns of a cell: its events, the number of its last, its CUSUM, and the CUSUM of its next test.
SEEN, LAST, CUSUM, BAR = range(4)
# Entries of the clock: the next event's number, the first counted, and the looks left to tests.
NOW, FIRST, CREDIT = range(3)
# Columns of the order, whose rows are the axes: how often an event lay in another band of the
# widest cells than the one before, how often chance would have it so, the last event's band, all
# events, and then the events of each band.
MOVES, CHANCE_MOVES, LAST_BAND, FOLLOWED, SHARDS = range(5)
# Columns of a source: its ellipse, its first event's number, and its events since.
X, Y, XX, XY, YY, SINCE, EVENTS = range(7)

# A CUSUM picks the cells that are worth a test. These two set the cost, and not the false alarms.
RISE = 8.0  # of a cell's share, which the CUSUM looks for
TRIGGER = 12.0  # six events in quick succession
RETRY = 1.12  # growth of the CUSUM before a cell that failed is tested again
LOOKS_PER_EVENT = 8  # past events that tests may read for each new one, which bounds the cost
MOST_CREDIT = 2.0**22

CONTRAST = 3.0  # by which a source rises above its neighbours; as detection.flanks.HILL
REACH = 9.0  # squared Mahalanobis distance within which a source claims events


@inlined
def _thirds(x: float, y: float, geometry: Floats) -> tuple[int, int]:
    across = (x - geometry[LEFT]) / (geometry[WIDTH] * geometry[COLUMNS])
    up = (y - geometry[BOTTOM]) / (geometry[HEIGHT] * geometry[ROWS])
    across, up = across - np.floor(across), up - np.floor(up)
    scale = SHIFTS * (1 - 1e-12)
    return int(across * scale * geometry[COLUMNS]), int(up * scale * geometry[ROWS])


@inlined
def _line(thirds: int, size: int, shift: int, lines: int) -> int:
    line = (thirds + (shift << size)) * _THIRD >> (20 + size)
    return line if line < lines else 0


@inlined
def _apart(line: int, other: int, lines: int) -> int:
    step = line - other
    return step - lines if 2 * step > lines else step + lines if 2 * step < -lines else step


@inlined
def _follow(order: Floats, axis: int, band: int) -> None:
    order[axis, FOLLOWED] += 1
    order[axis, SHARDS + band] += 1
    order[axis, MOVES] += band != order[axis, LAST_BAND]
    order[axis, CHANCE_MOVES] += 1 - order[axis, SHARDS + band] / order[axis, FOLLOWED]
    order[axis, LAST_BAND] = band


@kernel
def independence(order: Floats) -> float:
    """What an event is worth: 1, but a third if each comes thrice, and little in a sorted file."""
    across = (order[0, MOVES] + 1) / (order[0, CHANCE_MOVES] + 1)
    return float(min(across, (order[1, MOVES] + 1) / (order[1, CHANCE_MOVES] + 1), 1.0))


@kernel
def moments(n: float) -> float:
    """The log of the tries in a stream of n events. Each tenfold of it is a chance to err again."""
    return math.log(n * max(math.log10(n), 1.0))


@kernel
def odds(new: float, window: float, old: float, before: float) -> float:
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
def _is_source(
    cell: tuple[int, int, int, int],
    grid: Floats,
    geometry: Floats,
    recent: Floats,
    claimed: Bools,
    clock: Floats,
    order: Floats,
    threshold: float,
) -> int:
    """Over how many of the latest events a cell has been a new source, or 0 if it has not."""
    column, row, size, shift = cell
    columns, rows = int(geometry[COLUMNS]) >> size, int(geometry[ROWS]) >> size
    now, n, seen = int(clock[NOW]), clock[NOW] - clock[FIRST], grid[row * columns + column, SEEN]
    around, best = np.zeros((5, 5)), np.zeros((5, 5))
    own = best_odds = best_own = peak = 0.0
    window = 0
    for age in range(1, min(len(recent), int(n / 2)) + 1):
        slot = (now - age) % len(recent)
        u, v = _thirds(recent[slot, 0], recent[slot, 1], geometry)
        across = _apart(_line(u, size, shift, columns), column, columns)
        up = _apart(_line(v, size, shift, rows), row, rows)
        clock[CREDIT] -= 1
        if abs(across) > 2 or abs(up) > 2:
            continue
        around[up + 2, across + 2] += 1
        if across or up or claimed[slot]:
            continue
        own += 1
        old = seen - around[2, 2]
        ratio = odds(own, age, old, n - age)
        if ratio > best_odds:
            best_odds, best_own, window = ratio, own, age
            best = around.copy()
        cusum = own * math.log(RISE) - (RISE - 1) * age * (old + 1) / (n - age)
        peak = max(peak, cusum)
        if cusum < peak - TRIGGER:
            break
    needed = (threshold + moments(n)) / independence(order)
    if best_odds < needed or not _is_local(column, row, columns, grid, best, best_own):
        return 0
    news = np.zeros(len(grid))
    for age in range(1, window + 1):
        slot = (now - age) % len(recent)
        u, v = _thirds(recent[slot, 0], recent[slot, 1], geometry)
        news[_line(v, size, shift, rows) * columns + _line(u, size, shift, columns)] += 1
    clock[CREDIT] -= window + len(grid)
    return window if _odds_among_peers(row * columns + column, grid, news, best_own) > needed else 0


@kernel
def _odds_among_peers(own_cell: int, grid: Floats, news: Floats, own: float) -> float:
    """The rise of a cell's share among the cells that were about as quiet, or quieter.

    When flaws fall silent, as in a hold, all the background gains a share of the stream.
    """
    old = grid[own_cell, SEEN] - news[own_cell]
    window, before = own, old
    for cell in range(len(grid)):
        past = grid[cell, SEEN] - news[cell]
        if cell != own_cell and past <= CONTRAST * (old + 1):
            window += news[cell]
            before += max(past, 1.0)  # a place that was empty is still one that could have woken
    return odds(own, window, old, before)


@kernel
def _is_local(column: int, row: int, columns: int, grid: Floats, news: Floats, own: float) -> bool:
    """`news` has the window's events in the 5 × 5 cells round one, and `own` its unclaimed ones.

    The cells next door may share the source, so the neighbours are the ring beyond them.
    """
    rows, old = len(grid) // columns, grid[row * columns + column, SEEN] - news[2, 2]
    for up in range(-2, 3):
        for across in range(-2, 3):
            if max(abs(up), abs(across)) == 2:
                total = grid[(row + up) % rows * columns + (column + across) % columns, SEEN]
                new = news[up + 2, across + 2]
                if CONTRAST * (new - 1) / (max(total - new, old) + 1) > own / (old + 1):
                    return False
    return True


@kernel
def watch(
    xy: Floats,
    geometry: Floats,
    cells: Floats,
    owners: Ints,
    sources: Floats,
    recent: Floats,
    claimed: Bools,
    clock: Floats,
    order: Floats,
    threshold: float,
    found: Ints,
) -> int:
    """Take events until one shows a new source, and return how many were taken.

    `found` then holds its window, its cell's size and shift. `owners` has the source nearest to
    each of the finest cells, or -1. An infinite `threshold` counts without testing.
    """
    turn, fine_columns, fine_rows = geometry[TURN], int(geometry[COLUMNS]), int(geometry[ROWS])
    slot, found[0] = int(clock[NOW]) % len(recent), 0
    for i in range(len(xy)):
        x, y = xy[i, 0], xy[i, 1]
        u, v = _thirds(x, y, geometry)
        owner, is_claimed = owners[v // SHIFTS * fine_columns + u // SHIFTS], False
        if owner >= 0:
            dx, dy = x - sources[owner, X], y - sources[owner, Y]
            dx -= turn * np.rint(dx / turn) if turn else 0.0
            xx, xy_, yy = sources[owner, XX], sources[owner, XY], sources[owner, YY]
            square = yy * dx * dx - 2 * xy_ * dx * dy + xx * dy * dy
            is_claimed = square < REACH * (xx * yy - xy_ * xy_)
            sources[owner, EVENTS] += is_claimed
        recent[slot, 0], recent[slot, 1], claimed[slot] = x, y, is_claimed
        slot = slot + 1 if slot + 1 < len(recent) else 0
        clock[NOW] += 1
        clock[CREDIT] = min(clock[CREDIT] + LOOKS_PER_EVENT, MOST_CREDIT)
        now, each = clock[NOW], 1 / (clock[NOW] - clock[FIRST])

        if not is_claimed:
            _follow(order, 0, u // SHIFTS >> (SIZES - 1))
            _follow(order, 1, v // SHIFTS >> (SIZES - 1))
        start = due = 0
        for size in range(SIZES):
            columns, rows = fine_columns >> size, fine_rows >> size
            for shift in range(SHIFTS):
                place = _line(v, size, shift, rows) * columns + _line(u, size, shift, columns)
                cell = np.uint64(start + place)
                start += columns * rows
                seen = cells[cell, SEEN] = cells[cell, SEEN] + 1
                if is_claimed:
                    continue
                left = cells[cell, CUSUM] - (RISE - 1) * seen * each * (now - cells[cell, LAST])
                cusum = cells[cell, CUSUM] = max(left, 0.0) + math.log(RISE)
                bar = cells[cell, BAR] = cells[cell, BAR] * (left > 0)
                cells[cell, LAST] = now
                due |= (cusum > max(bar, TRIGGER)) << (size * SHIFTS + shift)
        if not due or clock[CREDIT] < 0 or threshold == math.inf:
            continue

        start = 0
        for index in range(SIZES * SHIFTS):
            size, shift = divmod(index, SHIFTS)
            columns, rows = fine_columns >> size, fine_rows >> size
            grid, start = cells[start : start + columns * rows], start + columns * rows
            if due >> index & 1:
                column, row = _line(u, size, shift, columns), _line(v, size, shift, rows)
                grid[row * columns + column, BAR] = RETRY * grid[row * columns + column, CUSUM]
                state = grid, geometry, recent, claimed, clock, order
                window = _is_source((column, row, size, shift), *state, threshold)
                if window:
                    found[0], found[1], found[2] = window, size, shift
                    return i + 1
    return len(xy)
