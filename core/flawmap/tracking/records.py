"""The figures that describe a zone: times, rate, amplitude, energy, load and b-value."""

import math
from typing import Any

import numpy as np

from flawmap.kernels.history import HIGH, HISTOGRAM_BINS, HISTOGRAM_STEP, LEVEL_STEP, LOW
from flawmap.model.arrays import Floats
from flawmap.tracking.course import Course
from flawmap.tracking.history import History
from flawmap.tracking.timeline import Timeline

LEAST_FOR_B_VALUE = 50  # events above the completeness threshold
RECENT = 400  # events that give the recent rate, over a hundredth to a tenth of the zone's life
_BIN_WIDTH = HISTOGRAM_STEP * LEVEL_STEP  # dB


def load_samples(history: History) -> Floats:
    """(3, m): the event number, time and load of the sampled events and of the latest ones."""
    if "load" not in history.tail:
        return np.empty((3, 0))
    numbers = np.arange(history.n - len(history.tail_cells), history.n)
    latest = np.array([numbers, history.tail["t"], history.tail["load"]])
    return np.hstack([history.loads.T, latest.compress(~np.isnan(latest[2]), axis=1)])


def describe(timeline: Timeline, zone: int, course: Course, loads: Floats) -> dict[str, Any]:
    """Fields of the zone's `ZoneRecord`."""
    tables = timeline.tallies.tables
    count = int(tables["count"][:, zone].sum())
    fields = _times(timeline, zone, course)
    features = {"log_count": math.log10(max(count, 1)), "rate_trend": _rate_trend(course)}
    if loads.size and count:
        by_order = course.ordered or "onset_t" not in fields
        offsets = loads[0] - course.onset_n if by_order else loads[1] - fields["onset_t"]
        fields["onset_load"] = float(loads[2, np.abs(offsets).argmin()])
    if (amplitude := _mean_level(timeline, "amplitude", zone)) is not None:
        fields["amplitude_mean"] = features["amplitude_mean"] = amplitude
        fields["amplitude_max"] = float(tables["amplitude_peak"][0, zone])
        histogram = tables["amplitude_histogram"][:, zone].astype(np.float64)
        if (slope := b_value(histogram, amplitude)) is not None:
            fields["b_value"] = features["b_value"] = slope
    if (energy := _mean_level(timeline, "energy", zone)) is not None:
        # The last digits of the sum depend on how the events were batched.
        fields["energy"] = float(f"{tables['energy_total'][0, zone]:.9g}")
        features["log_energy"] = energy / 10
    for mark, levels in course.levels.items():
        total = levels.counts[-1]
        earlier = np.interp(0.75 * total, levels.counts, levels.sums)
        rise = float((levels.sums[-1] - earlier) / (0.25 * total) - earlier / (0.75 * total))
        features[f"{mark}_trend"] = rise / 10 if mark == "energy" else rise
    return {**fields, "features": features}


def _times(timeline: Timeline, zone: int, course: Course) -> dict[str, float]:
    tables, slots = timeline.tallies.tables, timeline.slots[timeline.trusted]
    filled = np.flatnonzero(tables["count"][timeline.trusted, zone])
    if course.onset_t is None or not len(filled):
        return {}
    # The exact extremes, unless they are a bad clock's: then the limits of their slots.
    first = max(float(tables["first"][0, zone]), float(slots[filled[0], LOW]))
    last = min(float(tables["last"][0, zone]), float(slots[filled[-1], HIGH]))
    first, last = min(first, last), max(first, last)
    if course.first_t is not None:
        first = min(max(course.first_t, first), last)
    times = {"first_t": first, "last_t": last, "onset_t": min(max(course.onset_t, first), last)}
    counts, age = course.counts, course.age
    if not course.ordered and age[-1] > 0:
        start = np.clip(np.interp(counts[-1] - RECENT, counts, age), 0.9 * age[-1], 0.99 * age[-1])
        if start < age[-1]:
            events = counts[-1] - np.interp(start, age, counts)
            times["recent_rate"] = float(events / (age[-1] - start))
    return times


def _rate_trend(course: Course) -> float:
    pace = course.pace.readings
    earlier = np.interp(0.75 * pace[-1], pace, course.counts)
    return math.log10((course.counts[-1] - earlier + 1) / (earlier / 3 + 1))


def _mean_level(timeline: Timeline, mark: str, zone: int) -> float | None:
    tables = timeline.tallies.tables
    count = int(tables[f"{mark}_count"][:, zone].sum()) if f"{mark}_count" in tables else 0
    return int(tables[f"{mark}_sum"][:, zone].sum()) / count * LEVEL_STEP if count else None


def b_value(histogram: Floats, mean: float) -> float | None:
    """The maximum-likelihood slope of log10 N against amplitude / 20, for binned amplitudes.

    Weak events are often missed, so only the bins from the histogram's peak upwards count.
    """
    lowest = math.floor(mean / _BIN_WIDTH) - HISTOGRAM_BINS // 4
    counts = np.roll(histogram, -lowest)
    # The first bin that chance alone could keep from being the peak.
    peak = counts.max()
    counts = counts[np.argmax(counts >= max(peak - 2 * math.sqrt(peak), 0.7 * peak)) :]
    steps = counts @ np.arange(len(counts))
    if counts.sum() < LEAST_FOR_B_VALUE or steps == 0:
        return None
    return 20 / _BIN_WIDTH * math.log10(1 + counts.sum() / steps)
