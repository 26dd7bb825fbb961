"""Concentrations that a locator makes, and a structure does not."""

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.planar import X
from flawmap.mixture.sample import Sample
from flawmap.results.model_set import COUNT, COV_XX, COV_YY, MEAN

HAIRLINE = 0.003  # of the span of the events: thinner than any locator's error
HUGGING = 1.0  # deviations from mean to edge, as an exponential has; half a Gaussian has 1.3


def clipped_rows(sample: Sample, rows: Floats) -> Bools:
    """The Gaussians on the edge of a locator's search box, if one of them is a line along it."""
    clipped = np.zeros(len(rows), dtype=bool)
    if not len(sample.keys):
        return clipped
    hugged = hugging(sample, rows[1:])
    widths = np.sqrt(rows[1:, [COV_XX, COV_YY]])
    hairlines = HAIRLINE * np.ptp(sample.table[X : X + 2], axis=1)
    if (hugged & (widths < hairlines) & (widths > 10 * hairlines)[:, ::-1]).any():
        clipped[1:] = hugged.any(1)
    clipped &= rows[clipped, COUNT].sum() < sample.n / 2
    return clipped


def hugging(sample: Sample, gaussians: Floats) -> Bools:
    """(K, 2): whether a Gaussian's events are heaped on the outermost x, and the outermost y."""
    positions = sample.table[X : X + 2]
    low, high = positions.min(1), positions.max(1)
    reaches = HUGGING * np.sqrt(gaussians[:, [COV_XX, COV_YY]])
    reaches += np.sqrt(sample.frame.variance_floor)
    means = gaussians[:, MEAN]
    hugged: Bools = (means - low < reaches) ^ (high - means < reaches)  # both: the axis is flat
    hugged[:, 0] &= sample.frame.circumference is None
    return hugged
