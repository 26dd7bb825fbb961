"""What is remembered of the findings and the channels from one reclustering to the next.

A critical finding stands for the rest of the test, since damage does not heal when the load comes
off. An active one is listed while the emission shows it.
"""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import msgspec

from flawmap.grading.load.loading import Loading
from flawmap.grading.rules import RULES
from flawmap.results.channels import ChannelState
from flawmap.results.findings import Finding
from flawmap.results.grades import GRADES, Grade, gravest
from flawmap.settings.clustering import ExcludedTime, Settings

_TIME_RULES = {rule.name for rule in RULES if rule.basis == "time"}

# Whether the emission shows it now; it stands though that has passed; it is no longer listed;
# or it rested on something that is now excluded.
Status = Literal["shown", "standing", "lapsed", "hidden"]


@dataclass
class Remembered:
    """The latest finding of one rule on one subject. The names of the fields are stored."""

    finding: Finding
    status: Status = "shown"
    worst: Grade | None = None
    told: Grade | None = None  # the gravest for which an alert was raised, or none was needed


@dataclass
class FindingMemory:
    entries: list[Remembered] = field(default_factory=list)
    channel_states: list[tuple[int, ChannelState]] = field(default_factory=list)  # if not ok
    ever_dead: list[int] = field(default_factory=list)
    excluded_times: list[tuple[float, float | None]] = field(default_factory=list)
    excluded_areas: int = 0  # a checksum
    excluded_events: int = 0  # in excluded times

    @staticmethod
    def read(memory: dict[str, Any] | None) -> "FindingMemory":
        return msgspec.convert((memory or {}).get("findings", {}), FindingMemory)

    def write(self) -> dict[str, Any]:
        return {"findings": msgspec.to_builtins(self)}

    def new_spans(self, settings: Settings) -> list[ExcludedTime]:
        """The excluded times that the previous reclustering did not have."""
        return [span for span in settings.excluded_times if _ends(span) not in self.excluded_times]

    def update(
        self, shown: Iterable[Finding], settings: Settings, loading: Loading | None, new_rules: bool
    ) -> None:
        """Take what the emission shows now. With `new_rules`, nothing else stands."""
        latest: dict[tuple[int | None, str], Finding] = {}
        for finding in sorted(shown, key=_gravest_first):
            latest.setdefault((finding.channel, finding.rule), finding)
        for entry in self.entries:
            found = latest.pop((entry.finding.channel, entry.finding.rule), None)
            if found is None or (entry.finding.grade, found.grade) == ("critical", "active"):
                entry.status = self._status_unshown(entry, settings, new_rules)
            if found and (found.grade == "critical" or entry.status != "standing"):
                if entry.status == "hidden":
                    entry.worst = entry.told = None
                entry.finding, entry.status = found, "shown"
        self.entries += [Remembered(finding) for finding in latest.values()]
        for entry in self.entries:
            entry.worst = gravest([entry.worst, entry.finding.grade])
        if loading:
            self._withdraw_explained_by(loading)
        self.excluded_times = [_ends(span) for span in settings.excluded_times]
        self.excluded_areas = _checksum(settings)

    def _withdraw_explained_by(self, loading: Loading) -> None:
        """A load that comes late, or proves to be fatigue, undoes what rested on its absence."""

        def is_explained(finding: Finding) -> bool:
            spans = [span for span in loading.spans if span.start < (finding.t or 0) <= span.end]
            if finding.rule in _TIME_RULES:
                return any(span.kind in ("rise", "reload", "hold", "fall") for span in spans)
            return any(span.repeated for span in spans)

        self.entries = [
            entry
            for entry in self.entries
            if not (entry.status == "standing" and is_explained(entry.finding))
        ]

    def _status_unshown(self, entry: Remembered, settings: Settings, new_rules: bool) -> Status:
        t, status = entry.finding.t or 0.0, entry.status
        spans = self.new_spans(settings)
        if any(span.start <= t <= span.end for span in spans):
            return "hidden"
        has_new_areas = bool(settings.excluded) and _checksum(settings) != self.excluded_areas
        if status == "shown" and (has_new_areas or any(span.start <= t for span in spans)):
            return "hidden"
        if status == "hidden" and (settings.excluded or settings.excluded_times):
            return "hidden"
        is_critical = entry.finding.grade == "critical" and status != "lapsed"
        return "standing" if is_critical and not new_rules else "lapsed"

    def listed(self, zones: Mapping[int, int]) -> list[Finding]:
        """`zones` gives, by id, the listed zone that holds the events of each earlier one."""
        findings = self._with_status("shown", "standing")
        return [replace(each, cluster=zones.get(each.cluster or 0)) for each in findings]

    def hidden(self) -> list[Finding]:
        return self._with_status("hidden")

    def worst_grade(self) -> Grade | None:
        return gravest(entry.worst for entry in self.entries if entry.status != "hidden")

    def _with_status(self, *statuses: Status) -> list[Finding]:
        """The gravest first. A channel has only its gravest, so that the list stays short."""
        findings = [entry.finding for entry in self.entries if entry.status in statuses]
        chosen: dict[int | str, Finding] = {}
        for finding in sorted(findings, key=_gravest_first):
            chosen.setdefault(finding.rule if finding.channel is None else finding.channel, finding)
        return list(chosen.values())


def _gravest_first(finding: Finding) -> tuple[int, int]:
    """Then the structure, and the channels by number."""
    return -GRADES.index(finding.grade), -1 if finding.channel is None else finding.channel


def _ends(span: ExcludedTime) -> tuple[float, float | None]:
    return span.start, None if span.end == float("inf") else span.end


def _checksum(settings: Settings) -> int:
    return zlib.crc32(repr(settings.excluded).encode()) if settings.excluded else 0
