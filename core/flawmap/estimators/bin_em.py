"""EM on the counts of a histogram."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from flawmap.arrays import Floats
from flawmap.estimators.binned import BinnedEstimator
from flawmap.estimators.mixture import BLOCK, Mixture, Sample
from flawmap.estimators.steps import Step, Tally

MAX_NODES = 256  # per bin


@dataclass(eq=False, repr=False, kw_only=True)
class BinEM(BinnedEstimator):
    """Maximises the likelihood of the counts, so that coarse bins do not bias the variances.

    `criterion_` is the sum over events of the log of their bin's mean density.

    Parameters
    ----------
    bins, bounds
        As in `BinCEM`.
    n_components, model, equal_weights, background, init, n_init, max_iter, tol, random_state
        As in `CEM`.

    References
    ----------
    Cadez, Smyth, McLachlan and McLaren's algorithm, as stated by Samé, "Grouped data clustering
    using a fast mixture-model-based algorithm", section II.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(20_000, 1))
    >>> BinEM(bins=6).fit(X).covariances_.round(1).item()
    1.0
    """

    tol: float = 1e-6

    def _step_on(self, cells: Sample) -> Step:
        return partial(expect_bins, cells, self._grid.widths)


def expect_bins(cells: Sample, widths: Floats, mixture: Mixture) -> Tally:
    """EM in which a count's class and its place in the bin are both hidden."""
    d, classes = cells.points.shape[1], len(mixture.weights)
    nodes, log_masses = _quadrature(d)
    tally = Tally(mixture, len(cells))
    for rows, block in cells.blocks(BLOCK // len(nodes)):
        places = (block.points + (nodes * widths)[:, None]).reshape(-1, d)
        spread = Sample(places, np.tile(block.weights, len(nodes)), block.spreads, block.periods)
        shares = mixture.scores(spread)
        by_bin = shares.reshape(classes, len(nodes), len(block))  # a view
        by_bin += log_masses[:, None]
        _, log_densities = tally.allot(by_bin.reshape(-1, len(block)), 1.0, rows)
        tally.criterion += float(block.weights @ log_densities)
        tally.labels[rows] = by_bin.sum(axis=1).argmax(axis=0)
        tally.add(spread, shares)
    return tally


@cache
def _quadrature(d: int) -> tuple[Floats, Floats]:
    """Nodes in a unit bin about 0, and the logs of their weights.

    Gauss-Legendre, or Sobol points in dimensions where a product rule would be too large.
    """
    for order in (4, 3, 2):
        if order**d <= MAX_NODES:
            roots, masses = np.polynomial.legendre.leggauss(order)
            picks = np.array(list(product(range(order), repeat=d)))
            return roots[picks] / 2, np.log(masses[picks] / 2).sum(axis=1)
    from scipy.stats.qmc import Sobol

    nodes = Sobol(d, scramble=False).random(MAX_NODES) + 0.5 / MAX_NODES - 0.5
    return nodes, np.full(MAX_NODES, -np.log(MAX_NODES))
