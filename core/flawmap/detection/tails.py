"""Whether a cloud fades out, as a flaw does, where a structure ends at an edge."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.detection.duplicates import usual_copies
from flawmap.detection.local_background import HILL
from flawmap.detection.outline import Outline, standard_axes
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample

WINDOW = 0.25  # of the cloud's deviations
PROBES = 200  # twenty in the outer tenth, for a steady median
HULL_SLACK = 1.04  # a polygon round cells is that much larger than the disc that they fill
LARGEST_PLATE = 4 * math.pi  # an even ellipse's area in its own deviations; other plates have less


def has_tails(sample: Sample, outline: Outline, events: Floats) -> bool:
    """`events` weighs each cell. The cloud must reach far out, and be thin where it does."""
    table = np.vstack([events, sample.table[X : Y + 1]]).compress(outline.inside, axis=1)
    centre, to_standard = standard_axes(sample, table)
    across, along = (to_standard @ (table[X : Y + 1] - centre[:, None])) ** 2
    if not _reaches_far(sample, table[EVENTS], across, along):
        return False
    is_areal = across @ table[EVENTS] > table[EVENTS].sum() / 2 and not sample.frame.circumference
    if is_areal and outline.area * abs(np.linalg.det(to_standard)) < LARGEST_PLATE:
        return False
    order = np.argsort(across if sample.frame.circumference else across + along)
    running = np.cumsum(table[EVENTS, order])
    probes = order[np.searchsorted(running, (np.arange(PROBES) + 0.5) / PROBES * running[-1])]
    window = WINDOW**2 * np.linalg.inv(to_standard.T @ to_standard).flat[[0, 1, 3]]
    densities = sample.densities(np.c_[table[X : Y + 1, probes].T, np.tile(window, (PROBES, 1))])
    densities -= abs(np.linalg.det(to_standard)) / (
        2 * math.pi * WINDOW**2
    )  # the probe's own event
    return bool(HILL * np.median(densities[-PROBES // 10 :]) < np.median(densities))


def may_fade_out(sample: Sample, outline: Outline) -> bool:
    """A hint of tails, too weak for an alarm: the bulk is wider than an even plate could be."""
    if sample.frame.circumference or not outline.in_bulk.any():
        return False
    _, to_standard = standard_axes(sample, sample.table.compress(outline.in_bulk, axis=1))
    return bool(outline.bulk_area * abs(np.linalg.det(to_standard)) > HULL_SLACK * LARGEST_PLATE)


def _reaches_far(sample: Sample, events: Floats, across: Floats, along: Floats) -> bool:
    """No even convex plate has a kurtosis above a triangle's, which is 2.4 in any one direction
    and 6.4 in both (Mardia's). A Gaussian has 3 and 8. The deviations come squared.
    """
    shares = events / events.sum()
    # A rectangle has 1.8 and 5.6, with standard errors of 2 and 3.5 over the root of its events.
    independent = events.sum() / usual_copies(sample)
    errors = math.sqrt(-2 * math.log(sample.settings.false_alarm_rate) / independent)
    one_way = max(2.4, 1.8 + 2 * errors)
    is_resolved = shares @ across > 0.5  # wider than the rounding
    if is_resolved and shares @ across**2 / (shares @ across) ** 2 > one_way:
        return True
    if sample.frame.circumference:
        return False
    if not is_resolved:
        return bool(shares @ along < 0.5 or shares @ along**2 > one_way)
    return bool(shares @ (across + along) ** 2 > max(6.4, 5.6 + 3.5 * errors))
