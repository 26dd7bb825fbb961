"""Cuts a finished recording into steps of time, so that it is judged as if it had been watched.

A grade can fall again, for example when the load is released. One look at the end would miss it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Events, Hits, Loads

STEPS = 16  # of equal duration, and as many again of equal emission


@dataclass(frozen=True)
class Part:
    """The rows of one step."""

    events: Events
    hits: Hits | None
    loads: Loads | None


def cut_times(events: Events, hits: Hits | None = None, loads: Loads | None = None) -> Floats:
    """The ends of all steps but the last, in order. Rows without times give none.

    Steps of equal duration follow the load. Steps of equal emission follow a runaway, which may
    take a small share of the test's time.
    """
    emissions = _finite(hits.t if hits else events.t)
    if not len(emissions) or (len(events) and events.t is None):
        return np.empty(0)
    shares = np.arange(1, STEPS) / STEPS
    first = emissions.min()
    last = _finite(loads.t if loads else None).max(initial=emissions.max())
    cuts: Floats = np.union1d(first + shares * (last - first), np.quantile(emissions, shares))
    return cuts[: np.searchsorted(cuts, last)]


def parts(events: Events, hits: Hits | None = None, loads: Loads | None = None) -> Iterator[Part]:
    """Every row once, and in the order given, which should be that of time. No part is empty."""
    cuts = cut_times(events, hits, loads)
    steps = zip(*(_slices(rows, cuts) for rows in (events, hits, loads)), strict=True)
    for of_events, of_hits, of_loads in steps:
        part = Part(events[of_events], hits and hits[of_hits], loads and loads[of_loads])
        if part.events or part.hits or part.loads:
            yield part


def _finite(t: Floats | None) -> Floats:
    return np.empty(0) if t is None else t[np.isfinite(t)]


def _slices(rows: Events | Hits | Loads | None, cuts: Floats) -> list[slice]:
    """A row that is late, or has no time, stays in the step of the row before it."""
    ends = [0] * len(cuts)
    if rows and rows.t is not None:
        latest = np.maximum.accumulate(np.nan_to_num(rows.t, nan=-np.inf))
        ends = np.searchsorted(latest, cuts, side="right").tolist()
    return [slice(start, end) for start, end in zip([0, *ends], [*ends, None], strict=True)]
