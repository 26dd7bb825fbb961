"""Describes and grades every zone of a partition."""

from dataclasses import dataclass, replace
from typing import Any

from flawmap.arrays import Ints
from flawmap.grading.emissions import Emissions, read_emissions
from flawmap.grading.grader import Grader
from flawmap.grading.load.loading import Loading
from flawmap.grading.load.plots import draw_plots
from flawmap.results.fit import Cells
from flawmap.results.partition import Partition
from flawmap.results.reclustering import LoadPlots, ZoneRecord
from flawmap.tracking.footprints import background_shares, claimed_cells, forget_before_detection
from flawmap.tracking.history import History
from flawmap.tracking.identity import Known
from flawmap.tracking.records import describe


@dataclass(frozen=True)
class Assessment:
    records: list[ZoneRecord]
    activity_edges: list[float]
    activity: list[int]
    plots: LoadPlots | None
    warnings: list[str]
    t: float | None  # s; of the latest event or load sample


def assess_zones(
    history: History,
    partition: Partition,
    cells: Cells,
    cell_zones: Ints,
    listed: list[Known],
    grader: Grader,
    loading: Loading | None,
) -> Assessment:
    """`listed` has what is remembered of each zone, and is brought up to date."""
    groups = claimed_cells(partition, cells, cell_zones)
    emissions = read_emissions(history, groups, len(listed), loading, grader.thresholds)
    shares = background_shares(partition, len(listed))
    timeline, shares = forget_before_detection(emissions.timeline, partition, shares)
    standing = [grader.standing(zone) for zone in listed]
    emissions = replace(
        emissions, timeline=timeline, background_shares=shares, previous=standing, zones=True
    )

    described = describe(timeline, emissions.series)
    warnings, plots = timeline.warnings(), None
    if windows := emissions.windows:
        warnings += windows.warnings(timeline)
        plots = draw_plots(windows.loading, timeline, windows.plot_times)
        _add_load_figures(described, listed, emissions)
    features = [fields["features"] for fields in described]
    verdicts = grader.grade(emissions, listed, features, history.n)

    edges, activity = timeline.activity()
    records = [
        ZoneRecord(
            zone.id, verdict.grade, verdict.reason, activity=bars, worst_grade=zone.worst, **fields
        )
        for zone, verdict, bars, fields in zip(listed, verdicts, activity, described, strict=False)
    ]
    return Assessment(records, edges, activity[-1], plots, warnings, _latest_time(emissions))


def _add_load_figures(
    described: list[dict[str, Any]], listed: list[Known], emissions: Emissions
) -> None:
    loading = emissions.loading
    for fields, series in zip(described, emissions.series, strict=True):
        onset = fields.get("onset_t") if loading.timed else series.onset_n
        fields["onset_load"] = None if onset is None else loading.reading_at(onset)
    if not emissions.under_load:
        return

    _forget_first_cycles(listed, loading)
    holds, reloads = emissions.holds, emissions.reloads
    trends = emissions.rises.trends().tolist() if emissions.rises else None
    for row, (fields, zone) in enumerate(zip(described, listed, strict=True)):
        features = fields["features"]
        # Old events are kept too coarsely to show an old reload, so its ratio is remembered.
        if reloads and row in reloads.onsets:
            zone.felicity_ratio = reloads.onsets[row][-1].felicity_ratio
        if zone.felicity_ratio is not None:
            fields["felicity_ratio"] = features["felicity_ratio"] = zone.felicity_ratio
        if holds:
            held, total = float(holds.events[row]), float(emissions.cumulative.counts[row, -1])
            fields["hold_events"], features["hold_share"] = round(held), held / max(total, 1)
        if trends:
            features["load_trend"] = trends[row]


def _forget_first_cycles(listed: list[Known], loading: Loading) -> None:
    """What was found in a reload or a hold does not stand if that proves to be a fatigue cycle."""
    cycles = [span for span in loading.spans if span.repeated]
    for zone in listed:
        if zone.finding and any(span.start < zone.finding[0] <= span.end for span in cycles):
            zone.finding = zone.felicity_ratio = None


def _latest_time(emissions: Emissions) -> float | None:
    end = emissions.end
    if end is None or not emissions.windows:
        return end
    loading = emissions.loading
    same_clock = loading.timed and loading.overlaps(emissions.timeline.wall[0], end)
    return max(end, loading.end) if same_clock else end
