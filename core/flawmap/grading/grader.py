"""From the verdicts of the rules to a zone's grade, or to the findings on a channel."""

import zlib
from collections.abc import Sequence
from dataclasses import replace

from flawmap.grading import verdicts
from flawmap.grading.change_points import length_in_words
from flawmap.grading.classifier import GaussianBayes, GradedExample, train_grader
from flawmap.grading.emissions import Emissions
from flawmap.grading.rules import silence
from flawmap.grading.rules.rule import Verdict
from flawmap.grading.verdicts import TimeVerdicts, deciding
from flawmap.results.grades import GRADES, Grade, gravest
from flawmap.settings.grading import GradeRules
from flawmap.tracking.identity import Known
from flawmap.tracking.thresholds import MIN_RATIO
from flawmap.tracking.time_series import TimeSeries

# The thresholds that stored checksums list by position. These tuples must never change.
_FORMAT_1 = (
    *("rate_rise", "amplitude_rise", "energy_rise", "silent_ratio", "silent_share"),
    *("sustain_seconds", "min_events", "significance"),
)
_FORMAT_2 = ("settle_seconds", "hold_ratio", "felicity_ratio", "load_rise")
_UNDECIDED = Verdict("active", "Its events do not yet show how it responds to the load.")


def findings_of(emissions: Emissions) -> list[list[Verdict]]:
    """Per series, the verdicts that matter outside the zones: one a rule, the gravest first.

    Nearly every sound structure "may be growing" or "still emits", so such verdicts are left out.
    """
    all_verdicts = verdicts.by_load(emissions)
    timeline = emissions.timeline
    if not (emissions.arrival_times or timeline.ordered or timeline.batched):
        for found, parts in zip(all_verdicts, verdicts.by_time(emissions), strict=True):
            found += [verdict for part in parts for verdict in part.verdicts]
    findings = []
    for found in all_verdicts:
        by_rule = {each.rule: each for each in found if each.grade == "critical" or each.listed}
        findings.append(sorted(by_rule.values(), key=lambda each: -GRADES.index(each.grade)))
    return findings


def checksum(thresholds: GradeRules, examples: Sequence[GradedExample]) -> int:
    """Changes when a user changes the grading, and never when a release adds a threshold.

    A threshold that came after format 1 counts only where it differs from its default.
    """
    values = {name: value and float(value) for name, value in vars(thresholds).items()}
    changed = {name for name, usual in vars(type(thresholds)()).items() if values[name] != usual}
    listed = _FORMAT_1 + _FORMAT_2 if changed.intersection(_FORMAT_2) else _FORMAT_1
    later = [(name, values[name]) for name in sorted(changed.difference(listed))]
    return zlib.crc32(repr([[values[name] for name in listed], *later, *examples]).encode())


