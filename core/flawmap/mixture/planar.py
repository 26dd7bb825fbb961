"""CEM for one planar mixture, on cells that carry moments.

A model is K + 1 rows in the layout of `ModelSet.rows`. Cells are the columns of a table. Each run
of BLOCK cells has a bounding box, so that a Gaussian skips the cells that it cannot win.
"""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel
from flawmap.results.model_set import (
    ANCHOR_X,
    ANCHOR_Y,
    COUNT,
    COV_XX,
    COV_XY,
    COV_YY,
    LOGIT,
    MEAN_X,
    MEAN_Y,
    SUM_X,
    SUM_XX,
    SUM_XY,
    SUM_Y,
    SUM_YY,
    WEIGHT,
)

# Rows of a table of cells: events, centroid, and covariance about it.
EVENTS, X, Y, XX, XY, YY = range(6)
# Entries of the rules. TURN is 0 on a plane; the last three are 0 or 1.
TURN, LOG_AREA, FLOOR_X, FLOOR_Y, SHAPE, SHARED, EQUAL_WEIGHTS, HAS_BACKGROUND = range(8)
ROUND, UPRIGHT, SLANTED = range(3)

BLOCK = 32
LEAST_EVENTS = 3  # a Gaussian with fewer has collapsed
LEAST_BACKGROUND = 0.5  # events' worth of weight, so that an empty background can fill again
LOG_2PI = math.log(2 * math.pi)


@inlined
def wrap(dx: float, turn: float) -> float:
    return dx - turn * float(np.rint(dx / turn)) if turn > 0 else dx


@kernel
def constrain(xx: float, xy: float, yy: float, rules: Floats) -> tuple[float, float, float]:
    """The likeliest covariance of the allowed shape that is nowhere thinner than the floor."""
    floor_x, floor_y = rules[FLOOR_X], rules[FLOOR_Y]
    if rules[SHAPE] == ROUND:
        variance = max((xx + yy) / 2, floor_x, floor_y)
        return variance, 0.0, variance
    if rules[SHAPE] == UPRIGHT:
        return max(xx, floor_x), 0.0, max(yy, floor_y)
    floor_xy = math.sqrt(floor_x) * math.sqrt(floor_y)
    a, b, c = xx / floor_x, xy / floor_xy, yy / floor_y
    half_gap = math.sqrt((a - c) * (a - c) / 4 + b * b)
    small, large = (a + c) / 2 - half_gap, (a + c) / 2 + half_gap
    least = max(1.0, 1e-10 * large)  # keeps the determinant clear of rounding error
    if small >= least:
        return xx, xy, yy
    if large <= least:
        return floor_x, 0.0, floor_y
    lift = (least - small) / (large - small)
    return xx + lift * (large - a) * floor_x, xy * (1 - lift), yy + lift * (large - c) * floor_y


@kernel
def bound_blocks(table: Floats, boxes: Floats) -> None:
    """Per block: the middle and the half sides of the box round its centroids."""
    for block in range(len(boxes)):
        for axis in range(2):
            low, high = math.inf, -math.inf
            for i in range(block * BLOCK, min((block + 1) * BLOCK, table.shape[1])):
                low, high = min(low, table[X + axis, i]), max(high, table[X + axis, i])
            boxes[block, axis], boxes[block, 2 + axis] = (low + high) / 2, (high - low) / 2


@inlined
def misses(
    boxes: Floats, block: int, x: float, y: float, reach_x: float, reach_y: float, turn: float
) -> bool:
    return bool(
        abs(boxes[block, 1] - y) > reach_y + boxes[block, 3]
        or abs(wrap(boxes[block, 0] - x, turn)) > reach_x + boxes[block, 2]
    )


@kernel
def claim(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    row: Floats,
    label: int,
    least_score: float,
    scores: Floats,
    labels: Ints,
) -> None:
    """Give a Gaussian the cells whose mean log density it raises. No score is below the least."""
    determinant = row[COV_XX] * row[COV_YY] - row[COV_XY] * row[COV_XY]
    peak = row[LOGIT] - LOG_2PI - math.log(determinant) / 2
    if peak <= least_score:
        return
    reach_x = math.sqrt(2 * (peak - least_score) * row[COV_XX])
    reach_y = math.sqrt(2 * (peak - least_score) * row[COV_YY])
    a, c = row[COV_YY] / determinant / 2, row[COV_XX] / determinant / 2
    b = -row[COV_XY] / determinant
    x, y, turn = row[MEAN_X], row[MEAN_Y], rules[TURN]
    per_turn = 1 / turn if turn > 0 else 0.0
    block = 0
    while block < len(boxes):
        first = block
        while block < len(boxes) and not misses(boxes, block, x, y, reach_x, reach_y, turn):
            block += 1
        # Unsigned indices spare Numba a test for negative ones, which would stop vectorisation.
        for i in range(np.uint64(first * BLOCK), np.uint64(min(block * BLOCK, len(scores)))):
            dx, dy = table[X, i] - x, table[Y, i] - y
            dx -= turn * np.rint(dx * per_turn)
            score = peak - a * (dx * dx + table[XX, i]) - b * (dx * dy + table[XY, i])
            score -= c * (dy * dy + table[YY, i])
            if score > scores[i]:
                scores[i], labels[i] = score, label
        block += 1


