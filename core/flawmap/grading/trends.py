"""Tests for a change in a zone. Each sets a final stretch of its life against all before it.

Every edge of the course is tried as the start of that stretch, so a change shows at any scale.
A grade that is held stays on half the change, and on `WEAKER` evidence.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import Clock, deviate, louder, surprise
from flawmap.tracking.thresholds import PART, PLAIN, STRAY_MARGIN, TINY, WEAKER
from flawmap.tracking.time_series import TimeSeries

LEAST_PART = PART / 2  # of a life, or of its events: less is a moment, not a phase of it


@dataclass(frozen=True)
class Change:
    """The final stretch that shows a change best."""

    events: int
    length: float  # in the unit of `Course.age`
    before: float  # a rate, or a level in dB
    after: float


def find_rise(series: TimeSeries, rules: GradeRules, holding: bool) -> Change | None:
    """A rate above the zone's earlier one. When `holding`, less evidence is enough."""
    if rules.rate_rise is None:
        return None
    factor = math.sqrt(rules.rate_rise) if holding else rules.rate_rise
    needed = rules.significance * (WEAKER if holding else 1)
    counts, age = series.counts, series.age
    recent, paces = counts[-1] - counts, series.paces
    possible = (recent >= rules.min_events) & (age >= (1 - PART) * age[-1])  # or it is its norm
    possible &= recent * paces >= factor * counts * (paces[-1] - paces)
    if not possible.any():
        return None
    possible &= recent >= STRAY_MARGIN * (series.expected[-1] - series.expected)
    starts = np.flatnonzero(possible & (age < age[-1]))
    if series.by_background:  # or it may be the background that fell
        starts = starts[_exceeds(counts, series.others, starts, factor)]
    if series.swings and len(starts):
        starts = starts[recent[starts] >= math.sqrt(factor) * _busiest_before(series, starts)]
    if not len(starts):
        return None

    pace = _calmer(series, rules)
    score = _score(series, pace, starts) * _throughout(series, pace, starts, WEAKER * needed)
    support = _score(series, series.others, starts)
    if series.pace.counts_events:
        score = np.minimum(score, support)
    elif not (holding or series.ordered):
        support *= _exceeds(counts, series.others, starts, math.sqrt(factor))
        score = np.minimum(score, np.maximum(support, _by_itself(series, rules, starts, factor)))
    if not holding:
        score *= _lasting(series, rules, starts)
    return _rate_change(series, starts[score.argmax()]) if score.max() >= needed else None


def _busiest_before(series: TimeSeries, starts: Ints) -> Floats:
    """For each stretch, the most events in any earlier one as long."""
    counts, age = series.counts, series.age
    ends = np.minimum(age + (age[-1] - age[starts, None]), age[starts, None])
    return np.asarray((np.interp(ends, age, counts) - counts).max(axis=1))


def _by_itself(series: TimeSeries, rules: GradeRules, starts: Ints, factor: float) -> Floats:
    """The score of a rise that the rest of the structure shares.

    Such a rise may be the sender's, or the end of a lull in the test. It must be long, rest on a
    solid past, outrun the zone's usual working pace, and count events that share a time as one.
    """
    counts, age = series.counts, series.age
    earlier, length = counts[starts], age[-1] - age[starts]
    recent = counts[-1] - earlier
    solid = (length >= rules.sustain_seconds) & (earlier >= LEAST_PART * recent)
    solid |= _is_alone(series, rules)
    parts = np.diff(np.interp(earlier[:, None] * np.arange(0, 1.01, LEAST_PART), counts, age))
    working = np.median(parts, axis=1) / LEAST_PART  # what the earlier events took, without lulls
    solid &= recent * working >= math.sqrt(factor) * earlier * length
    solid &= _exceeds(counts, series.wall, starts, factor)
    solid &= _throughout(series, series.pace, starts, WEAKER * rules.significance)
    score = np.minimum(
        _score(series, series.wall, starts), deviate(recent, earlier, length, working) / WEAKER
    )
    distinct = np.minimum((series.ticks[-1] - series.ticks[starts]) / recent, 1)
    result: Floats = solid * score * np.sqrt(distinct)
    return result


def _calmer(series: TimeSeries, rules: GradeRules) -> Clock:
    """The pace, without the scatter that the whole structure shares, as from steps of load."""
    if _is_alone(series, rules):
        return series.pace
    return replace(series.pace, burstiness=min(series.pace.burstiness, series.others.burstiness))


def _is_alone(series: TimeSeries, rules: GradeRules) -> bool:
    """Whether the zone has only its own times to be judged by."""
    return bool(series.others.readings[-1] < rules.min_events and not series.lumpy)


def _lasting(series: TimeSeries, rules: GradeRules, starts: Ints) -> Bools:
    """Which stretches are too long, or too large a part of the zone, to be a passing burst."""
    length = series.age[-1] - series.age[starts]
    long: Bools = length >= LEAST_PART * series.age[-1]
    if series.ordered:
        # Without seconds to count, each quarter of the stretch must have enough events to tell.
        long |= series.counts[-1] - series.counts[starts] >= 4 * rules.min_events
    else:
        long |= length >= rules.sustain_seconds
    long |= series.counts[starts] <= series.counts[-1] / 2
    return long


def _quarters(totals: Floats, along: Floats, starts: Ints) -> Floats:
    """(stretches, 4): what each quarter of a stretch adds to the totals."""
    cuts = along[starts, None] + (along[-1] - along[starts, None]) * np.arange(5) / 4
    added: Floats = np.diff(np.interp(cuts, along, totals))
    return added


