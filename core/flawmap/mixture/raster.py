"""Spreads cells over a raster."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.jit import kernel


@kernel
def spread_boxes(
    counts: Floats, centres: Floats, halves: Floats, wraps: bool, raster: Floats
) -> None:
    """Share each count among the pixels under its box. Lengths are in pixels; halves exceed 0.

    The pixels end as whole numbers, which lose no event of a thin background.
    """
    rows, columns = raster.shape
    for i in range(len(counts)):
        left, right = centres[i, 0] - halves[i, 0], centres[i, 0] + halves[i, 0]
        bottom, top = centres[i, 1] - halves[i, 1], centres[i, 1] + halves[i, 1]
        density = counts[i] / ((right - left) * (top - bottom))
        start, stop = math.floor(left), math.ceil(right)
        if not wraps:
            start, stop = max(start, 0), min(stop, columns)
        for row in range(max(math.floor(bottom), 0), min(math.ceil(top), rows)):
            share = density * (min(top, row + 1) - max(bottom, row))
            for column in range(start, stop):
                pixel = column if 0 <= column < columns else column % columns
                raster[row, pixel] += share * (min(right, column + 1) - max(left, column))
    # No round figure, on which single events would show as 0 and 2 in turn.
    total, given = 0.4999, 0.0
    for row in range(rows):
        for column in range(columns):
            total += raster[row, column]
            raster[row, column], given = np.floor(total) - given, np.floor(total)
