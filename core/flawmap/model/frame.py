"""The geometry that all models of one reclustering share."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.model.arrays import Bools, Floats


@dataclass(frozen=True)
class Frame:
    """Lengths are in the user's unit, and every number is finite, so a frame fits in JSON.

    An event outside `support`, or exactly on an `unlocated` value, is background for every K
    and moves no parameter.
    """

    origin: tuple[float, float]  # models work relative to this point, to keep their precision
    extent: tuple[float, float, float, float]  # the box that the background covers
    log_area: float  # the background's density is exp(-log_area)
    support: tuple[float, float, float, float]  # x_min, y_min, x_max, y_max
    variance_floor: tuple[float, float]  # least variance along x and along y
    circumference: float | None = None
    unlocated: tuple[tuple[float, float], ...] = ()  # a few values that mean "no position"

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
        for pile_x, pile_y in self.unlocated:
            inside &= (x != pile_x) | (y != pile_y)
        return inside

    def to_user(self, local: Floats) -> Floats:
        """A point relative to `origin`, in the user's coordinates."""
        x, y = local[0] + self.origin[0], local[1] + self.origin[1]
        if self.circumference is not None:
            x -= self.circumference * math.floor((x - self.extent[0]) / self.circumference)
        return np.array([x, y])
