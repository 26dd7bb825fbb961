"""Counting the events in and around a window: an ellipse, given as (x, y, xx, xy, yy)."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.jit import inlined, kernel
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
from flawmap.mixture.sample import Sample

# Radii, in standard deviations. The first core best shows a faint Gaussian, and the second a sparse
# one. The surroundings are rings, each of which doubles the area within the one before.
CORES = (1.6, 2.4)
SURROUNDINGS = 3.0
RINGS, SECTORS = 8, 8


def window_counts(sample: Sample, ellipse: Floats, counted: Bools) -> tuple[Floats, Floats]:
    """The events of the `counted` cells in each of CORES, and in each ring and sector outside."""
    cores, rings = np.zeros(len(CORES)), np.zeros((RINGS, SECTORS))
    rules = sample.rules.copy()
    if sample.settings.linear:  # y is exact, not rounded
        rules[FLOOR_Y] = 0
    _count(sample.table, sample.boxes, rules, counted, ellipse, cores, rings)
    return cores, rings


def kernel_densities(sample: Sample, ellipses: Floats) -> Floats:
    """Events per unit area under each Gaussian window."""
    densities = np.empty(len(ellipses))
    _smooth(sample.table, sample.boxes, sample.rules, ellipses, densities)
    return densities


@inlined
def _share_inside(distance: float, half_width: float, radius: float) -> float:
    """Of a cell, inside a core. It is scaled so that an even field gives the core's true area."""
    share = min(0.5 + (radius - distance) / (2 * half_width), 1.0)
    if half_width < radius:
        over_even_field = radius**2 + half_width**2 / 3
    else:
        over_even_field = (radius + half_width) ** 3 / (6 * half_width)
    return share * radius**2 / over_even_field


@inlined
def _sector(u: float, v: float) -> int:
    """The eighth of the circle, counted anticlockwise."""
    quadrant = (0 if u > 0 else 1) if v > 0 else (3 if u > 0 else 2)
    return 2 * quadrant + ((abs(v) > abs(u)) != (quadrant & 1))


@kernel
def _count(
    table: Floats,
    boxes: Floats,
    rules: Floats,
    counted: Bools,
    ellipse: Floats,
    cores: Floats,
    rings: Floats,
) -> None:
    x, y, xx, xy, yy = ellipse[0], ellipse[1], ellipse[2], ellipse[3], ellipse[4]
    determinant, turn = xx * yy - xy * xy, rules[TURN]
    a, b, c = yy / determinant, -2 * xy / determinant, xx / determinant  # the inverse covariance
    rounding = (a * rules[FLOOR_X] + c * rules[FLOOR_Y]) / 3
    to_u, to_v, slope = 1 / math.sqrt(xx), math.sqrt(c), xy / xx  # in (u, v) it is a circle
    outermost = SURROUNDINGS**2 * 2**RINGS
    reach_x, reach_y = math.sqrt(outermost * xx), math.sqrt(outermost * yy)
    for block in range(len(boxes)):
        if misses(boxes, block, x, y, reach_x, reach_y, turn):
            continue
        for i in range(block * BLOCK, min((block + 1) * BLOCK, len(counted))):
            dx, dy = wrap(table[X, i] - x, turn), table[Y, i] - y
            u, v = to_u * dx, to_v * (dy - slope * dx)
            square = u * u + v * v
            if square >= outermost or not counted[i]:
                continue
            # A bin or a rounded value has a width, and counts by the share of it that is inside.
            variance = a * table[XX, i] + b * table[XY, i] + c * table[YY, i] + rounding
            half_width = math.sqrt(max(1.5 * variance, 1e-12))
            for index, radius in enumerate(CORES):
                if square < (radius + half_width) ** 2:
                    share = _share_inside(math.sqrt(square), half_width, radius)
                    cores[index] += table[EVENTS, i] * share
            if square >= SURROUNDINGS**2:
                ring, limit = 0, 2 * SURROUNDINGS**2
                while square >= limit:
                    ring, limit = ring + 1, 2 * limit
                rings[ring, _sector(u, v)] += table[EVENTS, i]


@kernel
def _smooth(
    table: Floats, boxes: Floats, rules: Floats, ellipses: Floats, densities: Floats
) -> None:
    """A cell's own covariance adds to the window's. A weight under a thousandth is left out."""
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
