"""What the rules of time share. Each sets a final window of a series against all before it.

Every edge of the series is tried as the start of that window, so a change shows at any scale.
`starts` are the indices of the edges that are tried, and a result has an entry for each.
"""

import math
from dataclasses import replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.emissions import Emissions
from flawmap.settings.grading import GradeRules
from flawmap.tracking.significance import Exposure, rate_change_z
from flawmap.tracking.thresholds import MIN_SHARE, TINY
from flawmap.tracking.time_series import TimeSeries
from flawmap.tracking.wording import UNITS, duration, figure

SHORTEST_SHARE = MIN_SHARE / 2  # of a series' age or events: less may be a passing burst


def change_z(series: TimeSeries, exposure: Exposure, starts: Ints) -> Floats:
    """Standard deviations by which each window's rate is above the earlier one."""
    earlier, before = series.counts[starts], exposure.totals[starts]
    recent, after = series.counts[-1] - earlier, exposure.totals[-1] - before
    z = rate_change_z(recent, earlier, after, before, exposure.is_count)
    return z / math.sqrt(exposure.dispersion)


def exceeds(series: TimeSeries, exposure: Exposure, starts: Ints, factor: float) -> Bools:
    """Whether each window's rate is at least `factor` times the earlier one."""
    earlier, before = series.counts[starts], exposure.totals[starts]
    recent, after = series.counts[-1] - earlier, exposure.totals[-1] - before
    return np.asarray(recent * before >= factor * earlier * after)


def is_alone(series: TimeSeries, thresholds: GradeRules) -> bool:
    """Whether the series has only its own times to be judged by."""
    return bool(series.others.totals[-1] < thresholds.min_events and not series.batched)


def own_time(series: TimeSeries, thresholds: GradeRules) -> Exposure:
    """Time, without the dispersion that the whole structure shares, as from steps of load."""
    if is_alone(series, thresholds):
        return series.time
    return replace(series.time, dispersion=min(series.time.dispersion, series.others.dispersion))


def lasts(series: TimeSeries, thresholds: GradeRules, starts: Ints) -> Bools:
    """Which windows are too long, or too large a part of the series, to be a passing burst."""
    length, earlier = series.age[-1] - series.age[starts], series.counts[starts]
    if series.ordered:
        # Without seconds to count, each quarter of the window must have enough events to tell.
        long = series.counts[-1] - earlier >= 4 * thresholds.min_events
    else:
        long = length >= thresholds.sustain_seconds
    large = (length >= SHORTEST_SHARE * series.age[-1]) | (earlier <= series.counts[-1] / 2)
    return np.asarray(long | large)


def quarters(totals: Floats, along: Floats, starts: Ints) -> Floats:
    """(windows, 4): what each quarter of a window adds to the totals."""
    cuts = along[starts, None] + (along[-1] - along[starts, None]) * np.arange(5) / 4
    added: Floats = np.diff(np.interp(cuts, along, totals))
    return added


def lower_half(by_quarter: Floats) -> Floats:
    """The sum of each window's two lowest quarters."""
    return np.asarray(np.sort(by_quarter, axis=1)[:, :2].sum(axis=1))


def rates(series: TimeSeries, start: int) -> tuple[float, float]:
    """Before a window, and in it."""
    times, counts = series.times, series.counts
    after = (counts[-1] - counts[start]) / max(times[-1] - times[start], 1e-9)
    return counts[start] / max(times[start], TINY), after


def rates_in_words(emissions: Emissions, series: TimeSeries, start: int) -> str:
    """As in "357 events in the last 100 s, 215/min against 13/min before"."""
    before, after = rates(series, start)
    events = emissions.counted(series.counts[-1] - series.counts[start])
    recent = f"{events} in the last {length_in_words(series, series.age[-1] - series.age[start])}"
    if series.ordered:
        per_100 = f"per 100 {'background ' if series.by_background else ''}{emissions.noun}s"
        return f"{recent}, {figure(100 * after)} {per_100} against {figure(100 * before)} before"
    # The shortest unit in which the faster rate is 5 or more.
    fitting = (unit for unit in reversed(UNITS) if max(before, after) * unit.seconds >= 5)
    seconds, unit, _ = next(fitting, UNITS[0])
    rate, earlier = figure(after * seconds), figure(before * seconds)
    return f"{recent}, {rate}/{unit} against {earlier}/{unit} before"


def length_in_words(series: TimeSeries, length: float) -> str:
    return f"{round(length):,} events of the test" if series.ordered else duration(length)
