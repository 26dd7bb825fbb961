"""Geometry of the Gaussians in rows of a model set."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.results.frame import Frame
from flawmap.results.model_set import COLUMNS, COUNT, COV_XX, COV_XY, COV_YY, MEAN_X, MEAN_Y
from flawmap.results.partition import pool_moments


def areas(rows: Floats) -> Floats:
    """A Gaussian's events over its peak density: 2π times the product of its deviations."""
    determinants = rows[..., COV_XX] * rows[..., COV_YY] - rows[..., COV_XY] ** 2
    area: Floats = 2 * math.pi * np.sqrt(determinants)
    return area


def distances(row: Floats, x: Floats, y: Floats, frame: Frame) -> Floats:
    """Squared Mahalanobis distances of points from one Gaussian."""
    dx, dy = frame.wrap(x - row[MEAN_X]), y - row[MEAN_Y]
    xx, xy, yy = row[COV_XX : COV_YY + 1]
    squares: Floats = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    return squares


def is_centred_in(row: Floats, other: Floats, frame: Frame) -> bool:
    """Whether one Gaussian's mean lies within two standard deviations of another."""
    return bool(distances(other, row[MEAN_X, None], row[MEAN_Y, None], frame)[0] < 2**2)


def pooled(rows: Floats, frame: Frame) -> Floats:
    """The one Gaussian with the count, mean and covariance of these together."""
    row = np.zeros(COLUMNS)
    row[COUNT] = rows[:, COUNT].sum()
    moments = rows[:, MEAN_X : COV_YY + 1]
    row[MEAN_X : COV_YY + 1] = pool_moments(rows[:, COUNT], moments, frame)
    return row


def covariances(rows: Floats) -> Floats:
    """Shape (..., 2, 2)."""
    return rows[..., [COV_XX, COV_XY, COV_XY, COV_YY]].reshape(*rows.shape[:-1], 2, 2)
