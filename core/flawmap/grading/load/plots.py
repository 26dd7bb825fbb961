"""The zones against load, as inspectors plot them."""

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.load.loading import Loading
from flawmap.results.reclustering import LoadPlots
from flawmap.tracking.history_loops import HIGH, SIZE
from flawmap.tracking.tallies import loudest_decibels
from flawmap.tracking.timeline import Timeline

POINTS = 100  # besides the ends of the phases


def plot_times(loading: Loading) -> Floats:
    """Even steps along the curve, so that holds and ramps both get their share."""
    t, travel = loading.trace.t, np.append(0, np.abs(np.diff(loading.trace.load)).cumsum())
    along = travel / (travel[-1] or 1) + (t - t[0]) / (t[-1] - t[0] or 1)
    even = np.interp(np.linspace(0, along[-1], POINTS), along, t)
    return np.unique(np.append(even, [span.end for span in loading.spans[-POINTS:]]))


def draw_plots(loading: Loading, timeline: Timeline, times: Floats) -> LoadPlots | None:
    """A point at each of `times` that closes a slot. None if only the load has times."""
    if loading.timed and not timeline.timed:
        return None
    shown = timeline.trusted if loading.timed else slice(None)
    slots = timeline.slots[shown]
    ends = slots[:, HIGH] if loading.timed else slots[:, SIZE].cumsum() - 1
    closed = np.searchsorted(ends, times, "right")
    # Where a slot is open across a time, its events are not yet counted there.
    kept = np.append(True, closed[1:] > closed[:-1])
    kept |= np.isin(times, [span.end for span in loading.spans[-POINTS:]])
    times, closed = times[kept], closed[kept]

    counts = timeline.tallies["count"][shown, :-1]
    totals = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
    loudest = np.full((len(times), counts.shape[1]), np.nan)
    if "amplitude_loudest" in timeline.tallies.tables and closed[-1]:
        starts = np.append(0, closed[:-1])
        table = timeline.tallies["amplitude_loudest"][shown, :-1][: closed[-1]]
        filled = starts < closed
        loudest[filled] = loudest_decibels(np.maximum.reduceat(table, starts[filled]))
    most = float(np.finfo(np.float32).max)
    load = (loading.at(times) * loading.trace.scale).clip(-most, most)
    return LoadPlots(
        *(np.ascontiguousarray(a, np.float32) for a in (load, totals[closed].T, loudest.T))
    )
