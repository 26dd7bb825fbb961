"""The load as a few straight pieces, from readings that may be noisy, spiked or inverted."""

from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.grading.load.points import COUNT, LEAST, MEAN, MOST, SQUARES, T, pooled
from flawmap.grading.load.segmentation import fit_lines
from flawmap.settings.grading import GradeRules
from flawmap.tracking.thresholds import MIN_SAMPLE

# Loads here are shares of the heaviest one.
RESOLUTION = 0.0025  # the accuracy of a good gauge: smaller wiggles are not followed
# Readings that scatter by more could not tell the default critical Felicity ratio from 1.
ROUGH = 1 - (GradeRules.felicity_ratio or 0)
BEND = GradeRules.significance**2  # χ² that a corner must explain
MOST_POINTS = 2048  # that a reclustering fits lines to, which bounds its cost


@dataclass(frozen=True)
class Trace:
    """V corners. Loads are shares of the heaviest, so they are positive on any gauge."""

    t: Floats  # (V,)
    load: Floats  # (V,)
    peak: Floats  # (V,): the heaviest load so far
    rough: Bools  # (V - 1,): pieces in which the load swings faster than its readings can show
    scale: float  # the reading that a load of 1 stands for
    noise: float  # the usual error of a point
    readings: Floats  # the points as they came, less spikes
    points: Floats  # those that the pieces were fitted to, in shares


def draw_trace(points: Floats, grain: float) -> Trace:
    """`points` are in time order. Detail finer than `grain` seconds is averaged out."""
    readings = points.compress(unspiked(points[MEAN]), axis=1)
    least, most = readings[LEAST].min(), readings[MOST].max()
    # Fully reversed cycles reach as far either way, and count as positive.
    scale = float(least if -least > 1.5 * most else most) or 1.0
    points = pooled(readings, _grains(readings[T], grain))
    points[[MEAN, SQUARES, LEAST, MOST]] /= scale
    points[SQUARES] /= scale
    if scale < 0:
        points[[LEAST, MOST]] = points[[MOST, LEAST]]

    t, load = points[T] - points[T, 0], points[MEAN]
    # A few readings far apart may be the corners of a schedule, and have no noise to judge.
    corners = len(t) <= MIN_SAMPLE and t[-1] > len(t) * grain
    noise = np.zeros(len(t)) if corners or len(t) < 3 else _noise(load)
    starts, ends = np.empty(len(t), dtype=np.int64), np.empty((len(t), 2))
    count = fit_lines(t / (t[-1] or 1.0), load, 1 / (noise**2 + RESOLUTION**2), BEND, starts, ends)
    starts, sizes = starts[:count], np.diff(starts[:count], append=len(t))
    times, loads = points[T, np.column_stack([starts, starts + sizes - 1])], ends[:count]

    misfit = (load - np.interp(points[T], times.ravel(), loads.ravel())) ** 2
    scatter = np.add.reduceat(misfit + points[SQUARES] / points[COUNT], starts) / sizes
    rough = scatter > ROUGH**2
    # A line through a curve overshoots it, which would pass for a new peak.
    highest = np.maximum.reduceat(points[MOST], starts)[:, None]
    loads = loads.clip(np.minimum.reduceat(points[LEAST], starts)[:, None], highest)
    tops = np.where(rough[:, None], highest, loads)
    times[0, 0], times[-1, 1] = readings[T, [0, -1]]
    # A line's two ends are corners, and so a piece joins each line to the next.
    pieces = np.column_stack([rough, rough & np.append(rough[1:], False)]).ravel()[:-1]
    peak = np.maximum.accumulate(tops.ravel())
    usual = float(np.sort(noise)[len(noise) // 2])
    return Trace(times.ravel(), loads.ravel(), peak, pieces, scale, usual, readings, points)


def _grains(t: Floats, grain: float) -> Ints:
    """Where each run of points begins that can be pooled. A brief test keeps its detail."""
    width = min(grain, (t[-1] - t[0]) / (MOST_POINTS // 8)) or 1.0
    bins = np.floor((t - t[0]) / width)
    starts = np.flatnonzero(np.append(True, bins[1:] != bins[:-1]))
    if len(starts) <= MOST_POINTS:
        return starts
    recent = MOST_POINTS // 2
    return np.append(starts[: -recent : len(starts) // recent], starts[-recent:])


def _noise(load: Floats) -> Floats:
    """Each point's standard error. A ramp, a flat or a corner adds nothing to it."""
    steps = np.diff(load)
    jitter = np.minimum(np.minimum(abs(steps[1:]), abs(steps[:-1])), abs(np.diff(steps)) / 2)
    totals, at = np.append(0, jitter.cumsum()), np.arange(len(load))
    low, high = (at - MIN_SAMPLE).clip(min=0), (at + MIN_SAMPLE).clip(max=len(jitter))
    noise: Floats = 2 * (totals[high] - totals[low]) / (high - low)  # jitter is half of σ
    return noise


def unspiked(load: Floats) -> Bools:
    """All but the readings that leave their neighbours and come straight back, alone or in twos."""
    kept = np.ones(len(load), dtype=bool)
    if len(load) <= 2 * MIN_SAMPLE:  # so few may be the corners of a schedule
        return kept
    steps = np.abs(np.diff(load))
    usual, heavy = np.partition(load, tenths := [len(load) // 10, -len(load) // 10])[tenths]
    jumps = np.flatnonzero(steps > ROUGH * max(abs(usual), abs(heavy)))
    if not len(jumps):
        return kept
    # A spike outweighs the movement around it, other spikes aside, which is not so in cycles.
    for width in (1, 2):
        out = jumps[jumps + width < len(steps)]
        height = np.minimum(steps[out], steps[out + width])
        sides = np.r_[-MIN_SAMPLE // 2 : 0, width + 1 : width + 1 + MIN_SAMPLE // 2]
        around = np.sort(steps.take(out[:, None] + sides, mode="clip"))[:, : -MIN_SAMPLE // 4]
        returns = abs(load[out + width + 1] - load[out]) < height / 2
        spikes = out[returns & (around.sum(axis=1) < height)]
        kept[spikes + 1] = kept[spikes + width] = False
    # At either end a spike cannot be seen to come back, so a jump waits for the next reading.
    kept[0] &= jumps[0] > 0 or steps[0] < steps[1 : MIN_SAMPLE // 2].sum()
    kept[-1] &= jumps[-1] < len(steps) - 1 or steps[-1] < steps[-MIN_SAMPLE // 2 : -1].sum()
    return kept
