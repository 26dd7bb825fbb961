"""The geometry of a stream: where its background lies, how it is rounded, what is unlocated."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.mixture.extent import (
    FINEST_SHARE,
    LEAST_LENGTH,
    Boxes,
    Cloud,
    dense_box,
    nested_boxes,
    padded,
    union,
    with_room_for_tails,
)
from flawmap.mixture.placeholders import find_placeholders
from flawmap.mixture.rounding import rounding_step
from flawmap.results.fit import Cells
from flawmap.results.frame import Frame
from flawmap.settings.clustering import Settings

# An even strip this many standard deviations wide is as dense as the middle of a Gaussian.
_EVEN_WIDTH = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Layout:
    frame: Frame
    unlocated_events: tuple[int, ...]  # on each of `frame.unlocated`


def lay_out(cells: Cells, settings: Settings) -> Layout:
    """Every length is a share of the data's own, so unit and origin do not matter."""
    turn, bounds = settings.circumference, _bounds_of(settings)
    seam = 0.0 if bounds is None else float(bounds[0, 0])
    cells = _judged_cells(cells, bounds)
    cloud = _cloud_of(cells, turn, seam)

    # 1. Set aside the events that are unlocated or out of bounds.
    placeholders, located = find_placeholders(cells, cloud, turn)
    if bounds is not None:
        located &= cloud.within(bounds)
    if located.any() and not located.all():
        cloud = cloud.only(located)

    # 2. Find the boxes.
    if bounds is None:
        boxes = nested_boxes(cloud, turn)
    else:
        boxes = Boxes(dense_box(cloud) if located.any() else bounds, bounds, bounds)
    extent, support = boxes.extent.copy(), boxes.support.copy()

    # 3. Find the least standard deviation that a Gaussian may have along each axis.
    steps = np.array([rounding_step(cloud.points[a][cloud.reaches[a] == 0]) for a in range(2)])
    precision = max(2.0**-48 * float(abs(boxes.core).max()), LEAST_LENGTH)
    sides, is_one_point = _scales(boxes, turn, precision)
    floor = np.maximum(np.maximum(steps / 2, FINEST_SHARE * sides), precision)

    # 4. Leave room for tails and for rounding, and fit the boxes to the surface.
    if bounds is None:
        extent = with_room_for_tails(cloud, extent)
        least = sides if is_one_point else _EVEN_WIDTH * floor
        margin = np.maximum(steps, least - (extent[1] - extent[0])) / 2
        extent = extent + np.array([-margin, margin])
        support = union(support, padded(extent, 0.5))
    if turn and (bounds is None or extent[1, 0] - extent[0, 0] > turn):
        extent[:, 0] = support[:, 0] = seam, seam + turn
    origin = boxes.core.mean(0)
    if settings.linear:  # y then adds nothing to any likelihood ratio
        extent[:, 1] = support[:, 1] = np.array([-0.5, 0.5]) * _EVEN_WIDTH * floor[1]
        origin[1] = 0

    frame = Frame(
        origin=(float(origin[0]), float(origin[1])),
        extent=_corners(extent),
        log_area=float(np.log(np.maximum(extent[1] - extent[0], floor)).sum()),
        support=_corners(support),
        variance_floor=(float(floor[0] ** 2), float(floor[1] ** 2)),
        circumference=turn,
        unlocated=tuple(placeholders),
        excluded=settings.excluded,
    )
    return Layout(frame, tuple(placeholders.values()))


def _bounds_of(settings: Settings) -> Floats | None:
    if settings.bounds is None:
        return None
    bounds = np.reshape(settings.bounds, (2, 2)).astype(float)
    if settings.linear:
        bounds[:, 1] = 0
    return bounds


def _judged_cells(cells: Cells, bounds: Floats | None) -> Cells:
    """The cells that are not excluded by time. If there is none, one point stands in for them."""
    first = 1 if cells.excluded_by_time else 0
    if len(cells.counts) > first:
        return Cells(cells.counts[first:], cells.centroids[first:], cells.scatters[first:])
    return Cells.of_events(np.zeros((1, 2)) if bounds is None else bounds.mean(0, keepdims=True))


def _cloud_of(cells: Cells, turn: float | None, seam: float) -> Cloud:
    """On a cylinder, x is brought into the turn that starts at `seam`."""
    points = cells.centroids.T.copy()
    if turn:
        points[0] -= turn * np.floor((points[0] - seam) / turn)
    half_sides = np.sqrt(3 * np.array([cells.scatters[:, 0], cells.scatters[:, 2]]) / cells.counts)
    return Cloud(points, half_sides, cells.counts)


def _scales(boxes: Boxes, turn: float | None, precision: float) -> tuple[Floats, bool]:
    """A length for each axis, which is never 0, and whether all events lie at one point.

    It is the side of the core. An axis along which the core is flat takes that of the other.
    """
    sides = boxes.core[1] - boxes.core[0]
    if turn:
        sides[0] = min(sides[0], turn)
    longest = float(sides.max())
    if longest <= precision:
        longest = float((boxes.extent[1] - boxes.extent[0]).max())
    is_one_point = longest <= precision
    if is_one_point:
        longest = 1e-3 * float(abs(boxes.core).max()) or 1.0
    return np.where(sides > max(precision, 1e-9 * longest), sides, longest), is_one_point


def _corners(box: Floats) -> tuple[float, float, float, float]:
    x_min, y_min, x_max, y_max = box.ravel().tolist()
    return x_min, y_min, x_max, y_max
