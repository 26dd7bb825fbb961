"""How much of the surface each zone takes, and so how much background falls inside it."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.results.fit import BACKGROUND, Cells
from flawmap.results.model_set import COUNT, COV_XX, COV_XY, COV_YY, MEAN_X, MEAN_Y, WEIGHT
from flawmap.results.partition import Partition
from flawmap.tracking.history_loops import SIZE
from flawmap.tracking.timeline import Timeline


def background_shares(partition: Partition, zones: int) -> Floats:
    """Per zone, the background events expected in its area for each one seen outside all zones."""
    background, rows = partition.rows[0], partition.rows[1:]
    if background[WEIGHT] <= 0 or background[COUNT] <= 0:
        return np.zeros(zones)
    determinant = rows[:, COV_XX] * rows[:, COV_YY] - rows[:, COV_XY] ** 2
    log_spread = np.log(2 * np.pi) + np.log(determinant) / 2 - partition.frame.log_area
    # A Gaussian wins over the background inside an ellipse of this share of the surface.
    contrast = np.log(np.maximum(partition.claims[1:], 1e-300) / background[WEIGHT]) - log_spread
    areas = np.exp(log_spread) * np.maximum(contrast, 0)
    shares = np.bincount(partition.row_zones[1:] + 1, areas, minlength=zones + 1)[1:]
    inside = background[COUNT] / (background[COUNT] + partition.outside)
    result: Floats = shares * inside / max(1 - shares.sum(), 0.5)
    return result


def claimed_cells(partition: Partition, cells: Cells, cell_zones: Ints) -> Ints:
    """`cell_zones`, with the nearest cell for a zone so small and new that it has none."""
    if not partition.additions:
        return cell_zones
    claimed, held = cell_zones.copy(), set(np.unique(cell_zones).tolist())
    for row, zone in zip(partition.rows, partition.row_zones.tolist(), strict=True):
        if zone != BACKGROUND and zone not in held:
            dx, dy = (cells.centroids - partition.frame.to_user(row[MEAN_X : MEAN_Y + 1])).T
            nearest = np.hypot(partition.frame.wrap(dx), dy).argmin()
            if claimed[nearest] == BACKGROUND:
                claimed[nearest] = zone
    return claimed


def forget_before_detection(
    timeline: Timeline, partition: Partition, shares: Floats
) -> tuple[Timeline, Floats]:
    """Count as background what fell in a zone's cells before change detection saw it begin.

    Returns the timeline with `detected_at`, and `shares`, in which those events measure how much
    background such cells catch.
    """
    first = len(partition.rows) - len(partition.additions)
    if not partition.additions:
        return timeline, shares
    shares, counts, detected_at = shares.copy(), timeline.tallies["count"], np.zeros(len(shares))
    seen = timeline.slots[:, SIZE].cumsum()
    outside = seen - counts[:, :-1].sum(axis=1).cumsum()
    for zone, rows in partition.members().items():
        since = min(partition.additions[row - first].since if row >= first else 0 for row in rows)
        detected_at[zone] = since
        if slots := min(int(np.searchsorted(seen, since, "right")), len(seen) - 1):
            # One event more, at the share that its area suggests, steadies a short past.
            weight = 1 / max(shares[zone], 1e-9)
            shares[zone] = (counts[:slots, zone].sum() + 1) / (outside[slots - 1] + weight)
            timeline.tallies.forget(slots, zone)
    return replace(timeline, detected_at=detected_at), shares
