"""The current partition, and what follows from it."""

import asyncio

import numpy as np
from fastapi import APIRouter, Response

from flawmap.arrays import Ints
from flawmap.results import views
from flawmap.results.fit import BACKGROUND
from flawmap.results.journal import Change, Entry, changes_in_words
from flawmap.results.partition import Partition
from flawmap.settings.globe import on_plane
from flawmap_service.api import notes, tables
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.guard import Refused
from flawmap_service.api.judging import recluster_and_wait
from flawmap_service.api.scenes import Shown, read_scene
from flawmap_service.api.schemas.channels import ChannelPlots
from flawmap_service.api.schemas.clusters import Cluster, Clusters, IclTable, Label, Labels, Points
from flawmap_service.api.schemas.plots import Activity, DensityMap, Load
from flawmap_service.store import notebook, streams
from flawmap_service.store.snapshots import Snapshot

router = APIRouter()


def partition_of(shown: Snapshot) -> Partition | None:
    if shown.reclustering is None or shown.model_set is None:
        return None
    return views.select(shown.state.settings, shown.reclustering, shown.model_set)


def cluster_ids(zones: Ints) -> list[int | None]:
    return [None if zone == BACKGROUND else zone for zone in zones.tolist()]


@router.get("/clusters", response_model=Clusters, responses=tables.AS_CSV)
async def get_clusters(shown: Shown, format: tables.Format = "json") -> Response:
    """The verdict and the zones. Their counts and the background's add up to n."""
    view = shown.clusters()
    return tables.zone_table(view["clusters"]) if format == "csv" else as_json(view)


@router.patch("/clusters/{id}", response_model=Cluster)
async def label_cluster(service: Service, stream: StreamName, id: int, label: Label) -> Response:
    """Name a zone, or write a note on it. A field left out stays; null or "" clears it."""
    shown = await read_scene(service, stream)
    view = shown.clusters()
    listed = {zone["id"]: zone for zone in view["clusters"]}
    if id not in listed:
        raise Refused(404, f"stream {stream!r} has no zone {id}")
    changes = {key: getattr(label, key) or None for key in sorted(label.model_fields_set)}
    if changes:
        uid, entry = shown.now.state.uid, _label_entry(listed[id], changes)
        await notebook.set_note(service.store, stream, uid, id, changes, entry)
        # The new text also replaces what it had from zones that merged into it.
        for merged in set(notes.labelled_parts(shown.now, shown.reclustering, listed)[id]) - {id}:
            await notebook.set_note(service.store, stream, uid, merged, dict.fromkeys(changes))
    return as_json(listed[id] | changes)


def _label_entry(zone: views.View, texts: dict[str, str | None]) -> Entry | None:
    changes = {key: Change(zone[key], text) for key, text in texts.items() if text != zone[key]}
    if not changes:
        return None
    return Entry(
        kind="zone", message=f"Zone {zone['id']}: {changes_in_words(changes)}", changes=changes
    )


@router.get("/icl", response_model=IclTable)
async def get_icl(shown: Shown) -> Response:
    """Every K at the same n. icl = log_likelihood - parameters / 2 * ln n; higher is better."""
    return as_json(views.icl_view(shown.settings, shown.reclustering, shown.model_set))


@router.get("/activity", response_model=Activity)
async def get_activity(shown: Shown) -> Response:
    """Each zone's events over time, as of the last reclustering."""
    return as_json(views.activity_view(shown.reclustering))


@router.get("/load", response_model=Load)
async def get_load(shown: Shown) -> Response:
    """The load at bounded size, its phases, and the zones against it."""
    return as_json(
        views.load_view(shown.load, shown.reclustering) | {"samples": shown.now.state.loads}
    )


@router.get("/channels", response_model=ChannelPlots)
async def get_channels(shown: Shown) -> Response:
    """Each channel's hits against time and load, amplitude against time, and the coverage."""
    return as_json(views.channels_view(shown.settings, shown.reclustering))


@router.get("/density", response_model=DensityMap)
async def get_density(shown: Shown) -> Response:
    """Events per square of a raster of bounded size, as of the last reclustering."""
    return as_json(views.density_view(shown.settings, shown.reclustering))


@router.post("/classify", response_model=Labels)
async def classify(service: Service, stream: StreamName, body: Points) -> Response:
    """The zone of each point, with its probability. Stores nothing."""
    shown = await service.snapshots.read(stream)
    partition, count = partition_of(shown), len(body.points)
    if partition is None:
        return as_json({"clusters": [None] * count, "probabilities": [1.0] * count})
    xy = on_plane(shown.state.settings.surface, np.reshape(body.points, (count, 2)))
    zones, chances = await asyncio.to_thread(partition.classify, xy)
    return as_json({"clusters": cluster_ids(zones), "probabilities": chances.tolist()})


@router.post(
    "/recluster",
    response_model=Clusters,
    responses={202: {"model": Clusters, "description": "Asked for, but not done yet"}},
)
async def recluster(service: Service, stream: StreamName) -> Response:
    """Recluster now, and answer with the result."""
    is_closed = (await streams.state_of(service.store, stream)).closed  # so its result stands
    done = is_closed or await recluster_and_wait(service.store, stream)
    return as_json((await read_scene(service, stream)).clusters(), 200 if done else 202)
