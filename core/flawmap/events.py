"""Batches of located events, hits and load samples, and the one declaration of their columns.

The messages, the store, the tables and the Client all take their columns from here. To add an
optional column, add one annotated field at the end of its class. The order of the fields is the
order of the columns in binary messages and in the store, so it must never change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Bools, Floats, Ints

MAX_COORDINATE = 1e12
MAX_CHANNEL = 2**31 - 1
NO_CHANNEL = -1

Rows = slice | Ints | Bools


class Column(NamedTuple):
    """What a column means, and which values it accepts."""

    description: str
    largest: float = 1e15  # in magnitude
    required: bool = False
    whole: bool = False  # only whole numbers from 0


@dataclass(frozen=True)
class Events:
    """Located events. An optional column is None when no event has it, and NaN where one lacks it.

    A slice, an array of indices or a mask selects events, with all their columns.

    Parameters
    ----------
    xy : array of shape (n_events, 2)
        Finite positions in C order, in the user's unit of length.
    t, amplitude, energy, load, error : array of shape (n_events,), optional
        Each is described where it is declared.

    >>> events = Events(np.eye(2), amplitude=np.array([72.0, 41.0]))
    >>> events[events.amplitude > 50].to_columns()
    {'x': array([1.]), 'y': array([0.]), 'amplitude': array([72.])}
    """

    xy: Floats
    t: Annotated[Floats | None, Column("Time, in seconds")] = None
    amplitude: Annotated[Floats | None, Column("Peak amplitude, in dB")] = None
    energy: Annotated[Floats | None, Column("Energy, in the instrument's unit", 1e30)] = None
    load: Annotated[Floats | None, Column("Load or pressure, in the rig's unit")] = None
    error: Annotated[
        Floats | None, Column("Expected distance to the true source, in the unit of length", 1e30)
    ] = None

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, rows: Rows) -> "Events":
        selected = {name: values[rows] for name, values in self.optional_columns().items()}
        return Events(self.xy[rows], **selected)

    def optional_columns(self) -> dict[str, Floats]:
        """Those that are present, by name, in their declared order."""
        declared = {name: getattr(self, name) for name in OPTIONAL_COLUMNS}
        return {name: values for name, values in declared.items() if values is not None}

    def to_columns(self) -> dict[str, Floats]:
        """x, y and the optional columns that are present."""
        return {"x": self.xy[:, 0], "y": self.xy[:, 1], **self.optional_columns()}

    @classmethod
    def from_columns(cls, columns: Mapping[str, Floats]) -> "Events":
        """The inverse of `to_columns`."""
        optional = {name: columns[name] for name in OPTIONAL_COLUMNS if name in columns}
        return cls(np.column_stack([columns["x"], columns["y"]]), **optional)

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        """One batch from one or more. A column that only some parts have is NaN in the others."""
        given = [part.optional_columns() for part in parts]
        optional = {}
        for name in set().union(*given):
            pieces = [
                columns[name] if name in columns else np.full(len(part), np.nan)
                for part, columns in zip(parts, given, strict=True)
            ]
            optional[name] = np.concatenate(pieces)
        return cls(np.concatenate([part.xy for part in parts]), **optional)


@dataclass(frozen=True)
class Columns:
    """A table in which every column is present. It is indexed like `Events`."""

    t: Floats  # s

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(*(column[rows] for column in self.columns()))

    def columns(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def to_columns(self) -> dict[str, Any]:
        """Every column, by name, in its declared order."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*(part.columns() for part in parts), strict=True)))


@dataclass(frozen=True)
class Loads(Columns):
    """Samples of the load gauge, in any order."""

    t: Annotated[Floats, Column("Time, in seconds, on the events' clock")]
    load: Annotated[Floats, Column("Load or pressure, in the rig's unit", required=True)]


@dataclass(frozen=True)
class Hits(Columns):
    """A hit is one sensor's signal crossing the threshold, at `t`. NaN is "not measured".

    `Hits.of` builds them from whichever columns there are.

    Parameters
    ----------
    t, channel, amplitude, energy, rise_time, duration, load, counts : array of shape (n_hits,)
        Each is described where it is declared.

    >>> hits = Hits.of(t=[1.0, 1.5], channel=[3, 4], amplitude=[72, 41])
    >>> hits[hits.amplitude > 50].channel.tolist()
    [3]
    """

    t: Annotated[Floats, Column("Time of the threshold crossing, in seconds", required=True)]
    channel: Annotated[Ints, Column("The sensor's number", MAX_CHANNEL, required=True, whole=True)]
    amplitude: Annotated[Floats, Column("Peak amplitude, in dB")]
    energy: Annotated[Floats, Column("Energy, in the instrument's unit", 1e30)]
    rise_time: Annotated[Floats, Column("Seconds from the threshold crossing to the peak")]
    duration: Annotated[Floats, Column("Seconds from the first threshold crossing to the last")]
    load: Annotated[Floats, Column("Load or pressure, in the rig's unit")]
    counts: Annotated[Floats, Column("Crossings of the threshold")] = None  # type: ignore[assignment]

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
        whole = (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers <= MAX_CHANNEL)
        for values in measures:
            values[np.isinf(values)] = np.nan
        return cls(times, np.where(whole, numbers, NO_CHANNEL).astype(np.int64), *measures)


def _declared_in(batch: type) -> dict[str, Column]:
    annotations = {field.name: getattr(field.type, "__metadata__", ()) for field in fields(batch)}
    return {name: metadata[0] for name, metadata in annotations.items() if metadata}


_COORDINATE = Column("Position, in the unit of length", MAX_COORDINATE, required=True)

EVENT_COLUMNS = {"x": _COORDINATE, "y": _COORDINATE, **_declared_in(Events)}
HIT_COLUMNS = _declared_in(Hits)
LOAD_COLUMNS = _declared_in(Loads)
OPTIONAL_COLUMNS = tuple(_declared_in(Events))  # of an event
