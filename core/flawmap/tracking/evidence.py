"""Tests for a change in a zone. Each sets a final stretch of its life against all before it.

Every edge of the course is tried as the start of that stretch, so a change shows at any scale.
"""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.grading import GradeRules
from flawmap.tracking.course import Clock, Course

LONGEST_RISE = 0.25  # of the zone's life; a rate that rose earlier than this has become its norm
SUDDEN = 0.01  # a zone whose life is a smaller share of the stream's has only just broken out
WEAKER = 0.6  # share of the significance that confirms a finding, or keeps a grade
_TINY = 1e-300


@dataclass(frozen=True)
class Change:
    """The final stretch that shows a change best."""

    events: int
    length: float  # in the unit of `Course.age`
    before: float  # a rate, or a level in dB
    after: float


def find_rise(course: Course, rules: GradeRules, holding: bool) -> Change | None:
    """A rate above the zone's earlier one. When `holding`, less evidence is enough."""
    if rules.rate_rise is None:
        return None
    factor = math.sqrt(rules.rate_rise) if holding else rules.rate_rise
    needed = rules.significance * (WEAKER if holding else 1)
    counts, age = course.counts, course.age
    recent = counts[-1] - counts
    possible = (recent >= rules.min_events) & (age >= (1 - LONGEST_RISE) * age[-1])
    possible &= recent >= 2 * (course.expected[-1] - course.expected)
    starts = np.flatnonzero(possible & (age < age[-1]))
    for clock in course.clocks:
        starts = starts[_exceeds(counts, clock, starts, factor)]
    if not len(starts):
        return None

    score = np.min([_score(counts, clock, starts) for clock in course.clocks], axis=0)
    score *= _throughout(course, starts, WEAKER * needed)
    if not holding:
        score *= _lasting(course, rules, starts)
        score = np.maximum(
            score * _by_itself(course, rules, starts),
            np.minimum(score, _score(counts, course.others, starts)),
        )
    return _rate_change(course, starts[score.argmax()]) if score.max() >= needed else None


def _by_itself(course: Course, rules: GradeRules, starts: Ints) -> Floats:
    """How far a rise counts if the rest of the structure rose with it, from 0 to 1.

    Such a rise may be the sender's, not the structure's. It must be long, rest on a solid past,
    and count events that share a time as one.
    """
    recent = course.counts[-1] - course.counts[starts]
    if course.ordered:
        return np.ones(len(starts))
    alone = course.others.readings[-1] < rules.min_events and not course.lumpy
    long = course.age[-1] - course.age[starts] >= rules.sustain_seconds
    solid = alone | (long & (course.counts[starts] >= recent / 8))
    weights: Floats = solid * np.sqrt(
        np.minimum((course.ticks[-1] - course.ticks[starts]) / recent, 1)
    )
    return weights


def _lasting(course: Course, rules: GradeRules, starts: Ints) -> Bools:
    """Which stretches are too long, or too large a part of the zone, to be a passing burst."""
    if course.ordered:
        large = course.counts[-1] - course.counts[starts] >= 4 * rules.min_events
        long: Bools = large | (course.age[starts] <= 7 / 8 * course.age[-1])
    else:
        long = course.age[-1] - course.age[starts] >= min(rules.sustain_seconds, course.age[-1] / 8)
    long |= course.counts[starts] <= course.counts[-1] / 2
    return long


def _quarters(totals: Floats, along: Floats, starts: Ints) -> Floats:
    """(stretches, 4): what each quarter of a stretch adds to the totals."""
    cuts = along[starts, None] + (along[-1] - along[starts, None]) * np.arange(5) / 4
    return np.diff(np.interp(cuts, along, totals))


def _lesser_half(quarters: Floats) -> Floats:
    half: Floats = np.sort(quarters, axis=1)[:, :2].sum(axis=1)
    return half


def _throughout(course: Course, starts: Ints, needed: float) -> Bools:
    """Whether even the quieter half of each stretch, and its end, are above the earlier rate."""
    along, earlier = course.clocks[0].readings, course.counts[starts]
    quarters = _quarters(course.counts, along, starts)
    length, past = along[-1] - along[starts], along[starts]
    raised: Bools = _deviate(_lesser_half(quarters), earlier, length / 2, past, False) >= needed
    raised &= quarters[:, -1] * past >= earlier * length / 4
    return raised


def find_outbreak(course: Course, rules: GradeRules, holding: bool) -> Change | None:
    """A zone that has only just woken, after a far longer watch, and goes on emitting."""
    life, events = course.age[-1], course.counts[-1]
    if rules.rate_rise is None or course.ordered or events < rules.min_events:
        return None
    if not rules.sustain_seconds <= life <= SUDDEN * course.onset_age * (2 if holding else 1):
        return None
    earlier_others = course.onset_n - course.earlier
    sides = np.array([[events], [course.earlier], [course.others.readings[-1]], [earlier_others]])
    if _deviate(sides[0], sides[1], sides[2], sides[3], True)[0] < rules.significance:
        return None
    quarters = _quarters(course.counts, course.age, np.zeros(1, dtype=np.int64))
    if _lesser_half(quarters)[0] < events / 8 and not holding:
        return None
    return Change(round(events), life, course.earlier / course.onset_age, events / life)


