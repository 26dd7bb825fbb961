"""Rasters as pictures for a map: the density of events, the coverage, what dead channels cost."""

import base64
import io
import math

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from flawmap.arrays import Floats
from flawmap.report.wording import number
from flawmap.results.plain import View

LEAST_LOSS_DB = 3  # a loss of sensitivity that the map shows; as in the page's rasters.js
_INK, _TEAL, _PURPLE = (35, 35, 35), (0, 110, 140), (122, 47, 168)


def data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _values(raster: View, name: str) -> Floats:
    """With the top row first, and NaN for null."""
    return np.array(raster[name], dtype=np.float64).reshape(raster["rows"], raster["columns"])[::-1]


def _picture(colour: tuple[int, int, int], opacity: ArrayLike) -> Image.Image:
    alpha = Image.fromarray(np.asarray(opacity).astype(np.uint8))
    picture = Image.new("RGB", alpha.size, colour)
    picture.putalpha(alpha)
    return picture


def _encoded(picture: Image.Image) -> str:
    png = io.BytesIO()
    # Enlarged here, since a PDF would blur its squares.
    larger = picture.resize((4 * picture.width, 4 * picture.height), Image.Resampling.NEAREST)
    larger.save(png, "PNG")
    return data_url("image/png", png.getvalue())


def density_picture(density: View) -> str:
    levels = np.log1p(_values(density, "counts"))
    return _encoded(_picture(_INK, 225 * levels / max(levels.max(), math.log(8))))


def _range(coverage: View) -> tuple[float, float] | None:
    known = [level for level in coverage["located"] if level is not None]
    return (min(known), max(known)) if known else None


def coverage_picture(coverage: View) -> str:
    """The louder a source must be to be located, the darker the place."""
    levels, (low, high) = _values(coverage, "located"), _range(coverage) or (0, 0)
    shades = _picture(_TEAL, np.nan_to_num(15 + 190 * (levels - low) / (high - low or 1)))
    return _encoded(Image.alpha_composite(shades, _picture(_INK, 200.0 * np.isnan(levels))))


def coverage_key(coverage: View) -> str:
    scale = "none"
    if known := _range(coverage):
        scale = f"from {number(known[0])} dB (pale) to {number(known[1])} dB (dark)"
    unreached = " Black: no source would be." if None in coverage["located"] else ""
    return f"The weakest source that would be located: {scale}.{unreached}"


def loss_picture(coverage: View) -> str:
    """A loss is NaN where a source could be located before a channel died, and cannot be now."""
    loss = _values(coverage, "lost")
    return _encoded(_picture(_PURPLE, 70.0 * (np.isnan(loss) | (loss >= LEAST_LOSS_DB))))
