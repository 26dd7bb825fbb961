"""The structure's outline, and whether the events are even inside it.

A structure is its `bounds`, or else the convex hull of its events. On a cylinder the hull is a
band that goes all the way round.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection import significance
from flawmap.detection.duplicates import usual_copies
from flawmap.mixture.planar import EVENTS, XX, YY, X, Y
from flawmap.mixture.sample import Sample
from flawmap.vessel import Vessel

STRAYS = 0.01  # of the events may lie beyond any one side without being part of the structure
RIPPLE = 1.25  # densities within this ratio count as even: no rig hears more evenly than that
_SIDES, _STRIPS = (3, 6, 12), 24  # finer unevenness is for the scan to find
_RIM = _SIDES[-1] ** 2  # the number of a part that is not tested
_MOST_PIECES = 32_768  # over 200 to a square, so spreading adds less than RIPPLE
_ANGLES = np.arange(8) * math.pi / 8
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]).T
# Roberts' sequence covers the unit square evenly, without the rows and columns of a lattice.
_SCATTER = np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, 8193)) % 1


@dataclass(frozen=True)
class Fence:
    """A convex area, between two limits along each of some directions."""

    normals: Floats  # (d, 2)
    limits: Floats  # (2, d)

    def holds(self, points: Floats) -> Bools:
        depths = self.normals @ points
        low, high = self.limits[:, :, None]
        held: Bools = ((depths >= low) & (depths <= high)).all(0)
        return held


@dataclass(frozen=True)
class Outline:
    area: float
    bulk_area: float  # of the hull that leaves out strays
    stretch: float  # its width over its height
    slenderness: float  # its least spread over its greatest
    points: Floats  # (2, m), spread over it evenly, relative to the frame's origin
    weights: Floats  # (m,): the share of its area that each point stands for
    inside: Bools  # per cell of the sample
    in_bulk: Bools
    bulk: Fence


def outline_of(sample: Sample) -> Outline:
    frame, table = sample.frame, sample.table
    low, high = np.reshape(frame.extent, (2, 2)) - frame.origin
    sides = np.maximum(high - low, np.sqrt(frame.variance_floor))
    points = low[:, None] + sides[:, None] * _SCATTER
    turn = frame.circumference
    offsets = table[X : Y + 1] - low[:, None]
    if turn:
        offsets[0] %= turn
    inside = ((offsets >= 0) & (offsets <= sides[:, None] * (1 + 1e-9))).all(0)
    area = bulk_area = float(sides.prod())
    bulk = Fence(np.empty((0, 2)), np.empty((2, 0)))
    if sample.settings.bounds is None and inside.sum() > 2:
        held = table.compress(inside, axis=1)
        points, area, bulk_area, bulk = _hull(sample, held, points, area)
    points[0] = frame.wrap(points[0])
    weights = ~frame.excludes(points.T + frame.origin) * shrinkage(sample, points[1]) + 1e-12
    share = float(weights.mean())
    stretch = float(sides[0] / sides[1])
    spreads = np.linalg.eigvalsh(np.cov(points, ddof=0))
    slenderness = math.sqrt(abs(spreads[0]) / spreads[1]) if spreads[1] > 0 else 1.0
    weights /= weights.sum()
    shape = area * share, bulk_area * share, stretch, slenderness
    return Outline(*shape, points, weights, inside, inside & bulk.holds(table[X : Y + 1]), bulk)


def shrinkage(sample: Sample, y: Floats) -> Floats:
    """The surface under a unit of the map: less than 1 on a vessel's heads."""
    settings = sample.settings
    if settings.vessel is None or settings.circumference is None:
        return np.ones(len(y))
    vessel = Vessel(settings.circumference, *settings.vessel)
    return vessel.parallel_radius(y + sample.frame.origin[1]) / vessel.radius