def find_intensifying(
    course: Course, mark: str, decibels: float, rules: GradeRules, holding: bool
) -> Change | None:
    """A mean level above that of the zone's earlier events, over at most half of them."""
    if mark not in course.levels:
        return None
    levels = course.levels[mark]
    total, least = levels.counts[-1], decibels / 2 if holding else decibels
    starts = np.flatnonzero(
        (levels.counts >= total / 2) & (total - levels.counts >= rules.min_events)
    )
    earlier = levels.counts[starts]
    before = levels.sums[starts] / earlier
    rise = (levels.sums[-1] - levels.sums[starts]) / (total - earlier) - before
    if not (rise >= least).any():
        return None

    weight = earlier * (total - earlier) / total
    spread = np.sqrt(np.maximum(levels.variance - weight / total * rise**2, 0.25))
    # Amplitudes fall off exponentially, so a high mean is likelier than a normal law says.
    excess = np.maximum(rise, 0) / spread
    score = np.sqrt(2 * weight * np.maximum(excess - np.log1p(excess), 0)) * (rise >= least)
    if not holding:
        quiet = _lesser_half(_quarters(levels.sums, levels.counts, starts))
        score *= quiet / ((total - earlier) / 2) - before >= least / 2
        score *= _lasting(course, rules, starts)
    best = int(score.argmax())
    if score[best] < rules.significance * (WEAKER if holding else 1):
        return None
    length = course.age[-1] - course.age[starts[best]]
    return Change(round(total - earlier[best]), length, before[best], before[best] + rise[best])


def find_silence(course: Course, rules: GradeRules, holding: bool) -> Change | None:
    """A rate that has sunk to the background, or to a small share of the zone's earlier rate."""
    counts, age = course.counts, course.age
    ratio = math.sqrt(rules.silent_ratio) * 0.8 if holding else rules.silent_ratio
    ratio = max(ratio, rules.silent_ratio)
    share = rules.silent_share / 2 if holding else rules.silent_share
    last = int(np.searchsorted(age, (1 - share) * age[-1], side="right")) - 1
    pace = course.clocks[0].readings
    if last < 1 or pace[last] <= 0:
        return None
    recent, background = counts[-1] - counts, course.expected[-1] - course.expected
    allowed = 2 * background + ratio * counts[last] / pace[last] * (pace[-1] - pace)
    if recent[last] > allowed[last] + (2 * math.sqrt(allowed[last]) if holding else 0):
        return None
    awake = _deviance(recent[last:], allowed[last:]) * (recent > allowed)[last:]
    if (awake * (recent[last:] >= rules.min_events / 3)).max() > (0.8 * rules.significance) ** 2:
        return None

    starts = np.flatnonzero((recent <= allowed + 2 * np.sqrt(allowed))[1 : last + 1]) + 1
    # A clock that leaps ahead silences all zones alike, so the zone must lose on the rest too.
    clocks = [*course.clocks, course.others]
    score = np.min([-_score(counts, clock, starts) for clock in clocks], axis=0)
    if score.max() < rules.significance * (WEAKER if holding else 1):
        return None
    return _rate_change(course, starts[score.argmax()])


def _rate_change(course: Course, start: int) -> Change:
    pace, counts = course.clocks[0].readings, course.counts
    events = counts[-1] - counts[start]
    before, after = (
        counts[start] / max(pace[start], _TINY),
        events / max(pace[-1] - pace[start], 1e-9),
    )
    return Change(round(events), course.age[-1] - course.age[start], before, after)


def _exceeds(counts: Floats, clock: Clock, starts: Ints, factor: float) -> Bools:
    earlier, elapsed = counts[starts], clock.readings[starts]
    result: Bools = (counts[-1] - earlier) * elapsed >= factor * earlier * (
        clock.readings[-1] - elapsed
    )
    return result


def _score(counts: Floats, clock: Clock, starts: Ints) -> Floats:
    earlier, elapsed = counts[starts], clock.readings[starts]
    remaining = clock.readings[-1] - elapsed
    return _deviate(counts[-1] - earlier, earlier, remaining, elapsed, clock.counts_events)


def _deviate(
    recent: Floats, earlier: Floats, length: Floats, past: Floats, counts_events: bool
) -> Floats:
    """Signed root of the likelihood-ratio statistic for equal rates: a normal deviate."""
    events, span = recent + earlier, length + past
    if counts_events:
        share = (recent + length) / np.maximum(events + span, _TINY)
        deviance = _deviance(length, span * share) + _deviance(past, span * (1 - share))
    else:
        share, deviance = length / np.maximum(span, _TINY), np.zeros(len(recent))
    deviance += _deviance(recent, events * share) + _deviance(earlier, events * (1 - share))
    deviate: Floats = np.sign(recent * past - earlier * length) * np.sqrt(np.maximum(deviance, 0))
    return deviate


def _deviance(seen: Floats, expected: Floats) -> Floats:
    """Poisson's."""
    logs = np.log(np.maximum(seen, _TINY)) - np.log(np.maximum(expected, _TINY))
    deviance: Floats = 2 * (seen * logs - seen + expected)
    return deviance
