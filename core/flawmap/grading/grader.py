"""A zone's grade, and the reason in words."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from flawmap.grading.classifier import GaussianBayes, GradedExample, train_grader
from flawmap.grading.load.response import Answer
from flawmap.grading.trends import Change, find_drift, find_intensifying, find_rise, find_silence
from flawmap.results.reclustering import GRADES, Grade
from flawmap.settings.grading import GradeRules
from flawmap.tracking.identity import Known
from flawmap.tracking.significance import surprise
from flawmap.tracking.thresholds import CONTRAST, PLAIN, STRAY_MARGIN
from flawmap.tracking.time_series import TimeSeries
from flawmap.tracking.wording import UNITS, duration, figure

_BY_ORDER = " Graded on the order of events, as they have no usable times."
_DRIFTS = {-1: "Slower, but not silent", 0: "Steady", 1: "Faster, but not clearly accelerating"}
_USUAL = GradeRules()
_TIME_RULES = 8  # the first fields of GradeRules, which are all that format 1 had


@dataclass(frozen=True)
class Case:
    """What a zone is graded on."""

    series: TimeSeries
    features: dict[str, float]
    answer: Answer | None = None  # to the load, if there has been a test
    # Its course in each stretch that the load cannot judge, and what the load does there.
    unread: Sequence[tuple[TimeSeries, str]] = ()


class Grader:
    """Grades by the examples where there are any, and otherwise by the rules."""

    def __init__(self, rules: GradeRules, examples: Sequence[GradedExample], previous: int) -> None:
        """`previous` is the `standard` of the grades so far. Those of another carry no weight."""
        self._rules = rules
        self._classifier = train_grader(examples) if examples else None
        thresholds = _thresholds(rules)
        if thresholds[_TIME_RULES:] == _thresholds(_USUAL)[_TIME_RULES:]:
            del thresholds[_TIME_RULES:]  # so an upgrade moves no grade
        self.standard = zlib.crc32(repr([thresholds, *examples]).encode())
        self._unchanged = self.standard == previous

    def standing(self, zone: Known) -> Grade | None:
        return zone.grade if self._unchanged else None

    def grade(self, zone: Known, case: Case, n: int) -> tuple[Grade, str]:
        """Notes in `zone` what the next review needs."""
        standing = self.standing(zone)
        if standing is None:
            zone.finding = None
        series: TimeSeries | None = case.series
        if verdict := self._classifier and _by_examples(self._classifier, case.features, standing):
            grade, reason = verdict
        elif case.answer is None:
            grade, reason = _by_rules(case.series, self._rules, standing)
        else:
            grade, reason, series = self._by_load(zone, case, case.answer, standing)
        grade, reason = _once_it_lasts(zone, standing, (grade, reason), series, n, self._rules)
        zone.worst = max(filter(None, (zone.worst, zone.grade, grade)), key=GRADES.index)
        return grade, reason

    def _by_load(
        self, zone: Known, case: Case, answer: Answer, standing: Grade | None
    ) -> tuple[Grade, str, TimeSeries | None]:
        """The gravest of what the load shows and what time shows where the load cannot."""
        if answer.finding:
            zone.finding = answer.finding.t, answer.finding.reason
        if zone.finding:  # damage does not heal when the load comes off
            return "critical", zone.finding[1], None
        verdicts: list[tuple[Grade, str, TimeSeries | None]] = []
        for series, load in case.unread:
            if surprise(series.counts[-1:], STRAY_MARGIN * series.expected[-1:])[0] >= PLAIN:
                grade, reason = _apply(series, self._rules, standing)
                verdicts.append((grade, f"{reason} Graded on time while the load {load}.", series))
        if answer.verdict and (answer.settled or answer.doubted or not verdicts):
            verdicts.append(("minor" if answer.settled else "active", answer.verdict, None))
        if verdicts:
            return max(verdicts, key=lambda verdict: GRADES.index(verdict[0]))
        if silence := find_silence(case.series, self._rules, holding=standing == "minor"):
            return "minor", f"Fallen silent: {_rates(case.series, silence)}.", case.series
        return "active", "Its events do not yet show how it answers the load.", None


def _thresholds(rules: GradeRules) -> list[float | None]:
    return [value and float(value) for value in vars(rules).values()]


def _once_it_lasts(
    zone: Known,
    standing: Grade | None,
    verdict: tuple[Grade, str],
    series: TimeSeries | None,
    n: int,
    rules: GradeRules,
) -> tuple[Grade, str]:
    """A step up counts at once. One down from critical, or a repeated one, must last.

    One that the load gives has no `course`, and counts at once: the load may have come late.
    """
    grade, reason = verdict
    if series and standing and GRADES.index(grade) < GRADES.index(standing):
        eased = (standing, grade) == ("critical", "active")
        # Half the silence that makes a zone minor, and all of it for a zone that has flapped.
        wait = rules.silent_share * min((zone.falls + eased) / 2, 1)
        if (passed := series.share_since(zone.earned_n)) < wait:
            left = _stretch(series, (wait - passed) / (1 - wait) * series.age[-1])
            return standing, f"Stays {standing} for another {left}, to see if this lasts. {reason}"
        zone.falls += 1
    zone.earned_n = n
    return grade, reason


def _by_rules(series: TimeSeries, rules: GradeRules, previous: Grade | None) -> tuple[Grade, str]:
    grade, reason = _apply(series, rules, previous)
    return grade, reason + (_BY_ORDER if series.ordered else "")


def _apply(series: TimeSeries, rules: GradeRules, previous: Grade | None) -> tuple[Grade, str]:
    if growth := _acceleration(series, rules, holding=False):
        return "critical", growth
    if silence := find_silence(series, rules, holding=previous == "minor"):
        return "minor", f"Fallen silent: {_rates(series, silence)}."
    growth = _intensity(series, rules, holding=False)
    if not growth and previous == "critical":
        growth = _acceleration(series, rules, holding=True) or _intensity(series, rules, True)
    if growth:
        return "critical", growth
    events, life = round(series.counts[-1]), _stretch(series, series.age[-1])
    if events < rules.min_events:
        return "active", f"Too few events to show a trend: {events} in the last {life}."
    if (drift := find_drift(series, rules)) is None:
        return "active", f"Too brief to show a trend: {events:,} events in the last {life}."
    return "active", f"{_DRIFTS[drift[1]]}: {_rates(series, drift[0])}."


def _acceleration(series: TimeSeries, rules: GradeRules, holding: bool) -> str | None:
    if rise := find_rise(series, rules, holding):
        return f"{'Still raised' if holding else 'Accelerating'}: {_rates(series, rise)}."
    return None


def _intensity(series: TimeSeries, rules: GradeRules, holding: bool) -> str | None:
    verdict = "Still raised" if holding else "Intensifying"
    if rules.amplitude_rise is not None:
        change = find_intensifying(series, "amplitude", rules.amplitude_rise, rules, holding)
        if change:
            return (
                f"{verdict}: the last {change.events:,} events average {change.after:.1f} dB, "
                f"against {change.before:.1f} dB before."
            )
    if rules.energy_rise is not None:
        decibels = 10 * math.log10(rules.energy_rise)
        if change := find_intensifying(series, "energy", decibels, rules, holding):
            factor = figure(10 ** min((change.after - change.before) / 10, 300))
            return (
                f"{verdict}: the last {change.events:,} events have {factor} times "
                "the typical energy of those before."
            )
    return None


def _by_examples(
    grader: GaussianBayes, features: dict[str, float], previous: Grade | None
) -> tuple[Grade, str] | None:
    """None if the zone has none of the features that the classifier was trained on."""
    known = [name for name in grader.names if name in features]
    if not known:
        return None
    chances = grader.probabilities(features)
    grade = max(chances, key=lambda candidate: chances[candidate])
    verdict = f"Most like the {grade} examples"
    if previous in chances and grade not in ("critical", previous):
        assert previous is not None
        if chances[grade] < CONTRAST * chances[previous]:  # so a zone between two stays put
            grade, verdict = previous, f"Still close to the {previous} examples"
    figures = ", ".join(f"{name} {features[name]:.2f}" for name in known)
    return grade, f"{verdict}, with probability {chances[grade]:.2f}: {figures}."


def _rates(series: TimeSeries, change: Change) -> str:
    events = f"{change.events:,} event{'' if change.events == 1 else 's'}"
    recent = f"{events} in the last {_stretch(series, change.length)}"
    if series.ordered:
        unit = "background events" if series.by_background else "events"
        after, before = figure(100 * change.after), figure(100 * change.before)
        return f"{recent}, {after} per 100 {unit} against {before} before"
    fastest = max(change.before, change.after)
    seconds, unit, _ = next((u for u in reversed(UNITS) if fastest * u[0] >= 5), UNITS[0])
    after, before = figure(change.after * seconds), figure(change.before * seconds)
    return f"{recent}, {after}/{unit} against {before}/{unit} before"


def _stretch(series: TimeSeries, length: float) -> str:
    return f"{round(length):,} events of the stream" if series.ordered else duration(length)
