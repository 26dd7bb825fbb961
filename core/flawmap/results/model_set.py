"""A set of planar mixtures, one per K, with the tallies that give their running ICL."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.results.frame import Frame
from flawmap.settings.clustering import Settings

# Columns of `ModelSet.rows`. Points are relative to the frame's origin, in the user's unit.
WEIGHT, LOGIT, MEAN_X, MEAN_Y, COV_XX, COV_XY, COV_YY = range(7)
# The tally of a class: its events' offsets from a fixed anchor (wrapped, on a cylinder).
COUNT, ANCHOR_X, ANCHOR_Y, SUM_X, SUM_Y, SUM_XX, SUM_XY, SUM_YY = range(7, 15)
# The online kernel's unrounded form of WEIGHT. Others leave zeros: wherever MASS / TOTAL_MASS is
# not exactly WEIGHT, the kernel starts again from WEIGHT.
MASS, TOTAL_MASS = range(15, 17)
COLUMNS = 17

# Columns that index as a vector or a matrix.
MEAN = [MEAN_X, MEAN_Y]
COVARIANCE = [[COV_XX, COV_XY], [COV_XY, COV_YY]]
ANCHOR = [ANCHOR_X, ANCHOR_Y]
SUMS = [SUM_X, SUM_Y]
PRODUCTS = [[SUM_XX, SUM_XY], [SUM_XY, SUM_YY]]


@dataclass(frozen=True)
class ModelSet:
    """Model K has K + 1 consecutive rows: its background, then its Gaussians.

    A background row uses WEIGHT, LOGIT and COUNT alone, and has weight 0 in a model without
    background. LOGIT is the log of WEIGHT up to a constant per model. In every model the counts
    and `outside` add up to `n`.
    """

    ks: tuple[int, ...]  # rising; a K that the data cannot support is absent
    rows: Floats  # (sum of K + 1, COLUMNS)
    n: int
    outside: int = 0  # events that the frame does not cover

    @property
    def starts(self) -> Ints:
        """Each model's first row."""
        sizes = np.array(self.ks, dtype=np.int64) + 1
        return np.cumsum(sizes) - sizes

    def span(self, k: int) -> slice:
        """The rows of model K."""
        earlier = self.ks[: self.ks.index(k)]
        start = sum(earlier) + len(earlier)
        return slice(start, start + k + 1)

    def only(self, ks: Iterable[int]) -> "ModelSet":
        """A copy with those of `ks` that this set has."""
        kept = tuple(sorted(set(ks) & set(self.ks)))
        rows = np.concatenate([self.rows[:0], *(self.rows[self.span(k)] for k in kept)])
        return ModelSet(kept, rows, self.n, self.outside)

    @staticmethod
    def join(parts: Iterable["ModelSet"]) -> "ModelSet":
        """One set from sets at the same n that hold consecutive ranges of K."""
        ordered = sorted(parts, key=lambda part: part.ks)
        ks = tuple(k for part in ordered for k in part.ks)
        rows = np.concatenate([part.rows for part in ordered])
        return ModelSet(ks, rows, ordered[0].n, ordered[0].outside)

    def log_likelihoods(self, frame: Frame) -> Floats:
        """Per model, the complete-data log-likelihood of the tallied labels, in O(K)."""
        starts = self.starts
        gaussian = np.ones(len(self.rows), dtype=bool)
        gaussian[starts] = False
        counts = self.rows[:, COUNT]
        terms = counts * np.log(np.maximum(self.rows[:, WEIGHT], np.finfo(float).tiny))
        terms[starts] -= (counts[starts] + self.outside) * frame.log_area
        terms[gaussian] += _gaussian_terms(self.rows[gaussian], frame)
        return np.add.reduceat(terms, starts)

    def parameter_counts(self, settings: Settings) -> Ints:
        return np.array([settings.parameter_count(k) for k in self.ks], dtype=np.int64)

    def icl(self, frame: Frame, settings: Settings) -> Floats:
        penalty: Floats = self.parameter_counts(settings) / 2 * np.log(max(self.n, 1))
        return self.log_likelihoods(frame) - penalty

    def best_k(self, frame: Frame, settings: Settings) -> int:
        return self.ks[int(np.argmax(self.icl(frame, settings)))]


def _gaussian_terms(rows: Floats, frame: Frame) -> Floats:
    """Sum of log N(x; mean, covariance) over each row's tallied events."""
    c = rows.T
    count = c[COUNT]
    dx, dy = frame.wrap(c[MEAN_X] - c[ANCHOR_X]), c[MEAN_Y] - c[ANCHOR_Y]
    xx = c[SUM_XX] - 2 * dx * c[SUM_X] + count * dx * dx
    xy = c[SUM_XY] - dx * c[SUM_Y] - dy * c[SUM_X] + count * dx * dy
    yy = c[SUM_YY] - 2 * dy * c[SUM_Y] + count * dy * dy
    determinant = c[COV_XX] * c[COV_YY] - c[COV_XY] ** 2
    distance = (c[COV_YY] * xx - 2 * c[COV_XY] * xy + c[COV_XX] * yy) / determinant
    terms: Floats = -count * (np.log(2 * np.pi) + np.log(determinant) / 2) - distance / 2
    return terms
