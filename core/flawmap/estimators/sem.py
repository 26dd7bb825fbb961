"""Stochastic EM, ended by CEM.

Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
versions", Computational Statistics and Data Analysis 14, section 4.1.
"""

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

    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> sorted(SEM(2, random_state=0).fit(X).means_.ravel().round(6).tolist())
    [1.0, 11.0]
    """

    n_init: int = 3
    n_draws: int = 200

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        best = latest = classify(sample, start, 1.0, rng)
        for _ in range(check_count("n_draws", self.n_draws)):
            if family.is_degenerate(latest.counts, sample):
                latest = classify(sample, best.mixture, 1.0, rng)  # it would never recover
                continue
            best = max(best, latest, key=lambda tally: tally.criterion)
            latest = classify(sample, family.maximise(latest), 1.0, rng)
        return super()._run(sample, family, best.mixture, rng)
