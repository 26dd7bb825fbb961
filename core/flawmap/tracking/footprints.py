"""How much of the surface each zone takes, and so how much background falls inside it."""

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.bank import COUNT, COV_XX, COV_XY, COV_YY, WEIGHT
from flawmap.model.partition import Partition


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