@kernel
def assign(
    table: Floats, boxes: Floats, rules: Floats, rows: Floats, scores: Floats, labels: Ints
) -> None:
    """The E and C steps: each cell's likeliest row, and its mean log density there."""
    least_score = rows[0, LOGIT] - rules[LOG_AREA] if rows[0, WEIGHT] > 0 else -math.inf
    for i in range(len(scores)):
        scores[i], labels[i] = least_score, 0
    for k in range(1, len(rows)):
        claim(table, boxes, rules, rows[k], k, least_score, scores, labels)


@inlined
def tally_cell(table: Floats, i: int, events: float, turn: float, rows: Floats, k: int) -> None:
    rows[k, COUNT] += events
    if k > 0:
        dx, dy = wrap(table[X, i] - rows[k, ANCHOR_X], turn), table[Y, i] - rows[k, ANCHOR_Y]
        rows[k, SUM_X] += events * dx
        rows[k, SUM_Y] += events * dy
        rows[k, SUM_XX] += events * (dx * dx + table[XX, i])
        rows[k, SUM_XY] += events * (dx * dy + table[XY, i])
        rows[k, SUM_YY] += events * (dy * dy + table[YY, i])


@kernel
def tally(table: Floats, rules: Floats, labels: Ints, rows: Floats) -> None:
    """Count each row's cells afresh, about its mean."""
    for k in range(len(rows)):
        for column in range(COUNT, SUM_YY + 1):
            rows[k, column] = 0.0
        rows[k, ANCHOR_X], rows[k, ANCHOR_Y] = rows[k, MEAN_X], rows[k, MEAN_Y]
    turn = rules[TURN]
    for i in range(len(labels)):
        tally_cell(table, i, table[EVENTS, i], turn, rows, labels[i])


@kernel
def maximise(rules: Floats, rows: Floats) -> float:
    """The M step, from the tallies. Returns the complete-data log-likelihood."""
    claimed = pooled_xx = pooled_xy = pooled_yy = 0.0
    for k in range(1, len(rows)):
        count = rows[k, COUNT]
        dx, dy = rows[k, SUM_X] / count, rows[k, SUM_Y] / count
        rows[k, MEAN_X], rows[k, MEAN_Y] = rows[k, ANCHOR_X] + dx, rows[k, ANCHOR_Y] + dy
        rows[k, COV_XX] = rows[k, SUM_XX] / count - dx * dx
        rows[k, COV_XY] = rows[k, SUM_XY] / count - dx * dy
        rows[k, COV_YY] = rows[k, SUM_YY] / count - dy * dy
        claimed += count
        pooled_xx += count * rows[k, COV_XX]
        pooled_xy += count * rows[k, COV_XY]
        pooled_yy += count * rows[k, COV_YY]
    scattered = max(rows[0, COUNT], LEAST_BACKGROUND) if rules[HAS_BACKGROUND] else 0.0
    rows[0, WEIGHT] = scattered / (scattered + claimed)
    rows[0, LOGIT] = math.log(max(rows[0, WEIGHT], 1e-300))
    total = rows[0, COUNT] * (rows[0, LOGIT] - rules[LOG_AREA])
    for k in range(1, len(rows)):
        xx, xy, yy = rows[k, COV_XX], rows[k, COV_XY], rows[k, COV_YY]
        if rules[SHARED]:
            xx, xy, yy = pooled_xx / claimed, pooled_xy / claimed, pooled_yy / claimed
        a, b, c = constrain(xx, xy, yy, rules)
        rows[k, COV_XX], rows[k, COV_XY], rows[k, COV_YY] = a, b, c
        share = claimed / (len(rows) - 1) if rules[EQUAL_WEIGHTS] else rows[k, COUNT]
        rows[k, WEIGHT] = share / (scattered + claimed)
        rows[k, LOGIT] = math.log(rows[k, WEIGHT])
        determinant = a * c - b * b
        distance = (c * xx - 2 * b * xy + a * yy) / determinant
        density = rows[k, LOGIT] - LOG_2PI - (math.log(determinant) + distance) / 2
        total += rows[k, COUNT] * density
    return float(total)


@kernel
def cem(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    rows: Floats,
    iterations: int,
    tolerance: float,
    scores: Floats,
    labels: Ints,
) -> tuple[float, int]:
    """Improve `rows` in place, until an iteration gains no more than `tolerance`.

    Returns the complete-data log-likelihood, or -inf if a Gaussian collapsed, and the iterations.
    """
    before = np.empty(len(labels), dtype=np.int64)
    value, turn = -math.inf, rules[TURN]
    for iteration in range(iterations):
        assign(table, boxes, rules, rows, scores, labels)
        if iteration == 0 or (turn > 0 and iteration % 4 == 0):  # anchors follow round a cylinder
            tally(table, rules, labels, rows)
            for i in range(len(labels)):
                before[i] = labels[i]
        for i in range(len(labels)):
            if labels[i] != before[i]:
                tally_cell(table, i, -table[EVENTS, i], turn, rows, before[i])
                tally_cell(table, i, table[EVENTS, i], turn, rows, labels[i])
                before[i] = labels[i]
        for k in range(1, len(rows)):
            if rows[k, COUNT] < LEAST_EVENTS:
                return -math.inf, iteration + 1
        previous, value = value, maximise(rules, rows)
        if value - previous <= tolerance:
            return value, iteration + 1
    return value, iterations
