"""Choosing the number of components."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Generic, Literal, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Bools, Floats, Ints
from flawmap.estimators.base import Estimator, MixtureEstimator
from flawmap.estimators.checks import (
    RandomState,
    as_generator,
    check_choice,
    check_count,
    check_points,
    check_weights,
)

Criterion = Literal["icl", "bic", "cv", "stability"]
Fitted = TypeVar("Fitted", bound=Estimator)

SUBSAMPLE = 0.8  # the share of the points in each of stability's subsamples
STABLE = 0.9  # classes that overlap this much from one subsample to the next count as the same


@dataclass(frozen=True)
class Selection(Generic[Fitted]):
    k: int
    estimator: Fitted  # with that K, fitted to all the points
    scores: dict[int, float]  # higher is better; -inf for a K that the data cannot support


def select_k(
    estimator: Fitted,
    X: ArrayLike,
    ks: Iterable[int] = range(1, 10),
    criterion: Criterion = "icl",
    *,
    sample_weight: ArrayLike | None = None,
    n_splits: int = 5,
    random_state: RandomState = None,
) -> Selection[Fitted]:
    """Fit a copy of `estimator` for each K, and choose one.

    "icl" and "bic" penalise the fit to all points. "cv" is the log-likelihood of each of
    `n_splits` folds under a fit to the others. "stability" compares fits to `n_splits`
    subsamples, and alone needs no likelihood.

    Parameters
    ----------
    estimator : an estimator with the parameter `n_components`
        It is copied, and not changed.
    X : array of shape (n, d)
        The points.
    ks : iterable of int
        The values of K to compare.
    criterion : {"icl", "bic", "cv", "stability"}
        The integrated classification likelihood, the Bayesian information criterion,
        cross-validation, or the agreement between fits to subsamples.
    sample_weight : array of shape (n,), or None
        A point of weight w counts as w equal points.
    n_splits : int
        The number of folds or subsamples.
    random_state : int, Generator or None
        Fixes the random choices, so that a fit can be repeated.

    References
    ----------
    ICL as in Samé, Ambroise and Govaert (2004), "A mixture model approach for on-line clustering".

    BIC, cross-validation and stability as in d'Alché-Buc, "Unsupervised learning: clustering
    algorithms", lecture notes, Télécom ParisTech.

    Examples
    --------
    >>> from flawmap import CEM
    >>> X = np.random.default_rng(0).normal([[0, 0], [9, 0], [0, 9]] * 100)
    >>> select_k(CEM(random_state=0), X, range(1, 6)).k
    3
    """
    check_choice("criterion", criterion, get_args(Criterion))
    name = type(estimator).__name__
    if "n_components" not in estimator.get_params():
        raise ValueError(f"{name} chooses K itself; call its fit.")
    if criterion != "stability" and not isinstance(estimator, MixtureEstimator):
        raise ValueError(f"{name} has no likelihood for {criterion}; use criterion='stability'.")
    candidates = sorted({check_count("K", k, least=0) for k in ks})
    if not candidates:
        raise ValueError("ks is empty; pass the numbers to compare, such as range(1, 10).")
    points = check_points(X)
    weights = check_weights(sample_weight, len(points))
    points, weights = points[weights > 0], weights[weights > 0]
    everything = np.ones(len(points), dtype=bool)
    trainings = training_rows(criterion, len(points), n_splits, as_generator(random_state))

    def fit(k: int, rows: Bools) -> Fitted:
        fresh = type(estimator)(**copy.deepcopy(estimator.get_params()) | {"n_components": k})
        given = None if sample_weight is None else weights[rows]
        return fresh.fit(points[rows], sample_weight=given)

    whole: dict[int, Fitted] = {}

    def rate(k: int) -> float:
        if trainings:
            fits = [fit(k, rows) for rows in trainings]
        else:
            fits = [whole.setdefault(k, fit(k, everything))]
        if k > candidates[0] and any(getattr(one, "degenerate_", False) for one in fits):
            return -np.inf
        if criterion == "stability":
            return stability([one.predict(points) for one in fits], trainings, weights, k)
        mixtures = [one for one in fits if isinstance(one, MixtureEstimator)]
        if criterion == "cv":
            folds = zip(mixtures, trainings, strict=True)
            return sum(float(weights[~r] @ one.score_samples(points[~r])) for one, r in folds)
        return (mixtures[0].icl if criterion == "icl" else mixtures[0].bic)(points, weights)

    scores = {k: rate(k) for k in candidates}
    k = choose(scores, criterion)
    return Selection(k, whole.get(k) or fit(k, everything), scores)


def training_rows(criterion: str, n: int, splits: int, rng: np.random.Generator) -> list[Bools]:
    """The subsets of n points that a criterion fits to; none if it uses them all."""
    if criterion not in ("cv", "stability"):
        return []
    if n < check_count("n_splits", splits, least=2):
        raise ValueError(f"{criterion} needs at least {splits} points, not {n}; use icl or bic.")
    if criterion == "cv":
        folds = rng.permutation(n) % splits
        return [folds != fold for fold in range(splits)]
    return [rng.permutation(n) < int(SUBSAMPLE * n) for _ in range(splits)]


def stability(
    labels: Sequence[Ints], subsamples: Sequence[Bools], weights: Floats, k: int
) -> float:
    """Over pairs of subsamples, the mean Jaccard overlap of the class that is matched worst.

    An index over all points would not notice a small class that moves from fit to fit.
    """
    overlaps = []
    for (one, in_one), (other, in_other) in combinations(zip(labels, subsamples, strict=True), 2):
        both = in_one & in_other
        pairs = (one[both] + 1) * (k + 1) + other[both] + 1
        shared = np.bincount(pairs, weights[both], (k + 1) ** 2).reshape(k + 1, k + 1)
        union = shared.sum(axis=0) + shared.sum(axis=1)[:, None] - shared
        jaccard = (shared / np.where(union > 0, union, 1.0))[1:, 1:]
        best = [jaccard.max(axis=axis, initial=0.0) for axis in (0, 1)]
        overlaps.append(np.min(best, initial=1.0))
    return float(np.mean(overlaps))


def choose(scores: Mapping[int, float], criterion: str) -> int:
    """The K with the best score, or the largest stable K: coarser ones are often stable too."""
    stable = [k for k, score in scores.items() if criterion == "stability" and score >= STABLE]
    return max(stable) if stable else max(scores, key=lambda k: (scores[k], -k))
