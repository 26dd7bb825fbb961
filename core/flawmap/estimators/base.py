"""What all estimators share: scikit-learn's conventions, without depending on it."""

import inspect
import sys
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints
from flawmap.estimators.checks import check_points, check_weights
from flawmap.estimators.mixture import Mixture, Posterior, Sample


class NotFittedError(ValueError, AttributeError):
    """An estimator was asked for a result before `fit`."""


def _not_fitted(message: str) -> Exception:
    """Where scikit-learn is in use, the error is also its own NotFittedError."""
    if theirs := sys.modules.get("sklearn.exceptions"):
        both: type[Exception] = type("NotFittedError", (NotFittedError, theirs.NotFittedError), {})
        return both(message)
    return NotFittedError(message)


class Estimator(ABC):
    """The constructor stores its arguments untouched, and `fit` checks them.

    What is learnt has a name that ends in an underscore. Label -1 is background.
    """

    n_features_in_: int

    @abstractmethod
    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from X, of shape (n, d), afresh. `y` is ignored."""

    @abstractmethod
    def predict(self, X: ArrayLike) -> Ints:
        """Each point's class."""

    def fit_predict(
        self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None
    ) -> Ints:
        return self.fit(X, sample_weight=sample_weight).predict(X)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        known = self.get_params()
        if unknown := sorted(params.keys() - known.keys()):
            raise ValueError(
                f"{type(self).__name__} has no parameter {unknown[0]!r}; "
                f"use one of {', '.join(known)}."
            )
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_features_in_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags  # only scikit-learn calls this

        return Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))

    def _check_query(self, X: ArrayLike) -> Floats:
        if not self.__sklearn_is_fitted__():
            raise _not_fitted(f"This {type(self).__name__} is not fitted yet; call fit first.")
        return self._check_features(X, self.n_features_in_)

    def _check_features(self, X: ArrayLike, expected: int) -> Floats:
        points = check_points(X)
        if points.shape[1] != expected:
            raise ValueError(
                f"X has {points.shape[1]} features, but {type(self).__name__} is expecting "
                f"{expected} features as input; pass the columns that it works on."
            )
        return points


class MixtureEstimator(Estimator):
    """An estimator whose classes are the components of a probability model."""

    n_parameters_: int

    @abstractmethod
    def _posterior(self, points: Floats, shares: bool = False) -> Posterior:
        """What the model says of checked points."""

    def predict(self, X: ArrayLike) -> Ints:
        """Each point's most probable component, or -1 for background."""
        return self._posterior(self._check_query(X)).labels

    def predict_proba(self, X: ArrayLike) -> Floats:
        """A column per component. A background's is last, so that label -1 indexes it."""
        return self._posterior(self._check_query(X), shares=True).shares

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log of the mixture's density at each point."""
        return self._posterior(self._check_query(X)).log_density

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log-likelihood of a point."""
        terms = self.score_samples(X)
        return float(np.average(terms, weights=check_weights(sample_weight, len(terms))))

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Log-likelihood - parameters / 2 · ln n. Higher is better."""
        return self._penalised(self.score_samples(X), sample_weight)

    def icl(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """BIC with each point in its most probable class alone. Higher is better."""
        return self._penalised(self._posterior(self._check_query(X)).log_best, sample_weight)

    def _penalised(self, terms: Floats, sample_weight: ArrayLike | None) -> float:
        weights = check_weights(sample_weight, len(terms))
        return float(weights @ terms - self.n_parameters_ / 2 * np.log(weights.sum()))


class GaussianEstimator(MixtureEstimator):
    """Predicts from these attributes, which a subclass sets directly or by `_adopt`."""

    weights_: Floats  # (K,); they add up to 1 with the background's
    means_: Floats  # (K, d)
    covariances_: Floats  # (K, d, d), whatever the model
    background_weight_: float = 0.0
    background_log_density_: float | None = None  # None without a background

    def _adopt(self, mixture: Mixture, n_parameters: int) -> None:
        self.background_weight_, self.weights_ = float(mixture.weights[0]), mixture.weights[1:]
        self.means_, self.covariances_ = mixture.means, mixture.covariances
        self.background_log_density_ = mixture.background
        self.n_parameters_, self.n_features_in_ = n_parameters, mixture.means.shape[1]

    def _mixture(self) -> Mixture:
        weights = np.append(self.background_weight_, self.weights_)
        means = np.ascontiguousarray(self.means_)
        return Mixture(weights, means, self.covariances_, self.background_log_density_)

    def _posterior(self, points: Floats, shares: bool = False) -> Posterior:
        return self._mixture().posterior(Sample.of(points), shares)
