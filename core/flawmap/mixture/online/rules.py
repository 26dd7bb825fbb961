"""Every online rule and covariance model, one mixture at a time. See docs/concepts/online.md.

`model` is a copy of one mixture's rows, background first, with the working columns below.
"""

import math

import numpy as np
from numba import carray

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel
from flawmap.mixture.online.terms import (
    EM,
    EVENT_WEIGHT,
    FIXED,
    FULL,
    KMEANS,
    LEAST_WEIGHT,
    MAX_CORRELATION_SQUARED,
    MAX_STEP,
    PRINTED,
    RATE,
    SPHERICAL,
    Terms,
    X,
    Y,
)
from flawmap.results.model_set import (
    ANCHOR_X,
    ANCHOR_Y,
    COLUMNS,
    COUNT,
    COV_XX,
    COV_XY,
    COV_YY,
    LOGIT,
    MEAN_X,
    MEAN_Y,
    SUM_X,
    SUM_XX,
    SUM_XY,
    SUM_Y,
    SUM_YY,
    WEIGHT,
)
from flawmap.simd import aligned

# Working columns: the inverse covariance, the log of the density's peak, log(π·density) of the
# current event, and the class's share of that event (the z of the papers).
INVERSE_XX, INVERSE_XY, INVERSE_YY, LOG_PEAK, SCORE, SHARE = range(COLUMNS, COLUMNS + 6)
WORKING_COLUMNS = COLUMNS + 6

_LOG_TWO_PI = math.log(2 * math.pi)
_NEGLIGIBLE = 50.0  # EM gives no share to a class whose log density is this far behind


@kernel
def advance_each(rows: Floats, ks: Ints, events: Floats, terms: Terms, work: Floats) -> None:
    """Run each model of `rows` over `events`, in place. `work` has a row more than any model."""
    start = 0
    for k in ks:
        model = carray(aligned(work), (k + 1, WORKING_COLUMNS))  # a slice would count references
        for j in range(k + 1):
            for column in range(COLUMNS):
                model[j, column] = rows[start + j, column]
            _invert(model, j)
        for i in range(len(events)):
            _learn(
                model, events[i, X], events[i, Y], events[i, RATE], events[i, EVENT_WEIGHT], terms
            )
        for j in range(k + 1):
            if terms.rule != PRINTED:
                model[j, LOGIT] = math.log(max(model[j, WEIGHT], LEAST_WEIGHT))
            for column in range(COLUMNS):
                rows[start + j, column] = model[j, column]
        start += k + 1


@inlined
def _learn(model: Floats, x: float, y: float, rate: float, weight: float, terms: Terms) -> None:
    winner = _assign(model, x, y, terms)
    _tally(model, winner, x, y, weight, terms)
    _share_out(model, winner, terms)
    if terms.rule == PRINTED:
        _move_logits(model, rate, terms)
        if winner > 0:
            _printed_step(model, winner, x, y, rate, terms)
    elif terms.rule == KMEANS:
        _macqueen_step(model, winner, x, y, weight, terms)
    else:
        _move_weights(model, rate, terms)
        _natural_step(model, x, y, rate, terms)


@inlined
def _wrap(dx: float, terms: Terms) -> float:
    if terms.circumference > 0:
        dx -= terms.circumference * np.rint(dx / terms.circumference)
    return dx


@kernel
def _invert(model: Floats, j: int) -> None:
    determinant = model[j, COV_XX] * model[j, COV_YY] - model[j, COV_XY] * model[j, COV_XY]
    model[j, INVERSE_XX] = model[j, COV_YY] / determinant
    model[j, INVERSE_XY] = -model[j, COV_XY] / determinant
    model[j, INVERSE_YY] = model[j, COV_XX] / determinant
    model[j, LOG_PEAK] = -_LOG_TWO_PI - math.log(determinant) / 2


