"""The ways in: a WebSocket, a POST of one message, and a file."""

import asyncio
import io
from dataclasses import fields
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Query, Request, Response, WebSocket

from flawmap_service.api import schemas
from flawmap_service.api.context import Service, StreamName, as_json
from flawmap_service.files.options import Limits, ReadOptions
from flawmap_service.ingest.delivery import Delivery
from flawmap_service.ingest.messages import BadMessage, sift
from flawmap_service.ingest.session import Session
from flawmap_service.ingest.writer import Sender
from flawmap_service.sensor import wire
from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.settings.limits import MAX_UPLOAD_BYTES
from flawmap_service.store import keys, log, streams

if TYPE_CHECKING:
    from flawmap_service.files.reader import EventFile

router = APIRouter()

_UPLOAD_BATCH = 8192
_LIMITS = Limits(unpacked_bytes=4 * MAX_UPLOAD_BYTES)
_reading_a_file = asyncio.Lock()  # one at a time: a table in memory is many times its file

Producer = Annotated[str | None, Query(description="Names a sender, so that resending is safe")]


def _sender(stream: str, producer: str | None) -> Sender:
    return Sender(stream, "" if producer is None else keys.checked_name(producer, "producer"))


def _raw_body(*media_types: str, example: object = None) -> dict[str, Any]:
    content = {kind: {"example": example} if "json" in kind else {} for kind in media_types}
    return {"requestBody": {"required": True, "content": content}}


@router.websocket("/ingest")
async def ingest(
    socket: WebSocket, service: Service, stream: StreamName, producer: Producer = None
) -> None:
    sender = _sender(stream, producer)
    await socket.accept()
    await Session(socket, sender, service.writer).run()


@router.post(
    "/events",
    response_model=schemas.Receipt,
    openapi_extra=_raw_body(
        "application/json",
        "application/octet-stream",
        example={"seq": 1, "events": [{"x": 1.5, "y": 2, "t": 0.25, "amplitude": 61}]},
    ),
)
async def post_events(
    request: Request, service: Service, stream: StreamName, producer: Producer = None
) -> Response:
    """Store one message, as `/ingest` would. The answer means that its events are on disk."""
    sender, body = _sender(stream, producer), await request.body()
    try:
        message = body if body.startswith(wire.MAGIC) else body.decode()
    except UnicodeDecodeError:
        raise BadMessage("the body is neither UTF-8 JSON nor a binary message") from None
    return as_json(await service.writer.write(sender, await service.writer.read(sender, message)))


@router.get("/producer")
async def get_producer(
    service: Service, stream: StreamName, producer: str
) -> schemas.ProducerState:
    """Where a sender that has lost its place should resume."""
    return schemas.ProducerState(seq=await log.highest_seq(service.store, stream, producer))


@router.post("/files", openapi_extra=_raw_body("application/octet-stream"))
async def post_file(
    request: Request, service: Service, stream: StreamName, name: str = "the file"
) -> schemas.Upload:
    """Read a file into an empty stream. The reader's options (`x`, `y`, `t`, ...) go in the query.

    Posting a file again, or after `flawmap send`, stores only the events that the stream lacks.
    """
    options = {field.name: request.query_params.get(field.name) for field in fields(ReadOptions)}
    async with _reading_a_file:
        file = await asyncio.to_thread(_read_file, await request.body(), options, name)
        delivery = await asyncio.to_thread(Delivery, file)
    seqs = [await log.highest_seq(service.store, stream, each) for each in delivery.producers]
    sent = delivery.resume_at(seqs)
    if not sent and await _size(service, stream):
        raise Conflict(f"stream {stream!r} already has other events: choose a new name")
    accepted, refused = await _deliver(service, stream, delivery, sent)
    out_of_range = [f"{refused} events have a value out of range"] if refused else []
    earlier = [f"{sent:,} of the file's events were in the stream already"] if sent else []
    return schemas.Upload(
        stream=stream,
        accepted=accepted,
        skipped=file.skipped + refused,
        notes=[*file.notes, *earlier],
        warnings=[*file.warnings, *out_of_range],
    )


async def _deliver(service: Service, stream: str, delivery: Delivery, sent: int) -> tuple[int, int]:
    """How many events were accepted, and how many refused."""
    sender, size = Sender(stream, delivery.producer), len(delivery.events)
    accepted = refused = 0
    # Fixed boundaries, so that two uploads of one file at once repeat whole batches only.
    ends = [end for end in (*range(1, size, _UPLOAD_BATCH), size) if end > sent]
    for start, end in pairwise([sent, *ends]):
        mask, rows = wire.to_rows(delivery.events[start:end])
        batch = sift(end, mask, rows)
        accepted += (await service.writer.write(sender, batch))["accepted"]
        refused += batch.rejected_count
        if start == sent:
            for producer, seq in delivery.marks.items():
                await service.writer.write(Sender(stream, producer), sift(seq, mask, rows[:0]))
    return accepted, refused


def _read_file(content: bytes, options: dict[str, str | None], name: str) -> "EventFile":
    from flawmap_service.files.reader import read_events  # pandas is slow to import

    given = {key: value for key, value in options.items() if value}
    return read_events(io.BytesIO(content), ReadOptions(**given), name[:200], limits=_LIMITS)


async def _size(service: Service, stream: str) -> int:
    try:
        return (await streams.state_of(service.store, stream)).n
    except UnknownStream:
        return 0
