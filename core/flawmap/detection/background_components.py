"""Gaussians for what ICL leaves to the background, when that is plainly not even.

Flaws that are broad, flat or crowded gain too little from a Gaussian for ICL to pay for one. So
such background is cut into tiles, which grouping then joins or leaves like any other Gaussians.
"""

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.mixture import planar
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample, block_boxes, run_cem
from flawmap.results.model_set import COLUMNS, COUNT, MEAN_X, MEAN_Y, WEIGHT

LEAST_TILE = 40  # events; the density of fewer is not known to within a sixth
MOST_TILES = 128  # bounds the time of a search
_ITERATIONS = 25


def tiled(sample: Sample, rows: Floats, chosen: Bools, room: int) -> Floats | None:
    """The model `rows` with up to `room` tiles in place of its background, on the chosen cells."""
    table = sample.table.compress(chosen, axis=1)
    count = int(min(table[EVENTS].sum() / LEAST_TILE, MOST_TILES, room, table.shape[1]))
    if count < 2:
        return None
    tiles, rules = np.zeros((count + 1, COLUMNS)), sample.rules.copy()
    rules[planar.HAS_BACKGROUND] = 0
    pieces = _cut(table, count)
    tiles[1 + pieces, MEAN_X], tiles[1 + pieces, MEAN_Y] = table[X], table[Y]
    planar.tally(table, rules, 1 + pieces, tiles)
    tiles = tiles[np.r_[True, tiles[1:, COUNT] > 0]]
    planar.maximise(rules, tiles)
    boxes = block_boxes(table)
    for _ in range(_ITERATIONS):
        tiles = run_cem(table, boxes, rules, tiles, 1, 0.0).rows
        tiles = tiles[np.r_[True, tiles[1:, COUNT] >= 2 * planar.LEAST_EVENTS]]
        if len(tiles) < 2:
            return None
        planar.maximise(rules, tiles)
    tiles[:, WEIGHT] *= rows[0, WEIGHT]
    joined = np.concatenate([rows, tiles[1:]])
    joined[0, WEIGHT] = planar.LEAST_BACKGROUND / sample.n
    return joined


def _cut(table: Floats, count: int) -> Ints:
    """Each cell's piece, of `count` with equal events: every cut halves the longer side."""
    pieces, made = np.zeros(table.shape[1], dtype=np.int64), 0
    stack = [(np.arange(table.shape[1]), count)]
    while stack:
        cells, share = stack.pop()
        if share == 1 or len(cells) < 2:
            pieces[cells], made = made, made + 1
            continue
        points = table[X : Y + 1, cells]
        cells = cells[np.argsort(points[points.std(1).argmax()], kind="stable")]
        running = np.cumsum(table[EVENTS, cells])
        half = int(np.searchsorted(running, running[-1] * (share // 2) / share))
        half = min(max(half, 1), len(cells) - 1)
        stack += (cells[:half], share // 2), (cells[half:], share - share // 2)
    return pieces