def _hull(
    sample: Sample, table: Floats, box: Floats, area: float
) -> tuple[Floats, float, float, Fence]:
    """Points in the hull, its area, and the bulk's area and fence. `box` are points round it."""
    _, to_standard = standard_axes(sample, table)
    normals = _DIRECTIONS @ to_standard
    if sample.frame.circumference:
        normals = np.array([[0.0, 1.0]])
    depths = normals @ table[X : Y + 1]
    blur = table[[XX, YY]] + np.reshape(sample.frame.variance_floor, (2, 1)) / 3
    reaches = np.sqrt(3 * normals**2 @ blur)
    limits = np.array([(depths - reaches).min(1), (depths + reaches).max(1)])
    if not sample.frame.circumference:  # a slanted strip would hold few points of the upright box
        ends = limits[:, [0, len(normals) // 2]]
        sides = ends[1] - ends[0]
        if (own_area := sides.prod() / abs(np.linalg.det(to_standard))) < area:
            box = np.linalg.solve(to_standard, ends[0, :, None] + sides[:, None] * _SCATTER)
            area = own_area
    bulk = np.array([_quantiles(depth, table[EVENTS]) for depth in depths]).T
    bulk += np.outer([-1, 1], np.median(reaches, axis=1))
    fence = Fence(normals, bulk)
    within, in_bulk = Fence(normals, limits).holds(box), fence.holds(box)
    within[0] = in_bulk[0] = True
    areas = area * within.mean(), area * (within & in_bulk).mean()
    return box.compress(within, axis=1), *areas, fence


def _quantiles(values: Floats, events: Floats) -> Floats:
    order = np.argsort(values)
    running = np.cumsum(events[order])
    ends: Floats = values[order[np.searchsorted(running, np.r_[STRAYS, 1 - STRAYS] * running[-1])]]
    return ends


def standard_axes(sample: Sample, table: Floats) -> tuple[Floats, Floats]:
    """The mean of some cells, and the rows that give deviations across and along them."""
    shares = table[EVENTS] / table[EVENTS].sum()
    centre = table[X : Y + 1] @ shares
    offsets = table[X : Y + 1] - centre[:, None]
    covariance = offsets * shares @ offsets.T + np.diag(sample.frame.variance_floor)
    scales = np.sqrt(covariance.diagonal())
    if sample.frame.circumference:
        return centre, np.diag(1 / scales)[::-1]
    lower = np.linalg.cholesky(covariance / np.outer(scales, scales) + 1e-12 * np.eye(2))
    whiten = np.linalg.inv(lower) / scales
    return centre, np.linalg.svd(whiten)[0].T @ whiten


def is_even(sample: Sample, outline: Outline, chosen: Bools) -> bool:
    """Whether the chosen cells' events fill the outline evenly: a G test on squares and strips."""
    table = sample.table.compress(chosen & outline.inside, axis=1)
    n = table[EVENTS].sum()
    if not n:
        return True
    low, sides = outline.points.min(1, keepdims=True), np.ptp(outline.points, axis=1)[:, None]
    # Cells and rounded values are spread over their extent, or a grid would beat against them.
    floor = np.reshape(sample.frame.variance_floor, (2, 1))
    pieces = math.ceil(min(n, _MOST_PIECES) / table.shape[1])
    table = table.repeat(pieces, axis=1)
    dither = np.resize(_SCATTER.T, (table.shape[1], 2)).T - 0.5
    spread = table[X : Y + 1] + dither * np.sqrt(12 * table[[XX, YY]] + 4 * floor)
    events, ground = (
        (p - low) / np.maximum(sides, 2 * floor**0.5) for p in (spread, outline.points)
    )
    # The rim of a hull is not known well enough to be tested.
    counts = table[EVENTS] * outline.bulk.holds(spread) / (pieces * usual_copies(sample))
    weights = outline.weights * (outline.bulk.holds(outline.points) + 1e-12)
    divisions = list(zip(_divisions(events), _divisions(ground), strict=True))
    rate = sample.settings.false_alarm_rate
    for of_events, of_ground in divisions:
        expected = np.bincount(of_ground, weights, _RIM)[:_RIM]
        seen = np.bincount(of_events, counts, _RIM)[:_RIM]
        whole = expected > expected.max() / 2
        if not whole.any():
            continue
        expected, seen = expected[whole], seen[whole]
        expected *= max(seen.sum(), 1) / expected.sum()
        nearest = seen.clip(expected / RIPPLE, expected * RIPPLE)
        deviance = 2 * (seen * np.log(np.maximum(seen, 1e-300) / nearest) - seen + nearest).sum()
        if deviance > significance.chi_square(len(seen), rate / len(divisions)):
            return False
    return True


def _divisions(points: Floats) -> Iterator[Ints]:
    """The part in which each point of the unit square lies, for each way to divide it."""
    for side in _SIDES:
        column, row = (points * side).astype(np.int64).clip(0, side - 1)
        yield row * side + column
    for direction in _DIRECTIONS:  # a narrow gap is lost in squares
        across = direction @ (points - 0.5) / abs(direction).sum() + 0.5
        strips = (across * _STRIPS).astype(np.int64)
        yield np.where((strips > 0) & (strips < _STRIPS - 1), strips, _RIM)
