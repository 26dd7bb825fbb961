"""Alerts on the findings and the channels. Each subject is told of once for each grade."""

from collections.abc import Iterator, Mapping, Sequence

from flawmap.grading.findings.memory import FindingMemory
from flawmap.grading.findings.wording import channels_in_words, subject_in_words
from flawmap.results.channels import ChannelRecord
from flawmap.results.findings import Finding
from flawmap.results.grades import GRADES, Grade, gravest
from flawmap.results.reclustering import Alert

_FEW_CHANNELS = 2  # so many point to a place. More say that the whole structure emits


def finding_alerts(
    memory: FindingMemory, zone_grades: Mapping[int, Grade], t: float | None, n: int
) -> list[Alert]:
    """At most one alert for each grade. Notes in `memory` what has been told.

    A finding raises none if the zone that explains it is as grave, since that has its own alert.
    """
    told: dict[int | None, Grade | None] = {}  # by channel; None is the structure
    for entry in memory.entries:
        if entry.status != "hidden":
            told[entry.finding.channel] = gravest([told.get(entry.finding.channel), entry.told])

    # Once the structure and a few channels have been told of, a further channel is no news.
    widespread = [
        grade
        for grade in GRADES
        if _covers(told.get(None), grade)
        and sum(_covers(each, grade) for each in told.values()) > _FEW_CHANNELS
    ]

    news: list[Finding] = []
    shown = [entry for entry in memory.entries if entry.status == "shown"]
    for entry in sorted(shown, key=lambda entry: -GRADES.index(entry.finding.grade)):
        finding = entry.finding
        if _covers(zone_grades.get(finding.cluster or 0), finding.grade):
            continue
        if not (_covers(told[finding.channel], finding.grade) or finding.grade in widespread):
            news.append(finding)
            told[finding.channel] = finding.grade
        entry.told = gravest([entry.told, finding.grade])

    by_grade = ([each for each in news if each.grade == grade] for grade in reversed(GRADES))
    return [_alert_on(findings, t, n) for findings in by_grade if findings]


def _covers(told: Grade | None, grade: Grade) -> bool:
    return told is not None and GRADES.index(told) >= GRADES.index(grade)


def _alert_on(findings: list[Finding], t: float | None, n: int) -> Alert:
    """One alert for findings of one grade that came together."""
    on_channels = [finding for finding in findings if finding.channel is not None]
    on_structure = [finding for finding in findings if finding.channel is None]
    is_local = len(on_channels) <= _FEW_CHANNELS
    main, *others = on_channels + on_structure if is_local else on_structure + on_channels

    message = f"{subject_in_words(main).capitalize()} is {main.grade}. {main.reason}"
    also = ["the whole structure"] if any(each.channel is None for each in others) else []
    if numbers := [each.channel for each in others if each.channel is not None]:
        also.append(channels_in_words(numbers))
    if also:
        message += f" Also {main.grade}: {', and '.join(also)}."
    related = sorted({finding.cluster for finding in findings if finding.cluster})
    return Alert("finding", None, t, n, message, main.grade, None, related, main.channel)


def channel_alerts(
    memory: FindingMemory, channels: Sequence[ChannelRecord], t: float | None, n: int
) -> Iterator[Alert]:
    """One for each channel whose state has changed. Notes the states in `memory`."""
    previous = dict(memory.channel_states)
    for record in channels:
        was, name = previous.get(record.channel, "ok"), f"Channel {record.channel}"
        if record.state not in (was, "ok"):
            message = f"{name} is {record.state}. {record.state_reason}"
            yield Alert("channel", None, t, n, message, channel=record.channel)
        elif (was, record.state) == ("dead", "ok"):
            yield Alert("channel", None, t, n, f"{name} hears again.", channel=record.channel)
    memory.channel_states = [(each.channel, each.state) for each in channels if each.state != "ok"]
    dead = {record.channel for record in channels if record.state == "dead"}
    memory.ever_dead = sorted(dead.union(memory.ever_dead))
