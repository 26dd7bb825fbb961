"""The part of /clusters that says whether anything is there, and how sure that is."""

from dataclasses import asdict
from typing import Any

from flawmap.results.fit import BACKGROUND
from flawmap.results.judgement import Judgement
from flawmap.results.model_set import ModelSet
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Reclustering

_UNTESTED = "The events have not been tested yet."


def verdict_view(
    reclustering: Reclustering | None, model_set: ModelSet | None, k: int = 0
) -> dict[str, Any]:
    """`k` is ICL's best among the models of `bank`."""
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
    }
