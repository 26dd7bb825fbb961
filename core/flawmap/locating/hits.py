"""What goes into the locator and what comes out, by column."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.events import Events

METRES_IN = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}
TIMINGS = ("threshold", "peak")
NO_CHANNEL = -1


@dataclass(frozen=True)
class _Columns:
    t: Floats  # s

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return type(self)(*(column[rows] for column in self.columns()))

    def columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


@dataclass(frozen=True)
class Hits(_Columns):
    """A hit is one sensor's signal crossing the threshold, at `t`. NaN is "not measured".

    >>> hits = Hits.of(t=[1.0, 1.5], channel=[3, 4], amplitude=[72, 41])
    >>> hits[hits.amplitude > 50].channel.tolist()
    [3]
    """

    channel: Ints
    amplitude: Floats  # dB
    energy: Floats  # the instrument's unit
    rise_time: Floats  # s from the crossing to the peak
    duration: Floats  # s
    load: Floats  # the rig's unit

    @classmethod
    def of(
        cls,
        t: ArrayLike = (),
        channel: ArrayLike = (),
        amplitude: ArrayLike | None = None,
        energy: ArrayLike | None = None,
        rise_time: ArrayLike | None = None,
        duration: ArrayLike | None = None,
        load: ArrayLike | None = None,
    ) -> "Hits":
        """A channel that is no whole number from 0 becomes `NO_CHANNEL`."""
        times = np.array(t, dtype=float, ndmin=1)
        given = (channel, amplitude, energy, rise_time, duration, load)
        columns = [np.array(np.nan if each is None else each, dtype=float) for each in given]
        if times.ndim != 1 or any(each.ndim and each.shape != times.shape for each in columns):
            raise ValueError("the columns of hits must be numbers, or 1-D arrays of one length")
        numbers, *measures = (np.full(times.shape, each) for each in columns)
        whole = (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers < 2**31)
        for values in measures:
            values[np.isinf(values)] = np.nan
        return cls(times, np.where(whole, numbers, NO_CHANNEL).astype(np.int64), *measures)


@dataclass(frozen=True)
class Located(_Columns):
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
