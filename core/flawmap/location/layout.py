"""Sensors on a surface: the distances between them, and a grid to start a search from."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import MAX_COORDINATE
from flawmap.location.association import CROSSING
from flawmap.location.geodesics import distance_tables
from flawmap.location.search import Grid
from flawmap.location.surface import LINE_HITS, SURFACE_HITS, Surface, fill_distances
from flawmap.settings import structure
from flawmap.settings.stream import StreamSettings
from flawmap.settings.units import DEFAULT_UNIT, METRES_IN
from flawmap.vessel import Vessel

MAX_SENSORS = 256
SLOWEST, FASTEST = 500.0, 12_000.0  # m/s: from a thin plate's flexural wave to along carbon fibres
USUAL_SPEED = 3000.0  # m/s
_USUAL_CROSSING = 2e-3  # s, in which that wave crosses a vessel
_NODES_PER_SENSOR, _LEAST_NODES = 100, 1000  # of the grid
_ANGLES, _MOST_ROWS, _PROFILE_ROWS = 65, 600, 4096  # of a vessel's tables
_FLAT = 0.02  # sensors within this share of their extent from a line are on it


class Layout:
    """Takes the arguments of `Locator`. Raises ValueError for sensors or a shape that cannot be."""

    def __init__(
        self,
        sensors: Mapping[int, Sequence[float] | float],
        circumference: float | None = None,
        length: float | None = None,
        head_depth: float | None = None,
    ) -> None:
        self.channels: Ints = np.array(sorted(sensors), dtype=np.int64)
        self.is_line = all(np.size(place) == 1 for place in sensors.values())
        xy = _positions(sensors, self.is_line)
        self._vessel = _vessel(circumference, length, head_depth)
        if self.is_line and circumference:
            raise ValueError("sensors on a cylinder or a vessel need an x and a y")
        if self._vessel:
            low, high = self._vessel.crowns
            for channel, y in zip(self.channels, xy[:, 1], strict=True):
                # A crown's y is seldom known to the millimetre.
                if max(low - y, y - high) > _FLAT * self._vessel.head_arc:
                    raise ValueError(
                        f"channel {channel} is at y = {y:g}, off the vessel, whose crowns are at "
                        f"{low:.6g} and {high:.6g}; y is the arc from the lower seam"
                    )
            xy[:, 1] = xy[:, 1].clip(low, high)
        self.surface = _bare_surface(xy, self.is_line, circumference or 0.0, self._vessel)
        self._gaps = self.distances(xy)
        if self._gaps.max() <= 1e-9 * (circumference or 0.0):
            raise ValueError("the sensors are all in one place; check their x and y")
        self.surface = self._with_extent(self.surface)
        nodes, cell = self._nodes()
        distances = self.distances(nodes).astype(np.float32)
        self.grid = Grid(nodes, distances, cell, self._is_mirrored())
        self.longest_path = float(distances.max())

    def distances(self, points: Floats) -> Floats:
        """(sensors, points), over the surface."""
        found = np.empty((len(self.channels), len(points)))
        fill_distances(self.surface, np.ascontiguousarray(points, dtype=float), found)
        return found

    def sensor_of(self, channels: Ints) -> Ints:
        """Indices into `channels`; -1 for a channel with no position."""
        places = np.searchsorted(self.channels, channels).clip(max=len(self.channels) - 1)
        return np.where(self.channels[places] == channels, places, -1)

    @cached_property
    def warnings(self) -> list[str]:
        found = [
            f"channels {self.channels[a]} and {self.channels[b]} have the same position"
            for a, b in combinations(range(len(self.channels)), 2)
            if self._gaps[a, b] < 1e-3 * self.surface.spacing
        ]
        if self.grid.mirrored:
            found.append(
                "this layout cannot fix a position: the sensors lie on one line or ring, so a "
                "source cannot be told from its mirror image; move a sensor off it"
            )
        elif len(self.channels) == 3 and not self.is_line:
            found.append(
                "three sensors cannot always fix a position: two places may fit the same hits, "
                "and a late or stray hit goes unnoticed; add a fourth"
            )
        return found

    def _with_extent(self, surface: Surface) -> Surface:
        """Sources are sought up to one spacing beyond the outer sensors, except on a line."""
        span = float(self._gaps.max())
        if self.is_line:
            xs = np.unique(surface.sensors[:, 0])
            ends = float(xs[0]), 0.0, float(xs[-1]), 0.0
            spacing = float(np.median(np.diff(xs)))
            return surface._replace(
                spacing=spacing, span=span, area=span, covered=ends, region=ends
            )
        spacing = float(np.median(np.sort(self._gaps)[:, 2])) or span
        surface = surface._replace(spacing=spacing, span=span)
        if self._vessel:
            low, high = self._vessel.crowns
            return surface._replace(area=2 * math.pi * surface.profile[:, 0].mean() * (high - low))
        (x_min, y_min), (x_max, y_max) = surface.sensors.min(0), surface.sensors.max(0)
        if surface.circumference:
            x_min, x_max = -math.inf, math.inf
        region = x_min - spacing, y_min - spacing, x_max + spacing, y_max + spacing
        area = (surface.circumference or region[2] - region[0]) * (region[3] - region[1])
        return surface._replace(area=area, covered=(x_min, y_min, x_max, y_max), region=region)

    def _nodes(self) -> tuple[Floats, float]:
        """Nodes spread evenly over the region, and the distance between them."""
        surface = self.surface
        x_min, y_min, x_max, y_max = surface.region
        if surface.circumference:
            x_min, x_max = 0.0, surface.circumference
        wanted = max(_LEAST_NODES, _NODES_PER_SENSOR * len(self.channels))
        cell = math.sqrt(surface.area / wanted)
        if self.is_line:
            cell = max(surface.spacing / math.sqrt(_LEAST_NODES), surface.span / wanted)

        def centres(low: float, high: float, extent: float) -> Floats:
            count = max(math.ceil(extent / cell), 1)
            return low + (high - low) * (np.arange(count) + 0.5) / count

        rows = []
        for y in centres(y_min, y_max, y_max - y_min):
            around = 2 * math.pi * float(self._vessel.parallel_radius(y)) if self._vessel else None
            xs = centres(x_min, x_max, around or x_max - x_min)
            rows.append(np.column_stack([xs, np.full(len(xs), y)]))
        return np.concatenate(rows), cell

    def _is_mirrored(self) -> bool:
        """Whether some reflection of the surface leaves every sensor in its place."""
        xy, circumference, vessel = self.surface.sensors, self.surface.circumference, self._vessel
        if self.is_line:
            return False
        if not circumference:
            return _is_flat(xy - xy.mean(axis=0))
        if vessel and _is_sphere(vessel):
            return _is_flat(vessel.in_space(xy))
        angle = 2 * math.pi * xy[:, 0] / circumference
        radius = vessel.parallel_radius(xy[:, 1]) if vessel else np.ones(len(xy))
        from_axis = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return bool(np.ptp(xy[:, 1]) < _FLAT * self.surface.span) or _is_flat(from_axis)


def locator_arguments(sensors: structure.Sensors, surface: structure.Surface) -> dict[str, Any]:
    """A stream's sensors and surface, as `Layout` and `Locator` take them."""
    places = {s.channel: (s.x,) if surface.kind == "line" else (s.x, s.y) for s in sensors}
    shape = surface.model_dump(include={"circumference", "length", "head_depth"})
    return {"sensors": places, **shape}


