"""A rate that has sunk to the background, or to a small share of its earlier value."""

import math

import numpy as np

from flawmap.grading.change_points import change_z, exceeds, is_alone, own_time, rates_in_words
from flawmap.grading.emissions import Emissions
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.significance import excess_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, CONFIRMATION_SHARE, Z_STRONG


def apply(emissions: Emissions) -> Verdicts:
    rows = range(len(emissions))
    return {row: verdict for row in rows if (verdict := verdict_on(emissions, row))}


def verdict_on(emissions: Emissions, row: int) -> Verdict | None:
    if (start := silent_since(emissions, row)) is None:
        return None
    rates = rates_in_words(emissions, emissions.series[row], start)
    return Verdict("minor", f"Fallen silent: {rates}.")


def silent_since(emissions: Emissions, row: int) -> int | None:
    """The edge at which a series fell silent. One that is minor stays so on half the change."""
    series, thresholds = emissions.series[row], emissions.thresholds
    counts, age, times = series.counts, series.age, series.times
    was_minor = emissions.previous[row] == "minor"
    ratio = math.sqrt(thresholds.silent_ratio) if was_minor else thresholds.silent_ratio
    share = thresholds.silent_share / 2 if was_minor else thresholds.silent_share
    latest = int(np.searchsorted(age, (1 - share) * age[-1], side="right")) - 1
    if latest < 1 or times[latest] <= 0:
        return None
    allowed = BACKGROUND_MARGIN * series.expected + ratio * counts[latest] / times[latest] * times
    if counts[-1] - counts[latest] > allowed[-1] - allowed[latest] and not was_minor:
        return None
    excess = excess_z(counts[-1] - counts, allowed[-1] - allowed)
    if excess[latest] >= Z_STRONG or excess[latest:].max() >= thresholds.significance:
        return None  # it has begun to emit again

    starts = np.flatnonzero(excess[1 : latest + 1] < Z_STRONG) + 1
    scores = -change_z(series, own_time(series, thresholds), starts)
    if not is_alone(series, thresholds):
        # A lull in the test quietens all series alike, so this one must fall behind the rest too.
        background = series.background
        behind = -np.minimum(
            change_z(series, series.others, starts), change_z(series, background, starts)
        )
        in_step = exceeds(series, background, starts, 1 / BACKGROUND_MARGIN)
        in_step &= background.totals[-1] > background.totals[starts]
        scores = np.minimum(scores, behind) * ~in_step
    needed = thresholds.significance * (CONFIRMATION_SHARE if was_minor else 1)
    return int(starts[scores.argmax()]) if scores.max() >= needed else None


RULE = Rule("silence", "time", apply, zones_only=True)
