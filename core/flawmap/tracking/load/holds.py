"""Emission at constant load. A sound zone's dies away; that of growing damage does not."""

import numpy as np

from flawmap.model.arrays import Floats
from flawmap.model.grading import GradeRules
from flawmap.tracking.chance import STRAY_MARGIN, burstiness, deviate, surprise, sustained
from flawmap.tracking.load.findings import Finding
from flawmap.tracking.load.ledger import Edges, Ledger
from flawmap.tracking.load.loading import Loading
from flawmap.tracking.load.trace import RESOLUTION

MOST_HOLDS = 64  # the latest; what earlier ones showed is remembered
SETTLING_SHARE = 0.25  # of a hold, at most, is allowed for settling: the rest shows the trend

# A hold is cut at these shares: evenly, and ever finer towards its end, where news is.
_STEPS, _HALVINGS = 16, 10
_SHARES = np.r_[np.arange(_STEPS) / _STEPS, 1 - 0.5 ** np.arange(1, _HALVINGS) / _STEPS, 1]
_EVEN = [*range(_STEPS), len(_SHARES) - 1]
# Each trial sets a late stretch, in two halves, against the one before: four cuts.
_TRIALS = np.array(
    [
        [_EVEN[cut] for cut in (first, end - 2 * half, end - half, end)]
        for end in range(3, _STEPS + 1)
        for half in (1, 2, 3, 4, 6)
        for first in {0, end // 4}
        if first < end - 2 * half
    ]
    + [[_STEPS // 4, cut, cut + 1, len(_SHARES) - 1] for cut in range(_STEPS - 1, len(_SHARES) - 2)]
).T


class Holds:
    """The holds that are long enough to judge, each without the time allowed for settling."""

    def __init__(self, loading: Loading, rules: GradeRules) -> None:
        self._loading, self._rules = loading, rules
        rows, self.spans = [], []
        for span in loading.of_kind("hold")[-MOST_HOLDS:]:
            # The next step has begun some time before it shows.
            end = span.end - min(span.blur, rules.settle_seconds)
            settle = rules.settle_seconds
            if span is not loading.spans[-1] and span.end - span.start >= 1.5 * settle:
                settle = min(settle, SETTLING_SHARE * (end - span.start))
            if end - span.start > settle > 0:
                rows.append((span.start, settle, end))
                self.spans.append(span)
        self._start, self._settle, end = np.reshape(rows, (-1, 3)).T[:, :, None]
        self.grid: Floats = end - (1 - _SHARES) * (end - self._start - self._settle)

    def halves(self, ledger: Ledger) -> tuple[Edges, Edges, Edges]:
        """Each hold's start, middle and end."""
        edges = ledger.within(self.grid[:, [0, _STEPS // 2, -1]])
        return edges[:, 0], edges[:, 1], edges[:, 2]

    def events(self, ledger: Ledger) -> Floats:
        """(zones, holds)."""
        edges = ledger.within(self.grid[:, [0, -1]])
        return ledger.between(edges[:, 0], edges[:, 1])[0]

    def findings(self, ledger: Ledger, yields: Floats) -> dict[int, Finding]:
        """`yields` are each zone's events per unit of new load."""
        rules = self._rules
        if not self.spans or rules.hold_ratio is None:
            return {}
        edges = ledger.within(self.grid)
        ages = (edges.t - self._start)[:, _TRIALS].transpose(1, 0, 2)
        long = ages[3] * SETTLING_SHARE >= 0.99 * self._settle
        long &= (np.diff(ages, axis=0) > 0).all(axis=0)
        holds, trials = np.nonzero(long & (ages[3] - ages[1] >= self._settle))
        if not len(holds):
            return {}
        first, start, middle, end = (edges[holds, cut[trials]] for cut in _TRIALS)
        ages = ages[:, holds, trials]

        early, _, early_time = ledger.between(first, start)
        late, strays, late_time = ledger.between(start, end)
        late = sustained(late, ledger.between(start, middle)[0], (middle.t - start.t) / late_time)
        # A gauge hides a little new load, and a zone may emit at any load, as a leak does.
        crept = (self._loading.at(end.t) - self._loading.at(start.t)).clip(min=0)
        hidden = crept + max(RESOLUTION, self._loading.trace.noise)
        idle = STRAY_MARGIN * self._idle_rates(ledger)[:, holds] * late_time
        emits = surprise(late, np.maximum(strays, idle) + yields[:, None] * hidden)
        # What slows as 1/t from the hold's start dies away: it has equal counts in steps of log t.
        # Creep from earlier rises slows less, and a hold is too short to tell it from damage.
        lasts = deviate(late, early, np.log(ages[3] / ages[1]), np.log(ages[1] / ages[0]))
        # That it emits is the alarm; that it lasts only confirms it, and needs half the evidence.
        score = np.minimum(emits, 2 * lasts)
        score *= late * early_time >= rules.hold_ratio * early * late_time

        found = {}
        for zone in np.flatnonzero(score.max(axis=1) >= rules.significance).tolist():
            hold = holds[score[zone].argmax()]
            cuts = edges[hold, _EVEN]
            counts = ledger.counts[zone, cuts.index]
            scatter = burstiness(counts, cuts.t - cuts.t[0], False)
            if score[zone].max() >= rules.significance * scatter**0.5:
                load = self._loading.words(float(self._loading.at(cuts.t).mean()))
                reason = f"{counts[-1] - counts[0]:,.0f} events in the hold at {load}"
                found[zone] = Finding(float(cuts.t[-1]), f"{reason}, not dying away.")
        return found

    def _idle_rates(self, ledger: Ledger) -> Floats:
        """(zones, holds): each zone's rate before each hold, while no test was under way."""
        idle = np.array([(s.start, s.end) for s in self._loading.of_kind("rest", "cycles")])
        if not len(idle):
            return np.zeros((len(ledger.counts), len(self.spans)))
        edges = ledger.within(idle)
        events, _, seconds = ledger.between(edges[:, 0], edges[:, 1])
        earlier = idle[:, 1:] <= self._start.T
        rates: Floats = events @ earlier / np.maximum(seconds @ earlier, self._settle.T)
        return rates
