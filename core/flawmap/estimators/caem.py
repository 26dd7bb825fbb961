"""Classification annealing EM."""

from dataclasses import dataclass

import numpy as np

from flawmap.estimators.cem import CEM
from flawmap.estimators.checks import check_between
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import Family, Run, classify

FROZEN = 1e-3  # a temperature at which only near ties are still drawn


@dataclass(eq=False, repr=False, kw_only=True)
class CAEM(CEM):
    """Cools from SEM to CEM: the temperature starts at 1 and is multiplied by `cooling` each time.

    Once the partition stops changing CEM confirms it; `history_` covers that part. A weighted
    point is drawn as a whole.

    Parameters
    ----------
    cooling : float between 0 and 1
        The factor by which the temperature falls at each iteration.
    n_components, model, equal_weights, background, init, n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
    versions", Computational Statistics and Data Analysis 14, section 4.2.

    Examples
    --------
    >>> X = [[0.0], [1.0], [2.0], [10.0], [11.0], [12.0]]
    >>> sorted(CAEM(2, random_state=0).fit(X).means_.ravel().round(6).tolist())
    [1.0, 11.0]
    """

    n_init: int = 3
    cooling: float = 0.97

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        frozen = anneal(sample, family, start, check_between("cooling", self.cooling, 0, 1), rng)
        return super()._run(sample, family, frozen, rng)


def anneal(
    sample: Sample, family: Family, start: Mixture, cooling: float, rng: np.random.Generator
) -> Mixture:
    """Draw and refit at falling temperatures, until the partition stops changing."""
    temperature = 1.0
    tally = classify(sample, start, temperature, rng)
    while temperature > FROZEN:
        temperature *= cooling
        previous, tally = tally, classify(sample, family.maximise(tally), temperature, rng)
        if np.array_equal(tally.labels, previous.labels):
            break
        if family.is_degenerate(tally.counts, sample):
            tally = previous  # it would never recover, so draw again
    return tally.mixture
