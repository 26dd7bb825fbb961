"""Finding where one more Gaussian would gain most, among cells that are sorted along a Z curve."""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel
from flawmap.mixture.planar import (
    BLOCK,
    EVENTS,
    LEAST_EVENTS,
    LOG_2PI,
    LOG_AREA,
    TURN,
    XX,
    XY,
    YY,
    X,
    Y,
    constrain,
    misses,
    wrap,
)
from flawmap.results.model_set import COUNT, COV_XX, COV_XY, COV_YY, LOGIT, MEAN_X, MEAN_Y, WEIGHT

# Columns of a patch, after the six of a cell: its run of cells, and its log-likelihood alone.
START, STOP, ALONE = range(6, 9)
SLICES = 32  # across four deviations


@inlined
def _spread_bits(value: int) -> int:
    value = (value | (value << 16)) & 0x0000FFFF0000FFFF
    value = (value | (value << 8)) & 0x00FF00FF00FF00FF
    value = (value | (value << 4)) & 0x0F0F0F0F0F0F0F0F
    value = (value | (value << 2)) & 0x3333333333333333
    return (value | (value << 1)) & 0x5555555555555555


@kernel
def z_keys(table: Floats, scale_x: float, scale_y: float, keys: Ints) -> None:
    """Each cell's place on a Z curve of 2**31 steps a side, with the origin a third across."""
    for i in range(len(keys)):
        column = int(min(max(table[X, i] * scale_x + 2**31 / 3, 0.0), 2**31 - 1.0))
        row = int(min(max(table[Y, i] * scale_y + 2**31 / 3, 0.0), 2**31 - 1.0))
        keys[i] = _spread_bits(column) | (_spread_bits(row) << 1)


@inlined
def _log_likelihood(
    events: float, xx: float, xy: float, yy: float, n: float, rules: Floats
) -> float:
    """Of events with this covariance, under a Gaussian of their own among `n` events."""
    a, b, c = constrain(xx, xy, yy, rules)
    determinant = a * c - b * b
    distance = (c * xx - 2 * b * xy + a * yy) / determinant
    return events * (math.log(events / n / math.sqrt(determinant)) - LOG_2PI - distance / 2)


@kernel
def list_patches(table: Floats, keys: Ints, rules: Floats, n: float, patches: Floats) -> int:
    """Every square and half square of the Z curve's hierarchy, pooled. Returns how many."""
    stack = np.empty((66, 7))
    gaps = np.empty(66, dtype=np.int64)
    depth = found = 0
    for i in range(len(keys)):
        for column in range(6):
            stack[depth, column] = table[column, i]
        stack[depth, START] = i
        gap = keys[i] ^ keys[i + 1] if i + 1 < len(keys) else 1 << 62
        while True:
            events = stack[depth, EVENTS]
            if events >= LEAST_EVENTS:
                for column in range(7):
                    patches[found, column] = stack[depth, column]
                xx, xy, yy = stack[depth, XX], stack[depth, XY], stack[depth, YY]
                patches[found, STOP] = i + 1
                patches[found, ALONE] = _log_likelihood(events, xx, xy, yy, n, rules)
                found += 1
            if depth == 0 or gaps[depth - 1] > gap:
                break
            depth -= 1
            stack[depth, EVENTS] += events
            new = events / stack[depth, EVENTS]
            dx, dy = stack[depth + 1, X] - stack[depth, X], stack[depth + 1, Y] - stack[depth, Y]
            stack[depth, X] += new * dx
            stack[depth, Y] += new * dy
            stack[depth, XX] += new * (
                stack[depth + 1, XX] - stack[depth, XX] + (1 - new) * dx * dx
            )
            stack[depth, XY] += new * (
                stack[depth + 1, XY] - stack[depth, XY] + (1 - new) * dx * dy
            )
            stack[depth, YY] += new * (
                stack[depth + 1, YY] - stack[depth, YY] + (1 - new) * dy * dy
            )
        gaps[depth] = gap
        depth += 1
    return found


@kernel
def patch_gains(table: Floats, scores: Floats, patches: Floats, gains: Floats) -> None:
    """What each patch's events would gain from a Gaussian of their own."""
    running = np.empty(len(scores) + 1)
    running[0] = total = 0.0
    for i in range(len(scores)):
        total += table[EVENTS, i] * scores[i]
        running[i + 1] = total
    for p in range(len(gains)):
        now = running[np.uint64(patches[p, STOP])] - running[np.uint64(patches[p, START])]
        gains[p] = patches[p, ALONE] - now


