"""Places where loud events recur in holds, though too few for a zone."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.emissions import Emissions
from flawmap.grading.rules.loud import loud_in_holds
from flawmap.results.frame import Frame
from flawmap.tracking.loudest import CAPACITY

# A place's radius, as a share of the structure's diagonal: about a usual error of location.
RADIUS_SHARE = 0.025
MOST_PLACES = 16


def loud_places(emissions: Emissions, centroids: Floats, frame: Frame) -> tuple[Ints, Floats]:
    """Groups of cells for `read_emissions`, and the (places, 2) position of each.

    `emissions` are those of the located events, and `centroids` those of their cells. A place is
    a disc around a loud event that holds another. The discs with the most are taken first.
    """
    x_min, y_min, x_max, y_max = frame.extent
    radius = RADIUS_SHARE * math.hypot(x_max - x_min, y_max - y_min)

    def near(points: Floats, centres: Floats) -> Bools:
        dx, dy = np.moveaxis(centres[:, None] - points, -1, 0)
        return np.asarray(np.hypot(frame.wrap(dx), dy) <= radius)

    loud = loud_in_holds(emissions)
    xy = centroids[loud.cell[np.argsort(-loud.amplitude, kind="stable")[:CAPACITY]]]
    groups = np.full(len(centroids), -1)
    places: list[Floats] = []
    while len(xy) > 1 and len(places) < MOST_PLACES:
        neighbours = near(xy, xy)
        best = int(neighbours.sum(axis=1).argmax())
        if neighbours[best].sum() < 2:
            break
        inside = near(centroids, xy[best : best + 1])[0]
        groups[inside & (groups < 0) & (emissions.cell_rows >= 0)] = len(places)
        places.append(xy[best])
        xy = xy[~neighbours[best]]
    return groups, np.reshape(places, (-1, 2))
