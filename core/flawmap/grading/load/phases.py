"""Names the stretches of a trace: rises, holds, falls, reloads, and those that tell nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from flawmap.grading.load.points import COUNT, LEAST, MEAN, MOST, T
from flawmap.grading.load.trace import RESOLUTION, ROUGH, Trace
from flawmap.results.reclustering import PhaseKind
from flawmap.settings.grading import GradeRules
from flawmap.tracking.thresholds import MIN_SAMPLE, MIN_SHARE, Z_STRONG

# Loads are shares of the heaviest one.
# A good gauge reads one load within this band. A step is twice as large.
BAND = 2 * Z_STRONG * RESOLUTION
STILL = GradeRules.silent_ratio  # like a zone, the load has stopped at this share of its pace
UNLOADING = 2 * ROUGH  # a fall that leaves room to show a Felicity ratio. It ends a hold
SERVICE_PACE = UNLOADING / 3600  # per second; a daily swing is slower than this, and a test faster
# So many reloads without a new peak, of two turns each, are cycles and not a test.
REPEATS = MIN_SAMPLE // 2
_FINEST_NOISE = 2.0**-16  # a converter shows nothing finer: less is a calculation's rounding


@dataclass
class Span:
    kind: PhaseKind
    start: float  # s
    end: float
    start_load: float
    end_load: float
    peak: float  # the heaviest load before it
    blur: float = 0.0  # s; how long the load would take to leave a hold's band
    rough: bool = False  # for cycles: whether they are too fast for the readings
    repeated: bool = False  # for cycles: whether they were counted, one by one


def find_phases(trace: Trace, shortest: float, timed: bool) -> list[Span]:
    """Spans that cover the trace. A hold lasts at least `shortest`."""
    spans = list(_name(trace, _outline(trace, shortest), timed))
    _mark_glimpses(spans)
    spans = _fold_repeats(spans)
    _mark_clipped(spans, trace)
    joined = spans[:1]
    for span in spans[1:]:
        last = joined[-1]
        if span.kind == last.kind and span.kind != "hold" and span.repeated == last.repeated:
            last.end, last.end_load = span.end, span.end_load
        else:
            joined.append(span)
    return joined


def _outline(trace: Trace, shortest: float) -> Iterator[tuple[str, int, int, float]]:
    """Each stretch's shape, its first and last corner, and the pace at which a flat was reached."""
    t, load = trace.t.tolist(), trace.load.tolist()
    band = max(BAND, 2 * trace.noise)
    first = 0
    for rough, pieces in groupby(trace.rough.tolist()):
        last = first + len(list(pieces))
        if rough:
            yield "rough", first, last, 0.0
        else:
            done = first
            for start, end, pace in _flats(t, load, first, last, band, shortest):
                yield from _legs(load, done, start, band)
                yield "flat", start, end, pace
                done = end
            yield from _legs(load, done, last, band)
        first = last


def _flats(
    t: list[float], load: list[float], first: int, last: int, band: float, shortest: float
) -> Iterator[tuple[int, int, float]]:
    """Where the load stops. The top of a slow swing is no flat, since it does not stop there."""
    start = first
    while start + 1 <= last and abs(load[start + 1] - load[first]) <= band:
        start += 1
    if t[start] - t[first] >= shortest or start == last:
        yield first, start, 0.0
    while start < last:
        level, came = load[start], start
        while came > first and abs(load[came] - level) < 2 * band:
            came -= 1
        beyond = abs(load[came] - level) - 2 * band
        end, pace = start, 0.0
        if beyond >= 0:
            passed = t[came] + (t[came + 1] - t[came]) * beyond / abs(load[came + 1] - load[came])
            pace = 2 * band / max(t[start] - passed, 1e-9)
            for at in range(start + 1, last + 1):
                droop = min(max(band, STILL * pace * (t[at] - t[start])), UNLOADING)
                if not -droop <= load[at] - level <= band:
                    break
                if abs(load[at] - load[at - 1]) <= 2 * STILL * pace * (t[at] - t[at - 1]):
                    end = at if t[at] > t[at - 1] or end > start else end
                elif end == start:
                    break
        moved = max(abs(load[end] - level), RESOLUTION)
        if t[end] - t[start] >= shortest and moved <= STILL * pace * (t[end] - t[start]):
            yield start, end, pace
            start = end
        start += 1


def _legs(
    load: list[float], first: int, last: int, band: float
) -> Iterator[tuple[str, int, int, float]]:
    """From turning point to turning point. A turn by less than two bands is not one."""
    turn = extreme = first
    way = 0.0
    for at in range(first + 1, last + 1):
        change = load[at] - load[extreme]
        if way * change > 0:
            extreme = at
        elif abs(change) > 2 * band:
            if way:
                yield "up" if way > 0 else "down", turn, extreme, 0.0
                turn = extreme
            way, extreme = change, at
    if last > first:
        yield "up" if (way or load[last] - load[first]) > 0 else "down", turn, last, 0.0


