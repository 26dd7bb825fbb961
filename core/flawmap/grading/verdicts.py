"""Applies the rules to series of emissions, by the load where it can be used and else by time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from flawmap.grading.emissions import Emissions
from flawmap.grading.rules import RULES
from flawmap.grading.rules.rule import Verdict
from flawmap.results.grades import GRADES
from flawmap.tracking.significance import excess_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, Z_STRONG
from flawmap.tracking.time_series import TimeSeries

_BY_ORDER = " Graded on the order of events, as they have no usable times."
_LOAD_DURING = {
    "cycles": "swings",
    "clipped": "is beyond the gauge",
    "rest": "rests",
    "unknown": "is unknown",
}


@dataclass(frozen=True)
class TimeVerdicts:
    """What the rules of time say of one series, in the whole test or in one period of it."""

    verdicts: list[Verdict]
    series: TimeSeries


def by_load(emissions: Emissions) -> list[list[Verdict]]:
    """Per series, in the order of `RULES`."""
    return _apply("load", emissions) if emissions.under_load else [[] for _ in emissions.previous]


def by_time(emissions: Emissions) -> list[list[TimeVerdicts]]:
    """Per series: the whole test, or under load each period in which the series emits."""
    found: list[list[TimeVerdicts]] = [[] for _ in emissions.previous]
    for part in emissions.periods() if emissions.under_load else [emissions]:
        period = part.period
        note = _BY_ORDER if part.timeline.ordered else ""
        if period:
            note = f" Graded on time while the load {_LOAD_DURING[period.kind]}."
        for row, verdicts in enumerate(_apply("time", part)):
            series = part.series[row]
            if not period or _emits(series):
                noted = [replace(each, reason=each.reason + note) for each in verdicts]
                found[row].append(TimeVerdicts(noted, series))
    return found


def deciding(verdicts: Iterable[Verdict]) -> Verdict | None:
    """The first of the gravest. A provisional verdict counts only if there is no other."""
    return max(verdicts, key=lambda v: (not v.provisional, GRADES.index(v.grade)), default=None)


def _apply(basis: str, emissions: Emissions) -> list[list[Verdict]]:
    rules = [rule for rule in RULES if rule.basis == basis]
    by_rule = [rule.verdicts(emissions) for rule in rules if emissions.zones or not rule.zones_only]
    return [[each[row] for each in by_rule if row in each] for row in range(len(emissions))]


def _emits(series: TimeSeries) -> bool:
    allowed = BACKGROUND_MARGIN * series.expected[-1:]
    return bool(excess_z(series.counts[-1:], allowed)[0] >= Z_STRONG)
