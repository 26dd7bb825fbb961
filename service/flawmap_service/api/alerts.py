"""Alerts, as a list and live, and acknowledging them; and the examples that train a grader."""

import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect

from flawmap.errors import UserError
from flawmap.grading.classifier import GradedExample, train_grader
from flawmap.results import views
from flawmap.results.reclustering import Alert
from flawmap_service.api import tables
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.guard import Refused
from flawmap_service.api.schemas.alerts import Acknowledging, AlertEntry, Alerts
from flawmap_service.api.schemas.clusters import Examples
from flawmap_service.settings.errors import StoreUnavailable, UnknownStream
from flawmap_service.settings.limits import MAX_EXAMPLES, MAX_PAGE
from flawmap_service.store import codec, notebook, results, streams
from flawmap_service.store.streams import State

router = APIRouter()

DEFAULT_ALERTS = 1000
_POLL_SECONDS = 0.2

After = Annotated[int | None, Query(ge=0, le=2**53, description="Only alerts with a higher id")]


async def alerts_of(service: Service, stream: str, after: int, most: int) -> list[views.View]:
    found = await results.read_alerts(service.store, stream, after, most)
    return await _views(service, stream, found)


async def open_alarms(service: Service, stream: str, most: int) -> list[views.View]:
    ids = await notebook.open_alarms(service.store, stream, most)
    return await _views(service, stream, await results.alerts_by_id(service.store, stream, ids))


async def _views(service: Service, stream: str, found: list[tuple[int, Alert]]) -> list[views.View]:
    signed = await notebook.acknowledgements(service.store, stream, [number for number, _ in found])
    return [
        views.alert_view(number, alert)
        | {"acknowledged": views.fields_of(signed[number]) if number in signed else None}
        for number, alert in found
    ]


@router.get("/alerts", response_model=Alerts, responses=tables.AS_CSV)
async def get_alerts(
    service: Service,
    stream: StreamName,
    after: After = None,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = DEFAULT_ALERTS,
    unacknowledged: Annotated[bool, Query(description="Only alarms that wait for someone")] = False,
    format: tables.Format = "json",
) -> Response:
    """Oldest first. Without `after`, the newest `limit` of them."""
    raised = (await streams.state_of(service.store, stream)).alerts
    if unacknowledged:
        found = await open_alarms(service, stream, limit if after is None else MAX_PAGE)
        found = [alert for alert in found if alert["id"] > (after or 0)][:limit]
    else:
        after = max(0, raised - limit) if after is None else after
        found = await alerts_of(service, stream, after, limit)
    return tables.alert_table(found) if format == "csv" else as_json({"alerts": found})


@router.post("/alerts/{id}/acknowledge", response_model=AlertEntry)
async def acknowledge(
    service: Service, stream: StreamName, id: int, body: Acknowledging
) -> Response:
    """Record who has seen an alert, and when. The first acknowledgement stands."""
    state = await streams.state_of(service.store, stream)
    if not 0 < id <= state.alerts:
        raise Refused(404, f"stream {stream!r} has no alert {id}")
    if not await notebook.acknowledge(
        service.store, stream, state.uid, id, body.by, body.note or None
    ):
        raise UnknownStream(stream)
    return as_json((await alerts_of(service, stream, id - 1, 1))[0])


@router.websocket("/alerts/live")
async def live_alerts(
    socket: WebSocket, service: Service, stream: StreamName, after: After = None
) -> None:
    """One text message an alert: from now on, or those after the id given."""
    opened = await streams.state_of(service.store, stream)
    await socket.accept()
    feed = asyncio.create_task(_feed(socket, service, stream, opened, after))
    try:
        while (await socket.receive())["type"] == "websocket.receive":
            pass
    finally:
        feed.cancel()


async def _feed(
    socket: WebSocket, service: Service, stream: str, opened: State, after: int | None
) -> None:
    uid, sent = opened.uid, opened.alerts if after is None else after
    with contextlib.suppress(WebSocketDisconnect):
        try:
            while True:
                with contextlib.suppress(StoreUnavailable):
                    state = await streams.state_of(service.store, stream)
                    if uid and state.uid != uid:
                        raise UnknownStream(stream)
                    uid = state.uid
                    if state.alerts > sent:
                        for alert in await alerts_of(service, stream, sent, DEFAULT_ALERTS):
                            await socket.send_text(codec.to_json(alert).decode())
                            sent = alert["id"]
                await asyncio.sleep(_POLL_SECONDS)
        except UnknownStream:
            await socket.close(reason="the stream was deleted")


@router.get("/examples", response_model=Examples)
async def get_examples(service: Service, stream: StreamName) -> Response:
    _, (packed,) = await streams.read(service.store, stream, "examples")
    return as_json({"examples": results.unpack_examples(packed)})


@router.put("/examples", response_model=Examples)
async def put_examples(service: Service, stream: StreamName, body: Examples) -> Response:
    """Grade this stream by a Gaussian Bayes classifier trained on these zones."""
    if len(body.examples) > MAX_EXAMPLES:
        raise UserError(f"a stream takes at most {MAX_EXAMPLES} examples")
    shown = await service.snapshots.read(stream)
    features = (
        {zone.id: zone.features for zone in shown.reclustering.zones} if shown.reclustering else {}
    )
    try:
        examples = [
            GradedExample(
                features[e.cluster] if e.cluster is not None else e.features or {}, e.grade
            )
            for e in body.examples
        ]
        train_grader(examples)
    except KeyError as error:
        raise UserError(f"stream {stream!r} has no zone {error}") from None
    except ValueError as error:
        raise UserError(str(error)) from None
    await _store_examples(service, stream, shown.state, examples)
    return as_json({"examples": examples})


@router.delete("/examples", status_code=204)
async def delete_examples(service: Service, stream: StreamName) -> None:
    """Go back to grading by rules."""
    await _store_examples(service, stream, await streams.state_of(service.store, stream), [])


async def _store_examples(
    service: Service, stream: str, state: State, examples: list[GradedExample]
) -> None:
    uid = await service.stored_uid(stream, state)
    await streams.update(service.store, stream, uid, {"examples": codec.to_json(examples)}, True)
