"""Tells a zone's own early events from the strays that fell in its area before it woke.

Tables have a row per zone, of running totals at the edges of slots. A result counts slots, and
may have a fraction.
"""

import numpy as np

from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.tracking.rows import Rows

STRAYS = 6  # events that any zone may owe to chance: fewer than the watch needs to see a source
MISLOCATED = 0.02  # and this share more, which is what lies beyond 2.8 σ of a neighbour as large,
MOST_STRAYS = 50  # up to this many: more would show a rate of their own, and so are a past
_RARE = 0.01  # where the background would put fewer events than this, none is a stray
_SAMPLE = 20  # events that give the pace at which a zone set out, to within a quarter
_CONTRAST = 4.0  # a zone is awake at this many times a pace: none reaches it by chance for long


def find_onsets(counts: Floats, expected: Floats, age: Floats, keep_past: Bools) -> Floats:
    """(2, zones): where each zone's own events begin, and where it begins to emit in earnest.

    The first is what the `expected` background does not explain. Grades look no further back
    than the second.
    """
    total = counts[:, -1]
    few = np.where(expected[:, -1] > _RARE, STRAYS / 2, 0)
    many = np.minimum(STRAYS + MISLOCATED * total * ~keep_past, MOST_STRAYS)
    strays = np.minimum([few, many], total / (_CONTRAST + 1)).ravel()
    both = _waking(Rows(np.vstack([counts] * 2)), np.vstack([expected] * 2), age, strays)
    return np.minimum.accumulate(both.reshape(2, -1)[::-1])[::-1]


def _waking(counts: Rows, expected: Floats, age: Floats, strays: Floats) -> Floats:
    """Where each zone leaves behind what the background and so many more strays can explain."""
    totals, last = counts.table, len(age) - 1
    contrast = np.maximum(totals[:, -1] / np.maximum(expected[:, -1], 1e-9), 1.001)
    margin = np.minimum((contrast - 1) / np.log(contrast), _CONTRAST)  # likeliest, if faint
    lead = margin[:, None] * expected + strays[:, None] * (age / age[-1]) - totals
    slot = last - 1 - lead[:, -2::-1].argmax(axis=1)

    # A few strays just before the onset would pass for a slow start, and so for acceleration.
    sure = counts.at(slot) + np.minimum(STRAYS, strays)
    span = counts.invert(sure + _SAMPLE, age) - counts.invert(sure, age)
    edges = np.arange(last + 1)
    near = (edges >= slot[:, None]) & (totals <= sure[:, None]) & (edges < last)
    lead = np.where(near, _SAMPLE / _CONTRAST * age - span[:, None] * totals, -np.inf)
    return _within(np.where(span > 0, lead.argmax(axis=1), slot), counts, age)


def _within(slot: Ints, counts: Rows, age: Floats) -> Floats:
    """Where each slot's events began, if they came at the pace of those that follow."""
    closed = counts.at(slot + 1)
    end = np.minimum((counts.table < closed[:, None] + _SAMPLE).sum(axis=1), len(age) - 1)
    room = (counts.at(end) - closed) * (age[slot + 1] - age[slot])
    needed = (closed - counts.at(slot)) * (age[end] - age[slot + 1])
    filled = np.divide(needed, room, out=np.ones(len(slot)), where=room > needed)
    return np.asarray(slot + np.minimum(1 - filled, 0.999999))
