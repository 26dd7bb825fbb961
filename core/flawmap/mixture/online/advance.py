"""Carry a set of mixtures forward over new events. See docs/concepts/online.md."""

from functools import lru_cache

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.mixture.online.events import schedule
from flawmap.mixture.online.layout import block_starts
from flawmap.mixture.online.rules import WORKING_COLUMNS, advance_each
from flawmap.mixture.online.terms import (
    DIAGONAL,
    EM,
    EVENT_COLUMNS,
    FIXED,
    FULL,
    KMEANS,
    NATURAL,
    PRINTED,
    SPHERICAL,
    Terms,
)
from flawmap.mixture.online.vector import advance_together
from flawmap.results.frame import Frame
from flawmap.results.model_set import COLUMNS, ModelSet
from flawmap.settings.clustering import Settings
from flawmap.simd import WIDTH

_RULES = {
    "natural": NATURAL,
    "printed": PRINTED,
    "em": EM,
    "kmeans": KMEANS,
}
_SHAPES = {"II": SPHERICAL, "EI": DIAGONAL, "VI": DIAGONAL, "EE": FULL, "VV": FULL}


def advance(model_set: ModelSet, frame: Frame, settings: Settings, xy: Floats) -> ModelSet:
    """The models after the events `xy`, (m, 2) in the user's coordinates.

    No bit of a model depends on how the events are batched, or on the other K in the set.
    """
    rows = np.array(model_set.rows, dtype=np.float64, order="C")
    if len(xy) == 0:
        return ModelSet(model_set.ks, rows, model_set.n, model_set.outside)
    kept, _ = advance_rows(rows, model_set.ks, model_set.n, frame, settings, xy)
    return ModelSet(model_set.ks, rows, model_set.n + len(xy), model_set.outside + len(xy) - kept)


def advance_rows(
    rows: Floats,
    ks: tuple[int, ...],
    n: float,
    frame: Frame,
    settings: Settings,
    xy: Floats,
    weights: Floats | None = None,
    fixed_covariance: bool = False,
) -> tuple[int, float]:
    """`advance` in place, for events that may have weights.

    Returns how many events the models saw, and `n` plus the weight of all of `xy`.
    """
    xy = np.array(xy, dtype=np.float64, order="C")
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise ValueError(f"events must have shape (m, 2), not {xy.shape}")
    sizes, starts, row_count = _plan(ks)
    if rows.shape != (row_count, COLUMNS):  # the kernels check no bounds
        raise ValueError(f"K = {ks} needs rows of shape {(row_count, COLUMNS)}, not {rows.shape}")
    terms = _terms(frame, settings, fixed_covariance)
    events = np.empty((len(xy), EVENT_COLUMNS))
    kept, n = schedule(
        xy,
        np.ones(len(xy)) if weights is None else np.array(weights, dtype=np.float64),
        frame.covers(xy),
        (float(frame.origin[0]), float(frame.origin[1])),
        terms.circumference,
        float(settings.learning_rate),
        float(n),
        events,
    )
    if kept == 0 or not ks:
        return kept, n
    # The vector kernel needs an event to change one class of a model and no other.
    coupled = terms.shared or terms.equal_weights
    if terms.rule == NATURAL and not (coupled or fixed_covariance) and weights is None:
        advance_together(rows, sizes, events[:kept], terms, starts, np.empty(starts[-1] + WIDTH))
    else:
        advance_each(rows, sizes, events[:kept], terms, np.empty((ks[-1] + 2) * WORKING_COLUMNS))
    return kept, n


@lru_cache(maxsize=256)
def _plan(ks: tuple[int, ...]) -> tuple[Ints, Ints, int]:
    if list(ks) != sorted(set(ks)) or min(ks, default=0) < 0:
        raise ValueError(f"the models' K must rise from 0 or more, not {ks}")
    return np.array(ks, dtype=np.int64), block_starts(ks), sum(ks) + len(ks)


def _terms(frame: Frame, settings: Settings, fixed_covariance: bool) -> Terms:
    return Terms(
        rule=_RULES[settings.online_rule],
        shape=FIXED if fixed_covariance else _SHAPES[settings.model[1:]],
        shared=settings.model[0] == "E",
        equal_weights=bool(settings.equal_weights),
        background=bool(settings.background),
        log_area=float(frame.log_area),
        floor_x=float(frame.variance_floor[0]),
        floor_y=float(frame.variance_floor[1]),
        circumference=float(frame.circumference or 0),
    )
