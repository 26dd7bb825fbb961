"""What a map outlines and names, whoever draws it."""

from dataclasses import dataclass

from flawmap.report.sentences import gravest_finding
from flawmap.report.wording import GRADES, MARKS, hidden_tag, zone_tag
from flawmap.results.plain import View


@dataclass(frozen=True)
class Mark:
    name: str
    kind: str  # a grade, "doubtful" or "gone"
    shape: View  # with its `mean`
    parts: list[View]  # its ellipses; a hidden zone has none


def marks_of(clusters: View, comparison: View | None = None) -> list[Mark]:
    """The zones, gravest first; then suspects, hidden zones, and an earlier test's gone zones."""
    compared = comparison["clusters"] if comparison else []
    changes = {row["id"]: row["change"] for row in compared}
    marks = []
    for zone in sorted(clusters["clusters"], key=lambda zone: GRADES.index(zone["grade"])):
        name = zone_tag(zone, changes.get(zone["id"]))
        marks.append(Mark(name, zone["grade"], zone, zone["components"]))
    for place, suspect in enumerate(clusters["suspects"], 1):
        marks.append(Mark(f"? {place}", "doubtful", suspect, [suspect]))
    for zone in clusters["hidden_clusters"]:
        marks.append(Mark(hidden_tag(zone), "doubtful", zone, []))
    for row in compared:
        if row["change"] == "gone":
            marks.append(Mark(f"gone, was {row['reference_grade']}", "gone", row, [row]))
    return marks


@dataclass(frozen=True)
class SensorLabel:
    name: str
    kind: str | None = None  # a grade or "doubtful"; None if there is nothing to say of it
    is_dead: bool = False


def sensor_label(channel: int, clusters: View) -> SensorLabel:
    """A finding that no zone explains, such as a leak, has no other place on the map."""
    states = {each["channel"]: each["state"] for each in clusters["channels"]}
    state, finding = states.get(channel, "ok"), gravest_finding(clusters, channel)
    if state != "dead" and finding and finding["cluster"] is None:
        grade = finding["grade"]
        return SensorLabel(f"{MARKS[grade]} S{channel} {grade}", grade)
    if state != "ok":
        return SensorLabel(f"{MARKS[state]} S{channel} {state}", "doubtful", state == "dead")
    return SensorLabel(f"S{channel}")
