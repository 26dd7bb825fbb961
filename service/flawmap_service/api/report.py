"""A test's report, its comparison with another test, and closing it under a signature."""

import asyncio
import contextlib
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from flawmap.errors import UserError
from flawmap.results import views
from flawmap.results.comparison import compare
from flawmap.results.journal import entry_views, source_views
from flawmap_service.api.alerts import newest_alerts, open_alarms
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.guard import Refused
from flawmap_service.api.judging import recluster_and_wait
from flawmap_service.api.scenes import Scene, read_scene
from flawmap_service.api.schemas.record import Comparison, Reopening, Signature
from flawmap_service.api.schemas.streams import StreamInfo
from flawmap_service.api.streams import Name, get_stream
from flawmap_service.health import outages
from flawmap_service.settings.errors import Conflict
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import closing, journal, keys, notebook, results, streams
from flawmap_service.store.state import State

router = APIRouter()

# A signed report may have come in an archive from elsewhere, so it can run and load nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'"


class NotYetJudged(UserError):
    status = 503

    def __init__(self) -> None:
        super().__init__("the test is closed, but the workers have not yet judged all its data")


@router.get("/report", response_class=HTMLResponse)
async def get_report(
    service: Service,
    stream: StreamName,
    reference: Annotated[str | None, Query(description="An earlier test to compare with")] = None,
    closing_id: Annotated[
        int | None, Query(alias="closing", description="The journal's id of an earlier closing")
    ] = None,
) -> Response:
    """A self-contained record of the test. That of a closed test is always the same bytes."""
    state = await streams.state_of(service.store, stream)
    if closing_id is not None:
        if reference is not None:
            raise UserError("a signed report cannot change, so it takes no reference")
        report = await closing.report(service.store, stream, closing_id)
        if report is None:
            raise Refused(404, f"stream {stream!r} has no report signed at entry {closing_id}")
    elif state.closed and reference is None:
        report = await signed_report(service, stream, state)
    else:
        report = await _render(service, stream, reference)
    return HTMLResponse(report, headers={"Content-Security-Policy": _POLICY})


@router.get("/compare", response_model=Comparison)
async def get_comparison(
    service: Service,
    stream: StreamName,
    reference: Annotated[str, Query(description="An earlier test of the same structure")],
) -> Response:
    """Which zones are new, active again or gone. They are matched by place."""
    return as_json(await _comparison(service, await read_scene(service, stream), reference))


@router.post("/streams/{name}/close", response_model=StreamInfo)
async def close(service: Service, name: Name, signature: Signature) -> Response:
    """End the test and sign its report. It then takes no more data or changes."""
    uid = await service.stored_uid(name, await streams.state_of(service.store, name))
    await closing.close(service.store, name, uid, signature.by, signature.note or None)
    with contextlib.suppress(NotYetJudged):  # whoever next asks for the report will complete it
        await signed_report(service, name, await streams.state_of(service.store, name))
    return await get_stream(service, name)


@router.post("/streams/{name}/reopen", response_model=StreamInfo)
async def reopen(service: Service, name: Name, body: Reopening | None = None) -> Response:
    """Let a closed test take data and changes again. The report that was signed is kept."""
    body = body or Reopening()
    state = await streams.state_of(service.store, name)
    if state.closed:
        await closing.reopen(service.store, name, state.uid, body.by or None, body.note or None)
    return await get_stream(service, name)


async def signed_report(service: Service, stream: str, state: State) -> bytes:
    """The report of a closed test. It is made once, when all the data has been judged."""
    if signed := closing.closing_of(state):
        if report := await closing.report(service.store, stream, signed.id):
            return report
        is_judged = state.epoch and not state.awaits_reclustering
        if not (is_judged or await recluster_and_wait(service.store, stream)):
            raise NotYetJudged
        report = await _render(service, stream)
        if report := await closing.keep_report(service.store, stream, state, report):
            return report
    raise Conflict(f"the test {stream!r} has just been reopened")


async def _comparison(service: Service, shown: Scene, reference: str) -> views.View:
    earlier = await read_scene(service, keys.checked_name(reference))
    return compare(shown.clusters(), shown.settings, earlier.clusters(), earlier.settings)


async def _render(service: Service, stream: str, reference: str | None = None) -> bytes:
    from flawmap.report.html import Record, render_report  # slow to import

    shown = await read_scene(service, stream)
    state, (examples,) = await streams.read(service.store, stream, "examples")
    alerts = await _alerts_to_print(service, stream)
    entries = await journal.read(service.store, stream)
    # Only the report that is kept bears the signature. One with a reference was not signed.
    signed = closing.closing_of(state) if reference is None else None
    record = Record(
        shown.clusters(),
        alerts,
        [vars(outage) for outage in await outages.read(service.store, stream, state)],
        await notebook.drawing(service.store, stream),
        by_examples=bool(results.unpack_examples(examples)),
        alerts_left_out=max(0, state.alert_count - len(alerts)),
        channels=views.channels_view(shown.settings, shown.reclustering),
        journal=entry_views(entries),
        sources=source_views(entries),
        closing=msgspec.to_builtins(signed),
        comparison=None if reference is None else await _comparison(service, shown, reference),
        printed_at=signed.at if signed else None,
    )
    parts = record, shown.settings, shown.reclustering, shown.model_set
    return (await asyncio.to_thread(render_report, *parts)).encode()


async def _alerts_to_print(service: Service, stream: str) -> list[views.View]:
    """The newest, and any older alarm that nobody has acknowledged."""
    newest = await newest_alerts(service, stream, MAX_PAGE)
    if len(newest) < MAX_PAGE:
        return newest
    alarms = await open_alarms(service, stream, MAX_PAGE)
    return [alarm for alarm in alarms if alarm["id"] < newest[0]["id"]] + newest
