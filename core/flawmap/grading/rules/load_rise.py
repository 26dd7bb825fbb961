"""Emission per unit of new load. That of a sound structure is even; that of a crack grows."""

import math

import numpy as np

from flawmap.arrays import Bools
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.rises import BELOW, END, MIDDLE, START, STEPS, RiseCounts
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import excess_z, rate_change_z, without_bursts
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, Z_STRONG, Z_WEAK


def apply(emissions: Emissions) -> Verdicts:
    rises, factor = emissions.rises, emissions.thresholds.load_rise
    if not rises or factor is None:
        return {}
    return _may_be_growing(emissions, rises, factor) | _growing(emissions, rises, factor)


def _growing(emissions: Emissions, rises: RiseCounts, factor: float) -> Verdicts:
    """Critical: a window of new load has `factor` times the events of the one below it."""
    thresholds, counts, background = emissions.thresholds, rises.counts, rises.running_background
    early, late = counts[:, START] - counts[:, BELOW], counts[:, END] - counts[:, START]
    # With the lag, the least load that caused the early events, and the most for the late ones.
    early_load = rises.lagged_load[START] - rises.load[BELOW]
    late_load = rises.load[END] - rises.lagged_load[START]
    possible = (early_load > 0) & (late >= thresholds.min_events)
    late = without_bursts(late, counts[:, MIDDLE] - counts[:, START], np.array(0.5))
    # Emission in proportion to the load gives a factor of up to 3, so the margin must be clear.
    possible &= rate_change_z(late, early, factor * late_load, early_load.clip(min=0)) >= Z_WEAK
    # An onset is no growth: the series must have emitted all through the window below.
    possible &= rises.onsets[:, None] <= BELOW
    if not possible.any():
        return {}
    opening = (BELOW + START) // 2
    opening_background = np.maximum(
        *(totals[:, opening] - totals[:, BELOW] for totals in (background, rises.noise))
    )
    possible &= excess_z(counts[:, opening] - counts[:, BELOW], opening_background) >= Z_WEAK
    possible &= late >= BACKGROUND_MARGIN * (background[:, END] - background[:, START])
    # A series that is steady in time gives more per unit of load where the ramp is slower.
    early_time, late_time = np.diff(rises.rising_time[[BELOW, START, END]], axis=0)
    possible &= rate_change_z(late, early, late_time, early_time) >= Z_STRONG
    scores = rate_change_z(late, early, late_load, early_load.clip(min=0)) * possible

    verdicts = {}
    for row in np.flatnonzero(scores.max(axis=1) >= thresholds.significance).tolist():
        best = scores[row].argmax()
        below, start, end = BELOW[best], START[best], END[best]
        dispersion = max(
            rises.dispersion(row, below, end), rises.dispersion(row, rises.onsets[row], STEPS)
        )
        if scores[row, best] >= thresholds.significance * math.sqrt(dispersion):
            verdicts[row] = _critical(emissions, rises, row, below, start, end)
    return verdicts


def _critical(
    emissions: Emissions, rises: RiseCounts, row: int, below: int, start: int, end: int
) -> Verdict:
    early, late = np.diff(rises.counts[row, [below, start, end]])
    early_load, late_load = np.diff(rises.load[[below, start, end]])
    factor = late * early_load / (max(early, 1) * late_load)
    reason = (
        f"More and more per unit of load: {emissions.counted(late)} {rises.between(start, end)}, "
        f"{factor:.1f} times as many as just below."
    )
    return Verdict("critical", reason, float(rises.t[end]))


def _may_be_growing(emissions: Emissions, rises: RiseCounts, factor: float) -> Verdicts:
    """Active: growth on too few events for an alarm. One test, so that chance seldom passes it."""
    onsets, middles, _ = rises.half_cuts
    early, late = rises.halves(rises.counts)
    early_load = rises.lagged_load[middles] - rises.load[onsets]
    late_load = rises.load[-1] - rises.lagged_load[middles]
    possible = (early_load > 0) & (late * early_load >= math.sqrt(factor) * early * late_load)
    possible &= excess_z(rises.events, rises.background) >= Z_STRONG
    scores = rate_change_z(late, early, late_load, early_load.clip(min=0)) * possible

    verdicts = {}
    for row in np.flatnonzero(scores >= Z_WEAK).tolist():
        if scores[row] >= Z_WEAK * math.sqrt(rises.dispersion(row, onsets[row], STEPS)):
            reason = (
                f"May be growing with the load: {emissions.counted(late[row])} "
                f"{rises.between(middles[row], STEPS)}, against {early[row]:,.0f} just below."
            )
            verdicts[row] = Verdict("active", reason)
    return verdicts


def is_ruled_out(emissions: Emissions, rises: RiseCounts) -> Bools:
    """Which series have enough events to show that they do not grow by the critical factor."""
    if (factor := emissions.thresholds.load_rise) is None:
        return np.ones(len(emissions), dtype=bool)
    early, late = rises.halves(rises.counts)
    early_load, late_load = np.diff(rises.load[rises.half_cuts], axis=0)
    return np.asarray(rate_change_z(early, late, early_load, factor * late_load) >= Z_WEAK)


RULE = Rule("load_rise", "load", apply)
