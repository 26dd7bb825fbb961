"""The geometry of a stream: where its background lies, how it is rounded, what is unlocated."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.quadtree_loops import PLACEHOLDERS
from flawmap.results.fit import Cells
from flawmap.results.frame import Frame
from flawmap.settings.clustering import Settings

TAIL = 0.025  # of the events on each side may be wild without moving the core
WIDE_TAIL = 0.15  # tried when the bulk shows no edge, for wild values may be that common
THIN = 0.03  # of the core's density along an axis: where a box ends
RIM = 0.05  # of a side
LEAST_PILE = 3  # two events share a position by chance
MAX_PILES = 8  # a locator has few placeholders, and each costs every event a comparison
LEAST_CLUMP = 5  # as many as a zone needs
MANY_OUTSIDERS = 20  # enough to have a dense box of their own
FINEST_SHARE = 2e-4  # of the core's side: the least standard deviation
LEAST_LENGTH = 1e-30  # whose fourth power is still a normal number


@dataclass(frozen=True)
class Layout:
    frame: Frame
    core: Floats  # (2,): sides of the box that holds the bulk of the events
    unlocated_events: tuple[int, ...]  # on each of `frame.unlocated`


@dataclass(frozen=True)
class _Cloud:
    """Cells by axis, shape (2, v). A box is ((x_min, y_min), (x_max, y_max))."""

    points: Floats
    reaches: Floats  # half the side of a cell
    counts: Floats

    def only(self, chosen: Bools) -> "_Cloud":
        points, reaches = self.points.compress(chosen, 1), self.reaches.compress(chosen, 1)
        return _Cloud(points, reaches, self.counts[chosen])

    def within(self, box: Floats) -> Bools:
        x, y = self.points
        inside: Bools = (x >= box[0, 0]) & (x <= box[1, 0]) & (y >= box[0, 1]) & (y <= box[1, 1])
        return inside

    def hull(self) -> Floats:
        """A cell that a wild value has stretched counts no further than the centroids allow."""
        low, high = self.points.min(1), self.points.max(1)
        reaches = np.minimum(self.reaches, RIM * (high - low)[:, None])
        return np.array([(self.points - reaches).min(1), (self.points + reaches).max(1)])


def lay_out(cells: Cells, settings: Settings) -> Layout:
    """Every length is a share of the data's own, so unit and origin do not matter."""
    cells = _judged_cells(cells, settings)
    turn, points = settings.circumference, cells.centroids.T.copy()
    reaches = np.sqrt(3 * np.array([cells.scatters[:, 0], cells.scatters[:, 2]]) / cells.counts)
    cloud = _Cloud(points, reaches, cells.counts)
    bounds = None if settings.bounds is None else np.reshape(settings.bounds, (2, 2)).astype(float)
    start = 0.0 if bounds is None else float(bounds[0, 0])
    if turn:
        points[0] -= turn * np.floor((points[0] - start) / turn)

    piles, located = _find_unlocated(cells, cloud, turn)
    if bounds is not None:
        located &= cloud.within(bounds)
    if located.any() and not located.all():
        cloud = cloud.only(located)
    core, extent, support = _nested_boxes(cloud, turn) if bounds is None else [bounds] * 3
    if bounds is not None and located.any():
        core = _dense_box(cloud)

    steps = np.array([_step(cloud.points[a][cloud.reaches[a] == 0]) for a in range(2)])
    sides = core[1] - core[0]
    if turn:
        sides[0] = min(sides[0], turn)
    noise = max(2.0**-48 * float(abs(core).max()), LEAST_LENGTH)
    longest = sides.max() if sides.max() > noise else float((extent[1] - extent[0]).max())
    is_one_point = longest <= noise
    if is_one_point:
        longest = 1e-3 * float(abs(core).max()) or 1.0
    sides = np.where(sides > max(noise, 1e-9 * longest), sides, longest)
    floor = np.maximum(np.maximum(steps / 2, FINEST_SHARE * sides), noise)

    if bounds is None:
        extent = _with_room_for_tails(cloud, extent)
        least = sides if is_one_point else math.sqrt(2 * math.pi) * floor
        margin = np.maximum(steps, least - (extent[1] - extent[0])) / 2
        extent = extent + np.array([-margin, margin])
        support = _union(support, _padded(extent, 0.5))
    if turn and (bounds is None or extent[1, 0] - extent[0, 0] > turn):
        extent, support = extent.copy(), support.copy()
        extent[:, 0] = support[:, 0] = start, start + turn
    origin = core.mean(0)
    frame = Frame(
        origin=(float(origin[0]), float(origin[1])),
        extent=_corners(extent),
        log_area=float(np.log(np.maximum(extent[1] - extent[0], floor)).sum()),
        support=_corners(support),
        variance_floor=(float(floor[0] ** 2), float(floor[1] ** 2)),
        circumference=turn,
        unlocated=tuple(piles),
        excluded=settings.excluded,
    )
    return Layout(frame, sides, tuple(piles.values()))


