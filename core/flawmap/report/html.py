"""A test's record as one HTML file. It has no script and loads nothing, so it keeps."""

import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

import flawmap
from flawmap.report import rasters, reservations, sentences, wording
from flawmap.report.drawing import Drawing
from flawmap.report.figures import Figures, icl_curve
from flawmap.report.line_map import line_coverage, line_map
from flawmap.report.map import MapContent, zone_map
from flawmap.report.settings_in_words import in_words, model_in_words
from flawmap.report.sources import SourceFile
from flawmap.results import views
from flawmap.results.channel_views import channels_view
from flawmap.results.model_set import ModelSet
from flawmap.results.plain import View
from flawmap.results.reclustering import Reclustering
from flawmap.settings.stream import StreamSettings

_FOLDER = Path(__file__).parent
_ZONE_SECTIONS = 10  # beyond this, only zones that need a section get one


@dataclass(frozen=True)
class Record:
    """What a report needs beside the reclustering. The views have the shapes of their routes."""

    clusters: View
    alerts: list[View]
    outages: list[View] | None = None  # None for a file, which nobody watched
    drawing: Drawing | None = None
    by_examples: bool = False
    alerts_left_out: int = 0  # the oldest
    channels: View | None = None  # GET /channels
    journal: list[View] = field(default_factory=list)  # the entries of GET /journal
    sources: list[View] = field(default_factory=list)  # name, bytes, sha256 and located_with
    closing: View | None = None  # by, at and note; None while the test is open
    comparison: View | None = None  # GET /compare
    printed_at: float | None = None  # None is now. A fixed time gives the same bytes each time.


def render_report(
    record: Record,
    settings: StreamSettings,
    reclustering: Reclustering | None,
    model_set: ModelSet | None,
) -> str:
    clusters, given = record.clusters, settings.model_dump(mode="json")
    zones = sorted(clusters["clusters"], key=lambda z: (wording.GRADES.index(z["grade"]), z["id"]))
    channels = record.channels or channels_view(settings, reclustering)
    figures = Figures(
        settings=given,
        clusters=clusters,
        zones=zones,
        activity=views.activity_view(reclustering),
        load=views.load_view(reclustering.load if reclustering else None, reclustering),
        channels=channels,
        notes=[e for e in record.journal if e["kind"] == "note" and e["t"] is not None],
    )
    density, coverage = views.density_view(settings, reclustering), channels["coverage"]
    content = MapContent(given, clusters, density, coverage, record.comparison, record.drawing)
    is_line, is_live = settings.surface.kind == "line", record.outages is not None
    files = [SourceFile.of(source, given) for source in record.sources]
    coverage_map = Markup()
    if coverage:
        coverage_map = line_coverage(coverage, given) if is_line else zone_map(content, True)
    return _template().render(
        **vars(record),
        settings=given,
        is_live=is_live,
        files=files,
        reservations=_reservations(record, figures, files),
        first_alarm=_first_alarm(record),
        unit=wording.length_unit(given),
        zones=zones,
        detailed=zones_in_detail(zones),
        figures=figures,
        date=_date(figures, record.sources),
        period=_period(figures),
        alarms=[alert for alert in record.alerts if alert["alarm"] or alert["acknowledged"]],
        map=line_map(content) if is_line else zone_map(content),
        coverage=coverage,
        coverage_map=coverage_map,
        icl=views.icl_view(settings, reclustering, model_set),
        in_words=in_words(given, record.by_examples, is_live),
        now=time.time() if record.printed_at is None else record.printed_at,
    )


def _reservations(record: Record, figures: Figures, files: list[SourceFile]) -> list[str]:
    found = reservations.of_result(record.clusters)
    spans, phases = figures.settings["excluded_times"], figures.load["phases"]
    found += reservations.of_excluded_times(spans, phases)
    found += [text for file in files for text in file.reservations()]
    if record.outages is not None:
        found += reservations.of_monitoring(record.outages, record.alerts)
    return found


def _first_alarm(record: Record) -> View | None:
    """When the test should have been stopped. Its zone or finding may since have gone."""
    if record.clusters["worst_grade"] != "critical" or record.alerts_left_out:
        return None
    return next((alert for alert in record.alerts if alert["grade"] == "critical"), None)


def zones_in_detail(zones: list[View]) -> list[View]:
    """Those that have been critical or were written on, and the gravest others while few."""

    def needs_section(zone: View) -> bool:
        was_critical = "critical" in (zone["grade"], zone["worst_grade"])
        return was_critical or bool(zone["name"] or zone["note"])

    others = [zone["id"] for zone in zones if not needs_section(zone)]
    room = max(0, _ZONE_SECTIONS - (len(zones) - len(others)))
    return [zone for zone in zones if zone["id"] not in others[room:]]


def _date(figures: Figures, sources: list[View]) -> str:
    """From the data's own times, or else from what its file says. Empty if neither tells."""
    if figures.load["timed"] and figures.times and wording.is_date(min(figures.times)):
        return wording.moment(min(figures.times))[:10]
    return min((source["recorded"] for source in sources if source.get("recorded")), default="")


def _period(figures: Figures) -> str:
    if not (figures.load["timed"] and figures.times):
        return ""
    start, end = min(figures.times), max(figures.times)
    if wording.is_date(start):
        return f"{wording.moment(start)} to {wording.moment(end)}"
    write = wording.clock if 60 <= end < 1e8 else wording.moment
    return f"{write(start)} to {write(end)} on the test's own clock"


def _css_string(text: str) -> Markup:
    """In a style sheet, where HTML's escapes mean nothing."""
    return Markup('"' + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + '"')


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_FOLDER / "templates", _FOLDER / "static"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters["css_string"] = _css_string
    environment.globals |= {
        "say": wording,
        "sentences": sentences,
        "rasters": rasters,
        "icl_curve": icl_curve,
        "model_in_words": model_in_words,
        "version": flawmap.__version__,
    }
    return environment.get_template("report.html")
