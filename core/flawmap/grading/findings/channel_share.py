"""A channel that leads far more emissions in the holds than it did on the rises.

Emission on the rises comes from all over the structure, so it measures each channel's reach. A
larger share late in the holds points to a source near that sensor. Harmless local creep does the
same, so the finding is active and never critical.

References
----------
Fisher, R. A. (1935). The logic of inductive inference. Journal of the Royal Statistical Society.
"""

import math

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.thresholds import FALSE_ALARM_RATE, MIN_RATIO

RULE = "channel_share"
_LOOKS = 10  # about as many independent looks as the holds of one test allow


def raised_shares(in_holds: Floats, on_rises: Floats) -> dict[int, str]:
    """The reason for each row whose share has risen. Both arrays count first hits."""
    held, risen = round(in_holds.sum()), round(on_rises.sum())
    if not held or not risen:
        return {}
    found = {}
    level = FALSE_ALARM_RATE / (len(in_holds) * _LOOKS)  # Bonferroni's correction
    # With many hits, a small difference in reach would be significant. The odds must differ widely.
    is_large = in_holds * (risen - on_rises) >= MIN_RATIO * on_rises * (held - in_holds)
    for row in np.flatnonzero(is_large & (in_holds > 0)).tolist():
        late, early = round(in_holds[row]), round(on_rises[row])
        if fisher_greater(late, held, early, risen) <= level:
            found[row] = (
                f"It was first to hear {late:,} of the {held:,} emissions late in the holds, "
                f"against {early / risen:.0%} of those on the rises."
            )
    return found


def fisher_greater(late: int, held: int, early: int, risen: int) -> float:
    """One-sided p-value of Fisher's exact test that `late` of `held` exceeds `early` of `risen`.

    It is the upper tail of a hypergeometric distribution.

    >>> round(fisher_greater(4, 4, 0, 4), 6) == round(1 / 70, 6)
    True
    """
    own = late + early
    log_first = _log_choose(held, late) + _log_choose(risen, early) - _log_choose(held + risen, own)
    # Each term follows from the one before. Those beyond the first few hundred are negligible.
    k = np.arange(late, min(own, held, late + 1000), dtype=float)
    ratios = (held - k) * (own - k) / ((k + 1) * (risen - own + k + 1))
    log_terms = log_first + np.append(0, np.log(ratios).cumsum())
    return min(float(np.exp(log_terms).sum()), 1.0)


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
