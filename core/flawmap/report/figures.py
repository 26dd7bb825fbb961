"""The report's plots against time and load. Each is empty where there is nothing to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from markupsafe import Markup

from flawmap.arrays import Floats
from flawmap.report.series import Series, draw_series, key
from flawmap.report.svg import WIDTH, Axis, Plot, points, tag, text
from flawmap.report.wording import GRADES, headed, shorten, zone_title
from flawmap.results.plain import View

Layers = Sequence[tuple[str, Sequence[int] | Floats]]  # each a class, and counts between the edges

_SHADED = ("hold", "clipped")
_TITLES = {"events": "Events so far", "amplitude": "Amplitude (dB)"}
_HALF_WIDTH = WIDTH / 2


@dataclass(frozen=True)
class Figures:
    """The views have the shapes of their routes. `zones` come gravest first."""

    settings: View
    clusters: View
    zones: list[View]
    activity: View
    load: View
    channels: View
    notes: list[View]  # of the journal, each at a time in the test

    @property
    def shows_hits(self) -> bool:
        """A test with no located event shows the activity of its hits instead."""
        return not any(self.activity["counts"]) and bool(self.channels["edges"])

    @property
    def times(self) -> list[float]:
        return [*self.activity["edges"], *self.channels["edges"], *self.load["t"]]

    def layers(self) -> Layers:
        """The events by their zone's grade."""
        if self.shows_hits:
            return [("background", np.sum([row["counts"] for row in self.channels["channels"]], 0))]
        counts = {zone["id"]: zone["counts"] for zone in self.activity["clusters"]}
        nothing = np.zeros(max(0, len(self.activity["edges"]) - 1))
        layers = [
            (grade, sum((counts[z["id"]] for z in self.zones if z["grade"] == grade), nothing))
            for grade in GRADES
        ]
        if self.activity["counts"]:
            rest = np.subtract(self.activity["counts"], sum(events for _, events in layers))
            layers.append(("background", rest.clip(min=0)))
        return [(kind, events) for kind, events in layers if events.any()]

    def timeline(self, height: float) -> Markup:
        return self._against_time(self.layers(), height, self.notes)

    def zone_timeline(self, zone: View, height: float) -> Markup:
        rows = (row["counts"] for row in self.activity["clusters"] if row["id"] == zone["id"])
        return self._against_time([(zone["grade"], counts) for counts in rows if counts], height)

    def _against_time(self, layers: Layers, height: float, notes: Sequence[View] = ()) -> Markup:
        """Each layer lies on those before it, under the load."""
        load, times = self.load, self.times
        if not times or min(times) == max(times):
            return Markup()
        edges = np.array((self.channels if self.shows_hits else self.activity)["edges"])
        widths = np.where(np.diff(edges) > 0, np.diff(edges), np.inf)
        rates = np.cumsum([np.divide(counts, widths) for _, counts in layers], axis=0)
        if load["timed"]:
            across = Axis.of_time(min(times), max(times))
            title = "Hits/s" if self.shows_hits else "Events/s"
        else:
            across, title = Axis("Event number", min(times), max(times)), "Share of events"
        loads = self._load_axis(load["load"]) if load["t"] else None
        plot = Plot(WIDTH, height, across, Axis.over(title, np.append(rates, 0)), loads)

        parts = self._shading(plot)
        for (kind, _), tops in reversed(list(zip(layers, rates, strict=True))):
            steps = points(plot.across(np.repeat(edges, 2)), plot.up([0, *np.repeat(tops, 2), 0]))
            parts.append(tag("polygon", f"layer {kind}", points=" ".join(steps)))
        if loads:
            parts.append(plot.line(load["t"], load["load"], "load", loads))
        for place, note in enumerate(notes, 1):
            x = float(plot.across(note["t"]).clip(plot.left, plot.right))
            parts.append(tag("path", "flag", d=f"M{x:.1f} {plot.top}V{plot.bottom}"))
            parts.append(text(x + 3, plot.top + 11, f"N{place}", "start", "tag minor"))
        label = "Load and activity against time" if loads else "Activity against time"
        return plot.draw(label, parts)

    def _shading(self, plot: Plot) -> list[Markup]:
        """Holds, times at the gauge's limit, and excluded times."""
        phases = [phase for phase in self.load["phases"] if phase["kind"] in _SHADED]
        bands = [plot.band(phase["start_t"], phase["end_t"], phase["kind"]) for phase in phases]
        for span in self.settings["excluded_times"]:
            end = np.inf if span["end"] is None else span["end"]
            bands.append(plot.band(span["start"], end, "span"))
        return bands

    def _load_axis(self, loads: Sequence[float] | Floats) -> Axis:
        return Axis.over(headed("Load", self.settings["load_unit"]), loads)

    def zones_against_load(
        self, measure: Literal["events", "amplitude"], zones: list[View], height: float
    ) -> Markup:
        """Half a page wide. A zone keeps its style in every plot."""
        by_load = self.load["by_load"]
        rows = {row["id"]: row[measure] for row in by_load["clusters"]}
        ranks = {zone["id"]: rank for rank, zone in enumerate(self.zones)}
        ids = [zone["id"] for zone in zones if zone["id"] in rows]
        series = [Series.of(ranks[each], by_load["load"], rows[each]) for each in ids]
        return self._against_load(series, by_load["load"], _TITLES[measure], height)

    def _against_load(
        self, series: list[Series], loads: list[float | None], title: str, height: float
    ) -> Markup:
        if not any(len(each.xs) for each in series):
            return Markup()
        joined = title != _TITLES["amplitude"]
        across = self._load_axis([load for load in loads if load is not None])
        plot = Plot(_HALF_WIDTH, height, across, _axis_over(title, series, from_zero=joined))
        return plot.draw(f"{title} against load", draw_series(plot, series, joined))

    def zone_key(self) -> Markup:
        return key([f"{shorten(zone_title(zone))} ({zone['grade']})" for zone in self.zones])

    def _ranked_channels(self) -> list[View]:
        """Their rows of /channels: those with a finding, then in a bad state, then the busiest."""
        found = [finding["channel"] for finding in self.clusters["findings"]]
        states = {each["channel"]: each["state"] for each in self.clusters["channels"]}

        def interest(row: View) -> tuple[int, bool, int]:
            place = found.index(row["channel"]) if row["channel"] in found else len(found)
            return place, states[row["channel"]] == "ok", -sum(row["counts"])

        return sorted(self.channels["channels"], key=interest)

    def channel_key(self) -> Markup:
        return key([f"Ch {row['channel']}" for row in self._ranked_channels()])

    def hits_against_load(self, height: float) -> Markup:
        loads, rows = self.channels["load"], self._ranked_channels()
        series = [Series.of(rank, loads, row["by_load"]) for rank, row in enumerate(rows)]
        return self._against_load(series, loads, "Hits so far", height)

    def hits_against_time(self, height: float) -> Markup:
        """Half a page wide if the hits against load stand beside it."""
        series = [
            Series.of(rank, self.channels["edges"], np.cumsum([0, *row["counts"]]))
            for rank, row in enumerate(self._ranked_channels())
            if row["counts"]
        ]
        width = _HALF_WIDTH if self.channels["load"] else WIDTH
        return self._hits_in_time(series, "Hits so far", width, height)

    def amplitude_against_time(self, height: float) -> Markup:
        sample = self.channels["amplitude"]
        t, amplitude = np.array(sample["t"]), np.array(sample["amplitude"], dtype=np.float64)
        series = []
        for rank, row in enumerate(self._ranked_channels()):
            own = np.equal(sample["channel"], row["channel"])
            series.append(Series.of(rank, t[own], amplitude[own]))
        return self._hits_in_time(series, _TITLES["amplitude"], WIDTH, height)

    def _hits_in_time(
        self, series: list[Series], title: str, width: float, height: float
    ) -> Markup:
        # A silent last hold is evidence, so the axis runs on to the last load sample.
        times = self.times if self.load["timed"] else self.channels["edges"]
        if not any(len(each.xs) for each in series) or min(times) == max(times):
            return Markup()
        joined = title != _TITLES["amplitude"]
        up = _axis_over(title, series, from_zero=joined)
        plot = Plot(width, height, Axis.of_time(min(times), max(times)), up)
        parts = [*self._shading(plot), *draw_series(plot, series, joined)]
        return plot.draw(f"{title} against time", parts)


def _axis_over(title: str, series: list[Series], from_zero: bool) -> Axis:
    values = np.concatenate([each.ys for each in series])
    return Axis.over(title, np.append(values, 0) if from_zero else values, least_step=1)


def icl_curve(icl: View) -> Markup:
    scores = {model["k"]: model["icl"] for model in icl["models"] if model["icl"] is not None}
    if not scores:
        return Markup()
    ks, values, best = list(scores), list(scores.values()), icl["best_k"]
    across = Axis.over("Number of components", ks, least_step=1)
    plot = Plot(WIDTH, 140, across, Axis.over("Score (ICL)", values))
    x, y = float(plot.across(best)), float(plot.up(scores[best]))
    parts = plot.line(ks, values, "trace"), tag("circle", cx=x, cy=y, r=4.5)
    return plot.draw(f"The score of each number of components; {best} is in use", parts)
