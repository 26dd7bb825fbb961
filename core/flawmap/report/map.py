"""The report's map, at one scale on both axes. The page's map_layers.js draws the same."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup

from flawmap.arrays import Floats
from flawmap.report import rasters, wording
from flawmap.report.drawing import Drawing
from flawmap.report.marks import Mark, marks_of, sensor_label
from flawmap.report.sentences import dead_channels
from flawmap.report.sheet import SIGMAS, Box, Sheet
from flawmap.report.svg import LETTER, WIDTH, Axis, Plot, tag, text
from flawmap.results.plain import View

_LEAST_HEIGHT, _MOST_HEIGHT = 170, 380


@dataclass(frozen=True)
class MapContent:
    """The views have the shapes of their routes."""

    settings: View
    clusters: View
    density: View
    coverage: View | None  # the raster of /channels
    comparison: View | None
    drawing: Drawing | None

    @property
    def marks(self) -> list[Mark]:
        return marks_of(self.clusters, self.comparison)

    @property
    def places(self) -> Floats:
        """All that the map must take in, beside the structure and its events."""
        areas = self.clusters["excluded"]["areas"]
        places = [
            *((sensor["x"], sensor["y"]) for sensor in self.settings["sensors"]),
            *(corner for area in areas for corner in area["polygon"]),
            *(mark.shape["mean"] for mark in self.marks),
        ]
        return np.array(places, dtype=np.float64).reshape(-1, 2)


def zone_map(content: MapContent, of_coverage: bool = False) -> Markup:
    """The events and the zones, or else the coverage."""
    settings, density, drawing = content.settings, content.density, content.drawing
    sheet = Sheet(settings["surface"], density["extent"])
    edges = sheet.edges or settings["bounds"]
    boxes = [box for box in (density["extent"], drawing and drawing.extent, edges) if box]
    corners = np.vstack([np.reshape(boxes, (-1, 2)), sheet.unroll(content.places)])
    if not len(corners):
        return Markup()
    canvas = _Canvas(sheet, corners, wording.axis_names(settings))
    pictures = [canvas.picture(*picture) for picture in _pictures(content, of_coverage)]
    marks = []  # the gravest first, so that its label has the first choice of place
    if not of_coverage:
        marks += [canvas.outline(mark) for mark in content.marks]
        for area in content.clusters["excluded"]["areas"]:
            marks += canvas.area(area)
    for sensor in settings["sensors"]:
        marks += canvas.sensor(sensor, content.clusters)
    if edges:
        marks += canvas.structure(edges)
    label = "Coverage of the sensors" if of_coverage else "Map of events and zones"
    return canvas.draw(label, [*pictures, *reversed(marks)])


def _pictures(content: MapContent, of_coverage: bool) -> Iterator[tuple[str, str, Box]]:
    """Each one's class, data and edges, from the bottom up."""
    density, coverage, drawing = content.density, content.coverage, content.drawing
    if coverage and of_coverage:
        yield "coverage", rasters.coverage_picture(coverage), coverage["extent"]
        return
    if drawing:
        yield "drawing", rasters.data_url(drawing.media_type, drawing.content), drawing.extent
    if density["extent"]:
        yield "density", rasters.density_picture(density), density["extent"]
    if coverage and dead_channels(content.clusters):
        yield "lost", rasters.loss_picture(coverage), coverage["extent"]


def sensor_mark(x: float, y: float, channel: int, clusters: View) -> tuple[Markup, str, str]:
    """A sensor's square at these pixels, its name, and the class of that name."""
    label = sensor_label(channel, clusters)
    square = tag("rect", "sensor", x=x - 3.5, y=y - 3.5, width=7, height=7)
    if label.kind is None:
        return square, label.name, "halo"
    group = f"{label.kind} {'dead' if label.is_dead else 'marked'}"
    return tag("g", group, square), label.name, f"tag {label.kind}"


