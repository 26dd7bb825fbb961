"""Emission that grows louder with the load, in amplitude or in energy."""

from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.emissions import Emissions
from flawmap.grading.levels import LevelLimit, compared, level_limits
from flawmap.grading.load.rises import END, MIDDLE, START, STEPS, RiseCounts
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.history_loops import LEVEL_STEP
from flawmap.tracking.significance import excess_z, level_rise_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, Z_STRONG, Z_WEAK


def apply(emissions: Emissions) -> Verdicts:
    if not (rises := emissions.rises):
        return {}
    verdicts: Verdicts = {}
    for test in (_may_be_louder, _louder):  # later verdicts replace earlier ones
        for limit in reversed(level_limits(emissions)):
            verdicts |= test(emissions, rises, limit)
    return verdicts


def _louder(emissions: Emissions, rises: RiseCounts, limit: LevelLimit) -> Verdicts:
    """Critical: a window of new load is louder than all the new load before it."""
    thresholds = emissions.thresholds
    counts = rises.running(f"{limit.mark}_count")
    sums = rises.running(f"{limit.mark}_sum") * LEVEL_STEP

    def since_onset(totals: Floats) -> Floats:
        return totals[:, START] - np.take_along_axis(totals, rises.onsets[:, None], 1)

    def mean(start: Ints, end: Ints) -> Floats:
        return (sums[:, end] - sums[:, start]) / np.maximum(counts[:, end] - counts[:, start], 1)

    early, late = since_onset(counts), counts[:, END] - counts[:, START]
    before, after = since_onset(sums) / np.maximum(early, 1), mean(START, END)
    possible = np.minimum(2 * early, late) >= thresholds.min_events
    possible &= after - before >= limit.decibels
    if not possible.any():
        return {}
    possible &= early >= BACKGROUND_MARGIN * since_onset(rises.running_background)
    possible &= np.minimum(mean(START, MIDDLE), mean(MIDDLE, END)) - before >= limit.decibels / 2
    overall = emissions.timeline.levels(limit.mark)
    scores = possible * level_rise_z(
        after - before, early.clip(min=1), late, overall.counts[:, None], overall.variance[:, None]
    )

    verdicts = {}
    for row in np.flatnonzero(scores.max(axis=1) >= thresholds.significance).tolist():
        best = scores[row].argmax()
        events = f"{emissions.counted(late[row, best])} {rises.between(START[best], END[best])}"
        levels = compared(limit.mark, before[row, best], after[row, best], "below")
        reason = f"Louder and louder: {events} {levels}."
        verdicts[row] = Verdict("critical", reason, float(rises.t[END[best]]))
    return verdicts


class _Halves(NamedTuple):
    """Per series, the two halves of its new load."""

    counts: Floats  # (2, series), at least 1
    before: Floats  # dB
    after: Floats
    measured: Bools  # both have events


def _halves(rises: RiseCounts, mark: str) -> _Halves:
    counts = rises.halves(rises.running(f"{mark}_count"))
    before, after = rises.halves(rises.running(f"{mark}_sum")) * LEVEL_STEP / counts.clip(min=1)
    return _Halves(counts.clip(min=1), before, after, counts.min(axis=0) > 1)


def _may_be_louder(emissions: Emissions, rises: RiseCounts, limit: LevelLimit) -> Verdicts:
    """Active: a rise on too few events for an alarm. One test, so that chance seldom passes it."""
    halves, overall = _halves(rises, limit.mark), emissions.timeline.levels(limit.mark)
    rise = halves.after - halves.before
    early, late = halves.counts
    louder = level_rise_z(rise, early, late, overall.counts, overall.variance) >= Z_WEAK
    louder &= halves.measured & (rise >= limit.decibels)
    louder &= excess_z(rises.events, rises.background) >= Z_STRONG
    verdicts = {}
    for row in np.flatnonzero(louder).tolist():
        loads = rises.between(rises.half_cuts[1, row], STEPS)
        levels = compared(limit.mark, halves.before[row], halves.after[row], "below")
        reason = f"May be growing louder: {emissions.noun}s {loads} {levels}."
        verdicts[row] = Verdict("active", reason)
    return verdicts


def is_ruled_out(emissions: Emissions, rises: RiseCounts) -> Bools:
    """Which series have enough events to rule out twice the critical rise."""
    ruled_out = np.ones(len(emissions), dtype=bool)
    for mark, decibels in level_limits(emissions):
        halves, variance = _halves(rises, mark), emissions.timeline.levels(mark).variance
        error = np.sqrt(variance.clip(min=0) * (1 / halves.counts).sum(axis=0))
        upper_bound = halves.after - halves.before + Z_STRONG * error
        ruled_out &= ~halves.measured | (upper_bound < 2 * decibels)
    return ruled_out


RULE = Rule("amplitude_rise", "load", apply)