@inlined
def _assign(model: Floats, x: float, y: float, terms: Terms) -> int:
    """The event's class. For k-means, only the nearest centre may contest the background."""
    first, end = 1, len(model)
    if terms.rule == KMEANS and end > 1:
        first = _nearest(model, x, y, terms)
        end = first + 1
    winner, best = 0, -np.inf
    if terms.background or len(model) == 1:
        best = math.log(max(model[0, WEIGHT], LEAST_WEIGHT)) - terms.log_area
    model[0, SCORE] = best
    margin = _NEGLIGIBLE if terms.rule == EM else 0.0
    for j in range(first, end):
        dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
        along_x = model[j, INVERSE_XX] * dx + 2 * model[j, INVERSE_XY] * dy
        log_density = model[j, LOG_PEAK] - (along_x * dx + model[j, INVERSE_YY] * dy * dy) / 2
        model[j, SCORE] = -np.inf
        if log_density + margin > best:  # or no weight could make it matter
            model[j, SCORE] = log_density + math.log(max(model[j, WEIGHT], LEAST_WEIGHT))
            if model[j, SCORE] > best:
                winner, best = j, model[j, SCORE]
    return winner


@inlined
def _nearest(model: Floats, x: float, y: float, terms: Terms) -> int:
    nearest, least = 1, np.inf
    for j in range(1, len(model)):
        dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
        if dx * dx + dy * dy < least:
            nearest, least = j, dx * dx + dy * dy
    return nearest


@inlined
def _tally(model: Floats, j: int, x: float, y: float, weight: float, terms: Terms) -> None:
    model[j, COUNT] += weight
    if j > 0:
        dx, dy = _wrap(x - model[j, ANCHOR_X], terms), y - model[j, ANCHOR_Y]
        model[j, SUM_X] += weight * dx
        model[j, SUM_Y] += weight * dy
        model[j, SUM_XX] += weight * dx * dx
        model[j, SUM_XY] += weight * dx * dy
        model[j, SUM_YY] += weight * dy * dy


@inlined
def _share_out(model: Floats, winner: int, terms: Terms) -> None:
    """Posterior probabilities for EM, otherwise all to the winner."""
    for j in range(len(model)):
        model[j, SHARE] = j == winner
    if terms.rule == EM:
        total = 0.0
        for j in range(len(model)):
            if model[j, SCORE] > -np.inf:
                model[j, SHARE] = math.exp(model[j, SCORE] - model[winner, SCORE])
            total += model[j, SHARE]
        for j in range(len(model)):
            model[j, SHARE] /= total


@inlined
def _target_weight(model: Floats, j: int, terms: Terms) -> float:
    if terms.equal_weights and j > 0:
        return float((1 - model[0, SHARE]) / (len(model) - 1))
    return float(model[j, SHARE])


@inlined
def _move_weights(model: Floats, rate: float, terms: Terms) -> None:
    for j in range(len(model)):
        model[j, WEIGHT] += rate * (_target_weight(model, j, terms) - model[j, WEIGHT])


@inlined
def _move_logits(model: Floats, rate: float, terms: Terms) -> None:
    """The plain gradient. The last class is the reference; equal weights all follow it."""
    first = 0 if terms.background or len(model) == 1 else 1
    for j in range(first, 1 if terms.equal_weights else len(model) - 1):
        model[j, LOGIT] += rate * (model[j, SHARE] - model[j, WEIGHT])
    top, total = -np.inf, 0.0
    for j in range(first, len(model)):
        top = max(top, model[j, LOGIT])
    for j in range(first, len(model)):
        model[j, WEIGHT] = math.exp(model[j, LOGIT] - top)
        total += model[j, WEIGHT]
    for j in range(first, len(model)):
        model[j, WEIGHT] /= total


