"""EM for mixtures of Poisson laws."""

from dataclasses import KW_ONLY, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap.estimators import batch_loops
from flawmap.estimators.base import MixtureEstimator
from flawmap.estimators.checks import (
    RandomState,
    as_generator,
    check_between,
    check_count,
    check_points,
    check_weights,
)
from flawmap.estimators.mixture import Posterior, Sample
from flawmap.estimators.starts import spread_seeds

TINY = np.finfo(float).tiny


@dataclass(eq=False, repr=False)
class PoissonEM(MixtureEstimator):
    """Sorts counts, such as events per cell of a grid, into levels of activity.

    Columns are independent within a class. Classes are numbered by rising total of `rates_`.

    Parameters
    ----------
    n_components : int
        The number of classes, K.
    n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    Dempster, Laird and Rubin (1977), "Maximum likelihood from incomplete data via the EM
    algorithm", Journal of the Royal Statistical Society B 39.

    Examples
    --------
    >>> counts = [[0], [1], [2], [1], [40], [1], [44], [1]]
    >>> poisson = PoissonEM(2, random_state=0).fit(counts)
    >>> poisson.rates_.round(3).tolist(), poisson.labels_.tolist()
    ([[1.0], [42.0]], [0, 0, 0, 0, 1, 0, 1, 0])
    """

    n_components: int = 1
    _: KW_ONLY
    n_init: int = 10
    max_iter: int = 500
    tol: float = 1e-8
    random_state: RandomState = None

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from whole numbers of shape (n, d)."""
        k = check_count("n_components", self.n_components)
        check_count("max_iter", self.max_iter)
        check_between("tol", self.tol, 0)
        points = _check_counts(check_points(X))
        counts, inverse = np.unique(points, axis=0, return_inverse=True)  # few are distinct
        given = check_weights(sample_weight, len(points))
        times = np.bincount(inverse.ravel(), given).astype(np.float64)
        roots = Sample.of(np.sqrt(counts), times)  # whose variance is the same at every rate
        rng = as_generator(self.random_state)
        runs = [  # a rate that starts at 0 would stay there
            self._run(counts, times, spread_seeds(roots, k, rng) ** 2 + 0.5)
            for _ in range(check_count("n_init", self.n_init))
        ]
        history, weights, rates = max(runs, key=lambda run: run[0][-1])
        order = np.argsort(rates.sum(axis=1))
        self.weights_, self.rates_ = weights[order], rates[order]
        self.criterion_, self.history_ = history[-1], np.array(history)
        self.n_iter_, self.converged_ = len(history) - 1, self._settled(history, times)
        self.n_features_in_, self.n_parameters_ = points.shape[1], rates.size + k - 1
        self.labels_ = self.predict(points)
        return self

    def _run(
        self, counts: Floats, times: Floats, rates: Floats
    ) -> tuple[list[float], Floats, Floats]:
        weights = np.full(len(rates), 1 / len(rates))
        history: list[float] = []
        while True:
            posterior = _expect(counts, weights, rates)
            history.append(float(times @ posterior.log_density))
            if len(history) > self.max_iter or self._settled(history, times):
                return history, weights, rates
            shares = posterior.shares.T * times
            totals = shares.sum(axis=1)
            weights = totals / totals.sum()
            rates = shares @ counts / np.maximum(totals, TINY)[:, None]

    def _settled(self, history: list[float], times: Floats) -> bool:
        return len(history) > 1 and bool(history[-1] - history[-2] <= self.tol * times.sum())

    def _posterior(self, points: Floats, shares: bool = False) -> Posterior:
        return _expect(_check_counts(points), self.weights_, self.rates_)


def _expect(counts: Floats, weights: Floats, rates: Floats) -> Posterior:
    from scipy.special import gammaln

    scores = np.log(np.maximum(rates, TINY)) @ counts.T - gammaln(counts + 1).sum(axis=1)
    scores += (np.log(np.maximum(weights, TINY)) - rates.sum(axis=1))[:, None]
    labels, (best, total) = np.empty(len(counts), dtype=np.int64), np.empty((2, len(counts)))
    batch_loops.allot(scores, 1.0, labels, best, total)
    return Posterior(labels, best, total, scores.T)


def _check_counts(points: Floats) -> Floats:
    if (points < 0).any() or (points != np.rint(points)).any():
        raise ValueError(
            "X must hold counts, whole numbers from 0; for positions, count them per cell first, "
            "as with np.histogram2d(x, y)[0].reshape(-1, 1)."
        )
    return points
