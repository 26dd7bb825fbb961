"""What the estimators on binned data share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints
from flawmap.estimators.batch import BatchEstimator, Problem
from flawmap.estimators.checks import check_count, check_points
from flawmap.estimators.grid import Grid
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.scales import bulk_box
from flawmap.estimators.steps import Family, Run, Step, climb


@dataclass(eq=False, repr=False, kw_only=True)
class BinnedEstimator(BatchEstimator):
    """Bins the points once; from then on the cost depends on the bins alone.

    `bins`, one number or one per axis, divide `bounds`, the lowest and highest corner of a box. To
    fit a histogram, pass its bins' centres as X and its counts as `sample_weight`.
    """

    bins: int | Sequence[int] = 40
    bounds: ArrayLike | None = None  # by default those of the points, wild ones aside

    @abstractmethod
    def _step_on(self, cells: Sample) -> Step:
        """The E-step on these bins."""

    def predict_binned(self, X: ArrayLike) -> Ints:
        """The class of the bin that each point is in, where `predict` classes the point itself."""
        points = self._check_query(X)
        cells, bins = self._bin(Sample.of(points))
        return self._step_on(cells)(self._mixture()).labels[bins] - 1

    def _run(self, sample: Sample, family: Family, start: Mixture, rng: np.random.Generator) -> Run:
        return climb(self._step_on(sample), family, start, self.max_iter, self.tol)

    def _bin(self, sample: Sample) -> tuple[Sample, Ints]:
        return self._grid.counts(sample)

    def _prepare(self, sample: Sample) -> Problem:
        _, floor, level = super()._prepare(sample)
        self._grid = self._lay_grid(sample.points, floor)
        cells, _ = self._bin(sample)
        if not len(cells.spreads):
            floor = np.maximum(floor, self._grid.variance_floor)
        return Problem(cells, floor, level)

    def _lay_grid(self, points: Floats, floor: Floats) -> Grid:
        d = points.shape[1]
        given = np.array(self.bins, dtype=object)
        if given.shape not in ((), (d,)):
            raise ValueError(f"bins is {self.bins!r}; use one number, or one for each of {d} axes.")
        bins = np.array([check_count("bins", count) for count in given.flat])
        if self.bounds is None:
            low, high = bulk_box(points)
            margin = np.where(high > low, 0.0, np.sqrt(3 * floor))  # for a constant axis
            return Grid(low - margin, high + margin, (high - low + 2 * margin) / bins)
        if np.shape(self.bounds) != (2, d) or not (np.diff(self.bounds, axis=0) > 0).all():
            raise ValueError(f"bounds must be (low, high), each of {d} values, with low < high.")
        low, high = check_points(self.bounds, name="bounds")
        return Grid(low, high, (high - low) / bins)
