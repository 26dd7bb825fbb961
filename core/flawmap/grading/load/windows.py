"""The windows of time in which the rules count emissions, as the load sets them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.holds import Holds
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.plots import plot_times
from flawmap.grading.load.reloads import Reloads
from flawmap.grading.load.rises import Rises
from flawmap.settings.grading import GradeRules
from flawmap.tracking.timeline import Timeline
from flawmap.tracking.wording import duration

OVERDUE = 10  # settling times for which events wait for their load: a hold, sent when it ends


@dataclass(frozen=True)
class Period:
    """A part of a test in which the load tells nothing, and why."""

    kind: Literal["cycles", "clipped", "rest", "unknown"]
    start: float  # s
    end: float = np.inf


class LoadWindows:
    def __init__(self, loading: Loading, thresholds: GradeRules) -> None:
        self.loading = loading
        self.holds = Holds(loading, thresholds)
        self.rises = Rises(loading, thresholds)
        self.reloads = Reloads(loading, thresholds)
        self.plot_times = plot_times(loading)
        self._overdue_at = loading.end + OVERDUE * thresholds.settle_seconds

    def cuts(self) -> Floats:
        """The times at which counts are wanted."""
        grids = self.holds.cuts(), self.rises.cuts(), self.reloads.cuts(), self.plot_times
        return np.concatenate(grids)

    def can_grade(self, timeline: Timeline) -> bool:
        loading = self.loading
        if timeline.ordered or not (loading.timed and loading.of_kind("rise", "reload")):
            return False
        return loading.overlaps(timeline.wall[0], timeline.wall[-1])

    def periods_for_time_rules(self, now: float) -> list[Period]:
        """The latest run of cycles or clipping, and a final rest or lack of readings."""
        spans, periods = self.loading.spans, []
        if unreadable := self.loading.of_kind("cycles", "clipped"):
            latest = unreadable[-1]
            first = spans.index(latest)
            while first and spans[first - 1].kind in ("cycles", "clipped", "rest"):
                first -= 1
            end = np.inf if latest is spans[-1] else latest.end
            kind: Literal["cycles", "clipped"] = "cycles" if latest.kind == "cycles" else "clipped"
            periods.append(Period(kind, spans[first].start, end))
        if spans[-1].kind == "rest":
            periods.append(Period("rest", spans[-1].start))
        elif spans[-1].kind not in ("cycles", "clipped") and now > self._overdue_at:
            periods.append(Period("unknown", self.loading.end))
        return periods

    def warnings(self, timeline: Timeline) -> list[str]:
        loading, found = self.loading, []
        if count := loading.left_out:
            found.append(f"Samples of the load left out for a time far from all others: {count:,}.")
        if clipped := loading.of_kind("clipped"):
            lasted = duration(sum(span.end - span.start for span in clipped))
            found.append(
                f"The gauge seems stuck at its limit, {loading.words(clipped[-1].start_load)}"
                + (f", for {lasted}" if loading.timed else "")
                + ": its noise stops there. That is not taken for a hold."
            )
        if not loading.of_kind("rise", "reload"):
            return found
        if timeline.ordered or not loading.timed:
            found.append("Grades do not use the load, as the events have no usable times.")
        elif not self.can_grade(timeline):
            found.append(
                "Grades do not use the load, as its times and the events' do not overlap. "
                "Send both on one clock."
            )
        elif timeline.wall[-1] > self._overdue_at:
            late = duration(timeline.wall[-1] - loading.end)
            found.append(f"No load has come for the last {late} of events, so time grades them.")
        return found
