"""Cuts a noisy curve into straight lines."""

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import kernel

# Columns of a line: its weight, its means, and its sums of products about them.
_WEIGHT, _X, _Y, _XX, _XY = range(5)


@kernel
def fit_lines(
    x: Floats, y: Floats, weights: Floats, penalty: float, starts: Ints, ends: Floats
) -> int:
    """Join neighbours, cheapest first, while that adds less than `penalty` to the squared error.

    Returns the number of lines. Each has its first point in `starts`, and its fitted values at
    its first and last point in `ends`.
    """
    count = len(x)
    lines, joined, costs = np.zeros((count, 5)), np.zeros((count, 5)), np.zeros(count)
    for i in range(count):
        starts[i], lines[i, _WEIGHT], lines[i, _X], lines[i, _Y] = i, weights[i], x[i], y[i]
    limit = penalty / 256  # raised by stages, so that a corner is the last thing to be joined
    while True:
        for i in range(count - 1):
            weight = lines[i, _WEIGHT] + lines[i + 1, _WEIGHT]
            share = lines[i + 1, _WEIGHT] / weight
            pull = share * lines[i, _WEIGHT]
            dx, dy = lines[i + 1, _X] - lines[i, _X], lines[i + 1, _Y] - lines[i, _Y]
            xx = lines[i, _XX] + lines[i + 1, _XX] + pull * dx * dx
            xy = lines[i, _XY] + lines[i + 1, _XY] + pull * dx * dy
            joined[i, _WEIGHT], joined[i, _XX], joined[i, _XY] = weight, xx, xy
            joined[i, _X], joined[i, _Y] = lines[i, _X] + share * dx, lines[i, _Y] + share * dy
            costs[i] = pull * dy * dy - xy * xy / (xx + 1e-300)
            for j in (i, i + 1):
                costs[i] += lines[j, _XY] ** 2 / (lines[j, _XX] + 1e-300)
            if xx == 0 or lines[i, _XX] + lines[i + 1, _XX] == 0:
                # Any two points fit a line. Joined for free, they would cut corners.
                costs[i] = min(pull * dy * dy, penalty / 2)
        kept = i = 0
        while i < count:
            join = i < count - 1 and costs[i] < limit
            join = join and (i == count - 2 or costs[i] <= costs[i + 1] + limit / 4)
            starts[kept] = starts[i]
            for column in range(5):
                lines[kept, column] = joined[i, column] if join else lines[i, column]
            kept += 1
            i += 2 if join else 1
        if kept == count and limit >= penalty:
            break
        if 8 * kept > 7 * count:
            limit = min(4 * limit, penalty)
        count = kept
    for i in range(count):
        slope = lines[i, _XY] / (lines[i, _XX] + 1e-300)
        last = starts[i + 1] - 1 if i < count - 1 else len(x) - 1
        ends[i, 0] = lines[i, _Y] + slope * (x[starts[i]] - lines[i, _X])
        ends[i, 1] = lines[i, _Y] + slope * (x[last] - lines[i, _X])
    return count
