"""All that is known of a stream's load, from its gauge and its events together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.grading.load.gauge import Gauge
from flawmap.grading.load.phases import BAND, UNLOADING, Span, find_phases
from flawmap.grading.load.points import COUNT, LEAST, MAX_LOAD, MEAN, MOST, T, as_points
from flawmap.grading.load.trace import ROUGH, Trace, draw_trace
from flawmap.results.reclustering import LoadCurve, Phase, PhaseKind
from flawmap.settings.grading import GradeRules
from flawmap.tracking.clocks import arrival_limits
from flawmap.tracking.history import History
from flawmap.tracking.thresholds import MIN_SHARE
from flawmap.tracking.timestamps import FAR, LEAST_STEP, NO_TIME

GRAINS = 12  # points in the time allowed for settling, so a corner's error is a small part of it
CURVE_POINTS = 300  # besides the corners: one for every few pixels of a plot
SHOWN_PHASES = 200  # more could not be told apart on it
_UNTIMED_STEPS = 100  # without times, settling is given this share of the events


@dataclass(frozen=True)
class Loading:
    trace: Trace
    spans: list[Span]
    timed: bool  # or else the trace runs along the numbers of the events
    unit: str | None = None
    left_out: int = 0  # samples on another kind of clock than the rest

    @property
    def end(self) -> float:
        return float(self.trace.t[-1])

    @property
    def is_off(self) -> bool:
        """Whether the structure has been unloaded, or is being unloaded."""
        unloaded = self.trace.load[-1] <= (1 - UNLOADING) * self.trace.peak[-1]
        return bool(unloaded and self.spans[-1].kind in ("fall", "rest"))

    def overlaps(self, start: float, end: float) -> bool:
        """Whether the load is known at some time between these, give or take a little."""
        slack = (self.end - self.trace.t[0]) * BAND
        return bool(start <= self.end + slack and end >= self.trace.t[0] - slack)

    def of_kind(self, *kinds: PhaseKind) -> list[Span]:
        return [span for span in self.spans if span.kind in kinds]

    def times_of(self, *kinds: PhaseKind) -> Floats:
        """(spans, 2): when each of these kinds starts and ends."""
        return np.reshape([(span.start, span.end) for span in self.of_kind(*kinds)], (-1, 2))

    def at(self, t: Floats) -> Floats:
        """As a share of the heaviest load."""
        return np.asarray(np.interp(t, self.trace.t, self.trace.load))

    def reading_at(self, t: float) -> float | None:
        """As the gauge shows it. None where the load is not known."""
        return float(self.at(np.array(t))) * self.trace.scale if self.overlaps(t, t) else None

    def gained(self, t: Floats) -> Floats:
        """The new load that rises have added by these times."""
        return np.asarray(np.interp(t, *self.gains))

    @cached_property
    def gains(self) -> tuple[Floats, Floats]:
        """The corners of `gained`."""
        limits = self.times_of("rise").ravel()
        t = np.sort(np.append(self.trace.t, limits))
        rising = np.searchsorted(limits, t[:-1], "right") % 2
        peak = np.maximum(np.maximum.accumulate(self.at(t)), self._peak_before(t))
        return t, np.append(0, (np.diff(peak) * rising).cumsum())

    def _peak_before(self, t: Floats) -> Floats:
        return self.trace.peak[np.searchsorted(self.trace.t, t, "right") - 1]

    def words(self, share: float) -> str:
        """A load as the gauge shows it, to the three figures that a gauge is good for."""
        reading = float(f"{share * self.trace.scale:.3g}")
        figure = f"{reading:,.0f}" if 1000 <= abs(reading) < 1e9 else f"{reading:g}"
        return f"{figure} {self.unit}" if self.unit else f"load {figure}"

    def curve(self) -> LoadCurve:
        trace, scale = self.trace, self.trace.scale
        t, load = _outline(trace)
        phases = [
            Phase(s.kind, s.start, s.end, s.start_load * scale, s.end_load * scale)
            for s in self.spans[-SHOWN_PHASES:]
        ]
        latest = float(trace.readings[MEAN, -1])
        return LoadCurve(t, load * scale, phases, scale * float(trace.peak[-1]), latest, self.timed)


def read_loading(
    history: History, gauge: Gauge, rules: GradeRules, unit: str | None = None
) -> Loading | None:
    """None if there is no load."""
    samples = gauge.points(history.corrector)
    numbers, t, load = _carried_loads(history)
    believed = _believed(t, history)
    timed = bool(samples.size or np.ptp(t[believed]) > 0 if believed.any() else samples.size)
    left_out = 0
    if timed:
        points = np.hstack([samples, as_points(t[believed], load[believed])])
        points = points[:, np.argsort(points[T], kind="stable")]
        near = np.abs(points[T] - points[T, points.shape[1] // 2]) <= FAR
        if not near.all():
            points, left_out = points[:, near], round(points[COUNT, ~near].sum())
    elif len(load):
        points = as_points(numbers, load)
    else:
        return None
    settle = rules.settle_seconds if timed else history.n / _UNTIMED_STEPS
    trace = draw_trace(points, settle / GRAINS)
    return Loading(trace, find_phases(trace, settle / 2, timed), timed, unit, left_out)


def _carried_loads(history: History) -> Floats:
    """(3, m): the number, time and load of a sample of the older events, and of the latest."""
    if "load" not in history.tail:
        return np.empty((3, 0))
    first = history.n - len(history.tail_cells)
    latest = np.array([np.arange(first, history.n), history.tail["t"], history.tail["load"]])
    loads = np.hstack([history.loads[history.loads[:, 0] < first].T, latest])
    return loads.compress(np.abs(loads[2]) <= MAX_LOAD, axis=1)


def _believed(t: Floats, history: History) -> Bools:
    """Which times can be trusted. A load at a wild time would pass for an earlier peak."""
    believed: Bools = t != NO_TIME
    if not believed.any():
        return believed
    ordered = t[believed]
    if len(t) >= 5 and (t[1:] < t[:-1]).any():
        ordered = np.sort(ordered)
        middle = np.sort(np.lib.stride_tricks.sliding_window_view(t, 5))[:, 2]
        in_step = np.abs(t[2:-2] - middle) <= LEAST_STEP
        if in_step.mean() > 1 - MIN_SHARE:  # or the events come in no order at all
            believed[2:-2] &= in_step
    began, ends = arrival_limits(history.opening, history.closing)
    bulk = int(MIN_SHARE * len(ordered))
    began, ends = min(began, ordered[bulk]), max(ends, ordered[-1 - bulk])
    believed &= (t >= began - (ends - began)) & (t <= ends + (ends - began))
    return believed


def _outline(trace: Trace) -> tuple[Floats, Floats]:
    """Readings at even times and at the corners; both extremes where the load swings."""
    points = trace.points
    t, corners = points[T], trace.t[-CURVE_POINTS:]
    marks = np.append(np.linspace(t[0], t[-1], CURVE_POINTS), corners)
    starts = np.unique(np.searchsorted(t, marks).clip(max=len(t) - 1))
    least, most = (
        np.minimum.reduceat(points[LEAST], starts),
        np.maximum.reduceat(points[MOST], starts),
    )
    load = points[MEAN, starts]
    swings = most - least - np.abs(np.diff(load, append=load[-1])) > 4 * ROUGH
    load = np.where(swings, np.where(np.arange(len(load)) % 2, most, least), load)
    return t[starts], load
