"""Classification EM."""

from functools import partial

import numpy as np

from flawmap.estimators.batch import BatchEstimator
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, Run, classify, climb


class CEM(BatchEstimator):
    """Gives each point to its most probable class, refits the classes, and repeats.

    `criterion_` is the classification log-likelihood, which no iteration lowers.

    Parameters
    ----------
    n_components : int
        The number of classes, K.
    model : {"EII", "VII", "EEI", "VVI", "EEE", "VVV"}
        The covariance model. A first letter E means that all classes share one covariance, and V
        that each has its own. "II" is spherical, "EI" and "VI" are diagonal, and the others are
        full.
    equal_weights : bool
        Whether all Gaussians have the same weight.
    background : bool
        Whether to add a uniform class for scattered points. Its label is -1.
    init : "k-means++", "random" or an array of shape (K, d)
        How the first means are chosen, or those means.
    n_init : int
        The number of starts. The one with the highest criterion is kept.
    max_iter : int
        The most iterations from one start.
    tol : float
        A start ends when an iteration gains less than this for each point.
    random_state : int, Generator or None
        Fixes the random choices, so that a fit can be repeated.

    References
    ----------
    Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
    versions", Computational Statistics and Data Analysis 14, section 3.

    Examples
    --------
    >>> X = [[0, 0], [1, 0], [0, 1], [1, 1], [9, 9], [8, 9], [9, 8], [8, 8]]
    >>> cem = CEM(2, random_state=0).fit(X)
    >>> sorted(cem.means_.tolist())
    [[0.5, 0.5], [8.5, 8.5]]
    """

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        return climb(partial(classify, sample), family, start, self.max_iter, self.tol)
