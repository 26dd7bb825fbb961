"""Reclustering between two searches: a step of CEM for every K, from the last search's models."""

import math
from dataclasses import replace

import numpy as np

from flawmap.detection.additions import SCAN_REACH, Zones, add_watched
from flawmap.detection.conclusion import with_exclusions, zones_of_cells_and_rows
from flawmap.detection.summary import Summary
from flawmap.mixture.sample import Sample
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.model_set import ModelSet


def refit(searched: Fit, summary: Summary) -> Fit | None:
    """The zones of an earlier search, on all the events. None if only a search will do."""
    settings, cells, judgement = summary.settings, summary.cells(), searched.judgement
    if judgement.ground_weight is not None:  # tiles, which are cut anew each time
        return None
    sample, earlier = Sample(cells, searched.frame, settings), searched.model_set
    models = {k: sample.cem(earlier.rows[earlier.span(k)], 1) for k in earlier.ks}
    if any(model.log_likelihood == -math.inf for model in models.values()):
        return None
    rows = np.concatenate([model.rows for model in models.values()])
    model_set, k = (
        ModelSet(earlier.ks, rows, summary.n, summary.n - round(sample.n)),
        searched.best_k,
    )
    if model_set.best_k(searched.frame, settings) != k:
        return None

    ranks = np.unique(
        np.r_[BACKGROUND, searched.row_zones[model_set.span(k)]], return_inverse=True
    )[1]
    zones = Zones(sample, models[k].rows, ranks[1:] - 1, models[k].labels)
    for addition in judgement.additions:
        if addition.by == "scan":
            zones.add("scan", addition.row, SCAN_REACH)
    if settings.background:
        add_watched(zones, summary.detector.sources)
    if zones.number_by_size() != searched.row_zones.max() + 1:
        return None
    labels = {k: model.labels for k, model in models.items()}
    cell_zones, row_zones = zones_of_cells_and_rows(zones, len(cells.counts), labels, k)
    judgement = with_exclusions(replace(judgement, additions=zones.additions), sample.frame, cells)
    return replace(
        searched,
        model_set=model_set,
        row_zones=row_zones,
        cell_zones=cell_zones,
        judgement=judgement,
    )
