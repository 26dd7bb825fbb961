"""The report's map, at one scale on both axes. static/map_layers.js draws the page's."""

import base64
import io
import math
from collections.abc import Iterator, Sequence

import numpy as np
from markupsafe import Markup
from PIL import Image

from flawmap.arrays import Floats
from flawmap.report import wording
from flawmap.report.drawing import Drawing
from flawmap.report.sheet import SIGMAS, Box, Sheet
from flawmap.report.svg import LETTER, WIDTH, Axis, Plot, tag, text
from flawmap.results.views import View

_LEAST_HEIGHT, _MOST_HEIGHT = 170, 380


def zone_map(
    settings: View, clusters: View, zones: list[View], density: View, drawing: Drawing | None
) -> Markup:
    sheet = Sheet(settings["surface"], density["extent"])
    edges = sheet.edges or settings["bounds"]
    areas = clusters["excluded"]["areas"]
    boxes = [box for box in (density["extent"], drawing and drawing.extent, edges) if box]
    loose = [
        *((sensor["x"], sensor["y"]) for sensor in settings["sensors"]),
        *(corner for area in areas for corner in area["polygon"]),
        *(shape["mean"] for shape in (*zones, *clusters["suspects"])),
    ]
    corners = np.reshape([*np.reshape(boxes, (-1, 2)), *map(sheet.unroll, loose)], (-1, 2))
    if not len(corners):
        return Markup()
    canvas = _Canvas(sheet, corners, wording.axis_names(settings))
    layers = []
    if drawing:
        source = _data_url(drawing.media_type, drawing.content)
        layers.append(canvas.picture("drawing", source, drawing.extent))
    if density["extent"]:
        layers.append(canvas.picture("density", _paint(density), density["extent"]))
    marks = [  # the gravest first, so that its label has the first choice of place
        *(canvas.outline(z, z["components"], z["grade"], wording.zone_tag(z)) for z in zones),
        *(
            canvas.outline(suspect, [suspect], "doubtful", f"? {place}")
            for place, suspect in enumerate(clusters["suspects"], 1)
        ),
        *(part for area in areas for part in canvas.area(area)),
        *(part for sensor in settings["sensors"] for part in canvas.sensor(sensor)),
        *(canvas.structure(edges) if edges else ()),
    ]
    layers += reversed(marks)
    return canvas.draw(layers)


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

    def draw(self, layers: list[Markup]) -> Markup:
        plot = self._plot
        size = {"width": plot.right - plot.left, "height": plot.bottom - plot.top}
        hatch = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
        start, end = plot.across(self._sheet.shell or (-math.inf, math.inf)).clip(0, WIDTH)
        parts = [
            # Where an outline leaves the unrolled shell, it goes on at the other end.
            tag("clipPath", "", tag("rect", x=start, width=end - start, height="100%"), id="turn"),
            tag("clipPath", "", tag("rect", x=plot.left, y=plot.top, **size), id="map"),
            tag("pattern", "", tag("path", d="M1 0v7"), id="hatch", width=7, height=7, **hatch),
            tag("g", "", *layers, clip_path="url(#map)"),
        ]
        return plot.draw("Map of events and zones", parts)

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
            yield self._label(box["x"] + box["width"] + 32, y + 3, name, "halo")

    def sensor(self, sensor: View) -> Iterator[Markup]:
        x, y = self._pixel(self._sheet.unroll((sensor["x"], sensor["y"])))
        yield tag("rect", "sensor", x=x - 3.5, y=y - 3.5, width=7, height=7)
        yield self._label(x + 12, y + 14, f"S{sensor['channel']}", "halo")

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

    def outline(self, whole: View, parts: list[View], kind: str, name: str) -> Markup:
        ellipses = []
        for part in parts:
            mean, reach = np.array(part["mean"]), SIGMAS * np.array(wording.spreads(part))
            for by in self._sheet.shifts(mean - reach, mean + reach):
                ellipses.append(self._ellipse(mean + by, part["covariance"], kind))
        x, y = self._pixel(self._sheet.unroll(whole["mean"]))
        top = y - max(4, SIGMAS * wording.spreads(whole)[1] * self._scale[1]) - 6
        clipped = tag("g", "", *ellipses, clip_path="url(#turn)")
        return tag("g", kind, clipped, self._label(x, top, name, "tag"))

    def _ellipse(self, mean: Floats, covariance: list[list[float]], kind: str) -> Markup:
        variances, axes = np.linalg.eigh(np.outer(self._scale, self._scale) * covariance)
        short, long = np.maximum(SIGMAS * np.sqrt(variances.clip(min=0)), 4)
        angle = -math.degrees(math.atan2(axes[1, 1], axes[0, 1]))
        place = "translate({:.1f} {:.1f}) rotate({:.1f})".format(*self._pixel(mean), angle)
        return tag("ellipse", f"outline {kind}", rx=long, ry=short, transform=place)


def _paint(density: View) -> str:
    levels = np.log1p(np.reshape(density["counts"], (density["rows"], density["columns"])))[::-1]
    ink = Image.new("L", levels.shape[::-1], 35)
    ink.putalpha(Image.fromarray((225 * levels / max(levels.max(), math.log(8))).astype(np.uint8)))
    png = io.BytesIO()
    # Enlarged here, since a PDF would blur its squares.
    ink.resize((4 * ink.width, 4 * ink.height), Image.Resampling.NEAREST).save(png, "PNG")
    return _data_url("image/png", png.getvalue())


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
