"""Where each series begins to emit when the structure is loaded again."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.phases import UNLOADING
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import excess_z, rate_change_z, without_bursts
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, Z_STRONG

MOST_RELOADS = 32  # the latest; what earlier ones showed is remembered
_LEVELS = np.linspace(0, 1, 33)  # onsets that are tried: a ratio to within 0.03, before refining


@dataclass(frozen=True)
class Reload:
    """From a trough to the next fall, through any holds."""

    baseline_start: float  # s; from here to the reload, a series shows what it emits unloaded
    peak: float  # the heaviest load before
    t: Floats
    load: Floats  # never falling

    def grid(self, top: float) -> Floats:
        """The baseline's start, then the times of even steps of load up to `top`."""
        levels = self.load[0] + _LEVELS * (min(top, self.load[-1]) - self.load[0])
        return np.append(self.baseline_start, np.interp(levels, self.load, self.t))


@dataclass(frozen=True)
class Onset:
    """Of emission on a reload. Loads are shares of the heaviest."""

    t: float  # s
    load: float
    peak: float
    events: float  # since then
    below_limit: bool  # it is significant below the critical Felicity ratio alone

    @property
    def felicity_ratio(self) -> float:
        return round(self.load / self.peak, 3)


class ReloadCounts(NamedTuple):
    onsets: dict[int, list[Onset]]  # by series, in time order; each has a lower ratio than the last
    events: Floats  # per series, in the upper half of the reloads below the critical ratio
    background: Floats


class Reloads:
    """The reloads that start below the critical Felicity ratio."""

    def __init__(self, loading: Loading, thresholds: GradeRules) -> None:
        self._significance = thresholds.significance
        limit = thresholds.felicity_ratio or 1.0
        reloads = [each for each in _reloads(loading) if each.load[0] < limit * each.peak]
        self._reloads = reloads[-MOST_RELOADS:]
        shape = len(self._reloads), len(_LEVELS) + 1
        self._below = np.reshape([each.grid(limit * each.peak) for each in self._reloads], shape)
        self._whole = np.reshape([each.grid(np.inf) for each in self._reloads], shape)

    def cuts(self) -> Floats:
        return np.append(self._below, self._whole)

    def count(self, cumulative: CumulativeCounts) -> ReloadCounts | None:
        if not self._reloads:
            return None
        onsets: dict[int, list[Onset]] = {}
        for reload, below, whole in zip(self._reloads, self._below, self._whole, strict=True):
            # New load gives far more events, which would hide a weak onset below the limit.
            early = self._change_points(cumulative, below)
            for row, (t, events) in (self._change_points(cumulative, whole) | early).items():
                load = max(0.0, float(np.interp(t, reload.t, reload.load)))  # noise dips below 0
                onset = Onset(t, load, reload.peak, events, row in early)
                if row not in onsets or onset.felicity_ratio < onsets[row][-1].felicity_ratio:
                    onsets.setdefault(row, []).append(onset)
        upper = cumulative.during(self._below[:, [1 + len(_LEVELS) // 2, -1]])
        return ReloadCounts(onsets, upper.events.sum(axis=1), upper.background.sum(axis=1))

    def _change_points(
        self, cumulative: CumulativeCounts, grid: Floats
    ) -> dict[int, tuple[float, float]]:
        """By series: the likeliest time at which its rate steps up, and its events since."""
        edges = cumulative.within(grid)
        edges = edges[np.append(True, np.diff(edges.t) > 0)]
        if len(edges.t) < 4:
            return {}
        starts, end = edges[1:-2], edges[-1:]
        before, after = cumulative.between(edges[:1], starts), cumulative.between(starts, end)
        middles = np.searchsorted(edges.t, (starts.t + end.t) / 2).clip(max=len(edges.t) - 2)
        half = cumulative.between(starts, edges[middles])
        steady = without_bursts(after.events, half.events, half.seconds / after.seconds)
        at_earlier_rate = BACKGROUND_MARGIN * before.events * after.seconds / before.seconds
        excess = excess_z(steady, np.maximum(after.background, at_earlier_rate))
        change = rate_change_z(after.events, before.events, after.seconds, before.seconds)
        shown = (excess >= self._significance) & (change >= Z_STRONG)

        found = {}
        for row in np.flatnonzero(shown.any(axis=1)).tolist():
            best = int(change[row].argmax())
            if shown[row, best]:
                t = _refined(edges.t, cumulative.counts[row, edges.index], best + 1)
                found[row] = t, float(after.events[row, best])
        return found


def _refined(t: Floats, counts: Floats, edge: int) -> float:
    """When about this edge the events began, if they came at the rate of those that follow."""
    previous, following, far = max(edge - 1, 1), edge + 1, (edge + len(counts)) // 2 + 1
    rate_before = (counts[previous] - counts[0]) / (t[previous] - t[0])
    rate_after = (counts[far] - counts[following]) / (t[far] - t[following])
    if rate_after <= rate_before:
        return float(t[edge])
    extra = counts[following] - counts[previous] - rate_before * (t[following] - t[previous])
    began = t[following] - extra / (rate_after - rate_before)
    return float(np.clip(began, t[previous], t[following]))


def _reloads(loading: Loading) -> Iterator[Reload]:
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
        baseline_start = span.start - max(rested, (span.end - span.start) / 2)
        yield Reload(baseline_start, span.peak, t, np.maximum.accumulate(loading.at(t)))