def layout_of(settings: StreamSettings) -> Layout | None:
    """None unless the stream has sensors with which hits can be located."""
    if not settings.sensors or (settings.unit or DEFAULT_UNIT) not in METRES_IN:
        return None
    return _cached_layout(settings.sensors, settings.surface)


@lru_cache(maxsize=32)
def _cached_layout(sensors: structure.Sensors, surface: structure.Surface) -> Layout | None:
    try:
        return Layout(**locator_arguments(sensors, surface))
    except ValueError:
        return None


def metres_in_unit(settings: StreamSettings) -> float:
    """NaN if the stream's unit is no length."""
    return METRES_IN.get(settings.unit or DEFAULT_UNIT, math.nan)


def crossing_time(settings: StreamSettings) -> float:
    """The seconds within which all the hits of one emission begin."""
    if (layout := layout_of(settings)) is None:
        return _USUAL_CROSSING
    speed = settings.wave_speed if isinstance(settings.wave_speed, float) else USUAL_SPEED
    return CROSSING * layout.surface.span * metres_in_unit(settings) / max(speed, SLOWEST)


def _is_sphere(vessel: Vessel) -> bool:
    return vessel.length + abs(vessel.head_depth - vessel.radius) < _FLAT * vessel.radius


def _is_flat(points: Floats) -> bool:
    """Whether they lie on one line (in space, on one plane) through the origin."""
    extents = np.linalg.svd(points, compute_uv=False)
    return bool(extents[-1] <= _FLAT * extents[0])


