"""A file's events as a live test would have given them."""

from collections.abc import Sequence

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import OPTIONAL_COLUMNS, Events, Loads


def in_time_order(events: Events) -> tuple[Events, Ints | slice]:
    """The events, earliest first, and where each stands in the file."""
    as_they_are = slice(None)
    if events.t is None or np.all(np.diff(events.t, prepend=events.t[0]) >= 0):
        return events, as_they_are
    t = filled_forward(events.t)
    order = np.argsort(t, kind="stable")
    return picked(Events(events.xy, t, events.amplitude, events.energy, events.load), order), order


def filled_forward(t: Floats) -> Floats:
    """An event without a time takes that of the row before it: a service would otherwise stamp it
    with today's date, far from the file's clock."""
    known = np.flatnonzero(~np.isnan(t))
    before = np.searchsorted(known, np.arange(len(t)), side="right") - 1
    filled: Floats = t.take(known[before.clip(min=0)])
    return filled


def picked(events: Events, order: Ints) -> Events:
    columns = (getattr(events, name) for name in OPTIONAL_COLUMNS)
    return Events(events.xy[order], *(None if c is None else c[order] for c in columns))


def joined(parts: Sequence[Events]) -> Events:
    def column(name: str) -> Floats | None:
        found = [getattr(part, name) for part in parts]
        if all(each is None for each in found):
            return None
        pairs = zip(parts, found, strict=True)
        return np.concatenate([np.full(len(p), np.nan) if c is None else c for p, c in pairs])

    return Events(np.concatenate([part.xy for part in parts]), *map(column, OPTIONAL_COLUMNS))


def joined_loads(parts: Sequence[Loads | None]) -> Loads | None:
    filled = [(part.t, part.load) for part in parts if part]
    return Loads(*np.hstack(filled)) if filled else None
