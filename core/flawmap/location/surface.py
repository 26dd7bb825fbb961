"""Distances and steps on a plane, a cylinder or a vessel, for kernels."""

import math
from typing import NamedTuple

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined
from flawmap.location.compiling import borrowing


class Surface(NamedTuple):
    sensors: Floats  # (n, 2)
    circumference: float  # 0 on a plane
    spacing: float  # the usual distance between neighbouring sensors
    span: float  # the greatest distance between two sensors
    area: float  # of `region`
    covered: tuple[float, float, float, float]  # the sensors' box: x_min, y_min, x_max, y_max
    region: tuple[float, float, float, float]  # where sources are looked for
    # A vessel's; empty otherwise. Their rows are spaced evenly from crown to crown.
    profile: Floats  # (rows, 2): the distances from the axis and along it
    rings: Ints  # each sensor's table in `detours`
    detours: (
        Floats  # (rings, rows, angles): the way over the surface less the chord, which is smooth
    )


@inlined
def is_vessel(surface: Surface) -> bool:
    return len(surface.profile) > 0


@inlined
def across(circumference: float, dx: float) -> float:
    """A difference in x, the short way round."""
    return dx - circumference * math.floor(dx / circumference + 0.5) if circumference else dx


@inlined
def _between(share: float, count: int) -> tuple[int, float]:
    """The entry below a place in an evenly spaced table, and the weight of the next."""
    place = min(max(share, 0.0), 1.0) * (count - 1)
    below = min(int(place), count - 2)
    return below, place - below


@borrowing
def _meridian(profile: Floats, share: float) -> tuple[float, float]:
    i, w = _between(share, len(profile))
    return (
        profile[i, 0] + w * (profile[i + 1, 0] - profile[i, 0]),
        profile[i, 1] + w * (profile[i + 1, 1] - profile[i, 1]),
    )


@inlined
def _height(surface: Surface, y: float) -> float:
    return (y - surface.region[1]) / (surface.region[3] - surface.region[1])


@borrowing
def separation(surface: Surface, x: float, y: float, other_x: float, other_y: float) -> float:
    """The distance between two points; on a vessel the chord, which will do for near ones."""
    dx = across(surface.circumference, x - other_x)
    if not is_vessel(surface):
        return math.sqrt(dx * dx + (y - other_y) ** 2)
    r, z = _meridian(surface.profile, _height(surface, y))
    other_r, other_z = _meridian(surface.profile, _height(surface, other_y))
    around = 4 * r * other_r * math.sin(math.pi * dx / surface.circumference) ** 2
    return math.sqrt(around + (r - other_r) ** 2 + (z - other_z) ** 2)


@borrowing
def _over_vessel(surface: Surface, sensor: int, x: float, y: float) -> float:
    sensor_x, sensor_y = surface.sensors[sensor, 0], surface.sensors[sensor, 1]
    table = surface.detours[surface.rings[sensor]]
    half_turns = 2 * abs(across(surface.circumference, x - sensor_x)) / surface.circumference
    i, u = _between(_height(surface, y), table.shape[0])
    j, v = _between(half_turns, table.shape[1])
    lower = table[i, j] + v * (table[i, j + 1] - table[i, j])
    upper = table[i + 1, j] + v * (table[i + 1, j + 1] - table[i + 1, j])
    detour: float = lower + u * (upper - lower)
    return separation(surface, x, y, sensor_x, sensor_y) + detour


@borrowing
def moved(surface: Surface, x: float, y: float, east: float, north: float) -> tuple[float, float]:
    """The point after a step, in true lengths. It stops at the region's edge, or passes a crown."""
    x_min, y_min, x_max, y_max = surface.region
    if not is_vessel(surface):
        x = x + east if surface.circumference else min(max(x + east, x_min), x_max)
        return x, min(max(y + north, y_min), y_max)
    # In polar coordinates about the nearer crown, nothing is singular there.
    crown, outward = (y_min, 1.0) if y - y_min < y_max - y else (y_max, -1.0)
    arc = abs(y - crown)
    r, _ = _meridian(surface.profile, _height(surface, y))
    stretch = arc / r if r > 1e-6 * surface.circumference else 1.0
    along = arc + outward * north
    x += math.atan2(east * stretch, along) * surface.circumference / (2 * math.pi)
    arc = math.sqrt(along * along + east * east)
    return x, min(max(crown + outward * arc, y_min), y_max)


@borrowing
def paths(surface: Surface, x: float, y: float, sensors: Ints, out: Floats) -> None:
    """Fills a row of `out` for each sensor: its distance, and that one's slopes east and north."""
    if not is_vessel(surface):
        for i in range(len(sensors)):
            dx = across(surface.circumference, x - surface.sensors[sensors[i], 0])
            dy = y - surface.sensors[sensors[i], 1]
            distance = math.sqrt(dx * dx + dy * dy)
            inverse = 1 / distance if distance else 0.0
            out[i, 0], out[i, 1], out[i, 2] = distance, dx * inverse, dy * inverse
        return
    step = 1e-4 * surface.circumference
    east_x, east_y = moved(surface, x, y, step, 0.0)
    north_x, north_y = moved(surface, x, y, 0.0, step)
    for i in range(len(sensors)):
        out[i, 0] = _over_vessel(surface, sensors[i], x, y)
        out[i, 1] = (_over_vessel(surface, sensors[i], east_x, east_y) - out[i, 0]) / step
        out[i, 2] = (_over_vessel(surface, sensors[i], north_x, north_y) - out[i, 0]) / step


@inlined
def distance_to(surface: Surface, sensor: int, x: float, y: float) -> float:
    """Over the surface."""
    if is_vessel(surface):
        return _over_vessel(surface, sensor, x, y)
    return separation(surface, x, y, surface.sensors[sensor, 0], surface.sensors[sensor, 1])


@borrowing
def fill_distances(surface: Surface, points: Floats, out: Floats) -> None:
    """`out` is (sensors, points)."""
    for sensor in range(len(out)):
        for i in range(len(points)):
            out[sensor, i] = distance_to(surface, sensor, points[i, 0], points[i, 1])
