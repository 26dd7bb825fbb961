"""Where to try the scan statistic: boxes of several sizes and directions, moved over a raster."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.mixture.planar import EVENTS, X, Y, constrain
from flawmap.mixture.raster import spread_boxes
from flawmap.mixture.sample import ELLIPSE, MOST_STRETCH, Sample
from flawmap.results.ellipses import areas, distances
from flawmap.results.model_set import COLUMNS, COUNT, COV_XX, COV_YY, MEAN_X, MEAN_Y

MOST_PIXELS = 16_384  # the summary has no more cells
LEAST_EXCESS = 4.0  # standard errors; a box with a smaller excess could not pass the test
_GAP = 3  # pixels from a box to the boxes that it is compared with
_PAD = 9  # pixels round a raster: the gap, half a strip and half a square
_ITERATIONS = 20


class Candidate(NamedTuple):
    excess: float  # over its densest neighbour, in standard errors
    row: Floats  # a Gaussian in its place
    surroundings: float  # the density of that neighbour


class _Box(NamedTuple):
    """A row of squares, each of 2 × 2 pixels. Lengths are in pixels."""

    squares: list[tuple[float, float]]  # from its middle
    neighbours: Floats  # the directions in which it is compared
    covariance: tuple[float, float, float]


def _strip(angle: float) -> _Box:
    cos, sin = math.cos(angle), math.sin(angle)
    return _Box(
        squares=[(step * cos, step * sin) for step in range(-5, 6, 2)],
        neighbours=angle + np.array([0.5, 1.5]) * math.pi,
        covariance=(0.5 + 16 * cos * cos, 16 * cos * sin, 0.5 + 16 * sin * sin),
    )


_SQUARE = _Box([(0, 0)], np.arange(8) * math.pi / 4, (1.0, 0.0, 1.0))
_BOXES = [_SQUARE, *(_strip(angle) for angle in np.arange(12) * math.pi / 12)]


def candidate_windows(sample: Sample, chosen: Bools, intensity: float) -> list[Candidate]:
    """Places where the chosen cells are denser than all round them, the likeliest first."""
    table, is_line = sample.table.compress(chosen, axis=1), sample.settings.linear
    pixels = min(table[EVENTS].sum() / 2, MOST_PIXELS)
    if pixels < 16:
        return []
    turn = sample.frame.circumference
    wraps = bool(turn and sample.sides[0] >= turn * (1 - 1e-9))
    raster, pixel = _raster_of(sample, table, pixels, wraps)
    found = []
    while max(raster.shape) >= 8:
        least = intensity * pixel.prod()
        boxes = [_SQUARE] if is_line else _BOXES
        for excess, neighbour, place, box in _local_maxima(raster, boxes, least, wraps):
            row = np.zeros(COLUMNS)
            covariance = np.array(box.covariance) * pixel[[0, 0, 1]] * pixel[[0, 1, 1]]
            row[ELLIPSE] = *(sample.corner + place * pixel), *covariance
            if is_line:
                row[MEAN_Y], row[COV_YY] = 0, sample.frame.variance_floor[1]
            row[COUNT] = excess * math.sqrt(neighbour * areas(row) / pixel.prod() + 1)
            found.append(Candidate(excess, row, neighbour / pixel.prod()))
        raster, pixel = _coarser(raster, pixel, is_line)
    return sorted(found, key=lambda candidate: -candidate.excess)


def fit_window(sample: Sample, chosen: Bools, candidate: Candidate) -> Floats:
    """EM for one Gaussian on an even background. CEM would shrink a faint one to nothing."""
    row, frame = candidate.row.copy(), sample.frame
    near = distances(row, sample.table[X], sample.table[Y], frame) < 10**2
    events, x, y, xx, xy, yy = sample.table.compress(chosen & near, axis=1)
    for _ in range(_ITERATIONS):
        own = row[COUNT] / areas(row) * np.exp(-distances(row, x, y, frame) / 2)
        shares = events * own / (own + candidate.surroundings)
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


def _raster_of(sample: Sample, table: Floats, pixels: float, wraps: bool) -> tuple[Floats, Floats]:
    """The events in about so many pixels, and a pixel's sides. None is finer than the rounding."""
    if sample.settings.linear:
        wanted = np.array([pixels, 2])
    else:
        stretch = min(max(sample.sides[0] / sample.sides[1], 1 / MOST_STRETCH), MOST_STRETCH)
        wanted = np.sqrt([pixels * stretch, pixels / stretch])
    finest = sample.sides / np.sqrt(sample.frame.variance_floor)
    shape = 2 * np.maximum(np.minimum(wanted, finest) // 2, 1)
    pixel = sample.sides / shape
    centres = table[X : Y + 1].T - sample.corner
    if sample.frame.circumference:
        centres[:, 0] %= sample.frame.circumference
    centres = np.ascontiguousarray((centres / pixel).clip(-2 * shape, 3 * shape))
    halves = np.sqrt(3 * sample.cell_variances(table).T) / pixel
    halves = np.ascontiguousarray(halves.clip(1e-6, shape))
    raster = np.zeros(shape[::-1].astype(int))
    spread_boxes(table[EVENTS].copy(), centres, halves, wraps, raster)
    return raster, pixel


def _coarser(raster: Floats, pixel: Floats, is_line: bool) -> tuple[Floats, Floats]:
    """With pixels of twice the length. A line keeps its two rows, which one square spans."""
    raster = np.pad(raster, [(0, size % 2) for size in raster.shape])
    raster = raster[:, ::2] + raster[:, 1::2]
    if is_line:
        return raster, pixel * (2, 1)
    return raster[::2] + raster[1::2], 2 * pixel


def _local_maxima(
    raster: Floats, boxes: list[_Box], least: float, wraps: bool
) -> Iterator[tuple[float, float, Floats, _Box]]:
    """The best boxes: the excess, the densest neighbour's events a pixel, the place and the box.

    No neighbour counts as having fewer than `least` events a pixel.
    """
    height, width = raster.shape

    def shifted(image: np.ndarray, x: float, y: float, margin: int = 0) -> np.ndarray:
        """The middle of a padded image, with a margin, moved by whole pixels."""
        edge = (len(image) - height) // 2 - margin
        top, left = edge + round(y), edge + round(x)
        return image[top : top + height + 2 * margin, left : left + width + 2 * margin]

    padded = np.pad(raster, ((0, 0), (_PAD, _PAD + 1)), "wrap" if wraps else "constant")
    padded = np.pad(padded, ((_PAD, _PAD + 1), (0, 0))).astype(np.float32)
    squares = padded[:-1, :-1] + padded[1:, :-1] + padded[:-1, 1:] + padded[1:, 1:]
    excesses, neighbours = np.empty((2, len(boxes), height, width), dtype=np.float32)
    for box, excess, densest in zip(boxes, excesses, neighbours, strict=True):
        counts = np.sum([shifted(squares, x, y, _GAP) for x, y in box.squares], axis=0)
        densest[:] = least * 4 * len(box.squares)
        for angle in box.neighbours:
            beside = shifted(counts, _GAP * math.cos(angle), _GAP * math.sin(angle))
            np.maximum(densest, beside, out=densest)
        # The square root of a Poisson count has a standard error of one half.
        excess[:] = 2 * (np.sqrt(shifted(counts, 0, 0)) - np.sqrt(densest + 0.5))

    best = excesses.max(0)
    rimmed = np.pad(best, 1)
    around = np.max([shifted(rimmed, x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)], axis=0)
    for y, x in np.argwhere((best > LEAST_EXCESS) & (best >= around)).tolist():
        index = int(excesses[:, y, x].argmax())
        neighbour = float(neighbours[index, y, x]) / (4 * len(boxes[index].squares))
        yield float(best[y, x]), neighbour, np.array([x + 1.0, y + 1.0]), boxes[index]
