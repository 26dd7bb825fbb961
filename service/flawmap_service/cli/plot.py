"""A map of a file's events and zones, at equal axis scale."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from flawmap.model.arrays import Floats, Ints
from flawmap.model.fit import BACKGROUND
from flawmap.model.frame import Frame
from flawmap_service.files.table import counted

_MOST_DOTS = 60_000
_LEAST_DOTS_PER_ZONE = 500
_SIGMAS = 2
_OUTLINES: dict[str, tuple[Any, float]] = {
    "critical": ("-", 2.4),
    "active": ("-", 1.1),
    "minor": (":", 1.3),
}
_COLOURS = [colormaps["tab10"](i) for i in range(10) if i != 7]  # grey is the background's


def save_plot(
    path: Path, xy: Floats, zones: Ints, view: dict[str, Any], frame: Frame, axis_names: list[str]
) -> None:
    if frame.circumference is not None:
        start = frame.extent[0]
        xy = np.column_stack([start + (xy[:, 0] - start) % frame.circumference, xy[:, 1]])
    low, high = _window(view, frame)
    width, height = high - low
    figure = Figure((9, float(np.clip(8 * height / width, 2.5, 8)) + 1.3), 150, layout="compressed")
    axes = figure.subplots()
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    inside = np.all((xy >= low) & (xy <= high), axis=1)
    _draw_dots(axes, xy[inside & (zones == BACKGROUND)], "0.6", len(xy))
    for place, cluster in enumerate(view["clusters"]):
        _draw_dots(axes, xy[zones == cluster["id"]], _COLOURS[place % len(_COLOURS)], len(xy))
        _draw_zone(axes, cluster, frame.circumference)

    title = f"{counted(len(view['clusters']), 'zone')} among {counted(len(xy), 'event')}"
    if not inside.all():
        title += f" ({np.count_nonzero(~inside):,} beyond the map)"
    axes.set_title(f"{view['stream']}\n{title}", parse_math=False)
    axes.set_xlabel(axis_names[0], parse_math=False)
    axes.set_ylabel(axis_names[1], parse_math=False)
    figure.legend(handles=_key(view), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, bbox_inches="tight")


def _window(view: dict[str, Any], frame: Frame) -> tuple[Floats, Floats]:
    """The background's box, which wild points do not stretch, and every zone."""
    corners = [frame.extent[:2], frame.extent[2:]]
    for part in (part for cluster in view["clusters"] for part in cluster["components"]):
        reach = _SIGMAS * np.sqrt(np.diag(part["covariance"]))
        corners += [part["mean"] - reach, part["mean"] + reach]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    margin = np.full(2, 0.03 * max(high - low))
    margin = np.maximum(margin, (max(high - low) / 8 - (high - low)) / 2)  # room for the labels
    if frame.circumference is not None:
        low[0], high[0], margin[0] = frame.extent[0], frame.extent[0] + frame.circumference, 0
    return low - margin, high + margin


def _draw_dots(axes: Axes, xy: Floats, colour: Any, total: int) -> None:
    """A large file is thinned evenly, except that a small zone stays visible."""
    step = max(1, min(total // _MOST_DOTS, len(xy) // _LEAST_DOTS_PER_ZONE))
    size = float(np.clip(120 / np.sqrt(total), 0.9, 5))
    axes.plot(*xy[::step].T, "o", color=colour, markersize=size, markeredgewidth=0, zorder=1)


def _draw_zone(axes: Axes, cluster: dict[str, Any], circumference: float | None) -> None:
    style, weight = _OUTLINES[cluster["grade"]]
    for part in cluster["components"]:
        variances, directions = np.linalg.eigh(part["covariance"])
        width, height = 2 * _SIGMAS * np.sqrt(variances.clip(min=0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        for turn in (0, -circumference, circumference) if circumference else (0,):
            centre = part["mean"][0] + turn, part["mean"][1]
            ellipse = Ellipse(centre, width, height, angle=angle, fill=False, ls=style, lw=weight)
            axes.add_artist(ellipse)
    largest = max(cluster["components"], key=lambda part: part["count"])
    covariance = np.array(largest["covariance"])
    top = largest["mean"] + _SIGMAS * covariance[1] / np.sqrt(covariance[1, 1])
    axes.annotate(
        f"{cluster['id']} critical" if cluster["grade"] == "critical" else str(cluster["id"]),
        (float(np.clip(top[0], *axes.get_xlim())), top[1]),
        xytext=(0, 3),
        textcoords="offset points",
        horizontalalignment="center",
        fontweight="bold",
        path_effects=[patheffects.withStroke(linewidth=3, foreground="white")],
        annotation_clip=False,
    )


def _key(view: dict[str, Any]) -> list[Line2D]:
    grades = {cluster["grade"] for cluster in view["clusters"]}
    outlines = [
        Line2D([], [], color="black", linestyle=style, linewidth=weight, label=f"{grade} (2 sd)")
        for grade, (style, weight) in _OUTLINES.items()
        if grade in grades
    ]
    dot = Line2D([], [], color="0.6", marker="o", markersize=3, linestyle="", label="background")
    return [*outlines, dot]
