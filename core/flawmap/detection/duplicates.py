"""Events that come in duplicate are that much weaker as evidence."""

import numpy as np

from flawmap.detection.significance import LEAST_POSITIONS
from flawmap.mixture.planar import EVENTS, XX, YY
from flawmap.mixture.sample import Sample


def duplication(sample: Sample) -> float:
    """How many events share a typical position: 1 where none repeats.

    If that is as many as a zone needs, they are taken as sources and not as duplicates.
    """
    is_point = (sample.table[XX] == 0) & (sample.table[YY] == 0)
    if not is_point.any():
        return 1.0
    firsts = np.flatnonzero(np.diff(sample.keys[is_point], prepend=-1))
    usual = float(np.median(np.add.reduceat(sample.table[EVENTS][is_point], firsts)))
    return usual if usual < LEAST_POSITIONS else 1.0


def distinct_positions(sample: Sample) -> int:
    """A bin counts as one."""
    return int(np.count_nonzero(np.diff(sample.keys, prepend=-1)))
