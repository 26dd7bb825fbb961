"""Distances and steps on a line, a plane, a cylinder or a vessel, for compiled code."""

import math
from typing import NamedTuple

from flawmap.arrays import Floats, Ints
from flawmap.jit import kernel, subroutine
from flawmap.location.tables import Records

Box = tuple[float, float, float, float]  # x_min, y_min, x_max, y_max
LINE_HITS, SURFACE_HITS = 2, 3


class Surface(NamedTuple):
    sensors: Floats  # (n, 2)
    least_hits: int  # that fix a position and a time: 2 on a line, otherwise 3
    circumference: float  # 0 on a line or a plane
    spacing: float  # the usual distance between neighbouring sensors
    span: float  # the greatest distance between two sensors
    area: float  # of `region`; on a line, its length
    covered: Box  # by the sensors
    region: Box  # where sources are looked for
    # A vessel's tables, which are otherwise empty. Their rows run evenly from crown to crown.
    profile: Floats  # (rows, 2): the distances from the axis and along it
    rings: Ints  # each sensor's table in `detours`
    detours: Floats  # (rings, rows, angles): the geodesic less the chord, which is smooth


@subroutine
def across(circumference: float, dx: float) -> float:
    """A difference in x, the short way round."""
    return dx - circumference * math.floor(dx / circumference + 0.5) if circumference else dx


@subroutine
def _between(share: float, count: int) -> tuple[int, float]:
    """The entry below a place in an evenly spaced table, and the weight of the next."""
    place = min(max(share, 0.0), 1.0) * (count - 1)
    below = min(int(place), count - 2)
    return below, place - below


@subroutine
def _meridian(profile: Floats, share: float) -> tuple[float, float]:
    """The distances from the axis and along it, by linear interpolation."""
    i, w = _between(share, len(profile))
    return (
        profile[i, 0] + w * (profile[i + 1, 0] - profile[i, 0]),
        profile[i, 1] + w * (profile[i + 1, 1] - profile[i, 1]),
    )


@subroutine
def _height(region: Box, y: float) -> float:
    """As a share of the way from crown to crown."""
    return (y - region[1]) / (region[3] - region[1])


@subroutine
def separation(surface: Surface, x: float, y: float, other_x: float, other_y: float) -> float:
    """The distance between two points; on a vessel the chord, which will do for near ones."""
    dx = across(surface.circumference, x - other_x)
    if not len(surface.profile):
        return math.sqrt(dx * dx + (y - other_y) ** 2)
    r, z = _meridian(surface.profile, _height(surface.region, y))
    other_r, other_z = _meridian(surface.profile, _height(surface.region, other_y))
    around = 4 * r * other_r * math.sin(math.pi * dx / surface.circumference) ** 2
    return math.sqrt(around + (r - other_r) ** 2 + (z - other_z) ** 2)


@subroutine
def _over_vessel(surface: Surface, sensor: int, x: float, y: float) -> float:
    """The chord, plus the detour by bilinear interpolation."""
    sensor_x, sensor_y = surface.sensors[sensor, 0], surface.sensors[sensor, 1]
    table = surface.detours[surface.rings[sensor]]
    half_turns = 2 * abs(across(surface.circumference, x - sensor_x)) / surface.circumference
    i, u = _between(_height(surface.region, y), table.shape[0])
    j, v = _between(half_turns, table.shape[1])
    lower = table[i, j] + v * (table[i, j + 1] - table[i, j])
    upper = table[i + 1, j] + v * (table[i + 1, j + 1] - table[i + 1, j])
    detour: float = lower + u * (upper - lower)
    return separation(surface, x, y, sensor_x, sensor_y) + detour


@subroutine
def moved(surface: Surface, x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """The point after a step, in true lengths. It stops at the region's edge, or passes a crown."""
    x_min, y_min, x_max, y_max = surface.region
    if not len(surface.profile):
        x = x + east if surface.circumference else min(max(x + east, x_min), x_max)
        return x, min(max(y + north, y_min), y_max)
    # In polar coordinates about the nearer crown, nothing is singular there.
    crown, outward = (y_min, 1.0) if y - y_min < y_max - y else (y_max, -1.0)
    arc = abs(y - crown)
    r, _ = _meridian(surface.profile, _height(surface.region, y))
    stretch = arc / r if r > 1e-6 * surface.circumference else 1.0
    along = arc + outward * north
    x += math.atan2(east * stretch, along) * surface.circumference / (2 * math.pi)
    arc = math.sqrt(along * along + east * east)
    return x, min(max(crown + outward * arc, y_min), y_max)


@subroutine
def measure_paths(surface: Surface, x: float, y: float, window: Records) -> None:
    """Gives each candidate the distance from its sensor to a point, and that distance's slopes."""
    if not len(surface.profile):
        for i in range(len(window)):
            hit = window[i]
            dx = across(surface.circumference, x - surface.sensors[hit.sensor, 0])
            dy = y - surface.sensors[hit.sensor, 1]
            hit.distance = math.sqrt(dx * dx + dy * dy)
            inverse = 1 / hit.distance if hit.distance else 0.0
            hit.east, hit.north = dx * inverse, dy * inverse
        return
    step = 1e-4 * surface.circumference  # of the finite differences
    east_x, east_y = moved(surface, x, y, step, 0.0)
    north_x, north_y = moved(surface, x, y, 0.0, step)
    for i in range(len(window)):
        hit = window[i]
        hit.distance = _over_vessel(surface, hit.sensor, x, y)
        hit.east = (_over_vessel(surface, hit.sensor, east_x, east_y) - hit.distance) / step
        hit.north = (_over_vessel(surface, hit.sensor, north_x, north_y) - hit.distance) / step


@subroutine
def distance_to(surface: Surface, sensor: int, x: float, y: float) -> float:
    """Over the surface."""
    if len(surface.profile):
        return _over_vessel(surface, sensor, x, y)
    return separation(surface, x, y, surface.sensors[sensor, 0], surface.sensors[sensor, 1])


@kernel
def fill_distances(surface: Surface, points: Floats, out: Floats) -> None:
    """`out` is (sensors, points)."""
    for sensor in range(len(out)):
        for i in range(len(points)):
            out[sensor, i] = distance_to(surface, sensor, points[i, 0], points[i, 1])
