"""From a fit to a result in which each zone has its id, its grade and its alerts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flawmap.detection.summary import Summary
from flawmap.grading.assessment import Assessment, assess_zones
from flawmap.grading.classifier import GradedExample
from flawmap.grading.findings.memory import FindingMemory
from flawmap.grading.grader import Grader
from flawmap.grading.load.loading import Loading
from flawmap.results.fit import BACKGROUND, Cells, Fit
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Density, Reclustering
from flawmap.settings.grading import GradeRules
from flawmap.tracking.alerts import raise_alerts
from flawmap.tracking.density import draw_density
from flawmap.tracking.hidden_zones import forget_excluded_findings, mark_hidden
from flawmap.tracking.history import History
from flawmap.tracking.identity import Known, Register, match_zones, renew_landmarks


@dataclass(frozen=True)
class GradedZones:
    result: Reclustering  # without findings or memory
    cells: Cells
    known: list[Known]  # what is remembered of each zone


def graded_zones(
    summary: Summary,
    history: History,
    fit: Fit,
    loading: Loading | None,
    rules: GradeRules,
    examples: Sequence[GradedExample],
    register: Register,
    remembered: FindingMemory,
) -> GradedZones:
    """Brings `register` up to date."""
    cells, settings, n = summary.cells(), summary.settings, history.n
    if fit.model_set.n != n or len(fit.cell_zones) != len(cells.counts):
        raise ValueError(f"the fit is not of this stream's {n} events")
    partition = Partition.of_fit(fit)
    count = int(max(fit.row_zones.max(), fit.cell_zones.max(initial=BACKGROUND))) + 1
    counts = np.bincount(fit.cell_zones + 1, cells.counts, minlength=count + 1)[1:].astype(float)

    match = match_zones(register, partition, counts)
    new_spans = remembered.new_spans(settings)
    has_lost_events = bool(new_spans) and cells.excluded_by_time > remembered.excluded_events
    remembered.excluded_events = cells.excluded_by_time
    hidden = mark_hidden(register, match, fit.frame, settings, has_lost_events)
    forget_excluded_findings(match.listed, counts, new_spans)
    renew_landmarks(register, match, partition, cells, fit.cell_zones, counts)

    grader = Grader(rules, examples, register.standard)
    register.standard = grader.standard
    assessed, density = Assessment([], [], [], None, [], None), Density.empty()
    if n:
        listed = match.listed
        assessed = assess_zones(history, partition, cells, fit.cell_zones, listed, grader, loading)
        density = draw_density(cells, partition)
    records = [
        replace(record, **vars(fit.judgement.support_of(zone)))
        for zone, record in enumerate(assessed.records)
    ]

    ids = np.array([*(zone.id for zone in match.listed), BACKGROUND], dtype=np.int64)
    result = Reclustering(
        method=fit.method,
        frame=fit.frame,
        model_set=fit.model_set,
        best_k=fit.best_k,
        row_ids=ids[fit.row_zones],
        zones=records,
        activity_edges=assessed.activity_edges,
        density=density,
        warnings=[*fit.warnings, *history.corrector.warnings(), *assessed.warnings],
        alerts=raise_alerts(register, match, records, assessed.t, n),
        memory={},
        t=assessed.t,
        load=loading.curve() if loading else None,
        load_plots=assessed.plots,
        judgement=fit.judgement,
        activity=assessed.activity,
        hosts={merged: host for merged, host in match.hosts.items() if host is not None},
        hidden_zones=hidden,
    )
    return GradedZones(result, cells, match.listed)
