"""Whether the density of events dips between two Gaussians."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.bank import MEAN_X, MEAN_Y
from flawmap.zoning.ellipses import covariances
from flawmap.zoning.sample import ELLIPSE, Sample

WINDOW = 0.5  # of a Gaussian's deviations
TOUCHING = 3.0  # Mahalanobis distance from each at which two Gaussians meet
NEAR = 6.0
STATIONS = np.array([0.2, 0.35, 0.5, 0.65, 0.8])
SIDESTEPS = np.array([0.0, -0.6, 0.6])  # in deviations: the ridge of the events is not the model's
DEEP = 0.7  # of the lower summit
EMPTY = 0.35
SHOULDER = 0.85  # the summit is the highest of many windows, so it flatters its zone
SURE = 2.9  # standard errors; CEM cuts a crack where chance has left a gap


@dataclass(frozen=True)
class Height:
    """A density of events, and the area over which it was counted."""

    density: float
    area: float

    @property
    def at_least(self) -> float:
        """The density, less two standard errors."""
        return max(math.sqrt(self.density) - 1 / math.sqrt(self.area), 0) ** 2

    def shortfall(self, peak: "Height") -> float:
        """How far this lies below a peak, in standard errors of Poisson counts."""
        error = math.sqrt(1 / self.area + 1 / peak.area) / 2
        return (math.sqrt(peak.density) - math.sqrt(self.density)) / error


def peak_heights(sample: Sample, rows: Floats) -> list[Height]:
    densities, areas = _measure(sample, rows[:, ELLIPSE].copy())
    return list(map(Height, densities.tolist(), areas.tolist()))


def is_valley(path: list[Height], summit: Height, contact: float) -> bool:
    """Gaussians that touch are parted only by evidence; others are joined only by evidence."""
    if contact > TOUCHING and min(h.density for h in path) < EMPTY * summit.density:
        return True
    shoulder = Height(SHOULDER * summit.density, summit.area)
    return any(h.density < DEEP * summit.density and h.shortfall(shoulder) > SURE for h in path)


def near_pairs(sample: Sample, rows: Floats, densities: Floats) -> dict[tuple[int, int], float]:
    """For neighbouring Gaussians, by row, the Mahalanobis radius at which their ellipses meet.

    This is Perram and Wertheim's contact function. Two that do not touch are no neighbours if a
    third, as dense as either, lies between them.
    """
    first, second = np.add(np.triu_indices(len(rows) - 1, 1), 1)
    a, b = rows[first][:, ELLIPSE].T, rows[second][:, ELLIPSE].T
    dx, dy = sample.frame.wrap(b[0] - a[0]), b[1] - a[1]
    share = np.array([0.002, 0.01, 0.04, 0.12, 0.3, 0.5, 0.7, 0.88, 0.96, 0.99, 0.998])[:, None]
    xx, xy, yy = ((1 - share) * a[i] + share * b[i] for i in (2, 3, 4))
    squares = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / (xx * yy - xy * xy)
    contacts = np.sqrt((share * (1 - share) * squares).max(0, initial=0))
    table = np.full((len(rows), len(rows)), math.inf)
    table[first, second] = table[second, first] = contacts
    between = np.maximum(table[first], table[second]) < contacts[:, None]
    between &= densities >= np.minimum(densities[first], densities[second])[:, None]
    near = np.flatnonzero((contacts <= TOUCHING) | ((contacts < NEAR) & ~between.any(1)))
    return {(int(first[i]), int(second[i])): float(contacts[i]) for i in near}


def ridge_heights(sample: Sample, row: Floats, other: Floats) -> list[Height]:
    """The density along the ridge between two Gaussians, which follows a bent crack's corner.

    The window changes from one's shape to the other's on the way.
    """
    a, b = covariances(row), covariances(other)
    b_over_a = b @ np.linalg.inv(a)
    half_trace, determinant = np.trace(b_over_a) / 2, abs(np.linalg.det(b_over_a))
    larger = half_trace + math.sqrt(max(half_trace**2 - determinant, 0))
    ratios = [larger, determinant / larger]
    if ratios[0] < 4 * ratios[1]:
        ratios = [math.sqrt(determinant)]
    odds = np.outer(ratios, STATIONS / (1 - STATIONS)).reshape(-1, 1, 1)
    progress = odds * a @ np.linalg.inv(odds * a + b)
    rest = np.eye(2) - progress
    offset = other[MEAN_X : MEAN_Y + 1] - row[MEAN_X : MEAN_Y + 1]
    offset[:1] = sample.frame.wrap(offset[:1])
    overlap = a @ np.linalg.solve(a + b, b)
    shapes = rest @ a @ rest.mT + progress @ b @ progress.mT + overlap
    centres = row[MEAN_X : MEAN_Y + 1] + progress @ offset

    headings = progress @ rest @ offset
    sideways = (shapes @ (headings[:, ::-1] * [1, -1])[..., None])[..., 0]
    squares = np.einsum("ij,ij->i", sideways, headings[:, ::-1] * [1, -1])
    sideways /= np.sqrt(np.maximum(squares, np.finfo(float).tiny))[:, None]
    ellipses = np.empty((len(SIDESTEPS), len(centres), 5))
    ellipses[..., :2] = centres + SIDESTEPS[:, None, None] * sideways
    ellipses[..., 2:] = shapes.reshape(-1, 4)[:, [0, 1, 3]]
    densities, areas = _measure(sample, ellipses.reshape(-1, 5))
    highest = densities.reshape(len(SIDESTEPS), -1).max(0)
    return list(map(Height, highest.tolist(), areas.tolist()))


def _measure(sample: Sample, ellipses: Floats) -> tuple[Floats, Floats]:
    ellipses[:, 2:] *= WINDOW**2
    ellipses[:, [2, 4]] += sample.frame.variance_floor  # never see the gaps in rounded values
    areas = 4 * math.pi * np.sqrt(abs(ellipses[:, 2] * ellipses[:, 4] - ellipses[:, 3] ** 2))
    return sample.densities(ellipses), areas