def _name(
    trace: Trace, outline: Iterator[tuple[str, int, int, float]], timed: bool
) -> Iterator[Span]:
    t, load, peaks = trace.t.tolist(), trace.load.tolist(), trace.peak.tolist()
    kind: PhaseKind = "rest"
    trough = top = load[0]  # of the present climb
    for shape, first, last, pace in outline:
        start, end, low, high, peak = t[first], t[last], load[first], load[last], peaks[first]
        slow = timed and abs(high - low) < SERVICE_PACE * (end - start)
        if shape == "rough":
            kind = "cycles"
            trough = top = high
        elif shape == "flat" and kind != "cycles":
            kind = "hold" if pace and low > (1 - UNLOADING) * top and top > trough else "rest"
        elif shape == "down":
            kind = "cycles" if slow and high > peak / 2 else "fall"
            if kind == "cycles" or high <= (1 - UNLOADING) * top:
                trough = top = high
        elif shape == "up":
            fresh, top = high > peak + BAND, max(top, high)
            # However slowly, filling a tank is a test.
            if slow and not (fresh and trough <= high / 2):
                kind = "cycles"
            else:
                kind = "rise" if fresh or low > peak - BAND else "reload"
                if fresh and low < peak - BAND:
                    climbed = np.maximum.accumulate(trace.load[first : last + 1])
                    passed = float(np.interp(peak, climbed, trace.t[first : last + 1]))
                    yield Span("reload", start, passed, low, peak, peak)
                    start, low = passed, peak
        yield Span(
            kind, start, end, low, high, peak, BAND / pace if pace else 0.0, shape == "rough"
        )


def _mark_glimpses(spans: list[Span]) -> None:
    """A few swings that the readings resolve, amid many that they do not, are cycles too."""
    for still, group in groupby(spans, lambda span: span.kind in ("hold", "rest")):
        run = list(group)
        blurred = sum(_length(span) for span in run if span.rough)
        for span in run * (not still):
            gained = span.end_load - span.peak if span.kind == "rise" else 0
            if blurred > _length(span) and gained < UNLOADING:
                span.kind = "cycles"


def _fold_repeats(spans: list[Span]) -> list[Span]:
    """Many reloads without a new peak become one span of cycles."""
    folded: list[Span] = []
    for rises, group in groupby(spans, lambda span: span.kind == "rise"):
        run = list(group)
        turns = [
            i for i, pair in enumerate(pairwise(run)) if pair[0].kind != "fall" == pair[1].kind
        ]
        if rises or len(turns) < REPEATS:
            folded += run
            continue
        begin = next(i for i, span in enumerate(run) if span.kind not in ("hold", "rest"))
        period = (run[turns[-1]].end - run[begin].start) / len(turns)
        # The cycles are over once the load has stood for longer than they took.
        stop = len(run) - (run[-1].kind in ("hold", "rest") and _length(run[-1]) > 2 * period)
        first, last = run[begin], run[stop - 1]
        ends = first.start, last.end, first.start_load, last.end_load
        folded += [*run[:begin], Span("cycles", *ends, first.peak, repeated=True), *run[stop:]]
    return folded


def _length(span: Span) -> float:
    return span.end - span.start


def _mark_clipped(spans: list[Span], trace: Trace) -> None:
    """A gauge at its limit looks like a hold at the top, but has lost the noise it had below."""
    readings, holds = trace.readings, [span for span in spans if span.kind == "hold"]
    t, ranges = readings[T], []
    for span in holds:
        margin = min(span.blur, MIN_SHARE * _length(span))
        inside = slice(*np.searchsorted(t, [span.start + margin, span.end - margin]))
        enough = readings[COUNT, inside].sum() >= MIN_SAMPLE
        width = readings[MOST, inside].max() - readings[LEAST, inside].min() if enough else np.inf
        ranges.append(width / abs(trace.scale))
    if min(ranges, default=np.inf) > RESOLUTION:
        return
    noise = _noise_below(trace)
    still = [span for span, width in zip(holds, ranges, strict=True) if width <= noise]
    # If a lower hold is as still, that is how this gauge shows holds.
    if all(span.start_load > 1 - BAND for span in still):
        for span in still:
            span.kind = "clipped"


def _noise_below(trace: Trace) -> float:
    """The noise of the readings under the top, or -1 if it is no more than their rounding."""
    readings = trace.readings
    t, load = readings[T], readings[MEAN] / trace.scale
    share = (t[1:-1] - t[:-2]) / np.maximum(t[2:] - t[:-2], 1e-300)
    offsets = load[1:-1] - load[:-2] - share * (load[2:] - load[:-2])
    offsets = np.diff(offsets * np.sqrt(readings[COUNT, 1:-1]))[load[1:-2] < 1 - BAND]
    values = np.unique(readings[[LEAST, MOST]])
    if len(offsets) < MIN_SAMPLE or len(values) < 2:
        return -1.0
    noise = float(np.median(np.abs(offsets))) / 1.5  # so for white noise of σ = 1
    rounding = max(float(np.diff(values).min()) / abs(trace.scale), _FINEST_NOISE)
    return noise if noise > rounding else -1.0
