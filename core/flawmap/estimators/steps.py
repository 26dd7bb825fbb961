"""The two halves of an iteration, and the loop that alternates them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.estimators import batch_loops
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.settings.clustering import CovarianceModel

MAX_CONDITION = 1e12  # of a covariance, in units of the floor; Cholesky is safe below it


class Tally:
    """What an E-step finds: each class's moments about its current mean, and a criterion."""

    def __init__(self, mixture: Mixture, n: int) -> None:
        self.mixture = mixture
        self.counts = np.zeros_like(mixture.weights)
        self.sums = np.zeros_like(mixture.means)
        self.products = np.zeros(mixture.covariances.shape)
        self.labels: Ints = np.empty(n, dtype=np.int64)  # 0 is background
        self.criterion = 0.0

    def allot(self, scores: Floats, temperature: float, rows: slice) -> tuple[Floats, Floats]:
        """Turn scores into shares in place. Gives each column's best score and log of the sum."""
        best, total = np.empty((2, scores.shape[1]))
        batch_loops.allot(scores, temperature, self.labels[rows], best, total)
        return best, total

    def add(self, block: Sample, shares: Floats) -> None:
        geometry = block.points, block.spreads, block.periods, self.mixture.means
        batch_loops.tally(*geometry, block.weights, shares, self.counts, self.sums, self.products)


Step = Callable[[Mixture], Tally]


def expect(sample: Sample, mixture: Mixture) -> Tally:
    """Share each point among the classes. The criterion is the log-likelihood."""
    tally = Tally(mixture, len(sample))
    for rows, block in sample.blocks():
        shares = mixture.scores(block)
        tally.criterion += float(block.weights @ tally.allot(shares, 1.0, rows)[1])
        tally.add(block, shares)
    return tally


def classify(
    sample: Sample,
    mixture: Mixture,
    temperature: float = 0.0,
    rng: np.random.Generator | None = None,
) -> Tally:
    """Give each point to one class: its most probable, or with `rng` one drawn at `temperature`.

    Either way the criterion is the classification log-likelihood of the most probable classes.
    """
    tally = Tally(mixture, len(sample))
    for rows, block in sample.blocks():
        shares = mixture.scores(block)
        tally.criterion += float(block.weights @ tally.allot(shares, temperature, rows)[0])
        if rng is not None:
            batch_loops.draw(shares, rng.random(len(block)), tally.labels[rows])
        tally.add(block, shares)
    return tally


def impose(sample: Sample, mixture: Mixture, labels: Ints) -> Tally:
    """Tally a given partition, in which -1 is background."""
    tally = Tally(mixture, len(sample))
    classes = np.arange(-1, len(mixture.means))[:, None]
    for rows, block in sample.blocks():
        tally.add(block, (labels[rows] == classes).astype(np.float64))
    return tally


@dataclass(frozen=True)
class Family:
    """The mixtures that an M-step may choose from."""

    model: CovarianceModel
    equal_weights: bool
    floor: Floats  # (d,): least variance along each axis

    def maximise(self, tally: Tally) -> Mixture:
        """The M-step. A class that has emptied keeps its mean and covariance."""
        old, counts = tally.mixture, tally.counts[1:]
        weights = tally.counts / tally.counts.sum()
        filled = weights[1:] > np.finfo(float).eps ** 2
        if not filled.any():
            return Mixture(weights, old.means, old.covariances, old.background)
        if self.equal_weights:
            weights[1:] = weights[1:].mean()
        divisors = np.where(filled, counts, np.inf)
        shifts = tally.sums / divisors[:, None]
        scatters = tally.products - tally.sums[:, :, None] * shifts[:, None, :]
        if self.model[0] == "E":
            pooled = self.constrain(scatters.sum(axis=0, keepdims=True) / counts.sum())
            covariances = np.repeat(pooled, len(counts), axis=0)
        else:
            covariances = self.constrain(scatters / divisors[:, None, None])
            covariances[~filled] = old.covariances[~filled]
        return Mixture(weights, old.means + shifts, covariances, old.background)

    def is_degenerate(self, counts: Floats, sample: Sample) -> bool:
        """Whether a class is empty, or owes its covariance to the floor for want of points."""
        too_few = len(self.floor) if self.model[0] == "V" else 0
        return bool((counts[1:] <= too_few * min(1.0, sample.weights.min())).any())

    def constrain(self, covariances: Floats) -> Floats:
        """The likeliest matrices of the model's shape that are no narrower than the floor.

        Clipping is the exact constrained maximum, so unlike a ridge it never lowers a criterion.
        """
        identity = np.eye(len(self.floor))
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        if self.model[1] == "I":
            spheres: Floats = np.maximum(variances.mean(axis=1), self.floor.max())
            return spheres[:, None, None] * identity
        if self.model[2] == "I":
            return np.maximum(variances, self.floor)[:, :, None] * identity
        unit = np.outer(np.sqrt(self.floor), np.sqrt(self.floor))
        values, vectors = np.linalg.eigh(covariances / unit)
        lifts = np.maximum(np.maximum(1.0, values[:, -1:] / MAX_CONDITION) - values, 0.0)
        lifted = covariances + (vectors * lifts[:, None, :]) @ vectors.mT * unit
        symmetric: Floats = (lifted + lifted.mT) / 2
        return symmetric


@dataclass(frozen=True)
class Run:
    """Where an algorithm ended from one start."""

    mixture: Mixture
    counts: Floats  # (K + 1,)
    history: list[float]  # the criterion at each iteration; the last is that of `mixture`
    converged: bool


def climb(step: Step, family: Family, start: Mixture, max_iter: int, tol: float) -> Run:
    """Alternate `step` with the M-step until the criterion gains less than `tol` per event."""
    tally = step(start)
    history, converged = [tally.criterion], False
    while len(history) <= max_iter and not converged:
        tally = step(family.maximise(tally))
        history.append(tally.criterion)
        converged = bool(abs(history[-1] - history[-2]) <= tol * tally.counts.sum())
    return Run(tally.mixture, tally.counts, history, converged)