def _judged_cells(cells: Cells, settings: Settings) -> Cells:
    """The cells that are not excluded by time. If there is none, one point stands in for them."""
    first = 1 if cells.excluded_by_time else 0
    if len(cells.counts) > first:
        return Cells(cells.counts[first:], cells.centroids[first:], cells.scatters[first:])
    corners = np.reshape(settings.bounds or (0.0, 0.0, 0.0, 0.0), (2, 2))
    return Cells.of_events(corners.mean(0, keepdims=True))


def _find_unlocated(
    cells: Cells, cloud: _Cloud, turn: float | None
) -> tuple[dict[tuple[float, float], int], Bools]:
    """Piles on a placeholder value or far off the structure, and the cells that are neither."""
    exact = np.flatnonzero((cloud.reaches[0] == 0) & (cloud.reaches[1] == 0))
    located = np.ones(len(cells.counts), dtype=bool)
    xs = np.sort(cells.centroids[exact, 0])
    if not (xs[2:] == xs[:-2]).any() and cells.counts[exact].max(initial=0) < LEAST_PILE:
        return {}, located
    values, which = np.unique(cells.centroids[exact].view(np.complex128)[:, 0], return_inverse=True)
    repeats = np.bincount(which, cells.counts[exact])
    suspect = repeats >= LEAST_PILE
    if not suspect.any():
        return {}, located

    marked = suspect & (values.real == values.imag) & np.isin(values.real, PLACEHOLDERS)
    for index in np.flatnonzero(marked):  # on a coarse grid, its neighbours repeat as much
        nearest = np.argsort(abs(values - values[index]))[1:5]
        on_grid = abs(values[nearest] - values[index]) <= 1.5 * _step(values.real)
        nearest = nearest[on_grid | suspect[nearest]]
        marked[index] = len(nearest) < 2 or repeats[index] > 3 + 4 * np.median(repeats[nearest])

    counts = cells.counts.copy()
    counts[exact] *= np.where(marked, 0, np.where(suspect, 1 / repeats, 1))[which]
    if counts.sum() >= 10:
        rest = _Cloud(cloud.points, cloud.reaches, counts).only(counts > 0)
        extent = _nested_boxes(rest, turn, clumps=False)[1]
        reach = max((extent[1] - extent[0]).max(), turn or 0)
        far = ~cloud.within(extent + np.array([[-reach], [reach]]))
        marked[which[far[exact] & suspect[which]]] = True
    chosen = np.flatnonzero(marked)
    chosen = chosen[np.argsort(-repeats[chosen], kind="stable")[:MAX_PILES]]
    located[exact[np.isin(which, chosen)]] = False
    return {
        (float(values[i].real), float(values[i].imag)): int(repeats[i]) for i in chosen
    }, located


def _nested_boxes(cloud: _Cloud, turn: float | None, clumps: bool = True) -> list[Floats]:
    """The bulk of the events, the box of the background, and the box that models may use.

    The bulk may be a structure with wild values round it, or one busy flaw on a quiet structure.
    A structure has an edge: background right up to it, and little beyond.
    """
    core = _dense_box(cloud)
    if _edge_background(cloud, core, turn) < MANY_OUTSIDERS:  # wild values may be that common
        inner = _dense_box(cloud, WIDE_TAIL)
        if _edge_background(cloud, inner, turn) > cloud.counts[~cloud.within(inner)].sum() > 0:
            core = inner
    extent = core.copy()
    if turn:
        extent[:, 0] = cloud.points[0].min(), cloud.points[0].max()
    for _ in range(6):
        outside = ~cloud.within(extent)
        if not outside.any():
            return [core, extent, extent]
        outsiders = cloud.only(outside)
        clumped = _clumped(outsiders, extent) & clumps
        count = outsiders.counts.sum()
        if count <= _edge_background(cloud, extent, turn):
            for clump in _faint_clumps(outsiders.only(clumped), extent, cloud.counts.sum()):
                extent = _union(extent, clump)
            break
        if count < MANY_OUTSIDERS and not clumped.any():
            near = outsiders.within(_padded(extent, 0.5))
            extent = _union(extent, outsiders.only(near).hull()) if near.any() else extent
            break
        wider = outsiders if count >= MANY_OUTSIDERS else outsiders.only(clumped)
        extent = _union(extent, _dense_box(wider, 0.1))
    if not clumped.any():
        return [core, extent, extent]
    margin = (extent[1] - extent[0]) / 2
    return [
        core,
        extent,
        _union(extent, outsiders.only(clumped).hull() + np.array([-margin, margin])),
    ]


