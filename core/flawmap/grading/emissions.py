"""What a grading rule reads: series of emissions on one timeline, with the load."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.holds import HoldCounts
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.reloads import ReloadCounts
from flawmap.grading.load.rises import RiseCounts
from flawmap.grading.load.windows import LoadWindows, Period
from flawmap.results.grades import Grade
from flawmap.settings.grading import GradeRules
from flawmap.tracking.history import History
from flawmap.tracking.history_loops import HIGH
from flawmap.tracking.loudest import Loudest
from flawmap.tracking.significance import tail_probability
from flawmap.tracking.thresholds import CONFIRMATION_SHARE, MIN_SHARE, TINY
from flawmap.tracking.time_series import TimeSeries, time_series_of
from flawmap.tracking.timeline import Timeline, read_timeline


@dataclass(frozen=True)
class Emissions:
    """Several series side by side, such as the zones, the channels, or the structure alone.

    Every table has a row for each series. Each view is computed when a rule first asks for it.
    """

    timeline: Timeline
    thresholds: GradeRules
    windows: LoadWindows | None  # None without a load
    loudest: Loudest
    cell_rows: Ints  # per cell of the history: the row of its series, or -1
    background_shares: Floats  # background events in a series for each one outside all series
    previous: Sequence[Grade | None]  # the grades so far, which hold on weaker evidence
    zones: bool = False  # each series has stood out from the background already
    one_place: bool = True  # each series comes from one part of the structure
    arrival_times: bool = False  # times are those of arrival, and say nothing of a rate
    noun: str = "event"  # or "hit"
    period: Period | None = None  # where these are a part of the test: which

    def __len__(self) -> int:
        return len(self.previous)

    @cached_property
    def series(self) -> list[TimeSeries]:
        """Each series against time."""
        critical = [grade == "critical" for grade in self.previous]
        return time_series_of(self.timeline, self.background_shares, critical)

    @property
    def z_needed(self) -> float:
        """The z-score that confirms a finding.

        Channels are tested side by side with no prior suspicion, so they share one chance of a
        false alarm (the Bonferroni correction).
        """
        chance = tail_probability(CONFIRMATION_SHARE * self.thresholds.significance)
        return -NormalDist().inv_cdf(max(chance, TINY) / (1 if self.zones else len(self)))

    @property
    def end(self) -> float | None:
        """The time of the latest emission, in s."""
        timeline = self.timeline
        return float(timeline.slots[timeline.trusted][-1, HIGH]) if timeline.timed else None

    @cached_property
    def under_load(self) -> bool:
        """Whether the rules of the load apply."""
        return bool(len(self) and self.windows and self.windows.can_grade(self.timeline))

    @property
    def loading(self) -> Loading:
        """The load's curve and phases, for the rules of the load."""
        assert self.windows is not None
        return self.windows.loading

    @cached_property
    def cumulative(self) -> CumulativeCounts:
        return CumulativeCounts(self.timeline, self.background_shares)

    @cached_property
    def holds(self) -> HoldCounts | None:
        """Counts in the holds, after the time for settling. None if there is no such hold."""
        return (
            self.windows.holds.count(self.cumulative) if self.windows and self.under_load else None
        )

    @cached_property
    def rises(self) -> RiseCounts | None:
        """Counts under new load. None if there is too little."""
        return (
            self.windows.rises.count(self.cumulative) if self.windows and self.under_load else None
        )

    @cached_property
    def reloads(self) -> ReloadCounts | None:
        """Counts on reloading. None if the structure was never unloaded and loaded again."""
        if not (self.windows and self.under_load):
            return None
        return self.windows.reloads.count(self.cumulative)

    @property
    def per_unit_load(self) -> Floats:
        """Each series' events per unit of new load, where the peak load is 1."""
        return self.rises.per_unit_load if self.rises else np.zeros(len(self))

    @property
    def cyclic(self) -> bool:
        """Whether the load goes up and down, so that a rate may follow it."""
        if self.period:
            return self.period.kind == "cycles"
        return bool(self.windows and self.loading.spans[-1].kind == "cycles")

    def periods(self) -> Iterator["Emissions"]:
        """The latest parts of a test under load that only the rules of time can judge."""
        assert self.windows is not None
        for period in self.windows.periods_for_time_rules(self.timeline.wall[-1]):
            if timeline := self.timeline.during(period.start, period.end):
                yield replace(self, timeline=timeline, period=period)

    def load_at(self, t: float | None) -> float | None:
        """The gauge's reading at this time, if it is known."""
        if t is None or not self.windows or not self.loading.timed:
            return None
        return self.loading.reading_at(t)

    def counted(self, count: float) -> str:
        """As in "1,200 events" or "1 hit"."""
        return f"{count:,.0f} {self.noun}{'' if round(count) == 1 else 's'}"


def read_emissions(
    history: History,
    groups: Ints,
    count: int,
    loading: Loading | None,
    thresholds: GradeRules,
    *,
    one_place: bool = True,
    arrival_times: bool = False,
    noun: str = "event",
) -> Emissions:
    """`count` series from a history that is not empty. Cell c goes to series `groups[c]`.

    A cell whose group is -1 is in no series.
    """
    windows = LoadWindows(loading, thresholds) if loading else None
    cuts = windows.cuts() if windows else np.empty(0)
    shortest = thresholds.sustain_seconds / MIN_SHARE  # no rise could last in a shorter stream
    return Emissions(
        timeline=read_timeline(history, groups, count, shortest, cuts),
        thresholds=thresholds,
        windows=windows,
        loudest=history.loudest,
        cell_rows=groups,
        background_shares=np.zeros(count),
        previous=[None] * count,
        one_place=one_place,
        arrival_times=arrival_times,
        noun=noun,
    )
