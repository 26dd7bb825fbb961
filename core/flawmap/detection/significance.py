"""What `false_alarm_rate` asks of each test.

Every test gives a log-likelihood ratio. Chance reaches a ratio r in about one try of e^r, so a
test must exceed the log of its number of tries, plus the log of one over the rate.
"""

import math
from statistics import NormalDist

import numpy as np

from flawmap.arrays import Floats
from flawmap.results.ellipses import areas
from flawmap.results.model_set import COV_XX, COV_YY

# The log of the tries that cannot be counted from one window: its other sizes and shapes, and the
# looks taken as a stream grows. Set on sound streams.
UNCOUNTED_TRIES = 7.0
LEAST_POSITIONS = 5  # a zone has as many events as a Gaussian has parameters, copies aside
SUSPICION = math.log(50)  # a suspect may be this much likelier by chance than a zone


def excess(count: float, expected: float) -> float:
    """The Poisson log-likelihood ratio of a count, or 0 if it is no more than expected."""
    return count * math.log(count / expected) - count + expected if count > expected else 0.0


def places(row: Floats, area: float, stretch: float) -> float:
    """The log of the places and directions in which a Gaussian's ellipse could have been found.

    `stretch` is the structure's width over its height.
    """
    own = float(areas(row))
    directions = (row[COV_XX] / stretch + row[COV_YY] * stretch) * math.pi / own
    return max(math.log(area / (2 * own)), 0) + math.log(directions)


def threshold(false_alarm_rate: float) -> float:
    """For a ratio less the log of its counted tries: the scan's places, or the watch's events."""
    return UNCOUNTED_TRIES - math.log(false_alarm_rate)


def chi_square(freedom: int, chance: float) -> float:
    """The value exceeded with that chance, after Wilson and Hilferty. SciPy is slow to import."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(chance) * math.sqrt(variance)) ** 3


def at_least(counts: Floats) -> Floats:
    """Poisson counts less two standard errors. Their square roots have an error of one half."""
    least: Floats = np.maximum(np.sqrt(counts) - 1, 0) ** 2
    return least
