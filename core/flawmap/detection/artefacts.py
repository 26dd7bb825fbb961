"""Concentrations that a locator makes, and a structure does not."""

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.planar import X, Y
from flawmap.mixture.sample import Sample
from flawmap.results.model_set import COUNT, COV_XX, COV_YY, MEAN

HAIRLINE = 0.003  # of the span of the events: thinner than any locator's error


def clipped_rows(sample: Sample, rows: Floats) -> Bools:
    """The Gaussians on the edge of a locator's search box, if one of them is a line along it."""
    clipped, settings = np.zeros(len(rows), dtype=bool), sample.settings
    if not len(sample.keys) or not settings.background or settings.vessel:
        return clipped
    on_edge = heaped_on_edge(sample, rows[1:])
    deviations = np.sqrt(rows[1:, [COV_XX, COV_YY]])
    hairlines = HAIRLINE * np.ptp(sample.table[X : Y + 1], axis=1)
    is_thin, is_long = deviations < hairlines, deviations > 10 * hairlines
    if (on_edge & is_thin & is_long[:, ::-1]).any():
        clipped[1:] = on_edge.any(1)
    # If they hold most of the events, the box is only the outline of the flaws themselves.
    clipped &= rows[clipped, COUNT].sum() < sample.n / 2
    return clipped


def heaped_on_edge(sample: Sample, gaussians: Floats) -> Bools:
    """(K, 2): whether a Gaussian's events are heaped on the outermost x, and the outermost y.

    Its mean is then within one standard deviation of the edge, as that of an exponential law is.
    Half a Gaussian, cut off by the edge, has its mean 1.3 deviations away.
    """
    positions = sample.table[X : Y + 1]
    reaches = np.sqrt(gaussians[:, [COV_XX, COV_YY]]) + np.sqrt(sample.frame.variance_floor)
    near_low = gaussians[:, MEAN] - positions.min(1) < reaches
    near_high = positions.max(1) - gaussians[:, MEAN] < reaches
    on_edge: Bools = near_low ^ near_high  # near both, all events have one value on that axis
    on_edge[:, 0] &= sample.frame.circumference is None
    return on_edge
