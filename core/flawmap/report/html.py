"""A test's record as one HTML file. It has no script and loads nothing, so it keeps."""

import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

import flawmap
from flawmap.report import figures, wording
from flawmap.report.drawing import Drawing
from flawmap.report.map import zone_map
from flawmap.report.settings_in_words import in_words
from flawmap.results import views
from flawmap.results.model_set import ModelSet
from flawmap.results.reclustering import Reclustering
from flawmap.results.views import View
from flawmap.settings.stream import StreamSettings

_FOLDER = Path(__file__).parent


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


def file_report(
    clusters: View,
    settings: StreamSettings,
    reclustering: Reclustering,
    drawing: Drawing | None = None,
) -> str:
    """Of a file, whose `clusters` has its own counts and warnings."""
    record = Record(clusters, views.alerts_view(reclustering)["alerts"], drawing=drawing)
    return render_report(record, settings, reclustering, reclustering.model_set)


def render_report(
    record: Record,
    settings: StreamSettings,
    reclustering: Reclustering | None,
    model_set: ModelSet | None,
) -> str:
    clusters, given = record.clusters, settings.model_dump(mode="json")
    activity, load = (
        views.activity_view(reclustering),
        views.load_view(reclustering.load if reclustering else None, reclustering),
    )
    zones = sorted(clusters["clusters"], key=lambda z: (wording.GRADES.index(z["grade"]), z["id"]))
    density = views.density_view(settings, reclustering)
    return _template().render(
        **vars(record),
        settings=given,
        zones=zones,
        activity=activity,
        load=load,
        period=_period(activity, load),
        alarms=[a for a in record.alerts if a["alarm"] or a["acknowledged"]],
        map=zone_map(given, clusters, zones, density, record.drawing),
        icl=views.icl_view(settings, reclustering, model_set),
        in_words=in_words(given, record.by_examples),
        now=time.time() if record.printed_at is None else record.printed_at,
    )


def _period(activity: View, load: View) -> str:
    times = [*activity["edges"], *load["t"]] if load["timed"] else []
    if not times:
        return ""
    if wording.is_date(min(times)):
        return f"{wording.moment(min(times))} to {wording.moment(max(times))}"
    write = wording.clock if 60 <= max(times) < 1e8 else wording.moment
    return f"{write(min(times))} to {write(max(times))} on the test's own clock"


def _css_string(text: str) -> Markup:
    """In a style sheet, where HTML's escapes mean nothing."""
    return Markup('"' + "".join(c if c.isalnum() else f"\\{ord(c):06x}" for c in text) + '"')


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters["css_string"] = _css_string
    shared = {"say": wording, "figures": figures, "version": flawmap.__version__}
    return environment.get_template("report.html", globals=shared)
