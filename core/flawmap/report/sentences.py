"""The verdict, and what it rests on, in an inspector's words. The page words them alike."""

import math
from collections.abc import Sequence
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


def headline(view: View, reservations: Sequence[str]) -> Headline:
    """`view` has the shape of /clusters."""
    parts = [*_graded("Flaw zones found", view["clusters"]), *_graded("Findings", view["findings"])]
    if view["verdict"] == "doubtful" and view["grade"] != "critical":
        parts.append(Headline("doubtful", "Doubtful: this is not an all-clear"))
    elif view["verdict"] == "even" and not parts:
        areas = len(view["excluded"]["areas"])
        where = f" outside {counted(areas, 'excluded area')}" if areas else ""
        parts.append(Headline("even", f"No flaw found{where}"))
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
    text = ". ".join(part.text for part in parts)
    if reservations and kind in ("even", "minor"):
        return Headline("unknown", f"{text}, with {counted(len(reservations), 'reservation')}")
    return Headline(kind, text)


def _graded(title: str, items: list[View]) -> list[Headline]:
    grades = [item["grade"] for item in items]
    present = [grade for grade in GRADES if grade in grades]
    tallies = ", ".join(f"{grades.count(grade)} {grade}" for grade in present)
    return [Headline(present[0], f"{title}: {tallies}")] if present else []


def dead_channels(view: View) -> list[int]:
    return [each["channel"] for each in view["channels"] if each["state"] == "dead"]


def gravest_finding(view: View, channel: int) -> View | None:
    """Of two that are as grave, the one that no zone explains."""
    return min(
        (finding for finding in view["findings"] if finding["channel"] == channel),
        key=lambda finding: (GRADES.index(finding["grade"]), finding["cluster"] is not None),
        default=None,
    )


def zone_text(zone: View, unit: str | None) -> str:
    """Why it has its grade, why it is a zone, and whether its place is sure."""
    parts = zone["grade_reason"], evidence_text(zone), unsure_text(zone, unit)
    return " ".join(filter(None, parts))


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


def sensitivity_text(view: View, unit: str | None) -> str:
    if not (sensitivity := view["sensitivity"]):
        return ""
    spread = measured(_roughly(sensitivity["spread"]), unit)
    return (
        f"A new source of spread {spread} would have become a zone after about "
        f"{counted(sensitivity['events'], 'event')}. A fainter one may have been missed."
    )


def coverage_text(view: View) -> str:
    """Empty for an all-clear, whose reason states the coverage."""
    if not (coverage := view["coverage"]) or view["verdict"] == "even":
        return ""

    def reach(verb: str) -> str:
        if coverage[verb] is None:
            return f"at some places no source would be {verb}"
        return f"a source of {math.ceil(coverage[verb])} dB would be {verb} anywhere"

    return f"Coverage: {reach('heard')}, and {reach('located')}."


def not_judged_text(view: View) -> str:
    parts = []
    if areas := view["excluded"]["areas"]:
        events = counted(view["excluded"]["count"], "event")
        parts.append(f"{events} in {counted(len(areas), 'excluded area')}")
    if view["outside_bounds"]:
        parts.append(f"{counted(view['outside_bounds'], 'event')} outside the bounds")
    in_times = {noun: view["excluded_by_time"][f"{noun}s"] for noun in ("event", "hit")}
    if amounts := [counted(amount, noun) for noun, amount in in_times.items() if amount]:
        parts.append(f"{' and '.join(amounts)} in excluded times")
    return f"Not judged: {'; '.join(parts)}." if parts else ""


def basis_text(view: View, load: View, load_unit: str | None) -> str:
    """The data that the verdict rests on, and the kinds of data that were missing."""
    parts = []
    if view["hits"]:
        channels = counted(len(view["channels"]), "channel")
        parts.append(f"{counted(view['hits'], 'hit')} on {channels}.")
    if view["accepted"]:
        stored = "" if view["n"] == view["accepted"] else f" of the {view['accepted']:,} stored"
        in_zones = view["n"] - view["background"]["count"]
        parts.append(f"{counted(view['n'], 'event')}{stored}, {in_zones:,} of them in zones.")
    elif view["hits"]:
        parts.append("No event was located, so only the channels and the structure were judged.")
    else:
        return "No hit or event has been judged."

    if load["peak"] is None:
        parts.append("No load was given, so emission in holds and on reloading was not judged.")
    else:
        parts.append(f"The peak load was {measured(number(load['peak']), load_unit)}.")
    if not view["hits"]:
        parts.append("No hits were given, so a leak or a dead channel may have been missed.")
    return " ".join([*parts, noise_text(view["noise"])]).strip()
