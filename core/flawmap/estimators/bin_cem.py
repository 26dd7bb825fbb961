"""Bin-CEM on bins that carry their moments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from flawmap.arrays import Ints
from flawmap.estimators.binned import BinnedEstimator
from flawmap.estimators.mixture import Sample
from flawmap.estimators.planar import PlanarCells
from flawmap.estimators.steps import Step, classify


@dataclass(eq=False, repr=False, kw_only=True)
class BinCEM(BinnedEstimator):
    """CEM in which the events of a bin stay together.

    A bin keeps its events' count, mean and covariance, so the parameters and `criterion_` are
    exactly those of the events for any partition of the bins. In the plane it runs on the
    service's kernel.

    Parameters
    ----------
    bins : int, or one int for each axis
        The number of bins along an axis.
    bounds : array of shape (2, d), or None
        The lowest and the highest corner of the grid. By default it holds the points, without any
        that are wildly far.
    n_components, model, equal_weights, background, init, n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    After Samé, "Grouped data clustering using a fast mixture-model-based algorithm".

    Examples
    --------
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(10_000, 2))
    >>> np.allclose(BinCEM(bins=3).fit(X).covariances_[0], np.cov(X.T, bias=True))
    True
    """

    bins: int | Sequence[int] = 256

    def _bin(self, sample: Sample) -> tuple[Sample, Ints]:
        return self._grid.moments(sample)

    def _step_on(self, cells: Sample) -> Step:
        is_planar = cells.points.shape[1] == 2
        return PlanarCells(cells).classify if is_planar else partial(classify, cells)
