"""Floors and the background's extent, taken from the data so that no unit or origin is special.

All of it looks at distinct values, so many equal points weigh no more than one.
"""

import numpy as np

from flawmap.arrays import Floats
from flawmap.estimators.checks import LARGEST

LEAST_SHARE = 1e-5  # of an axis's spread: no component is narrower
TAIL = 0.02  # the share of values at each end that may be wild
FENCE = 1.0  # a value this many widths of the rest beyond it is wild


def variance_floor(points: Floats) -> Floats:
    """Per axis, the square of half the data's step, or of a small share of its spread.

    Any narrower, and a Gaussian on one row of rounded values would beat the class it is part of.
    """
    deviations: Floats = np.array([_least_deviation(np.unique(axis)) for axis in points.T])
    # A constant axis has no scale of its own. Equal points have only their size.
    fallback = deviations.max() or LEAST_SHARE * (np.abs(points).max() or 1.0)
    deviations[deviations == 0] = fallback
    if deviations.min() < LEAST_SHARE / LARGEST:
        raise ValueError(f"X varies by less than {1 / LARGEST:g}; use a smaller unit.")
    return np.square(deviations)


def bulk_box(points: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest corner of the points, wild values aside."""
    low, high = np.array([_bulk_range(np.unique(axis)) for axis in points.T]).T
    return low, high


def background_level(points: Floats, floor: Floats) -> float:
    """The log-density of a uniform law over the bulk of the points."""
    low, high = bulk_box(points)
    return -float(np.log(np.maximum(high - low, np.sqrt(12 * floor))).sum())


def _least_deviation(values: Floats) -> float:
    if len(values) == 1:
        return 0.0
    step = np.quantile(np.diff(values), 0.25, method="lower")
    spread = np.ptp(np.quantile(values, [0.25, 0.75]))
    return float(max(step / 2, LEAST_SHARE * spread))


def _bulk_range(values: Floats) -> tuple[float, float]:
    trimmed = int(TAIL * len(values))
    low, high = values[trimmed], values[-1 - trimmed]
    reach = FENCE * (high - low)
    kept = values[(values >= low - reach) & (values <= high + reach)]
    return kept[0], kept[-1]
