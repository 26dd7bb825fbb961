"""The density of events along the ridge between each two neighbouring Gaussians."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection.duplicates import usual_copies
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import areas, covariances
from flawmap.results.frame import Frame
from flawmap.results.model_set import COUNT, COV_XX, COV_YY, MEAN, MEAN_X, MEAN_Y

TOUCHING = 3.0  # Mahalanobis distance from each at which two Gaussians meet
ROUND = 2.0  # length over width, beyond which two Gaussians lie end to end
NEAR = 2 * TOUCHING  # two further apart have no ridge worth reading
# A window's size, in the Gaussians' deviations: short enough to see a dip, and as wide as a ridge.
ALONG, ACROSS = 0.35, 0.9
ENOUGH = 150  # events of a Gaussian; more buy a shorter window, which sees a narrower gap
SHORTEST = 0.3  # of ALONG: the stations are no closer
STATIONS = np.linspace(0.001, 0.999, 24)  # on each leg of a ridge
STRIDE = 1.0  # of a window's own deviations, between two that are read


@dataclass(frozen=True)
class Ridges:
    """P pairs of rows, with S windows from one summit to the other."""

    pairs: Ints  # (P, 2)
    contacts: Floats  # (P,): the Mahalanobis radius at which their ellipses meet
    gaps: Floats  # (P,): standard errors by which two round ones lie further apart than abutting
    roots: Floats  # (P, S): the square root of the density
    errors: Floats  # (P, S): its standard error, which for a root depends on the window alone
    summits: Floats  # (P, 2): the root at each end, less what the window took from a denser flaw


def ridges_of(sample: Sample, rows: Floats, chosen: Ints, densities: Floats) -> Ridges:
    pairs, contacts = _near_pairs(sample.frame, rows[chosen], densities[chosen])
    pairs = chosen[pairs]
    ellipses = _windows(sample.frame, rows[pairs[:, 0]], rows[pairs[:, 1]])
    ellipses[..., [2, 4]] += sample.frame.variance_floor  # never see the gaps in rounded values
    roots, errors = _read(sample, ellipses[0])
    dipping = np.flatnonzero(roots.min(1) < roots[:, [0, -1]].min(1) - errors.min(1))
    other_roots, other_errors = _read(sample, ellipses[1, dipping])
    higher = other_roots.min(1) > roots[dipping].min(1)
    roots[dipping[higher]], errors[dipping[higher]] = other_roots[higher], other_errors[higher]
    weakening = math.sqrt(usual_copies(sample))
    errors *= weakening
    peaks = np.zeros(len(rows))
    peaks[chosen] = np.sqrt(rows[chosen, COUNT] / areas(rows[chosen]))
    # A window that lies across a slope takes from above, so no summit exceeds any reading of it.
    np.minimum.at(peaks, pairs, (roots + errors)[:, [0, -1]])
    summits = np.minimum(roots[:, [0, -1]], peaks[pairs])
    gaps = _gaps(sample.frame, rows[pairs], contacts) / weakening
    return Ridges(pairs, contacts, gaps, roots, errors, summits)


def _read(sample: Sample, paths: Floats) -> tuple[Floats, Floats]:
    """Roots and errors. A window that has hardly moved takes the reading of the one before."""
    x, y, xx, xy, yy = np.moveaxis(paths, 2, 0)
    determinants = abs(xx * yy - xy * xy)
    dx, dy = (np.diff(axis, prepend=axis[:, :1]) for axis in (x, y))
    steps = np.sqrt(abs(yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinants)
    is_read = np.diff(np.floor(steps.cumsum(1) / STRIDE), prepend=-1) > 0
    is_read[:, -1] = True
    latest = is_read.cumsum().reshape(is_read.shape) - 1
    errors = 0.5 / np.sqrt(4 * math.pi * np.sqrt(determinants[is_read]))
    return np.sqrt(sample.densities(paths[is_read]))[latest], errors[latest]


def contacts_of(frame: Frame, rows: Floats, others: Floats) -> Floats:
    """Perram and Wertheim's contact function, row by row."""
    a, b = rows[:, ELLIPSE].T, others[:, ELLIPSE].T
    dx, dy = frame.wrap(b[0] - a[0]), b[1] - a[1]
    share = np.array([0.002, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 0.998])[:, None]
    xx, xy, yy = ((1 - share) * a[i] + share * b[i] for i in (2, 3, 4))
    squares = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    contacts: Floats = np.sqrt((share * (1 - share) * squares).max(0, initial=0))
    return contacts


