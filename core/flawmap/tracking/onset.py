"""Tells a zone's own early events from the strays that fell in its area before it woke.

Arrays are running totals at the edges of slots. A result counts slots, and may have a fraction.
"""

import math

import numpy as np

from flawmap.model.arrays import Floats

STRAYS = 6  # events that any zone may owe to chance
MOST_STRAYS = 50  # for a large zone, whose area also catches its neighbours' mislocated events
_SAMPLE = 20  # events that give the pace at which a zone set out


def find_beginning(counts: Floats, expected: Floats, age: Floats) -> float:
    """Where the events begin that the `expected` background does not explain."""
    return _waking(counts, expected, age, min(100 * expected[-1], 0.2 * counts[-1], STRAYS / 2))


def find_onset(counts: Floats, expected: Floats, age: Floats, keep_past: bool) -> float:
    """Where the zone's emission begins in earnest. Grades look no further back."""
    strays = STRAYS + (0 if keep_past else 0.02 * counts[-1])
    return _waking(counts, expected, age, min(strays, 0.2 * counts[-1], MOST_STRAYS))


def _waking(counts: Floats, expected: Floats, age: Floats, strays: float) -> float:
    """Where the zone leaves behind what the background and so many more strays can explain."""
    contrast = max(counts[-1] / max(expected[-1], 1e-9), 1.001)
    margin = min((contrast - 1) / math.log(contrast), 4.0)  # likeliest change point, if faint
    lead = (margin * expected + strays * age / age[-1] - counts)[:-1]
    slot = len(lead) - 1 - int(np.argmax(lead[::-1]))

    # A few strays just before the onset would pass for a slow start, and so for acceleration.
    sure = counts[slot] + min(STRAYS, strays)
    span = np.diff(np.interp([sure, sure + _SAMPLE], counts, age))[0]
    if span > 0:
        near = slice(slot, min(int(np.searchsorted(counts, sure, "right")), len(counts) - 1))
        slot += int(np.argmax(_SAMPLE / 4 * age[near] - span * counts[near]))
    return _within(slot, counts, age)


def _within(slot: int, counts: Floats, age: Floats) -> float:
    """Where the slot's events began, if they came at the pace of those that follow."""
    end = min(int(np.searchsorted(counts, counts[slot + 1] + _SAMPLE)), len(counts) - 1)
    following, length = counts[end] - counts[slot + 1], age[slot + 1] - age[slot]
    if following <= 0 or length <= 0:
        return slot
    needed = (counts[slot + 1] - counts[slot]) * (age[end] - age[slot + 1]) / following
    return slot + min(max(1 - float(needed / length), 0.0), 0.999999)
