"""A picture of a file's result: a map at equal axis scale, a line, or the channels' hits."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Polygon

from flawmap.arrays import Floats, Ints
from flawmap.report import reservations, wording
from flawmap.report.marks import sensor_label
from flawmap.report.sentences import gravest_finding, headline
from flawmap.report.sheet import SIGMAS, Sheet
from flawmap.results.fit import BACKGROUND
from flawmap.results.frame import Frame
from flawmap.results.plain import View
from flawmap.settings.globe import off_plane
from flawmap.settings.stream import StreamSettings

Place = tuple[float, float] | Floats

_MOST_DOTS = 60_000
_LEAST_DOTS_PER_ZONE = 500
_LINE_BINS = 200
_WIDTH, _DPI = 9, 150
_TITLE_LETTERS = 80  # in a line
_OUTLINES: dict[str, tuple[Any, float]] = {
    "critical": ("-", 2.4),
    "active": ("-", 1.1),
    "minor": (":", 1.3),
    "suspect": ("-.", 1.3),
}
_COLOURS = [colormaps["tab10"](i) for i in range(10) if i != 7]  # grey is the background's


class _Figure(Figure):
    """A notebook shows a plain `Figure` as a line of text, unless pyplot has been used there."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=100)
        return png.getvalue()


def zone_figure(
    xy: Floats,
    zones: Ints,
    view: View,
    frame: Frame | None,
    axis_names: list[str],
    settings: StreamSettings | None = None,
) -> Figure:
    """`zones` gives each event's zone. With no events, the figure shows each channel's hits."""
    settings = settings or StreamSettings()
    if frame is None or not len(xy):
        return _channel_figure(view)
    if settings.surface.kind == "line":
        return _line_figure(xy[:, 0], zones, view, axis_names[0], settings)
    return _map_figure(xy, zones, view, frame, axis_names, settings)


