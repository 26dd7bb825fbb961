"""Cells laid out for the kernels, and CEM for one K on them."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.mixture import planar, seeding
from flawmap.results.fit import Cells
from flawmap.results.frame import Frame
from flawmap.results.model_set import COV_YY, LOGIT, MEAN_X, WEIGHT
from flawmap.settings.clustering import Settings

ELLIPSE = slice(MEAN_X, COV_YY + 1)  # of a row: x, y, xx, xy, yy
SHAPES = {"II": planar.ROUND, "EI": planar.UPRIGHT, "VI": planar.UPRIGHT}
MOST_STRETCH = 8.0  # of a box; beyond this the axes may have unlike units
STEPS_PER_FLOOR = math.e  # irrational, so that rounded values miss the boundaries


@dataclass(frozen=True)
class Mixture:
    """One model, and how it divides a sample."""

    rows: Floats  # (K + 1, COLUMNS), as in a model set
    log_likelihood: float  # of the complete data; -inf if a Gaussian collapsed
    labels: Ints  # per cell of the sample: its row
    scores: Floats  # per cell of the sample: its mean log density in that row
    iterations: int = 0

    @property
    def k(self) -> int:
        return len(self.rows) - 1


class Sample:
    """The cells that a frame covers, relative to its origin, with neighbours side by side."""

    def __init__(self, cells: Cells, frame: Frame, settings: Settings) -> None:
        self.cells, self.frame, self.settings = cells, frame, settings
        low, high = np.reshape(frame.extent, (2, 2))
        self.corner: Floats = low - frame.origin  # of the background's box
        self.sides: Floats = np.maximum(high - low, np.sqrt(frame.variance_floor))
        table = np.empty((6, len(cells.counts)))
        table[planar.EVENTS] = cells.counts
        table[planar.X] = frame.wrap(cells.centroids[:, 0] - frame.origin[0])
        table[planar.Y] = cells.centroids[:, 1] - frame.origin[1]
        np.divide(cells.scatters.T, cells.counts, out=table[planar.XX :])

        keys = np.empty(len(cells.counts), dtype=np.int64)
        sides = self.sides.copy()
        if sides.max() < MOST_STRETCH * sides.min():
            sides[:] = sides.max()
        scale_x, scale_y = STEPS_PER_FLOOR * 2**16 / sides
        seeding.z_keys(table, scale_x, scale_y, keys)
        covered = np.flatnonzero(frame.covers(cells.centroids))
        self.cell_indices: Ints = covered[np.argsort(keys[covered])]
        self.keys = keys[self.cell_indices]
        self.table = table.take(self.cell_indices, axis=1)
        self.errors = None if cells.errors is None else cells.errors[self.cell_indices]
        self.boxes = block_boxes(self.table)
        self.n = float(self.table[planar.EVENTS].sum())
        shape = SHAPES.get(settings.model[1:], planar.SLANTED)
        geometry = frame.circumference or 0, frame.log_area, *frame.variance_floor
        form = shape, settings.model[0] == "E", settings.equal_weights, settings.background
        self.rules = np.array([*geometry, *form], dtype=np.float64)

    def cem(self, start: Floats, iterations: int = 100, tolerance: float = 0.0) -> Mixture:
        """CEM from K + 1 rows whose weights, means and covariances are set."""
        return run_cem(self.table, self.boxes, self.rules, start, iterations, tolerance)

    def assign(self, rows: Floats) -> Ints:
        """Each cell's likeliest row. Rewrites the logits and tallies of `rows` to match."""
        scores, labels = np.empty(len(self.keys)), np.empty(len(self.keys), dtype=np.int64)
        _set_logits(rows)
        planar.assign(self.table, self.boxes, self.rules, rows, scores, labels)
        planar.tally(self.table, self.rules, labels, rows)
        return labels

    def cell_variances(self, table: Floats) -> Floats:
        """(2, v): along x and y, for some of the cells, with the variance that rounding hides."""
        rounding = np.reshape(self.frame.variance_floor, (2, 1)) / 3
        variances: Floats = table[[planar.XX, planar.YY]] + rounding
        return variances


def block_boxes(table: Floats) -> Floats:
    boxes = np.empty((-(-table.shape[1] // planar.BLOCK), 4))
    planar.bound_blocks(table, boxes)
    return boxes


def run_cem(
    table: Floats, boxes: Floats, rules: Floats, start: Floats, iterations: int, tolerance: float
) -> Mixture:
    rows = np.array(start, dtype=np.float64, order="C")
    _set_logits(rows)
    scores, labels = np.empty(table.shape[1]), np.empty(table.shape[1], dtype=np.int64)
    value, done = planar.cem(table, boxes, rules, rows, iterations, tolerance, scores, labels)
    return Mixture(rows, value, labels, scores, done)


def _set_logits(rows: Floats) -> None:
    rows[:, LOGIT] = np.log(np.maximum(rows[:, WEIGHT], 1e-300))
