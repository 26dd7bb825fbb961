"""Dropping events into a quadtree whose cells carry moments."""

import math

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel, subroutine
from flawmap.mixture.planar import wrap

# Columns of a node; the first four are its children, 0 where absent. Its side is 2**LEVEL steps.
CELL, LEVEL, IS_SPLIT, PARENT = range(4, 8)
# Columns of a cell: sums of offsets from its first event, so repeats of one value stay exact.
COUNT, FIRST_X, FIRST_Y, SUM_X, SUM_Y, SUM_XX, SUM_XY, SUM_YY = range(8)
# Entries of a grid, which turns positions into whole steps. TURN is 0 on a plane.
ORIGIN_X, ORIGIN_Y, SCALE_X, SCALE_Y, TURN = range(5)

# Entries of the tree's counters.
NODES, CELLS, LOCATED = range(3)

ROOT_LEVEL = 62
SHORTCUT_SIDE = 256
_BLOCK = 256  # events whose starts are found at once; it changes no result
CENTRE = (1 << ROOT_LEVEL) // 3  # a third of the way across a node at every level
REACH = float(1 << (ROOT_LEVEL - 2))

# What instruments write in both coordinates when they cannot locate an event. Nodes 1, 2, ...
# stand outside the tree and hold these, then the stream's own, so that such events neither
# share a cell with real ones nor shape the tree.
PLACEHOLDERS = (0.0, -1.0, -99.0, -999.0, -999.25, -9999.0, -99999.0, 999.0, 9999.0, 99999.0)

Nodes = NDArray[np.int16]


@inlined
def _steps(offset: float, scale: float) -> int:
    return CENTRE + int(min(max(offset * scale, -REACH), REACH))


@inlined
def _quadrant(column: int, row: int, level: int) -> int:
    return ((column >> (level - 1)) & 1) + 2 * ((row >> (level - 1)) & 1)


@kernel
def _sole_quadrant(cells: Floats, cell: int, grid: Floats, level: int) -> int:
    """The quadrant that holds all of a cell's events, or -1 if they straddle several."""
    count = cells[cell, COUNT]
    dx, dy = cells[cell, SUM_X] / count, cells[cell, SUM_Y] / count
    reach_x = 3 * math.sqrt(max(cells[cell, SUM_XX] / count - dx * dx, 0.0))
    reach_y = 3 * math.sqrt(max(cells[cell, SUM_YY] / count - dy * dy, 0.0))
    x = wrap(cells[cell, FIRST_X] + dx - grid[ORIGIN_X], grid[TURN])
    y = cells[cell, FIRST_Y] + dy - grid[ORIGIN_Y]
    left, right = _steps(x - reach_x, grid[SCALE_X]), _steps(x + reach_x, grid[SCALE_X])
    low, high = _steps(y - reach_y, grid[SCALE_Y]), _steps(y + reach_y, grid[SCALE_Y])
    if ((left ^ right) | (low ^ high)) >> (level - 1):
        return -1
    return _quadrant(left, low, level)


@inlined
def _new_leaf(nodes: Nodes, used: Ints, parent: int, quadrant: int, cell: int) -> int:
    leaf = int(used[NODES])
    used[NODES] += 1
    nodes[parent, quadrant] = leaf
    nodes[leaf, CELL] = cell
    nodes[leaf, LEVEL] = nodes[parent, LEVEL] - 1
    nodes[leaf, PARENT] = parent
    return leaf


