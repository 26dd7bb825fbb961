"""Describes and grades every zone of a timeline, by the load where there is one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.grader import Case, Grader
from flawmap.grading.load.cumulative_counts import CumulativeCounts
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.plots import draw_plots
from flawmap.grading.load.response import SWINGS, Answer, LoadResponse
from flawmap.results.reclustering import LoadPlots, ZoneRecord
from flawmap.tracking.history_loops import HIGH
from flawmap.tracking.identity import Known
from flawmap.tracking.records import describe
from flawmap.tracking.time_series import TimeSeries, time_series_of
from flawmap.tracking.timeline import Timeline


@dataclass(frozen=True)
class Assessment:
    records: list[ZoneRecord]
    activity_edges: list[float]
    activity: list[int]
    plots: LoadPlots | None
    warnings: list[str]
    t: float | None


def assess(
    timeline: Timeline,
    shares: Floats,
    listed: list[Known],
    grader: Grader,
    response: LoadResponse | None,
    n: int,
) -> Assessment:
    """`shares` are those of `background_shares`. Notes in `listed` what is to be remembered."""
    standing = [grader.standing(known) for known in listed]
    critical = [grade == "critical" for grade in standing]
    all_series = time_series_of(timeline, shares, critical)
    now = float(timeline.slots[timeline.trusted][-1, HIGH]) if timeline.timed else None
    answers: list[Answer | None] = [None] * len(listed)
    unread: list[tuple[list[TimeSeries], str]] = []
    warnings, plots = timeline.warnings(), None
    if response:
        loading = response.loading
        warnings += response.warnings(timeline)
        plots = draw_plots(loading, timeline, response.plot_times)
        if listed and response.can_grade(timeline):
            settled = [grade == "minor" for grade in standing]
            answers[:] = response.answers(CumulativeCounts(timeline, shares), settled)
            unread = list(_unread_courses(timeline, shares, critical, response))
            _forget_first_cycles(listed, loading)
        elif loading.spans[-1].kind == "cycles":
            all_series = [replace(series, swings=True) for series in all_series]
        if now is not None and loading.timed and loading.overlaps(timeline.wall[0], now):
            now = max(now, loading.end)

    edges, activity = timeline.activity()
    records = []
    for zone, fields in enumerate(describe(timeline, all_series)):
        known, series, answer = listed[zone], all_series[zone], answers[zone]
        if response:
            fields["onset_load"] = _onset_load(response.loading, series, fields.get("onset_t"))
        if answer:
            _add_answer(fields, known, answer)
        stretches = [(stretch[zone], load) for stretch, load in unread]
        grade, reason = grader.grade(known, Case(series, fields["features"], answer, stretches), n)
        fields |= {"activity": activity[zone], "worst_grade": known.worst}
        records.append(ZoneRecord(known.id, grade, reason, **fields))
    return Assessment(records, edges, activity[-1], plots, warnings, now)


def _unread_courses(
    timeline: Timeline, shares: Floats, critical: list[bool], response: LoadResponse
) -> Iterator[tuple[list[TimeSeries], str]]:
    for start, end, load in response.unread(timeline.wall[-1]):
        if stretch := timeline.during(start, end):
            all_series = time_series_of(stretch, shares, critical)
            yield [replace(series, swings=load == SWINGS) for series in all_series], load


def _forget_first_cycles(listed: list[Known], loading: Loading) -> None:
    """What was found in a reload or a hold does not stand if that proves to be a fatigue cycle."""
    for span in loading.spans:
        for zone in listed * span.repeated:
            if zone.finding and span.start < zone.finding[0] <= span.end:
                zone.finding = zone.felicity_ratio = None


def _onset_load(loading: Loading, series: TimeSeries, onset_t: float | None) -> float | None:
    onset = onset_t if loading.timed else series.onset_n
    if onset is None or not loading.overlaps(onset, onset):
        return None
    return float(loading.at(np.array(onset))) * loading.trace.scale


def _add_answer(fields: dict[str, Any], known: Known, answer: Answer) -> None:
    # Old events are kept too coarsely to show an old reload, so its ratio is remembered.
    if answer.felicity_ratio is not None:
        known.felicity_ratio = answer.felicity_ratio
    if known.felicity_ratio is not None:
        fields["felicity_ratio"] = fields["features"]["felicity_ratio"] = known.felicity_ratio
    fields["hold_events"] = answer.hold_events
    fields["features"] |= answer.features
