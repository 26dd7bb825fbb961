"""The verdict and the zones as text for the terminal."""

import math
from typing import Any

from flawmap.io.table import counted

View = dict[str, Any]

_GRADES = ("critical", "active", "minor")
_VERDICTS = {
    "flaws": "flaws found",
    "doubtful": "DOUBTFUL, not an all-clear",
    "even": "no flaw found",
    None: "NONE, not an all-clear",
}
_WORDS = ("grade", "worst")  # columns that are set to the left


def zone_table(view: View, unit: str | None = None) -> str:
    """`view` has the shape of /clusters. The gravest zones come first, then the largest."""
    clusters = sorted(view["clusters"], key=lambda c: (_GRADES.index(c["grade"]), -c["count"]))
    shapes = [*clusters, *view["suspects"]]
    # Two figures of the narrowest shape.
    finest = min((s["covariance"][i][i] for s in shapes for i in (0, 1)), default=1) ** 0.5
    digits = max(0, 1 - math.floor(math.log10(finest))) if finest > 0 else 3
    blocks = [_verdict(view, unit)]
    if clusters:
        rows = [_row(cluster, view["n"], digits) for cluster in clusters]
        blocks += _explained(rows, [cluster["grade_reason"] for cluster in clusters])
    if view["suspects"]:
        rows = [
            {"suspect": f"S{number}", "events": f"{each['count']:,}", **_place(each, digits)}
            for number, each in enumerate(view["suspects"], 1)
        ]
        blocks += _explained(rows, [each["reason"] for each in view["suspects"]])
    return "\n\n".join(blocks)


def _verdict(view: View, unit: str | None) -> str:
    n, background, zones = view["n"], view["background"]["count"], len(view["clusters"])
    lines = []  # the count comes first, where scripts look for it
    if zones:
        lines.append(
            f"{counted(zones, 'zone')} among {counted(n, 'event')}; "
            f"{background:,} ({background / n:.1%}) are background."
        )
    elif view["verdict"] == "even":
        lines.append(f"No zones among {counted(n, 'event')}.")
    else:
        lines.append(f"A flaw among {counted(n, 'event')} can be neither shown nor ruled out.")
    lines.append(f"Verdict: {_VERDICTS[view['verdict']]}. {view['verdict_reason']}")
    if suspects := len(view["suspects"]):
        lines.append(f"{counted(suspects, 'suspect')} to check, counted as background.")
    if seen := view["sensitivity"]:
        spread = f"{float(format(seen['spread'], '.2g')):g} {unit or ''}".strip()
        lines.append(
            f"Sensitivity: a new source of spread {spread} would need about "
            f"{counted(seen['events'], 'event')} to become a zone."
        )
    return "\n".join(lines)


def _explained(rows: list[dict[str, str]], reasons: list[str]) -> list[str]:
    """A table without its empty columns, and then a reason under the label of each row."""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    widths = {name: max(len(name), *(len(row[name]) for row in rows)) for name in names}
    lines = (
        "  ".join(f"{row[name]:{'<' if name in _WORDS else '>'}{widths[name]}}" for name in names)
        for row in [dict(zip(names, names, strict=True)), *rows]
    )
    labels = (row[names[0]].rjust(widths[names[0]]) for row in rows)
    why = (f"{label}  {reason}" for label, reason in zip(labels, reasons, strict=True))
    return ["\n".join(line.rstrip() for line in lines), "\n".join(why)]


def _place(shape: View, digits: int) -> dict[str, str]:
    (x, y), covariance = shape["mean"], shape["covariance"]
    lengths = {"x": x, "y": y, "sd x": covariance[0][0] ** 0.5, "sd y": covariance[1][1] ** 0.5}
    return {name: f"{length:z.{digits}f}" for name, length in lengths.items()}


def _row(cluster: View, n: int, digits: int) -> dict[str, str]:
    def figure(key: str, form: str) -> str:
        return "" if cluster[key] is None else format(cluster[key], form)

    return {
        "zone": str(cluster["id"]),
        "grade": cluster["grade"],
        "events": f"{cluster['count']:,}",
        "share": f"{cluster['count'] / n:.1%}",
        **_place(cluster, digits),
        "max dB": figure("amplitude_max", ".0f"),
        "in holds": figure("hold_events", ","),
        "Felicity": figure("felicity_ratio", ".2f"),
        "worst": "" if cluster["worst_grade"] == cluster["grade"] else figure("worst_grade", ""),
    }