@subroutine
def _find_starts(
    xy: Floats, grid: Floats, nodes: Nodes, window: Ints, shortcuts: Nodes, starts: Ints
) -> None:
    """Give each event its column, its row and a node from which to descend.

    `shortcuts` remembers that node for each square of `window` (column, row, level). These loops
    are apart from the descent so that the processor can overlap one event with the next.
    """
    origin_x, origin_y, turn = grid[ORIGIN_X], grid[ORIGIN_Y], grid[TURN]
    scale_x, scale_y = grid[SCALE_X], grid[SCALE_Y]
    first_column, first_row, window_level = window[0], window[1], window[2]
    columns, rows, reached = starts[0], starts[1], starts[2]
    for i in range(len(xy)):
        columns[i] = _steps(wrap(xy[i, 0] - origin_x, turn), scale_x)
        rows[i] = _steps(xy[i, 1] - origin_y, scale_y)
    for i in range(len(xy)):
        column, row, node = columns[i], rows[i], 0
        across, up = (column >> window_level) - first_column, (row >> window_level) - first_row
        if 0 <= (across | up) < SHORTCUT_SIDE:
            square = np.uint64(up * SHORTCUT_SIDE + across)
            node = int(shortcuts[square])
            # One test, which nearly always fails: is it split, and wider than a square?
            while nodes[np.uint64(node), IS_SPLIT] * nodes[np.uint64(node), LEVEL] > window_level:
                child = int(nodes[node, _quadrant(column, row, nodes[node, LEVEL])])
                if not child:
                    break
                shortcuts[square] = node = child
        reached[i] = node


@kernel
def insert(
    xy: Floats,
    stop: int,
    grid: Floats,
    own_placeholders: Floats,
    limits: Floats,
    nodes: Nodes,
    cells: Floats,
    used: Ints,
    window: Ints,
    shortcuts: Nodes,
    found: Ints,
) -> int:
    """Add events until the nodes run out or `stop` are located. Returns how many were taken.

    Their cells go to `found`. A leaf splits at `limits[level]` events; its cell moves down if it
    fits in a quadrant, and otherwise stays as it is. `window` and `shortcuts` change no result.
    """
    turn = grid[TURN]
    starts = np.empty((3, _BLOCK), dtype=np.int64)
    for i in range(len(xy)):
        if used[NODES] + ROOT_LEVEL + 2 > len(nodes) or used[LOCATED] == stop:
            return i
        in_block = i % _BLOCK
        if not in_block:
            _find_starts(xy[i : i + _BLOCK], grid, nodes, window, shortcuts, starts)
        x, y = xy[i, 0], xy[i, 1]
        column, row, node = starts[0, in_block], starts[1, in_block], starts[2, in_block]
        if x == y:
            for index, placeholder in enumerate(PLACEHOLDERS):
                if x == placeholder:
                    node = index + 1
        for index in range(len(own_placeholders)):
            if x == own_placeholders[index, 0] and y == own_placeholders[index, 1]:
                node = index + 1 + len(PLACEHOLDERS)
        used[LOCATED] += not 0 < node <= len(PLACEHOLDERS) + len(own_placeholders)
        level = int(nodes[node, LEVEL])
        while True:
            while nodes[np.uint64(node), IS_SPLIT]:
                quadrant = _quadrant(column, row, level)
                child = int(nodes[np.uint64(node), np.uint64(quadrant)])
                node = child if child else _new_leaf(nodes, used, node, quadrant, -1)
                level -= 1
            if nodes[np.uint64(node), CELL] < 0:
                nodes[node, CELL] = used[CELLS]
                cells[used[CELLS], FIRST_X], cells[used[CELLS], FIRST_Y] = x, y
                used[CELLS] += 1
            cell = np.uint64(nodes[np.uint64(node), CELL])
            dx, dy = wrap(x - cells[cell, FIRST_X], turn), y - cells[cell, FIRST_Y]
            if cells[cell, COUNT] < limits[np.uint64(level)]:
                break
            if dx == 0 and dy == 0 and cells[cell, SUM_XX] + cells[cell, SUM_YY] == 0:
                break
            nodes[node, IS_SPLIT] = 1
            quadrant = _sole_quadrant(cells, int(nodes[node, CELL]), grid, level)
            if quadrant >= 0:
                _new_leaf(nodes, used, node, quadrant, nodes[node, CELL])
                nodes[node, CELL] = -1
        cells[cell, COUNT] += 1
        cells[cell, SUM_X] += dx
        cells[cell, SUM_Y] += dy
        cells[cell, SUM_XX] += dx * dx
        cells[cell, SUM_XY] += dx * dy
        cells[cell, SUM_YY] += dy * dy
        found[i] = cell
    return len(xy)
