"""The report's plots against time and load. Each is empty where there is nothing to draw."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from markupsafe import Markup

from flawmap.arrays import Floats
from flawmap.report.svg import WIDTH, Axis, Plot, points, tag, text
from flawmap.report.wording import GRADES, MARKS, headed
from flawmap.results.views import View

Layers = Sequence[tuple[str, Sequence[int] | Floats]]  # each a class, and events between the edges

_SHADED = ("hold", "clipped")
_TITLES = {"events": "Events so far", "amplitude": "Amplitude (dB)"}


def layers_by_grade(activity: View, zones: list[View]) -> Layers:
    counts = {zone["id"]: zone["counts"] for zone in activity["clusters"]}
    nothing = np.zeros(max(0, len(activity["edges"]) - 1))
    layers = [
        (grade, sum((counts[z["id"]] for z in zones if z["grade"] == grade), nothing))
        for grade in GRADES
    ]
    if activity["counts"]:
        rest = np.subtract(activity["counts"], sum(events for _, events in layers))
        layers.append(("background", rest.clip(min=0)))
    return [(kind, events) for kind, events in layers if events.any()]


def layer_of(activity: View, zone: View) -> Layers:
    rows = (row["counts"] for row in activity["clusters"] if row["id"] == zone["id"])
    return [(zone["grade"], counts) for counts in rows if counts]


def against_time(
    activity: View, load: View, layers: Layers, unit: str | None, height: float
) -> Markup:
    """Each layer lies on those before it, under the load, with the holds shaded."""
    edges, times = np.array(activity["edges"]), [*activity["edges"], *load["t"]]
    if not times or min(times) == max(times):
        return Markup()
    span = min(times), max(times)
    widths = np.where(np.diff(edges) > 0, np.diff(edges), np.inf)
    rates = np.cumsum([np.divide(events, widths) for _, events in layers], axis=0)
    loads = Axis.over(headed("Load", unit), load["load"]) if load["t"] else None
    plot = Plot(
        WIDTH,
        height,
        Axis.of_time(*span) if load["timed"] else Axis("Event number", *span),
        Axis.over("Events/s" if load["timed"] else "Share of events", np.append(rates, 0)),
        loads,
    )
    parts = [
        plot.band(phase["start_t"], phase["end_t"], phase["kind"])
        for phase in load["phases"]
        if phase["kind"] in _SHADED
    ]
    for (kind, _), tops in reversed(list(zip(layers, rates, strict=True))):
        steps = points(plot.across(np.repeat(edges, 2)), plot.up([0, *np.repeat(tops, 2), 0]))
        parts.append(tag("polygon", f"layer {kind}", points=" ".join(steps)))
    if loads:
        parts.append(plot.line(load["t"], load["load"], "load", loads))
    return plot.draw("Load and activity against time" if loads else "Activity against time", parts)


def against_load(
    load: View,
    measure: Literal["events", "amplitude"],
    zones: list[View],
    unit: str | None,
    height: float,
) -> Markup:
    """Half a page wide. Points come in time order, so that a reload doubles back."""
    loads = np.array(load["by_load"]["load"], dtype=np.float64)
    rows = {row["id"]: row[measure] for row in load["by_load"]["clusters"]}
    lines = []
    for zone in (zone for zone in zones if zone["id"] in rows):
        values = np.array(rows[zone["id"]], dtype=np.float64)
        if (known := np.isfinite(values + loads)).any():
            lines.append((zone, loads[known], values[known]))
    if not lines:
        return Markup()
    heights = np.concatenate([values for *_, values in lines])
    joined = measure == "events"
    plot = Plot(
        WIDTH / 2,
        height,
        Axis.over(headed("Load", unit), loads[np.isfinite(loads)]),
        Axis.over(_TITLES[measure], np.append(heights, 0) if joined else heights, least_step=1),
    )
    draw, kind = (plot.line, "trace") if joined else (plot.dots, "dots")
    parts = [draw(xs, ys, f"{kind} {zone['grade']}") for zone, xs, ys in reversed(lines)]
    names = _names(plot, lines) if len(zones) > 1 else ()
    return plot.draw(f"{_TITLES[measure]} against load", [*parts, *names])


def _names(plot: Plot, lines: list[tuple[View, Floats, Floats]]) -> Iterator[Markup]:
    """Each at its highest point, the gravest first, unless that would cover another's."""
    taken: list[tuple[float, float]] = []
    for zone, xs, ys in lines:
        x, y = float(plot.across(xs[ys.argmax()])), float(plot.up(ys.max())) - 4
        for at in (x, x - 32, x - 64):
            if all(abs(at - u) >= 32 or abs(y - v) > 12 for u, v in taken):
                taken.append((at, y))
                name = f"{MARKS[zone['grade']]} {zone['id']}"
                yield text(at, y, name, kind=f"tag {zone['grade']}")
                break


def icl_curve(icl: View) -> Markup:
    scores = {model["k"]: model["icl"] for model in icl["models"] if model["icl"] is not None}
    if not scores:
        return Markup()
    ks, values, best = list(scores), list(scores.values()), icl["best_k"]
    plot = Plot(WIDTH, 140, Axis.over("Components, K", ks, least_step=1), Axis.over("ICL", values))
    parts = plot.line(ks, values, "trace"), plot.dots([best], [scores[best]], "dots best")
    return plot.draw(f"ICL by K; K = {best} is chosen", parts)
