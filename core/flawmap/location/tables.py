"""The rows that the locator's compiled code works on, as NumPy records with named fields."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flawmap.arrays import Ints
from flawmap.events import Hits
from flawmap.location.located import Located

Record = Any  # one row, whose fields compiled code reads as attributes
Records = NDArray[Any]

# What became of a hit.
PENDING, USED, LATE, ECHO, ALONE, TOO_FEW, MISFIT, CROWDED, BEYOND, NO_RISE_TIME = range(10)
OUTCOMES = NO_RISE_TIME + 1

HIT = np.dtype(
    [
        *((name, column.dtype) for name, column in Hits.of().to_columns().items()),
        ("sensor", int),  # its index in the layout
        ("number", int),  # from 1, in the order given
        ("other_odds", float),  # that another cause explains it; 1 until it is late for an event
        ("outcome", int),
    ]
)

EVENT = np.dtype(
    [
        ("t", float),
        ("x", float),
        ("y", float),
        ("amplitude", float),
        ("energy", float),
        ("load", float),
        ("hits", int),
        ("residual", float),
        ("error", float),
        ("mark", int),
        ("score", float),  # log odds against there being no event
    ]
)

SENSOR = np.dtype(
    [
        ("hits", int),
        ("expected", int),  # events that a farther sensor heard
        ("fitted", int),  # those of them to which it gave a hit on time
        ("missed", int),  # those of them since its last hit
        # For the source that is being scored:
        ("distance", float),
        ("is_silent", int),
    ]
)

# A hit among those from which one source is sought. Times are multiplied by the wave speed.
CANDIDATE = np.dtype(
    [
        ("row", int),  # in the table of hits
        ("sensor", int),
        ("previous", int),  # the candidate before it on the same sensor, or -1
        ("arrival", float),
        ("rise", float),  # how long before `arrival` the hit began
        ("other_odds", float),
        # For the source that is being fitted:
        ("distance", float),
        ("east", float),  # the distance's slope
        ("north", float),
        ("on_time", float),  # odds, against its having another cause
        ("late", float),  # likewise
        ("weight", float),  # in least squares, were it on time
        ("score", float),  # what it adds to the source's log odds
    ]
)

# What the hits so far imply for the next one.
RECENT = np.dtype(
    [
        ("t", float),  # of the last hit
        ("hit_rate", float),  # for each sensor and crossing time
        ("budget", float),  # candidates that may still be searched
        # The last strong event:
        ("ringing_from", float),
        ("ringing_until", float),
        ("amplitude", float),
        ("x", float),
        ("y", float),
    ]
)


def hit_rows(hits: Hits, sensors: Ints, numbers: Ints) -> Records:
    rows = np.empty(len(hits), HIT)
    for name, column in hits.to_columns().items():
        rows[name] = column
    rows["sensor"], rows["number"] = sensors, numbers
    rows["other_odds"], rows["outcome"] = 1.0, PENDING
    return rows


def as_hits(rows: Records) -> Hits:
    return Hits(**{name: rows[name] for name in Hits.__dataclass_fields__})


def as_located(events: Records) -> Located:
    names = Located.__dataclass_fields__.keys() - {"xy"}
    xy = np.column_stack([events["x"], events["y"]])
    return Located(xy=xy, **{name: events[name].copy() for name in names})


def joined(*tables: Records) -> Records:
    """As `np.concatenate`, which is several times slower for records than for their bytes."""
    return np.concatenate([table.view(np.uint8) for table in tables]).view(tables[0].dtype)


def in_time_order(rows: Records) -> Records:
    t = rows["t"].copy()
    return rows if (t[:-1] <= t[1:]).all() else rows.take(t.argsort(kind="stable"))


def lowest(numbers: Ints) -> float:
    return float(numbers.min()) if len(numbers) else math.inf
