"""Stored events with their current zones, and stored hits, as pages of JSON or streams of CSV."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from fastapi import APIRouter, Depends, Header, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field, create_model

from flawmap.errors import UserError
from flawmap.results.partition import Partition
from flawmap.settings.globe import on_plane
from flawmap.settings.structure import Surface
from flawmap_service.api.clusters import cluster_ids, partition_of
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.client import wire
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import log, streams
from flawmap_service.store.state import State

router = APIRouter()

_DEFAULT_PAGE = 1000
_CSV_CHUNK = 8192
_AS_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_CLUSTER_PLACE = 7  # among the columns. Programs read it there, so newer columns follow it


def _fields_of(row_format: wire.RowFormat) -> list[tuple[str, Any]]:
    fields: list[tuple[str, Any]] = [("index", (int, ...))]
    for name, column in row_format.columns.items():
        number = int if column.whole else float
        is_always_there = column.required or name == "t"
        kind = number if is_always_there else number | None
        fields.append((name, (kind, Field(description=column.description))))
    return fields


def _page_model(name: str, key: str, row: Any) -> type[BaseModel]:
    fields: dict[str, Any] = {
        "total": (int, Field(description=f"The number of {key} ever stored")),
        "first": (int, Field(description="The index of the oldest that is kept")),
        "next": (int | None, Field(description="The next page's offset")),
        key: (list[row], ...),
    }
    return create_model(name, **fields)


_event_fields = _fields_of(wire.EVENTS)
_event_fields.insert(_CLUSTER_PLACE, ("cluster", (int | None, ...)))
StoredEvent = create_model("StoredEvent", **dict(_event_fields))
StoredHit = create_model("StoredHit", **dict(_fields_of(wire.HITS)))
EventPage = _page_model("EventPage", "events", StoredEvent)
HitPage = _page_model("HitPage", "hits", StoredHit)


class _Paging(NamedTuple):
    offset: int
    limit: int | None  # None: all
    as_csv: bool

    def within(self, kept: range) -> range:
        start = self.offset + kept.stop if self.offset < 0 else self.offset
        start = min(kept.stop, max(kept.start, start))
        return range(start, kept.stop)[: self.limit]


async def _paging(
    offset: Annotated[int, Query(description="First index; negative counts from the end")] = 0,
    limit: Annotated[int | None, Query(ge=1, description="Default: 1000, or all as CSV")] = None,
    format: Literal["json", "csv"] | None = None,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> _Paging:
    if format == "csv" or (format is None and accept.startswith("text/csv")):
        return _Paging(offset, limit, as_csv=True)
    if limit and limit > MAX_PAGE:
        raise UserError(f"a page holds at most {MAX_PAGE} rows; format=csv gives them all")
    return _Paging(offset, limit or _DEFAULT_PAGE, as_csv=False)


Paging = Annotated[_Paging, Depends(_paging)]
Cells = dict[str, list[Any]]  # by column


class _Listing(NamedTuple):
    source: log.Log
    names: tuple[str, ...]
    cells_of: Callable[[log.Chunk], Cells]

    def rows_of(self, chunk: log.Chunk) -> list[tuple[Any, ...]]:
        cells = self.cells_of(chunk)
        return list(zip(*(cells[name] for name in self.names), strict=True))


@router.get("/events", response_model=EventPage, responses=_AS_CSV)
async def get_events(service: Service, stream: StreamName, paging: Paging) -> Response:
    """Events in the order stored, each with the zone that `/classify` would now give it."""
    shown = await service.snapshots.read(stream)
    cells_of = partial(_cells_with_zones, partition_of(shown), shown.state.settings.surface)
    listing = _Listing(log.EVENTS, tuple(StoredEvent.model_fields), cells_of)
    return await _respond(service, stream, shown.state, listing, paging)


@router.get("/hits", response_model=HitPage, responses=_AS_CSV)
async def get_hits(service: Service, stream: StreamName, paging: Paging) -> Response:
    """Hits in the order stored, noise included."""
    listing = _Listing(log.HITS, tuple(StoredHit.model_fields), _cells)
    state = await streams.state_of(service.store, stream)
    return await _respond(service, stream, state, listing, paging)


async def _respond(
    service: Service, stream: str, state: State, listing: _Listing, paging: _Paging
) -> Response:
    key, kept = listing.source.row_format.key, listing.source.kept(state)
    span = paging.within(kept)
    chunks = log.read(service.store, stream, span.start, span.stop, _CSV_CHUNK, listing.source)
    if paging.as_csv:
        saved_as = {"Content-Disposition": f'attachment; filename="{key}.csv"'}
        return StreamingResponse(_csv(chunks, listing), media_type="text/csv", headers=saved_as)
    try:
        rows = [
            dict(zip(listing.names, row, strict=True))
            async for chunk in chunks
            for row in await asyncio.to_thread(listing.rows_of, chunk)
        ]
    except log.MissingEvents:
        state = await streams.state_of(service.store, stream)
        if listing.source.kept(state).start <= span.start:
            raise
        return await _respond(service, stream, state, listing, paging)  # retention trimmed it
    following = span.stop if span.stop < kept.stop else None
    return as_json({"total": kept.stop, "first": kept.start, "next": following, key: rows})


async def _csv(chunks: AsyncIterator[log.Chunk], listing: _Listing) -> AsyncIterator[bytes]:
    yield ",".join(listing.names).encode() + b"\n"
    async for chunk in chunks:
        # Every cell is a number or null, so JSON rows are CSV rows in brackets.
        table = msgspec.json.encode(await asyncio.to_thread(listing.rows_of, chunk))
        yield table[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def _cells(chunk: log.Chunk) -> Cells:
    """NaN, for what was not measured, is later written as null."""
    stored, blank = chunk.columns(), np.full(chunk.stop - chunk.start, math.nan)
    cells: Cells = {"index": list(range(chunk.start, chunk.stop))}
    for name, column in chunk.row_format.columns.items():
        cells[name] = stored.get(name, blank).tolist()
        if column.whole:
            cells[name] = [None if math.isnan(value) else int(value) for value in cells[name]]
    return cells


def _cells_with_zones(partition: Partition | None, surface: Surface, chunk: log.Chunk) -> Cells:
    xy = on_plane(surface, chunk.positions())
    zones = cluster_ids(partition.label(xy)) if partition else [None] * len(xy)
    return _cells(chunk) | {"cluster": list(zones)}
