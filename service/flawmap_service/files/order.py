"""A file's events as a live test would have given them."""

import numpy as np

from flawmap.model.arrays import Ints
from flawmap.model.events import OPTIONAL_COLUMNS, Events


def in_time_order(events: Events) -> tuple[Events, Ints | slice]:
    """The events, earliest first, and where each stands in the file.

    An event without a time takes that of the row before it: a service would otherwise stamp it
    with today's date, far from the file's clock.
    """
    as_they_are = slice(None)
    if events.t is None or np.all(np.diff(events.t, prepend=events.t[0]) >= 0):
        return events, as_they_are
    known = np.flatnonzero(~np.isnan(events.t))
    before = np.searchsorted(known, np.arange(len(events)), side="right") - 1
    t = events.t[known[before.clip(min=0)]]
    order = np.argsort(t, kind="stable")
    columns = {name: getattr(events, name) for name in OPTIONAL_COLUMNS} | {"t": t}
    ordered = {name: None if c is None else c[order] for name, c in columns.items()}
    return Events(events.xy[order], **ordered), order
