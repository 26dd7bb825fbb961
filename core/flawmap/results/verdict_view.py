"""The part of /clusters that says whether anything is there, and how sure that is."""

from dataclasses import asdict

from flawmap.results.fit import BACKGROUND
from flawmap.results.judgement import Judgement
from flawmap.results.model_set import ModelSet
from flawmap.results.partition import Partition
from flawmap.results.plain import View, fields_of
from flawmap.results.reclustering import Reclustering

_UNTESTED = "The events have not been tested yet."


def verdict_view(reclustering: Reclustering | None, model_set: ModelSet | None, k: int = 0) -> View:
    """`k` is ICL's best among the models of `model_set`."""
    judgement, components = Judgement(), []
    if reclustering is not None and model_set is not None:
        judgement = reclustering.judgement
        model = Partition.of(model_set, k, reclustering.frame, reclustering.row_ids)
        for row, zone in enumerate(model.row_zones[1:].tolist(), 1):
            components.append(
                model.shape([row]).plain() | {"cluster": None if zone == BACKGROUND else zone}
            )
    return {
        "verdict": "flaws"
        if reclustering and reclustering.zones and model_set
        else judgement.verdict,
        "verdict_reason": judgement.reason or _UNTESTED,
        "suspects": [asdict(suspect) for suspect in judgement.suspects],
        "sensitivity": judgement.sensitivity and asdict(judgement.sensitivity),
        "components": components,
        "excluded": {"count": judgement.excluded, "counts": judgement.excluded_by_area},
        **_findings_view(reclustering),
    }


def _findings_view(reclustering: Reclustering | None) -> View:
    if reclustering is None:
        lists: View = {"findings": [], "hidden_clusters": [], "hidden_findings": []}
        excluded = {"events": 0, "hits": 0}
        return {"grade": None, "worst_grade": None, **lists, "excluded_by_time": excluded}
    return {
        "grade": reclustering.grade,
        "worst_grade": reclustering.worst_grade,
        "findings": [fields_of(finding) for finding in reclustering.findings],
        "hidden_clusters": [
            fields_of(zone) | {"mean": list(zone.mean)} for zone in reclustering.hidden_zones
        ],
        "hidden_findings": [fields_of(finding) for finding in reclustering.hidden_findings],
        "excluded_by_time": {
            "events": reclustering.judgement.excluded_by_time,
            "hits": reclustering.hit_report.excluded,
        },
    }
