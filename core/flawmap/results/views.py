"""A reclustering and the online models, as the answers that users read.

The service and `flawmap cluster` share these, so both give the same shapes (see `api.schemas`).
"""

import numpy as np

from flawmap.results.channel_views import channels_view as channels_view
from flawmap.results.channel_views import hits_view
from flawmap.results.channels import HitReport
from flawmap.results.model_set import ModelSet
from flawmap.results.partition import Partition
from flawmap.results.plain import View as View
from flawmap.results.plain import decimals
from flawmap.results.plain import fields_of as fields_of
from flawmap.results.reclustering import Alert, LoadCurve, Reclustering, ZoneRecord
from flawmap.results.verdict_view import verdict_view
from flawmap.settings.globe import off_plane
from flawmap.settings.stream import StreamSettings


def best_k(settings: StreamSettings, reclustering: Reclustering, model_set: ModelSet) -> int:
    """`model_set` is the reclustering's, or what the online workers have made of it. Until they
    add an event its own choice stands, which lets a criterion other than ICL decide for a file.
    """
    return (
        reclustering.best_k
        if model_set.n == reclustering.model_set.n
        else model_set.best_k(reclustering.frame, settings.core())
    )


def select(settings: StreamSettings, reclustering: Reclustering, model_set: ModelSet) -> Partition:
    return _partition(reclustering, model_set, best_k(settings, reclustering, model_set))


def _partition(reclustering: Reclustering, model_set: ModelSet, k: int) -> Partition:
    """That of model K, unless that would lose a zone which the reclustering has tested."""
    if reclustering.judgement.additions:  # another K may count their events too
        k = reclustering.best_k
    elif k != reclustering.best_k:
        zones, tested = (
            set(reclustering.row_ids[model_set.span(one)].tolist())
            for one in (k, reclustering.best_k)
        )
        k = k if zones >= tested else reclustering.best_k
    return Partition.judged(
        model_set, k, reclustering.frame, reclustering.row_ids, reclustering.judgement
    )


def clusters_view(
    stream: str,
    accepted: int,
    settings: StreamSettings,
    reclustering: Reclustering | None,
    model_set: ModelSet | None,
) -> View:
    view: View = {"stream": stream, "status": "warming_up", "stale": False, "accepted": accepted}
    view |= {"revision": None, "last_heard_seconds": None, "last_event_seconds": None}
    view |= {"troubles": [], "former_clusters": [], "outside_bounds": 0}
    if reclustering is None or model_set is None:
        view |= {"n": 0, "k": 0, "icl": None, "last_recluster": None, **verdict_view(None, None)}
        view |= {"clusters": [], "background": {"count": 0, "weight": 0.0}, "warnings": []}
    else:
        view |= off_plane(settings.surface, _partition_view(settings, reclustering, model_set))
    view |= hits_view(settings, reclustering.hit_report if reclustering else HitReport())
    counts = view["excluded"]["counts"]
    if len(counts) != len(settings.excluded):  # the areas have changed since the reclustering
        counts = [None] * len(settings.excluded)
    areas = zip(settings.excluded, counts, strict=True)
    view["excluded"]["areas"] = [area.model_dump() | {"count": count} for area, count in areas]
    return view


def _partition_view(
    settings: StreamSettings, reclustering: Reclustering, model_set: ModelSet
) -> View:
    k, icl = reclustering.best_k, None
    if model_set.n:
        scores = model_set.icl(reclustering.frame, settings.core())
        if model_set.n != reclustering.model_set.n:
            k = model_set.ks[scores.argmax()]
        icl = float(scores[model_set.ks.index(k)])
    partition = _partition(reclustering, model_set, k)
    records = {record.id: record for record in reclustering.zones}
    clusters = [
        _cluster_view(partition, members, records[zone])
        for zone, members in sorted(partition.members().items())
    ]
    outside = reclustering.model_set.outside - reclustering.judgement.excluded
    outside -= reclustering.judgement.excluded_by_time
    is_ready = model_set.n >= settings.warmup or reclustering.hit_report.hits
    is_ready = is_ready or reclustering.judgement.verdict in ("even", "doubtful")
    return {
        "status": "ready" if is_ready else "warming_up",
        "n": model_set.n,
        "k": k,
        "icl": icl,
        "last_recluster": {"n": reclustering.model_set.n, "method": reclustering.method},
        **verdict_view(reclustering, model_set, k),
        "clusters": clusters,
        "background": {
            "count": model_set.n - sum(cluster["count"] for cluster in clusters),
            "weight": max(0.0, 1 - sum(cluster["weight"] for cluster in clusters)),
        },
        "outside_bounds": max(0, outside) if settings.bounds else 0,
        "warnings": list(reclustering.warnings),
    }


