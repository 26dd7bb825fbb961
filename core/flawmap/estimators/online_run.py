"""An online estimator's state: the points of its warm-up, then the models fitted to them."""

import math
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.estimators.cem import CEM
from flawmap.estimators.checks import LARGEST
from flawmap.estimators.mixture import Mixture
from flawmap.estimators.scales import background_level, bulk_box, variance_floor
from flawmap.mixture.online.advance import advance_rows
from flawmap.mixture.online.terms import LEAST_WEIGHT
from flawmap.results import model_set as columns
from flawmap.results.frame import Frame
from flawmap.results.model_set import ModelSet
from flawmap.settings.clustering import Settings, free_parameters


@dataclass(frozen=True)
class Plan:
    ks: tuple[int, ...]
    settings: Settings
    fixed_variance: float | None
    n_init: int
    seed: int  # drawn once, so that a refit during the warm-up does not change the later ones

    def parameters(self, k: int) -> int:
        shape = self.settings.model, self.settings.equal_weights, self.settings.background
        return free_parameters(k, *shape) - (k > 0 and self.fixed_variance is not None)


class OnlineRun:
    """Until the warm-up is full, each batch refits CEM to all the points so far."""

    frame: Frame
    model_set: ModelSet  # its `n` is not kept up, as weights make it fractional
    n: float

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self._first_points: Floats = np.empty((0, 2))
        self._first_weights: Floats = np.empty(0)

    def add(self, points: Floats, weights: Floats | None) -> None:
        if weights is not None:
            points, weights = points[weights > 0], weights[weights > 0]
        if room := self.plan.settings.warmup - len(self._first_points):
            first, points = points[:room], points[room:]
            self._warm_up(first, np.ones(len(first)) if weights is None else weights[:room])
            weights = None if weights is None else weights[room:]
        if len(points):
            rows, ks, settings = self.model_set.rows, self.plan.ks, self.plan.settings
            fixed = self.plan.fixed_variance is not None
            _, self.n = advance_rows(rows, ks, self.n, self.frame, settings, points, weights, fixed)

    def icl(self) -> dict[int, float]:
        log_likelihoods = self.model_set.log_likelihoods(self.frame).tolist()
        return {
            k: log_likelihood - self.plan.parameters(k) / 2 * math.log(self.n)
            for k, log_likelihood in zip(self.plan.ks, log_likelihoods, strict=True)
        }

    def mixture(self, k: int) -> Mixture:
        rows = self.model_set.rows[self.model_set.span(k)]
        means = np.ascontiguousarray(rows[1:, columns.MEAN] + self.frame.origin)
        level = -self.frame.log_area if self.plan.settings.background else None
        return Mixture(rows[:, columns.WEIGHT].copy(), means, rows[1:, columns.COVARIANCE], level)

    def _warm_up(self, points: Floats, weights: Floats) -> None:
        points = np.concatenate([self._first_points, points])
        weights = np.concatenate([self._first_weights, weights])
        frame = _frame_of(points)
        models = [_start(k, points, weights, frame, self.plan) for k in self.plan.ks]
        self._first_points, self._first_weights, self.frame = points, weights, frame
        self.model_set, self.n = (
            ModelSet(self.plan.ks, np.concatenate(models), 0),
            float(weights.sum()),
        )


def _frame_of(points: Floats) -> Frame:
    floor, (low, high), origin = variance_floor(points), bulk_box(points), np.median(points, axis=0)
    return Frame(
        origin=(origin[0], origin[1]),
        extent=(low[0], low[1], high[0], high[1]),
        log_area=-background_level(points, floor),
        support=(-LARGEST, -LARGEST, LARGEST, LARGEST),
        variance_floor=(floor[0], floor[1]),
    )


def _start(k: int, points: Floats, weights: Floats, frame: Frame, plan: Plan) -> Floats:
    """Model K's rows of a model set, from CEM."""
    cem = CEM(
        k,
        model=plan.settings.model,
        equal_weights=plan.settings.equal_weights,
        background=plan.settings.background,
        n_init=plan.n_init,
        random_state=plan.seed,
    ).fit(points, sample_weight=weights)
    rows = np.zeros((k + 1, columns.COLUMNS))
    rows[:, columns.WEIGHT] = np.append(cem.background_weight_, cem.weights_)
    if plan.settings.background and cem.background_weight_ == 0:
        # A clean warm-up does not show that no scattered point will ever come.
        rows[0, columns.WEIGHT] = 1 / len(points)
        rows[:, columns.WEIGHT] /= rows[:, columns.WEIGHT].sum()
    rows[:, columns.LOGIT] = np.log(np.maximum(rows[:, columns.WEIGHT], LEAST_WEIGHT))
    rows[1:, columns.MEAN] = rows[1:, columns.ANCHOR] = cem.means_ - frame.origin
    fixed = plan.fixed_variance
    rows[1:, columns.COVARIANCE] = cem.covariances_ if fixed is None else fixed * np.eye(2)
    rows[:, columns.COUNT] = np.bincount(cem.labels_ + 1, weights, k + 1)
    for label, mean in enumerate(cem.means_):
        members = cem.labels_ == label
        offsets = points[members] - mean
        rows[label + 1, columns.SUMS] = weights[members] @ offsets
        rows[label + 1, columns.PRODUCTS] = weights[members] * offsets.T @ offsets
    return rows
