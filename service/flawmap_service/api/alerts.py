"""Alerts, as a list and live, and acknowledging them."""

import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect

from flawmap.results import views
from flawmap.results.reclustering import Alert
from flawmap_service.api import tables
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.guard import Refused
from flawmap_service.api.schemas.alerts import Acknowledging, AlertEntry, Alerts
from flawmap_service.settings.errors import StoreUnavailable, UnknownStream
from flawmap_service.settings.limits import MAX_PAGE
from flawmap_service.store import alerts, codec, notebook, streams
from flawmap_service.store.streams import State

router = APIRouter()

DEFAULT_ALERTS = 1000
_POLL_SECONDS = 0.2

After = Annotated[int | None, Query(ge=0, le=2**53, description="Only alerts with a higher id")]


async def alerts_of(service: Service, stream: str, after: int, most: int) -> list[views.View]:
    found = await alerts.read(service.store, stream, after, most)
    return await _views(service, stream, found)


async def newest_alerts(service: Service, stream: str, most: int) -> list[views.View]:
    return await _views(service, stream, await alerts.newest(service.store, stream, most))


async def open_alarms(service: Service, stream: str, most: int) -> list[views.View]:
    ids = await notebook.open_alarms(service.store, stream, most)
    return await _views(service, stream, await alerts.by_id(service.store, stream, ids))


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
    await streams.state_of(service.store, stream)
    if unacknowledged:
        found = await open_alarms(service, stream, limit if after is None else MAX_PAGE)
        found = [alert for alert in found if alert["id"] > (after or 0)][:limit]
    elif after is None:
        found = await newest_alerts(service, stream, limit)
    else:
        found = await alerts_of(service, stream, after, limit)
    return tables.alert_table(found) if format == "csv" else as_json({"alerts": found})


@router.post("/alerts/{id}/acknowledge", response_model=AlertEntry)
async def acknowledge(
    service: Service, stream: StreamName, id: int, body: Acknowledging
) -> Response:
    """Record who has seen an alert, and when. The first acknowledgement stands."""
    state = await streams.state_of(service.store, stream)
    if not (0 < id <= state.alerts and await alerts.by_id(service.store, stream, [id])):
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