class _Canvas:
    def __init__(self, sheet: Sheet, corners: Floats, names: list[str]) -> None:
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        size = np.ptp(corners, axis=0) * sheet.stretch
        size = np.maximum(size + 0.08 * size.max(), 1e-9 * np.abs(middle).max() or 1e-9)
        inner = float(np.clip(600 * size[1] / size[0], _LEAST_HEIGHT, _MOST_HEIGHT))

        def framed(half: Floats) -> Plot:
            low, high = middle - half, middle + half
            x, y = (
                Axis(names[i], low[i], high[i], is_longitude=i == sheet.longitude) for i in (0, 1)
            )
            return Plot(WIDTH, inner + Plot.TOP + Plot.BOTTOM, x, y)

        # The labels' width decides the frame's, and that the scale.
        plot = framed(size / sheet.stretch / 2)
        room = np.array([plot.right - plot.left, inner])
        self._scale = (room / size).min() * sheet.stretch
        self._sheet, self._plot = sheet, framed(room / self._scale / 2)
        self._plot.left = plot.left
        self._labels: list[tuple[float, float, float]] = []  # x, y and half the width

    def draw(self, label: str, layers: list[Markup]) -> Markup:
        plot = self._plot
        size = {"width": plot.right - plot.left, "height": plot.bottom - plot.top}
        start, end = plot.across(self._sheet.shell or (-math.inf, math.inf)).clip(0, WIDTH)
        # Where an outline leaves the unrolled shell, it goes on at the other end.
        turn = tag("rect", x=start, width=end - start, height="100%")
        frame = tag("rect", x=plot.left, y=plot.top, **size)
        clips = tag("clipPath", "", turn, id="turn"), tag("clipPath", "", frame, id="map")
        return plot.draw(label, [*clips, tag("g", "", *layers, clip_path="url(#map)")])

    def _pixel(self, place: Sequence[float] | Floats) -> tuple[float, float]:
        return float(self._plot.across(place[0])), float(self._plot.up(place[1]))

    def _box(self, box: Box) -> dict[str, float]:
        (x, y), (right, bottom) = self._pixel((box[0], box[3])), self._pixel((box[2], box[1]))
        return {"x": x, "y": y, "width": right - x, "height": bottom - y}

    def _label(self, x: float, y: float, words: str, kind: str) -> Markup:
        """Kept inside the frame, and moved off the labels before it if there is room near by."""
        plot, half = self._plot, 0.6 * LETTER * len(words)
        x = min(max(x, plot.left + half), plot.right - half)
        lines = [min(max(y + 12 * by, plot.top + 12), plot.bottom - 4) for by in (0, -1, 2, -2)]
        near = [v for u, v, other in self._labels if abs(x - u) < half + other]
        y = next((line for line in lines if all(abs(line - v) > 11 for v in near)), lines[0])
        self._labels.append((x, y, half))
        return text(x, y, words, kind=kind)

    def picture(self, kind: str, source: str, extent: Box) -> Markup:
        return tag("image", kind, **self._box(extent), preserveAspectRatio="none", href=source)

    def structure(self, edges: Box) -> Iterator[Markup]:
        box = self._box(edges)
        yield tag("rect", "edge", **box)
        for height, name in self._sheet.seams:
            y = self._pixel((0, height))[1]
            yield tag("path", "seam", d=f"M{box['x']:.1f} {y:.1f}h{box['width']:.1f}")
            yield self._label(box["x"] + box["width"] + 38, y + 3, name, "halo")

    def sensor(self, sensor: View, clusters: View) -> list[Markup]:
        x, y = self._pixel(self._sheet.unroll((sensor["x"], sensor["y"])))
        square, name, kind = sensor_mark(x, y, sensor["channel"], clusters)
        return [square, self._label(x + 12, y + (14 if kind == "halo" else 18), name, kind)]

    def area(self, area: View) -> Iterator[Markup]:
        corners = np.array(area["polygon"])
        low, high = corners.min(axis=0), corners.max(axis=0)
        shifts = self._sheet.shifts(low, high)
        for by in shifts:
            pixels = " ".join("{:.1f},{:.1f}".format(*self._pixel(xy)) for xy in corners + by)
            yield tag("polygon", "area", points=pixels)
        x, y = self._pixel(((low[0] + high[0]) / 2, low[1]) + shifts[0])
        name = f"{wording.shorten(area['name'])}: " if area["name"] else ""
        count = "" if area["count"] is None else f"{wording.counted(area['count'], 'event')} "
        yield self._label(x, y + 13, f"{name}{count}excluded", "halo")

    def outline(self, mark: Mark) -> Markup:
        x, y = self._pixel(self._sheet.unroll(mark.shape["mean"]))
        if not mark.parts:
            cross = tag("path", "hidden-zone", d=f"M{x - 4:.1f} {y - 4:.1f}l8 8m0-8l-8 8")
            return tag("g", mark.kind, cross, self._label(x, y - 8, mark.name, "tag"))
        ellipses = []
        for part in mark.parts:
            mean, reach = np.array(part["mean"]), SIGMAS * np.array(wording.spreads(part))
            for by in self._sheet.shifts(mean - reach, mean + reach):
                ellipses.append(self._ellipse(mean + by, part["covariance"], mark.kind))
        top = y - max(4, SIGMAS * wording.spreads(mark.shape)[1] * self._scale[1]) - 6
        clipped = tag("g", "", *ellipses, clip_path="url(#turn)")
        return tag("g", mark.kind, clipped, self._label(x, top, mark.name, "tag"))

    def _ellipse(self, mean: Floats, covariance: list[list[float]], kind: str) -> Markup:
        variances, axes = np.linalg.eigh(np.outer(self._scale, self._scale) * covariance)
        short, long = np.maximum(SIGMAS * np.sqrt(variances.clip(min=0)), 4)
        angle = -math.degrees(math.atan2(axes[1, 1], axes[0, 1]))
        place = "translate({:.1f} {:.1f}) rotate({:.1f})".format(*self._pixel(mean), angle)
        return tag("ellipse", f"outline {kind}", rx=long, ry=short, transform=place)
