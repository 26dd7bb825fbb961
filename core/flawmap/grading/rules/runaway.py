"""Emission that has grown many times over, in time or per unit of new load.

Damage that runs away comes in bursts, and tests that allow for bursts take it for chance. Here a
window is set against the busiest earlier window of its length, and only the bursts before it count
against it. Every window is tried, so the unloading that follows a runaway does not hide it.
"""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.grading.emissions import Emissions
from flawmap.grading.load.rises import STEPS
from flawmap.grading.rules.rule import Rule, Verdict, Verdicts
from flawmap.grading.rules.silence import silent_since
from flawmap.tracking.significance import dispersion, excess_z, rate_change_z
from flawmap.tracking.thresholds import BACKGROUND_MARGIN, TINY, Z_STRONG
from flawmap.tracking.wording import duration

_WIDTHS = (4, 6, 8, 12, 16, 20, 24)  # of the windows, in steps of which a series has `STEPS`
# The running count of a rate that grows in proportion to the load, as a sound vessel's does.
_PROPORTIONAL = np.arange(STEPS + 1.0) ** 2


class _Window(NamedTuple):
    start: int  # steps
    end: int
    events: float
    busiest_before: float


def under_load(emissions: Emissions) -> Verdicts:
    rises, thresholds = emissions.rises, emissions.thresholds
    if not rises or thresholds.load_rise is None:
        return {}
    onsets = [np.inf if series.onset_t is None else series.onset_t for series in emissions.series]
    first_steps = np.searchsorted(rises.t, onsets).clip(max=STEPS)
    own = (rises.counts - rises.counts[np.arange(len(onsets)), first_steps, None]).clip(min=0)
    noise = (rises.noise - rises.noise[np.arange(len(onsets)), first_steps, None]).clip(min=0)
    harmless = np.array([_PROPORTIONAL, rises.under_creep(np.diff(_PROPORTIONAL))])

    verdicts = {}
    found = _find(emissions, own, noise, rises.running_background, harmless, thresholds.load_rise)
    for row, window in found.items():
        # A series that is steady in time gives more per unit of load where the ramp is slower.
        seconds = np.diff(rises.rising_time[[2 * window.start - window.end, *window[:2]]])
        if window.events * seconds[0] >= thresholds.load_rise * window.busiest_before * seconds[1]:
            reason = (
                f"Running away with the load: {emissions.counted(window.events)} "
                f"{rises.between(window.start, window.end)}, against at most "
                f"{window.busiest_before:,.0f} in any equal step of load below."
            )
            verdicts[row] = Verdict("critical", reason, float(rises.t[window.end]))
    return verdicts


def in_time(emissions: Emissions) -> Verdicts:
    timeline, thresholds = emissions.timeline, emissions.thresholds
    if thresholds.rate_rise is None or timeline.ordered or timeline.batched or not len(emissions):
        return {}
    counts, background = np.zeros((2, len(emissions), STEPS + 1))
    for row, series in enumerate(emissions.series):
        edges = np.linspace(0, series.age[-1], STEPS + 1)
        counts[row] = np.interp(edges, series.age, series.counts)
        background[row] = BACKGROUND_MARGIN * np.interp(edges, series.age, series.expected)

    verdicts = {}
    noise, harmless = np.zeros_like(counts), _PROPORTIONAL[None]
    found = _find(emissions, counts, noise, background, harmless, thresholds.rate_rise)
    # A gauge at its limit does not show the unloading that may have brought the silence.
    clipped = emissions.period and emissions.period.kind == "clipped"
    for row, window in found.items():
        series = emissions.series[row]
        step = series.age[-1] / STEPS
        length = step * (window.end - window.start)
        if length >= thresholds.sustain_seconds and (clipped or not silent_since(emissions, row)):
            reason = (
                f"Running away: {emissions.counted(window.events)} in {duration(length)}, against "
                f"at most {window.busiest_before:,.0f} in any equal time before."
            )
            elapsed = np.interp(step * window.end, series.age, series.stream.elapsed)
            verdicts[row] = Verdict("critical", reason, (series.onset_t or 0) + float(elapsed))
    return verdicts


def _find(
    emissions: Emissions,
    counts: Floats,
    noise: Floats,
    background: Floats,
    harmless: Floats,
    least: float,
) -> dict[int, _Window]:
    """By series, the most significant window. Tables are running totals, (series, STEPS + 1).

    `harmless` has a row for each way in which a sound structure may emit.
    `least` is the factor that the user has set for a gradual rise. A runaway is never less.
    """
    thresholds = emissions.thresholds
    if thresholds.runaway_ratio is None:
        return {}
    ratio = max(thresholds.runaway_ratio, least)
    found: dict[int, _Window] = {}
    best = np.full(len(counts), thresholds.significance)
    for width in _WIDTHS:
        sums = counts[:, width:] - counts[:, :-width]  # by the step at which a window starts
        starts = np.arange(width, STEPS - width + 1)
        events, busiest = sums[:, starts], np.maximum.accumulate(sums, axis=1)[:, starts - width]
        possible = (events >= ratio * busiest) & (events >= thresholds.min_events)
        if not possible.any():
            continue
        # An onset is no growth: the series must have emitted well before the window.
        early = starts - width // 2
        possible &= excess_z(counts[:, early], noise[:, early]) >= Z_STRONG
        possible &= events >= background[:, starts + width] - background[:, starts]
        for row, at in np.argwhere(possible).tolist():
            start = int(starts[at])
            window = _Window(start, start + width, events[row, at], busiest[row, at])
            if (z := _z(counts[row], window, _harmless_rise(harmless, window, ratio))) >= best[row]:
                best[row], found[row] = z, window
    return found


def _harmless_rise(harmless: Floats, window: _Window, ratio: float) -> float:
    """Half the critical factor, on a log scale, or what a sound structure shows in this window.

    The second is steep in the first windows, and steeper still under creep.
    """
    cuts = [2 * window.start - window.end, window.start, window.end]
    before, within = np.diff(harmless[:, cuts]).T
    return max(math.sqrt(ratio), float((within / before.clip(min=TINY)).max()))


def _z(counts: Floats, window: _Window, harmless: float) -> float:
    """The lesser of two z-scores: the window against a harmless rise, and its quieter half against
    no rise, which one burst cannot pass."""
    steps, one = np.arange(STEPS + 1.0), np.ones(1)
    quarters = np.diff(np.interp(np.linspace(window.start, window.end, 5), steps, counts))
    before = window.busiest_before * one
    whole = rate_change_z(window.events * one, before, harmless * one, one)
    quieter = rate_change_z(np.sort(quarters)[:2].sum() * one, before, one / 2, one)
    bursts = dispersion(counts[: window.start + 1], steps[: window.start + 1])
    return float(np.minimum(whole, quieter)[0] / math.sqrt(bursts))


UNDER_LOAD = Rule("runaway", "load", under_load)
IN_TIME = Rule("runaway", "time", in_time)
