"""From a model for every K to zones and a verdict."""

from dataclasses import replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.additions import Zones, add_scanned, add_watched
from flawmap.detection.background_components import tiled
from flawmap.detection.change_detection import MOST_SOURCES, ChangeDetector
from flawmap.detection.outline import Outline, is_even, outline_of
from flawmap.detection.selection import Standing, judge_model
from flawmap.detection.sensitivity import sensitivity_of
from flawmap.detection.verdict import suspects_among, verdict_on
from flawmap.mixture.framing import Layout
from flawmap.mixture.planar import EVENTS
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import pooled
from flawmap.results.fit import BACKGROUND, Cells, Fit
from flawmap.results.frame import Frame
from flawmap.results.judgement import Addition, Judgement
from flawmap.results.model_set import COLUMNS, COUNT, WEIGHT, ModelSet

MINOR_BACKGROUND = 0.2  # of the events; less is the tails of the zones, and needs no tiles


def conclude(
    cells: Cells,
    layout: Layout,
    sample: Sample,
    watch: ChangeDetector,
    models: ModelSet,
    method: str,
    best_k: int | None,
) -> Fit:
    frame, settings, n = sample.frame, sample.settings, round(cells.counts.sum())
    rows = np.array(models.rows, dtype=np.float64, order="C").reshape(-1, COLUMNS)
    model_set = ModelSet(models.ks, rows, n, n - round(sample.n))
    labels = {k: sample.assign(rows[model_set.span(k)]) for k in model_set.ks}
    if best_k is None:
        best_k = model_set.best_k(frame, settings)

    zones, judgement, clipped = _judge(
        sample, watch, rows[model_set.span(best_k)], labels[best_k], n - cells.excluded_by_time
    )
    cell_zones, row_zones = zones_of_cells_and_rows(zones, len(cells.counts), labels, best_k)

    warnings = [
        f"{count:,} events at exactly ({x:.10g}, {y:.10g}) are taken as unlocated, not as a zone"
        for (x, y), count in zip(layout.frame.unlocated, layout.unlocated_events, strict=True)
    ]
    if clipped:
        warnings.append(
            f"{clipped:,} events lie in lines on the outermost x or y, as at the edge of a "
            "locator's search box; they are counted as background"
        )
    if len(watch.sources) == MOST_SOURCES:
        warnings.append(f"{MOST_SOURCES} sources have woken, so a further one will be seen late")
    if best_k < settings.ks.start:
        warnings.append(f"the events support only K = {best_k}, below k_min = {settings.k_min}")
    elif best_k == settings.most_k and len(settings.ks) > 1:
        warnings.append(f"K = {best_k} is k_max, so there may be more zones; try a higher k_max")
    judgement = with_exclusions(replace(judgement, searched_n=n), frame, cells)
    return Fit(method, frame, model_set, best_k, row_zones, cell_zones, warnings, judgement)


def zones_of_cells_and_rows(
    zones: Zones, cells: int, labels: dict[int, Ints], best_k: int
) -> tuple[Ints, Ints]:
    """As a fit has them. `labels` gives, for each K, the row of each of the sample's cells."""
    sample_zones, events = zones.row_zones[zones.labels], zones.sample.table[EVENTS]
    row_zones = [
        zones.row_zones[: k + 1] if k == best_k else _majority_zones(own, k, sample_zones, events)
        for k, own in labels.items()
    ]
    cell_zones = np.full(cells, BACKGROUND, dtype=np.int64)
    cell_zones[zones.sample.cell_indices] = sample_zones
    return cell_zones, np.concatenate([*row_zones, zones.row_zones[best_k + 1 :]])


def with_exclusions(judgement: Judgement, frame: Frame, cells: Cells) -> Judgement:
    judgement = replace(judgement, excluded_by_time=cells.excluded_by_time)
    inside = [frame.encloses(polygon, cells.centroids) for polygon in frame.excluded]
    if not inside:
        return judgement
    counts = [round(cells.counts[chosen].sum()) for chosen in (np.any(inside, axis=0), *inside)]
    return replace(judgement, excluded=counts[0], excluded_by_area=counts[1:])


def _judge(
    sample: Sample, watch: ChangeDetector, rows: Floats, labels: Ints, n: int
) -> tuple[Zones, Judgement, int]:
    """Also gives the number of events that a locator has clipped."""
    outline = outline_of(sample)
    zones, standing, clipped = _mixture_zones(sample, outline, rows, labels)
    doubts = [(pooled(standing.rows[ks], sample.frame), seen) for ks, seen in standing.doubts]
    ground_weight = float(zones.rows[0, WEIGHT]) if zones.additions else None
    if sample.settings.background:
        doubts += add_scanned(zones, standing.flanks, ~clipped)
        add_watched(zones, watch.sources)
    count = zones.number_by_size()
    suspects = suspects_among(zones, doubts)
    verdict, reason = verdict_on(sample, outline, ~clipped, count, len(suspects), n)
    sensitivity = sensitivity_of(standing.flanks, watch) if verdict else None
    judgement = Judgement(
        verdict, reason, suspects, sensitivity, 0, [], zones.additions, ground_weight, n
    )
    return zones, judgement, round(float(sample.table[EVENTS] @ clipped))


def _mixture_zones(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints
) -> tuple[Zones, Standing, Bools]:
    """The zones of ICL's model, or of that model with tiles if they find more."""
    judged, judged_labels, settings = rows, labels, sample.settings
    if rows[0, COUNT] > MINOR_BACKGROUND * sample.n and not is_even(sample, outline, labels == 0):
        finer = tiled(
            sample, rows, (labels == 0) & outline.in_bulk, settings.most_k - len(rows) + 1
        )
        if finer is not None:
            judged, judged_labels = finer, sample.assign(finer)
    standing = judge_model(sample, outline, judged, judged_labels)
    row_zones = np.full(len(judged), BACKGROUND, dtype=np.int64)
    for zone, members in enumerate(standing.zones):
        row_zones[members] = zone
    clipped = standing.clipped[judged_labels]
    if (row_zones[len(rows) :] == BACKGROUND).all():
        return Zones(sample, rows, row_zones[: len(rows)], labels), standing, clipped
    # ICL's Gaussians keep their own tallies, so a tile counts only what it takes from the rest.
    kept = np.where(row_zones[labels] != BACKGROUND, labels, judged_labels)
    judged = judged.copy()
    judged[:, COUNT] = np.bincount(kept, sample.table[EVENTS], len(judged))
    tiles = [Addition("scan", row) for row in judged[len(rows) :]]
    return Zones(sample, judged, row_zones, kept, tiles), standing, clipped


def _majority_zones(labels: Ints, k: int, zones: Ints, events: Floats) -> Ints:
    """Per row of another model, the zone that holds most of its events, or the background."""
    width = int(zones.max(initial=BACKGROUND)) + 2
    shared = np.bincount(labels * width + (zones + 1), events, (k + 1) * width)
    majority: Ints = shared.reshape(k + 1, width).argmax(1) - 1
    majority[0] = BACKGROUND
    return majority
