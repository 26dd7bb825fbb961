"""The selector: a review and the running tallies, as the answers that users read.

The service and `flawmap cluster` share these, so both give the same shapes (see `api.schemas`).
"""

import math
from typing import Any

import numpy as np

from flawmap.model.arrays import Singles
from flawmap.model.bank import Bank
from flawmap.model.partition import Partition
from flawmap.model.review import Alert, LoadCurve, Review, ZoneRecord
from flawmap_service.api.verdict import verdict_view
from flawmap_service.settings.globe import off_plane
from flawmap_service.settings.stream import StreamSettings

View = dict[str, Any]


def fields_of(record: Any) -> View:
    """Of a dataclass. `vars` would lack the defaults that msgspec did not find stored."""
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def best_k(settings: StreamSettings, review: Review, bank: Bank) -> int:
    """`bank` is the review's, or what the online workers have made of it. Until they add an event
    the review's own choice stands, which lets a criterion other than ICL decide for a file.
    """
    return review.best_k if bank.n == review.bank.n else bank.best_k(review.frame, settings.core())


def select(settings: StreamSettings, review: Review, bank: Bank) -> Partition:
    return _partition(review, bank, best_k(settings, review, bank))


def _partition(review: Review, bank: Bank, k: int) -> Partition:
    """That of model K, unless that would lose a zone which the review has tested."""
    if review.judgement.additions:  # another K may count their events too
        k = review.best_k
    elif k != review.best_k:
        zones, tested = (set(review.row_ids[bank.span(one)].tolist()) for one in (k, review.best_k))
        k = k if zones >= tested else review.best_k
    return Partition.judged(bank, k, review.frame, review.row_ids, review.judgement)


def clusters_view(
    stream: str, accepted: int, settings: StreamSettings, review: Review | None, bank: Bank | None
) -> View:
    view: View = {"stream": stream, "status": "warming_up", "stale": False, "accepted": accepted}
    view |= {"revision": None, "last_heard_seconds": None, "last_event_seconds": None}
    view |= {"troubles": [], "former_clusters": [], "outside_bounds": 0}
    if review is None or bank is None:
        view |= {"n": 0, "k": 0, "icl": None, "last_recluster": None, **verdict_view(None, None)}
        view |= {"clusters": [], "background": {"count": 0, "weight": 0.0}, "warnings": []}
    else:
        view |= off_plane(settings.surface, _partition_view(settings, review, bank))
    counts = view["excluded"]["counts"]
    if len(counts) != len(settings.excluded):  # the areas have changed since the review
        counts = [None] * len(settings.excluded)
    areas = zip(settings.excluded, counts, strict=True)
    view["excluded"]["areas"] = [area.model_dump() | {"count": count} for area, count in areas]
    return view


def _partition_view(settings: StreamSettings, review: Review, bank: Bank) -> View:
    icl = bank.icl(review.frame, settings.core())
    k = review.best_k if bank.n == review.bank.n else bank.ks[icl.argmax()]
    partition = _partition(review, bank, k)
    records = {record.id: record for record in review.zones}
    clusters = [
        _cluster_view(partition, members, records[zone])
        for zone, members in sorted(partition.members().items())
    ]
    outside = review.bank.outside - review.judgement.excluded
    return {
        "status": "ready" if bank.n >= settings.warmup else "warming_up",
        "n": bank.n,
        "k": k,
        "icl": float(icl[bank.ks.index(k)]),
        "last_recluster": {"n": review.bank.n, "method": review.method},
        **verdict_view(review, bank, k),
        "clusters": clusters,
        "background": {
            "count": bank.n - sum(cluster["count"] for cluster in clusters),
            "weight": max(0.0, 1 - sum(cluster["weight"] for cluster in clusters)),
        },
        "outside_bounds": max(0, outside) if settings.bounds else 0,
        "warnings": list(review.warnings),
    }


def _cluster_view(partition: Partition, members: list[int], record: ZoneRecord) -> View:
    components = [partition.shape([row]).plain() for row in members]
    whole = components[0] if len(members) == 1 else partition.shape(members).plain()
    history = fields_of(record)
    del history["activity"]
    parts = {"found_by": partition.found_by(members), "components": components}
    return {"id": record.id, "name": None, "note": None} | whole | history | parts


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
    return {"n": bank.n, "best_k": best_k(settings, review, bank), "models": models}


def activity_view(review: Review | None) -> View:
    if review is None:
        return {"n": 0, "edges": [], "counts": [], "clusters": []}
    clusters = [{"id": record.id, "counts": record.activity} for record in review.zones]
    everything = {"edges": review.activity_edges, "counts": review.activity}
    return {"n": review.bank.n} | everything | {"clusters": clusters}


def load_view(curve: LoadCurve | None, review: Review | None) -> View:
    view: View = {"t": [], "load": [], "timed": True, "peak": None, "latest": None, "phases": []}
    view["by_load"] = {"load": [], "clusters": []}
    if curve:
        lists = {"t": curve.t.tolist(), "load": curve.load.tolist()}
        view |= fields_of(curve) | lists | {"phases": [fields_of(phase) for phase in curve.phases]}
    if review and (plots := review.load_plots):
        counts = np.rint(plots.events).astype(np.int64).tolist()
        rows = zip(review.zones, counts, map(_decimals, plots.amplitude), strict=True)
        clusters = [{"id": zone.id, "events": n, "amplitude": dB} for zone, n, dB in rows]
        view["by_load"] = {"load": _decimals(plots.load), "clusters": clusters}
    return view


def _decimals(values: Singles) -> list[float | None]:
    """Without the digits that single precision makes up."""
    return [None if math.isnan(value) else float(f"{value:.7g}") for value in values.tolist()]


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
    alarm = alert.grade == "critical" or alert.kind == "silent"
    return {"id": number} | fields_of(alert) | {"alarm": alarm, "acknowledged": None}
