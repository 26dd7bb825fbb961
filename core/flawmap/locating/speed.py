"""The wave speed under which the hits are likeliest."""

import math

import numpy as np

from flawmap.locating.grouping import CROSSING, SENSOR, Rules, T
from flawmap.locating.layout import Layout
from flawmap.locating.sweeper import Sweeper, as_located
from flawmap.model.arrays import Floats

SLOWEST, FASTEST = 500.0, 12_000.0  # m/s: from a thin plate's flexural wave to along carbon fibres
_USUAL = 3000.0  # m/s
_SAMPLE = 1000  # hits
_RUNG = 1.1  # between the speeds that are tried first
_DECISIVE = 10.0  # the fall in log odds, two rungs to either side, that makes a speed known


def fit_speed(layout: Layout, rows: Floats, metre: float) -> float | None:
    """In m/s, where `metre` is in the layout's unit. None if the hits do not decide it."""
    sample = _bursts(rows, CROSSING * layout.surface.span / (_USUAL * metre))
    if not len(sample):
        return None

    def evidence(speed: float) -> float:
        events = Sweeper(layout, Rules(speed * metre, math.nan)).advance(sample)
        hits = as_located(events).hits
        # Scores compare with strays per crossing; this makes that one rate for every speed.
        scores = events[:, -1] + (hits - 1) * math.log(speed / _USUAL)
        return float(scores[hits > 3].clip(min=0).sum())

    speeds = SLOWEST * _RUNG ** np.arange(math.log(FASTEST / SLOWEST, _RUNG) + 1)
    best, step = max(speeds.tolist(), key=evidence), _RUNG
    while step > 1.0005:
        step = math.sqrt(step)
        best = max((best, best / step, best * step), key=evidence)
    fall = evidence(best) - max(evidence(best / _RUNG**2), evidence(best * _RUNG**2))
    return float(round(best)) if fall >= _DECISIVE else None


def _bursts(rows: Floats, gap: float) -> Floats:
    """The first hits in bursts that four sensors heard: three fit any speed."""
    rows = rows[np.argsort(rows[:, T], kind="stable")]
    burst = np.cumsum(np.diff(rows[:, T], prepend=-np.inf) > gap)
    heard = np.unique(np.column_stack([burst, rows[:, SENSOR].astype(np.int64)]), axis=0)
    chosen: Floats = rows[np.bincount(heard[:, 0])[burst] >= 4][:_SAMPLE]
    return chosen
