"""Estimators that see each point of the plane once, on the kernels that the service runs."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, Self, get_args

from numpy.typing import ArrayLike

from flawmap.estimators.base import GaussianEstimator
from flawmap.estimators.checks import (
    LARGEST,
    RandomState,
    as_generator,
    check_between,
    check_choice,
    check_count,
    check_weights,
)
from flawmap.estimators.online_run import OnlineRun, Plan
from flawmap.settings.clustering import CovarianceModel, OnlineRule, Settings


@dataclass(eq=False, repr=False)
class OnlineEstimator(GaussianEstimator):
    """CEM fits the first `warmup` points; each later point moves the parameters once.

    Given several `n_components`, it runs them all and predicts with the K of highest running ICL:
    `n_components_` is that K, and `icl_` maps every K to its ICL. The variance floor and the
    background's extent come from the warm-up. New parameters apply from the next `fit`.
    """

    n_components: int | Sequence[int] = 1
    _: KW_ONLY
    background: bool = False
    warmup: int = 80
    n_init: int = 10
    random_state: RandomState = None

    @abstractmethod
    def _plan(self) -> Plan:
        """The checked parameters."""

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Forget what was learnt, then take the rows of X, of shape (n, 2), in order."""
        self._learn(OnlineRun(self._plan()), X, sample_weight)
        self.labels_ = self.predict(X)
        return self

    def partial_fit(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Take more points. The result does not depend on how they are split into batches."""
        run = self._run if self.__sklearn_is_fitted__() else OnlineRun(self._plan())
        self._learn(run, X, sample_weight)
        vars(self).pop("labels_", None)
        return self

    def _learn(self, run: OnlineRun, X: ArrayLike, sample_weight: ArrayLike | None) -> None:
        points = self._check_features(X, 2)
        weights = None if sample_weight is None else check_weights(sample_weight, len(points))
        run.add(points, weights)
        self._run: OnlineRun = run
        self.icl_, self.n_samples_seen_ = run.icl(), run.n
        self.n_components_ = best = max(self.icl_, key=self.icl_.__getitem__)
        self._adopt(run.mixture(best), run.plan.parameters(best))

    def _checked_plan(
        self,
        rule: OnlineRule,
        model: CovarianceModel,
        equal_weights: bool,
        learning_rate: float,
        fixed_variance: float | None = None,
    ) -> Plan:
        check_choice("model", model, get_args(CovarianceModel))
        check_choice("equal_weights", equal_weights, (False, True))
        check_choice("background", self.background, (False, True))
        given = (
            self.n_components if isinstance(self.n_components, Iterable) else [self.n_components]
        )
        ks = {check_count("n_components", k, least=0 if self.background else 1) for k in given}
        if not ks:
            raise ValueError(f"n_components is {given!r}; give at least one number.")
        settings = Settings(
            model=model,
            equal_weights=bool(equal_weights),
            background=bool(self.background),
            warmup=check_count("warmup", self.warmup),
            learning_rate=check_between("learning_rate", learning_rate, 0),
            online_rule=rule,
        )
        seed = int(as_generator(self.random_state).integers(2**63))
        n_init = check_count("n_init", self.n_init)
        return Plan(tuple(sorted(ks)), settings, fixed_variance, n_init, seed)


@dataclass(eq=False, repr=False, kw_only=True)
class OnlineCEM(OnlineEstimator):
    """The CEM stochastic gradient algorithm: each point moves its most probable class once.

    `rule="natural"` works in any unit, and `rule="printed"` suits variances near 1. The paper's
    simulations have `fixed_variance=1, equal_weights=True`.

    Parameters
    ----------
    n_components : int, or a sequence of int
        The number of classes, K. Given several, it runs them all and predicts with the K of highest
        running ICL.
    background : bool
        Whether to add a uniform class for scattered points. Its label is -1.
    warmup : int
        The number of first points that CEM fits, before the online updates begin.
    n_init : int
        The number of starts of that first fit.
    model, equal_weights
        As in `CEM`.
    fixed_variance : float or None
        Holds every covariance at this multiple of the identity, in place of `model`.
    rule : {"natural", "printed"}
        The natural gradient, or the plain gradient that the paper prints.
    learning_rate : float
        The constant c in the step size 1/(c·n).
    random_state : int, Generator or None
        Fixes the random choices, so that a fit can be repeated.

    References
    ----------
    Samé, Ambroise and Govaert (2004), "A mixture model approach for on-line clustering", COMPSTAT,
    section 3.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(2000, 2)) + rng.choice([[0, 0], [9, 0], [0, 9]], 2000)
    >>> cem = OnlineCEM(range(1, 6), random_state=0)
    >>> for batch in np.split(X, 20):
    ...     _ = cem.partial_fit(batch)
    >>> cem.n_components_
    3
    """

    model: CovarianceModel = "VVV"
    equal_weights: bool = False
    fixed_variance: float | None = None
    rule: Literal["natural", "printed"] = "natural"
    learning_rate: float = 0.3

    def _plan(self) -> Plan:
        check_choice("rule", self.rule, ("natural", "printed"))
        model, variance = self.model, self.fixed_variance
        if variance is not None:
            model, variance = "EII", check_between("fixed_variance", variance, 1 / LARGEST, LARGEST)
        return self._checked_plan(
            self.rule, model, self.equal_weights, self.learning_rate, variance
        )


@dataclass(eq=False, repr=False, kw_only=True)
class OnlineEM(OnlineEstimator):
    """Online EM: each point moves every component, in proportion to its posterior probability.

    Parameters
    ----------
    model, equal_weights
        As in `CEM`.
    learning_rate : float
        The constant c in the step size 1/(c·n). Titterington's is 1.
    n_components, background, warmup, n_init, random_state
        As in `OnlineCEM`.

    References
    ----------
    Titterington (1984), "Recursive parameter estimation using incomplete data", Journal of the
    Royal Statistical Society B 46, as stated in section 2 of Samé, Ambroise and Govaert.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(5000, 2)) + rng.choice([[0, 0], [4, 0]], 5000, p=[0.3, 0.7])
    >>> sorted(OnlineEM(2, random_state=0).fit(X).weights_.round(1).tolist())
    [0.3, 0.7]
    """

    model: CovarianceModel = "VVV"
    equal_weights: bool = False
    learning_rate: float = 1.0

    def _plan(self) -> Plan:
        return self._checked_plan("em", self.model, self.equal_weights, self.learning_rate)


class OnlineKMeans(OnlineEstimator):
    """Online k-means: each point joins the nearest centre, which stays the mean of its points.

    Parameters
    ----------
    n_components, background, warmup, n_init, random_state
        As in `OnlineCEM`.

    References
    ----------
    MacQueen (1967), "Some methods for classification and analysis of multivariate observations",
    Proceedings of the 5th Berkeley Symposium on Mathematical Statistics and Probability.

    Examples
    --------
    >>> kmeans = OnlineKMeans(2, warmup=2, random_state=0).fit([[0, 0], [9, 9], [1, 0], [9, 7]])
    >>> sorted(kmeans.cluster_centers_.tolist())
    [[0.5, 0.0], [9.0, 8.0]]
    """

    def _plan(self) -> Plan:
        return self._checked_plan("kmeans", "EII", equal_weights=True, learning_rate=1.0)

    def _learn(self, run: OnlineRun, X: ArrayLike, sample_weight: ArrayLike | None) -> None:
        super()._learn(run, X, sample_weight)
        self.cluster_centers_ = self.means_
