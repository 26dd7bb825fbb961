"""A whole test as one file, and a new test from another's setup."""

import asyncio
import tempfile
from typing import IO, Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import ValidationError
from starlette.requests import ClientDisconnect

from flawmap.errors import UserError
from flawmap.io.archive import SUFFIX, Archive
from flawmap.io.options import Limits
from flawmap.results.journal import Entry
from flawmap.settings.error_words import describe
from flawmap.settings.stream import StreamSettings
from flawmap_service.api.context import Service
from flawmap_service.api.guard import BODY_SECONDS, Refused, has_role
from flawmap_service.api.report import signed_report
from flawmap_service.api.scenes import read_scene
from flawmap_service.api.schemas.streams import Copy, StreamInfo
from flawmap_service.api.streams import Name, check_retention, get_stream
from flawmap_service.settings.errors import TooLarge
from flawmap_service.store import keys, notebook, streams
from flawmap_service.store.archive_export import export_archive
from flawmap_service.store.archive_import import import_archive
from flawmap_service.store.staging import StagedStream

router = APIRouter()

MAX_ARCHIVE_BYTES = 2 << 30
_LIMITS = Limits(unpacked_bytes=4 * MAX_ARCHIVE_BYTES)
_ZIP: dict[str, Any] = {"content": {"application/zip": {}}}
# These tell of one test, and not of the structure and its rig.
_NOT_COPIED = {"title", "remarks", "excluded_times"}


@router.get("/streams/{name}/archive", response_class=Response, responses={200: _ZIP})
async def get_archive(service: Service, name: Name) -> Response:
    """The whole test in one file: its data, settings, drawing, zones, alerts and journal."""
    state = await streams.state_of(service.store, name)
    if state.closed:
        await signed_report(service, name, state)
    clusters = (await read_scene(service, name)).clusters()
    saved_as = f"attachment; filename*=UTF-8''{quote(name + SUFFIX, safe='')}"
    return StreamingResponse(
        export_archive(service.store, name, clusters),
        media_type="application/zip",
        headers={"Content-Disposition": saved_as},
    )


@router.put(
    "/streams/{name}/archive", response_model=StreamInfo, openapi_extra={"requestBody": _ZIP}
)
async def put_archive(request: Request, service: Service, name: Name) -> Response:
    """Open an archive as a new stream. One that is refused leaves nothing behind."""
    with tempfile.TemporaryFile() as spool:
        await _receive_into(spool, request)
        with await asyncio.to_thread(Archive, spool, _LIMITS) as archive:
            check_retention(request, archive.settings)
            is_trimmed = any(size.first for size in archive.manifest.tables.values())
            if is_trimmed and not has_role(request, "admin"):
                # Its checkpoint goes to the workers unchecked, as that of a backup does.
                raise Refused(403, "retention has trimmed this test, so it needs the admin token")
            if archive.settings.k_max > service.config.max_k:
                raise UserError(f"this service allows K up to {service.config.max_k}")
            await import_archive(service.store, name, archive, service.config)
    return await get_stream(service, name)


async def _receive_into(spool: IO[bytes], request: Request) -> None:
    too_large = TooLarge(f"the archive is larger than {MAX_ARCHIVE_BYTES >> 30} GiB")
    if int(request.headers.get("content-length") or 0) > MAX_ARCHIVE_BYTES:
        raise too_large
    try:
        async with asyncio.timeout(BODY_SECONDS) as deadline:
            async for block in request.stream():
                if spool.tell() + len(block) > MAX_ARCHIVE_BYTES:
                    raise too_large
                await asyncio.to_thread(spool.write, block)
                deadline.reschedule(asyncio.get_running_loop().time() + BODY_SECONDS)
        spool.flush()
    except TimeoutError:
        raise Refused(408, f"no part of the archive arrived for {BODY_SECONDS} s") from None
    except ClientDisconnect:
        raise UserError("the body was cut short") from None
    except OSError as error:
        raise Refused(503, f"the archive cannot be held in a temporary file: {error}") from None


@router.post("/streams/{name}/copy", response_model=StreamInfo)
async def copy_setup(request: Request, service: Service, name: Name, body: Copy) -> Response:
    """Start a new, empty test with this one's settings, drawing and graded examples."""
    state, (examples,) = await streams.read(service.store, name, "examples")
    kept = state.settings.model_dump(exclude=_NOT_COPIED)
    if not has_role(request, "admin"):
        del kept["retain_events"]
    try:
        settings = StreamSettings.model_validate(kept | body.settings)
    except ValidationError as error:
        raise Refused(422, describe(error)) from None
    check_retention(request, settings)
    settings.check_wave_speed(before=state.settings)
    if "k_max" in body.settings or "k_ceiling" in body.settings:
        settings = settings.within(service.config.max_k)

    async with StagedStream(service.store, keys.checked_name(body.to), settings) as new:
        if examples:
            await new.set_fields("state", {"examples": examples})
        if drawing := await notebook.drawing(service.store, name):
            await new.set_drawing(drawing)
        differing = f", but for {', '.join(body.settings)}" if body.settings else ""
        message = f"The setup was copied from the test {name}{differing}."
        await new.add_to_journal(Entry(kind="setup", message=message))
        await new.publish(service.config.max_streams)
    return await get_stream(service, body.to)
