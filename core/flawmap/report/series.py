"""Plots with a line, or a set of dots, for each zone or channel. Each has a style of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap.report.svg import Plot, points, tag

STYLES = 10  # as many as common.css has colours; any further series are grey
_DASHES = ("none", "7 3", "2 3")
_MARKERS = (  # a circle, a square, a triangle and a diamond, each drawn from its centre
    "m-2 0a2 2 0 1 0 4 0a2 2 0 1 0-4 0",
    "m-1.8-1.8h3.6v3.6h-3.6z",
    "m0-2.5l2.4 4.3h-4.8z",
    "m0-2.6l2.6 2.6l-2.6 2.6l-2.6-2.6z",
)


@dataclass(frozen=True)
class Series:
    rank: int  # chooses the style; rank 0 lies on top
    xs: Floats
    ys: Floats

    @staticmethod
    def of(rank: int, xs: ArrayLike, ys: ArrayLike) -> "Series":
        """Without the points that lack a value."""
        x, y = np.array(xs, dtype=np.float64), np.array(ys, dtype=np.float64)
        known = np.isfinite(x + y)
        return Series(rank, x[known], y[known])


def _colour(rank: int) -> str:
    return f"var(--series-{rank})" if rank < STYLES else "var(--background)"


def _line(rank: int, places: list[str]) -> Markup:
    dashes = _DASHES[rank % len(_DASHES) if rank < STYLES else 0]
    style = f"stroke: {_colour(rank)}; stroke-dasharray: {dashes}"
    return tag("polyline", "trace", points=" ".join(places), style=style)


def _dots(rank: int, places: list[str]) -> Markup:
    marker = _MARKERS[rank % len(_MARKERS) if rank < STYLES else 0]
    path = "".join(f"M{place}{marker}" for place in places)
    return tag("path", "dots", d=path, style=f"fill: {_colour(rank)}")


def draw_series(plot: Plot, series: Sequence[Series], joined: bool) -> list[Markup]:
    """Points are joined in their own order, so that a line against load doubles back."""
    draw = _line if joined else _dots
    return [
        draw(each.rank, points(plot.across(each.xs), plot.up(each.ys)))
        for each in sorted(series, key=lambda each: -each.rank)
        if len(each.xs)
    ]


def key(names: Sequence[str]) -> Markup:
    """The legend of series whose names are given in order of rank."""
    shown = [*names[:STYLES]]
    if len(names) > STYLES:
        shown.append(f"{len(names) - STYLES:,} more")
    entries = []
    for rank, name in enumerate(shown):
        marks = _line(rank, ["0,4", "28,4"]), _dots(rank, ["14,4"])
        entries.append(tag("span", "", tag("svg", "", *marks, width=28, height=8), name))
    return tag("p", "key", *entries)
