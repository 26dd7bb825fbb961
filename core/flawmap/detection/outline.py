"""The structure's outline: its `bounds`, or else the convex hull of its events.

On a cylinder the hull is a band that goes all the way round. A line is a strip as thin as the
thinnest Gaussian, so that densities on it are still events per unit area.
"""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample
from flawmap.vessel import Vessel

OUTLIERS = 0.01  # of the events may lie beyond any one side without being part of the structure
DIRECTIONS = np.array([[math.cos(a), math.sin(a)] for a in np.arange(8) * math.pi / 8])
# Roberts' low-discrepancy sequence covers the unit square evenly, without the rows of a lattice.
UNIT_POINTS = np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, 8193)) % 1


@dataclass(frozen=True)
class ConvexArea:
    """The points that lie between two limits along each of some directions."""

    normals: Floats  # (d, 2)
    limits: Floats  # (2, d): the lower, then the upper

    def holds(self, points: Floats) -> Bools:
        depths = self.normals @ points
        low, high = self.limits[:, :, None]
        held: Bools = ((depths >= low) & (depths <= high)).all(0)
        return held


_EVERYWHERE = ConvexArea(np.empty((0, 2)), np.empty((2, 0)))


@dataclass(frozen=True)
class Outline:
    """Areas are those of the real surface, less what is excluded."""

    area: float
    bulk: ConvexArea  # the hull of the events without their outliers
    bulk_area: float
    stretch: float  # its width over its height
    slenderness: float  # its least standard deviation over its greatest
    points: Floats  # (2, m), spread over it evenly, relative to the frame's origin
    weights: Floats  # (m,): the share of its area that each point stands for
    inside: Bools  # per cell of the sample
    in_bulk: Bools


def outline_of(sample: Sample) -> Outline:
    """Areas are measured by counting evenly spread points (quasi-Monte Carlo)."""
    frame, positions = sample.frame, sample.table[X : Y + 1]
    offsets = positions - sample.corner[:, None]
    if frame.circumference:
        offsets[0] %= frame.circumference
    inside = ((offsets >= 0) & (offsets <= sample.sides[:, None] * (1 + 1e-9))).all(0)

    points = sample.corner[:, None] + sample.sides[:, None] * UNIT_POINTS
    area = bulk_area = float(sample.sides.prod())
    bulk = _EVERYWHERE
    if sample.settings.bounds is None and inside.sum() > 2:
        table = sample.table.compress(inside, axis=1)
        hull, bulk = _hulls(sample, table)
        if not frame.circumference and not sample.settings.linear:
            slanted_points, slanted_area = _slanted_box(hull)
            if slanted_area < area:  # a thin slanted strip holds few points of the upright box
                points, area = slanted_points, slanted_area
        in_hull, in_bulk = hull.holds(points), bulk.holds(points)
        in_hull[0] = in_bulk[0] = True  # no area is 0
        points = points.compress(in_hull, axis=1)
        area, bulk_area = area * in_hull.mean(), area * (in_hull & in_bulk).mean()

    points[0] = frame.wrap(points[0])
    weights = ~frame.excludes(points.T + frame.origin) * surface_scale(sample, points[1]) + 1e-12
    least_variance, most_variance = np.linalg.eigvalsh(np.cov(points, ddof=0))
    return Outline(
        area=area * float(weights.mean()),
        bulk=bulk,
        bulk_area=bulk_area * float(weights.mean()),
        stretch=float(sample.sides[0] / sample.sides[1]),
        slenderness=math.sqrt(abs(least_variance) / most_variance) if most_variance > 0 else 1.0,
        points=points,
        weights=weights / weights.sum(),
        inside=np.asarray(inside),
        in_bulk=inside & bulk.holds(positions),
    )


def surface_scale(sample: Sample, y: Floats) -> Floats:
    """The surface under a unit of the map. It is less than 1 on a vessel's heads, but never 0."""
    settings = sample.settings
    if settings.vessel is None or settings.circumference is None:
        return np.ones(len(y))
    vessel = Vessel(settings.circumference, *settings.vessel)
    return np.maximum(vessel.parallel_radius(y + sample.frame.origin[1]) / vessel.radius, 1e-3)


def footprint_factor(sample: Sample) -> float:
    """The area of an evenly filled ellipse, or stretch of a line, in units of `ellipses.areas`."""
    return math.sqrt(12 / (2 * math.pi)) if sample.settings.linear else 2.0


def whitening(sample: Sample, table: Floats) -> tuple[Floats, Floats]:
    """The mean of some cells, and the matrix that gives deviations across and along them."""
    shares = table[EVENTS] / table[EVENTS].sum()
    centre = table[X : Y + 1] @ shares
    offsets = table[X : Y + 1] - centre[:, None]
    covariance = offsets * shares @ offsets.T + np.diag(sample.frame.variance_floor)
    scales = np.sqrt(covariance.diagonal())
    if sample.frame.circumference:
        return centre, np.diag(1 / scales)[::-1]
    lower = np.linalg.cholesky(covariance / np.outer(scales, scales) + 1e-12 * np.eye(2))
    whiten = np.linalg.inv(lower) / scales
    to_principal_axes = np.linalg.svd(whiten)[0].T
    return centre, to_principal_axes @ whiten


def _hulls(sample: Sample, table: Floats) -> tuple[ConvexArea, ConvexArea]:
    """A polygon round all the cells, and one round their bulk."""
    if sample.frame.circumference:
        normals = np.array([[0.0, 1.0]])
    elif sample.settings.linear:
        normals = np.array([[1.0, 0.0]])
    else:
        normals = DIRECTIONS @ whitening(sample, table)[1]
    depths = normals @ table[X : Y + 1]
    half_widths = np.sqrt(3 * normals**2 @ sample.cell_variances(table))
    whole = np.array([(depths - half_widths).min(1), (depths + half_widths).max(1)])
    bulk = np.array([_inner_range(depth, table[EVENTS]) for depth in depths]).T
    bulk += np.outer([-1, 1], np.median(half_widths, axis=1))
    return ConvexArea(normals, whole), ConvexArea(normals, bulk)


def _slanted_box(hull: ConvexArea) -> tuple[Floats, float]:
    """Points in the box round a hull that follows its principal axes, and the box's area."""
    axes = [0, len(hull.normals) // 2]
    normals, (low, high) = hull.normals[axes], hull.limits[:, axes]
    points = np.linalg.solve(normals, low[:, None] + (high - low)[:, None] * UNIT_POINTS)
    return points, float((high - low).prod() / abs(np.linalg.det(normals)))


def _inner_range(values: Floats, events: Floats) -> Floats:
    order = np.argsort(values)
    running = np.cumsum(events[order])
    ranks = np.searchsorted(running, np.array([OUTLIERS, 1 - OUTLIERS]) * running[-1])
    ends: Floats = values[order[ranks]]
    return ends
