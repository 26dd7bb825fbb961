"""Inline SVG with axes. It is written directly, since a report may hold hundreds of plots."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap.report import wording

WIDTH = 680  # px; that of A4 between its margins
LETTER = 6.3  # px; the width of a digit
_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY = 86400
_HALF_LABEL = 26  # px; the last label of a time axis may reach so far beyond the frame


def tag(name: str, kind: str = "", /, *children: str, **attributes: object) -> Markup:
    """`kind` is the class. All but `Markup` is escaped."""
    given = {"class": kind, **attributes} if kind else attributes
    values = (f"{v:.1f}" if isinstance(v, float) else escape(v) for v in given.values())
    listed = "".join(f' {k.replace("_", "-")}="{v}"' for k, v in zip(given, values, strict=True))
    return Markup(f"<{name}{listed}>{Markup().join(children)}</{name}>")


def text(x: float, y: float, words: str, anchor: str = "middle", kind: str = "") -> Markup:
    return tag("text", kind, words, x=x, y=y, text_anchor=anchor)


def figure(width: float, height: float, label: str, parts: Iterable[str]) -> Markup:
    size = f"0 0 {width:.0f} {height:.0f}"
    return tag("svg", "", *parts, viewBox=size, role="img", aria_label=label)


def points(xs: ArrayLike, ys: ArrayLike) -> list[str]:
    """Without repeats, which are most of a long curve in a small plot."""
    pixels = np.round(2 * np.column_stack([xs, ys])) / 2
    moved = np.append(True, np.diff(pixels, axis=0).any(axis=1))
    return [f"{x:g},{y:g}" for x, y in pixels[moved].tolist()]


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float
    is_time: bool = False
    least_step: float = 0.0
    is_longitude: bool = False  # its labels start again across the date line
    is_count: bool = False  # it has no labels below 0

    @staticmethod
    def over(title: str, values: ArrayLike, least_step: float = 0.0) -> "Axis":
        """With a margin, but none below a least value of 0."""
        low, high = float(np.min(values)), float(np.max(values))
        margin = 0.07 * (high - low) or max(1.0, 1e-6 * abs(low))
        return Axis(title, low and low - margin, high + margin, False, least_step)

    @staticmethod
    def of_time(start: float, end: float) -> "Axis":
        title = "Time (s)" if end < 60 else "Time (h:mm:ss)"
        if wording.is_date(start):
            title = f"Time (UTC) from {wording.moment(start)[:10]}"
        return Axis(title, start, end, end >= 60)

    def ticks(self, most: float) -> list[tuple[float, str]]:
        least = max((self.high - self.low) / most, self.least_step)
        step = _round_step(least)
        if self.is_time:
            step = next((s for s in _SECONDS if s >= least), _DAY * _round_step(least / _DAY))
        low = 0 if self.is_count else self.low
        span = range(math.ceil(low / step), math.floor(self.high / step) + 1)
        return [(i * step, self._label(i * step, step)) for i in span]

    def _label(self, value: float, step: float) -> str:
        if self.is_longitude and abs(value) > 180:
            value -= 360 * round(value / 360)
        if not self.is_time:
            return wording.length(value, 10 * step)
        if not wording.is_date(value):
            return wording.clock(value)
        return wording.moment(value)[:10] if value % _DAY == 0 else wording.moment(value)[11:19]


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)


class Plot:
    """A frame with its axes, in a figure of the given size. `other` is a second y axis."""

    TOP, BOTTOM = 8, 34

    def __init__(
        self, width: float, height: float, x: Axis, y: Axis, other: Axis | None = None
    ) -> None:
        self._size, self._x, self._y, self._other = (width, height), x, y, other
        self.top, self.bottom = self.TOP, height - self.BOTTOM
        self.left = self._room_for(y)
        self.right = width - (self._room_for(other) if other else _HALF_LABEL)

    def _ticks_up(self, axis: Axis) -> list[tuple[float, str]]:
        return axis.ticks((self.bottom - self.top) / 20)

    def _room_for(self, axis: Axis) -> float:
        return 22 + LETTER * max((len(label) for _, label in self._ticks_up(axis)), default=1)

    def across(self, values: ArrayLike) -> Floats:
        return _spread(values, self._x, self.left, self.right)

    def up(self, values: ArrayLike, axis: Axis | None = None) -> Floats:
        return _spread(values, axis or self._y, self.bottom, self.top)

    def band(self, start: float, end: float, kind: str) -> Markup:
        left, right = self.across([start, end]).clip(self.left, self.right)
        size = {"width": right - left, "height": self.bottom - self.top}
        return tag("rect", kind, x=left, y=self.top, **size)

    def line(self, xs: ArrayLike, ys: ArrayLike, kind: str, axis: Axis | None = None) -> Markup:
        return tag("polyline", kind, points=" ".join(points(self.across(xs), self.up(ys, axis))))

    def draw(self, label: str, parts: Iterable[str]) -> Markup:
        return figure(*self._size, label, [*parts, *self._axes()])

    def _axes(self) -> Iterable[Markup]:
        width, height = self.right - self.left, self.bottom - self.top
        yield tag("rect", "frame", x=self.left, y=self.top, width=width, height=height)
        yield text(self.left + width / 2, self.bottom + 29, self._x.title)
        widest = max((len(label) for _, label in self._x.ticks(6)), default=1)
        for value, label in self._x.ticks(max(2, width / (LETTER * widest + 14))):
            x = float(self.across(value))
            yield tag("path", "grid", d=f"M{x:.1f} {self.top}v{height:.1f}")
            yield text(x, self.bottom + 14, label)
        for value, label in self._ticks_up(self._y):
            y = float(self.up(value))
            yield tag("path", "grid", d=f"M{self.left:.1f} {y:.1f}h{width:.1f}")
            yield text(self.left - 4, y + 4, label, "end")
        yield self._title(self._y, 11)
        if self._other:
            for value, label in self._ticks_up(self._other):
                yield text(self.right + 4, float(self.up(value, self._other)) + 4, label, "start")
            yield self._title(self._other, self._size[0] - 4)

    def _title(self, axis: Axis, x: float) -> Markup:
        turned = f"translate({x:.0f} {(self.top + self.bottom) / 2:.0f}) rotate(-90)"
        return tag("g", "", text(0, 0, axis.title), transform=turned)


def _spread(values: ArrayLike, axis: Axis, start: float, end: float) -> Floats:
    share = (np.asarray(values, dtype=np.float64) - axis.low) / (axis.high - axis.low)
    return start + share * (end - start)
