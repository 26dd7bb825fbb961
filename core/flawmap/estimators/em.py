"""Expectation-maximisation for Gaussian mixtures."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from flawmap.estimators.batch import BatchEstimator
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, Run, climb, expect


@dataclass(eq=False, repr=False, kw_only=True)
class EM(BatchEstimator):
    """Shares each point among the classes by its probabilities, refits them, and repeats.

    `criterion_` is the log-likelihood, which no iteration lowers.

    Parameters
    ----------
    tol : float
        A start ends when the log-likelihood gains less than this for each point.
    n_components, model, equal_weights, background, init, n_init, max_iter, random_state
        As in `CEM`.

    References
    ----------
    Dempster, Laird and Rubin (1977), "Maximum likelihood from incomplete data via the EM
    algorithm", Journal of the Royal Statistical Society B 39.

    Examples
    --------
    >>> X = [[-1.0], [-2.0], [-3.0], [1.0], [2.0], [3.0]]
    >>> EM(2, random_state=0).fit(X).predict_proba([[0.0]]).round(2).tolist()
    [[0.5, 0.5]]
    """

    tol: float = 1e-6

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        return climb(partial(expect, sample), family, start, self.max_iter, self.tol)
