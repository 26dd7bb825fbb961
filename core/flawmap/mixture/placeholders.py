"""Positions that an instrument writes for an event that it could not locate."""

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.extent import LEAST_CLUMP, Cloud, nested_boxes
from flawmap.mixture.quadtree_loops import PLACEHOLDERS
from flawmap.mixture.rounding import rounding_step
from flawmap.results.fit import Cells

LEAST_REPEATS = 3  # two events share a position by chance
MAX_PLACEHOLDERS = 8  # a locator has few, and each costs every event a comparison


def find_placeholders(
    cells: Cells, cloud: Cloud, turn: float | None
) -> tuple[dict[tuple[float, float], int], Bools]:
    """Repeated positions that are a known placeholder, or lie far off the structure.

    Returns the events at each, and which cells are at none. `cloud` holds the same cells.
    """
    exact = np.flatnonzero((cloud.reaches == 0).all(0))
    located = np.ones(len(cells.counts), dtype=bool)
    xs = np.sort(cells.centroids[exact, 0])
    if not (xs[2:] == xs[:-2]).any() and cells.counts[exact].max(initial=0) < LEAST_REPEATS:
        return {}, located  # the usual case, which needs no sort of whole positions
    # As complex numbers, positions can be sorted and compared in one piece.
    values, which = np.unique(cells.centroids[exact].view(np.complex128)[:, 0], return_inverse=True)
    repeats = np.bincount(which, cells.counts[exact]).astype(float)
    repeated = repeats >= LEAST_REPEATS
    if not repeated.any():
        return {}, located

    marked = repeated & (values.real == values.imag) & np.isin(values.real, PLACEHOLDERS)
    for index in np.flatnonzero(marked):
        marked[index] = not _is_grid_point(values, repeats, int(index))

    # The structure is judged without those, and with each other repeated position counted once.
    counts = cells.counts.copy()
    counts[exact] *= np.where(marked, 0, np.where(repeated, 1 / repeats, 1))[which]
    if counts.sum() >= 2 * LEAST_CLUMP:
        rest = Cloud(cloud.points, cloud.reaches, counts).only(counts > 0)
        extent = nested_boxes(rest, turn, clumps=False).extent
        reach = max((extent[1] - extent[0]).max(), turn or 0)
        far = ~cloud.within(extent + np.array([[-reach], [reach]]))
        marked[which[far[exact] & repeated[which]]] = True

    chosen = np.flatnonzero(marked)
    chosen = chosen[np.argsort(-repeats[chosen], kind="stable")[:MAX_PLACEHOLDERS]]
    located[exact[np.isin(which, chosen)]] = False
    found = {(float(values[i].real), float(values[i].imag)): int(repeats[i]) for i in chosen}
    return found, located


def _is_grid_point(values: np.ndarray, repeats: Floats, index: int) -> bool:
    """On a coarse grid, (0, 0) repeats like its neighbours, and is a real position."""
    gaps = abs(values - values[index])
    nearest = np.argsort(gaps)[1:5]
    on_grid = gaps[nearest] <= 1.5 * rounding_step(values.real)
    nearest = nearest[on_grid | (repeats[nearest] >= LEAST_REPEATS)]
    return len(nearest) >= 2 and bool(repeats[index] <= 3 + 4 * np.median(repeats[nearest]))
