"""Concentrations that a locator or a sender makes, and a structure does not."""

import math

import numpy as np

from flawmap.detection.chance import LEAST_POSITIONS
from flawmap.kernels.planar import EVENTS, XX, YY, X
from flawmap.kernels.sample import Sample
from flawmap.model.arrays import Bools, Floats
from flawmap.model.bank import COUNT, COV_XX, COV_YY, MEAN_X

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
    """The Gaussians that hug an outermost x or y along which a minority of events lie in a line.

    A locator stops at the edge of its search box.
    """
    clipped = np.zeros(len(rows), dtype=bool)
    gaussians = rows[1:]
    if not len(sample.keys):
        return clipped
    widths = np.sqrt(gaussians[:, [COV_XX, COV_YY]]).T
    spans = np.ptp(sample.table[X : X + 2], axis=1)
    for axis in range(0 if sample.frame.circumference is None else 1, 2):
        values, width = sample.table[X + axis], widths[axis]
        lines = (width < HAIRLINE * spans[axis]) & (
            widths[1 - axis] > 10 * HAIRLINE * spans[1 - axis]
        )
        reaches = HUGGING * width + math.sqrt(sample.frame.variance_floor[axis])
        for edge in values.min(), values.max():
            hugging = abs(gaussians[:, MEAN_X + axis] - edge) < reaches
            if (hugging & lines).any():
                clipped[1:] |= hugging
    clipped &= rows[clipped, COUNT].sum() < sample.n / 2
    return clipped