@kernel
def grow(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    rows: Floats,
    scores: Floats,
    labels: Ints,
    n: float,
    patch: Floats,
    born: Floats,
) -> float:
    """Run CEM for one new Gaussian, `born`, from a patch, while the model `rows` stands still.

    Returns the gain in log-likelihood, or -inf if the Gaussian collapsed.
    """
    events, x, y, xx, xy, yy = patch[EVENTS], patch[X], patch[Y], patch[XX], patch[XY], patch[YY]
    least_score = rows[0, LOGIT] - rules[LOG_AREA] if rows[0, WEIGHT] > 0 else -math.inf
    turn, gain = rules[TURN], -math.inf
    taken = np.empty(len(rows))
    for iteration in range(24):
        if iteration == 0:  # a patch is seldom the whole of a concentration
            widening = 1 + 6 / events
            xx, xy, yy = widening * xx, widening * xy * events / (events + 3), widening * yy
        xx, xy, yy = constrain(xx, xy, yy, rules)
        determinant = xx * yy - xy * xy
        peak = math.log(events / n / math.sqrt(determinant)) - LOG_2PI
        reach = 2 * min(max(peak - least_score, 0.0), 18.0)
        reach_x, reach_y = math.sqrt(reach * xx), math.sqrt(reach * yy)
        a, b, c = yy / determinant / 2, -xy / determinant, xx / determinant / 2
        for k in range(len(rows)):
            taken[k] = 0.0
        events = sum_x = sum_y = xx = xy = yy = lost = 0.0
        for block in range(len(boxes)):
            if misses(boxes, block, x, y, reach_x, reach_y, turn):
                continue
            for i in range(
                np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(scores)))
            ):
                dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
                u, v, w = dx * dx + table[XX, i], dx * dy + table[XY, i], dy * dy + table[YY, i]
                if peak - a * u - b * v - c * w > scores[i]:
                    count = table[EVENTS, i]
                    events += count
                    sum_x, sum_y = sum_x + count * dx, sum_y + count * dy
                    xx, xy, yy = xx + count * u, xy + count * v, yy + count * w
                    lost += count * scores[i]
                    taken[np.uint64(labels[i])] += count
        if events < LEAST_EVENTS:
            return -math.inf
        dx, dy = sum_x / events, sum_y / events
        x, y = x + dx, y + dy
        xx, xy, yy = xx / events - dx * dx, xy / events - dx * dy, yy / events - dy * dy
        previous, gain = gain, _log_likelihood(events, xx, xy, yy, n, rules) - lost
        for k in range(len(rows)):
            left = rows[k, COUNT] - taken[k]
            if taken[k] > 0 and left > 0:  # the rows that lose events lose weight too
                gain += left * math.log(left / rows[k, COUNT])
        if abs(gain - previous) <= 0.01 + 0.005 * abs(gain):
            break
    born[COUNT], born[WEIGHT], born[LOGIT] = events, events / n, math.log(events / n)
    born[MEAN_X], born[MEAN_Y] = x, y
    born[COV_XX], born[COV_XY], born[COV_YY] = constrain(xx, xy, yy, rules)
    return gain


@kernel
def ring_counts(
    table: Floats, boxes: Floats, rules: Floats, row: Floats, inner: float, outer: float
) -> tuple[float, float]:
    """The events within the squared Mahalanobis distance `inner`, and from there to `outer`."""
    x, y, xx, xy, yy = row[MEAN_X], row[MEAN_Y], row[COV_XX], row[COV_XY], row[COV_YY]
    determinant, turn = xx * yy - xy * xy, rules[TURN]
    a, b, c = yy / determinant, -2 * xy / determinant, xx / determinant
    reach_x, reach_y = math.sqrt(outer * xx), math.sqrt(outer * yy)
    inside = around = 0.0
    for block in range(len(boxes)):
        if misses(boxes, block, x, y, reach_x, reach_y, turn):
            continue
        for i in range(block * BLOCK, min((block + 1) * BLOCK, table.shape[1])):
            dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
            square = a * dx * dx + b * dx * dy + c * dy * dy
            if square >= outer:
                continue
            if square + (a * table[XX, i] + b * table[XY, i] + c * table[YY, i]) / 2 < inner:
                inside += table[EVENTS, i]
            else:
                around += table[EVENTS, i]
    return inside, around


@kernel
def best_cut(table: Floats, rules: Floats, x: float, y: float, normals: Floats) -> Floats:
    """The straight cut through the cells round (x, y) after which two Gaussians fit them best.

    Each of `normals` is a direction over the cells' deviation along it. Returns both sides as
    rows in the layout of a cell, with no events if there is no such cut.
    """
    below, halves = np.zeros((SLICES, 6)), np.zeros((2, 6))
    sides = np.zeros((2, 6))
    best = -math.inf
    for direction in range(len(normals)):
        for column in range(6):
            for part in range(SLICES):
                below[part, column] = 0.0
        for i in range(table.shape[1]):
            dx, dy, events = wrap(table[X, i] - x, rules[TURN]), table[Y, i] - y, table[EVENTS, i]
            depth = normals[direction, 0] * dx + normals[direction, 1] * dy
            part = int(min(max(SLICES * (0.5 + depth / 4), 0.0), SLICES - 1.0))
            below[part, EVENTS] += events
            below[part, X] += events * dx
            below[part, Y] += events * dy
            below[part, XX] += events * (dx * dx + table[XX, i])
            below[part, XY] += events * (dx * dy + table[XY, i])
            below[part, YY] += events * (dy * dy + table[YY, i])
        for part in range(1, SLICES):
            for column in range(6):
                below[part, column] += below[part - 1, column]
        n = below[-1, EVENTS]
        for part in range(SLICES - 1):
            if min(below[part, EVENTS], n - below[part, EVENTS]) < max(2 * LEAST_EVENTS, n / 20):
                continue
            value = 0.0
            for side in range(2):
                for column in range(6):
                    sides[side, column] = side * below[-1, column]
                    sides[side, column] += (1 - 2 * side) * below[part, column]
                events = sides[side, EVENTS]
                dx, dy = sides[side, X] / events, sides[side, Y] / events
                xx, yy = sides[side, XX] / events - dx * dx, sides[side, YY] / events - dy * dy
                xy = sides[side, XY] / events - dx * dy
                value += _log_likelihood(events, xx, xy, yy, n, rules)
                sides[side, X], sides[side, Y] = x + dx, y + dy
                sides[side, XX], sides[side, XY], sides[side, YY] = constrain(xx, xy, yy, rules)
            if value > best:
                best, halves, sides = value, sides, halves
    return halves
