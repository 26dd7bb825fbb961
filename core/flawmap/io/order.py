"""A file's events as a live test would have given them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Events, Loads


def in_time_order(events: Events) -> tuple[Events, Ints | slice]:
    """The events, earliest first, and where each stands in the file."""
    as_they_are = slice(None)
    if events.t is None or np.all(np.diff(events.t, prepend=events.t[0]) >= 0):
        return events, as_they_are
    t = filled_forward(events.t)
    order = np.argsort(t, kind="stable")
    return replace(events, t=t)[order], order


def filled_forward(t: Floats) -> Floats:
    """An event without a time takes that of the row before it: a service would otherwise stamp it
    with today's date, far from the file's clock."""
    known = np.flatnonzero(~np.isnan(t))
    before = np.searchsorted(known, np.arange(len(t)), side="right") - 1
    filled: Floats = t.take(known[before.clip(min=0)])
    return filled


def joined_loads(parts: Sequence[Loads | None]) -> Loads | None:
    filled = [part for part in parts if part]
    return Loads.joined(filled) if filled else None