class Grader:
    """Grades zones by the examples where there are any, and otherwise by the rules.

    Parameters
    ----------
    thresholds : GradeRules
    examples : sequence of GradedExample
    previous : int
        The `standard` of the grades so far. If it differs, every zone is graded afresh.
    """

    def __init__(
        self, thresholds: GradeRules, examples: Sequence[GradedExample], previous: int
    ) -> None:
        self.thresholds = thresholds
        self._classifier = train_grader(examples) if examples else None
        self.standard = checksum(thresholds, examples)
        self._unchanged = self.standard == previous

    def standing(self, zone: Known) -> Grade | None:
        """The zone's grade so far, if that still counts."""
        return zone.grade if self._unchanged else None

    def grade(
        self, emissions: Emissions, zones: list[Known], features: list[dict[str, float]], n: int
    ) -> list[Verdict]:
        """One verdict for each zone. Notes in `zones` what the next reclustering needs."""
        by_load, by_time = verdicts.by_load(emissions), verdicts.by_time(emissions)
        graded = []
        for row, zone in enumerate(zones):
            standing = self.standing(zone)
            if standing is None:
                zone.finding = None
            series: TimeSeries | None = emissions.series[row]
            verdict = self._classifier and _by_examples(self._classifier, features[row], standing)
            if not verdict:
                verdict, series = _by_rules(emissions, row, zone, by_load[row], by_time[row])
            if standing == "critical" != verdict.grade and _unloaded_after_time_rules(emissions):
                reason = f"Stays critical, as it was before the load came off. {verdict.reason}"
                verdict = replace(verdict, grade="critical", reason=reason)
            verdict = self._delay_step_down(zone, standing, verdict, series, n)
            zone.worst = gravest((zone.worst, zone.grade, verdict.grade))
            graded.append(verdict)
        return graded

    def _delay_step_down(
        self,
        zone: Known,
        standing: Grade | None,
        verdict: Verdict,
        series: TimeSeries | None,
        n: int,
    ) -> Verdict:
        """A step up counts at once. One down from critical, or a repeated one, must last.

        One that the load gives has no `series`, and counts at once: the load may have come late.
        """
        if series and standing and GRADES.index(verdict.grade) < GRADES.index(standing):
            eased = (standing, verdict.grade) == ("critical", "active")
            # Half the silence that makes a zone minor, and all of it for a zone that has flapped.
            wait = self.thresholds.silent_share * min((zone.falls + eased) / 2, 1)
            if (passed := series.share_since(zone.earned_n)) < wait:
                left = length_in_words(series, (wait - passed) / (1 - wait) * series.age[-1])
                stays = f"Stays {standing} for another {left}, to see if this lasts."
                return replace(verdict, grade=standing, reason=f"{stays} {verdict.reason}")
            zone.falls += 1
        zone.earned_n = n
        return verdict


def _by_rules(
    emissions: Emissions, row: int, zone: Known, by_load: list[Verdict], by_time: list[TimeVerdicts]
) -> tuple[Verdict, TimeSeries | None]:
    """The gravest verdict, and if it is one of time, the series that it rests on."""
    of_load = deciding(by_load)
    if of_load and of_load.grade == "critical":
        zone.finding = of_load.t or 0.0, of_load.reason
    if zone.finding and emissions.under_load:  # damage does not heal when the load comes off
        return Verdict("critical", zone.finding[1]), None

    candidates: list[tuple[Verdict, TimeSeries | None]] = [
        (verdict, part.series) for part in by_time if (verdict := deciding(part.verdicts))
    ]
    if of_load and not (of_load.provisional and candidates):
        candidates.append((of_load, None))
    if candidates:
        return max(candidates, key=lambda candidate: GRADES.index(candidate[0].grade))
    if silent := silence.verdict_on(emissions, row):
        return silent, emissions.series[row]
    return _UNDECIDED, None


def _unloaded_after_time_rules(emissions: Emissions) -> bool:
    """Whether a load that could not grade the zones, such as a constant one, has come off."""
    return bool(emissions.windows and not emissions.under_load and emissions.loading.is_off)


def _by_examples(
    classifier: GaussianBayes, features: dict[str, float], standing: Grade | None
) -> Verdict | None:
    """None if the zone has none of the features that the classifier was trained on."""
    known = [name for name in classifier.names if name in features]
    if not known:
        return None
    posteriors = classifier.probabilities(features)
    grade = max(posteriors, key=lambda candidate: posteriors[candidate])
    likeness = f"Most like the {grade} examples"
    may_stay = standing in posteriors and grade not in ("critical", standing)
    # A zone between two grades keeps the one that it has.
    if standing and may_stay and posteriors[grade] < MIN_RATIO * posteriors[standing]:
        grade, likeness = standing, f"Still close to the {standing} examples"
    figures = ", ".join(f"{name} {features[name]:.2f}" for name in known)
    return Verdict(grade, f"{likeness}, with probability {posteriors[grade]:.2f}: {figures}.")
