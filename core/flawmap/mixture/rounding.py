"""The step to which a locator has rounded its positions."""

import numpy as np

from flawmap.arrays import Floats


def rounding_step(values: Floats) -> float:
    """The step to which most values were rounded, or 0 unless some repeat.

    A locator that refines a coarse grid leaves most events on that grid, and the rest between.
    """
    values = np.sort(values)
    if len(values) < 3:
        return 0.0
    firsts = np.flatnonzero(np.r_[True, np.diff(values) > 2.0**-46 * abs(values).max()])
    if len(firsts) == len(values):
        return 0.0
    fine = _spacing(values[firsts])
    repeats = np.diff(np.r_[firsts, len(values)])
    common = repeats >= max(3, np.median(np.repeat(repeats, repeats)))
    coarse = _spacing(values[firsts[common]]) if common.sum() >= 8 else 0.0
    return coarse if fine < coarse < 8.5 * fine else fine


def _spacing(distinct: Floats) -> float:
    """The usual gap between rising values, if the other short gaps are multiples of it."""
    gaps = np.diff(distinct)
    if len(gaps) < 3:
        return 0.0
    step = float(np.partition(gaps, len(gaps) // 4)[len(gaps) // 4])
    ratios = gaps / step
    on_grid = abs(ratios - np.rint(ratios)) < 0.1 * np.minimum(ratios, 1.5)
    return step if on_grid[ratios < 4.5].mean() >= 0.7 else 0.0
