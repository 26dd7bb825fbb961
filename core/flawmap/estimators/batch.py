"""What the batch Gaussian estimators share: their parameters, and the best of several starts."""

from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats
from flawmap.estimators.base import GaussianEstimator
from flawmap.estimators.checks import (
    RandomState,
    as_generator,
    check_between,
    check_choice,
    check_count,
    check_points,
    check_weights,
)
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.scales import background_level, variance_floor
from flawmap.estimators.starts import Init, starts
from flawmap.estimators.steps import Family, Run
from flawmap.settings.clustering import CovarianceModel, free_parameters


class Problem(NamedTuple):
    sample: Sample  # events or bins
    floor: Floats
    background_level: float  # the log-density that a background would have


@dataclass(eq=False, repr=False)
class BatchEstimator(GaussianEstimator):
    """Runs an algorithm from `n_init` starts and keeps the one with the highest criterion."""

    n_components: int = 1
    _: KW_ONLY
    model: CovarianceModel = "VVV"
    equal_weights: bool = False
    background: bool = False
    init: Init = "k-means++"
    n_init: int = 10
    max_iter: int = 500
    tol: float = 1e-9  # least gain in the criterion, per event
    random_state: RandomState = None

    @abstractmethod
    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        """The algorithm, from one start."""

    def fit(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from X, of shape (n, d). A point of weight w counts as w equal points."""
        self._check_parameters()
        points = check_points(X)
        sample = Sample.of(points, check_weights(sample_weight, len(points)))
        if not sample.weights.all():
            sample = sample[sample.weights > 0]
        self._solve(self._prepare(sample))
        self.labels_ = self.predict(points)
        return self

    def _prepare(self, sample: Sample) -> Problem:
        floor = variance_floor(sample.points)
        return Problem(sample, floor, background_level(sample.points, floor))

    def _solve(self, problem: Problem) -> None:
        sample, k, rng = problem.sample, self.n_components, as_generator(self.random_state)
        family = Family(self.model, self.equal_weights, problem.floor)
        background = problem.background_level if self.background else None
        runs = [
            self._run(sample, family, start, rng)
            for start in starts(sample, k, family, background, self.init, self.n_init, rng)
        ]
        sound = [run for run in runs if not family.is_degenerate(run.counts, sample)]
        best = max(sound or runs, key=lambda run: run.history[-1])
        shape = self.model, self.equal_weights, self.background
        self._adopt(best.mixture, free_parameters(k, *shape, dimensions=len(problem.floor)))
        self.criterion_, self.history_ = best.history[-1], np.array(best.history)
        self.n_iter_, self.converged_ = len(best.history) - 1, best.converged
        self.degenerate_ = not sound

    def _check_parameters(self) -> None:
        check_choice("model", self.model, get_args(CovarianceModel))
        check_choice("equal_weights", self.equal_weights, (False, True))
        check_choice("background", self.background, (False, True))
        check_count("n_components", self.n_components, least=0 if self.background else 1)
        check_count("n_init", self.n_init)
        check_count("max_iter", self.max_iter)
        check_between("tol", self.tol, 0)