def _lesser_half(quarters: Floats) -> Floats:
    half: Floats = np.sort(quarters, axis=1)[:, :2].sum(axis=1)
    return half


def _throughout(series: TimeSeries, clock: Clock, starts: Ints, needed: float) -> Bools:
    """Whether even the quieter half of each stretch, and its end, are above the earlier rate."""
    along, earlier = clock.readings, series.counts[starts]
    quarters = _quarters(series.counts, along, starts)
    length, past = along[-1] - along[starts], along[starts]
    quieter = deviate(_lesser_half(quarters), earlier, length / 2, past)
    raised: Bools = quieter >= needed * math.sqrt(clock.burstiness)
    raised &= quarters[:, -1] * past >= earlier * length / 4
    return raised


def find_intensifying(
    series: TimeSeries, mark: str, decibels: float, rules: GradeRules, holding: bool
) -> Change | None:
    """A mean level above that of the zone's earlier events, over at most half of them."""
    if mark not in series.levels:
        return None
    levels = series.levels[mark]
    total, least = levels.counts[-1], decibels / 2 if holding else decibels
    starts = np.flatnonzero(
        (levels.counts >= total / 2) & (total - levels.counts >= rules.min_events)
    )
    earlier = levels.counts[starts]
    before = levels.sums[starts] / earlier
    rise = (levels.sums[-1] - levels.sums[starts]) / (total - earlier) - before
    if not (rise >= least).any():
        return None

    score = louder(rise, earlier, total - earlier, total, levels.variance) * (rise >= least)
    if not holding:
        quiet = _lesser_half(_quarters(levels.sums, levels.counts, starts))
        score *= quiet / ((total - earlier) / 2) - before >= least / 2
        score *= _lasting(series, rules, starts)
    best = int(score.argmax())
    if score[best] < rules.significance * (WEAKER if holding else 1):
        return None
    length = series.age[-1] - series.age[starts[best]]
    return Change(round(total - earlier[best]), length, before[best], before[best] + rise[best])


def find_silence(series: TimeSeries, rules: GradeRules, holding: bool) -> Change | None:
    """A rate that has sunk to the background, or to a small share of the zone's earlier rate."""
    counts, age = series.counts, series.age
    ratio = math.sqrt(rules.silent_ratio) if holding else rules.silent_ratio
    share = rules.silent_share / 2 if holding else rules.silent_share
    last = int(np.searchsorted(age, (1 - share) * age[-1], side="right")) - 1
    pace = series.paces
    if last < 1 or pace[last] <= 0:
        return None
    allowed = STRAY_MARGIN * series.expected + ratio * counts[last] / pace[last] * pace
    if counts[-1] - counts[last] > allowed[-1] - allowed[last] and not holding:
        return None
    excess = surprise(counts[-1] - counts, allowed[-1] - allowed)
    if excess[last] >= PLAIN or excess[last:].max() >= rules.significance:  # it has woken
        return None

    starts = np.flatnonzero(excess[1 : last + 1] < PLAIN) + 1
    score = -_score(series, _calmer(series, rules), starts)
    if not _is_alone(series, rules):
        # A lull in the test quietens all zones alike, so the zone must lose on the rest too.
        rest = np.minimum(*(_score(series, c, starts) for c in (series.others, series.background)))
        scattered = series.background.readings[-1] - series.background.readings[starts]
        in_step = _exceeds(counts, series.background, starts, 1 / STRAY_MARGIN) & (scattered > 0)
        score = np.minimum(score, -rest) * ~in_step
    if score.max() < rules.significance * (WEAKER if holding else 1):
        return None
    return _rate_change(series, starts[score.argmax()])


def find_drift(series: TimeSeries, rules: GradeRules) -> tuple[Change, int] | None:
    """The latest rate beside the earlier one, and whether it is up (1), down (-1) or level."""
    start = int(np.searchsorted(series.age, (1 - rules.silent_share) * series.age[-1], "right")) - 1
    pace = series.paces
    if not 0 < pace[start] < pace[-1]:
        return None
    change = _rate_change(series, start)
    slower, faster = sorted((change.before, change.after))
    return change, (1 if change.after > change.before else -1) * bool(slower < (1 - PART) * faster)


def _rate_change(series: TimeSeries, start: int) -> Change:
    pace, counts = series.paces, series.counts
    events = counts[-1] - counts[start]
    before, after = (
        counts[start] / max(pace[start], TINY),
        events / max(pace[-1] - pace[start], 1e-9),
    )
    return Change(round(events), series.age[-1] - series.age[start], before, after)


def _exceeds(counts: Floats, clock: Clock, starts: Ints, factor: float) -> Bools:
    earlier, elapsed = counts[starts], clock.readings[starts]
    result: Bools = (counts[-1] - earlier) * elapsed >= factor * earlier * (
        clock.readings[-1] - elapsed
    )
    return result


def _score(series: TimeSeries, clock: Clock, starts: Ints) -> Floats:
    """Standard deviations by which each stretch's rate is above the earlier one."""
    earlier, elapsed = series.counts[starts], clock.readings[starts]
    recent, remaining = series.counts[-1] - earlier, clock.readings[-1] - elapsed
    plain = deviate(recent, earlier, remaining, elapsed, clock.counts_events)
    return plain / math.sqrt(clock.burstiness)
