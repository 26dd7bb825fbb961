"""k-means, as CEM with equal weights and one spherical covariance."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.estimators.cem import CEM
from flawmap.estimators.checks import RandomState, check_points, check_weights
from flawmap.estimators.starts import Init


class KMeans(CEM):
    """Minimises `inertia_`, the sum of squared distances from points to their class's mean.

    Parameters
    ----------
    n_components : int
        The number of classes, K.
    background, init, n_init, max_iter, random_state
        As in `CEM`.

    References
    ----------
    Celeux and Govaert (1992), "A classification EM algorithm for clustering and two stochastic
    versions", Computational Statistics and Data Analysis 14, proposition 1.

    Examples
    --------
    >>> KMeans(2, random_state=0).fit([[0.0], [2.0], [10.0], [12.0]]).inertia_
    4.0
    """

    model = "EII"
    equal_weights = True

    def __init__(
        self,
        n_components: int = 1,
        *,
        background: bool = False,
        init: Init = "k-means++",
        n_init: int = 10,
        max_iter: int = 500,
        random_state: RandomState = None,
    ) -> None:
        self.n_components, self.background = n_components, background
        self.init, self.n_init, self.max_iter = init, n_init, max_iter
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        super().fit(X, sample_weight=sample_weight)
        points, members = check_points(X), self.labels_ >= 0
        offsets = points[members] - self.means_[self.labels_[members]]
        weights = check_weights(sample_weight, len(points))[members]
        self.inertia_ = float(weights @ np.square(offsets).sum(axis=1))
        self.cluster_centers_ = self.means_
        return self
