"""The drawing of a structure, which lies under its map."""

import asyncio
import io
import math
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from flawmap.model.events import MAX_COORDINATE
from flawmap_service.api.context import Service, StreamName
from flawmap_service.api.guard import Refused
from flawmap_service.settings.errors import UserError
from flawmap_service.store import notebook, streams

router = APIRouter()

_MEDIA_TYPES = {"PNG": "image/png", "JPEG": "image/jpeg"}
_MOST_PIXELS = 40_000_000
_CONTENT: dict[str, Any] = {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}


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
    box, content = _edges(extent), await request.body()
    drawing = notebook.Drawing(content, await asyncio.to_thread(_media_type, content), box)
    uid = await service.stored_uid(stream, await streams.state_of(service.store, stream))
    await notebook.set_drawing(service.store, stream, uid, drawing)


@router.delete("/drawing", status_code=204)
async def delete_drawing(service: Service, stream: StreamName) -> None:
    state = await streams.state_of(service.store, stream)
    if state.drawing:
        await notebook.set_drawing(service.store, stream, state.uid, None)


def _edges(text: str) -> tuple[float, float, float, float]:
    try:
        left, low, right, high = map(float, text.split(","))
    except ValueError:
        left = low = right = high = math.nan
    most = MAX_COORDINATE
    if not (-most <= left < right <= most and -most <= low < high <= most):
        raise UserError("extent must be x_min,y_min,x_max,y_max, each min below its max")
    return left, low, right, high


def _media_type(content: bytes) -> str:
    """Decodes it all, since a browser would show a broken picture as a blank."""
    from PIL import Image

    too_large = UserError(f"the drawing has over {_MOST_PIXELS:,} pixels: scale it down")
    try:
        with Image.open(io.BytesIO(content), formats=list(_MEDIA_TYPES)) as picture:
            if picture.width * picture.height > _MOST_PIXELS:
                raise too_large
            picture.load()
            return _MEDIA_TYPES.get(picture.format or "", "image/jpeg")  # a camera's MPO is one
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise UserError("the drawing is not a whole PNG or JPEG file") from None
