"""The likeliest source of a window of hits, from several starts and over all noise levels."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined
from flawmap.location.compiling import borrowing
from flawmap.location.fit import COARSEST, LEVELS, Source, Window, fit, no_source
from flawmap.location.surface import Surface, separation

LEADERS = 3  # the first hits, each taken in turn to be on time
_STARTS = 4  # for each leader
_HOPELESS = 12.0  # a fall in log odds after which finer levels are not tried
_MOST_FITS = (LEADERS * _STARTS + 1) * LEVELS
_SCORE, _X, _Y, _VARIANCE = range(4)


class Grid(NamedTuple):
    nodes: Floats  # (nodes, 2)
    distances: NDArray[np.float32]  # (sensors, nodes)
    cell: float
    mirrored: bool  # every source has a twin that fits as well


class Search(NamedTuple):
    """Room to work."""

    merit: NDArray[np.float32]  # by node
    shortlist: Ints
    fits: Floats  # rows of _SCORE, _X, _Y, _VARIANCE
    fitted: Ints  # for each of those: its level, and its hits on time
    log_prior: Floats  # by level
    posterior: Floats  # by level, of the last source found


def new_search(grid: Grid) -> Search:
    nodes = len(grid.nodes)
    return Search(
        np.empty(nodes, np.float32),
        np.empty(nodes, np.int64),
        np.empty((_MOST_FITS, 4)),
        np.empty((_MOST_FITS, 2), np.int64),
        np.empty(LEVELS),
        np.empty(LEVELS),
    )


@borrowing
def best_source(
    surface: Surface, grid: Grid, window: Window, search: Search, size: int, leaders: int
) -> Source:
    """Its score sums over the levels, and its variance allows for other places that fit."""
    best, best_level, fits = no_source(), 0, 0
    # A start is only known to a cell, so that is the level to descend from.
    entry = min(max(int(math.log2(2 * COARSEST * surface.span / grid.cell) + 0.5), 0), LEVELS - 1)
    for leader in range(leaders):
        listed = _shortlist(surface, grid, window, search, size, leader)
        for start in range(_STARTS):
            node, listed = _take_best(surface, grid, search, listed)
            if node < 0:
                break
            x, y = grid.nodes[node, 0], grid.nodes[node, 1]
            origin = window.arrival[leader] - grid.distances[window.sensor[leader], node]
            # Once, coarser levels too: timing may be worse than the grid.
            for direction in range(1, -2 if leader == start == 0 else 0, -2):
                level = entry if direction > 0 else entry - 1
                source, level, fits = _ladder(
                    surface, window, search, size, x, y, origin, level, direction, fits
                )
                if source.score > best.score:
                    best, best_level = source, level
            spare = best.hits - 3
            if spare >= max(2, size - best.hits + 1) and best_level > entry and not grid.mirrored:
                return _summed(surface, search, best, fits)  # no other source could do better
        if best.hits == size and best_level > entry:
            break
    return _summed(surface, search, best, fits) if best.hits else best


@borrowing
def _shortlist(
    surface: Surface, grid: Grid, window: Window, search: Search, size: int, leader: int
) -> int:
    """Lists the nodes from which about as many hits are on time as from the best one."""
    merit, lead = search.merit, grid.distances[window.sensor[leader]]
    sharpness = np.float32(1 / (1.5 * grid.cell) ** 2)
    nearness = np.float32(-0.1 / surface.spacing)  # ties go to the nearer
    zero, one, if_late = np.float32(0), np.float32(1), np.float32(0.2)
    for node in range(len(merit)):
        merit[node] = nearness * lead[node]
    for i in range(size):
        if i != leader:
            lag = np.float32(window.arrival[i] - window.arrival[leader])
            distances = grid.distances[window.sensor[i]]
            for node in range(len(merit)):
                misfit = lag + lead[node] - distances[node]
                if_on_time, floor = one - misfit * misfit * sharpness, zero
                if misfit > zero:
                    floor = if_late
                merit[node] += if_on_time if if_on_time > floor else floor
    listed, least = 0, np.float32(-np.inf)
    for node in range(len(merit)):
        if merit[node] > least:
            search.shortlist[listed] = node
            listed += 1
            least = max(least, merit[node] - one)
    kept = 0
    for node in search.shortlist[:listed]:
        if merit[node] > least:
            search.shortlist[kept] = node
            kept += 1
    return kept


@borrowing
def _take_best(surface: Surface, grid: Grid, search: Search, listed: int) -> tuple[int, int]:
    """The best listed node, and the length of the list without it and its neighbours."""
    if listed == 0:
        return -1, 0
    best, kept = search.shortlist[0], 0
    for node in search.shortlist[:listed]:
        if search.merit[node] > search.merit[best]:
            best = node
    x, y, apart = grid.nodes[best, 0], grid.nodes[best, 1], 2.5 * grid.cell
    for node in search.shortlist[:listed]:
        other_x, other_y = grid.nodes[node, 0], grid.nodes[node, 1]
        if abs(other_y - y) > apart or separation(surface, x, y, other_x, other_y) > apart:
            search.shortlist[kept] = node
            kept += 1
    return best, kept


@borrowing
def _ladder(
    surface: Surface,
    window: Window,
    search: Search,
    size: int,
    x: float,
    y: float,
    origin: float,
    level: int,
    direction: int,
    fits: int,
) -> tuple[Source, int, int]:
    """Fits level after level and records each. Gives the best, its level, and the fits so far."""
    best, best_level = no_source(), level
    while 0 <= level < LEVELS:
        noise = COARSEST * surface.span / 2**level
        found = fit(surface, window, size, x, y, origin, noise, best.hits == 0)
        if found.hits == 0 or _is_known(surface, search, fits, found, level):
            break
        x, y, origin = found.x, found.y, found.origin
        score = found.score + search.log_prior[level]
        search.fits[fits, _SCORE], search.fits[fits, _VARIANCE] = score, found.variance
        search.fits[fits, _X], search.fits[fits, _Y] = x, y
        search.fitted[fits, 0], search.fitted[fits, 1] = level, found.on_time
        fits += 1
        if score > best.score:
            best, best_level = _revised(found, score, found.variance), level
        elif score < best.score - _HOPELESS:
            break
        level += direction
    return best, best_level, fits


@inlined
def _is_known(surface: Surface, search: Search, fits: int, found: Source, level: int) -> bool:
    for i in range(fits):
        if search.fitted[i, 0] == level and search.fitted[i, 1] == found.on_time:
            apart = separation(surface, found.x, found.y, search.fits[i, _X], search.fits[i, _Y])
            if apart * apart < found.variance:
                return True
    return False


@borrowing
def _summed(surface: Surface, search: Search, best: Source, fits: int) -> Source:
    total = deviation = elsewhere = 0.0
    search.posterior[:] = 0.0
    for i in range(fits):
        shared = search.fitted[i, 1] & best.on_time
        if shared & (shared - 1):  # two hits or more; with fewer, it is another event
            weight = math.exp(search.fits[i, _SCORE] - best.score)
            apart = separation(surface, best.x, best.y, search.fits[i, _X], search.fits[i, _Y])
            total += weight
            deviation += weight * math.sqrt(search.fits[i, _VARIANCE])
            elsewhere += weight * apart * apart
            search.posterior[search.fitted[i, 0]] += weight
    for level in range(LEVELS):
        search.posterior[level] /= total
    variance = (deviation / total) ** 2 + elsewhere / total
    return _revised(best, best.score + math.log(total), variance)


@inlined
def _revised(s: Source, score: float, variance: float) -> Source:
    return Source(score, s.x, s.y, s.origin, variance, s.residual, s.hits, s.on_time, s.late)
