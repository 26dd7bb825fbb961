"""Bin-CEM as published, on counts alone."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flawmap.arrays import Floats
from flawmap.estimators import batch_loops
from flawmap.estimators.binned import BinnedEstimator
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Step, Tally
from flawmap.settings.clustering import CovarianceModel


@dataclass(eq=False, repr=False, kw_only=True)
class PublishedBinCEM(BinnedEstimator):
    """Moves a bin's events to the point of the bin nearest to their class's mean.

    That shrinks the variances and inflates `criterion_`, the more so the coarser the bins.
    Covariances are diagonal, as in the paper.

    Parameters
    ----------
    model : {"EII", "VII", "EEI", "VVI"}
        The covariance model, which must be diagonal. See `CEM`.
    bins, bounds
        As in `BinCEM`.
    n_components, equal_weights, background, init, n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    Samé, "Grouped data clustering using a fast mixture-model-based algorithm", section III.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal([[0, 0], [9, 9]] * 500)
    >>> np.bincount(PublishedBinCEM(2, random_state=0).fit_predict(X)).tolist()
    [500, 500]
    """

    model: CovarianceModel = "VVI"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.model[2] != "I":
            raise ValueError(
                f"The published Bin-CEM needs diagonal covariances, which {self.model} has not; "
                f"use model={self.model[:2] + 'I'!r}, or BinCEM."
            )

    def _step_on(self, cells: Sample) -> Step:
        return partial(classify_bins, cells, self._grid.widths)


def classify_bins(cells: Sample, widths: Floats, mixture: Mixture) -> Tally:
    """The paper's step 1: the best class and place for the events of each bin."""
    tally, half = Tally(mixture, len(cells)), widths / 2
    precisions = 1 / np.diagonal(mixture.covariances, axis1=1, axis2=2)
    for rows, block in cells.blocks():
        scores = np.empty((len(mixture.weights), len(block)))
        nearest = block.points.copy()
        boxes = block.points, half, block.periods, mixture.means
        batch_loops.score_boxes(*boxes, precisions, mixture.peaks, scores)
        tally.criterion += float(block.weights @ tally.allot(scores, 0.0, rows)[0])
        batch_loops.approach(nearest, half, block.periods, mixture.means, tally.labels[rows])
        tally.add(Sample(nearest, block.weights, block.spreads, block.periods), scores)
    return tally
