"""The box that a structure's background covers, when no `bounds` give it.

A box is ((x_min, y_min), (x_max, y_max)). The bulk of the events may be a structure with wild
positions round it, or one busy flaw on a quiet structure. What tells them apart is that a structure
has an edge: background right up to it, and little beyond.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats

TAIL = 0.025  # of the events on each side may be wild without moving the core
WIDE_TAIL = 0.15  # tried when the bulk shows no edge, for wild values may be that common
THIN = 0.03  # of the core's density along an axis: where a box ends
RIM = 0.05  # of a side
LEAST_CLUMP = 5  # as many as a zone needs
MOST_CLUMPS = 8  # bounds the time
MANY_OUTSIDERS = 20  # enough to have a dense box of their own
FINEST_SHARE = 2e-4  # of the core's side: the least standard deviation
LEAST_LENGTH = 1e-30  # whose fourth power is still a normal number


class Boxes(NamedTuple):
    core: Floats  # holds the bulk of the events
    extent: Floats  # is covered by the background
    support: Floats  # may hold Gaussians; an event outside it is wild


@dataclass(frozen=True)
class Cloud:
    """Cells by axis, shape (2, v)."""

    points: Floats
    reaches: Floats  # half the side of a cell
    counts: Floats

    def only(self, chosen: Bools) -> "Cloud":
        points, reaches = self.points.compress(chosen, 1), self.reaches.compress(chosen, 1)
        return Cloud(points, reaches, self.counts[chosen])

    def within(self, box: Floats) -> Bools:
        x, y = self.points
        inside: Bools = (x >= box[0, 0]) & (x <= box[1, 0]) & (y >= box[0, 1]) & (y <= box[1, 1])
        return inside

    def hull(self) -> Floats:
        """A cell that a wild value has stretched counts no further than the centroids allow."""
        low, high = self.points.min(1), self.points.max(1)
        reaches = np.minimum(self.reaches, RIM * (high - low)[:, None])
        return np.array([(self.points - reaches).min(1), (self.points + reaches).max(1)])


def nested_boxes(cloud: Cloud, turn: float | None, clumps: bool = True) -> Boxes:
    """Grow a box from the bulk of the events, until what is left outside can be wild positions.

    With `clumps`, tight groups among those may still get a Gaussian.
    """
    core = _core_box(cloud, turn)
    extent = core.copy()
    if turn:
        extent[:, 0] = cloud.points[0].min(), cloud.points[0].max()
    for _ in range(6):
        outside = ~cloud.within(extent)
        if not outside.any():
            return Boxes(core, extent, extent)
        outsiders = cloud.only(outside)
        clumped = _clumped(outsiders, extent) & clumps
        count = outsiders.counts.sum()
        if count <= _edge_background(cloud, extent, turn):  # this is the structure's edge
            for clump in _faint_clumps(outsiders.only(clumped), extent, cloud.counts.sum()):
                extent = union(extent, clump)
            break
        if count < MANY_OUTSIDERS and not clumped.any():  # too few for a box: take the near ones
            near = outsiders.within(padded(extent, 0.5))
            extent = union(extent, outsiders.only(near).hull()) if near.any() else extent
            break
        wider = outsiders if count >= MANY_OUTSIDERS else outsiders.only(clumped)
        extent = union(extent, dense_box(wider, 0.1))
    if not clumped.any():
        return Boxes(core, extent, extent)
    margin = (extent[1] - extent[0]) / 2
    clump_box = outsiders.only(clumped).hull() + np.array([-margin, margin])
    return Boxes(core, extent, union(extent, clump_box))


def _core_box(cloud: Cloud, turn: float | None) -> Floats:
    """If the usual box shows no edge but a tighter one does, wild positions are that common."""
    core = dense_box(cloud)
    if _edge_background(cloud, core, turn) < MANY_OUTSIDERS:
        inner = dense_box(cloud, WIDE_TAIL)
        if _edge_background(cloud, inner, turn) > cloud.counts[~cloud.within(inner)].sum() > 0:
            return inner
    return core


def dense_box(cloud: Cloud, tail: float = TAIL) -> Floats:
    """Along each axis, the interval with the most events in excess of a thin, even density."""
    box = np.empty((2, 2))
    for axis in range(2):
        order = np.argsort(cloud.points[axis])
        values, counts = cloud.points[axis][order], cloud.counts[order]
        running = np.cumsum(counts)
        total = running[-1]
        wild = min(max(tail * total, 2), total / 4)
        low, high = np.searchsorted(running, [wild + 1e-9, total - wild])
        if values[high] > values[low]:
            cost = (values - values[low]) * (THIN * total / (values[high] - values[low]))
            low = np.argmin((running - counts - cost)[: low + 1])
            high += np.argmax((running - cost)[high:])
        box[:, axis] = values[low], values[high]
    inside = cloud.within(box)
    return (cloud if inside.all() else cloud.only(inside)).hull() if inside.any() else box


def _edge_background(cloud: Cloud, box: Floats, turn: float | None) -> float:
    """The background events in a box, judged by the drop in density across its weakest edge."""
    inner, outer = _rim_counts(cloud, box)
    return float((inner - 4 * outer - 1)[:, 1 if turn else 0 :].min() / RIM)


def _rim_counts(cloud: Cloud, box: Floats) -> tuple[Floats, Floats]:
    """Events just inside and just outside each edge, in the shape of a box."""
    near = cloud.within(padded(box, RIM)) * cloud.counts
    depths = np.array([cloud.points - box[0, :, None], box[1, :, None] - cloud.points])
    outer = (depths < 0) @ near
    return (depths < RIM * (box[1] - box[0])[:, None]) @ near - outer, outer


def with_room_for_tails(cloud: Cloud, box: Floats) -> Floats:
    """Widen a box where the events fade out: it hugs a flaw there, not the structure."""
    inner, outer = _rim_counts(cloud, box)
    sides = box[1] - box[0]
    few = np.where(sides < 0.1 * sides.max(), 6, 2)  # so slender a box is more likely a crack's
    fading = (inner - 4 * outer <= few).all(0) & (inner.sum(0) < RIM * cloud.counts.sum())
    return np.where(fading, padded(box, 0.25), box)


def _faint_clumps(outsiders: Cloud, box: Floats, n: float) -> list[Floats]:
    """Boxes round far, tight clumps that ICL would miss against the background of `box`."""
    sides = box[1] - box[0]
    clumps: list[Floats] = []
    if len(outsiders.counts):
        outsiders = outsiders.only(~outsiders.within(padded(box, 0.25)))
    while len(outsiders.counts) and len(clumps) < MOST_CLUMPS and sides.all():
        seed = outsiders.points[:, outsiders.counts.argmax()]
        nearby = outsiders.within(np.array([seed - sides, seed + sides]))
        clump, outsiders = outsiders.only(nearby), outsiders.only(~nearby)
        count, hull = clump.counts.sum(), clump.hull()
        share = float(np.prod(np.maximum((hull[1] - hull[0]) / sides, 4 * FINEST_SHARE)))
        if count < 2 * LEAST_CLUMP or share > RIM:
            break
        if count * (math.log(count / (share * n)) - 1) < 4 * math.log(n):
            clumps.append(padded(hull, 1))
    return clumps


def _clumped(outsiders: Cloud, box: Floats) -> Bools:
    """Which outsiders have company within a square the size of the box."""
    sides = box[1] - box[0]
    clumped = np.zeros(len(outsiders.counts), dtype=bool)
    if outsiders.counts.sum() < LEAST_CLUMP:
        return clumped
    sides = np.maximum(sides if sides.all() else sides.max(), LEAST_LENGTH)
    x, y = ((outsiders.points.T - box[0]) / sides).T
    compact = (4 * sides >= outsiders.reaches.T).all(1)
    for shift in (0, 1 / 3, 2 / 3):
        squares = np.floor(x / 2 + shift) + 1j * np.floor(y / 2 + shift)
        which = np.unique(squares, return_inverse=True)[1]
        clumped |= np.bincount(which, outsiders.counts * compact)[which] >= LEAST_CLUMP
    return clumped


def padded(box: Floats, share: float) -> Floats:
    margin = share * (box[1] - box[0])
    return np.array([box[0] - margin, box[1] + margin])


def union(box: Floats, other: Floats) -> Floats:
    return np.array([np.minimum(box[0], other[0]), np.maximum(box[1], other[1])])
