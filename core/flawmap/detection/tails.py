"""Whether a cloud of events fades out, as a flaw does, where a structure ends at an edge."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.detection.duplicates import duplication
from flawmap.detection.outline import Outline, footprint_factor, whitening
from flawmap.detection.significance import MAX_CONTRAST
from flawmap.detection.windows import kernel_densities
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample

BANDWIDTH = 0.25  # of the cloud's standard deviations
PROBES = 200  # twenty in the outer tenth, for a steady median
HULL_SLACK = 1.04  # a polygon round cells is that much larger than the disc that they fill


def has_tails(sample: Sample, outline: Outline, events: Floats) -> bool:
    """The cloud must reach far out, and be thin where it does. `events` weighs each cell."""
    table = np.vstack([events, sample.table[X : Y + 1]]).compress(outline.inside, axis=1)
    centre, whiten = whitening(sample, table)
    across, along = (whiten @ (table[X : Y + 1] - centre[:, None])) ** 2
    if not _has_high_kurtosis(sample, table[EVENTS], across, along):
        return False
    is_cylinder = bool(sample.frame.circumference)
    is_flat_area = _is_resolved(table[EVENTS], across) and not is_cylinder
    if is_flat_area and _relative_area(sample, outline.area, whiten) < 1:
        return False
    return _is_thin_outside(sample, table, whiten, across if is_cylinder else across + along)


def may_fade_out(sample: Sample, outline: Outline) -> bool:
    """A hint of tails, too weak for an alarm: the bulk is wider than an even plate could be."""
    if sample.frame.circumference or not outline.in_bulk.any():
        return False
    _, whiten = whitening(sample, sample.table.compress(outline.in_bulk, axis=1))
    return _relative_area(sample, outline.bulk_area, whiten) > HULL_SLACK


def _relative_area(sample: Sample, area: float, whiten: Floats) -> float:
    """Over that of an even ellipse of the same covariance. No even convex plate is larger."""
    return area * float(abs(np.linalg.det(whiten))) / (2 * math.pi * footprint_factor(sample))


def _is_resolved(events: Floats, squares: Floats) -> bool:
    """Whether the cloud is wider than the rounding of its positions, along one whitened axis."""
    return bool(np.average(squares, weights=events) > 0.5)


def _has_high_kurtosis(sample: Sample, events: Floats, across: Floats, along: Floats) -> bool:
    """`across` and `along` are squared deviations.

    No even convex plate has a kurtosis above a triangle's, which is 2.4 in any one direction and
    6.4 in both (Mardia's). A Gaussian has 3 and 8. With few events, it must also be significantly
    above a rectangle's 1.8 and 5.6, whose standard errors are 2 and 3.5 over the root of n.
    """
    independent = events.sum() / duplication(sample)
    margin = math.sqrt(-2 * math.log(sample.settings.false_alarm_rate) / independent)
    one_way_limit, two_way_limit = max(2.4, 1.8 + 2 * margin), max(6.4, 5.6 + 3.5 * margin)
    shares = events / events.sum()

    has_width = _is_resolved(events, across)
    if has_width and shares @ across**2 / (shares @ across) ** 2 > one_way_limit:
        return True
    if sample.frame.circumference:
        return False
    if has_width:
        return bool(shares @ (across + along) ** 2 > two_way_limit)
    return not _is_resolved(events, along) or bool(shares @ along**2 > one_way_limit)


def _is_thin_outside(sample: Sample, table: Floats, whiten: Floats, remoteness: Floats) -> bool:
    """Compares the density round the outermost tenth of the events with that round all.

    A plate with an arm, such as a T, has a high kurtosis too, but is as dense there as anywhere.
    """
    order = np.argsort(remoteness)
    running = np.cumsum(table[EVENTS, order])
    probes = order[np.searchsorted(running, (np.arange(PROBES) + 0.5) / PROBES * running[-1])]
    xx, xy, _, yy = BANDWIDTH**2 * np.linalg.inv(whiten.T @ whiten).ravel()
    ellipses = np.column_stack([table[X : Y + 1, probes].T, np.tile([xx, xy, yy], (PROBES, 1))])
    own_event = abs(np.linalg.det(whiten)) / (2 * math.pi * BANDWIDTH**2)
    densities = kernel_densities(sample, ellipses) - own_event
    return bool(MAX_CONTRAST * np.median(densities[-PROBES // 10 :]) < np.median(densities))