def _dense_box(cloud: _Cloud, tail: float = TAIL) -> Floats:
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


def _edge_background(cloud: _Cloud, box: Floats, turn: float | None) -> float:
    """The background events in a box, judged by the drop in density across its weakest edge."""
    inner, outer = _rim_counts(cloud, box)
    return float((inner - 4 * outer - 1)[:, 1 if turn else 0 :].min() / RIM)


def _rim_counts(cloud: _Cloud, box: Floats) -> tuple[Floats, Floats]:
    """Events just inside and just outside each edge, in the shape of a box."""
    near = cloud.within(_padded(box, RIM)) * cloud.counts
    depths = np.array([cloud.points - box[0, :, None], box[1, :, None] - cloud.points])
    outer = (depths < 0) @ near
    return (depths < RIM * (box[1] - box[0])[:, None]) @ near - outer, outer


def _with_room_for_tails(cloud: _Cloud, box: Floats) -> Floats:
    """Widen a box where the events fade out: it hugs a flaw there, not the structure."""
    inner, outer = _rim_counts(cloud, box)
    sides = box[1] - box[0]
    few = np.where(sides < 0.1 * sides.max(), 6, 2)  # so slender a box is more likely a crack's
    fading = (inner - 4 * outer <= few).all(0) & (inner.sum(0) < RIM * cloud.counts.sum())
    return np.where(fading, _padded(box, 0.25), box)


def _faint_clumps(outsiders: _Cloud, box: Floats, n: float) -> list[Floats]:
    """Boxes round far, tight clumps that ICL would miss against the background of `box`."""
    sides = box[1] - box[0]
    clumps: list[Floats] = []
    if len(outsiders.counts):
        outsiders = outsiders.only(~outsiders.within(_padded(box, 0.25)))
    while len(outsiders.counts) and len(clumps) < MAX_PILES and sides.all():
        seed = outsiders.points[:, outsiders.counts.argmax()]
        nearby = outsiders.within(np.array([seed - sides, seed + sides]))
        clump, outsiders = outsiders.only(nearby), outsiders.only(~nearby)
        count, hull = clump.counts.sum(), clump.hull()
        share = float(np.prod(np.maximum((hull[1] - hull[0]) / sides, 4 * FINEST_SHARE)))
        if count < 2 * LEAST_CLUMP or share > RIM:
            break
        if count * (math.log(count / (share * n)) - 1) < 4 * math.log(n):
            clumps.append(_padded(hull, 1))
    return clumps


def _clumped(outsiders: _Cloud, box: Floats) -> Bools:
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


def _step(values: Floats) -> float:
    """The step to which most values were rounded, or 0 unless some repeat.

    A locator that refines a coarse grid leaves most events on that grid, and the rest between.
    """
    values = np.sort(values)
    if len(values) < 3:
        return 0.0
    firsts = np.flatnonzero(np.r_[True, np.diff(values) > 2.0**-46 * abs(values).max()])
    if len(firsts) == len(values):
        return 0.0
    fine = _spacing(values[firsts])
    repeats = np.diff(np.r_[firsts, len(values)])
    common = repeats >= max(3, np.median(np.repeat(repeats, repeats)))
    coarse = _spacing(values[firsts[common]]) if common.sum() >= 8 else 0.0
    return coarse if fine < coarse < 8.5 * fine else fine


def _spacing(distinct: Floats) -> float:
    """The usual gap between rising values, if the other short gaps are multiples of it."""
    gaps = np.diff(distinct)
    if len(gaps) < 3:
        return 0.0
    step = float(np.partition(gaps, len(gaps) // 4)[len(gaps) // 4])
    ratios = gaps / step
    on_grid = abs(ratios - np.rint(ratios)) < 0.1 * np.minimum(ratios, 1.5)
    return step if on_grid[ratios < 4.5].mean() >= 0.7 else 0.0


def _padded(box: Floats, share: float) -> Floats:
    margin = share * (box[1] - box[0])
    return np.array([box[0] - margin, box[1] + margin])


def _union(box: Floats, other: Floats) -> Floats:
    return np.array([np.minimum(box[0], other[0]), np.maximum(box[1], other[1])])


def _corners(box: Floats) -> tuple[float, float, float, float]:
    x_min, y_min, x_max, y_max = box.ravel().tolist()
    return x_min, y_min, x_max, y_max
