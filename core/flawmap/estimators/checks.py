"""Checks of what users pass. Every error names the remedy.

Some phrases are the ones that scikit-learn's estimator checks look for.
"""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints

RandomState = int | np.random.Generator | np.random.RandomState | None
LARGEST = 1e50  # beyond this, squared distances over variances could overflow
MAX_REPEATS = 50_000_000


def check_points(X: ArrayLike, name: str = "X") -> Floats:
    """`X` as a finite, writable (n, d) array in C order."""
    points = _as_floats(X, name)
    if points.ndim != 2:
        raise ValueError(
            f"{name} must have one row per point, but its shape is {points.shape}. Reshape your "
            "data: use reshape(-1, 1) for one feature, or reshape(1, -1) for one point."
        )
    if len(points) == 0:
        raise ValueError(f"{name} is empty (shape {points.shape}); pass at least one point.")
    if points.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={points.shape}) while a minimum of 1 is required."
        )
    if not -LARGEST <= points.min() <= points.max() <= LARGEST:
        bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
        if len(bad):
            raise ValueError(
                f"{name} has NaN or infinity in {len(bad)} of its rows, first in row {bad[0]}; "
                "drop them with X[np.isfinite(X).all(axis=1)]."
            )
        raise ValueError(f"{name} has values beyond ±{LARGEST:g}; drop them or use a larger unit.")
    return points


def check_weights(sample_weight: ArrayLike | None, n: int) -> Floats:
    """How many times each of n points counts."""
    if sample_weight is None:
        return np.ones(n)
    weights = _as_floats(sample_weight, "sample_weight")
    if weights.shape != (n,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}; pass one weight for each of the {n} points."
        )
    if not 0 <= weights.min() <= weights.max() <= LARGEST:
        raise ValueError(f"sample_weight must be from 0 to {LARGEST:g}; use 0 to ignore a point.")
    if weights.max() < 1 / LARGEST:
        raise ValueError("sample_weight is zero everywhere; give at least one point a weight.")
    return weights


def check_repeats(weights: Floats, user: str) -> Ints:
    """Checked weights, for a method that can only repeat points."""
    if (weights != np.rint(weights)).any() or weights.sum() > max(MAX_REPEATS, len(weights)):
        raise ValueError(
            f"{user} takes sample_weight as numbers of repeats; round the weights to whole "
            f"numbers that add up to no more than {MAX_REPEATS:,}, or use CEM."
        )
    return weights.astype(np.int64)


def check_count(name: str, value: object, least: int = 1, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}; use a whole number of at least {least}.")
    if int(value) > most:
        raise ValueError(f"{name} is {value!r}; use at most {most:,}.")
    return int(value)


def check_between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """A number strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        limit = f" and below {high:g}" if high < math.inf else ""
        raise ValueError(f"{name} is {value!r}; use a number above {low:g}{limit}.")
    return float(value)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, choices))}.")


def as_generator(random_state: RandomState) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state is {random_state!r}; use None, a whole number from 0 or a Generator."
        ) from None


def _as_floats(values: Any, name: str) -> Floats:
    if hasattr(values, "toarray"):
        raise ValueError(f"{name} is sparse; pass {name}.toarray().")
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise ValueError("Complex data not supported")
        return np.require(array, np.float64, ["C", "A", "W"])
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(
            f"{name} is not an array of real numbers ({error}); pass numeric columns only."
        ) from None
