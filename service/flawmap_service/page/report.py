"""A stream's record as one HTML file. It has no script and loads nothing, so it keeps."""

import json
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from html import escape
from pathlib import Path

import flawmap
from flawmap.model.review import Review
from flawmap_service.api import views
from flawmap_service.api.views import View
from flawmap_service.page import figures
from flawmap_service.page.wording import GRADES, grade_text, length, moment, number
from flawmap_service.settings.stream import StreamSettings

_STYLE = Path(__file__).parent / "static" / "common.css"
_PRINT_STYLE = (
    "body{max-width:1000px;margin:auto;padding:16px}section{margin:12px 0}"
    "svg{width:100%;height:auto}tr,svg{break-inside:avoid}td{white-space:normal}"
)


def render_report(
    *, clusters: View, icl: View, alerts: View, density: View, activity: View, settings: View
) -> str:
    """Each argument has the shape of the route of its name."""
    zones = sorted(clusters["clusters"], key=lambda z: (GRADES.index(z["grade"]), -z["count"]))
    title = escape(f"flawmap report: {clusters['stream']}")
    circumference = settings["surface"].get("circumference")
    sections = {
        "Map": figures.zone_map(density, zones, circumference),
        "Zones": _zone_table(zones),
        "Grades": _table(
            ["Zone", "Grade", "Reason"],
            ([z["id"], grade_text(z["grade"]), z["grade_reason"]] for z in zones),
            "prose",
        ),
        "Activity": figures.activity_rows(activity, zones),
        "Alerts": _table(
            ["Event time", "Kind", "Alert"],
            ([moment(a["t"]), a["kind"].replace("_", " "), a["message"]] for a in alerts["alerts"]),
            "prose",
        ),
        "ICL by number of components": figures.icl_curve(icl),
        "Settings": _table(
            ["Setting", "Value"], ([k, json.dumps(v)] for k, v in settings.items()), "prose"
        ),
    }
    body = "\n".join(
        f"<section><h2>{heading}</h2>\n{content or '<p>None.</p>'}</section>"
        for heading, content in sections.items()
    )
    warnings = "".join(f'<p class="warning">{escape(text)}</p>' for text in clusters["warnings"])
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE.read_text(encoding="utf-8")}{_PRINT_STYLE}</style>
<h1>{title}</h1>
<p><strong>{_verdict(clusters)}</strong> {_coverage(clusters)}</p>
{warnings}
{body}
<p class="note">Written {datetime.now(UTC):%Y-%m-%d %H:%M} UTC by flawmap {flawmap.__version__}.
Grades aid an inspector. They certify nothing.</p>
</html>
"""


def _verdict(clusters: View) -> str:
    if clusters["status"] != "ready":
        return "Too few events for a first fit."
    grades = [zone["grade"] for zone in clusters["clusters"]]
    counts = [f"{grades.count(grade)} {grade}" for grade in GRADES if grade in grades]
    return f"Zones: {', '.join(counts)}." if counts else "No zone stands out of the background."


def _coverage(clusters: View) -> str:
    return (
        f"The partition covers {clusters['n']:,} of {clusters['accepted']:,} events, "
        f"{clusters['background']['count']:,} of them background, with K = {clusters['k']}."
    )


def _zone_table(zones: list[View]) -> str:
    rows = [_zone_row(zone) for zone in zones]
    names = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
    return _table(names, ([row[name] for name in names] for row in rows))


def _zone_row(zone: View) -> dict[str, str]:
    x_spread, y_spread = (zone["covariance"][axis][axis] ** 0.5 for axis in (0, 1))
    finest = min(x_spread, y_spread)
    return {
        "Zone": str(zone["id"]),
        "Grade": grade_text(zone["grade"]),
        "Events": f"{zone['count']:,}",
        "x": length(zone["mean"][0], finest),
        "y": length(zone["mean"][1], finest),
        "sd x": length(x_spread, finest),
        "sd y": length(y_spread, finest),
        "First": moment(zone["first_t"]),
        "Last": moment(zone["last_t"]),
        "Events/s": number(zone["recent_rate"]),
        "Max dB": number(zone["amplitude_max"]),
        "Energy": number(zone["energy"]),
        "Load at onset": number(zone["onset_load"]),
        "b": number(zone["b_value"]),
    }


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return body and f'<table class="{kind}"><thead>{line("th", header)}</thead>{body}</table>'


def file_report(clusters: View, settings: StreamSettings, review: Review) -> str:
    """Of a file, whose `clusters` has its own counts and warnings."""
    return render_report(
        clusters=clusters,
        icl=views.icl_view(settings, review, review.bank),
        alerts=views.alerts_view(review),
        density=views.density_view(settings, review),
        activity=views.activity_view(review),
        settings=settings.model_dump(mode="json"),
    )
