"""Every online rule and covariance model, one mixture at a time. See docs/online.md.

`model` is one mixture's rows of a bank, background first, and is updated in place.
"""

import math

import numpy as np

from flawmap.kernels.jit import inlined, kernel
from flawmap.kernels.online_terms import (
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
from flawmap.model.arrays import Floats, Ints
from flawmap.model.bank import (
    ANCHOR_X,
    ANCHOR_Y,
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

LOG_TWO_PI = math.log(2 * math.pi)


@kernel
def advance_each(rows: Floats, ks: Ints, events: Floats, terms: Terms, scratch: Floats) -> None:
    """Run each model over `events`. `scratch` is (2, largest K + 1)."""
    scores, shares = scratch[0], scratch[1]
    start = 0
    for k in ks:
        model = rows[start : start + k + 1]
        start += k + 1
        for i in range(len(events)):
            x, y, rate = events[i, X], events[i, Y], events[i, RATE]
            winner = _assign(model, x, y, terms, scores)
            _tally(model, winner, x, y, events[i, EVENT_WEIGHT], terms)
            _share_out(model, winner, scores, terms, shares)
            if terms.rule == PRINTED:
                _move_logits(model, shares, rate, terms)
                if winner > 0:
                    _printed_step(model, winner, x, y, rate, terms)
            elif terms.rule == KMEANS:
                _macqueen_step(model, winner, x, y, events[i, EVENT_WEIGHT], terms)
            else:
                _move_weights(model, shares, rate, terms)
                _natural_step(model, shares, x, y, rate, terms)
        if terms.rule != PRINTED:
            for j in range(k + 1):
                model[j, LOGIT] = math.log(max(model[j, WEIGHT], LEAST_WEIGHT))


@inlined
def _wrap(dx: float, terms: Terms) -> float:
    if terms.circumference > 0:
        dx -= terms.circumference * np.rint(dx / terms.circumference)
    return dx


@kernel
def _assign(model: Floats, x: float, y: float, terms: Terms, scores: Floats) -> int:
    """The event's class, leaving log(π·density) of every class in `scores`."""
    winner, best = 0, -np.inf
    for j in range(1, len(model)):
        dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
        xx, xy, yy = model[j, COV_XX], model[j, COV_XY], model[j, COV_YY]
        determinant = xx * yy - xy * xy
        distance = (yy * dx * dx - 2 * xy * dx * dy + xx * dy * dy) / determinant
        height = max(model[j, WEIGHT], LEAST_WEIGHT) / math.sqrt(determinant)
        scores[j] = math.log(height) - LOG_TWO_PI - distance / 2
        merit = -(dx * dx + dy * dy) if terms.rule == KMEANS else scores[j]
        if merit > best:
            winner, best = j, merit
    scores[0] = -np.inf
    if terms.background or len(model) == 1:
        scores[0] = math.log(max(model[0, WEIGHT], LEAST_WEIGHT)) - terms.log_area
    return winner if scores[winner] > scores[0] else 0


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
def _share_out(model: Floats, winner: int, scores: Floats, terms: Terms, shares: Floats) -> None:
    """The z of the papers: posterior probabilities for EM, otherwise all to the winner."""
    for j in range(len(model)):
        shares[j] = j == winner
    if terms.rule == EM:
        total = 0.0
        for j in range(len(model)):
            shares[j] = math.exp(scores[j] - scores[winner])
            total += shares[j]
        for j in range(len(model)):
            shares[j] /= total


@inlined
def _target_weight(model: Floats, shares: Floats, j: int, terms: Terms) -> float:
    if terms.equal_weights and j > 0:
        return float((1 - shares[0]) / (len(model) - 1))
    return float(shares[j])


@inlined
def _move_weights(model: Floats, shares: Floats, rate: float, terms: Terms) -> None:
    for j in range(len(model)):
        model[j, WEIGHT] += rate * (_target_weight(model, shares, j, terms) - model[j, WEIGHT])


@inlined
def _move_logits(model: Floats, shares: Floats, rate: float, terms: Terms) -> None:
    """The plain gradient. The last class is the reference; equal weights all follow it."""
    first = 0 if terms.background or len(model) == 1 else 1
    for j in range(first, 1 if terms.equal_weights else len(model) - 1):
        model[j, LOGIT] += rate * (shares[j] - model[j, WEIGHT])
    top, total = -np.inf, 0.0
    for j in range(first, len(model)):
        top = max(top, model[j, LOGIT])
    for j in range(first, len(model)):
        model[j, WEIGHT] = math.exp(model[j, LOGIT] - top)
        total += model[j, WEIGHT]
    for j in range(first, len(model)):
        model[j, WEIGHT] /= total


@inlined
def _natural_step(
    model: Floats, shares: Floats, x: float, y: float, rate: float, terms: Terms
) -> None:
    for j in range(1, len(model)):
        if shares[j] > 0:
            dx, dy = _wrap(x - model[j, MEAN_X], terms), y - model[j, MEAN_Y]
            step = min(rate * shares[j] / max(model[j, WEIGHT], LEAST_WEIGHT), MAX_STEP)
            model[j, MEAN_X] += step * dx
            model[j, MEAN_Y] += step * dy
            if terms.shared:
                step = min(rate / max(1 - model[0, WEIGHT], LEAST_WEIGHT), MAX_STEP) * shares[j]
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
    for row in range(1 if terms.shared else j, len(model) if terms.shared else j + 1):
        model[row, COV_XX], model[row, COV_XY], model[row, COV_YY] = xx, xy, yy
