"""A partition as a table for the terminal."""

import math
from typing import Any

from flawmap_service.files.table import counted

_GRADES = ("critical", "active", "minor")


def zone_table(view: dict[str, Any]) -> str:
    """`view` has the shape of /clusters. The gravest zones come first, then the largest."""
    clusters = sorted(view["clusters"], key=lambda c: (_GRADES.index(c["grade"]), -c["count"]))
    n, background = view["n"], view["background"]["count"]
    if not clusters:
        return f"No zones among {counted(n, 'event')}: none concentrate above the background."
    summary = (
        f"{counted(len(clusters), 'zone')} among {counted(n, 'event')}; "
        f"{background:,} ({background / n:.1%}) are background."
    )
    finest = min(c["covariance"][axis][axis] for c in clusters for axis in (0, 1)) ** 0.5
    digits = max(0, 1 - math.floor(math.log10(finest)))  # two figures of the narrowest zone
    rows = [_row(cluster, n, digits) for cluster in clusters]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    widths = {name: max(len(name), *(len(row[name]) for row in rows)) for name in names}
    lines = [
        "  ".join(f"{row[name]:{'<' if name == 'grade' else '>'}{widths[name]}}" for name in names)
        for row in [dict(zip(names, names, strict=True)), *rows]
    ]
    reasons = (f"{c['id']:>{widths['zone']}}  {c['grade_reason']}" for c in clusters)
    return "\n".join([summary, "", *(line.rstrip() for line in lines), "", *reasons])


def _row(cluster: dict[str, Any], n: int, digits: int) -> dict[str, str]:
    (x, y), covariance = cluster["mean"], cluster["covariance"]
    lengths = {"x": x, "y": y, "sd x": covariance[0][0] ** 0.5, "sd y": covariance[1][1] ** 0.5}
    loudest = cluster["amplitude_max"]
    return {
        "zone": str(cluster["id"]),
        "grade": cluster["grade"],
        "events": f"{cluster['count']:,}",
        "share": f"{cluster['count'] / n:.1%}",
        **{name: f"{length:z.{digits}f}" for name, length in lengths.items()},
        "max dB": "" if loudest is None else f"{loudest:.0f}",
    }
