"""What a sender calls: a WebSocket, a POST of one message, and word of its own faults."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket
from pydantic import BaseModel, Field

from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.api.schemas.record import RigFault
from flawmap_service.health import outages
from flawmap_service.ingest.replies import Receipt
from flawmap_service.ingest.session import Session
from flawmap_service.ingest.writer import Sender
from flawmap_service.settings.limits import MAX_SEQ
from flawmap_service.store import appending, keys, streams

router = APIRouter()

Producer = Annotated[str | None, Query(description="Names a sender, so that resending is safe")]
After = Annotated[
    int, Query(ge=0, le=MAX_SEQ, description="The producer's last acknowledged seq, to check")
]


class ProducerState(BaseModel):
    seq: int | None = Field(description="The last seq stored for this producer")
    highest: int | None = Field(None, description="Given if higher: its seq has gone back")


def _sender(stream: str, producer: str | None, after: int) -> Sender:
    name = "" if producer is None else keys.checked_name(producer, "producer")
    return Sender(stream, name, after)


def _raw_body(*media_types: str, example: object = None) -> dict[str, Any]:
    content = {kind: {"example": example} if "json" in kind else {} for kind in media_types}
    return {"requestBody": {"required": True, "content": content}}


@router.websocket("/ingest")
async def ingest(
    socket: WebSocket,
    service: Service,
    stream: StreamName,
    producer: Producer = None,
    after: After = 0,
) -> None:
    sender = _sender(stream, producer, after)
    await socket.accept()
    await Session(socket, sender, service.writer).run()


@router.post(
    "/events",
    response_model=Receipt,
    openapi_extra=_raw_body(
        "application/json",
        "application/octet-stream",
        example={"seq": 1, "events": [{"x": 1.5, "y": 2, "t": 0.25, "amplitude": 61}]},
    ),
)
async def post_events(
    request: Request,
    service: Service,
    stream: StreamName,
    producer: Producer = None,
    after: After = 0,
) -> Response:
    """Store one message of events, hits or load samples, as `/ingest` would.

    The answer means that it is on disk.
    """
    sender, message = _sender(stream, producer, after), await request.body()
    return as_json(await service.writer.write(sender, await service.writer.read(sender, message)))


@router.post("/faults", status_code=204)
async def post_fault(service: Service, stream: StreamName, fault: RigFault) -> None:
    """Report a fault of the rig, such as a dead sensor. It is among the `troubles` for an hour."""
    await service.stored_uid(stream, await streams.state_of(service.store, stream))
    await outages.record(service.store, stream, "rig", f"A sender warns: {fault.message}")


@router.get("/producer", response_model_exclude_unset=True)
async def get_producer(service: Service, stream: StreamName, producer: str) -> ProducerState:
    """Where a sender that has lost its place should resume."""
    found = await appending.progress(service.store, stream, producer)
    if found and found.highest != found.latest:
        return ProducerState(seq=found.latest, highest=found.highest)
    return ProducerState(seq=found.latest if found else None)
