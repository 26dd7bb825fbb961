"""Describes a series that shows no significant change in time."""

import numpy as np

from flawmap.grading.change_points import length_in_words, rates, rates_in_words
from flawmap.grading.emissions import Emissions
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.tracking.thresholds import MIN_SHARE
from flawmap.tracking.time_series import TimeSeries


def apply(emissions: Emissions) -> Verdicts:
    return {
        row: Verdict("active", _reason(emissions, series), provisional=True)
        for row, series in enumerate(emissions.series)
    }


def _reason(emissions: Emissions, series: TimeSeries) -> str:
    thresholds, events, age = emissions.thresholds, round(series.counts[-1]), series.age
    length = length_in_words(series, age[-1])
    if events < thresholds.min_events:
        return f"Too few {emissions.noun}s to show a trend: {events} in the last {length}."
    start = int(np.searchsorted(age, (1 - thresholds.silent_share) * age[-1], "right")) - 1
    if not 0 < series.times[start] < series.times[-1]:
        return f"Too brief to show a trend: {emissions.counted(events)} in the last {length}."
    before, after = rates(series, start)
    if after < (1 - MIN_SHARE) * before:
        trend = "Slower, but not silent"
    elif before < (1 - MIN_SHARE) * after:
        trend = "Faster, but not clearly accelerating"
    else:
        trend = "Steady"
    return f"{trend}: {rates_in_words(emissions, series, start)}."


RULE = Rule("steady", "time", apply, zones_only=True)
