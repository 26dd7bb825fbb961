"""Tests on counts of events. Each gives a z-score: standard deviations beyond chance.

References
----------
McCullagh and Nelder (1989), Generalized Linear Models, 2nd edition: the Poisson deviance, and
overdispersion. Lehmann and Romano (2005), Testing Statistical Hypotheses, 3rd edition: the exact
conditional test of two Poisson counts.
"""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np
from scipy.special import betainc, ndtri

from flawmap.arrays import Floats
from flawmap.tracking.thresholds import MIN_SAMPLE, TINY

_TRIMMED = 3  # intervals that one real change, or one burst, upsets: its own and two neighbours
_INTERVALS = 2 * (MIN_SAMPLE + _TRIMMED + 1)  # a variance needs twice the values of a rate


@dataclass(frozen=True)
class Exposure:
    """What a rate is measured against: running seconds, or a running count of other events."""

    totals: Floats
    is_count: bool = False  # so it varies by chance too
    dispersion: float = 1.0  # of one series' events against it


def tail_probability(z: float) -> float:
    """The one-sided p-value of a z-score."""
    return math.erfc(z / math.sqrt(2)) / 2


def deviance(seen: Floats, expected: Floats) -> Floats:
    """The Poisson deviance: twice the log-likelihood ratio of `seen` to `expected`."""
    logs = np.log(np.maximum(seen, TINY)) - np.log(np.maximum(expected, TINY))
    result: Floats = 2 * (seen * logs - seen + expected)
    return result


def excess_z(seen: Floats, expected: Floats) -> Floats:
    """A count against its expected value, plus half an event so that one event proves nothing."""
    expected = expected + 0.5
    result: Floats = np.sign(seen - expected) * np.sqrt(np.maximum(deviance(seen, expected), 0))
    return result


def rate_change_z(
    recent: Floats,
    earlier: Floats,
    recent_exposure: Floats,
    earlier_exposure: Floats,
    exposure_is_count: bool = False,
) -> Floats:
    """The signed root of the likelihood-ratio statistic for two equal Poisson rates.

    Where the exposure is itself a count, this is the G-test of a 2 × 2 table.
    """
    events, exposure = recent + earlier, recent_exposure + earlier_exposure
    if exposure_is_count:
        share = (recent + recent_exposure) / np.maximum(events + exposure, TINY)
        total = deviance(recent_exposure, exposure * share)
        total = total + deviance(earlier_exposure, exposure * (1 - share))
    else:
        share, total = recent_exposure / np.maximum(exposure, TINY), np.zeros(())
    total = total + deviance(recent, events * share) + deviance(earlier, events * (1 - share))
    direction = np.sign(recent * earlier_exposure - earlier * recent_exposure)
    result: Floats = direction * np.sqrt(np.maximum(total, 0))
    return result


def binomial_z(successes: Floats, trials: Floats, share: Floats | float) -> Floats:
    """The exact chance of so many successes or more, as a z-score. It holds for any count."""
    tail = betainc(np.maximum(successes, TINY), trials - successes + 1, np.clip(share, TINY, 1))
    return np.asarray(-ndtri(np.clip(tail, TINY, 1 - 1e-9)))


def level_rise_z(
    rise: Floats, early: Floats, late: Floats, total: Floats | float, variance: Floats | float
) -> Floats:
    """A `rise` in dB from the mean of the `early` events to that of the `late` ones.

    `variance` is that of the levels of all `total` events.
    """
    weight = early * late / (early + late)
    # The rise is itself part of the variance. Amplitudes in whole dB leave half a dB of doubt.
    spread = np.sqrt(np.maximum(variance - weight / np.maximum(total, 1) * rise**2, 0.25))
    # Amplitudes fall off exponentially, so a high mean is likelier than a normal law says.
    excess = np.maximum(rise, 0) / spread
    result: Floats = np.sqrt(2 * weight * np.maximum(excess - np.log1p(excess), 0))
    return result


def without_bursts(events: Floats, first: Floats, share: Floats) -> Floats:
    """A count, capped at twice what the quieter of two parts of its interval implies.

    `first` of the events came in the first `share` of the interval.
    """
    rates = first / np.maximum(share, TINY), (events - first) / np.maximum(1 - share, TINY)
    return np.asarray(np.minimum(events, 2 * np.minimum(*rates)))


def dispersion(counts: Floats, exposure: Floats, exposure_is_count: bool = False) -> float:
    """The index of dispersion of running `counts`: their variance over a Poisson process's.

    Emissions come in bursts, and a burst is one piece of evidence however many events it has.
    Each interval is set against its two neighbours, so that a trend does not count as scatter.
    The result is at least 1.
    """
    edges = np.unique(np.searchsorted(exposure, np.linspace(0, exposure[-1], _INTERVALS + 1)))
    events, lengths = np.diff(counts[edges]), np.diff(exposure[edges])
    around, beside = events[:-2] + events[2:], lengths[:-2] + lengths[2:]
    squares = rate_change_z(events[1:-1], around, lengths[1:-1], beside, exposure_is_count) ** 2
    kept = np.sort(squares[events[1:-1] + around > 0])[:-_TRIMMED]
    if len(kept) < _TRIMMED:
        return 1.0
    return max(1.0, float(kept.mean()) / _trimmed_chi_square(len(kept) + _TRIMMED))


@cache
def _trimmed_chi_square(intervals: int) -> float:
    """The mean of so many χ² values without the largest few, plus its standard error."""
    kept = 1 - _TRIMMED / intervals
    cut = NormalDist().inv_cdf((1 + kept) / 2)
    return (1 - 2 * cut * NormalDist().pdf(cut) / kept) * (1 + math.sqrt(2 / intervals))
