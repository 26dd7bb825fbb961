"""The wave speed under which the hits are likeliest."""

import math
from functools import cache

import numpy as np

from flawmap.arrays import Floats
from flawmap.location.grouping import CROSSING, SENSOR, Rules, T
from flawmap.location.layout import Layout
from flawmap.location.sweeper import Sweeper, as_located

SLOWEST, FASTEST = 500.0, 12_000.0  # m/s: from a thin plate's flexural wave to along carbon fibres
RUNG = 1.1  # between the speeds that are tried first
DECISIVE = 10.0  # log odds
_USUAL = 3000.0  # m/s
_SAMPLE = 1000  # hits


class Trial:
    """A sample of hits, to be located under one assumption after another."""

    def __init__(self, layout: Layout, rows: Floats, metre: float, size: int = _SAMPLE) -> None:
        """`metre` is in the layout's unit, and `size` in hits."""
        self._layout, self._metre = layout, metre
        self._sample = _bursts(rows, CROSSING * layout.surface.span / (_USUAL * metre))[:size]
        self.is_full = len(self._sample) == size
        self.evidence = cache(self._evidence)

    def _evidence(self, speed: float, swapped: tuple[int, int] = (0, 0)) -> float:
        """The log odds of the events found at `speed`, in m/s, with two sensors exchanged."""
        sample, sensors = self._sample.copy(), self._sample[:, SENSOR]
        for one, other in (swapped, swapped[::-1]):
            sample[sensors == one, SENSOR] = other
        events = Sweeper(self._layout, Rules(speed * self._metre, math.nan)).advance(sample)
        hits = as_located(events).hits
        # Scores compare with strays per crossing; this makes that one rate for every speed.
        scores = events[:, -1] + (hits - 1) * math.log(speed / _USUAL)
        return float(scores[hits > 3].clip(min=0).sum())

    def best_speed(self) -> float:
        speeds = SLOWEST * RUNG ** np.arange(math.log(FASTEST / SLOWEST, RUNG) + 1)
        best, step = max(speeds.tolist(), key=self.evidence), RUNG
        while step > 1.0005:
            step = math.sqrt(step)
            best = max((best, best / step, best * step), key=self.evidence)
        return float(round(best))

    def climb(self, speed: float) -> float:
        """The nearest rung that beats two to either side, at a fraction of the cost.

        With real hits the slope is rough, and a climb by single rungs stops short.
        """
        here = 0
        while True:
            near = (here, here - 1, here + 1, here - 2, here + 2)
            best = max(near, key=lambda rung: self.evidence(speed * RUNG**rung))
            if best == here:
                return speed * RUNG**best
            here = best

    def is_sure(self, speed: float) -> bool:
        """Whether it beats the speeds two rungs to either side decisively."""
        beside = max(self.evidence(speed / RUNG**2), self.evidence(speed * RUNG**2))
        return self.evidence(speed) - beside >= DECISIVE


def _bursts(rows: Floats, gap: float) -> Floats:
    """The hits in bursts that four sensors heard: three fit any speed."""
    rows = rows[np.argsort(rows[:, T], kind="stable")]
    burst = np.cumsum(np.diff(rows[:, T], prepend=-np.inf) > gap)
    heard = np.unique(np.column_stack([burst, rows[:, SENSOR].astype(np.int64)]), axis=0)
    chosen: Floats = rows[np.bincount(heard[:, 0])[burst] >= 4]
    return chosen
