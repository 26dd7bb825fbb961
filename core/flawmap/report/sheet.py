"""A surface laid flat for a map."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap.results.plain import View
from flawmap.vessel import Vessel

Box = Sequence[float]  # x_min, y_min, x_max, y_max

SIGMAS = 2.5  # an ellipse holds 95 % of a Gaussian's events


class Sheet:
    """Where a surface is cut open, how its axes compare, and a vessel's edges and seams."""

    def __init__(self, surface: View, extent: Box | None) -> None:
        self.stretch = np.ones(2)
        self.seams: list[tuple[float, str]] = []
        self.edges: Box | None = None
        self._axis, self._turn = int(surface.get("swapped", False)), surface.get("circumference")
        self._cut = extent[0] if extent else 0.0
        self.shell = (self._cut, self._cut + self._turn) if self._turn else None  # its ends in x
        self.longitude = self._axis if surface["kind"] == "globe" else None  # which axis it is
        if surface["kind"] == "globe":
            self._turn, self._cut = 360.0, surface["longitude"] - 180
            self.stretch[self._axis] = math.cos(math.radians(surface["latitude"]))
        if surface["kind"] == "vessel":
            length = surface["length"]
            low, high = Vessel(surface["circumference"], length, surface["head_depth"]).crowns
            self.edges = self._cut, low, self._cut + surface["circumference"], high
            self.seams = [(0, "lower seam"), (length, "upper seam")] if length else [(0, "equator")]

    def unroll(self, places: ArrayLike) -> Floats:
        """One place or many, within a turn of the cut."""
        xy = np.array(places, dtype=np.float64)
        if self._turn:
            along = xy[..., self._axis] - self._cut
            xy[..., self._axis] -= self._turn * np.floor(along / self._turn) * (along != self._turn)
        return xy

    def shifts(self, low: Floats, high: Floats) -> list[Floats]:
        """Those at which a box shows: across the cut, two."""
        first = self.unroll((low + high) / 2) - (low + high) / 2
        if not self._turn:
            return [first]
        step = np.eye(2)[self._axis] * self._turn
        return [first] + [
            by
            for by in (first - step, first + step)
            if (high + by)[self._axis] > self._cut
            and (low + by)[self._axis] < self._cut + self._turn
        ]
