"""A warm-start refit between two searches: one step of CEM from each model of the last search."""

import math
from dataclasses import replace

import numpy as np

from flawmap.detection.additions import SCAN_REACH, add_new_sources
from flawmap.detection.conclusion import with_zones, zones_of_cells, zones_of_rows
from flawmap.detection.location_error import join_unresolved
from flawmap.detection.summary import Summary
from flawmap.detection.zones import Zones
from flawmap.mixture.sample import Mixture, Sample
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.judgement import Evidence
from flawmap.results.model_set import ModelSet


def refit(searched: Fit, summary: Summary) -> Fit | None:
    """The zones of an earlier search, on all the events. None if only a search will do."""
    if searched.judgement.ground_weight is not None:  # background components are cut anew each time
        return None
    sample = Sample(summary.cells(), searched.frame, summary.settings)
    earlier, best_k = searched.model_set, searched.best_k
    models = {k: sample.cem(earlier.rows[earlier.span(k)], 1) for k in earlier.ks}
    if any(model.log_likelihood == -math.inf for model in models.values()):
        return None
    rows = np.concatenate([model.rows for model in models.values()])
    model_set = ModelSet(earlier.ks, rows, summary.n, summary.n - round(sample.n))
    if model_set.best_k(searched.frame, summary.settings) != best_k:
        return None

    zones = _same_zones(searched, sample, models[best_k])
    if summary.settings.background:
        add_new_sources(zones, summary.detector.new_sources())
    join_unresolved(zones)
    zones.number_by_size()
    if zones.count != searched.row_zones.max() + 1:
        return None
    return replace(
        searched,
        model_set=model_set,
        row_zones=zones_of_rows(zones, {k: model.labels for k, model in models.items()}, best_k),
        cell_zones=zones_of_cells(zones),
        judgement=with_zones(searched.judgement, zones),
    )


def _same_zones(searched: Fit, sample: Sample, model: Mixture) -> Zones:
    """Those that the search found in its mixture and by its scan, with their evidence."""

    def evidence_of(zone: int) -> Evidence | None:
        return None if zone == BACKGROUND else searched.judgement.support_of(zone).evidence

    row_zones = searched.row_zones[searched.model_set.span(model.k)].copy()
    zones = Zones(sample, model.rows, row_zones, [*map(evidence_of, row_zones)], model.labels)
    added_zones = searched.row_zones[len(searched.model_set.rows) :]
    for addition, zone in zip(searched.judgement.additions, added_zones, strict=True):
        if addition.by == "scan":
            zones.add("scan", addition.row, SCAN_REACH, evidence_of(zone))
    return zones
