"""Groups hits into emissions, and finds the channel that each one reached first.

This is zone location by first hit. It needs no sensor positions, and it also counts the emissions
that are too weak to be located.
"""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import Hits
from flawmap.jit import kernel


@dataclass(frozen=True)
class FirstHits:
    """One entry for each emission."""

    rows: Ints  # of its first hit
    amplitude: Floats  # dB, of its loudest hit
    energy: Floats  # of its strongest hit
    is_lone: Bools  # no other channel heard it


def first_hits(hits: Hits, window: float) -> FirstHits:
    """The hits within `window` seconds of a first hit belong to its emission.

    The window does not start again with each hit, so continuous emission, such as a leak's, goes
    on giving first hits. `hits` are in order of time, and there is at least one.

    >>> hits = Hits.of(t=[1.0, 1.001, 2.0], channel=[4, 7, 7], amplitude=[60, 66, 50])
    >>> found = first_hits(hits, 0.002)
    >>> found.rows.tolist(), found.amplitude.tolist(), found.is_lone.tolist()
    ([0, 2], [66.0, 50.0], [False, True])
    """
    is_first = np.zeros(len(hits), dtype=bool)
    _mark_first(np.require(hits.t, np.float64, ["C", "W", "A"]), float(window), is_first)
    rows = np.flatnonzero(is_first)
    lowest, highest = (pick.reduceat(hits.channel, rows) for pick in (np.minimum, np.maximum))
    return FirstHits(
        rows,
        amplitude=np.fmax.reduceat(hits.amplitude, rows),
        energy=np.fmax.reduceat(hits.energy, rows),
        is_lone=lowest == highest,
    )


@kernel
def _mark_first(t: Floats, window: float, is_first: Bools) -> None:
    start = -np.inf
    for i in range(len(t)):
        if t[i] - start > window:
            is_first[i] = True
            start = t[i]
