"""One model of a model set, read as zones: their moments, and the zone of any point."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.results.fit import BACKGROUND, Fit
from flawmap.results.frame import Frame
from flawmap.results.judgement import Addition, Finder, Judgement
from flawmap.results.model_set import (
    COUNT,
    COV_XX,
    COV_XY,
    COV_YY,
    LOGIT,
    MEAN_X,
    MEAN_Y,
    WEIGHT,
    ModelSet,
)

_POINTS_PER_PASS = 8192  # keeps the (components, points) table in cache


@dataclass(frozen=True)
class Shape:
    """A component, or several taken together, in the user's coordinates."""

    count: int
    weight: float  # the share of all events that the model expects here
    mean: Floats  # (2,)
    covariance: Floats  # (2, 2)

    def plain(self) -> dict[str, Any]:
        return vars(self) | {"mean": self.mean.tolist(), "covariance": self.covariance.tolist()}


def pool_moments(weights: Floats, moments: Floats, frame: Frame) -> Floats:
    """The x, y, xx, xy and yy of a mixture, from those of its parts."""
    if len(moments) == 1:
        return moments[0, :].copy()
    shares = weights / weights.sum()
    heaviest = moments[shares.argmax(), :2]
    offsets = moments[:, :2] - heaviest
    offsets[:, 0] = frame.wrap(offsets[:, 0])
    centre = shares @ offsets
    dx, dy = (offsets - centre).T
    spread = shares @ (moments[:, 2:] + np.column_stack([dx * dx, dx * dy, dy * dy]))
    return np.concatenate([heaviest + centre, spread])


@dataclass(frozen=True)
class Partition:
    frame: Frame
    rows: Floats  # (K + 1, COLUMNS): the background, the Gaussians, then any additions
    row_zones: Ints  # (K + 1,)
    n: int
    outside: int
    additions: tuple[Addition, ...] = ()

    @staticmethod
    def of(model_set: ModelSet, k: int, frame: Frame, row_zones: Ints) -> "Partition":
        """Model K. `row_zones` gives the zone, or BACKGROUND, of every row of the model set."""
        span = model_set.span(k)
        return Partition(
            frame, model_set.rows[span], row_zones[span], model_set.n, model_set.outside
        )

    @staticmethod
    def judged(
        model_set: ModelSet, best_k: int, frame: Frame, row_zones: Ints, judgement: Judgement
    ) -> "Partition":
        """Every zone: those of the model K that was judged, and the additions."""
        model = Partition.of(model_set, best_k, frame, row_zones)
        if not judgement.additions:
            return model
        rows = np.vstack([model.rows, *(addition.row for addition in judgement.additions)])
        if judgement.ground_weight is not None:
            rows[0, WEIGHT] = judgement.ground_weight
        zones = np.r_[model.row_zones, row_zones[len(model_set.rows) :]]
        return Partition(
            frame, rows, zones, model_set.n, model_set.outside, tuple(judgement.additions)
        )

    @staticmethod
    def of_fit(fit: Fit) -> "Partition":
        return Partition.judged(fit.model_set, fit.best_k, fit.frame, fit.row_zones, fit.judgement)

    @property
    def claims(self) -> Floats:
        """Per row, the weight with which it competes for an event."""
        claims = self.rows[:, WEIGHT].copy()
        if self.additions:
            claims[-len(self.additions) :] = np.exp(self.rows[-len(self.additions) :, LOGIT])
        return claims

    def found_by(self, members: list[int]) -> Finder:
        added = members[0] - (len(self.rows) - len(self.additions))
        return "mixture" if added < 0 else self.additions[added].by

    def members(self) -> dict[int, list[int]]:
        """Each zone's rows."""
        found: dict[int, list[int]] = {}
        for row, zone in enumerate(self.row_zones.tolist()):
            if zone != BACKGROUND:
                found.setdefault(zone, []).append(row)
        return found

    def shape(self, members: list[int]) -> Shape:
        """The mean and covariance of the mixture of these rows."""
        if len(members) == 1:  # most zones, on every read of the partition
            totals = self.rows[members[0]]
            moments = totals[MEAN_X : COV_YY + 1]
        else:
            rows = self.rows[members]
            totals = rows.sum(0)
            moments = pool_moments(rows[:, WEIGHT], rows[:, MEAN_X : COV_YY + 1], self.frame)
        xx, xy, yy = moments[2:].tolist()
        return Shape(
            count=round(float(totals[COUNT])),
            weight=float(totals[WEIGHT]) * (1 - self.outside / self.n),
            mean=self.frame.to_user(moments[:2]),
            covariance=np.array([[xx, xy], [xy, yy]]),
        )

    def classify(self, xy: Floats) -> tuple[Ints, Floats]:
        """The zone of each point's most probable component, and that zone's probability."""
        zones, chances = np.empty(len(xy), dtype=np.int64), np.empty(len(xy))
        for start in range(0, len(xy), _POINTS_PER_PASS):
            part = slice(start, start + _POINTS_PER_PASS)
            posteriors = self.posteriors(xy[part])
            zones[part] = self.row_zones[posteriors.argmax(axis=0)]
            chances[part] = (posteriors * (self.row_zones[:, None] == zones[part])).sum(axis=0)
        return zones, np.minimum(chances, 1.0)

    def label(self, xy: Floats, in_order: bool = False) -> Ints:
        """The zones of `classify`, without the cost of the probabilities.

        `in_order` says that these are the stream's own events, so that a source which began late
        does not get those from before.
        """
        zones = np.empty(len(xy), dtype=np.int64)
        for start in range(0, len(xy), _POINTS_PER_PASS):
            part = slice(start, start + _POINTS_PER_PASS)
            scores = self._log_joint(xy[part])
            for row, addition in enumerate(self.additions * in_order, -len(self.additions)):
                scores[row, : max(addition.since - start, 0)] = -np.inf
            zones[part] = self.row_zones[scores.argmax(axis=0)]
        return zones

    def posteriors(self, xy: Floats) -> Floats:
        """(K + 1, m): the probability that each point came from each row."""
        scores = self._log_joint(xy)
        odds: Floats = np.exp(scores - scores.max(axis=0))
        odds /= odds.sum(axis=0)
        return odds

    def _log_joint(self, xy: Floats) -> Floats:
        c = self.rows[1:].T[:, :, None]
        dx = self.frame.wrap(xy[:, 0] - self.frame.origin[0] - c[MEAN_X])
        dy = xy[:, 1] - self.frame.origin[1] - c[MEAN_Y]
        determinant = c[COV_XX] * c[COV_YY] - c[COV_XY] ** 2
        distance = (
            c[COV_YY] * dx * dx - 2 * c[COV_XY] * dx * dy + c[COV_XX] * dy * dy
        ) / determinant
        scores = np.empty((len(self.rows), len(xy)))
        scores[0] = -self.frame.log_area
        scores[1:] = -np.log(2 * np.pi) - (np.log(determinant) + distance) / 2
        with np.errstate(divide="ignore"):
            scores += np.log(self.claims)[:, None]
        uncovered = ~self.frame.covers(xy)
        scores[0, uncovered], scores[1:, uncovered] = 0.0, -np.inf
        return scores
