"""Classification EM.

Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
versions", Computational Statistics and Data Analysis 14, section 3.
"""

from functools import partial

import numpy as np

from flawmap.estimators.batch import BatchEstimator
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, Run, classify, climb


class CEM(BatchEstimator):
    """Gives each point to its most probable class, refits the classes, and repeats.

    `criterion_` is the classification log-likelihood, which no iteration lowers.

    >>> X = [[0, 0], [1, 0], [0, 1], [1, 1], [9, 9], [8, 9], [9, 8], [8, 8]]
    >>> cem = CEM(2, random_state=0).fit(X)
    >>> sorted(cem.means_.tolist())
    [[0.5, 0.5], [8.5, 8.5]]
    """

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        return climb(partial(classify, sample), family, start, self.max_iter, self.tol)
