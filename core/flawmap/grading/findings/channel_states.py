"""Which channels are dead or noisy, judged by what the other channels heard at the same time."""

from collections.abc import Collection

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.tracking.significance import rate_change_z
from flawmap.tracking.thresholds import MIN_SHARE, Z_STRONG

SIGNIFICANCE = 5.0  # standard deviations, since every channel is tested at every moment
# A source near some sensors changes every channel's share of the hits by up to this factor.
LOCAL_CONTRAST = 10.0
RESIDUAL_SHARE = 0.02  # of its usual hits, which a sensor that has fallen off may still pick up
LEAST_NOISY_HITS = 100


def silent_channels(counts: Floats, were_dead: Collection[int]) -> dict[int, tuple[int, float]]:
    """The channels that have stopped hearing, or never heard, while the others went on.

    `counts` is (channels, slots of time). The result gives, for each dead row, the slot at which
    its silence began and the hits of a typical other channel since then. A row in `were_dead`
    stays dead on weaker evidence.

    A channel is set against the lower quartile of the others, which a local source reaches no
    better than it. If a quarter of the channels fail together, that quartile is silent too. So it
    is also set against the median, with room for a local source.
    """
    if len(counts) < 2:
        return {}
    before = counts.cumsum(axis=1) - counts
    after = counts.sum(axis=1, keepdims=True) - before
    was_dead = np.isin(np.arange(len(counts)), list(were_dead))[:, None]
    scores = np.maximum(
        _silence_scores(before, after, MIN_SHARE, 1.0, was_dead),
        _silence_scores(before, after, 0.5, LOCAL_CONTRAST, was_dead),
    )
    is_dead = (scores >= np.where(was_dead, Z_STRONG, SIGNIFICANCE)).any(axis=1)
    typical, onsets = _of_the_others(after, 0.5), scores.argmax(axis=1).tolist()
    rows = np.flatnonzero(is_dead).tolist()
    return {row: (onsets[row], float(typical[row, onsets[row]])) for row in rows}


def _silence_scores(
    before: Floats, after: Floats, quantile: float, allowance: float, was_dead: Bools
) -> Floats:
    """For a silence from each slot on: the deviate of a likelihood-ratio test of equal shares."""
    others_before, others_after = (_of_the_others(each, quantile) for each in (before, after))
    # Its share is taken as no more than the others': its own hits may have had a source beside it.
    usual = np.minimum(before, others_before)
    usual_others = np.maximum(others_before, 1) * allowance
    # A channel that has heard nothing has no past of its own, so it is given that of the others.
    never_heard = (after[:, :1] == 0) & (others_after > 0)
    usual = np.where(never_heard, others_after, usual)
    usual_others = np.where(never_heard, others_after * allowance, usual_others)

    expected = others_after * usual / np.maximum(usual_others, 1)
    is_silent = after <= RESIDUAL_SHARE * np.where(was_dead, 2, 1) * expected
    scores = -rate_change_z(after, usual, others_after, usual_others, True)
    return np.where(is_silent, scores, 0.0)


def noisy_channels(unshared: Floats, heard: Floats, were_noisy: Collection[int]) -> list[int]:
    """The rows with far more `unshared` hits than a typical other channel has `heard` in all.

    A hit is unshared if it is noise, or if no other channel heard its emission.
    """
    if len(heard) < 2:
        return []
    least = np.maximum(LOCAL_CONTRAST * _of_the_others(heard, 0.5), LEAST_NOISY_HITS)
    least[list(were_noisy)] /= 2  # so that a channel near the limit does not flap
    rows: list[int] = np.flatnonzero(unshared >= least).tolist()
    return rows


def _of_the_others(values: Floats, quantile: float) -> Floats:
    """For each row, that quantile of the other rows.

    >>> _of_the_others(np.array([5.0, 0.0, 9.0, 7.0]), 0.5).tolist()
    [7.0, 7.0, 5.0, 5.0]
    """
    ordered, rank = np.sort(values, axis=0), round(quantile * (len(values) - 2))
    others: Floats = np.where(values > ordered[rank], ordered[rank], ordered[rank + 1])
    return others
