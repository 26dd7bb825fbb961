"""Counting the events in and around an ellipse, given as (x, y, xx, xy, yy)."""

import math

import numpy as np

from flawmap.kernels.jit import kernel
from flawmap.kernels.planar import BLOCK, EVENTS, TURN, XX, XY, YY, X, Y, misses, wrap
from flawmap.model.arrays import Floats, Ints

SECTORS = 8


@kernel
def ring_counts(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    labels: Ints,
    ellipse: Floats,
    inner: float,
    outer: float,
    counts: Floats,
) -> None:
    """Count, per label, the events within `inner`, then in each sector of the ring to `outer`.

    The radii are squared Mahalanobis distances. `counts` has 1 + SECTORS rows, all zero.
    """
    x, y, xx, xy, yy = ellipse[0], ellipse[1], ellipse[2], ellipse[3], ellipse[4]
    determinant, turn = xx * yy - xy * xy, rules[TURN]
    a, b, c = yy / determinant, -2 * xy / determinant, xx / determinant
    to_u, to_v, slope = 1 / math.sqrt(xx), math.sqrt(c), xy / xx
    reach_x, reach_y = math.sqrt(outer * xx), math.sqrt(outer * yy)
    for block in range(len(boxes)):
        if misses(boxes, block, x, y, reach_x, reach_y, turn):
            continue
        for i in range(np.uint64(block * BLOCK), np.uint64(min((block + 1) * BLOCK, len(labels)))):
            dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
            u, v = to_u * dx, to_v * (dy - slope * dx)
            if u * u + v * v < outer:
                blur = a * table[XX, i] + b * table[XY, i] + c * table[YY, i]
                sector = 1 + (u > 0) + 2 * (v > 0) + 4 * (abs(u) > abs(v))
                place = 0 if u * u + v * v + blur / 2 < inner else sector
                counts[place, labels[i]] += table[EVENTS, i]


@kernel
def smoothed_densities(
    table: Floats, boxes: Floats, rules: Floats, ellipses: Floats, densities: Floats
) -> None:
    """Events per unit area under each Gaussian window. A cell is as wide as its events."""
    turn = rules[TURN]
    for w in range(len(ellipses)):
        x, y, total = ellipses[w, 0], ellipses[w, 1], 0.0
        reach_x, reach_y = 5 * math.sqrt(ellipses[w, 2]), 5 * math.sqrt(ellipses[w, 4])
        for block in range(len(boxes)):
            if misses(boxes, block, x, y, reach_x, reach_y, turn):
                continue
            for i in range(block * BLOCK, min((block + 1) * BLOCK, table.shape[1])):
                dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
                xx, yy = ellipses[w, 2] + table[XX, i], ellipses[w, 4] + table[YY, i]
                xy = ellipses[w, 3] + table[XY, i]
                determinant = xx * yy - xy * xy
                distance = yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy
                if 0 <= distance < 14 * determinant:
                    height = math.exp(-distance / determinant / 2) / math.sqrt(determinant)
                    total += table[EVENTS, i] * height
        densities[w] = total / (2 * math.pi)
