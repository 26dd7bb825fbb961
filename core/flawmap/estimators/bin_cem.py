"""Bin-CEM on bins that carry their moments.

After Samé, "Grouped data clustering using a fast mixture-model-based algorithm".
"""

from collections.abc import Sequence
from dataclasses import dataclass

from flawmap.estimators.binned import BinnedEstimator
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Tally, classify
from flawmap.model.arrays import Ints


@dataclass(eq=False, repr=False, kw_only=True)
class BinCEM(BinnedEstimator):
    """CEM in which the events of a bin stay together.

    A bin keeps its events' count, mean and covariance, so the parameters and `criterion_` are
    exactly those of the events for any partition of the bins.

    >>> X = np.random.default_rng(0).normal(size=(10_000, 2))
    >>> np.allclose(BinCEM(bins=3).fit(X).covariances_[0], np.cov(X.T, bias=True))
    True
    """

    bins: int | Sequence[int] = 256

    def _bin(self, sample: Sample) -> tuple[Sample, Ints]:
        return self._grid.moments(sample)

    def _step(self, cells: Sample, mixture: Mixture) -> Tally:
        return classify(cells, mixture)
