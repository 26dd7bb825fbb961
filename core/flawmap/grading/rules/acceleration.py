"""A rate of emission that grows in time."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.change_points import (
    SHORTEST_SHARE,
    change_z,
    exceeds,
    is_alone,
    lasts,
    lower_half,
    own_time,
    quarters,
    rates_in_words,
)
from flawmap.grading.emissions import Emissions
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.grading.rules.silence import silent_since
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import Exposure, rate_change_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, CONFIRMATION_SHARE, MIN_SHARE
from flawmap.tracking.time_series import TimeSeries


def apply(emissions: Emissions) -> Verdicts:
    if (factor := emissions.thresholds.rate_rise) is None:
        return {}
    verdicts = {}
    for row, series in enumerate(emissions.series):
        trend, start = "Accelerating", _faster_since(emissions, series, factor, lenient=False)
        was_critical = emissions.previous[row] == "critical"
        if start is None and was_critical and silent_since(emissions, row) is None:
            trend = "Still raised"
            start = _faster_since(emissions, series, math.sqrt(factor), lenient=True)
        if start is not None:
            reason = f"{trend}: {rates_in_words(emissions, series, start)}."
            verdicts[row] = Verdict("critical", reason, emissions.end)
    return verdicts


def _faster_since(
    emissions: Emissions, series: TimeSeries, factor: float, lenient: bool
) -> int | None:
    """The edge since which the rate is `factor` times higher. The `lenient` test keeps a grade."""
    thresholds = emissions.thresholds
    starts = _candidates(emissions, series, factor)
    if not len(starts):
        return None
    needed = thresholds.significance * (CONFIRMATION_SHARE if lenient else 1)
    time = own_time(series, thresholds)
    scores = change_z(series, time, starts)
    scores *= _raised_throughout(series, time, starts, CONFIRMATION_SHARE * needed)

    against_others = change_z(series, series.others, starts)
    if series.by_background:
        scores = np.minimum(scores, against_others)
    elif not (lenient or series.ordered):
        # Either the series gains on the rest of the structure, or it passes a stricter test.
        against_others *= exceeds(series, series.others, starts, math.sqrt(factor))
        shared = _shared_rise_z(series, thresholds, starts, factor)
        scores = np.minimum(scores, np.maximum(against_others, shared))
    if not lenient:
        scores *= lasts(series, thresholds, starts)
    return int(starts[scores.argmax()]) if scores.max() >= needed else None


def _candidates(emissions: Emissions, series: TimeSeries, factor: float) -> Ints:
    """The starts of the windows whose rate is high enough, chance aside."""
    counts, age, times = series.counts, series.age, series.times
    recent = counts[-1] - counts
    possible = recent >= emissions.thresholds.min_events
    possible &= (age >= (1 - MIN_SHARE) * age[-1]) & (age < age[-1])  # a longer one is the norm
    possible &= recent * times >= factor * counts * (times[-1] - times)
    possible &= recent >= BACKGROUND_MARGIN * (series.expected[-1] - series.expected)
    starts = np.flatnonzero(possible)
    if series.by_background and len(starts):  # or it may be the background that fell
        starts = starts[exceeds(series, series.others, starts, factor)]
    if emissions.cyclic and len(starts):  # or it may be one more peak of the load
        starts = starts[recent[starts] >= math.sqrt(factor) * _busiest_before(series, starts)]
    return starts


def _busiest_before(series: TimeSeries, starts: Ints) -> Floats:
    """For each window, the most events in any earlier one as long."""
    counts, age = series.counts, series.age
    ends = np.minimum(age + (age[-1] - age[starts, None]), age[starts, None])
    return np.asarray((np.interp(ends, age, counts) - counts).max(axis=1))


def _raised_throughout(series: TimeSeries, time: Exposure, starts: Ints, needed: float) -> Bools:
    """Whether even the quieter half of each window, and its end, are above the earlier rate."""
    earlier, before = series.counts[starts], time.totals[starts]
    events, length = quarters(series.counts, time.totals, starts), time.totals[-1] - before
    quieter = rate_change_z(lower_half(events), earlier, length / 2, before)
    goes_on = events[:, -1] * before >= earlier * length / 4
    return np.asarray((quieter >= needed * math.sqrt(time.dispersion)) & goes_on)


def _shared_rise_z(
    series: TimeSeries, thresholds: GradeRules, starts: Ints, factor: float
) -> Floats:
    """The z-score of a rise that the rest of the structure shares.

    Such a rise may be the sender's, or the end of a lull in the test. It must be long, have enough
    events before it, and exceed the median earlier rate. Events that share a time count as one.
    """
    counts, age, distinct_times = series.counts, series.age, series.stream.distinct_times
    earlier, length = counts[starts], age[-1] - age[starts]
    recent = counts[-1] - earlier
    possible = (length >= thresholds.sustain_seconds) & (earlier >= SHORTEST_SHARE * recent)
    possible |= is_alone(series, thresholds)
    # The time that the earlier events would have taken at their median rate, without lulls.
    eighths = np.interp(earlier[:, None] * np.arange(0, 1.01, SHORTEST_SHARE), counts, age)
    busy_time = np.median(np.diff(eighths), axis=1) / SHORTEST_SHARE
    possible &= recent * busy_time >= math.sqrt(factor) * earlier * length
    possible &= exceeds(series, series.wall_time, starts, factor)
    confirming = CONFIRMATION_SHARE * thresholds.significance
    possible &= _raised_throughout(series, series.time, starts, confirming)
    scores = np.minimum(
        change_z(series, series.wall_time, starts),
        rate_change_z(recent, earlier, length, busy_time) / CONFIRMATION_SHARE,
    )
    distinct_share = np.minimum((distinct_times[-1] - distinct_times[starts]) / recent, 1)
    return np.asarray(possible * scores * np.sqrt(distinct_share))


# Without a load, the whole of a sound structure accelerates on each ramp.
RULE = Rule("acceleration", "time", apply, zones_only=True)
