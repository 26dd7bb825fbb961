"""Counts of emissions in the holds, after the time allowed for settling."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.grading.load.creep import Creep
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.loading import Loading
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import dispersion, rate_change_z
from flawmap.tracking.thresholds import MIN_SHARE, Z_STRONG
from flawmap.tracking.time_series import running_totals

MOST_HOLDS = 64  # the latest; what earlier ones showed is remembered

# A hold is cut into even steps, and the last step is halved again and again, so that emission
# that has just begun shows in a long hold.
STEPS, _HALVINGS = 16, 10
CUT_SHARES = np.r_[np.arange(STEPS) / STEPS, 1 - 0.5 ** np.arange(1, _HALVINGS) / STEPS, 1]
EVEN_CUTS = [*range(STEPS), len(CUT_SHARES) - 1]


class Holds:
    """The holds that are long enough to judge. Arrays have a row for each, and times are in s."""

    def __init__(self, loading: Loading, thresholds: GradeRules) -> None:
        self.loading, self.settle_seconds = loading, thresholds.settle_seconds
        rows = []
        pairs = [pair for pair in pairwise(loading.spans) if pair[1].kind == "hold"]
        falls = {span.start for span in loading.of_kind("fall")}
        for approach, hold in pairs[-MOST_HOLDS:]:
            settle = self.settle_seconds
            end = hold.end - min(hold.blur, settle)  # the next step begins before it shows
            if hold is not loading.spans[-1] and hold.end - hold.start >= 1.5 * settle:
                settle = min(settle, MIN_SHARE * (end - hold.start))  # the rest shows the trend
            if end - hold.start > settle > 0:
                is_followed_by_load = hold is not loading.spans[-1] and hold.end not in falls
                until = end if is_followed_by_load else 2 * hold.end - end
                rows.append((approach.start, hold.start, settle, end, until))
        # `approach` is the start of the phase before the hold. Rates are judged up to `end`, where
        # the load surely still stands. No new load can explain an emission up to `until`.
        columns = np.reshape(rows, (-1, 5)).T[:, :, None]
        self.approach, self.start, self.settle, end, self.until = columns
        self.grid: Floats = end - (1 - CUT_SHARES) * (end - self.start - self.settle)

    def cuts(self) -> Floats:
        return np.append(self.approach, self.grid)

    def count(self, cumulative: CumulativeCounts) -> "HoldCounts | None":
        return HoldCounts(self, cumulative) if len(self.grid) else None


@dataclass(frozen=True)
class Quarters:
    """(4, series): each quarter of the holds since a series began to emit, summed over them."""

    events: Floats
    background: Floats
    seconds: Floats
    included: Bools  # (series, holds, 1): which holds those are

    @property
    def fading(self) -> Bools:
        """Whether the rate in the second halves is clearly below that in the first."""
        return np.asarray(rate_change_z(*halves(self.events), *halves(self.seconds)) >= Z_STRONG)


def halves(quarters: Floats) -> tuple[Floats, Floats]:
    return quarters[0] + quarters[1], quarters[2] + quarters[3]


class HoldCounts:
    """Running totals at the cuts of the holds. Tables are (series, holds, cuts)."""

    def __init__(self, holds: Holds, cumulative: CumulativeCounts) -> None:
        self.start, self.settle, self.spans = holds.start, holds.settle, holds.grid[:, [0, -1]]
        self.until = holds.until
        self._holds, self._cumulative = holds, cumulative
        self._edges, approach = cumulative.within(holds.grid), cumulative.after(holds.approach)
        self.t, self.approach_t = self._edges.t, approach.t
        self.counts = cumulative.counts[:, self._edges.index]
        self.background = cumulative.background[:, self._edges.index]
        self.since_approach = self.counts - cumulative.counts[:, approach.index]
        self.by_hold: Floats = self.counts[..., -1] - self.counts[..., 0]
        self.events: Floats = self.by_hold.sum(axis=1)

    def load(self, hold: int) -> str:
        """The load of one hold, in words."""
        loading = self._holds.loading
        return loading.words(float(loading.at(self.t[hold, EVEN_CUTS]).mean()))

    @cached_property
    def creep_law(self) -> Creep:
        holds, limits = self._holds, self._edges[:, [0, -1]]
        return Creep(holds.loading, self._cumulative, limits, holds.settle_seconds)

    @cached_property
    def creep(self) -> Floats:
        """The running count that creep would give since the approach began, to a factor."""
        totals = self.creep_law.totals(np.hstack([self.approach_t, self.t]), self.start)
        return np.asarray(totals[..., 1:] - totals[..., :1])

    @cached_property
    def idle_rates(self) -> Floats:
        """(series, holds): the rate before each hold, while no test was under way."""
        idle = self._holds.loading.times_of("rest", "cycles")
        counts, earlier = self._cumulative.during(idle), idle[:, 1:] <= self.start.T
        seconds = np.maximum(counts.seconds @ earlier, self.settle.T)
        return np.asarray(counts.events @ earlier / seconds)

    @cached_property
    def quarters(self) -> Quarters:
        included = self._edges.index[:, STEPS // 2, None] >= self._cumulative.onsets[:, None, None]
        tables = self.counts, self.background, self.t
        events, background, seconds = (by_quarter(table, included) for table in tables)
        return Quarters(events, background, seconds, included)

    def dispersion(self, row: int, hold: int) -> float:
        """Of one series in this hold, or if that is more, in all of them end to end."""
        events, seconds = np.diff(self.counts[row][:, EVEN_CUTS]), np.diff(self.t[:, EVEN_CUTS])
        in_this = dispersion(running_totals(events[hold]), running_totals(seconds[hold]))
        in_all = dispersion(running_totals(events.ravel()), running_totals(seconds.ravel()))
        return max(in_this, in_all)


def by_quarter(totals: Floats, included: Bools) -> Floats:
    """(4, series): what each quarter of the included holds adds to the totals."""
    return np.asarray((np.diff(totals[..., EVEN_CUTS[:: STEPS // 4]]) * included).sum(axis=1).T)
