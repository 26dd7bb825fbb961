"""Gaussians for the events that ICL leaves to the background, when those are plainly not even.

Flaws that are broad, flat or crowded gain too little from a Gaussian for ICL to add one. So such
background is cut into components, which the later stages treat like any other Gaussians.
"""

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection.evenness import is_even
from flawmap.detection.outline import Outline
from flawmap.mixture import planar
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample, block_boxes, run_cem
from flawmap.results.model_set import COLUMNS, COUNT, MEAN_X, MEAN_Y, WEIGHT

MINOR_BACKGROUND = 0.2  # of the events; less is only the tails of the zones
EVENTS_EACH = 40  # the density of fewer is not known to within a sixth
MOST_COMPONENTS = 128  # bounds the time of a search
_ITERATIONS = 25


def with_background_components(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints
) -> Floats | None:
    """The model `rows` with Gaussians in place of its background, or None if it needs none."""
    if rows[0, COUNT] <= MINOR_BACKGROUND * sample.n or is_even(sample, outline, labels == 0):
        return None
    table = sample.table.compress((labels == 0) & outline.in_bulk, axis=1)
    room = sample.settings.most_k - (len(rows) - 1)
    count = int(min(table[EVENTS].sum() / EVENTS_EACH, MOST_COMPONENTS, room, table.shape[1]))
    if count < 2 or not len(components := _fit_components(sample, table, count)):
        return None
    components[:, WEIGHT] *= rows[0, WEIGHT]
    extended = np.concatenate([rows, components])
    extended[0, WEIGHT] = planar.LEAST_BACKGROUND / sample.n
    return extended


def _fit_components(sample: Sample, table: Floats, count: int) -> Floats:
    """CEM without a background, from equal pieces. Gaussians that dwindle are dropped."""
    rules = sample.rules.copy()
    rules[planar.HAS_BACKGROUND] = 0
    rows, labels = np.zeros((count + 1, COLUMNS)), 1 + _equal_pieces(table, count)
    rows[labels, MEAN_X], rows[labels, MEAN_Y] = table[X], table[Y]  # any point of each will do
    planar.tally(table, rules, labels, rows)
    rows = rows[np.r_[True, rows[1:, COUNT] > 0]]
    planar.maximise(rules, rows)
    boxes = block_boxes(table)
    for _ in range(_ITERATIONS):
        rows = run_cem(table, boxes, rules, rows, 1, 0.0).rows
        rows = rows[np.r_[True, rows[1:, COUNT] >= 2 * planar.LEAST_EVENTS]]
        if len(rows) < 2:
            break
        planar.maximise(rules, rows)
    return rows[1:]


def _equal_pieces(table: Floats, count: int) -> Ints:
    """Each cell's piece, of `count` with equal events. As in a k-d tree, a cut is across the longer
    side."""
    pieces, made = np.zeros(table.shape[1], dtype=np.int64), 0
    stack = [(np.arange(table.shape[1]), count)]
    while stack:
        cells, wanted = stack.pop()
        if wanted == 1 or len(cells) < 2:
            pieces[cells], made = made, made + 1
            continue
        points = table[X : Y + 1, cells]
        cells = cells[np.argsort(points[points.std(1).argmax()], kind="stable")]
        running = np.cumsum(table[EVENTS, cells])
        cut = int(np.searchsorted(running, running[-1] * (wanted // 2) / wanted))
        cut = min(max(cut, 1), len(cells) - 1)
        stack += (cells[:cut], wanted // 2), (cells[cut:], wanted - wanted // 2)
    return pieces
