"""Readings of the load, single or pooled. A table has these rows, and a column per point."""

import numpy as np

from flawmap.arrays import Floats, Ints

# Mean time, readings, their mean, their squares about it, the least and the greatest.
T, COUNT, MEAN, SQUARES, LEAST, MOST = range(6)
MAX_LOAD = 1e100  # beyond it a reading is an instrument's code for "none"; squares stay finite


def as_points(t: Floats, load: Floats) -> Floats:
    return np.array([t, np.ones(len(t)), load, np.zeros(len(t)), load, load])


def pooled(points: Floats, starts: Ints) -> Floats:
    """One point for each run of columns that begins at one of `starts`."""
    sizes, counts = np.diff(starts, append=points.shape[1]), points[COUNT]
    total = np.add.reduceat(counts, starts)
    # Sums about each run's first point keep their precision at any offset.
    firsts = points[[T, MEAN]][:, starts]
    offsets = points[[T, MEAN]] - np.repeat(firsts, sizes, axis=1)
    shifts = np.add.reduceat(offsets * counts, starts, axis=1) / total
    squares = np.add.reduceat(points[SQUARES] + counts * offsets[1] ** 2, starts)
    t, mean = firsts + shifts
    least = np.minimum.reduceat(points[LEAST], starts)
    most = np.maximum.reduceat(points[MOST], starts)
    return np.array([t, total, mean, (squares - total * shifts[1] ** 2).clip(min=0), least, most])
