"""Counting the events in and around an ellipse, given as (x, y, xx, xy, yy)."""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import kernel
from flawmap.mixture.planar import (
    BLOCK,
    EVENTS,
    FLOOR_X,
    FLOOR_Y,
    TURN,
    XX,
    XY,
    YY,
    X,
    Y,
    misses,
    wrap,
)

SECTORS = 8
# In deviations. The first core best shows a faint Gaussian, and the second a sparse one.
CORES = (1.6, 2.4)
FLANK = 3.0  # where the flanks begin
SHELLS = 8  # of flank, each of twice the area within the one before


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
def flank_counts(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    labels: Ints,
    label: int,
    heights: Floats,
    rival: float,
    ellipse: Floats,
    cores: Floats,
    shells: Floats,
) -> None:
    """Add the events in each of CORES to `cores`, and those round them to `shells`, by sector.

    Cells higher than `rival` are passed over unless they have `label`. A cell or a rounded value
    has a width, and counts by the share of it that is inside.
    """
    x, y, xx, xy, yy = ellipse[0], ellipse[1], ellipse[2], ellipse[3], ellipse[4]
    determinant, turn = xx * yy - xy * xy, rules[TURN]
    a, b, c = yy / determinant, -2 * xy / determinant, xx / determinant
    rounding = (a * rules[FLOOR_X] + c * rules[FLOOR_Y]) / 3
    to_u, to_v, slope = 1 / math.sqrt(xx), math.sqrt(c), xy / xx
    outer = FLANK**2 * 2**SHELLS
    reach_x, reach_y = math.sqrt(outer * xx), math.sqrt(outer * yy)
    for block in range(len(boxes)):
        if misses(boxes, block, x, y, reach_x, reach_y, turn):
            continue
        for i in range(block * BLOCK, min((block + 1) * BLOCK, len(labels))):
            dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
            u, v = to_u * dx, to_v * (dy - slope * dx)
            square = u * u + v * v
            if square >= outer or (heights[i] > rival and labels[i] != label):
                continue
            blur = 1.5 * (a * table[XX, i] + b * table[XY, i] + c * table[YY, i] + rounding)
            half = math.sqrt(max(blur, 1e-12))
            for index, radius in enumerate(CORES):
                if square < (radius + half) ** 2:
                    share = min(0.5 + (radius - math.sqrt(square)) / (2 * half), 1.0)
                    # What these shares add up to over an even field.
                    whole = (
                        radius**2 + blur / 3 if half < radius else (radius + half) ** 3 / (6 * half)
                    )
                    cores[index] += table[EVENTS, i] * share * radius**2 / whole
            if square >= FLANK**2:
                shell, limit = 0, 2 * FLANK**2
                while square >= limit:
                    shell, limit = shell + 1, 2 * limit
                quadrant = (0 if u > 0 else 1) if v > 0 else (3 if u > 0 else 2)
                sector = 2 * quadrant + ((abs(v) > abs(u)) != (quadrant & 1))
                shells[shell, sector] += table[EVENTS, i]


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
