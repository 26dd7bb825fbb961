"""What the tests share: their threshold, and how uneven a sound structure may be.

Every test gives a log-likelihood ratio. Chance reaches a ratio r in about one test of e^r. So, as
in Bonferroni's correction, a ratio must exceed the log of the number of tests, plus the log of one
over `false_alarm_rate`.
"""

import math
from statistics import NormalDist

import numpy as np

from flawmap.arrays import Floats

# The log of the tests that cannot be counted from one window: its other sizes and shapes, and the
# repeated searches as a stream grows. It was set on sound streams.
UNCOUNTED_TESTS = 7.0
LEAST_POSITIONS = 5  # a zone has as many events as a Gaussian has parameters, duplicates aside
SUSPECT_MARGIN = math.log(50)  # a suspect may be this much likelier by chance than a zone

# Contrast limits: ratios of density that the sensors alone can cause.
EVEN_CONTRAST = 1.25  # over any distance; no rig hears more evenly than this
MAX_CONTRAST = 3.0  # over a large part of the structure


def threshold(false_alarm_rate: float) -> float:
    """For a score: a log-likelihood ratio, less the log of the places or times that were tested."""
    return UNCOUNTED_TESTS - math.log(false_alarm_rate)


def poisson_log_ratio(count: float, expected: float) -> float:
    """The log-likelihood ratio of a Poisson count, or 0 if it is no more than expected."""
    return count * math.log(count / expected) - count + expected if count > expected else 0.0


def poisson_lower_bound(counts: Floats) -> Floats:
    """Poisson counts less two standard errors. Their square roots have an error of one half."""
    least: Floats = np.maximum(np.sqrt(counts) - 1, 0) ** 2
    return least


def chi_square(freedom: int, chance: float) -> float:
    """The value exceeded with that chance, after Wilson and Hilferty. SciPy is slow to import."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(chance) * math.sqrt(variance)) ** 3
