"""How far counts of events stray by chance."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.thresholds import FEW, TINY

_SET_ASIDE = 3  # stretches that one real change, or one burst, upsets: its own and two neighbours
_STRETCHES = 2 * (FEW + _SET_ASIDE + 1)  # of a life; a variance needs twice the values of a rate


@dataclass(frozen=True)
class Clock:
    readings: Floats
    counts_events: bool = False  # so its readings vary by chance too
    burstiness: float = 1.0  # of one zone's events by this clock


def chance_of(deviations: float) -> float:
    """That chance alone goes so many standard deviations one way."""
    return math.erfc(deviations / math.sqrt(2)) / 2


def burstiness(counts: Floats, readings: Floats, counts_events: bool) -> float:
    """The variance of running `counts` over that of a Poisson process; at least 1.

    Emissions come in bursts, and a burst is one piece of evidence however many events it has.
    Each stretch is set against its two neighbours, so that a trend does not count as scatter.
    """
    marks = np.linspace(0, readings[-1], _STRETCHES + 1)
    edges = np.unique(np.searchsorted(readings, marks))
    events, lengths = np.diff(counts[edges]), np.diff(readings[edges])
    around, beside = events[:-2] + events[2:], lengths[:-2] + lengths[2:]
    scatter = deviate(events[1:-1], around, lengths[1:-1], beside, counts_events) ** 2
    usual = np.sort(scatter[events[1:-1] + around > 0])[:-_SET_ASIDE]
    if len(usual) < _SET_ASIDE:
        return 1.0
    return max(1.0, float(usual.mean()) / _poisson_scatter(len(usual) + _SET_ASIDE))


@cache
def _poisson_scatter(stretches: int) -> float:
    """The mean of so many χ² values once the largest are set aside, plus its standard error."""
    kept = 1 - _SET_ASIDE / stretches
    cut = NormalDist().inv_cdf((1 + kept) / 2)
    return (1 - 2 * cut * NormalDist().pdf(cut) / kept) * (1 + math.sqrt(2 / stretches))


def deviate(
    recent: Floats, earlier: Floats, length: Floats, past: Floats, counts_events: bool = False
) -> Floats:
    """Signed root of the likelihood-ratio statistic for equal rates: a normal deviate."""
    events, span = recent + earlier, length + past
    if counts_events:
        share = (recent + length) / np.maximum(events + span, TINY)
        total = deviance(length, span * share) + deviance(past, span * (1 - share))
    else:
        share, total = length / np.maximum(span, TINY), np.zeros(())
    total = total + deviance(recent, events * share) + deviance(earlier, events * (1 - share))
    result: Floats = np.sign(recent * past - earlier * length) * np.sqrt(np.maximum(total, 0))
    return result


def surprise(seen: Floats, expected: Floats) -> Floats:
    """The normal deviate of a count. Half an event is always expected, so one proves nothing."""
    expected = expected + 0.5
    result: Floats = np.sign(seen - expected) * np.sqrt(np.maximum(deviance(seen, expected), 0))
    return result


def sustained(events: Floats, first: Floats, share: Floats) -> Floats:
    """A count without its bursts: at most twice what the quieter part of the stretch implies.

    `first` of the events came in the first `share` of the stretch.
    """
    paces = first / np.maximum(share, TINY), (events - first) / np.maximum(1 - share, TINY)
    return np.asarray(np.minimum(events, 2 * np.minimum(*paces)))


def louder(
    rise: Floats, early: Floats, late: Floats, total: Floats | float, variance: Floats | float
) -> Floats:
    """The deviate of a rise in mean level, given the variance in dB of all `total` events."""
    weight = early * late / (early + late)
    # The rise is itself part of the variance. Amplitudes in whole dB leave half a dB of doubt.
    spread = np.sqrt(np.maximum(variance - weight / np.maximum(total, 1) * rise**2, 0.25))
    # Amplitudes fall off exponentially, so a high mean is likelier than a normal law says.
    excess = np.maximum(rise, 0) / spread
    result: Floats = np.sqrt(2 * weight * np.maximum(excess - np.log1p(excess), 0))
    return result


def deviance(seen: Floats, expected: Floats) -> Floats:
    """Poisson's."""
    logs = np.log(np.maximum(seen, TINY)) - np.log(np.maximum(expected, TINY))
    result: Floats = 2 * (seen * logs - seen + expected)
    return result
