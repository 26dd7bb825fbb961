"""The slowest way in which harmless emission dies away: as 1/t after each bit of new load.

That is Omori's law with an exponent of 1, summed over the rises. What the earlier rises left
behind hardly slows within one hold, so creep is far flatter there than 1/t from the hold's start.
"""

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.cumulative_counts import CumulativeCounts, Edges
from flawmap.grading.load.loading import Loading
from flawmap.tracking.thresholds import PLAIN, TINY

_ROUNDS = 4  # of scaling, which tell a rise's own events from those that earlier ones left


class Creep:
    """Each zone's law. A rise weighs no more than the zone showed on it, and in its hold."""

    def __init__(
        self, loading: Loading, cumulative: CumulativeCounts, holds: Edges, settle: float
    ) -> None:
        """`holds` has a row of start and end for each."""
        self._onset = settle / 3  # s; a time constant of this length leaves 5 % after settling
        self._rises = rises = loading.times_of("rise")
        self._paces = np.zeros((len(cumulative.counts), len(rises)))
        if not len(rises):
            return
        self._paces += (np.diff(loading.gained(rises)) / np.diff(rises).clip(min=TINY)).T
        climbs = cumulative.within(rises + np.array([0, settle]))
        last = np.searchsorted(rises[:, 0], holds.t[:, 0]) - 1
        own = np.diff(last, prepend=-1) > 0  # the first hold after a rise
        shown = [
            (
                cumulative.between(e[:, 0], e[:, 1])[0] + 1,
                np.diff(self._answers(e.t), axis=1)[:, 0].T,
            )
            for e in (climbs, holds[own])
        ]
        for _ in range(_ROUNDS):
            ratios, held = (events / (self._paces @ due).clip(min=TINY) for events, due in shown)
            ratios[:, last[own]] = np.minimum(ratios[:, last[own]], held)
            self._paces *= ratios

    def totals(self, t: Floats, start: Floats) -> Floats:
        """(zones, holds, times): running counts, to a factor, in holds that begin at `start`."""
        # A hold on a reload may have no rise before it. This adds under an event to any hold.
        unseen = self.after_step(t - start) / PLAIN**2
        return np.asarray(np.moveaxis(self._answers(t) @ self._paces.T, -1, 0) + unseen)

    def after_step(self, age: Floats) -> Floats:
        """The running count after one sudden step, with nothing left from before."""
        return np.asarray(np.log1p(age.clip(min=0) / self._onset))

    def _answers(self, t: Floats) -> Floats:
        """With a last axis of rises: the running count for each, were it at unit pace."""
        ages = (t[..., None, None] - self._rises).clip(min=0)
        totals = (ages + self._onset) * self.after_step(ages) - ages
        return np.asarray(totals[..., 0] - totals[..., 1])
