"""Positions in degrees, measured as distances on the ground.

Events are stored, and results given, as longitude and latitude. Zones are found in between, on a
plane whose unit is a degree of latitude both ways. The projection is linear (equirectangular), so
Gaussians stay Gaussians, boxes stay boxes, and rounded coordinates stay on a lattice.
"""

import math
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, ConfigDict, Field

from flawmap.arrays import Floats
from flawmap.events import Events

Box = tuple[float, float, float, float]

TURN = 360.0
_HIGHEST = 89.9  # at a pole, longitudes would have no width


class Globe(BaseModel):
    """x is longitude and y latitude. Distances are true at the given centre."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["globe"] = "globe"
    longitude: float = Field(ge=-180, le=360, description="The map is cut opposite this")
    latitude: float = Field(ge=-_HIGHEST, le=_HIGHEST)
    west: Literal[-180, 0] = Field(-180, description="Results have longitudes from here, for 360°")
    swapped: bool = Field(False, description="x is latitude and y longitude")

    @classmethod
    def around(cls, xy: Floats, swapped: bool = False) -> Self:
        """Centred on these positions, and cut in the widest gap between their longitudes."""
        longitudes, latitudes = xy.T[::-1] if swapped else xy.T
        west: Literal[-180, 0] = 0 if longitudes.max() > 180 else -180
        around = np.unique(longitudes % TURN)
        gaps = np.diff(around, append=around[0] + TURN)
        middle = float(around[gaps.argmax()] + gaps.max() / 2 + 180 - west) % TURN + west
        latitude = round(float(np.clip(np.median(latitudes), -_HIGHEST, _HIGHEST)), 1)
        return cls(longitude=round(middle, 3), latitude=latitude, west=west, swapped=swapped)

    @property
    def axis(self) -> int:
        """That of longitude."""
        return int(self.swapped)

    @property
    def shrink(self) -> float:
        """A degree of longitude over one of latitude."""
        return math.cos(math.radians(self.latitude))


def on_plane(surface: object, positions: ArrayLike) -> Floats:
    """A stream's positions, (m, 2), as the models take them: the same, unless on a globe."""
    if not isinstance(surface, Globe):
        return np.asarray(positions, dtype=np.float64)
    xy = np.array(positions, dtype=np.float64, order="C")
    east = (xy[:, surface.axis] - surface.longitude + 180) % TURN - 180
    xy[:, surface.axis] = east * surface.shrink
    return xy


def events_on_plane(surface: object, events: Events) -> Events:
    return (
        replace(events, xy=on_plane(surface, events.xy)) if isinstance(surface, Globe) else events
    )


def box_on_plane(surface: object, box: Box) -> Box:
    if not isinstance(surface, Globe):
        return box
    corners = np.reshape(box, (2, 2)).astype(float)
    width = min(np.ptp(corners[:, surface.axis]), TURN)
    middle = on_plane(surface, [corners.mean(axis=0)])[0, surface.axis] if width < TURN else 0
    corners[:, surface.axis] = middle + np.array([-0.5, 0.5]) * width * surface.shrink
    left, bottom, right, top = corners.ravel().tolist()
    return left, bottom, right, top


def in_degrees(globe: Globe, xy: ArrayLike) -> Floats:
    """The inverse of `on_plane`. Longitudes run on across the date line, as a map's must."""
    points = np.array(xy, dtype=np.float64)
    points[..., globe.axis] = globe.longitude + points[..., globe.axis] / globe.shrink
    return points


def off_plane(surface: object, view: dict[str, Any]) -> dict[str, Any]:
    """A view with each `mean`, `covariance` and `extent` in the stream's own coordinates."""
    if not isinstance(surface, Globe):
        return view
    shown = dict(view)
    for key, value in view.items():
        if isinstance(value, dict):
            shown[key] = off_plane(surface, value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            shown[key] = [off_plane(surface, item) for item in value]
    if view.get("mean"):
        mean = in_degrees(surface, view["mean"])
        mean[surface.axis] = (mean[surface.axis] - surface.west) % TURN + surface.west
        shown["mean"] = mean.tolist()
    if view.get("covariance"):
        stretch = np.where(np.arange(2) == surface.axis, 1 / surface.shrink, 1)
        shown["covariance"] = (np.outer(stretch, stretch) * view["covariance"]).tolist()
    if view.get("extent"):
        shown["extent"] = in_degrees(surface, np.reshape(view["extent"], (2, 2))).ravel().tolist()
    return shown
