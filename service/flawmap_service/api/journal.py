"""What is recorded while a test runs: its journal, notes and pauses."""

import math
from functools import partial
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response

from flawmap.errors import UserError
from flawmap.results.journal import Entry, Source
from flawmap.results.views import View
from flawmap.settings.time_spans import MAX_TIME_SPANS, TimeSpan
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.guard import Refused, has_role
from flawmap_service.api.schemas.record import Journal, JournalEntry, NewEntry
from flawmap_service.api.schemas.streams import Pause, StreamInfo
from flawmap_service.api.streams import Name, change_settings, get_stream
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import journal, streams
from flawmap_service.store.state import State

router = APIRouter()


@router.get("/journal", response_model=Journal)
async def get_journal(
    service: Service,
    stream: StreamName,
    after: Annotated[int, Query(ge=0, le=2**53, description="Only entries with a higher id")] = 0,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = MAX_PAGE,
) -> Response:
    """Each change of a setting, note, file, closing and reopening, oldest first."""
    await streams.state_of(service.store, stream)
    return as_json({"entries": await journal.read(service.store, stream, after, limit)})


@router.post("/journal", response_model=JournalEntry)
async def post_entry(
    request: Request, service: Service, stream: StreamName, body: NewEntry
) -> Response:
    """Set a note at a moment of the test, or name a file that its data came from."""
    if body.source:
        source = msgspec.convert(body.source.model_dump(), Source)
        verb = "Read" if source.sha256 else "Following"
        return as_json(await record_source(service, stream, source, verb))
    if not has_role(request, "operator"):
        raise Refused(403, "a note needs the operator token")
    state = await streams.state_of(service.store, stream)
    t = await streams.latest_time(service.store, stream, state) if body.t is None else body.t
    entry = Entry(kind="note", message=body.note or "", by=body.by or None, t=t)
    uid = await service.stored_uid(stream, state)
    return as_json(await journal.write(service.store, stream, uid, entry))


async def record_source(service: Service, stream: str, source: Source, verb: str) -> Entry:
    """A file is not entered again if its last entry says the same."""
    uid = await service.stored_uid(stream, await streams.state_of(service.store, stream))
    entries = await journal.read(service.store, stream)
    of_file = [entry for entry in entries if entry.source and entry.source.name == source.name]
    as_stored = partial(msgspec.json.encode, order="sorted")
    if of_file and as_stored(of_file[-1].source) == as_stored(source):
        return of_file[-1]
    message = f"{verb} {source.name}.{source.warnings_in_words()}"
    entry = Entry(kind="file", message=message, source=source)
    return await journal.write(service.store, stream, uid, entry)


@router.post("/streams/{name}/pause", response_model=StreamInfo)
async def pause(service: Service, name: Name, body: Pause | None = None) -> Response:
    """Store what comes from now on without judging it: this opens a span in `excluded_times`."""
    latest = await _latest_time(service, name)
    start = 0.0 if latest is None else math.nextafter(latest, math.inf)
    opened = TimeSpan(start=start, **(body or Pause()).model_dump())

    def with_open_span(state: State) -> View:
        spans = state.settings.excluded_times
        if any(span.end is None for span in spans):
            return {}
        if len(spans) >= MAX_TIME_SPANS:
            raise UserError(f"a test can have at most {MAX_TIME_SPANS} excluded times")
        return {"excluded_times": (*spans, opened)}

    await change_settings(service, name, with_open_span)
    return await get_stream(service, name)


@router.post("/streams/{name}/resume", response_model=StreamInfo)
async def resume(service: Service, name: Name) -> Response:
    """End the pause. One in which nothing arrived is removed, since it has no length."""
    latest = await _latest_time(service, name)

    def with_spans_ended(state: State) -> View:
        spans = []
        for span in state.settings.excluded_times:
            if span.end is not None:
                spans.append(span)
            elif latest is not None and latest >= span.start:
                spans.append(span.model_copy(update={"end": math.nextafter(latest, math.inf)}))
        return {"excluded_times": tuple(spans)}

    await change_settings(service, name, with_spans_ended)
    return await get_stream(service, name)


async def _latest_time(service: Service, name: str) -> float | None:
    state = await streams.state_of(service.store, name)
    return await streams.latest_time(service.store, name, state)