def _gaps(frame: Frame, pairs: Floats, contacts: Floats) -> Floats:
    """Two pieces of an even field abut at √3 deviations, to within one over the root of their
    events. Pieces that lie end to end are let off, since a crack does not emit evenly.
    """
    dx, dy = (pairs[:, 1, MEAN] - pairs[:, 0, MEAN]).T
    dx, (xx, xy, yy) = frame.wrap(dx), pairs[..., COV_XX : COV_YY + 1].sum(1).T
    along = xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy
    is_round = along < ROUND**2 * ((xx + yy) * (dx * dx + dy * dy) - along)
    gaps: Floats = is_round * (contacts - math.sqrt(3)) * np.sqrt(pairs[..., COUNT].min(1))
    return gaps


def _near_pairs(frame: Frame, rows: Floats, densities: Floats) -> tuple[Ints, Floats]:
    """Two that do not touch are no neighbours if a third, as dense as either, lies between."""
    first, second = np.triu_indices(len(rows), 1)
    table = np.full((len(rows), len(rows)), math.inf)
    table[first, second] = table[second, first] = contacts_of(frame, rows[first], rows[second])
    first, second = np.nonzero(np.triu(table < NEAR))
    contacts = table[first, second]
    between = np.maximum(table[first], table[second]) < contacts[:, None]
    between &= densities >= np.minimum(densities[first], densities[second])[:, None]
    near = (contacts <= TOUCHING) | ~between.any(1)
    return np.column_stack([first, second])[near], contacts[near]


def _windows(frame: Frame, rows: Floats, others: Floats) -> Floats:
    """(2, P, S, 5) ellipses on two paths: Ray and Lindsay's ridgeline, which goes into a bent
    crack's corner, and one that cuts half of that corner, as a curved band does.

    A window changes from one Gaussian's shape to the other's on the way. Where the shapes differ
    the ridge has two legs, so there are stations for each.
    """
    a, b = covariances(rows)[:, None], covariances(others)[:, None]
    b_over_a = b @ np.linalg.inv(a)
    half_trace = np.trace(b_over_a, axis1=2, axis2=3) / 2
    determinant = abs(np.linalg.det(b_over_a))
    larger = half_trace + np.sqrt(np.maximum(half_trace**2 - determinant, 0))
    steps = STATIONS / (1 - STATIONS)
    odds = np.hstack([determinant / larger * steps[:-1], larger * steps[1:]])
    odds = np.sort(odds)[..., None, None]
    progress = odds * a @ np.linalg.inv(odds * a + b)
    rest = np.eye(2) - progress
    offset = (others - rows)[:, None, MEAN_X : MEAN_Y + 1, None]
    offset[..., 0, 0] = frame.wrap(offset[..., 0, 0])
    overlap = a @ np.linalg.solve(a + b, b)
    shapes = rest @ a @ rest.mT + progress @ b @ progress.mT + overlap
    normals = (progress @ rest @ offset)[..., ::-1, :] * [[1], [-1]]
    sideways = shapes @ normals
    sideways /= np.sqrt(np.maximum(normals.mT @ sideways, np.finfo(float).tiny))
    fewer = np.minimum(rows[:, COUNT], others[:, COUNT])
    along = ALONG * (ENOUGH / fewer).clip(SHORTEST, 1)[:, None, None, None]
    shapes = along**2 * shapes + (ACROSS**2 - along**2) * sideways @ sideways.mT
    steps, heading = progress @ offset, np.linalg.solve(a + b, offset).mT
    on_chord = offset * (heading @ steps) / np.maximum(heading @ offset, np.finfo(float).tiny)
    paths = rows[:, None, MEAN_X : MEAN_Y + 1] + np.array([steps, (steps + on_chord) / 2])[..., 0]
    return np.concatenate([paths, np.array([shapes[..., [0, 0, 1], [0, 1, 1]]] * 2)], axis=3)
