"""A whole file through the service's own search, grading and views."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.errors import UserError
from flawmap.estimators.methods import cluster_with
from flawmap.events import Events, Loads
from flawmap.io.order import in_time_order
from flawmap.results import views
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.partition import Partition
from flawmap.results.reclustering import Reclustering
from flawmap.settings.globe import events_on_plane
from flawmap.settings.stream import StreamSettings
from flawmap.stream_state import StreamState

_BATCH = 1 << 20


@dataclass(frozen=True)
class Analysis:
    reclustering: Reclustering
    clusters: views.View  # the shape of /clusters, with counts that are those of `zones`
    zones: Ints  # per event, in file order: its zone's id, or BACKGROUND


def analyse(
    name: str,
    events: Events,
    loads: Loads | None,
    settings: StreamSettings,
    method: str,
    criterion: str,
    progress: Callable[[float], object],
) -> Analysis:
    ordered, places = in_time_order(events_on_plane(settings.surface, events))
    stream_state = StreamState(settings.core())
    if loads:
        stream_state.add_loads(loads)
    for start in range(0, len(ordered), _BATCH):
        part = ordered[start : start + _BATCH]
        stream_state.add(part)
        progress(0.4 * (start + len(part)) / len(ordered))
    try:
        fit, own_zones = cluster_with(stream_state.summary, ordered.xy, method, criterion)
    except ValueError as error:
        raise UserError(str(error)) from error
    progress(0.7)
    reclustering = stream_state.recluster(
        rules=settings.grading, fit=fit, load_unit=settings.load_unit
    )
    progress(0.8)
    view = views.clusters_view(name, len(events), settings, reclustering, reclustering.model_set)
    zones = np.empty(len(events), dtype=np.int64)
    if own_zones is None:
        zones[places] = _label(
            ordered.xy, views.select(settings, reclustering, reclustering.model_set), view
        )
    else:
        zones[places] = _ids_of(own_zones, fit, reclustering)
    for cluster in view["clusters"]:
        cluster["count"] = int(np.count_nonzero(zones == cluster["id"]))
    view["background"]["count"] = int(np.count_nonzero(zones == BACKGROUND))
    return Analysis(reclustering, view, zones)


def _label(xy: Floats, partition: Partition, view: views.View) -> Ints:
    """Each event's own zone. The search counted whole bins, so components are counted anew."""
    by_row = replace(partition, row_zones=np.arange(len(partition.rows)))
    rows = by_row.label(xy, in_order=True)
    counts, members = np.bincount(rows, minlength=len(partition.rows)), partition.members()
    for cluster in view["clusters"]:
        for component, row in zip(cluster["components"], members[cluster["id"]], strict=True):
            component["count"] = int(counts[row])
    return partition.row_zones[rows]


def _ids_of(numbers: Ints, fit: Fit, reclustering: Reclustering) -> Ints:
    """From a fit's numbering of zones to the ids that the review gave them."""
    ids = np.full(max(numbers.max(), fit.row_zones.max()) + 2, BACKGROUND, dtype=np.int64)
    ids[fit.row_zones] = reclustering.row_ids  # BACKGROUND is the spare entry at the end
    return ids[numbers]
