"""Counts of emissions under new load: on the rises, and while they settle after them."""

from functools import cached_property

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.grading.load.creep import after_step, creep_delay
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.phases import BAND
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import dispersion
from flawmap.tracking.thresholds import BACKGROUND_MARGIN
from flawmap.tracking.time_series import running_totals

STEPS = 48  # into which the new load is cut: each is about the least step that a gauge shows
# A window of new load, in two halves, and an equal window just below it, as four cuts.
BELOW, START, MIDDLE, END = np.array(
    [
        [end - 4 * half, end - 2 * half, end - half, end]
        for half in (1, 2, 3, 4, 6, 8, 10)
        for end in range(STEPS, 4 * half - 1, -((half + 1) // 2))
    ]
).T


class Rises:
    def __init__(self, loading: Loading, thresholds: GradeRules) -> None:
        self.loading, self.spans = loading, loading.times_of("rise")
        t, gained = loading.gains
        self._gained = float(gained[-1])
        self.settle_seconds = thresholds.settle_seconds
        self.lag = thresholds.settle_seconds  # s by which emission may follow its load
        if not loading.of_kind("hold"):  # on one brief ramp the lag must be as brief
            self.lag = min(self.lag, float(np.diff(self.spans).sum()) / STEPS * 4)
        self.grid = np.interp(np.linspace(0, self._gained, STEPS + 1), gained, t)
        if len(self.spans):
            self.grid[-1] = min(self.spans[-1, 1] + self.lag, loading.end)

    def cuts(self) -> Floats:
        return np.append(self.grid, self.spans + np.array([0, self.lag]))

    def count(self, cumulative: CumulativeCounts) -> "RiseCounts | None":
        return RiseCounts(self, cumulative) if self._gained >= 2 * BAND else None


class RiseCounts:
    """Running totals at even steps of new load. Tables have a row per series."""

    def __init__(self, rises: Rises, cumulative: CumulativeCounts) -> None:
        self._loading, self._cumulative = rises.loading, cumulative
        ends = np.minimum(rises.spans[:, 1] + rises.lag, rises.loading.end)
        latest = np.searchsorted(rises.spans[:, 0], cumulative.high, "right") - 1
        self._slots = (latest >= 0) & (cumulative.low < ends[latest])
        edges = cumulative.after(rises.grid)
        self._index, self.t = edges.index, edges.t
        self._tables: dict[str, Floats] = {}

        self.rising_time = _time_within(rises.spans, self.t)
        ends = np.minimum(ends, np.append(rises.spans[1:, 0], np.inf))
        self._counted_spans = np.column_stack([rises.spans[:, 0], ends])
        self._counted_time = _time_within(self._counted_spans, self.t)
        self._settle_seconds, self._lag = rises.settle_seconds, rises.lag
        # Events lag behind the load that causes them, so that load lies between these two.
        self.load = rises.loading.gained(self.t)
        self.lagged_load = rises.loading.gained(self.t - rises.lag / 2)
        self.counts = self.running("count")
        background = running_totals(np.diff(cumulative.background) * self._slots)
        self.running_background = background[:, self._index]
        self.onsets: Ints = np.searchsorted(self._index, cumulative.onsets).clip(max=STEPS)

        # Totals start from the cut before the onset, as a series emits before that is clear.
        began, rows = (self.onsets - 1).clip(min=0), np.arange(len(self.counts))
        self.events: Floats = self.counts[:, -1] - self.counts[rows, began]
        self.background: Floats = (
            self.running_background[:, -1] - self.running_background[rows, began]
        )
        self.seconds: Floats = self.rising_time[-1] - self.rising_time[began]
        self.per_unit_load: Floats = self.events / np.maximum(
            self.load[-1] - self.load[began], BAND
        )

    def running(self, table: str) -> Floats:
        """Of one of the tallies."""
        if table not in self._tables:
            self._tables[table] = self._cumulative.running(table, self._slots)[:, self._index]
        return self._tables[table]

    @cached_property
    def noise(self) -> Floats:
        """The running count that a series' rate between the rises would give on them, with margin.

        A steady noise is heard there too, and is no sign that the series responds to the load.
        """
        elapsed = self.t - self._loading.trace.t[0]
        off_rises = self._cumulative.counts[:, self._index] - self.counts
        rates = off_rises / np.maximum(elapsed - self._counted_time, self._settle_seconds)
        return running_totals(BACKGROUND_MARGIN * rates[:, 1:] * np.diff(self._counted_time))

    def under_creep(self, causes: Floats) -> Floats:
        """The running count, to a factor, if each step of load were answered by creep.

        `causes` (STEPS,) weighs the steps. Creep delays emission, which starves the first steps.
        """
        t, gained = self._loading.gains
        middles = np.interp((np.arange(STEPS) + 0.5) / STEPS * gained[-1], gained, t)
        edges = np.union1d(self.t, self._counted_spans)
        totals = after_step(edges[:, None] - middles, creep_delay(self._lag)) @ causes
        is_counted = np.diff(_time_within(self._counted_spans, edges)) > 0
        return np.asarray(np.interp(self.t, edges, running_totals(np.diff(totals) * is_counted)))

    @cached_property
    def half_cuts(self) -> Ints:
        """(3, series): the cuts at each series' onset, halfway from there, and at the end."""
        middles = (self.onsets + STEPS + 1) // 2
        return np.array([self.onsets, middles, np.full(len(middles), STEPS)])

    def halves(self, totals: Floats) -> Floats:
        """(2, series): what the two halves of each series' new load add to running totals."""
        return np.diff(np.take_along_axis(totals, self.half_cuts.T, 1)).T

    def trends(self) -> Floats:
        """log10 of the events in the last third of the new load over those in the third before."""
        thirds = np.diff(self.counts[:, STEPS // 3 :: STEPS // 3]) + 1
        return np.asarray(np.log10(thirds[:, 1] / thirds[:, 0]))

    def dispersion(self, row: int, start: int, end: int) -> float:
        cuts = slice(start, end + 1)
        return dispersion(self.counts[row, cuts], self.load[cuts] - self.load[start])

    def between(self, start: int, end: int) -> str:
        """The loads at two cuts, in words."""
        trace = self._loading.trace
        low, high = np.interp(self.t[[start, end]], trace.t, trace.peak)
        return f"from {self._loading.words(low)} to {self._loading.words(high)}"


def _time_within(spans: Floats, t: Floats) -> Floats:
    """The seconds that lie within the spans, up to each time."""
    lengths = np.diff(spans)
    totals = np.hstack([lengths.cumsum(0) - lengths, lengths.cumsum(0)])
    return np.asarray(np.interp(t, spans.ravel(), totals.ravel()))
