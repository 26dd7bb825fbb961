"""A batch of hits, of located events or of load samples, by column."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Bools, Floats, Ints

OPTIONAL_COLUMNS = ("t", "amplitude", "energy", "load")
MAX_COORDINATE = 1e12
NO_CHANNEL = -1


@dataclass(frozen=True)
class Events:
    """An optional column is None when no event has it, and NaN where one event lacks it."""

    xy: Floats  # (m, 2), C order, finite, in the user's unit of length
    t: Floats | None = None  # seconds
    amplitude: Floats | None = None  # dB
    energy: Floats | None = None  # the instrument's unit
    load: Floats | None = None  # the rig's unit

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: slice) -> "Events":
        columns = (getattr(self, name) for name in OPTIONAL_COLUMNS)
        return Events(self.xy[rows], *(None if c is None else c[rows] for c in columns))


@dataclass(frozen=True)
class Loads:
    """Samples of the load gauge, in any order."""

    t: Floats  # seconds, on the events' clock
    load: Floats  # the rig's unit

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice) -> "Loads":
        return Loads(self.t[rows], self.load[rows])


@dataclass(frozen=True)
class Columns:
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
class Hits(Columns):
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
    counts: Floats = None  # type: ignore[assignment]  # crossings of the threshold

    def __post_init__(self) -> None:
        if self.counts is None:  # programs written for 0.2 give none
            object.__setattr__(self, "counts", np.full(np.shape(self.t), np.nan))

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
        counts: ArrayLike | None = None,
    ) -> "Hits":
        """A channel that is no whole number from 0 becomes `NO_CHANNEL`."""
        times = np.array(t, dtype=float, ndmin=1)
        given = (channel, amplitude, energy, rise_time, duration, load, counts)
        columns = [np.array(np.nan if each is None else each, dtype=float) for each in given]
        if times.ndim != 1 or any(each.ndim and each.shape != times.shape for each in columns):
            raise ValueError("the columns of hits must be numbers, or 1-D arrays of one length")
        numbers, *measures = (np.full(times.shape, each) for each in columns)
        whole = (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers < 2**31)
        for values in measures:
            values[np.isinf(values)] = np.nan
        return cls(times, np.where(whole, numbers, NO_CHANNEL).astype(np.int64), *measures)
