"""Emission per unit of new load. A sound zone's is even; a crack's grows, or grows louder."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.findings import Finding
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.phases import BAND
from flawmap.settings.grading import GradeRules
from flawmap.tracking.history_loops import LEVEL_STEP
from flawmap.tracking.significance import burstiness, deviate, louder, surprise, sustained
from flawmap.tracking.thresholds import DOUBT, PLAIN, STRAY_MARGIN

_STEPS = 48  # into which the new load is cut: each is about the least step that a gauge shows
# Each trial sets a stretch of new load, in two halves, against the one before: four cuts.
_TRIALS = np.array(
    [
        [end - 4 * half, end - 2 * half, end - half, end]
        for half in (1, 2, 3, 4, 6, 8, 10)
        for end in range(_STEPS, 4 * half - 1, -((half + 1) // 2))
    ]
).T


class Rises:
    """Counts each zone's events on the rises and while it settles after them."""

    def __init__(self, loading: Loading, rules: GradeRules) -> None:
        self._loading, self._rules = loading, rules
        self._spans = loading.times_of("rise")
        t, gained = loading.gains
        self.gained = float(gained[-1])
        self._lag = rules.settle_seconds
        if not loading.of_kind("hold"):  # on one brief ramp the lag must be as brief
            self._lag = min(self._lag, float(np.diff(self._spans).sum()) / _STEPS * 4)
        self._cuts = np.interp(np.linspace(0, self.gained, _STEPS + 1), gained, t)
        if len(self._spans):
            self._cuts[-1] = min(self._spans[-1, 1] + self._lag, loading.end)
        self.grid = np.concatenate([self._cuts, (self._spans + np.array([0, self._lag])).ravel()])

    def read(self, cumulative: CumulativeCounts) -> "RiseCounts | None":
        if self.gained < 2 * BAND:
            return None
        ends = np.minimum(self._spans[:, 1] + self._lag, self._loading.end)
        latest = np.searchsorted(self._spans[:, 0], cumulative.high, "right") - 1
        slots = (latest >= 0) & (cumulative.low < ends[latest])
        lengths = np.diff(self._spans)
        rising = np.hstack([lengths.cumsum(0) - lengths, lengths.cumsum(0)])
        edges = cumulative.after(self._cuts)
        seconds = np.interp(edges.t, self._spans.ravel(), rising.ravel())
        gained = self._loading.gained(np.array([edges.t, edges.t - self._lag / 2]))
        return RiseCounts(cumulative, self._loading, slots, edges.index, edges.t, seconds, gained)


