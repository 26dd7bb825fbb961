"""The density of events along the ridgeline between each two neighbouring Gaussians.

Ray and Lindsay (2005) showed that the modes and saddles of two Gaussians all lie on one curve
between their means. Here the events' own density is estimated at stations along that curve. Its
square root is used, because the error of that does not depend on the density.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection.duplicates import duplication
from flawmap.detection.windows import kernel_densities
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import areas, covariances
from flawmap.results.frame import Frame
from flawmap.results.model_set import COUNT, COV_XX, COV_YY, MEAN

TOUCHING = 3.0  # Mahalanobis distance from each at which two Gaussians meet
ELONGATED = 2.0  # length over width, beyond which two Gaussians lie end to end
# A window's size, in the Gaussians' deviations: short enough to see a dip, and as wide as a ridge.
ALONG, ACROSS = 0.35, 0.9
ENOUGH_EVENTS = 150  # in each Gaussian; more allow a shorter window, which sees a narrower gap
SHORTEST = 0.3  # of ALONG: the stations are no closer
STATIONS = np.linspace(0.001, 0.999, 24)  # on each leg of a ridgeline


@dataclass(frozen=True)
class Ridges:
    """P pairs of rows, with S stations from one mean to the other."""

    pairs: Ints  # (P, 2)
    gaps: Floats  # (P,): standard errors by which they lie further apart than pieces of one field
    roots: Floats  # (P, S): the square root of the density
    errors: Floats  # (P, S): its standard error
    modes: Floats  # (P, 2): the root at each end

    @cached_property
    def saddles(self) -> Floats:
        """The lowest root on each ridgeline."""
        lowest: Floats = self.roots.min(1, initial=math.inf)
        return lowest


def ridges_of(sample: Sample, rows: Floats, chosen: Ints) -> Ridges:
    """Among the chosen rows."""
    pairs, contacts = _touching_pairs(sample.frame, rows[chosen])
    pairs = chosen[pairs]
    first, second = rows[pairs[:, 0]], rows[pairs[:, 1]]
    roots, errors = _root_densities(sample, _windows(sample.frame, first, second))
    # A window beside a denser flaw takes events from it, so a mode is capped at its Gaussian's.
    peaks = np.sqrt(rows[pairs, COUNT] / areas(rows[pairs]))
    inflation = math.sqrt(duplication(sample))
    return Ridges(
        pairs=pairs,
        gaps=_gaps(sample.frame, first, second, contacts) / inflation,
        roots=roots,
        errors=errors * inflation,
        modes=np.minimum(roots[:, [0, -1]], peaks),
    )


def contacts_of(frame: Frame, rows: Floats, others: Floats) -> Floats:
    """The Mahalanobis radius at which two Gaussians' ellipses meet, row by row.

    This is Perram and Wertheim's (1985) contact function: a maximum over blends of the covariances.
    """
    a, b = rows[:, ELLIPSE].T, others[:, ELLIPSE].T
    dx, dy = frame.wrap(b[0] - a[0]), b[1] - a[1]
    blend = np.array([0.002, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 0.998])[:, None]
    xx, xy, yy = ((1 - blend) * a[i] + blend * b[i] for i in (2, 3, 4))
    squares = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    contacts: Floats = np.sqrt((blend * (1 - blend) * squares).max(0, initial=0))
    return contacts


def _touching_pairs(frame: Frame, rows: Floats) -> tuple[Ints, Floats]:
    """With their contact radii."""
    first, second = np.triu_indices(len(rows), 1)
    contacts = contacts_of(frame, rows[first], rows[second])
    touch = contacts <= TOUCHING
    return np.column_stack([first, second])[touch], contacts[touch]


def _offsets(frame: Frame, rows: Floats, others: Floats) -> Floats:
    offsets = others[:, MEAN] - rows[:, MEAN]
    offsets[:, 0] = frame.wrap(offsets[:, 0])
    return offsets


def _gaps(frame: Frame, rows: Floats, others: Floats, contacts: Floats) -> Floats:
    """Two pieces of an even field meet at √3 deviations, to within one over the root of their
    events. Pieces that lie end to end get 0, since a crack does not emit evenly.
    """
    dx, dy = _offsets(frame, rows, others).T
    xx, xy, yy = (rows + others)[:, COV_XX : COV_YY + 1].T
    along = xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy
    across = (xx + yy) * (dx * dx + dy * dy) - along
    gaps = (contacts - math.sqrt(3)) * np.sqrt(np.minimum(rows[:, COUNT], others[:, COUNT]))
    return np.where(along < ELONGATED**2 * across, gaps, 0)


def _progress(a: Floats, b: Floats) -> Floats:
    """(P, S, 2, 2): a station is the first mean, plus this matrix times the offset to the second.

    The ridgeline is t·A (t·A + B)⁻¹ for t from 0 to infinity. Along an eigenvector of B·A⁻¹ with
    eigenvalue λ that is t / (t + λ). So where the shapes differ the curve has two legs, one for
    each eigenvalue, and each gets evenly spaced stations.
    """
    ratio = b @ np.linalg.inv(a)
    half_trace = np.trace(ratio, axis1=2, axis2=3) / 2
    determinant = abs(np.linalg.det(ratio))
    larger = half_trace + np.sqrt(np.maximum(half_trace**2 - determinant, 0))
    smaller = determinant / larger
    odds = STATIONS / (1 - STATIONS)
    t = np.sort(np.hstack([smaller * odds[:-1], larger * odds[1:]]))[..., None, None]
    progress: Floats = t * a @ np.linalg.inv(t * a + b)
    return progress


def _windows(frame: Frame, rows: Floats, others: Floats) -> Floats:
    """(P, S, 5): a Gaussian window at each station, as x, y, xx, xy and yy."""
    a, b = covariances(rows)[:, None], covariances(others)[:, None]
    offset = _offsets(frame, rows, others)[:, None, :, None]
    progress = _progress(a, b)
    rest = np.eye(2) - progress
    centres = rows[:, None, MEAN] + (progress @ offset)[..., 0]

    # The shape changes from one Gaussian's to the other's on the way.
    shapes = rest @ a @ rest.mT + progress @ b @ progress.mT + a @ np.linalg.solve(a + b, b)
    tangents = progress @ rest @ offset
    normals = tangents[..., ::-1, :] * [[1], [-1]]
    across = shapes @ normals  # scaled below to one standard deviation
    across /= np.sqrt(np.maximum(normals.mT @ across, np.finfo(float).tiny))
    fewer = np.minimum(rows[:, COUNT], others[:, COUNT])
    along = ALONG * (ENOUGH_EVENTS / fewer).clip(SHORTEST, 1)[:, None, None, None]
    shapes = along**2 * shapes + (ACROSS**2 - along**2) * across @ across.mT
    shapes += np.diag(frame.variance_floor)  # or it would see the gaps between rounded values
    return np.concatenate([centres, shapes[..., [0, 0, 1], [0, 1, 1]]], axis=2)


def _root_densities(sample: Sample, windows: Floats) -> tuple[Floats, Floats]:
    """With their errors. To save time, a window is read once for each deviation that it moves."""
    x, y, xx, xy, yy = np.moveaxis(windows, 2, 0)
    determinants = abs(xx * yy - xy * xy)
    dx, dy = (np.diff(axis, prepend=axis[:, :1]) for axis in (x, y))
    steps = np.sqrt(abs(yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinants)
    is_read = np.diff(np.floor(steps.cumsum(1)), prepend=-1) > 0
    is_read[:, -1] = True
    latest = is_read.cumsum().reshape(is_read.shape) - 1
    effective_areas = 4 * math.pi * np.sqrt(determinants[is_read])
    roots = np.sqrt(kernel_densities(sample, windows[is_read]))
    return roots[latest], (0.5 / np.sqrt(effective_areas))[latest]
