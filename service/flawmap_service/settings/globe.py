"""Positions in degrees, measured as distances on the ground.

Events are stored, and results given, as longitude and latitude. Zones are found in between, on a
plane whose unit is a degree of latitude both ways. The projection is linear (equirectangular), so
Gaussians stay Gaussians, boxes stay boxes, and rounded coordinates stay on a lattice.
"""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from flawmap.model.arrays import Floats

TURN = 360.0
_HIGHEST = 89.9  # at a pole, longitudes would have no width


class Globe(BaseModel):
    """x is longitude and y latitude. Distances are true at the given centre."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["globe"] = "globe"
    longitude: float = Field(ge=-180, le=360, description="The map is cut opposite this")
    latitude: float = Field(ge=-_HIGHEST, le=_HIGHEST)
    west: Literal[-180, 0] = Field(-180, description="Results have longitudes from here, for 360°")

    @classmethod
    def around(cls, degrees: Floats) -> Self:
        """Centred on these positions, and cut in the widest gap between their longitudes."""
        longitudes = np.unique(degrees[:, 0] % TURN)
        gaps = np.diff(longitudes, append=longitudes[0] + TURN)
        west: Literal[-180, 0] = 0 if degrees[:, 0].max() > 180 else -180
        middle = longitudes[gaps.argmax()] + gaps.max() / 2 + 180
        latitude = float(np.clip(np.median(degrees[:, 1]), -_HIGHEST, _HIGHEST))
        longitude = float((middle - west) % TURN + west)
        return cls(longitude=round(longitude, 3), latitude=round(latitude, 1), west=west)

    @property
    def shrink(self) -> float:
        """A degree of longitude over one of latitude."""
        return math.cos(math.radians(self.latitude))

    def _shown(self, value: Any) -> Any:
        if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
            return [self._shown(item) for item in value]
        if not isinstance(value, dict):
            return value
        shown = {key: self._shown(inner) for key, inner in value.items()}
        if value.get("mean"):
            x, y = value["mean"]
            shown["mean"] = [(self._longitude(x) - self.west) % TURN + self.west, y]
        if value.get("covariance"):
            stretch = np.array([1 / self.shrink, 1])
            shown["covariance"] = (np.outer(stretch, stretch) * value["covariance"]).tolist()
        if value.get("extent"):  # runs on across the date line, as a cylinder's does
            left, bottom, right, top = value["extent"]
            shown["extent"] = [self._longitude(left), bottom, self._longitude(right), top]
        return shown

    def _longitude(self, x: float) -> float:
        return self.longitude + x / self.shrink


def on_plane(surface: object, positions: ArrayLike) -> Floats:
    """A stream's positions, (m, 2), as the models take them: the same, unless on a globe."""
    xy = np.asarray(positions, dtype=np.float64)
    if not isinstance(surface, Globe):
        return xy
    east = (xy[:, 0] - surface.longitude + 180) % TURN - 180
    return np.column_stack([east * surface.shrink, xy[:, 1]])


def box_on_plane(
    surface: object, box: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    if not isinstance(surface, Globe):
        return box
    left, bottom, right, top = box
    half = min(right - left, TURN) / 2 * surface.shrink
    whole = right - left >= TURN
    middle = 0.0 if whole else float(on_plane(surface, [[(left + right) / 2, 0]])[0, 0])
    return middle - half, bottom, middle + half, top


def off_plane(surface: object, view: dict[str, Any]) -> dict[str, Any]:
    """A view with each `mean`, `covariance` and `extent` in the stream's own coordinates."""
    return surface._shown(view) if isinstance(surface, Globe) else view
