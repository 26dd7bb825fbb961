"""A Gaussian mixture in any dimension, and the weighted points that it is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.estimators import batch_loops

BLOCK = 2048  # points at a time: their scores stay in cache, and memory does not grow with n·K


@dataclass(frozen=True)
class Sample:
    points: Floats  # (n, d), C order
    weights: Floats  # (n,)
    spreads: Floats  # (n, d, d): the covariance within each point's cell; (0, d, d) for events
    periods: Floats  # (d,): where each axis wraps, or 0

    @staticmethod
    def of(points: Floats, weights: Floats | None = None) -> "Sample":
        n, d = points.shape
        weights = np.ones(n) if weights is None else weights
        return Sample(points, weights, np.empty((0, d, d)), np.zeros(d))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Sample":
        spreads = self.spreads[rows] if len(self.spreads) else self.spreads
        return Sample(self.points[rows], self.weights[rows], spreads, self.periods)

    def blocks(self, size: int = BLOCK) -> Iterator[tuple[slice, "Sample"]]:
        for start in range(0, len(self), size):
            rows = slice(start, start + size)
            yield rows, self[rows]


class Posterior(NamedTuple):
    labels: Ints  # (n,): the most probable component, or -1 for background
    log_best: Floats  # (n,): log(weight · density) of that class
    log_density: Floats  # (n,)
    shares: Floats  # (n, classes), background last; no rows unless asked for


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # (K + 1,), the background's first
    means: Floats  # (K, d), C order
    covariances: Floats  # (K, d, d)
    background: float | None = None  # its log-density, taken to hold everywhere

    @cached_property
    def whiteners(self) -> Floats:
        """Inverse Cholesky factors."""
        return np.tril(np.linalg.inv(np.linalg.cholesky(self.covariances)))

    @cached_property
    def peaks(self) -> Floats:
        """(K + 1,): log(weight · density) at each class's mode."""
        scales = np.diagonal(self.whiteners, axis1=1, axis2=2) / np.sqrt(2 * np.pi)
        level = -np.inf if self.background is None else self.background
        with np.errstate(divide="ignore"):
            peaks: Floats = np.log(self.weights) + np.append(level, np.log(scales).sum(axis=1))
        return peaks

    def scores(self, block: Sample) -> Floats:
        """(K + 1, m): log(weight · density)."""
        scores = np.empty((len(self.weights), len(block)))
        geometry = block.points, block.spreads, block.periods
        batch_loops.score(*geometry, self.means, self.whiteners, self.peaks, scores)
        return scores

    def posterior(self, sample: Sample, shares: bool = False) -> Posterior:
        n, classes = len(sample), len(self.means) + (self.background is not None)
        labels, best, total = np.empty(n, dtype=np.int64), np.empty(n), np.empty(n)
        kept = np.empty((n if shares else 0, classes))
        for rows, block in sample.blocks():
            scores = self.scores(block)
            batch_loops.allot(scores, 1.0, labels[rows], best[rows], total[rows])
            if shares:
                kept[rows] = np.roll(scores, -1, axis=0)[:classes].T
        return Posterior(labels - 1, best, total, kept)
