"""A map of a file's events and zones, at equal axis scale."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Polygon

from flawmap.arrays import Floats, Ints
from flawmap.report import wording
from flawmap.report.sheet import Sheet
from flawmap.results.fit import BACKGROUND
from flawmap.results.frame import Frame
from flawmap.results.views import View
from flawmap.settings.globe import off_plane
from flawmap.settings.stream import StreamSettings

_MOST_DOTS = 60_000
_LEAST_DOTS_PER_ZONE = 500
_SIGMAS = 2
_OUTLINES: dict[str, tuple[Any, float]] = {
    "critical": ("-", 2.4),
    "active": ("-", 1.1),
    "minor": (":", 1.3),
    "suspect": ("-.", 1.3),
}
_COLOURS = [colormaps["tab10"](i) for i in range(10) if i != 7]  # grey is the background's


def save_plot(
    path: Path,
    xy: Floats,
    zones: Ints,
    view: View,
    frame: Frame,
    axis_names: list[str],
    settings: StreamSettings | None = None,
) -> None:
    settings = settings or StreamSettings()
    extent = off_plane(settings.surface, {"extent": list(frame.extent)})["extent"]
    turn = {"circumference": frame.circumference}
    sheet = Sheet(settings.surface.model_dump() | turn, extent)
    xy, sensors = sheet.unroll(xy), [sheet.unroll((s.x, s.y)) for s in settings.sensors]
    low, high = _window(view, sheet, [*np.reshape(sheet.edges or extent, (2, 2)), *sensors])
    if frame.circumference is not None:
        low[0], high[0] = extent[0], extent[0] + frame.circumference
    width, height = (high - low) * sheet.stretch
    figure = Figure((9, float(np.clip(8 * height / width, 2.5, 8)) + 1.3), 150, layout="compressed")
    axes = figure.subplots()
    aspect = sheet.stretch[1] / sheet.stretch[0]
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    inside = np.all((xy >= low) & (xy <= high), axis=1)
    _draw_dots(axes, xy[inside & (zones == BACKGROUND)], "0.6", len(xy))
    _draw_structure(axes, sheet, settings)
    for suspect in view["suspects"]:
        _draw_outline(axes, sheet, [suspect], "suspect", "?")
    for place, zone in enumerate(view["clusters"]):
        _draw_dots(axes, xy[zones == zone["id"]], _COLOURS[place % len(_COLOURS)], len(xy))
        name = f"{zone['id']} critical" if zone["grade"] == "critical" else str(zone["id"])
        _draw_outline(axes, sheet, zone["components"], zone["grade"], name)

    title = _title(view, len(xy), int(np.count_nonzero(~inside)))
    axes.set_title(f"{view['stream']}\n{title}", parse_math=False)
    axes.set_xlabel(wording.headed(axis_names[0], settings.unit), parse_math=False)
    axes.set_ylabel(wording.headed(axis_names[1], settings.unit), parse_math=False)
    figure.legend(handles=_key(view), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, bbox_inches="tight")


def _title(view: View, events: int, beyond: int) -> str:
    zones, excluded = len(view["clusters"]), view["excluded"]["count"]
    found = wording.counted(zones, "zone") if zones else wording.finding(view)[1] + ","
    left_out = [f"{beyond:,} beyond the map"] * bool(beyond)
    left_out += [f"{excluded:,} excluded"] * bool(excluded)
    title = f"{found} among {wording.counted(events, 'event')}"
    return f"{title} ({', '.join(left_out)})" if left_out else title


def _window(view: View, sheet: Sheet, corners: list[Floats]) -> tuple[Floats, Floats]:
    """The background's box, which wild points do not stretch, and every zone."""
    for part in (part for cluster in view["clusters"] for part in cluster["components"]):
        mean, reach = sheet.unroll(part["mean"]), _SIGMAS * np.array(wording.spreads(part))
        corners = [*corners, mean - reach, mean + reach]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    margin = np.full(2, 0.03 * max(high - low))
    margin = np.maximum(margin, (max(high - low) / 8 - (high - low)) / 2)  # room for the labels
    return low - margin, high + margin


def _draw_structure(axes: Axes, sheet: Sheet, settings: StreamSettings) -> None:
    for y, _ in sheet.seams:
        axes.axhline(y, color="0.3", linestyle=(0, (10, 3, 2, 3)), linewidth=0.8)
    for sensor in settings.sensors:
        x, y = sheet.unroll((sensor.x, sensor.y))
        axes.plot(x, y, "s", color="black", markerfacecolor="white", markersize=5, clip_on=False)
        axes.annotate(f"S{sensor.channel}", (x, y), (5, -10), textcoords="offset points", size=8)
    for area in settings.excluded:
        corners = np.array(area.polygon)
        for by in sheet.shifts(corners.min(axis=0), corners.max(axis=0)):
            axes.add_artist(Polygon(corners + by, fill=False, hatch="///", linewidth=0.8))


def _draw_dots(axes: Axes, xy: Floats, colour: Any, total: int) -> None:
    """A large file is thinned evenly, except that a small zone stays visible."""
    step = max(1, min(total // _MOST_DOTS, len(xy) // _LEAST_DOTS_PER_ZONE))
    size = float(np.clip(120 / np.sqrt(total), 0.9, 5))
    axes.plot(*xy[::step].T, "o", color=colour, markersize=size, markeredgewidth=0, zorder=1)


def _draw_outline(axes: Axes, sheet: Sheet, parts: list[View], kind: str, name: str) -> None:
    style, weight = _OUTLINES[kind]
    for part in parts:
        variances, directions = np.linalg.eigh(part["covariance"])
        width, height = 2 * _SIGMAS * np.sqrt(variances.clip(min=0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        mean, reach = np.array(part["mean"]), _SIGMAS * np.array(wording.spreads(part))
        for by in sheet.shifts(mean - reach, mean + reach):
            x, y = mean + by
            ellipse = Ellipse((x, y), width, height, angle=angle, fill=False, ls=style, lw=weight)
            axes.add_artist(ellipse)
    largest = max(parts, key=lambda part: part["count"])
    covariance = np.array(largest["covariance"])
    top = sheet.unroll(largest["mean"]) + _SIGMAS * covariance[1] / np.sqrt(covariance[1, 1])
    axes.annotate(
        name,
        (float(np.clip(top[0], *axes.get_xlim())), top[1]),
        xytext=(0, 3),
        textcoords="offset points",
        horizontalalignment="center",
        fontweight="bold",
        path_effects=[patheffects.withStroke(linewidth=3, foreground="white")],
        annotation_clip=False,
    )


def _key(view: View) -> list[Line2D]:
    grades = {cluster["grade"] for cluster in view["clusters"]}
    grades |= {"suspect" for _ in view["suspects"]}
    outlines = [
        Line2D([], [], color="black", linestyle=style, linewidth=weight, label=f"{grade} (2 sd)")
        for grade, (style, weight) in _OUTLINES.items()
        if grade in grades
    ]
    dot = Line2D([], [], color="0.6", marker="o", markersize=3, linestyle="", label="background")
    return [*outlines, dot]
