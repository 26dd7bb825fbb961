"""A regular grid in any dimension, of which only the occupied bins are kept."""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.estimators.mixture import Sample


@dataclass(frozen=True)
class Grid:
    """Bins go on beyond the box that sets their size, so a wild point just gets its own."""

    low: Floats  # (d,)
    high: Floats  # (d,); as in a histogram, a point on this edge is in the bin below it
    widths: Floats  # (d,)

    @property
    def variance_floor(self) -> Floats:
        """Counts alone cannot show that a class is narrower than a bin."""
        return self.widths**2 / 12

    def counts(self, sample: Sample) -> tuple[Sample, Ints]:
        """The occupied bins' centres, weighted by their counts, and each point's bin."""
        centres, bins = self._locate(sample.points)
        counts = np.bincount(bins, sample.weights).astype(np.float64)
        return Sample(centres, counts, sample.spreads[:0], sample.periods), bins

    def moments(self, sample: Sample) -> tuple[Sample, Ints]:
        """The centroid, count and covariance of each occupied bin, and each point's bin."""
        centres, bins = self._locate(sample.points)
        counts, d = np.bincount(bins, sample.weights).astype(np.float64), len(self.widths)
        shares = sample.weights / counts[bins]

        def average(columns: Floats) -> Floats:
            return np.column_stack([np.bincount(bins, shares * column) for column in columns.T])

        offsets = sample.points - centres[bins]
        shifts = average(offsets)
        offsets -= shifts[bins]
        spreads = np.stack([average(offsets * offsets[:, [axis]]) for axis in range(d)], axis=1)
        return Sample(centres + shifts, counts, spreads, sample.periods), bins

    def _locate(self, points: Floats) -> tuple[Floats, Ints]:
        steps = np.floor((points - self.low) / self.widths)
        last = np.maximum(np.rint((self.high - self.low) / self.widths) - 1, 0)
        steps = np.where(points <= self.high, np.minimum(steps, last), steps)
        bins = np.zeros(len(points), dtype=np.int64)
        for axis in steps.T:  # renumbered at each axis, so that the index cannot overflow
            ranks = _ranks(axis)
            bins = _ranks(bins * (ranks.max() + 1) + ranks)
        occupied = np.empty((bins.max() + 1, points.shape[1]))
        occupied[bins] = steps
        return self.low + (occupied + 0.5) * self.widths, bins


def _ranks(values: Floats | Ints) -> Ints:
    """Whole numbers renumbered 0, 1, 2... in order; without sorting where they lie close."""
    if np.ptp(values) > 4 * len(values):
        return np.unique(values, return_inverse=True)[1]
    offsets = (values - values.min()).astype(np.int64)
    ranks: Ints = np.cumsum(np.bincount(offsets) > 0)[offsets] - 1
    return ranks
