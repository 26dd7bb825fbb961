"""The drawing of a structure, which lies under its map."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from flawmap.report.drawing import MEDIA_TYPES, checked_drawing
from flawmap_service.api.context import Service, StreamName
from flawmap_service.api.guard import Refused
from flawmap_service.store import notebook, streams

router = APIRouter()

_CONTENT: dict[str, Any] = {"content": {kind: {} for kind in MEDIA_TYPES.values()}}


@router.get("/drawing", response_class=Response, responses={200: _CONTENT})
async def get_drawing(service: Service, stream: StreamName) -> Response:
    """The picture as it was given. The header `Flawmap-Extent` has its edges."""
    await streams.state_of(service.store, stream)
    drawing = await notebook.drawing(service.store, stream)
    if drawing is None:
        raise Refused(404, f"stream {stream!r} has no drawing")
    extent = ",".join(map(repr, drawing.extent))
    headers = {"Flawmap-Extent": extent, "X-Content-Type-Options": "nosniff"}
    return Response(drawing.content, media_type=drawing.media_type, headers=headers)


@router.put("/drawing", status_code=204, openapi_extra={"requestBody": _CONTENT})
async def put_drawing(
    request: Request,
    service: Service,
    stream: StreamName,
    extent: Annotated[str, Query(description="Its edges on the map: x_min,y_min,x_max,y_max")],
) -> None:
    """Lay a PNG or JPEG under the map, in place of any other."""
    drawing = await asyncio.to_thread(checked_drawing, await request.body(), extent)
    uid = await service.stored_uid(stream, await streams.state_of(service.store, stream))
    await notebook.set_drawing(service.store, stream, uid, drawing)


@router.delete("/drawing", status_code=204)
async def delete_drawing(service: Service, stream: StreamName) -> None:
    state = await streams.state_of(service.store, stream)
    if state.drawing:
        await notebook.set_drawing(service.store, stream, state.uid, None)
