"""Which hits and events fall in the spans of time that are stored but not judged."""

from collections.abc import Sequence

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.events import Events
from flawmap.settings.clustering import ExcludedTime
from flawmap.tracking.timestamps import in_seconds


def in_spans(t: Floats, spans: Sequence[ExcludedTime]) -> Bools:
    """A span includes both of its ends. A missing time is in none."""
    if not spans:
        return np.zeros(len(t), dtype=bool)
    ordered = sorted(spans, key=lambda span: span.start)
    starts = np.array([span.start for span in ordered])
    # Spans may overlap, so a time is compared with the latest end of all that began before it.
    ends = np.maximum.accumulate([-np.inf, *(span.end for span in ordered)])
    seconds = in_seconds(t)
    inside: Bools = seconds <= ends[np.searchsorted(starts, seconds, side="right")]
    return inside


def excluded_events(events: Events, spans: Sequence[ExcludedTime]) -> Bools:
    if events.t is None:
        return np.zeros(len(events), dtype=bool)
    return in_spans(events.t, spans)
