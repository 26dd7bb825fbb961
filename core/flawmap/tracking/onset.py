"""Tells a zone's own early events from the background that fell in its area before it began.

Tables have a row per zone, of running totals at the edges of slots. A result counts slots, and
may have a fraction.
"""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.tracking.rows import Rows
from flawmap.tracking.thresholds import (
    BACKGROUND_MARGIN,
    LARGE_SAMPLE,
    MIN_RATIO,
    MIN_SAMPLE,
    Z_STRONG,
)

# Events that a zone may owe to chance: `excess_z` finds fewer than three no news, even against
# no background. Grades allow for a margin more, and for a neighbour's mislocated events.
_UNREMARKED = 3
_CHANCE_EXCESS = BACKGROUND_MARGIN * _UNREMARKED
# The share of a neighbour's events that can fall in a zone.
_MISLOCATED = math.exp(-(Z_STRONG**2) / 2) * BACKGROUND_MARGIN


def find_onsets(counts: Floats, expected: Floats, age: Floats, keep_past: Bools) -> Floats:
    """(2, zones): where each zone's own events begin, and where it begins to emit in earnest.

    The first is what the `expected` background does not explain. Grades look no further back
    than the second.
    """
    total = counts[:, -1]
    few = np.full(len(total), _UNREMARKED)
    # More events than this are a real past.
    many = np.minimum(_CHANCE_EXCESS + _MISLOCATED * total * ~keep_past, LARGE_SAMPLE)
    excess = np.minimum([few, many], total / (MIN_RATIO + 1)).ravel()
    both = _waking(Rows(np.vstack([counts] * 2)), np.vstack([expected] * 2), age, excess)
    return np.minimum.accumulate(both.reshape(2, -1)[::-1])[::-1]


def _waking(counts: Rows, expected: Floats, age: Floats, excess: Floats) -> Floats:
    """Where each zone leaves behind what the background and so many more events can explain."""
    totals, last = counts.table, len(age) - 1
    contrast = np.maximum(totals[:, -1] / np.maximum(expected[:, -1], 1e-9), 1.001)
    margin = np.minimum((contrast - 1) / np.log(contrast), MIN_RATIO)  # likeliest, if faint
    lead = margin[:, None] * expected + excess[:, None] * (age / age[-1]) - totals
    slot = last - 1 - lead[:, -2::-1].argmax(axis=1)

    # A few such events just before the onset would pass for a slow start, and so for acceleration.
    sure = counts.at(slot) + np.minimum(_CHANCE_EXCESS, excess)
    span = counts.invert(sure + MIN_SAMPLE, age) - counts.invert(sure, age)
    edges = np.arange(last + 1)
    near = (edges >= slot[:, None]) & (totals <= sure[:, None]) & (edges < last)
    lead = np.where(near, MIN_SAMPLE / MIN_RATIO * age - span[:, None] * totals, -np.inf)
    return _within(np.where(span > 0, lead.argmax(axis=1), slot), counts, age)


def _within(slot: Ints, counts: Rows, age: Floats) -> Floats:
    """Where each slot's events began, if they came at the pace of those that follow."""
    closed = counts.at(slot + 1)
    end = np.minimum((counts.table < closed[:, None] + MIN_SAMPLE).sum(axis=1), len(age) - 1)
    room = (counts.at(end) - closed) * (age[slot + 1] - age[slot])
    needed = (closed - counts.at(slot)) * (age[end] - age[slot + 1])
    filled = np.divide(needed, room, out=np.ones(len(slot)), where=room > needed)
    return np.asarray(slot + np.minimum(1 - filled, 0.999999))