def _channel_figure(view: View) -> Figure:
    figure = _Figure((_WIDTH, 4.5), _DPI, layout="constrained")
    axes, channels = figure.subplots(), view["channels"]
    places = np.arange(len(channels))
    axes.bar(places, [each["hits"] for each in channels], color="0.75", label="hits")
    axes.bar(places, [each["first_hits"] for each in channels], 0.5, label="first hits")
    for place, each in enumerate(channels):
        finding = gravest_finding(view, each["channel"])
        marks = [finding["grade"]] if finding else []
        marks += [each["state"]] if each["state"] != "ok" else []
        _name(axes, "\n".join(marks), (place, each["hits"]))
    step = max(1, len(channels) // 24)
    axes.set_xticks(places[::step], [str(each["channel"]) for each in channels[::step]])
    axes.set(xlabel="channel", ylabel="hits")
    axes.margins(y=0.15)
    _set_title(axes, view, f"{wording.counted(view['hits'], 'hit')}, and no located event")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _line_figure(
    x: Floats, zones: Ints, view: View, axis_name: str, settings: StreamSettings
) -> Figure:
    figure = _Figure((_WIDTH, 4), _DPI, layout="constrained")
    axes, found = figure.subplots(), view["clusters"]
    edges = np.histogram_bin_edges([*x, *(sensor.x for sensor in settings.sensors)], _LINE_BINS)
    groups = [x[zones == BACKGROUND], *(x[zones == zone["id"]] for zone in found)]
    colours = ["0.6", *(_colour(place) for place in range(len(found)))]
    axes.hist(groups, edges.tolist(), stacked=True, color=colours)
    counts, _ = np.histogram(x, edges)
    for zone in found:
        centre, reach = zone["mean"][0], SIGMAS * wording.spreads(zone)[0]
        is_near = (edges[1:] >= centre - reach) & (edges[:-1] <= centre + reach)
        _name(axes, _zone_name(zone), (centre, counts[is_near].max(initial=0)))
    for suspect in view["suspects"]:
        _name(axes, "?", (suspect["mean"][0], counts.max()))
    for area in settings.excluded:
        ends = [corner[0] for corner in area.polygon]
        axes.axvspan(min(ends), max(ends), fill=False, hatch="///", linewidth=0.8)
    _draw_sensors(axes, [(sensor.x, 0.0) for sensor in settings.sensors], view, settings, 5)
    axes.margins(y=0.15)
    axes.set_xlabel(wording.headed(axis_name, settings.unit), parse_math=False)
    axes.set_ylabel("events")
    _set_title(axes, view, _counts(view, len(x), 0))
    return figure


def _map_figure(
    xy: Floats,
    zones: Ints,
    view: View,
    frame: Frame,
    axis_names: list[str],
    settings: StreamSettings,
) -> Figure:
    extent = off_plane(settings.surface, {"extent": list(frame.extent)})["extent"]
    turn = {"circumference": frame.circumference}
    sheet = Sheet(settings.surface.model_dump() | turn, extent)
    xy, sensors = sheet.unroll(xy), [sheet.unroll((s.x, s.y)) for s in settings.sensors]
    low, high = _window(view, sheet, [*np.reshape(sheet.edges or extent, (2, 2)), *sensors])
    if frame.circumference is not None:
        low[0], high[0] = extent[0], extent[0] + frame.circumference
    width, height = (high - low) * sheet.stretch
    inches = float(np.clip(8 * height / width, 2.5, 8)) + 1.6
    figure = _Figure((_WIDTH, inches), _DPI, layout="compressed")
    axes = figure.subplots()
    aspect = sheet.stretch[1] / sheet.stretch[0]
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    inside = np.all((xy >= low) & (xy <= high), axis=1)
    _draw_dots(axes, xy[inside & (zones == BACKGROUND)], "0.6", len(xy))
    _draw_structure(axes, sheet, settings)
    _draw_sensors(axes, sensors, view, settings, -10)
    for hidden in view["hidden_clusters"]:
        _name(axes, wording.hidden_tag(hidden), sheet.unroll(hidden["mean"]))
    for suspect in view["suspects"]:
        _draw_outline(axes, sheet, [suspect], "suspect", "?")
    for place, zone in enumerate(view["clusters"]):
        _draw_dots(axes, xy[zones == zone["id"]], _colour(place), len(xy))
        _draw_outline(axes, sheet, zone["components"], zone["grade"], _zone_name(zone))

    _set_title(axes, view, _counts(view, len(xy), int(np.count_nonzero(~inside))))
    axes.set_xlabel(wording.headed(axis_names[0], settings.unit), parse_math=False)
    axes.set_ylabel(wording.headed(axis_names[1], settings.unit), parse_math=False)
    figure.legend(handles=_key(view), loc="outside lower center", ncols=5, frameon=False)
    return figure


def _colour(place: int) -> Any:
    return _COLOURS[place % len(_COLOURS)]


def _zone_name(zone: View) -> str:
    """Not "2 critical", which reads as a count."""
    grade = ": critical" if zone["grade"] == "critical" else ""
    return f"#{zone['id']}{grade}{' (place unsure)' if zone['place_unsure'] else ''}"


def _set_title(axes: Axes, view: View, counts: str) -> None:
    verdict = textwrap.fill(headline(view, reservations.of_result(view)).text, _TITLE_LETTERS)
    axes.set_title(f"{view['stream']}\n{verdict}\n{counts}", parse_math=False)


def _counts(view: View, events: int, beyond: int) -> str:
    excluded = view["excluded"]["count"] + view["excluded_by_time"]["events"]
    left_out = {"beyond the map": beyond, "excluded": excluded}
    remarks = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return wording.counted(events, "event") + (f" ({remarks})" if remarks else "")


def _window(view: View, sheet: Sheet, corners: list[Floats]) -> tuple[Floats, Floats]:
    """The background's box, which wild points do not stretch, and every zone."""
    for part in (part for cluster in view["clusters"] for part in cluster["components"]):
        mean, reach = sheet.unroll(part["mean"]), SIGMAS * np.array(wording.spreads(part))
        corners = [*corners, mean - reach, mean + reach]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    margin = np.full(2, 0.03 * max(high - low))
    margin = np.maximum(margin, (max(high - low) / 8 - (high - low)) / 2)  # room for the labels
    return low - margin, high + margin


def _draw_structure(axes: Axes, sheet: Sheet, settings: StreamSettings) -> None:
    for y, _ in sheet.seams:
        axes.axhline(y, color="0.3", linestyle=(0, (10, 3, 2, 3)), linewidth=0.8)
    for area in settings.excluded:
        corners = np.array(area.polygon)
        for by in sheet.shifts(corners.min(axis=0), corners.max(axis=0)):
            axes.add_artist(Polygon(corners + by, fill=False, hatch="///", linewidth=0.8))


def _draw_sensors(
    axes: Axes, places: Sequence[Place], view: View, settings: StreamSettings, rise: float
) -> None:
    """`rise` is how far above its sensor a name stands, in points."""
    for sensor, (x, y) in zip(settings.sensors, places, strict=True):
        label = sensor_label(sensor.channel, view)
        fill, weight = ("black", "bold") if label.kind else ("white", "normal")
        axes.plot(x, y, "s", color="black", markerfacecolor=fill, markersize=5, clip_on=False)
        axes.annotate(
            label.name, (x, y), (5, rise), textcoords="offset points", size=8, weight=weight
        )


def _draw_dots(axes: Axes, xy: Floats, colour: Any, total: int) -> None:
    """A large file is thinned evenly, except that a small zone stays visible."""
    step = max(1, min(total // _MOST_DOTS, len(xy) // _LEAST_DOTS_PER_ZONE))
    size = float(np.clip(120 / np.sqrt(total), 0.9, 5))
    axes.plot(*xy[::step].T, "o", color=colour, markersize=size, markeredgewidth=0, zorder=1)


def _draw_outline(axes: Axes, sheet: Sheet, parts: list[View], kind: str, name: str) -> None:
    style, weight = _OUTLINES[kind]
    for part in parts:
        variances, directions = np.linalg.eigh(part["covariance"])
        width, height = 2 * SIGMAS * np.sqrt(variances.clip(min=0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        mean, reach = np.array(part["mean"]), SIGMAS * np.array(wording.spreads(part))
        for by in sheet.shifts(mean - reach, mean + reach):
            x, y = mean + by
            ellipse = Ellipse((x, y), width, height, angle=angle, fill=False, ls=style, lw=weight)
            axes.add_artist(ellipse)
    largest = max(parts, key=lambda part: part["count"])
    covariance = np.array(largest["covariance"])
    top = sheet.unroll(largest["mean"]) + SIGMAS * covariance[1] / np.sqrt(covariance[1, 1])
    _name(axes, name, (float(np.clip(top[0], *axes.get_xlim())), top[1]))


def _name(axes: Axes, name: str, place: Place) -> None:
    axes.annotate(
        name,
        (place[0], place[1]),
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
        Line2D([], [], color="black", linestyle=style, linewidth=weight, label=grade)
        for grade, (style, weight) in _OUTLINES.items()
        if grade in grades
    ]
    dot = Line2D([], [], color="0.6", marker="o", markersize=3, linestyle="", label="background")
    return [*outlines, dot]
