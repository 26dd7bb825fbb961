"""Agglomerative clustering with single, complete or Ward linkage, through SciPy."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints
from flawmap.estimators.base import Estimator
from flawmap.estimators.checks import (
    RandomState,
    as_generator,
    check_choice,
    check_count,
    check_points,
    check_repeats,
    check_weights,
)

Linkage = Literal["single", "complete", "ward"]


@dataclass(eq=False, repr=False)
class Hierarchical(Estimator):
    """Joins the two nearest groups until `n_components` remain, or one per distinct point.

    The tree needs memory in the square of its leaves, so it is grown on a random `max_points` of a
    larger sample. Any other point takes the class of its nearest leaf. `tree_` is SciPy's linkage
    matrix over `leaves_`.

    Parameters
    ----------
    n_components : int
        The number of classes, K.
    linkage : {"single", "complete", "ward"}
        The distance between two groups: that of their nearest points, that of their farthest
        points, or the rise in the sum of squares if they are joined.
    max_points : int
        The most leaves that the tree may have.
    random_state : int, Generator or None
        Fixes the random choices, so that a fit can be repeated.

    References
    ----------
    d'Alché-Buc, "Unsupervised learning: clustering algorithms", lecture notes, Télécom ParisTech.

    Examples
    --------
    >>> chain = [[0.0], [1.0], [2.0], [3.0], [4.0], [5.0], [7.0]]
    >>> Hierarchical(2, linkage="single").fit_predict(chain).tolist()
    [0, 0, 0, 0, 0, 0, 1]
    """

    n_components: int = 1
    _: KW_ONLY
    linkage: Linkage = "ward"
    max_points: int = 5000
    random_state: RandomState = None

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Grow the tree. Only Ward's linkage depends on weights, and it takes whole numbers."""
        from scipy.cluster.hierarchy import linkage
        from scipy.spatial import KDTree
        from scipy.spatial.distance import pdist

        check_count("n_components", self.n_components)
        check_choice("linkage", self.linkage, get_args(Linkage))
        points = check_points(X)
        leaves = self._choose_leaves(points, check_weights(sample_weight, len(points)))
        self.tree_ = linkage(pdist(leaves), self.linkage) if len(leaves) > 1 else np.empty((0, 4))
        self.leaves_, self.n_features_in_ = leaves, points.shape[1]
        self._index = KDTree(leaves)
        self.labels_ = self.predict(points)
        return self

    def predict(self, X: ArrayLike) -> Ints:
        """The class of each point's nearest leaf. The largest class is 0."""
        return self.cuts(X, [self.n_components])[0]

    def cuts(self, X: ArrayLike, ks: Iterable[int]) -> list[Ints]:
        """What `predict` would give with each K, from the one tree."""
        points = self._check_query(X)
        nearest = self._index.query(points)[1]
        return [self._cut(check_count("K", k))[nearest] for k in ks]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """1 for the predicted class and 0 for the others: a tree has no probabilities."""
        shares: Floats = np.equal.outer(self.predict(X), range(self.n_components)).astype(float)
        return shares

    def _cut(self, k: int) -> Ints:
        """Each leaf's class, with the last k - 1 joins undone. Equal points are never parted."""
        n = len(self.leaves_)
        joins = max(n - k, int(np.count_nonzero(self.tree_[:, 2] == 0)))
        roots = np.arange(n + joins)
        roots[self.tree_[:joins, :2].astype(np.int64)] = n + np.arange(joins)[:, None]
        for _ in range(n.bit_length()):  # each pass doubles how far up a node points
            roots = roots[roots]
        _, classes, sizes = np.unique(roots[:n], return_inverse=True, return_counts=True)
        ranks: Ints = np.argsort(np.argsort(-sizes, kind="stable"))[classes]
        return ranks

    def _choose_leaves(self, points: Floats, weights: Floats) -> Floats:
        if self.linkage != "ward" or np.ptp(weights[weights > 0]) == 0:
            weights = np.sign(weights)
        ends = np.cumsum(check_repeats(weights, "Ward's linkage"))
        most = check_count("max_points", self.max_points)
        rng = as_generator(self.random_state)
        repeats = np.sort(rng.choice(ends[-1], min(ends[-1], most), replace=False))
        return points[np.searchsorted(ends, repeats, side="right")]
