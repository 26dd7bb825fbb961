"""Events that come in copies are that much weaker as evidence."""

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.detection.significance import LEAST_POSITIONS
from flawmap.mixture.planar import EVENTS, XX, YY
from flawmap.mixture.sample import Sample

MANY_POSITIONS = 30  # enough for a median to be trusted


def usual_copies(sample: Sample) -> float:
    """How often the stream repeats each event. A spot hit as often as a zone needs is no copy."""
    copies = _copies(sample, _is_exact(sample))
    usual = float(np.median(copies)) if len(copies) else 1.0
    return usual if usual < LEAST_POSITIONS else 1.0


def repetition(sample: Sample, chosen: Bools) -> float:
    """How many of the chosen events share a typical one's position: 1 where none repeat."""
    exact = _is_exact(sample)
    copies = _copies(sample, chosen & exact)
    others = sample.table[EVENTS] @ (chosen & ~exact) + LEAST_POSITIONS
    mean = (copies @ copies + others) / (copies.sum() + others)
    # Most copies are hidden in cells, once there are cells, but those in sight speak for them.
    median = np.median(copies) if len(copies) >= MANY_POSITIONS else usual_copies(sample)
    return float(max(mean, median))


def _is_exact(sample: Sample) -> Bools:
    exact: Bools = (sample.table[XX] == 0) & (sample.table[YY] == 0)
    return exact


def _copies(sample: Sample, chosen: Bools) -> Floats:
    """The events at each position of the chosen cells."""
    firsts = np.flatnonzero(np.diff(sample.keys[chosen], prepend=-1))
    return np.add.reduceat(sample.table[EVENTS][chosen], firsts)