def _cluster_view(partition: Partition, members: list[int], record: ZoneRecord) -> View:
    components = [partition.shape([row]).plain() for row in members]
    whole = components[0] if len(members) == 1 else partition.shape(members).plain()
    history = fields_of(record)
    del history["activity"]
    history["evidence"] = record.evidence and fields_of(record.evidence)
    parts = {"found_by": partition.found_by(members), "components": components}
    return {"id": record.id, "name": None, "note": None} | whole | history | parts


def icl_view(
    settings: StreamSettings, reclustering: Reclustering | None, model_set: ModelSet | None
) -> View:
    if reclustering is None or model_set is None or not model_set.n:
        return {"n": 0, "best_k": None, "models": []}
    core = settings.core()
    scores = zip(
        model_set.icl(reclustering.frame, core).tolist(),
        model_set.log_likelihoods(reclustering.frame).tolist(),
        strict=True,
    )
    supported = dict(zip(model_set.ks, scores, strict=True))
    models = []
    for k in sorted({*core.ks, *model_set.ks}):
        icl, log_likelihood = supported.get(k, (None, None))
        row = {"k": k, "icl": icl, "log_likelihood": log_likelihood}
        models.append(row | {"parameters": core.parameter_count(k)})
    return {"n": model_set.n, "best_k": best_k(settings, reclustering, model_set), "models": models}


def activity_view(reclustering: Reclustering | None) -> View:
    if reclustering is None:
        return {"n": 0, "edges": [], "counts": [], "clusters": []}
    clusters = [{"id": record.id, "counts": record.activity} for record in reclustering.zones]
    everything = {"edges": reclustering.activity_edges, "counts": reclustering.activity}
    return {"n": reclustering.model_set.n} | everything | {"clusters": clusters}


def load_view(curve: LoadCurve | None, reclustering: Reclustering | None) -> View:
    view: View = {"t": [], "load": [], "timed": True, "peak": None, "latest": None, "phases": []}
    view["by_load"] = {"load": [], "clusters": []}
    if curve:
        lists = {"t": curve.t.tolist(), "load": curve.load.tolist()}
        view |= fields_of(curve) | lists | {"phases": [fields_of(phase) for phase in curve.phases]}
    if reclustering and (plots := reclustering.load_plots):
        counts = np.rint(plots.events).astype(np.int64).tolist()
        rows = zip(reclustering.zones, counts, map(decimals, plots.amplitude), strict=True)
        clusters = [{"id": zone.id, "events": n, "amplitude": dB} for zone, n, dB in rows]
        view["by_load"] = {"load": decimals(plots.load), "clusters": clusters}
    return view


def density_view(settings: StreamSettings, reclustering: Reclustering | None) -> View:
    if reclustering is None or not reclustering.density.counts.size:
        return {"n": 0, "extent": None, "rows": 0, "columns": 0, "counts": []}
    rows, columns = reclustering.density.counts.shape
    counts = np.rint(reclustering.density.counts).astype(np.int64).ravel().tolist()
    layout = {"extent": list(reclustering.density.extent), "rows": rows, "columns": columns}
    return (
        {"n": reclustering.model_set.n} | off_plane(settings.surface, layout) | {"counts": counts}
    )


def alerts_view(reclustering: Reclustering) -> View:
    """A file's alerts. A stream's come from the store, which numbers them."""
    return {"alerts": [alert_view(i, alert) for i, alert in enumerate(reclustering.alerts, 1)]}


def alert_view(number: int, alert: Alert) -> View:
    alarm = alert.grade == "critical" or alert.kind == "silent"
    return {"id": number} | fields_of(alert) | {"alarm": alarm, "acknowledged": None}
