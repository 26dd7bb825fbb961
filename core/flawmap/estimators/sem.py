"""Stochastic EM, ended by CEM."""

from dataclasses import dataclass

import numpy as np

from flawmap.estimators.cem import CEM
from flawmap.estimators.checks import check_count
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, Run, classify


@dataclass(eq=False, repr=False, kw_only=True)
class SEM(CEM):
    """Draws each point's class from its probabilities, which shakes a fit out of poor optima.

    CEM then runs from the best of the `n_draws` positions; `history_` covers that part. A
    weighted point is drawn as a whole.

    Parameters
    ----------
    n_draws : int
        The length of the chain of random partitions, from each start.
    n_components, model, equal_weights, background, init, n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
    versions", Computational Statistics and Data Analysis 14, section 4.1.

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> sorted(SEM(2, random_state=0).fit(X).means_.ravel().round(6).tolist())
    [1.0, 11.0]
    """

    n_init: int = 3
    n_draws: int = 200

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        best = wander(sample, family, start, check_count("n_draws", self.n_draws), rng)
        return super()._run(sample, family, best, rng)


def wander(
    sample: Sample, family: Family, start: Mixture, draws: int, rng: np.random.Generator
) -> Mixture:
    """The position with the highest classification log-likelihood on a chain of draws."""
    best = latest = classify(sample, start, 1.0, rng)
    for _ in range(draws):
        collapsed = family.is_degenerate(latest.counts, sample)  # it would never recover
        if not collapsed and latest.criterion > best.criterion:
            best = latest
        latest = classify(sample, best.mixture if collapsed else family.maximise(latest), 1.0, rng)
    return best.mixture