@inlined
def _natural_step(model: Floats, x: float, y: float, rate: float, terms: Terms) -> None:
    for j in range(1, len(model)):
        if model[j, SHARE] > 0:
            dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
            step = min(rate * model[j, SHARE] / max(model[j, WEIGHT], LEAST_WEIGHT), MAX_STEP)
            model[j, MEAN_X] += step * dx
            model[j, MEAN_Y] += step * dy
            if terms.shared:
                step = (
                    min(rate / max(1 - model[0, WEIGHT], LEAST_WEIGHT), MAX_STEP) * model[j, SHARE]
                )
            _pull_covariance(model, j, dx, dy, step, terms)


@inlined
def _macqueen_step(model: Floats, j: int, x: float, y: float, weight: float, terms: Terms) -> None:
    """The centre is the mean of its events. Weights and covariances follow, to give an ICL."""
    claimed = 0.0
    for other in range(1, len(model)):
        claimed += model[other, COUNT]
    for other in range(len(model)):
        equal = terms.equal_weights and other > 0
        count = claimed / (len(model) - 1) if equal else model[other, COUNT]
        model[other, WEIGHT] = count / (claimed + model[0, COUNT])
    if j > 0:
        dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
        step = weight / model[j, COUNT]
        model[j, MEAN_X] += step * dx
        model[j, MEAN_Y] += step * dy
        if terms.shared:
            step = weight / claimed
        _pull_covariance(model, j, dx, dy, min(step, MAX_STEP), terms)


@inlined
def _printed_step(model: Floats, j: int, x: float, y: float, rate: float, terms: Terms) -> None:
    """The plain gradient, slowed only where the mean would overshoot or a variance halve."""
    dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
    xx, xy, yy = model[j, COV_XX], model[j, COV_XY], model[j, COV_YY]
    determinant = xx * yy - xy * xy
    least_variance = determinant / ((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
    gx, gy = (yy * dx - xy * dy) / determinant, (xx * dy - xy * dx) / determinant
    model[j, MEAN_X] += min(rate, least_variance) * gx
    model[j, MEAN_Y] += min(rate, least_variance) * gy
    step = min(rate, least_variance * least_variance) / 2
    xx += step * (gx * gx - model[j, COV_YY] / determinant)
    xy += step * (gx * gy + model[j, COV_XY] / determinant)
    yy += step * (gy * gy - model[j, COV_XX] / determinant)
    _set_covariance(model, j, xx, xy, yy, terms)


@inlined
def _pull_covariance(
    model: Floats, j: int, dx: float, dy: float, step: float, terms: Terms
) -> None:
    xx = model[j, COV_XX] + step * (dx * dx - model[j, COV_XX])
    xy = model[j, COV_XY] + step * (dx * dy - model[j, COV_XY])
    yy = model[j, COV_YY] + step * (dy * dy - model[j, COV_YY])
    _set_covariance(model, j, xx, xy, yy, terms)


@kernel
def _set_covariance(model: Floats, j: int, xx: float, xy: float, yy: float, terms: Terms) -> None:
    """Store a covariance in the model's shape, and no narrower than the floor in any direction."""
    if terms.shape == FIXED:
        return
    if terms.shape == SPHERICAL:
        xx = yy = max((xx + yy) / 2, terms.floor_x, terms.floor_y)
    xx, yy = max(xx, terms.floor_x), max(yy, terms.floor_y)
    room = (xx - terms.floor_x) * (yy - terms.floor_y) * MAX_CORRELATION_SQUARED
    if terms.shape != FULL:
        xy = 0.0
    elif xy * xy > room:
        xy = math.copysign(math.sqrt(room), xy)
    model[j, COV_XX], model[j, COV_XY], model[j, COV_YY] = xx, xy, yy
    _invert(model, j)
    if terms.shared:
        for other in range(1, len(model)):
            for column in (COV_XX, COV_XY, COV_YY, INVERSE_XX, INVERSE_XY, INVERSE_YY, LOG_PEAK):
                model[other, column] = model[j, column]
