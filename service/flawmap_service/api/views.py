"""The selector: a review and the running tallies, as the answers that users read.

The service and `flawmap cluster` share these, so both give the same shapes (see `api.schemas`).
"""

from typing import Any

import numpy as np

from flawmap.model.bank import Bank
from flawmap.model.partition import Partition, Shape
from flawmap.model.review import Alert, Review, ZoneRecord
from flawmap_service.settings.globe import off_plane
from flawmap_service.settings.stream import StreamSettings

View = dict[str, Any]


def select(settings: StreamSettings, review: Review, bank: Bank) -> Partition:
    """The partition of the best K.

    `bank` is the review's, or what the online workers have made of it. Until they add an event
    the review's own choice stands, which lets a criterion other than ICL decide for a file.
    """
    unmoved = bank.n == review.bank.n
    k = review.best_k if unmoved else bank.best_k(review.frame, settings.core())
    return Partition.of(bank, k, review.frame, review.row_ids)


def clusters_view(
    stream: str, accepted: int, settings: StreamSettings, review: Review | None, bank: Bank | None
) -> View:
    view: View = {"stream": stream, "status": "warming_up", "stale": False, "accepted": accepted}
    if review is None or bank is None:
        nothing = {"count": 0, "weight": 0.0}
        empty: View = {"n": 0, "k": 0, "icl": None, "last_recluster": None, "clusters": []}
        return view | empty | {"background": nothing, "warnings": []}
    partition = select(settings, review, bank)
    k = len(partition.rows) - 1
    records = {record.id: record for record in review.zones}
    clusters = [
        _cluster_view(partition, members, records[zone])
        for zone, members in sorted(partition.members().items())
    ]
    view |= {
        "status": "ready",
        "n": bank.n,
        "k": k,
        "icl": float(bank.icl(review.frame, settings.core())[bank.ks.index(k)]),
        "last_recluster": {"n": review.bank.n, "method": review.method},
        "clusters": clusters,
        "background": {
            "count": bank.n - sum(cluster["count"] for cluster in clusters),
            "weight": max(0.0, 1 - sum(cluster["weight"] for cluster in clusters)),
        },
        "warnings": list(review.warnings),
    }
    return off_plane(settings.surface, view)


def _cluster_view(partition: Partition, members: list[int], record: ZoneRecord) -> View:
    components = [_shape_view(partition.shape([row])) for row in members]
    whole = components[0] if len(members) == 1 else _shape_view(partition.shape(members))
    history = {key: value for key, value in vars(record).items() if key != "activity"}
    return {"id": record.id} | whole | history | {"components": components}


def _shape_view(shape: Shape) -> View:
    return vars(shape) | {"mean": shape.mean.tolist(), "covariance": shape.covariance.tolist()}


def icl_view(settings: StreamSettings, review: Review | None, bank: Bank | None) -> View:
    if review is None or bank is None:
        return {"n": 0, "best_k": None, "models": []}
    core = settings.core()
    scores = zip(
        bank.icl(review.frame, core).tolist(),
        bank.log_likelihoods(review.frame).tolist(),
        strict=True,
    )
    supported = dict(zip(bank.ks, scores, strict=True))
    models = []
    for k in sorted({*core.ks, *bank.ks}):
        icl, log_likelihood = supported.get(k, (None, None))
        row = {"k": k, "icl": icl, "log_likelihood": log_likelihood}
        models.append(row | {"parameters": core.parameter_count(k)})
    return {"n": bank.n, "best_k": len(select(settings, review, bank).rows) - 1, "models": models}


def activity_view(review: Review | None) -> View:
    if review is None:
        return {"n": 0, "edges": [], "clusters": []}
    clusters = [{"id": record.id, "counts": record.activity} for record in review.zones]
    return {"n": review.bank.n, "edges": review.activity_edges, "clusters": clusters}


def density_view(settings: StreamSettings, review: Review | None) -> View:
    if review is None:
        return {"n": 0, "extent": None, "rows": 0, "columns": 0, "counts": []}
    rows, columns = review.density.counts.shape
    counts = np.rint(review.density.counts).astype(np.int64).ravel().tolist()
    layout = {"extent": list(review.density.extent), "rows": rows, "columns": columns}
    return {"n": review.bank.n} | off_plane(settings.surface, layout) | {"counts": counts}


def alerts_view(review: Review) -> View:
    """A file's alerts. A stream's come from the store, which numbers them."""
    return {"alerts": [alert_view(i, alert) for i, alert in enumerate(review.alerts, 1)]}


def alert_view(number: int, alert: Alert) -> View:
    return {"id": number} | vars(alert)
