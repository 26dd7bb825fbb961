"""The map of a pipe or tube, on which only x is located: a histogram of events along it."""

import numpy as np
from markupsafe import Markup

from flawmap.report import wording
from flawmap.report.map import MapContent, sensor_mark
from flawmap.report.sheet import SIGMAS
from flawmap.report.svg import WIDTH, Axis, Plot, tag, text
from flawmap.results.plain import View

_HEIGHT = 220
_LABEL_ROWS = 3  # the labels of neighbouring zones take turns in these rows
_HEADROOM, _FOOTROOM = 1.5, 0.25  # of the tallest bar, for labels above and sensors below


def line_map(content: MapContent) -> Markup:
    settings, density = content.settings, content.density
    edges, counts = np.empty(0), np.empty(0)
    if density["extent"]:
        left, _, right, _ = density["extent"]
        edges = np.linspace(left, right, density["columns"] + 1)
        counts = np.reshape(density["counts"], (density["rows"], -1)).sum(axis=0)
    structure = [
        *(settings["bounds"] or ())[::2],
        *(sensor["x"] for sensor in settings["sensors"]),
        *edges,
    ]
    if not structure:
        return Markup()
    peak = max(counts.max(initial=0), 1)
    across = Axis.over(wording.axis_names(settings)[0], [*structure, *content.places[:, 0]])
    up = Axis("Events", -_FOOTROOM * peak, _HEADROOM * peak, least_step=1, is_count=True)
    plot = Plot(WIDTH, _HEIGHT, across, up)
    base = float(plot.up(0))

    def stretch(kind: str, start: float, end: float, height: float) -> Markup:
        (left, right), top = plot.across([start, end]), float(plot.up(height))
        return tag("rect", kind, x=left, y=top, width=max(right - left, 1.0), height=base - top)

    def outline(shape: View, kind: str) -> Markup:
        x, reach = shape["mean"][0], SIGMAS * wording.spreads(shape)[0]
        return stretch(f"outline {kind}", x - reach, x + reach, 1.04 * peak)

    filled = np.flatnonzero(counts)
    parts = [stretch("histogram", edges[i], edges[i + 1], counts[i]) for i in filled]
    parts.append(plot.line([min(structure), max(structure)], [0, 0], "pipe"))
    for area in content.clusters["excluded"]["areas"]:
        xs = [x for x, _ in area["polygon"]]
        parts.append(stretch("area", min(xs), max(xs), peak))
    for sensor in settings["sensors"]:
        x = float(plot.across(sensor["x"]))
        square, name, kind = sensor_mark(x, base + 6, sensor["channel"], content.clusters)
        parts += [square, text(x, base + 20, name, kind=kind)]
    for place, mark in enumerate(sorted(content.marks, key=lambda mark: mark.shape["mean"][0])):
        if mark.parts:
            parts.append(outline(mark.shape, mark.kind))
        x, y = float(plot.across(mark.shape["mean"][0])), plot.top + 12 * (1 + place % _LABEL_ROWS)
        parts.append(text(x, y, mark.name, kind=f"tag {mark.kind}"))
    return plot.draw("Map of events and zones along the line", parts)


def line_coverage(coverage: View, settings: View) -> Markup:
    """The weakest source that would be located, along the line. A gap is out of reach."""
    levels = np.array(coverage["located"], dtype=np.float64).reshape(coverage["rows"], -1).max(0)
    known = np.flatnonzero(np.isfinite(levels))
    if not len(known):
        return Markup()
    left, _, right, _ = coverage["extent"]
    edges = np.linspace(left, right, len(levels) + 1)
    across = Axis.over(wording.axis_names(settings)[0], edges)
    plot = Plot(WIDTH, _HEIGHT / 1.5, across, Axis.over("Source (dB)", levels[known], 1))
    steps = [plot.line(edges[i : i + 2], [levels[i]] * 2, "trace") for i in known]
    return plot.draw("Coverage of the sensors", steps)