def _positions(sensors: Mapping[int, Sequence[float] | float], is_line: bool) -> Floats:
    least = LINE_HITS if is_line else SURFACE_HITS
    if not least <= len(sensors) <= MAX_SENSORS:
        advice = "; for two along a line, give their x and no y" if len(sensors) == 2 else ""
        raise ValueError(
            f"it takes {least} to {MAX_SENSORS} sensors to fix a position, and there "
            f"{'is 1' if len(sensors) == 1 else f'are {len(sensors)}'}{advice}"
        )
    xy = np.zeros((len(sensors), 2))
    for row, channel in enumerate(sorted(sensors)):
        if channel != int(channel) or channel < 0:
            raise ValueError(f"a channel is a whole number from 0, not {channel!r}")
        place = np.ravel(sensors[channel])
        if len(place) != least - 1 or not (np.abs(place) <= MAX_COORDINATE).all():
            wanted = "x" if is_line else "x and y"
            raise ValueError(f"channel {channel} needs a finite {wanted}, not {sensors[channel]!r}")
        xy[row, : len(place)] = place
    return xy


def _vessel(
    circumference: float | None, length: float | None, head_depth: float | None
) -> Vessel | None:
    if circumference is not None and not 0 < circumference < math.inf:
        raise ValueError(f"the circumference must be above 0, not {circumference}")
    if length is None and head_depth is None:
        return None
    if circumference is None or length is None or head_depth is None:
        raise ValueError("a vessel needs all of its circumference, length and head depth")
    return Vessel(circumference, length, head_depth)


def _bare_surface(
    xy: Floats, is_line: bool, circumference: float, vessel: Vessel | None
) -> Surface:
    """Enough of a surface to measure distances on."""
    low, high = vessel.crowns if vessel else (-math.inf, math.inf)
    whole = -math.inf, float(low), math.inf, float(high)
    surface = Surface(
        sensors=xy,
        least_hits=LINE_HITS if is_line else SURFACE_HITS,
        circumference=float(circumference),
        spacing=0.0,
        span=0.0,
        area=0.0,
        covered=whole,
        region=whole,
        profile=np.empty((0, 2)),
        rings=np.empty(0, np.int64),
        detours=np.empty((0, 0, 0)),
    )
    if vessel is None:
        return surface

    def meridian(y: Floats) -> Floats:
        """The distances from the axis and along it."""
        return np.ascontiguousarray(vessel.in_space(np.column_stack([0 * y, y]))[:, ::2])

    heights, rings = np.unique(xy[:, 1], return_inverse=True)
    angles = np.linspace(0, math.pi, _ANGLES)
    square_cells = (high - low) / (vessel.radius * angles[1])
    rows = np.linspace(low, high, min(math.ceil(square_cells) + 1, _MOST_ROWS))
    detours = distance_tables(vessel, heights, rows, angles)
    r, z = meridian(rows).T[:, :, None]
    # Geodesics less chords.
    for table, (ring_r, ring_z) in zip(detours, meridian(heights), strict=True):
        around = 4 * r * ring_r * np.sin(angles / 2) ** 2
        table -= np.sqrt(around + (r - ring_r) ** 2 + (z - ring_z) ** 2)
    profile = meridian(np.linspace(low, high, _PROFILE_ROWS))
    return surface._replace(profile=profile, rings=rings.astype(np.int64), detours=detours)
