"""Concentrations that a locator or a sender makes, and a structure does not."""

import numpy as np

from flawmap.detection.chance import LEAST_POSITIONS
from flawmap.kernels.planar import EVENTS, XX, YY, X
from flawmap.kernels.sample import Sample
from flawmap.model.arrays import Bools, Floats
from flawmap.model.bank import COUNT, COV_XX, COV_YY, MEAN

MANY_POSITIONS = 30  # enough for a median to be trusted
HAIRLINE = 0.003  # of the span of the events: thinner than any locator's error
HUGGING = 0.6  # deviations from mean to edge; 1.3 for a Gaussian that the edge cuts in half


def repetition(sample: Sample, chosen: Bools) -> float:
    """How many of the chosen events share a typical one's position: 1 where none repeat.

    Events that come in copies are that much weaker as evidence.
    """
    exact = chosen & (sample.table[XX] == 0) & (sample.table[YY] == 0)
    keys = sample.keys[exact]
    if not len(keys):
        return 1.0
    firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    copies = np.add.reduceat(sample.table[EVENTS][exact], firsts)
    others = sample.table[EVENTS] @ (chosen & ~exact) + LEAST_POSITIONS
    mean = (copies @ copies + others) / (copies.sum() + others)
    # Most copies are hidden in cells, once there are cells, but those in sight speak for them.
    return float(max(mean, np.median(copies) if len(copies) >= MANY_POSITIONS else 1))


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
