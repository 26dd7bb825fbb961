"""The figures that describe a zone: times, rate, amplitude, energy, load and b-value."""

import math
from typing import Any

import numpy as np

from flawmap.arrays import Floats
from flawmap.tracking.history_loops import HIGH, HISTOGRAM_BINS, HISTOGRAM_STEP, LEVEL_STEP, LOW
from flawmap.tracking.thresholds import LARGE_SAMPLE, MIN_SHARE
from flawmap.tracking.time_series import TimeSeries
from flawmap.tracking.timeline import Timeline

RECENT = 400  # events give the recent rate to within 5 %; over a hundredth to a tenth of a life
_EARLIER = 1 - MIN_SHARE  # trends set the rest of a life against this share of it
_BIN_WIDTH = HISTOGRAM_STEP * LEVEL_STEP  # dB


def describe(timeline: Timeline, all_series: list[TimeSeries]) -> list[dict[str, Any]]:
    """Fields of each zone's `ZoneRecord`."""
    if not all_series:
        return []
    tables = timeline.tallies.tables
    counts = tables["count"].sum(axis=0).tolist()
    zones: list[dict[str, Any]] = []
    for count, times, series in zip(counts, _extremes(timeline), all_series, strict=False):
        features = {"log_count": math.log10(max(count, 1)), "rate_trend": _rate_trend(series)}
        zones.append({**_times(times, series), "features": features | _level_trends(series)})
    if "amplitude_sum" in tables:
        marked, means, _ = timeline.levels("amplitude")
        slopes = b_values(tables["amplitude_histogram"][:, :-1].T.astype(np.float64), means)
        for zone in np.flatnonzero(marked).tolist():
            figures = {"amplitude_mean": float(means[zone])}
            if slopes[zone] > 0:
                figures["b_value"] = float(slopes[zone])
            zones[zone]["features"] |= figures
            zones[zone] |= figures | {"amplitude_max": float(tables["amplitude_peak"][0, zone])}
    if "energy_sum" in tables:
        marked, means, _ = timeline.levels("energy")
        for zone in np.flatnonzero(marked).tolist():
            # The last digits of the sum depend on how the events were batched.
            zones[zone]["energy"] = float(f"{tables['energy_total'][0, zone]:.9g}")
            zones[zone]["features"]["log_energy"] = float(means[zone]) / 10
    return zones


def _extremes(timeline: Timeline) -> list[list[float] | None]:
    """Each zone's first and last time: exact, or if that is a bad clock's, its slot's limit."""
    tables, slots = timeline.tallies.tables, timeline.slots[timeline.trusted]
    filled = tables["count"][timeline.trusted] > 0
    if not len(filled):
        return [None] * filled.shape[1]
    first = np.maximum(tables["first"][0], slots[filled.argmax(axis=0), LOW])
    last = np.minimum(tables["last"][0], slots[-1 - filled[::-1].argmax(axis=0), HIGH])
    pairs = np.sort(np.column_stack([first, last])).tolist()
    return [pair if found else None for pair, found in zip(pairs, filled.sum(axis=0), strict=True)]


def _times(extremes: list[float] | None, series: TimeSeries) -> dict[str, float]:
    if series.onset_t is None or extremes is None:
        return {}
    first, last = extremes
    if series.first_t is not None:
        first = min(max(series.first_t, first), last)
    times = {"first_t": first, "last_t": last, "onset_t": min(max(series.onset_t, first), last)}
    counts, age = series.counts, series.age
    total, life = float(counts[-1]), float(age[-1])
    if not series.ordered and life > 0:
        start = min(max(float(np.interp(total - RECENT, counts, age)), 0.9 * life), 0.99 * life)
        if start < life:
            times["recent_rate"] = (total - float(np.interp(start, age, counts))) / (life - start)
    return times


def _rate_trend(series: TimeSeries) -> float:
    earlier = float(np.interp(_EARLIER * series.times[-1], series.times, series.counts))
    return math.log10((series.counts[-1] - earlier + 1) / (earlier * MIN_SHARE / _EARLIER + 1))


def _level_trends(series: TimeSeries) -> dict[str, float]:
    trends = {}
    for mark, levels in series.levels.items():
        total = float(levels.counts[-1])
        earlier = float(np.interp(_EARLIER * total, levels.counts, levels.sums))
        rise = (float(levels.sums[-1]) - earlier) / (MIN_SHARE * total)
        rise -= earlier / (_EARLIER * total)
        trends[f"{mark}_trend"] = rise / 10 if mark == "energy" else rise
    return trends


def b_values(histograms: Floats, means: Floats) -> Floats:
    """Per row, the maximum-likelihood slope of log10 N against amplitude / 20; 0 with too few.

    Weak events are often missed, so only the bins from the histogram's peak upwards count.
    """
    bins = np.arange(HISTOGRAM_BINS)
    lowest = np.floor(means / _BIN_WIDTH).astype(np.int64) - HISTOGRAM_BINS // 4
    counts = np.take_along_axis(histograms, (lowest[:, None] + bins) % HISTOGRAM_BINS, axis=1)
    # The first bin that chance alone could keep from being the peak: within 2 σ of it, and
    # not so far down that a small sample would take in the events that were half missed.
    peak = counts.max(axis=1, keepdims=True)
    above = bins - (counts >= np.maximum(peak - 2 * np.sqrt(peak), 0.7 * peak)).argmax(1)[:, None]
    events, steps = (counts * (above >= 0)).sum(axis=1), (counts * above.clip(min=0)).sum(axis=1)
    slopes: Floats = 20 / _BIN_WIDTH * np.log10(1 + events / np.maximum(steps, 1))
    return np.where((events >= LARGE_SAMPLE) & (steps > 0), slopes, 0)
