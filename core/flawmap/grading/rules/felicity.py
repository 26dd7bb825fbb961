"""Emission below an earlier peak. A sound zone is silent there, which is the Kaiser effect."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.cumulative_counts import CumulativeCounts, Edges
from flawmap.grading.load.findings import Finding
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.phases import UNLOADING
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import deviate, surprise, sustained
from flawmap.tracking.thresholds import DOUBT, PLAIN, STRAY_MARGIN

MOST_RELOADS = 32  # the latest; what earlier ones showed is remembered
_LEVELS = np.linspace(0, 1, 33)  # onsets that are tried: a ratio to within 0.03, before refining


@dataclass(frozen=True)
class Climb:
    """From a trough to the next fall, through any holds."""

    calm: float  # s; from here to the climb, a zone shows what it emits without new load
    peak: float  # the heaviest load before
    t: Floats
    load: Floats  # never falling

    def grid(self, top: float) -> Floats:
        """`calm`, then the times of even steps of load up to `top`."""
        levels = self.load[0] + _LEVELS * (min(top, self.load[-1]) - self.load[0])
        return np.append(self.calm, np.interp(levels, self.load, self.t))


class Reloads:
    def __init__(self, loading: Loading, rules: GradeRules) -> None:
        self._loading, self._rules = loading, rules
        self._limit = rules.felicity_ratio or 1.0
        climbs = [c for c in _climbs(loading) if c.load[0] < self._limit * c.peak]
        self._climbs = climbs[-MOST_RELOADS:]
        shape = len(self._climbs), len(_LEVELS) + 1
        self._below = np.reshape([c.grid(self._limit * c.peak) for c in self._climbs], shape)
        self._whole = np.reshape([c.grid(np.inf) for c in self._climbs], shape)
        self.grid = np.append(self._below, self._whole)

    def findings(self, cumulative: CumulativeCounts) -> tuple[dict[int, float], dict[int, Finding]]:
        """Each zone's least Felicity ratio, and the zones for which that is critical."""
        ratios: dict[int, float] = {}
        found: dict[int, Finding] = {}
        for climb, below, whole in zip(self._climbs, self._below, self._whole, strict=True):
            # New load gives far more events, which would hide a weak onset below the limit.
            early = {zone: onset for zone, *onset in self._onsets(cumulative, below)}
            onsets = {zone: onset for zone, *onset in self._onsets(cumulative, whole)} | early
            for zone, (t, events) in onsets.items():
                load = float(np.interp(t, climb.t, climb.load))
                if (ratio := round(load / climb.peak, 3)) >= ratios.get(zone, np.inf):
                    continue
                ratios[zone] = ratio
                if zone in early and self._rules.felicity_ratio is not None:
                    words = self._loading.words
                    reason = (
                        f"Felicity ratio {ratio:.2f}: {events:,.0f} events on reloading from "
                        f"{words(load)}, below the earlier peak at {words(climb.peak)}."
                    )
                    found[zone] = Finding(t, reason)
        return ratios, found

    def doubts(self, cumulative: CumulativeCounts) -> dict[int, str]:
        """Emission high on the reloads, with too few events for an alarm. It is not settling."""
        if not self._climbs or self._rules.felicity_ratio is None:
            return {}
        edges = cumulative.within(self._below[:, [1 + len(_LEVELS) // 2, -1]])
        events, strays, _ = cumulative.between(edges[:, 0], edges[:, 1])
        events, strays = events.sum(axis=1), strays.sum(axis=1)
        return {
            zone: f"May emit on reloading: {events[zone]:,.0f} events below an earlier peak."
            for zone in np.flatnonzero(surprise(events, strays) >= DOUBT).tolist()
        }

    def _onsets(
        self, cumulative: CumulativeCounts, grid: Floats
    ) -> Iterator[tuple[int, float, float]]:
        """Each zone that begins to emit on the climb, with the time and its events since."""
        edges = cumulative.within(grid)
        edges = edges[np.append(True, np.diff(edges.t) > 0)]
        if len(edges.t) < 4:
            return
        calm, starts, end = edges[:1], edges[1:-2], edges[-1:]
        halves = np.searchsorted(edges.t, (starts.t + end.t) / 2).clip(max=len(edges.t) - 2)
        before, _, calm_time = cumulative.between(calm, starts)
        events, strays, time = cumulative.between(starts, end)
        change = deviate(events, before, time, calm_time)
        first_half = cumulative.between(starts, edges[halves])
        steady = sustained(events, first_half[0], first_half[2] / time)
        usual = np.maximum(strays, STRAY_MARGIN * before * time / calm_time)
        shown = (surprise(steady, usual) >= self._rules.significance) & (change >= PLAIN)
        for zone in np.flatnonzero(shown.any(axis=1)).tolist():
            start = int(change[zone].argmax())
            counts = cumulative.counts[zone, edges.index]
            if shown[zone, start]:
                yield zone, _onset_time(edges, counts, start + 1), float(events[zone, start])


def _onset_time(edges: Edges, counts: Floats, edge: int) -> float:
    """Where about this edge the events began, if they came at the pace of those that follow."""
    t, near, far = edges.t, max(edge - 1, 1), (edge + len(counts)) // 2 + 1
    idle = (counts[near] - counts[0]) / (t[near] - t[0])
    pace = (counts[far] - counts[edge + 1]) / (t[far] - t[edge + 1])
    if pace <= idle:
        return float(t[edge])
    extra = counts[edge + 1] - counts[near] - idle * (t[edge + 1] - t[near])
    return float(np.clip(t[edge + 1] - extra / (pace - idle), t[near], t[edge + 1]))


def _climbs(loading: Loading) -> Iterator[Climb]:
    spans, trace = loading.spans, loading.trace
    for i, span in enumerate(spans):
        unloaded = span.start_load <= (1 - UNLOADING) * span.peak and span.peak > 0
        if span.kind != "reload" or not unloaded or not i or spans[i - 1].kind == "hold":
            continue
        last = i
        while last + 1 < len(spans) and spans[last + 1].kind in ("reload", "rise", "hold"):
            last += 1
        end = spans[last].start if spans[last].kind == "hold" else spans[last].end
        t = np.r_[span.start, trace.t[(trace.t > span.start) & (trace.t < end)], end]
        rested = span.start - spans[i - 1].start if spans[i - 1].kind == "rest" else 0
        calm = span.start - max(rested, (span.end - span.start) / 2)
        yield Climb(calm, span.peak, t, np.maximum.accumulate(loading.at(t)))