class RiseCounts:
    """Running totals at the cuts of the new load. Tables have a row per zone."""

    def __init__(
        self,
        cumulative: CumulativeCounts,
        loading: Loading,
        slots: Bools,
        index: Ints,
        t: Floats,
        seconds: Floats,
        gained: Floats,
    ) -> None:
        self._ledger, self._loading, self._slots, self._index = cumulative, loading, slots, index
        self._t, self._seconds = t, seconds
        # Events lag behind the load that causes them, so that load lies between these two.
        self._gained, self._lagged = gained
        self._totals: dict[str, Floats] = {}
        self._counts = self._running("count")
        self._strays = np.append(
            np.zeros((len(cumulative.strays), 1)),
            (np.diff(cumulative.strays) * slots).cumsum(1),
            axis=1,
        )[:, index]
        self._awake = np.searchsorted(index, cumulative.awake).clip(max=_STEPS)
        # Totals are taken from the cut before, as a zone has emitted before that is plain.
        began, zones = (self._awake - 1).clip(min=0), np.arange(len(self._counts))
        self.events: Floats = self._counts[:, -1] - self._counts[zones, began]
        self.strays: Floats = self._strays[:, -1] - self._strays[zones, began]
        self.seconds: Floats = seconds[-1] - seconds[began]
        self.yields: Floats = self.events / np.maximum(self._gained[-1] - self._gained[began], BAND)

    def _running(self, table: str) -> Floats:
        if table not in self._totals:
            self._totals[table] = self._ledger.running(table, self._slots)[:, self._index]
        return self._totals[table]

    def trends(self) -> Floats:
        """log10 of the events in the last third of the new load over those in the third before."""
        thirds = np.diff(self._counts[:, _STEPS // 3 :: _STEPS // 3]) + 1
        return np.asarray(np.log10(thirds[:, 1] / thirds[:, 0]))

    def findings(self, rules: GradeRules) -> dict[int, Finding]:
        found: dict[int, Finding] = {}
        for mark, decibels in self._marks(rules):
            found |= self._louder(mark, decibels, rules)
        if rules.load_rise is not None:
            found |= self._more(rules.load_rise, rules)
        return found

    def _more(self, factor: float, rules: GradeRules) -> dict[int, Finding]:
        counts, (first, start, middle, end) = self._counts, _TRIALS
        early, late = counts[:, start] - counts[:, first], counts[:, end] - counts[:, start]
        least = self._lagged[start] - self._gained[first]
        most = self._gained[end] - self._lagged[start]
        # Waking is no growth: the zone must have emitted all through the earlier stretch.
        possible = (first >= self._awake[:, None]) & (least > 0) & (late >= rules.min_events)
        possible &= late * least >= factor * early * most
        if not len(zones := np.flatnonzero(possible.any(axis=1))):
            return {}
        counts, strays, early, possible = (
            x[zones] for x in (counts, self._strays, early, possible)
        )
        late = sustained(late[zones], counts[:, middle] - counts[:, start], np.array(0.5))
        possible &= late * least >= factor * early * most
        possible &= late >= STRAY_MARGIN * (strays[:, end] - strays[:, start])
        opening = (x[:, (first + start) // 2] - x[:, first] for x in (counts, strays))
        possible &= surprise(*opening) >= DOUBT
        # A zone that is steady in time gives more per unit of load where the ramp is slower.
        before, after = np.diff(self._seconds[[first, start, end]], axis=0)
        possible &= deviate(late, early, after, before) >= PLAIN
        scores = deviate(late, early, most, least.clip(min=0)) * possible

        found = {}
        for zone, score in zip(zones.tolist(), scores, strict=True):
            if score.max() < rules.significance:
                continue
            a, b, _, c = _TRIALS[:, score.argmax()]
            scatter = max(self._scatter(zone, a, c), self._scatter(zone, self._awake[zone], _STEPS))
            if score.max() >= rules.significance * scatter**0.5:
                (before, after), (low, high) = (
                    np.diff(x[[a, b, c]]) for x in (self._counts[zone], self._gained)
                )
                reason = (
                    f"More and more per unit of load: {after:,.0f} events {self._between(b, c)}, "
                    f"{after * low / (max(before, 1) * high):.1f} times as many as just below."
                )
                found[zone] = Finding(float(self._t[c]), reason)
        return found

    def _scatter(self, zone: int, start: int, end: int) -> float:
        cuts = slice(start, end + 1)
        return burstiness(self._counts[zone, cuts], self._gained[cuts] - self._gained[start], False)

    def doubts(self, rules: GradeRules, asked: Bools) -> tuple[dict[int, str], Bools]:
        """Growth that too few events show for an alarm, and zones with too few to rule it out.

        Neither is settling. There is one trial, so that chance seldom passes it: the halves of a
        zone's new load. Growth in number is looked for only in the zones `asked` about.
        """
        cuts = np.array([self._awake, (self._awake + _STEPS + 1) // 2, 0 * self._awake + _STEPS])

        def halves(totals: Floats) -> Floats:
            return np.diff(np.take_along_axis(totals, cuts.T, 1)).T

        found, few = {}, np.zeros(len(self._awake), dtype=bool)
        for mark, decibels in self._marks(rules):
            counts = halves(self._running(f"{mark}_count"))
            marked, counts = counts.min(axis=0) > 1, counts.clip(min=1)
            low, high = halves(self._running(f"{mark}_sum")) * LEVEL_STEP / counts
            total, _, variance = self._ledger.timeline.levels(mark)
            error = np.sqrt(variance.clip(min=0) * (1 / counts).sum(axis=0))
            # A zone that settles must at least rule out twice the critical rise.
            few |= marked & (high - low + PLAIN * error >= 2 * decibels)
            plain = louder(high - low, counts[0], counts[1], total, variance) >= DOUBT
            for zone in np.flatnonzero(plain & marked & (high - low >= decibels)).tolist():
                figures = _levels(mark, low[zone], high[zone])
                found[zone] = (
                    f"May be growing louder: events {self._between(*cuts[1:, zone])} {figures}."
                )
        if rules.load_rise is not None:
            early, late = halves(self._counts)
            below, above = np.diff(self._gained[cuts], axis=0)
            few |= deviate(early, late, below, rules.load_rise * above) < DOUBT
            least = self._lagged[cuts[1]] - self._gained[cuts[0]]
            most = self._gained[-1] - self._lagged[cuts[1]]
            score = deviate(late, early, most, least.clip(min=0)) * (least > 0)
            score *= late * least >= math.sqrt(rules.load_rise) * early * most
            for zone in np.flatnonzero(asked & (score >= DOUBT)).tolist():
                if score[zone] >= DOUBT * self._scatter(zone, cuts[0, zone], _STEPS) ** 0.5:
                    found[zone] = (
                        f"May be growing with the load: {late[zone]:,.0f} events "
                        f"{self._between(*cuts[1:, zone])}, against {early[zone]:,.0f} just below."
                    )
        return found, few

    def _marks(self, rules: GradeRules) -> list[tuple[str, float]]:
        """Those that the events have and the rules test, with the rise in dB that is critical."""
        energy = rules.energy_rise and 10 * math.log10(rules.energy_rise)
        tables = self._ledger.timeline.tallies.tables
        rises = ("energy", energy), ("amplitude", rules.amplitude_rise)
        return [(mark, rise) for mark, rise in rises if rise and f"{mark}_sum" in tables]

    def _louder(self, mark: str, decibels: float, rules: GradeRules) -> dict[int, Finding]:
        """A stretch of new load against all since the zone woke."""
        timeline, (_, start, middle, end) = self._ledger.timeline, _TRIALS
        counts, sums = self._running(f"{mark}_count"), self._running(f"{mark}_sum") * LEVEL_STEP

        def since_awake(totals: Floats) -> Floats:
            return totals[:, start] - np.take_along_axis(totals, self._awake[:, None], 1)

        def mean(a: Ints, b: Ints) -> Floats:
            return (sums[:, b] - sums[:, a]) / np.maximum(counts[:, b] - counts[:, a], 1)

        early, late = since_awake(counts), counts[:, end] - counts[:, start]
        before, after = since_awake(sums) / np.maximum(early, 1), mean(start, end)
        possible = (np.minimum(2 * early, late) >= rules.min_events) & (after - before >= decibels)
        if not possible.any():
            return {}
        possible &= early >= STRAY_MARGIN * since_awake(self._strays)
        possible &= np.minimum(mean(start, middle), mean(middle, end)) - before >= decibels / 2
        total, _, variance = timeline.levels(mark)
        score = possible * louder(
            after - before, early.clip(min=1), late, total[:, None], variance[:, None]
        )

        found = {}
        for zone in np.flatnonzero(score.max(axis=1) >= rules.significance).tolist():
            best = score[zone].argmax()
            figures = _levels(mark, before[zone, best], after[zone, best])
            events = f"{late[zone, best]:,.0f} events {self._between(start[best], end[best])}"
            found[zone] = Finding(
                float(self._t[end[best]]), f"Louder and louder: {events} {figures}."
            )
        return found

    def _between(self, start: int, end: int) -> str:
        trace = self._loading.trace
        low, high = np.interp(self._t[[start, end]], trace.t, trace.peak)
        return f"from {self._loading.words(low)} to {self._loading.words(high)}"


def _levels(mark: str, low: float, high: float) -> str:
    if mark == "energy":
        factor = 10 ** min((high - low) / 10, 300)
        return f"have {factor:.3g} times the typical energy of those below"
    return f"average {high:.1f} dB, against {low:.1f} dB below"
