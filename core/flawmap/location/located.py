"""What the locator gives, by column."""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Columns, Events

METRES_IN = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}
TIMINGS = ("threshold", "peak")


@dataclass(frozen=True)
class Located(Columns):
    """Events, each with the time `t` at its source. Lengths are in the sensors' unit.

    >>> from flawmap import Locator
    >>> locator = Locator({1: (0, 0), 2: (1000, 0), 3: (0, 800), 4: (1000, 800)}, 3200)
    >>> found = locator.locate([1.0001127, 1.0002275, 1.0002096, 1.0002881], [1, 2, 3, 4])
    >>> found[found.error < 100].hits.tolist()
    [4]
    """

    xy: Floats  # (m, 2)
    amplitude: Floats  # the greatest of its hits
    energy: Floats  # the greatest of its hits
    load: Floats  # at its first hit
    hits: Ints  # how many fixed its position
    residual: Floats  # their root-mean-square misfit, as a length of path
    error: Floats  # the expected root-mean-square distance to the true source
    mark: Ints  # the number, from 1 in the order given, of the third of those hits

    @classmethod
    def none(cls) -> "Located":
        real, whole = np.empty(0), np.empty(0, dtype=np.int64)
        return cls(real, np.empty((0, 2)), real, real, real, whole, real, real, whole)

    @property
    def events(self) -> Events:
        measures = (self.amplitude, self.energy, self.load)
        known = (None if np.isnan(values).all() else values for values in measures)
        return Events(np.ascontiguousarray(self.xy), self.t, *known)
