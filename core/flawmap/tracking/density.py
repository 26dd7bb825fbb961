"""The map's picture of where events fell."""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.mixture.raster import spread_boxes
from flawmap.results.fit import BACKGROUND, Cells
from flawmap.results.model_set import COV_XX, COV_YY, MEAN_X, MEAN_Y
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Density
from flawmap.tracking.thresholds import Z_STRONG

LEAST_PIXELS, MOST_PIXELS = 24, 256  # along the longer side; in between, about one for an event


def draw_density(cells: Cells, partition: Partition) -> Density:
    frame = partition.frame
    low, high = _limits(partition)
    turn = frame.circumference
    wraps = turn is not None and high[0] - low[0] >= turn * (1 - 1e-9)
    if turn is not None and wraps:
        low[0], high[0] = frame.extent[0], frame.extent[0] + turn

    pixels = min(max(round(1.2 * math.sqrt(partition.n)), LEAST_PIXELS), MOST_PIXELS)
    sides = high - low
    pixel = max(sides.max() / pixels, 4 * np.spacing(np.abs([low, high]).max()))
    if wraps:
        pixel = sides[0] / max(math.floor(sides[0] / pixel + 1e-6), 1)
    columns, rows = np.ceil(sides / pixel - 1e-6).clip(1, MOST_PIXELS).astype(int).tolist()

    x, y = cells.centroids[:, 0] - low[0], cells.centroids[:, 1] - low[1]
    centres = np.column_stack([x if turn is None else x % turn, y]) / pixel
    # A box with a cell's variance is the cell itself where events fill it evenly. With few
    # events the variance falls short by (count - 1) / count.
    variances = cells.scatters[:, ::2].clip(min=0) / np.maximum(cells.counts - 1, 1)[:, None]
    halves = (np.sqrt(3 * variances) / pixel).clip(1e-6, MOST_PIXELS)
    centres = centres.clip(-2 * MOST_PIXELS, 3 * MOST_PIXELS)
    raster = np.zeros((rows, columns))
    spread_boxes(np.ascontiguousarray(cells.counts), centres, halves, bool(wraps), raster)

    x_min, y_min = low.tolist()
    extent = x_min, y_min, x_min + columns * float(pixel), y_min + rows * float(pixel)
    # The smallest type that holds them is far quicker to compress, and each result is stored.
    return Density(extent, raster.astype(np.min_scalar_type(int(raster.max()))))


def _limits(partition: Partition) -> tuple[Floats, Floats]:
    """The corners of the background's box, widened to hold every zone."""
    frame = partition.frame
    low, high = np.array(frame.extent[:2], float), np.array(frame.extent[2:], float)
    for row in partition.rows[partition.row_zones != BACKGROUND]:
        mean = frame.to_user(row[MEAN_X : MEAN_Y + 1])
        reach = Z_STRONG * np.sqrt(row[[COV_XX, COV_YY]])
        low, high = np.minimum(low, mean - reach), np.maximum(high, mean + reach)
    return low, high
