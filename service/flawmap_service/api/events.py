"""Stored events with their current zones, as pages of JSON or one stream of CSV."""

import asyncio
import math
from collections.abc import AsyncIterator
from typing import Annotated, Literal

import msgspec
import numpy as np
from fastapi import APIRouter, Header, Query, Response
from fastapi.responses import StreamingResponse

from flawmap.errors import UserError
from flawmap.events import OPTIONAL_COLUMNS
from flawmap.results.partition import Partition
from flawmap.settings.globe import on_plane
from flawmap.settings.structure import Surface
from flawmap_service.api import schemas
from flawmap_service.api.clusters import cluster_ids, partition_of
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import log
from flawmap_service.store.streams import State

router = APIRouter()

_COLUMNS = ("index", "x", "y", *OPTIONAL_COLUMNS, "cluster")
_DEFAULT_PAGE = 1000
_CSV_CHUNK = 8192


@router.get(
    "/events", response_model=schemas.EventPage, responses={200: {"content": {"text/csv": {}}}}
)
async def get_events(
    service: Service,
    stream: StreamName,
    offset: Annotated[int, Query(description="First index; negative counts from the end")] = 0,
    limit: Annotated[int | None, Query(ge=1, description="Default: 1000, or all as CSV")] = None,
    format: Literal["json", "csv"] | None = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Events in the order stored, each with the zone that `/classify` would now give it."""
    if format == "csv" or (format is None and accept.startswith("text/csv")):
        shown = await service.snapshots.read(stream)
        chunks = log.read(service.store, stream, *_span(shown.state, offset, limit), _CSV_CHUNK)
        saved_as = {"Content-Disposition": 'attachment; filename="events.csv"'}
        table = _csv(chunks, partition_of(shown), shown.state.settings.surface)
        return StreamingResponse(table, media_type="text/csv", headers=saved_as)
    if limit and limit > MAX_PAGE:
        raise UserError(f"a page holds at most {MAX_PAGE} events; format=csv gives them all")
    try:
        return await _page(service, stream, offset, limit or _DEFAULT_PAGE)
    except log.MissingEvents:  # retention trimmed the page while it was read
        return await _page(service, stream, offset, limit or _DEFAULT_PAGE)


def _span(state: State, offset: int, limit: int | None) -> tuple[int, int]:
    start = min(state.n, max(state.first, offset + state.n if offset < 0 else offset))
    return start, min(state.n, start + (limit or state.n))


async def _page(service: Service, stream: str, offset: int, limit: int) -> Response:
    shown = await service.snapshots.read(stream)
    total, first, partition = shown.state.n, shown.state.first, partition_of(shown)
    start, stop = _span(shown.state, offset, limit)
    events = [
        dict(zip(_COLUMNS, row, strict=True))
        async for chunk in log.read(service.store, stream, start, stop)
        for row in await asyncio.to_thread(_rows, chunk, partition, shown.state.settings.surface)
    ]
    following = stop if stop < total else None
    return as_json({"total": total, "first": first, "next": following, "events": events})


async def _csv(
    chunks: AsyncIterator[log.Chunk], partition: Partition | None, surface: Surface
) -> AsyncIterator[bytes]:
    yield ",".join(_COLUMNS).encode() + b"\n"
    async for chunk in chunks:
        # Every cell is a number or null, so JSON rows are CSV rows in brackets.
        table = msgspec.json.encode(await asyncio.to_thread(_rows, chunk, partition, surface))
        yield table[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def _rows(
    chunk: log.Chunk, partition: Partition | None, surface: Surface
) -> list[tuple[float | None, ...]]:
    """Values in the order of `_COLUMNS`. NaN, for what was not measured, is written as null."""
    events = chunk.events()
    blank = np.full(len(events), math.nan)
    optional = (blank if (c := getattr(events, name)) is None else c for name in OPTIONAL_COLUMNS)
    xy = on_plane(surface, events.xy)
    zones = cluster_ids(partition.label(xy)) if partition else [None] * len(events)
    values = (column.tolist() for column in (*events.xy.T, *optional))
    return list(zip(range(chunk.start, chunk.stop), *values, zones, strict=True))
