"""The likeliest source of a window of hits, from several starts and over all levels of noise.

Each of the first hits is taken in turn as the anchor, a hit that is on time. A grid search finds
the places from which most other hits are then on time too, and a fit starts from each of those.
"""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats, Ints, Singles
from flawmap.jit import subroutine
from flawmap.location.fit import COARSEST, LEVELS, NO_SOURCE, Source, fit, noise_at
from flawmap.location.surface import SURFACE_HITS, Surface, separation
from flawmap.location.tables import Records

_STARTS = 4  # for each anchor
_HOPELESS = 12.0  # a fall in log odds after which further levels are not tried
_MOST_FITS = (SURFACE_HITS * _STARTS + 1) * LEVELS
_FIT = np.dtype(
    [
        ("score", float),
        ("x", float),
        ("y", float),
        ("variance", float),
        ("level", int),
        ("on_time", int),
    ]
)


class Grid(NamedTuple):
    nodes: Floats  # (nodes, 2)
    distances: Singles  # (sensors, nodes)
    cell: float  # the distance between nodes
    mirrored: bool  # every source has a mirror image that fits as well


class Workspace(NamedTuple):
    merit: Singles  # by node: about how many hits are on time
    shortlist: Ints  # of nodes
    fits: Records  # every fit to the present window
    log_prior: Floats  # by level of noise
    posterior: Floats  # by level, for the last source found


def new_workspace(grid: Grid) -> Workspace:
    nodes = len(grid.nodes)
    return Workspace(
        merit=np.empty(nodes, np.float32),
        shortlist=np.empty(nodes, np.int64),
        fits=np.empty(_MOST_FITS, _FIT),
        log_prior=np.empty(LEVELS),
        posterior=np.empty(LEVELS),
    )


@subroutine
def best_source(
    surface: Surface, grid: Grid, sensors: Records, window: Records, work: Workspace
) -> Source:
    """Its score sums over the levels, and its variance allows for other places that fit."""
    # A start is only known to a cell, so the fits begin at the level of that size.
    grid_level = int(math.log2(2 * COARSEST * surface.span / grid.cell) + 0.5)
    grid_level = min(max(grid_level, 0), LEVELS - 1)
    best, best_level, fits = NO_SOURCE, 0, 0
    is_settled = False
    for anchor in range(surface.least_hits):
        listed = _shortlist(grid, window, work.merit, work.shortlist, anchor, surface.spacing)
        for attempt in range(_STARTS):
            if listed == 0:
                break
            node, listed = _take_best(surface, grid, work.merit, work.shortlist[:listed])
            origin = window[anchor].arrival - grid.distances[window[anchor].sensor, node]
            start = Source(0.0, grid.nodes[node, 0], grid.nodes[node, 1], origin, 0.0, 0.0, 0, 0, 0)
            # Timing may be worse than the grid, so the first start tries coarser levels too.
            for coarser in range(2 if anchor == attempt == 0 else 1):
                levels = range(grid_level - 1, -1, -1) if coarser else range(grid_level, LEVELS)
                found, level, fits = _fit_levels(
                    surface, sensors, window, work, start, levels, fits
                )
                if found.score > best.score:
                    best, best_level = found, level
            # No other source could do better than a precise one with hits to spare.
            spare, left_over = best.hits - surface.least_hits, len(window) - best.hits
            is_settled = spare > max(1, left_over) and best_level > grid_level and not grid.mirrored
            if is_settled:
                break
        if is_settled or (best.hits == len(window) and best_level > grid_level):
            break
    return _averaged(surface, work.fits[:fits], best, work.posterior) if best.hits else best


