"""Emission at constant load. A sound zone's dies away; that of growing damage does not."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.load.creep import Creep
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.findings import Finding
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.trace import RESOLUTION
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import burstiness, chance_of, deviate, surprise, sustained
from flawmap.tracking.thresholds import DOUBT, PART, PLAIN, STRAY_MARGIN, TINY, WEAKER

MOST_HOLDS = 64  # the latest; what earlier ones showed is remembered

# A hold is cut at these shares: evenly, and ever finer towards its end, where news is.
_STEPS, _HALVINGS = 16, 10
_SHARES = np.r_[np.arange(_STEPS) / _STEPS, 1 - 0.5 ** np.arange(1, _HALVINGS) / _STEPS, 1]
_EVEN = [*range(_STEPS), len(_SHARES) - 1]
# Each trial is a stretch in which the rate may be steady: its start, middle and end.
_START, _MIDDLE, _END = np.array(
    [
        [_EVEN[cut] for cut in (start, (start + end) // 2, end)]
        for end in range(4, _STEPS + 1, 2)
        for start in range(0, end, 2)
    ]
    + [[cut, cut + 1, len(_SHARES) - 1] for cut in range(_STEPS - 1, len(_SHARES) - 2)]
).T


class Holds:
    """The holds that are long enough to judge, each without the time allowed for settling."""

    def __init__(self, loading: Loading, rules: GradeRules) -> None:
        self._loading, self._rules = loading, rules
        rows = []
        pairs = [pair for pair in pairwise(loading.spans) if pair[1].kind == "hold"]
        for climb, span in pairs[-MOST_HOLDS:]:
            # The next step has begun some time before it shows.
            end = span.end - min(span.blur, rules.settle_seconds)
            settle = rules.settle_seconds
            if span is not loading.spans[-1] and span.end - span.start >= 1.5 * settle:
                settle = min(settle, PART * (end - span.start))  # the rest shows the trend
            if end - span.start > settle > 0:
                rows.append((climb.start, span.start, settle, end))
        # Columns, with a row per hold.
        self.climb, self.start, self.settle, end = np.reshape(rows, (-1, 4)).T[:, :, None]
        self.grid: Floats = end - (1 - _SHARES) * (end - self.start - self.settle)

    def cuts(self) -> Floats:
        return np.append(self.climb, self.grid)

    def read(self, cumulative: CumulativeCounts) -> "HoldCounts | None":
        return HoldCounts(self, cumulative, self._loading, self._rules) if len(self.grid) else None


@dataclass(frozen=True)
class Tail:
    """Per zone, the second halves of the holds since it woke."""

    events: Floats
    strays: Floats
    seconds: Floats
    slows: Bools  # plainly, since the first halves
    doubts: dict[int, str]  # by zone: why its emission there is no settling

    @staticmethod
    def empty(zones: int) -> "Tail":
        none = np.zeros(zones)
        return Tail(none, none, none, np.zeros(zones, dtype=bool), {})


class HoldCounts:
    """Running totals at the cuts of the holds. Tables are (zones, holds, cuts or trials)."""

    def __init__(
        self, holds: Holds, cumulative: CumulativeCounts, loading: Loading, rules: GradeRules
    ) -> None:
        self._holds, self._ledger, self._loading, self._rules = holds, cumulative, loading, rules
        self._edges, self._climb = cumulative.within(holds.grid), cumulative.after(holds.climb)
        self._t, self._counts = self._edges.t, cumulative.counts[:, self._edges.index]
        self._strays = cumulative.strays[:, self._edges.index]
        self.events: Floats = (self._counts[..., -1] - self._counts[..., 0]).sum(axis=1)

    @cached_property
    def _law(self) -> Creep:
        holds = self._edges[:, [0, -1]]
        return Creep(self._loading, self._ledger, holds, self._rules.settle_seconds)

    @cached_property
    def _creep(self) -> Floats:
        """That law's running count since the climb began."""
        totals = self._law.totals(np.hstack([self._climb.t, self._t]), self._holds.start)
        return _since(totals)[..., 1:]

    def tail(self, yields: Floats) -> Tail:
        since = self._edges.index[:, _STEPS // 2, None] >= self._ledger.awake[:, None, None]

        def quarters(totals: Floats) -> Floats:
            return np.asarray((np.diff(totals[..., _EVEN[:: _STEPS // 4]]) * since).sum(axis=1).T)

        def halves(totals: Floats) -> Floats:
            return np.asarray(quarters(totals).reshape(2, 2, -1).sum(axis=1))

        (first, last), allowed, seconds = map(halves, (self._counts, self._strays, self._t))
        slows = deviate(first, last, seconds[0], seconds[1]) >= PLAIN
        # It lingers if it emits to the end, or falls no faster than creep.
        # A noisy gauge hides the start of the next step.
        hidden = yields * self._loading.trace.noise * since.sum(axis=(1, 2))
        lingers = surprise(last, allowed[1] + hidden) >= DOUBT
        if lingers.any():
            creep = halves(self._creep)
            lingers &= deviate(first, last, creep[0], creep[1]) < DOUBT
        lingers |= surprise(quarters(self._counts)[3], quarters(self._strays)[3] + hidden) >= PLAIN
        doubts = {}
        for zone in np.flatnonzero(lingers).tolist():
            does = "Emits on in holds, and may or may not be dying away"
            if slows[zone]:
                does = "Fading, but still emits in holds"
            elif last[zone] <= STRAY_MARGIN * self._idle_rates[zone, -1] * seconds[1, zone]:
                does = "Emits in holds, much as it does at rest"
            doubts[zone] = f"{does}: {last[zone]:,.0f} events late in them."
        return Tail(last, allowed[1], seconds[1], slows, doubts)

    def findings(self, yields: Floats) -> dict[int, Finding]:
        """The zones that emit on at a steady rate. `yields` are events per unit of new load."""
        rules = self._rules
        if rules.hold_ratio is None:
            return {}
        zones = np.flatnonzero(surprise(self.events, np.zeros(1)) >= rules.significance)
        t, counts = self._t, self._counts[zones]
        first, events = (counts[..., cut] - counts[..., _START] for cut in (_MIDDLE, _END))
        share = (t[:, _MIDDLE] - t[:, _START]) / _over(t).clip(min=TINY)
        steady = sustained(events, first, share)
        emits = surprise(steady, self._explained(zones, yields)) * self._long_enough()
        if not (shown := emits.max(axis=(1, 2)) >= rules.significance).any():
            return {}
        keeps = (events - first) * share >= rules.hold_ratio * first * (1 - share)
        zones, steady, emits, keeps = zones[shown], steady[shown], emits[shown], keeps[shown]

        # That it emits is the alarm; that it lasts confirms it. By Ville's inequality, chance
        # reaches these odds no more often than that deviate, however long one watches.
        needed = -2 * math.log(max(chance_of(WEAKER * rules.significance), TINY))
        lasts = np.sqrt(self._odds(zones, steady, emits >= PLAIN) / needed)
        scores = np.minimum(emits / rules.significance, lasts) * keeps
        found = {}
        for zone, score in zip(zones.tolist(), scores.max(axis=2), strict=True):
            hold = int(score.argmax())
            if score[hold] >= 1 and score[hold] ** 2 >= self._scatter(zone, hold):
                load = self._loading.words(float(self._loading.at(t[hold, _EVEN]).mean()))
                held = self._counts[zone, hold, -1] - self._counts[zone, hold, 0]
                reason = f"{held:,.0f} events in the hold at {load}, not dying away."
                found[zone] = Finding(float(t[hold, -1]), reason)
        return found

    def _long_enough(self) -> Bools:
        t, settle = self._t, self._holds.settle
        long: Bools = (t[:, _END] - self._holds.start) * PART >= 0.99 * settle
        long &= (t[:, _START] < t[:, _MIDDLE]) & (t[:, _MIDDLE] < t[:, _END])
        long &= _over(t) >= settle
        return long

    def _explained(self, zones: Ints, yields: Floats) -> Floats:
        """A gauge hides a little new load, and a zone may emit at any load, as a leak does."""
        loading = self._loading
        hidden = _over(loading.at(self._t)).clip(min=0) + max(RESOLUTION, loading.trace.noise)
        usual = STRAY_MARGIN * self._idle_rates[zones, :, None] * _over(self._t)
        usual = np.maximum(usual, _over(self._strays[zones]))
        return np.asarray(usual + yields[zones, None, None] * hidden)

    @cached_property
    def _idle_rates(self) -> Floats:
        """(zones, holds): each zone's rate before each hold, while no test was under way."""
        idle = self._loading.times_of("rest", "cycles")
        edges, earlier = self._ledger.within(idle), idle[:, 1:] <= self._holds.start.T
        events, _, seconds = self._ledger.between(edges[:, 0], edges[:, 1])
        return np.asarray(events @ earlier / np.maximum(seconds @ earlier, self._holds.settle.T))

    def _odds(self, zones: Ints, steady: Floats, emitting: Bools) -> Floats:
        """Twice the log of the odds for a steady rate in each stretch, against dying away.

        A stretch tells by its shape, and by exceeding what creep leaves of the rate before it.
        """
        t, counts, creep = self._t, self._counts[zones], self._creep[zones]
        climbed = counts - self._ledger.counts[zones][:, self._climb.index]
        excess = np.maximum(
            *(
                deviate(steady, seen[..., _START], _over(creep), due[..., _START])
                for seen, due in ((climbed, creep), (_since(counts), _since(creep)))
            )
        )
        flat = _flatness(counts, t, creep)
        odds = _pooled((flat + excess.clip(min=0) ** 2) * emitting)

        # A rate that fell to a small part of that on the climb did so faster than creep. What
        # is left is set against such a law, provided that it is more like a floor than creep.
        length = self._rules.silent_ratio * _over(t), t[:, :1] - self._climb.t
        fell = emitting & (_START == 0) & (steady * length[1] < climbed[..., :1] * length[0])
        faster = _flatness(counts, t, self._law.after_step(t - self._holds.start))
        floor = _pooled(faster * fell) * ((flat * fell).cumsum(axis=1) > 0)
        return np.asarray(np.maximum(odds, floor))

    def _scatter(self, zone: int, hold: int) -> float:
        """In this hold, or if that shows more, in all of them end to end."""
        events, seconds = np.diff(self._counts[zone][:, _EVEN]), np.diff(self._t[:, _EVEN])
        return max(
            burstiness(np.append(0, n.cumsum()), np.append(0, t.cumsum()), False)
            for n, t in ((events[hold], seconds[hold]), (events, seconds))
        )


def _over(totals: Floats) -> Floats:
    """What each trial's stretch adds."""
    return np.asarray(totals[..., _END] - totals[..., _START])


def _since(totals: Floats) -> Floats:
    return np.asarray(totals - totals[..., :1])


def _flatness(counts: Floats, t: Floats, law: Floats) -> Floats:
    """Twice the log-likelihood ratio of an even rate to the law's, given each stretch's count."""

    def slowness(seconds: Floats, due: Floats) -> Floats:
        return np.asarray(np.log(seconds.clip(min=TINY) / due.clip(min=TINY)))

    totals = np.zeros(counts.shape)
    totals[..., 1:] = (np.diff(counts) * slowness(np.diff(t), np.diff(law))).cumsum(axis=-1)
    return np.asarray(2 * (_over(totals) - _over(counts) * slowness(_over(t), _over(law))))


def _pooled(odds: Floats) -> Floats:
    """Over the run of holds up to each that tells most: damage may begin at any load."""
    totals = odds.cumsum(axis=1)
    return np.asarray(totals - np.minimum.accumulate(totals, axis=1).clip(max=0))
