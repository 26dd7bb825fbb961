"""The current partition, and what follows from it."""

import asyncio
import time

import numpy as np
from fastapi import APIRouter, Response

from flawmap.model.arrays import Ints
from flawmap.model.fit import BACKGROUND
from flawmap.model.partition import Partition
from flawmap_service.api import schemas, views
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.settings.globe import on_plane
from flawmap_service.store import freshness, streams
from flawmap_service.store.snapshots import Snapshot

router = APIRouter()

_RECLUSTER_SECONDS = 20


def clusters_of(stream: str, shown: Snapshot) -> views.View:
    state = shown.state
    view = views.clusters_view(stream, state.n, state.settings, shown.review, shown.bank)
    return view | {
        "stale": freshness.why_stale(state) is not None,
        "last_heard_seconds": shown.last_heard_seconds,
        "warnings": [*shown.warnings, *view["warnings"]],
    }


def partition_of(shown: Snapshot) -> Partition | None:
    if shown.review is None or shown.bank is None:
        return None
    return views.select(shown.state.settings, shown.review, shown.bank)


def cluster_ids(zones: Ints) -> list[int | None]:
    return [None if zone == BACKGROUND else zone for zone in zones.tolist()]


@router.get("/clusters", response_model=schemas.Clusters)
async def get_clusters(service: Service, stream: StreamName) -> Response:
    """The zones of the model with the best ICL. Their counts and the background's add up to n."""
    return as_json(clusters_of(stream, await service.snapshots.read(stream)))


@router.get("/icl", response_model=schemas.IclTable)
async def get_icl(service: Service, stream: StreamName) -> Response:
    """Every K at the same n. icl = log_likelihood - parameters / 2 * ln n; higher is better."""
    shown = await service.snapshots.read(stream)
    return as_json(views.icl_view(shown.state.settings, shown.review, shown.bank))


@router.get("/activity", response_model=schemas.Activity)
async def get_activity(service: Service, stream: StreamName) -> Response:
    """Each zone's events over time, as of the last reclustering."""
    return as_json(views.activity_view((await service.snapshots.read(stream)).review))


@router.get("/density", response_model=schemas.DensityMap)
async def get_density(service: Service, stream: StreamName) -> Response:
    """Events per square of a raster of bounded size, as of the last reclustering."""
    shown = await service.snapshots.read(stream)
    return as_json(views.density_view(shown.state.settings, shown.review))


@router.post("/classify", response_model=schemas.Labels)
async def classify(service: Service, stream: StreamName, body: schemas.Points) -> Response:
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
    response_model=schemas.Clusters,
    responses={202: {"model": schemas.Clusters, "description": "Asked for, but not done yet"}},
)
async def recluster(service: Service, stream: StreamName) -> Response:
    """Recluster now, and answer with the result."""
    state = await streams.state_of(service.store, stream)
    done = not (state.n or state.loads)
    if not done:
        request = await streams.update(service.store, stream, state.uid, {}, recluster=True)
        done = await _await_review(service, stream, request)
    return as_json(clusters_of(stream, await service.snapshots.read(stream)), 200 if done else 202)


async def _await_review(service: Service, stream: str, request: int) -> bool:
    deadline, epoch = time.monotonic() + _RECLUSTER_SECONDS, None
    while time.monotonic() < deadline:
        await asyncio.sleep(0.02)
        state = await streams.state_of(service.store, stream)
        if epoch is None and state.answered >= request:
            epoch = state.epoch
        if epoch is not None and state.shown_epoch >= epoch:
            return True
    return False
