"""From a model for every K to zones and a verdict. `conclude` lists the stages in order."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection.additions import add_faint_patches, add_new_sources
from flawmap.detection.background_components import with_background_components
from flawmap.detection.change_detection import MOST_SOURCES
from flawmap.detection.location_error import join_unresolved, supports_of
from flawmap.detection.outline import Outline, outline_of
from flawmap.detection.selection import Selection, select_zones
from flawmap.detection.sensitivity import sensitivity_of
from flawmap.detection.summary import Summary
from flawmap.detection.verdict import suspects_among, verdict_on
from flawmap.detection.zones import Zones
from flawmap.mixture.framing import Layout
from flawmap.mixture.planar import EVENTS
from flawmap.mixture.sample import Sample
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.judgement import Addition, Evidence, Judgement
from flawmap.results.model_set import COLUMNS, COUNT, WEIGHT, ModelSet


def conclude(
    summary: Summary,
    layout: Layout,
    sample: Sample,
    models: ModelSet,
    method: str,
    best_k: int | None = None,
) -> Fit:
    # 1. Tally every model on the events, and choose one by ICL.
    rows = np.array(models.rows, dtype=np.float64, order="C").reshape(-1, COLUMNS)
    model_set = ModelSet(models.ks, rows, summary.n, summary.n - round(sample.n))
    labels = {k: sample.assign(rows[model_set.span(k)]) for k in model_set.ks}
    if best_k is None:
        best_k = model_set.best_k(sample.frame, sample.settings)

    # 2. Test its Gaussians against the background, and group them into zones.
    outline = outline_of(sample)
    zones, selection = _mixture_zones(sample, outline, rows[model_set.span(best_k)], labels[best_k])
    background_weight = float(zones.rows[0, WEIGHT]) if zones.additions else None

    # 3. Add what the mixture lacks: faint patches, and places that have grown busier.
    doubts = list(selection.doubts)
    if sample.settings.background:
        doubts += add_faint_patches(zones, selection)
        add_new_sources(zones, summary.detector.new_sources())

    # 4. Join the zones that the events' location errors cannot tell apart.
    join_unresolved(zones)
    zones.number_by_size()

    # 5. Give the verdict.
    suspects = suspects_among(zones, doubts)
    verdict, reason = verdict_on(
        sample,
        outline,
        usable=~selection.clipped,
        zones=zones.count,
        suspects=len(suspects),
        n=summary.n - summary.excluded,
        chance=summary.location_chance,
    )
    judgement = Judgement(
        verdict=verdict,
        reason=reason,
        suspects=suspects,
        sensitivity=sensitivity_of(selection.background, summary.detector) if verdict else None,
        ground_weight=background_weight,
        searched_n=summary.n,
    )
    return Fit(
        method=method,
        frame=sample.frame,
        model_set=model_set,
        best_k=best_k,
        row_zones=zones_of_rows(zones, labels, best_k),
        cell_zones=zones_of_cells(zones),
        warnings=_warnings(summary, layout, selection, best_k),
        judgement=with_zones(judgement, zones),
    )


def zones_of_rows(zones: Zones, labels: dict[int, Ints], best_k: int) -> Ints:
    """For every model's rows, then the additions. `labels` gives each cell's row, for each K."""
    cell_zones, events = zones.cell_zones, zones.sample.table[EVENTS]
    of_models = [
        zones.row_zones[: k + 1] if k == best_k else _majority_zones(cell_zones, events, own, k)
        for k, own in labels.items()
    ]
    return np.concatenate([*of_models, zones.row_zones[best_k + 1 :]])


def zones_of_cells(zones: Zones) -> Ints:
    """For all the summary's cells, of which the sample has only those that its frame covers."""
    cell_zones = np.full(len(zones.sample.cells.counts), BACKGROUND, dtype=np.int64)
    cell_zones[zones.sample.cell_indices] = zones.cell_zones
    return cell_zones


def with_zones(judgement: Judgement, zones: Zones) -> Judgement:
    """With the parts that change at every reclustering, and not only at a search."""
    frame, cells = zones.sample.frame, zones.sample.cells
    in_areas = [frame.encloses(polygon, cells.centroids) for polygon in frame.excluded]
    return replace(
        judgement,
        additions=zones.additions,
        supports=supports_of(zones),
        excluded=round(cells.counts[frame.excludes(cells.centroids)].sum()),
        excluded_by_area=[round(cells.counts[inside].sum()) for inside in in_areas],
        excluded_by_time=cells.excluded_by_time,
    )


def _mixture_zones(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints
) -> tuple[Zones, Selection]:
    """The zones of ICL's model. Its background components are kept only if one is in a zone."""
    tested, tested_labels = rows, labels
    if (extended := with_background_components(sample, outline, rows, labels)) is not None:
        tested, tested_labels = extended, sample.assign(extended)
    selection = select_zones(sample, outline, tested, tested_labels)

    row_zones = np.full(len(tested), BACKGROUND, dtype=np.int64)
    for zone, concentration in enumerate(selection.zones):
        row_zones[concentration.members] = zone
    evidence: list[Evidence | None] = [
        None if zone == BACKGROUND else selection.zones[zone].evidence for zone in row_zones
    ]
    own = len(rows)
    if (row_zones[own:] == BACKGROUND).all():
        return Zones(sample, rows, row_zones[:own], evidence[:own], labels), selection

    # ICL's Gaussians keep their tallies, so a component counts only what it takes from the rest.
    labels = np.where(row_zones[labels] != BACKGROUND, labels, tested_labels)
    tested[:, COUNT] = np.bincount(labels, sample.table[EVENTS], len(tested))
    additions = [Addition("scan", row) for row in tested[own:]]
    return Zones(sample, tested, row_zones, evidence, labels, additions), selection


def _majority_zones(cell_zones: Ints, events: Floats, labels: Ints, k: int) -> Ints:
    """Per row of another model, the zone that holds most of its events, or the background."""
    width = int(cell_zones.max(initial=BACKGROUND)) + 2
    shared = np.bincount(labels * width + cell_zones + 1, events, (k + 1) * width)
    majority: Ints = shared.reshape(k + 1, width).argmax(1) - 1
    majority[0] = BACKGROUND
    return majority


def _warnings(summary: Summary, layout: Layout, selection: Selection, best_k: int) -> list[str]:
    settings = summary.settings
    warnings = [
        f"{count:,} events at exactly ({x:.10g}, {y:.10g}) are taken as unlocated, not as a zone"
        for (x, y), count in zip(layout.frame.unlocated, layout.unlocated_events, strict=True)
    ]
    if clipped := round(selection.background.sample.table[EVENTS] @ selection.clipped):
        warnings.append(
            f"{clipped:,} events lie in lines on the outermost x or y, as at the edge of a "
            "locator's search box; they are counted as background"
        )
    if summary.news == MOST_SOURCES:
        warnings.append(
            f"{MOST_SOURCES} new sources have been found, so a further one will be seen late"
        )
    if best_k < settings.ks.start:
        warnings.append(f"the events support only K = {best_k}, below k_min = {settings.k_min}")
    elif best_k == settings.most_k and len(settings.ks) > 1:
        warnings.append(f"K = {best_k} is k_max, so there may be more zones; try a higher k_max")
    return warnings
