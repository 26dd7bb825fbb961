"""Checking a picture of a structure, and its edges on the map."""

import io
import math
from dataclasses import dataclass

from flawmap.errors import UserError
from flawmap.events import MAX_COORDINATE

MEDIA_TYPES = {"PNG": "image/png", "JPEG": "image/jpeg"}
_MOST_PIXELS = 40_000_000


@dataclass(frozen=True)
class Drawing:
    content: bytes
    media_type: str
    extent: tuple[float, float, float, float]  # x_min, y_min, x_max, y_max


def checked_drawing(content: bytes, extent: str) -> Drawing:
    box = _edges(extent)
    return Drawing(content, _media_type(content), box)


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
        with Image.open(io.BytesIO(content), formats=list(MEDIA_TYPES)) as picture:
            if picture.width * picture.height > _MOST_PIXELS:
                raise too_large
            picture.load()
            return MEDIA_TYPES.get(picture.format or "", "image/jpeg")  # a camera's MPO is one
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError, ValueError):
        raise UserError("the drawing is not a whole PNG or JPEG file") from None
