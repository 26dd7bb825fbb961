"""The verdict, and what it rests on, in an inspector's words. The page words them alike."""

import math
from typing import NamedTuple

from flawmap.report.wording import GRADES, counted, finding_title, measured, number
from flawmap.results.plain import View

# The gravest first. Not knowing is graver than something that is known to be minor.
_KINDS = ("critical", "active", "doubtful", "unknown", "minor", "even")
HIDDEN_BY = {
    "bounds": "outside the bounds",
    "excluded_area": "in an excluded area",
    "excluded_time": "in an excluded time",
}
_NOISE = {
    "spikes": "from electrical spikes",
    "duplicates": "listed twice",
    "filtered": "removed by the filters",
}


class Headline(NamedTuple):
    kind: str  # gives the colour: a grade, "doubtful", "unknown", or "even" for the all-clear
    text: str


def headline(view: View) -> Headline:
    """`view` has the shape of /clusters."""
    parts = [*_graded("Flaw zones found", view["clusters"]), *_graded("Findings", view["findings"])]
    if view["verdict"] == "doubtful" and view["grade"] != "critical":
        parts.append(Headline("doubtful", "Doubtful: this is not an all-clear"))
    elif view["verdict"] == "even" and not parts:
        areas = len(view["excluded"]["areas"])
        where = f" outside {counted(areas, 'excluded area')}" if areas else ""
        parts.append(Headline("unknown" if view["troubles"] else "even", f"No flaw found{where}"))
    elif not parts:
        parts.append(Headline("unknown", "No verdict: this is not an all-clear"))

    doubts = {
        "dead channel": dead_channels(view),
        "hidden zone": view["hidden_clusters"],
        "hidden finding": view["hidden_findings"],
    }
    parts += [
        Headline("doubtful", counted(len(some), noun)) for noun, some in doubts.items() if some
    ]
    if (worst := view["worst_grade"]) not in (None, view["grade"]):
        parts.append(Headline("doubtful" if worst == "critical" else "even", f"Was {worst}"))
    kind = min((part.kind for part in parts), key=_KINDS.index)
    return Headline(kind, ". ".join(part.text for part in parts))


def _graded(title: str, items: list[View]) -> list[Headline]:
    grades = [item["grade"] for item in items]
    present = [grade for grade in GRADES if grade in grades]
    tallies = ", ".join(f"{grades.count(grade)} {grade}" for grade in present)
    return [Headline(present[0], f"{title}: {tallies}")] if present else []


def dead_channels(view: View) -> list[int]:
    return [each["channel"] for each in view["channels"] if each["state"] == "dead"]


def evidence_text(zone: View) -> str:
    """Why it is a zone."""
    if not (evidence := zone["evidence"]):
        return ""
    events, expected = evidence["events"], evidence["expected"]
    few = "fewer than 0.1" if expected < 0.1 else f"about {_roughly(expected)}"
    if evidence["test"] == "scan":
        why = f"{counted(events, 'event')} fell where the surroundings would give {few}"
    elif evidence["test"] == "change":
        why = (
            f"{counted(events, 'new event')} came where the earlier activity there would give {few}"
        )
    else:
        why = (
            f"{counted(events, 'event')} lie together. The settings allow no scattered events to "
            "compare them with"
        )
    return f"It is a zone because {why}."


def unsure_text(zone: View, unit: str | None) -> str:
    if not zone["place_unsure"]:
        return ""
    error = zone["location_error"]
    far = f"about {measured(_roughly(error), unit)}" if error else "far"
    return f"Its place is unsure: its events may lie {far} from where they were located."


def _roughly(value: float) -> str:
    return number(float(f"{value:.2g}"))


def finding_text(finding: View) -> str:
    explained = "" if finding["cluster"] is None else f"Zone {finding['cluster']} explains this. "
    return f"{explained}{finding['reason']}"


def hidden_text(view: View) -> str:
    named = [
        f"Zone {zone['id']} (was {zone['worst_grade']}), {HIDDEN_BY[zone['cause']]}"
        for zone in view["hidden_clusters"]
    ]
    named += [
        f"a finding on {finding_title(finding).lower()} (was {finding['grade']}), "
        f"{HIDDEN_BY['excluded_time']}"
        for finding in view["hidden_findings"]
    ]
    return f"Hidden by the setup: {'; '.join(named)}." if named else ""


def noise_text(noise: dict[str, int]) -> str:
    causes = [f"{counted(hits, 'hit')} {_NOISE[cause]}" for cause, hits in noise.items() if hits]
    return f"Set aside as noise: {', '.join(causes)}." if causes else ""


def coverage_text(coverage: View | None) -> str:
    if not coverage:
        return ""

    def reach(verb: str) -> str:
        if coverage[verb] is None:
            return f"at some places no source would be {verb}"
        return f"a source of {math.ceil(coverage[verb])} dB would be {verb} anywhere"

    return f"Coverage: {reach('heard')}, and {reach('located')}."


def excluded_time_text(view: View) -> str:
    amounts = view["excluded_by_time"]
    named = [counted(amounts[f"{noun}s"], noun) for noun in ("event", "hit") if amounts[f"{noun}s"]]
    return f"{' and '.join(named)} in excluded times not judged." if named else ""