@subroutine
def _shortlist(
    grid: Grid, window: Records, merit: Singles, shortlist: Ints, anchor: int, spacing: float
) -> int:
    """Lists the nodes whose merit is within one hit of the best, and gives their number.

    It works in single precision, so that the loops over the nodes are vectorised.
    """
    to_anchor = grid.distances[window[anchor].sensor]
    sharpness = np.float32(1 / (1.5 * grid.cell) ** 2)
    tie_break = np.float32(-0.1 / spacing)  # in favour of the nearer node
    zero, one, if_late = np.float32(0), np.float32(1), np.float32(0.2)
    for node in range(len(merit)):
        merit[node] = tie_break * to_anchor[node]
    for i in range(len(window)):
        if i == anchor:
            continue
        lag = np.float32(window[i].arrival - window[anchor].arrival)
        distances = grid.distances[window[i].sensor]
        for node in range(len(merit)):
            misfit = lag + to_anchor[node] - distances[node]
            if_on_time = one - misfit * misfit * sharpness
            floor = if_late if misfit > zero else zero
            merit[node] += if_on_time if if_on_time > floor else floor

    listed, least = 0, np.float32(-np.inf)
    for node in range(len(merit)):
        if merit[node] > least:
            shortlist[listed] = node
            listed += 1
            least = max(least, merit[node] - one)
    kept = 0
    for i in range(listed):
        if merit[shortlist[i]] > least:
            shortlist[kept] = shortlist[i]
            kept += 1
    return kept


@subroutine
def _take_best(surface: Surface, grid: Grid, merit: Singles, shortlist: Ints) -> tuple[int, int]:
    """Takes the best node and its neighbours off the list. Gives it, and how many are left."""
    best = shortlist[0]
    for i in range(len(shortlist)):
        if merit[shortlist[i]] > merit[best]:
            best = shortlist[i]
    x, y, apart = grid.nodes[best, 0], grid.nodes[best, 1], 2.5 * grid.cell
    kept = 0
    for i in range(len(shortlist)):
        node = shortlist[i]
        other_x, other_y = grid.nodes[node, 0], grid.nodes[node, 1]
        if abs(other_y - y) > apart or separation(surface, x, y, other_x, other_y) > apart:
            shortlist[kept] = node
            kept += 1
    return best, kept


@subroutine
def _fit_levels(
    surface: Surface,
    sensors: Records,
    window: Records,
    work: Workspace,
    start: Source,
    levels: range,
    fits: int,
) -> tuple[Source, int, int]:
    """Fits at each level from the result of the last, and records it in `work.fits`.

    Gives the best source, its level, and the number of fits now recorded.
    """
    best, best_level = NO_SOURCE, 0
    for level in levels:
        found = fit(surface, sensors, window, start, noise_at(surface.span, level))
        if found.hits == 0 or _is_known(surface, work.fits[:fits], found, level):
            break
        start = found
        record = work.fits[fits]
        fits += 1
        record.score, record.level = found.score + work.log_prior[level], level
        record.x, record.y = found.x, found.y
        record.variance, record.on_time = found.variance, found.on_time
        if record.score > best.score:
            best, best_level = _rescored(found, record.score, found.variance), level
        elif record.score < best.score - _HOPELESS:
            break
    return best, best_level, fits


@subroutine
def _is_known(surface: Surface, fits: Records, found: Source, level: int) -> bool:
    """Whether an earlier start led to the same source."""
    for i in range(len(fits)):
        if fits[i].level == level and fits[i].on_time == found.on_time:
            apart = separation(surface, found.x, found.y, fits[i].x, fits[i].y)
            if apart * apart < found.variance:
                return True
    return False


@subroutine
def _averaged(surface: Surface, fits: Records, best: Source, posterior: Floats) -> Source:
    """Bayesian model averaging over the fits that explain the same event as `best`."""
    for level in range(LEVELS):
        posterior[level] = 0.0
    total = deviation = scatter = 0.0
    for i in range(len(fits)):
        other = fits[i]
        shared = other.on_time & best.on_time
        if shared & (shared - 1):  # two hits or more; with fewer, it is another event
            weight = math.exp(other.score - best.score)
            apart = separation(surface, best.x, best.y, other.x, other.y)
            total += weight
            deviation += weight * math.sqrt(other.variance)
            scatter += weight * apart * apart
            posterior[other.level] += weight
    for level in range(LEVELS):
        posterior[level] /= total
    deviation /= total
    return _rescored(best, best.score + math.log(total), deviation * deviation + scatter / total)


@subroutine
def _rescored(s: Source, score: float, variance: float) -> Source:
    return Source(score, s.x, s.y, s.origin, variance, s.residual, s.hits, s.on_time, s.late)
