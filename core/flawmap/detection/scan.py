"""Where to try the scan's test: boxes of several widths, lengths and directions on a raster."""

import math
from collections.abc import Iterator

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.planar import EVENTS, XX, YY, X, Y, constrain
from flawmap.mixture.raster import spread_boxes
from flawmap.mixture.sample import ELLIPSE, Sample
from flawmap.results.ellipses import areas, distances
from flawmap.results.model_set import COLUMNS, COUNT, COV_XX, COV_YY, MEAN_X, MEAN_Y

MOST_PIXELS = 16_384  # the summary has no more cells
LEAST_RISE = 4.0  # standard errors; a box that rises less could not pass the test
ANGLES = np.arange(12) * math.pi / 12
_STRIP = np.arange(-5, 6, 2)  # pixels along a strip to each of its boxes, which are two wide
_GAP = 3  # pixels from a box to its flanks
_PAD = 9
_ITERATIONS = 20


def hopeful_windows(sample: Sample, chosen: Bools, level: float) -> Iterator[tuple[Floats, float]]:
    """Gaussians on the chosen cells, the likeliest first, each with the density of its flanks."""
    table, frame = sample.table.compress(chosen, axis=1), sample.frame
    low, high = np.reshape(frame.extent, (2, 2)) - frame.origin
    sides = np.maximum(high - low, np.sqrt(frame.variance_floor))
    side = math.sqrt(min(table[EVENTS].sum() / 2, MOST_PIXELS))
    if side < 4:
        return
    ratio = min(max(sides[0] / sides[1], 1 / 8), 8) ** 0.5
    shape = (
        np.maximum(
            np.minimum([side * ratio, side / ratio], sides / np.sqrt(frame.variance_floor)) // 2, 1
        )
        * 2
    )
    pixel = sides / shape
    blur = table[[XX, YY]].T + np.array(frame.variance_floor) / 3
    halves = (np.sqrt(3 * blur) / pixel).clip(1e-6, shape)
    wraps = bool(frame.circumference and sides[0] >= frame.circumference * (1 - 1e-9))
    centres = table[X : Y + 1].T - low
    if frame.circumference:
        centres[:, 0] %= frame.circumference
    centres = (centres / pixel).clip(-2 * shape, 3 * shape)
    raster = np.zeros(shape[::-1].astype(int))
    spread_boxes(
        table[EVENTS].copy(),
        np.ascontiguousarray(centres),
        np.ascontiguousarray(halves),
        wraps,
        raster,
    )

    found = []
    while max(raster.shape) >= 8:
        for rise, flank, place, spread in _summits(raster, level * pixel.prod(), wraps):
            row = np.zeros(COLUMNS)
            row[ELLIPSE] = *(low + place * pixel), *spread * pixel[[0, 0, 1]] * pixel[[0, 1, 1]]
            row[COUNT] = rise * math.sqrt(flank * areas(row) / pixel.prod() + 1)
            found.append((rise, row, flank / pixel.prod()))
        raster = np.pad(raster, [(0, size % 2) for size in raster.shape])
        raster = raster[::2, ::2] + raster[1::2, ::2] + raster[::2, 1::2] + raster[1::2, 1::2]
        pixel = 2 * pixel
    for _, row, flank in sorted(found, key=lambda entry: -entry[0]):
        yield row, flank


def _summits(
    raster: Floats, least: float, wraps: bool
) -> Iterator[tuple[float, float, Floats, Floats]]:
    """The best boxes: their rise, their flanks' events a pixel, and their place and covariance."""
    height, width = raster.shape
    padded = np.pad(raster, ((0, 0), (_PAD, _PAD + 1)), "wrap" if wraps else "constant")
    padded = np.pad(padded, ((_PAD, _PAD + 1), (0, 0))).astype(np.float32)
    boxes = padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]

    def moved(image: np.ndarray, margin: int, x: float, y: float) -> np.ndarray:
        edge = (len(image) - height) // 2 - margin
        top, left = edge + round(y), edge + round(x)
        return image[top : top + height + 2 * margin, left : left + width + 2 * margin]

    shapes = [(moved(boxes, _GAP, 0, 0), np.arange(8) * math.pi / 4, 4, (1.0, 0.0, 1.0))]
    for angle in ANGLES:
        cos, sin = math.cos(angle), math.sin(angle)
        strip = np.sum([moved(boxes, _GAP, step * cos, step * sin) for step in _STRIP], axis=0)
        spread = 0.5 + 16 * cos * cos, 16 * cos * sin, 0.5 + 16 * sin * sin
        shapes.append((strip, angle + np.array([0.5, 1.5]) * math.pi, 4 * len(_STRIP), spread))
    rises, flanks = np.empty((2, len(shapes), height, width), dtype=np.float32)
    for rise, flank, (image, sides, size, _) in zip(rises, flanks, shapes, strict=True):
        flank[:] = least * size
        for side in sides:
            np.maximum(
                flank, moved(image, 0, _GAP * math.cos(side), _GAP * math.sin(side)), out=flank
            )
        rise[:] = 2 * (np.sqrt(moved(image, 0, 0, 0)) - np.sqrt(flank + 0.5))
    best = rises.max(0)
    rimmed = np.pad(best, 1)
    around = np.max([moved(rimmed, 0, x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)], axis=0)
    for y, x in np.argwhere((best > LEAST_RISE) & (best >= around)).tolist():
        index = int(rises[:, y, x].argmax())
        _, _, size, spread = shapes[index]
        flank = float(flanks[index, y, x]) / size
        yield float(best[y, x]), flank, np.array([x + 1.0, y + 1.0]), np.array(spread)


def fitted(sample: Sample, chosen: Bools, start: Floats, level: float) -> Floats:
    """EM for one Gaussian on level ground. CEM would shrink a faint one to nothing."""
    row, frame = start.copy(), sample.frame
    near = distances(row, sample.table[X], sample.table[Y], frame) < 100
    events, x, y, xx, xy, yy = sample.table.compress(chosen & near, axis=1)
    for _ in range(_ITERATIONS):
        own = row[COUNT] / areas(row) * np.exp(-distances(row, x, y, frame) / 2)
        shares = events * own / (own + level)
        if (count := shares.sum()) < 1:
            break
        shares /= count
        dx, dy = frame.wrap(x - row[MEAN_X]), y - row[MEAN_Y]
        step_x, step_y = shares @ dx, shares @ dy
        dx, dy = dx - step_x, dy - step_y
        spread = shares @ (dx * dx + xx), shares @ (dx * dy + xy), shares @ (dy * dy + yy)
        row[COUNT], row[MEAN_X], row[MEAN_Y] = count, row[MEAN_X] + step_x, row[MEAN_Y] + step_y
        row[COV_XX : COV_YY + 1] = constrain(*spread, sample.rules)
    return row
