"""The slowest way in which harmless emission dies away: as 1/t after each bit of new load.

That is Omori's law with an exponent of 1, summed over the rises. What the earlier rises left
behind hardly slows within one hold, so creep is far flatter there than 1/t from the hold's start.

References
----------
Utsu, Ogata and Matsu'ura (1995), The centenary of the Omori formula for a decay law of aftershock
activity, Journal of Physics of the Earth 43.
"""

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.cumulative_counts import CumulativeCounts, Edges
from flawmap.grading.load.loading import Loading
from flawmap.tracking.thresholds import TINY, Z_STRONG

_ITERATIONS = 4  # of proportional fitting, which tells a rise's events from those of earlier ones


def creep_delay(settle: float) -> float:
    """In s. A time constant of this length leaves 5 % after the time for settling."""
    return settle / 3


def after_step(age: Floats, delay: float) -> Floats:
    """The running count after one sudden step of load, for a rate of 1 / (age + delay)."""
    return np.asarray(np.log1p(age.clip(min=0) / delay))


def after_rises(t: Floats, rises: Floats, delay: float) -> Floats:
    """The running count for each rise at unit speed, along a new last axis.

    `rises` has a row of start and end for each. This is the integral of `after_step` over a rise.
    """
    ages = (t[..., None, None] - rises).clip(min=0)
    totals = (ages + delay) * after_step(ages, delay) - ages
    return np.asarray(totals[..., 0] - totals[..., 1])


class Creep:
    """The law fitted to each series. A rise weighs no more than it and its hold showed."""

    def __init__(
        self, loading: Loading, cumulative: CumulativeCounts, holds: Edges, settle: float
    ) -> None:
        """`holds` has a row of start and end for each."""
        self.delay = creep_delay(settle)
        self._rises = rises = loading.times_of("rise")
        self._weights = np.zeros((len(cumulative.counts), len(rises)))
        if not len(rises):
            return
        self._weights += (np.diff(loading.gained(rises)) / np.diff(rises).clip(min=TINY)).T
        rise_before = np.searchsorted(rises[:, 0], holds.t[:, 0]) - 1
        first_holds = np.diff(rise_before, prepend=-1) > 0  # the first after each rise
        held = rise_before[first_holds]
        on_rises = self._seen_and_due(cumulative, cumulative.within(rises + np.array([0, settle])))
        in_holds = self._seen_and_due(cumulative, holds[first_holds])
        for _ in range(_ITERATIONS):
            factors = self._misfit(*on_rises)
            factors[:, held] = np.minimum(factors[:, held], self._misfit(*in_holds))
            self._weights *= factors

    def _seen_and_due(self, cumulative: CumulativeCounts, windows: Edges) -> tuple[Floats, Floats]:
        """(series, windows) events, one more so that no weight is 0; (rises, windows) due."""
        seen = cumulative.between(windows[:, 0], windows[:, 1]).events + 1
        return seen, np.diff(after_rises(windows.t, self._rises, self.delay), axis=1)[:, 0].T

    def _misfit(self, seen: Floats, due: Floats) -> Floats:
        return np.asarray(seen / (self._weights @ due).clip(min=TINY))

    def totals(self, t: Floats, start: Floats) -> Floats:
        """(series, holds, times): running counts, to a factor, in holds that begin at `start`."""
        fitted = np.moveaxis(after_rises(t, self._rises, self.delay) @ self._weights.T, -1, 0)
        # A hold on a reload may have no rise before it. This adds under an event to any hold.
        return np.asarray(fitted + after_step(t - start, self.delay) / Z_STRONG**2)
