"""The part of /clusters that says whether anything is there, and how sure that is."""

from dataclasses import asdict
from typing import Any

from flawmap.model.bank import Bank
from flawmap.model.fit import BACKGROUND
from flawmap.model.judgement import Judgement
from flawmap.model.partition import Partition
from flawmap.model.review import Review

_UNTESTED = "The events have not been tested yet."


def verdict_view(review: Review | None, bank: Bank | None, k: int = 0) -> dict[str, Any]:
    """`k` is ICL's best among the models of `bank`."""
    judgement, components = Judgement(), []
    if review is not None and bank is not None:
        judgement = review.judgement
        model = Partition.of(bank, k, review.frame, review.row_ids)
        for row, zone in enumerate(model.row_zones[1:].tolist(), 1):
            components.append(
                model.shape([row]).plain() | {"cluster": None if zone == BACKGROUND else zone}
            )
    return {
        "verdict": "flaws" if review and review.zones and bank else judgement.verdict,
        "verdict_reason": judgement.reason or _UNTESTED,
        "suspects": [asdict(suspect) for suspect in judgement.suspects],
        "sensitivity": judgement.sensitivity and asdict(judgement.sensitivity),
        "components": components,
        "excluded": {"count": judgement.excluded, "counts": judgement.excluded_by_area},
    }
