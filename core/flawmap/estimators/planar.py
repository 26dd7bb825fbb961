"""The bridge to the service's planar kernels, which keep a mixture as rows of a model set."""

import numpy as np

from flawmap.arrays import Floats
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Tally
from flawmap.mixture import planar
from flawmap.mixture.sample import block_boxes
from flawmap.results import model_set
from flawmap.results.model_set import ANCHOR, COVARIANCE, MEAN, PRODUCTS, SUMS


def to_rows(mixture: Mixture) -> Floats:
    """With empty tallies."""
    rows = np.zeros((len(mixture.weights), model_set.COLUMNS))
    rows[:, model_set.WEIGHT] = mixture.weights
    with np.errstate(divide="ignore"):
        rows[:, model_set.LOGIT] = np.log(mixture.weights)
    rows[1:, MEAN] = rows[1:, ANCHOR] = mixture.means
    rows[1:, COVARIANCE] = mixture.covariances
    return rows


def from_rows(rows: Floats, background: float | None) -> Mixture:
    means = np.ascontiguousarray(rows[1:, MEAN])
    return Mixture(rows[:, model_set.WEIGHT].copy(), means, rows[1:, COVARIANCE], background)


class PlanarCells:
    """Cells with moments, laid out once for many steps."""

    def __init__(self, cells: Sample) -> None:
        spreads = cells.spreads[:, [0, 0, 1], [0, 1, 1]]
        self.table = np.column_stack([cells.weights, cells.points, spreads]).T.copy()
        self.boxes = block_boxes(self.table)
        self.rules = np.zeros(planar.HAS_BACKGROUND + 1)
        self.rules[planar.TURN] = cells.periods[0]

    def classify(self, mixture: Mixture) -> Tally:
        """As `steps.classify`, but each Gaussian skips the cells that it cannot win."""
        events = self.table[planar.EVENTS]
        rows, scores, tally = to_rows(mixture), np.empty(len(events)), Tally(mixture, len(events))
        self.rules[planar.LOG_AREA] = -(mixture.background or 0.0)
        planar.assign(self.table, self.boxes, self.rules, rows, scores, tally.labels)
        planar.tally(self.table, self.rules, tally.labels, rows)
        tally.counts, tally.criterion = rows[:, model_set.COUNT], float(events @ scores)
        tally.sums, tally.products = rows[1:, SUMS], rows[1:, PRODUCTS]
        return tally
