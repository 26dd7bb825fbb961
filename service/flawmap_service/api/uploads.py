"""A whole file in one request, as the page sends one that is dropped on it."""

import asyncio
import io
from dataclasses import fields
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
from fastapi import APIRouter, Query, Request

from flawmap.io.hits.options import HitOptions, rig_of
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.settings.stream import StreamSettings
from flawmap.settings.structure import MAX_PROSE
from flawmap_service.api.context import Service, StreamName
from flawmap_service.api.schemas.uploads import Upload
from flawmap_service.api.streams import change_settings
from flawmap_service.client import wire
from flawmap_service.ingest.delivery import Deliveries, Delivery
from flawmap_service.ingest.writer import Reply, Sender
from flawmap_service.settings.errors import Conflict, UnknownStream
from flawmap_service.settings.limits import MAX_UPLOAD_BYTES
from flawmap_service.store import appending, streams

if TYPE_CHECKING:
    from flawmap.location.recording.read import Recording

router = APIRouter()

_BATCH = 8192
_LIMITS = Limits(unpacked_bytes=4 * MAX_UPLOAD_BYTES)
_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}
_reading_a_file = asyncio.Lock()  # one at a time: a table in memory is many times its file

Finite = Annotated[float, Query(allow_inf_nan=False)]


@router.post("/files", openapi_extra=_BODY)
async def post_file(
    request: Request,
    service: Service,
    stream: StreamName,
    name: str = "the file",
    load_scale: Finite = 1.0,
    load_offset: Finite = 0.0,
    channel: str | None = None,
    rise_time: str | None = None,
) -> Upload:
    """Read a file into an empty stream. The reader's options (`x`, `y`, `t`, ...) go in the query.

    Hits are located with the stream's `sensors`, `wave_speed`, `timing`, `unit` and `surface`.
    Posting a file again, or after `flawmap send`, stores only the events that the stream lacks.
    """
    query = {field.name: request.query_params.get(field.name) for field in fields(ReadOptions)}
    options = ReadOptions(**{key: value for key, value in query.items() if value})
    rest = HitOptions(
        channel=channel, rise_time=rise_time, load_scale=load_scale, load_offset=load_offset
    )
    settings, _ = await _standing(service, stream)
    async with _reading_a_file:
        content = await request.body()
        file = await asyncio.to_thread(_read, content, options, settings, rest, name[:200])
        await asyncio.to_thread((deliveries := Deliveries()).take, file)
    events, loads = deliveries.events, deliveries.loads
    if events is None:
        raise FileError(f"{name[:200]}: {'; '.join(file.notes[:2])}")
    sent = await _sent(service, stream, events)
    loads_sent = await _sent(service, stream, loads) if loads else 0
    if not sent and (await _standing(service, stream))[1]:
        raise Conflict(f"stream {stream!r} already has other events: choose a new name")
    notes, warnings = await _describe_stream(service, stream, file)
    # The load goes first, or zones would be graded for a while without it.
    if loads and (bad := await _deliver_loads(service, stream, loads, loads_sent)):
        warnings.append(f"{bad} load samples have a value out of range")
    accepted, refused = await _deliver(service, stream, events, sent)
    if refused:
        warnings.append(f"{refused} events have a value out of range")
    if sent:
        notes.append(f"{sent:,} of the file's events were in the stream already")
    warnings = [*file.warnings, *warnings]
    await _keep_as_remarks(service, stream, warnings)
    return Upload(
        stream=stream,
        accepted=accepted,
        hits=0,
        skipped=file.skipped + refused,
        notes=[*file.notes, *notes],
        warnings=warnings,
    )


def _read(
    content: bytes, options: ReadOptions, settings: StreamSettings, rest: HitOptions, name: str
) -> "Recording":
    from flawmap.location.recording.read import read_recording  # pandas is slow to import

    return read_recording(
        io.BytesIO(content), options, rig_of(settings, rest), name, limits=_LIMITS
    )


async def _standing(service: Service, stream: str) -> tuple[StreamSettings, int]:
    """A stream's settings and its size, or those that it would be created with."""
    try:
        state = await streams.state_of(service.store, stream)
    except UnknownStream:
        return service.writer.default_settings(), 0
    return state.settings if state.uid else service.writer.default_settings(), state.n


async def _describe_stream(
    service: Service, stream: str, file: "Recording"
) -> tuple[list[str], list[str]]:
    """Give an empty stream the units and the surface that the file implies."""
    from flawmap.location.recording.read import implied_settings, remarks_on_degrees

    settings, size = await _standing(service, stream)
    if not size and (implied := implied_settings(file, settings)):
        wanted = StreamSettings.model_validate(settings.model_dump() | implied)
        most = service.config.max_streams
        if not await streams.create(service.store, stream, wanted, most):
            await change_settings(
                service, stream, lambda _: {k: getattr(wanted, k) for k in implied}
            )
        settings = wanted
    return remarks_on_degrees(file, settings)


async def _keep_as_remarks(service: Service, stream: str, warnings: list[str]) -> None:
    """So that doubts about a file, such as swapped cables, reach whoever signs the report."""
    before = (await _standing(service, stream))[0].remarks or ""
    lines = ("".join(filter(str.isprintable, f"Of the file: {text}.")) for text in warnings)
    if added := [line for line in lines if line not in before]:
        remarks = "\n".join([before, *added]).strip()[:MAX_PROSE]
        await change_settings(service, stream, lambda _: {"remarks": remarks})


async def _sent(service: Service, stream: str, delivery: Delivery) -> int:
    found = [await appending.progress(service.store, stream, each) for each in delivery.producers]
    seqs = [each.highest if each else None for each in found]
    delivery.resume(seqs)
    return delivery.sent


async def _deliver(service: Service, stream: str, delivery: Delivery, sent: int) -> tuple[int, int]:
    """How many events were accepted, and how many refused."""
    accepted = refused = 0
    for start, end in _batches(sent, len(delivery.seqs)):
        message = wire.binary_message(
            int(delivery.seqs[end - 1]), *wire.to_rows(delivery.rows[start:end])
        )
        reply = await _write(service, stream, delivery.producer, message)
        accepted += reply["accepted"]
        refused += reply.get("rejected_count", len(reply["rejected"]))
        if start == sent:
            for producer, seq in delivery.marks.items():
                mark = wire.binary_message(seq, 0, np.empty((0, 2)))
                await _write(service, stream, producer, mark)
    return accepted, refused


async def _deliver_loads(service: Service, stream: str, delivery: Delivery, sent: int) -> int:
    """How many samples were refused."""
    refused = 0
    for start, end in _batches(sent, len(delivery.seqs)):
        message = wire.LOADS.message(
            int(delivery.seqs[end - 1]), *wire.to_rows(delivery.rows[start:end])
        )
        reply = await _write(service, stream, delivery.producer, message)
        refused += reply.get("rejected_loads_count", len(reply.get("rejected_loads", ())))
    return refused


def _batches(sent: int, size: int) -> list[tuple[int, int]]:
    """Fixed boundaries, so that two uploads of one file at once repeat whole batches only."""
    return list(pairwise([sent, *(end for end in (*range(1, size, _BATCH), size) if end > sent)]))


async def _write(service: Service, stream: str, producer: str, message: str | bytes) -> Reply:
    sender = Sender(stream, producer)
    return await service.writer.write(sender, await service.writer.read(sender, message))
