"""The geometry that all models of one reclustering share."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.settings.clustering import Polygon


@dataclass(frozen=True)
class Frame:
    """Lengths are in the user's unit, and every number is finite, so a frame fits in JSON.

    An event outside `support`, in an `excluded` area or exactly on an `unlocated` value is
    background for every K, and moves no parameter.
    """

    origin: tuple[float, float]  # models work relative to this point, to keep their precision
    extent: tuple[float, float, float, float]  # the box that the background covers
    log_area: float  # the background's density is exp(-log_area)
    support: tuple[float, float, float, float]  # x_min, y_min, x_max, y_max
    variance_floor: tuple[float, float]  # least variance along x and along y
    circumference: float | None = None
    unlocated: tuple[tuple[float, float], ...] = ()  # a few values that mean "no position"
    excluded: tuple[Polygon, ...] = ()

    def wrap(self, dx: Floats) -> Floats:
        """Differences in x, the short way round a cylinder."""
        if self.circumference is None:
            return dx
        return dx - self.circumference * np.rint(dx / self.circumference)

    def covers(self, xy: Floats) -> Bools:
        """Which events the models may claim. On a cylinder, x is tested modulo a turn."""
        x_min, y_min, x_max, y_max = self.support
        x, y = xy[:, 0], xy[:, 1]
        inside: Bools = (y >= y_min) & (y <= y_max)
        if self.circumference is None:
            inside &= (x >= x_min) & (x <= x_max)
        elif x_max - x_min < self.circumference:
            inside &= (x - x_min) % self.circumference <= x_max - x_min
        for no_x, no_y in self.unlocated:
            inside &= (x != no_x) | (y != no_y)
        return inside & ~self.excludes(xy) if self.excluded else inside

    def excludes(self, xy: Floats) -> Bools:
        found = np.zeros(len(xy), dtype=bool)
        for polygon in self.excluded:
            found |= self.encloses(polygon, xy)
        return found

    def encloses(self, polygon: Polygon, xy: Floats) -> Bools:
        """By the even-odd rule. On a cylinder a polygon may reach across the seam."""
        corners = np.array(polygon, dtype=np.float64)
        low, high = corners.min(0), corners.max(0)
        x, y = xy[:, 0], xy[:, 1]
        if self.circumference is not None:
            x = low[0] + (x - low[0]) % self.circumference
        near = np.flatnonzero((x >= low[0]) & (x <= high[0]) & (y >= low[1]) & (y <= high[1]))
        x, y, found = x[near], y[near], np.zeros(len(xy), dtype=bool)
        for (x0, y0), (x1, y1) in zip(polygon, (*polygon[1:], polygon[0]), strict=True):
            if y0 != y1:
                found[near] ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return found

    def to_user(self, local: Floats) -> Floats:
        """A point relative to `origin`, in the user's coordinates."""
        x, y = local[0] + self.origin[0], local[1] + self.origin[1]
        if self.circumference is not None:
            x -= self.circumference * math.floor((x - self.extent[0]) / self.circumference)
        return np.array([x, y])
