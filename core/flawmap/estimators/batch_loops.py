"""The three passes of a batch iteration in any dimension: score, allot, tally.

Each works on a block of m points. Row 0 of a (K + 1, m) array is the background. `spreads` is
(m, d, d), each point's own covariance where it stands for a cell, or else empty. `periods` is
(d,), with 0 for an axis that does not wrap.
"""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel

NEGLIGIBLE = -37.0  # exp of less than this vanishes beside 1


@inlined
def _wrap(offset: float, period: float) -> float:
    return offset - period * np.rint(offset / period) if period > 0 else offset


@kernel
def score(
    points: Floats,
    spreads: Floats,
    periods: Floats,
    means: Floats,
    whiteners: Floats,
    peaks: Floats,
    scores: Floats,
) -> None:
    """Fill `scores` with log(weight · density), averaged over a cell's events.

    `whiteners` are inverse Cholesky factors, and `peaks` is each class's score at its mean.
    """
    m, d = points.shape
    offsets, whitened = np.empty((d, m)), np.empty(m)
    for i in range(m):
        scores[0, i] = peaks[0]
    for k in range(len(means)):
        row = scores[k + 1]
        for i in range(m):
            row[i] = peaks[k + 1]
        for a in range(d):
            mean, period, diagonal = means[k, a], periods[a], whiteners[k, a, a]
            for i in range(m):
                offsets[a, i] = _wrap(points[i, a] - mean, period)
            for i in range(m):
                whitened[i] = diagonal * offsets[a, i]
            for b in range(a):
                factor = whiteners[k, a, b]
                for i in range(m):
                    whitened[i] += factor * offsets[b, i]
            for i in range(m):
                row[i] -= 0.5 * whitened[i] * whitened[i]
        for a in range(d):
            for b in range(d):
                precision = 0.0
                for c in range(d):
                    precision += whiteners[k, c, a] * whiteners[k, c, b]
                for i in range(len(spreads)):
                    row[i] -= 0.5 * precision * spreads[i, a, b]


@kernel
def allot(scores: Floats, temperature: float, labels: Ints, best: Floats, total: Floats) -> None:
    """Turn each column of scores into shares proportional to exp(score / temperature).

    Also gives each column's best row, that row's score, and at temperature 1 the log of the sum
    of exp(score). At temperature 0 the best row takes all.
    """
    rows, m = scores.shape
    for i in range(m):
        labels[i], best[i], total[i] = 0, scores[0, i], 0.0
    for k in range(1, rows):
        for i in range(m):
            wins = scores[k, i] > best[i]
            labels[i] = k if wins else labels[i]
            best[i] = scores[k, i] if wins else best[i]
    if temperature == 0:
        for k in range(rows):
            for i in range(m):
                scores[k, i] = labels[i] == k
        for i in range(m):
            total[i] = best[i]
        return
    coldness = 1 / temperature
    for k in range(rows):
        for i in range(m):
            gap = (scores[k, i] - best[i]) * coldness
            scores[k, i] = math.exp(gap) if gap > NEGLIGIBLE else 0.0
            total[i] += scores[k, i]
    for k in range(rows):
        for i in range(m):
            scores[k, i] /= total[i]
    for i in range(m):
        total[i] = best[i] + math.log(total[i])


@kernel
def draw(shares: Floats, uniforms: Floats, labels: Ints) -> None:
    """Give each column wholly to one row, drawn by its shares. `uniforms` is used up."""
    rows, m = shares.shape
    for k in range(rows):
        for i in range(m):
            labels[i] = k if (uniforms[i] >= 0) & (shares[k, i] > 0) else labels[i]
            uniforms[i] -= shares[k, i]
    for k in range(rows):
        for i in range(m):
            shares[k, i] = labels[i] == k


@kernel
def tally(
    points: Floats,
    spreads: Floats,
    periods: Floats,
    means: Floats,
    weights: Floats,
    shares: Floats,
    counts: Floats,
    sums: Floats,
    products: Floats,
) -> None:
    """Add each class's count, and its sums and sums of products about its current mean."""
    m, d = points.shape
    offset = np.empty(d)
    for i in range(m):
        counts[0] += weights[i] * shares[0, i]
    for k in range(len(means)):
        for i in range(m):
            if shares[k + 1, i] == 0:
                continue
            weight = weights[i] * shares[k + 1, i]
            counts[k + 1] += weight
            for a in range(d):
                offset[a] = _wrap(points[i, a] - means[k, a], periods[a])
                sums[k, a] += weight * offset[a]
            for a in range(d):
                for b in range(d):
                    spread = spreads[i, a, b] if len(spreads) else 0.0
                    products[k, a, b] += weight * (offset[a] * offset[b] + spread)


@kernel
def score_boxes(
    centres: Floats,
    half: Floats,
    periods: Floats,
    means: Floats,
    precisions: Floats,
    peaks: Floats,
    scores: Floats,
) -> None:
    """As `score`, at the point of each box nearest to each mean. `precisions` are diagonals."""
    m, d = centres.shape
    for k in range(len(peaks)):
        for i in range(m):
            scores[k, i] = peaks[k]
    for k in range(len(means)):
        for a in range(d):
            mean, period, reach, precision = means[k, a], periods[a], half[a], precisions[k, a]
            for i in range(m):
                gap = max(abs(_wrap(centres[i, a] - mean, period)) - reach, 0.0)
                scores[k + 1, i] -= 0.5 * precision * gap * gap


@kernel
def approach(centres: Floats, half: Floats, periods: Floats, means: Floats, labels: Ints) -> None:
    """Move each centre, within its box, as near as it can get to the mean of its class."""
    m, d = centres.shape
    for i in range(m):
        if labels[i] > 0:
            for a in range(d):
                pull = _wrap(means[labels[i] - 1, a] - centres[i, a], periods[a])
                centres[i, a] += min(max(pull, -half[a]), half[a])
