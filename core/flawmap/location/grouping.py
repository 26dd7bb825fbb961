"""The sweep through hits in order of time that gives each to an event, or says why not."""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined, kernel
from flawmap.location.compiling import borrowing
from flawmap.location.fit import (
    COARSEST,
    LEAD,
    LEVELS,
    STRAY_RATE,
    WINDOW,
    Source,
    Window,
    has,
    weigh,
)
from flawmap.location.search import LEADERS, Grid, Search, best_source
from flawmap.location.surface import Surface, distance_to, separation

# Columns of the hits that wait, and of the events found.
T, SENSOR, AMPLITUDE, ENERGY, RISE, DURATION, LOAD, NUMBER, RIVAL, FATE = range(10)
EVENT_COLUMNS = 11  # t, x, y, amplitude, energy, load, hits, residual, error, mark, score
# A hit's fate.
OPEN, USED, LATE, ECHO, ALONE, TOO_FEW, MISFIT = range(7)
# What is counted for each sensor.
HITS, EXPECTED, FITTED, QUIET = range(4)

DEAD_AFTER = 20  # events that a sensor should have heard, with no hit from it
CROSSING = 1.2  # spans between an event's first and last hits, with room for noise
_MEMORY = 200  # events over which the timing noise is learnt
_RECENT = 50  # crossings over which the rate of hits is taken
_ECHO_DECIBELS = 10.0  # weaker than the event that still rings
_RINGING = 0.03  # s, when hits have no duration
_REFLECTIONS = 4.0  # spans within which a weaker event in the same place is the same wave


class Rules(NamedTuple):
    speed: float  # lengths a second
    lockout: float  # s that an event rings; NaN to take it from the hits
    min_hits: int = 3


class Memory(NamedTuple):
    """All that one event passes on to the next."""

    levels: Floats  # how many recent events had each level of timing noise
    ringing: Floats  # the last strong event: t, the end of its ringing, amplitude, x, y
    traffic: Floats  # the last hit's time, and the recent hits a sensor and crossing
    sensors: Ints  # (sensors, 4): HITS, EXPECTED, FITTED, QUIET
    fates: Ints  # hits by fate


def new_memory(sensors: int) -> Memory:
    counts, fates = np.zeros((sensors, 4), np.int64), np.zeros(MISFIT + 1, np.int64)
    return Memory(np.zeros(LEVELS), np.full(5, -np.inf), np.array([-np.inf, 0]), counts, fates)


@kernel
def sweep(
    surface: Surface,
    grid: Grid,
    search: Search,
    rules: Rules,
    memory: Memory,
    hits: Floats,
    horizon: float,
    events: Floats,
) -> tuple[int, int]:
    """Settles the hits that none after `horizon` can bear on. Gives their count and the events'."""
    crossing = CROSSING * surface.span / rules.speed
    rows = np.empty(WINDOW, np.int64)
    window = _new_window(memory)
    first = found = 0
    while first < len(hits) and hits[first, T] + 2 * crossing < horizon:
        waited, memory.traffic[0] = hits[first, T] - memory.traffic[0], hits[first, T]
        memory.traffic[1] *= math.exp(-abs(waited) * rules.speed / (_RECENT * surface.span))
        if hits[first, FATE] == OPEN:
            # The busier the test, the likelier that a hit is another event's.
            crowding = max(memory.traffic[1] / STRAY_RATE, 1.0)
            size, leaders = _gather(window, rows, hits, first, crossing, rules.speed, crowding)
            if leaders < LEADERS:
                hits[first, FATE] = _unused(memory, rules, hits[first], ALONE)
            else:
                total = memory.levels.sum() + 1
                for level in range(LEVELS):
                    search.log_prior[level] = math.log((memory.levels[level] + 1 / LEVELS) / total)
                source = best_source(surface, grid, window, search, size, leaders)
                if source.score > 0:
                    event, chosen = events[found], rows[:size]
                    _describe(surface, rules, source, hits, chosen, event)
                    if _take(surface, rules, memory, window, search, source, hits, chosen, event):
                        found += 1
                    if _listening(memory) != len(window.listening):
                        window = _new_window(memory)
                    continue  # the first hit may be another event's
                hits[first, FATE] = _unused(memory, rules, hits[first], MISFIT)
        sensor = int(hits[first, SENSOR])
        was_dead = memory.sensors[sensor, QUIET] >= DEAD_AFTER
        memory.fates[int(hits[first, FATE])] += 1
        memory.traffic[1] += 1 / (_RECENT * len(memory.sensors))
        memory.sensors[sensor, HITS] += 1
        memory.sensors[sensor, QUIET] = 0
        if was_dead:
            window = _new_window(memory)
        first += 1
    return first, found


@borrowing
def _listening(memory: Memory) -> int:
    count = 0
    for sensor in range(len(memory.sensors)):
        count += memory.sensors[sensor, QUIET] < DEAD_AFTER
    return count


@kernel
def _new_window(memory: Memory) -> Window:
    sensors = len(memory.sensors)
    whole, real = np.empty((2, WINDOW), np.int64), np.empty((4, WINDOW))
    listening, count = np.empty(sensors, np.int64), 0
    for sensor in range(sensors):
        if memory.sensors[sensor, QUIET] < DEAD_AFTER:
            listening[count] = sensor
            count += 1
    return Window(
        whole[0],
        real[0],
        real[1],
        real[2],
        whole[1],
        np.empty((WINDOW, 3)),
        np.empty((WINDOW, 3)),
        listening[:count],
        np.empty((sensors, 3)),
        np.empty(sensors, np.int64),
        real[3],
    )


@borrowing
def _gather(
    window: Window,
    rows: Ints,
    hits: Floats,
    first: int,
    crossing: float,
    speed: float,
    crowding: float,
) -> tuple[int, int]:
    """The open hits up to a crossing after the last leader, and how many sensors lead."""
    start = hits[first, T]
    end, size, leaders = start + crossing, 0, 0
    for row in range(first, len(hits)):
        if hits[row, T] > end or size == WINDOW:
            break
        if hits[row, FATE] != OPEN:
            continue
        rows[size], window.sensor[size] = row, int(hits[row, SENSOR])
        window.rise[size] = hits[row, RISE] * speed
        window.arrival[size] = (hits[row, T] - start) * speed + window.rise[size]
        window.rival[size], window.twin[size] = crowding * hits[row, RIVAL], -1
        for earlier in range(size):
            if window.sensor[earlier] == window.sensor[size]:
                window.twin[size] = earlier
        if window.twin[size] < 0 and leaders < LEADERS:
            leaders += 1
            if leaders == LEADERS:
                end = hits[row, T] + crossing
        size += 1
    return size, leaders


@inlined
def _is_drowned(memory: Memory, rules: Rules, t: float, amplitude: float) -> bool:
    """Whether a stronger event still rings. Without amplitudes, only a given lock-out says so."""
    if t > memory.ringing[1]:
        return False
    if math.isnan(amplitude):
        return not math.isnan(rules.lockout)
    return bool(amplitude <= memory.ringing[2] - _ECHO_DECIBELS)


@borrowing
def _unused(memory: Memory, rules: Rules, hit: Floats, otherwise: int) -> int:
    if hit[RIVAL] > 1:
        return LATE
    return ECHO if _is_drowned(memory, rules, hit[T], hit[AMPLITUDE]) else otherwise


@borrowing
def _describe(
    surface: Surface, rules: Rules, source: Source, hits: Floats, rows: Ints, event: Floats
) -> None:
    amplitude = energy = load = math.nan
    first = second = third = math.inf
    for i, row in enumerate(rows):
        if has(source.on_time, i):
            amplitude = np.fmax(amplitude, hits[row, AMPLITUDE])
            energy = np.fmax(energy, hits[row, ENERGY])
            load = hits[row, LOAD] if math.isnan(load) else load
            number = hits[row, NUMBER]
            third = min(third, max(second, number))
            second, first = min(second, max(first, number)), min(first, number)
    event[0] = hits[rows[0], T] + source.origin / rules.speed
    event[1] = source.x % surface.circumference if surface.circumference else source.x
    event[2], event[3], event[4], event[5] = source.y, amplitude, energy, load
    event[6], event[7], event[8] = source.hits, source.residual, math.sqrt(source.variance)
    event[9], event[10] = third, source.score


@borrowing
def _take(
    surface: Surface,
    rules: Rules,
    memory: Memory,
    window: Window,
    search: Search,
    source: Source,
    hits: Floats,
    rows: Ints,
    event: Floats,
) -> bool:
    """Gives a source its hits, and learns from it. False if it is not to be given."""
    t, amplitude, ringing = event[0], event[3], memory.ringing
    drowned = _is_drowned(memory, rules, t, amplitude)
    echo = drowned and _is_echo(surface, rules, ringing, source, t)
    fate = ECHO if echo else USED if source.hits >= rules.min_hits else TOO_FEW
    noise = COARSEST * surface.span / 2 ** np.argmax(search.posterior)
    weigh(surface, window, len(rows), source.x, source.y, source.origin, noise)
    longest, farthest = math.nan, 0.0
    for i, row in enumerate(rows):
        if has(source.on_time, i):
            hits[row, FATE] = fate
            longest = np.fmax(longest, hits[row, DURATION])
            farthest = max(farthest, window.path[i, 0])
        elif has(source.late, i) and not echo:
            if window.arrival[i] - window.rise[i] < source.origin + window.path[i, 0]:
                hits[row, FATE] = LATE  # the wave came during this hit, which so is no other's
            else:
                hits[row, RIVAL] *= 1 + window.odds[i, 1]
    if echo:
        return False
    if not drowned:
        # Signals dip under the threshold and rise over it again for about as long as they lasted.
        lasts = _RINGING if math.isnan(longest) else 2 * longest
        ringing[0], ringing[1] = t, t + (lasts if math.isnan(rules.lockout) else rules.lockout)
        ringing[2], ringing[3], ringing[4] = amplitude, source.x, source.y
    if source.hits > 3:
        for level in range(LEVELS):
            memory.levels[level] += search.posterior[level] - memory.levels[level] / _MEMORY
    _count(surface, memory, window, source, len(rows), farthest)
    return fate == USED


@inlined
def _is_echo(surface: Surface, rules: Rules, ringing: Floats, source: Source, t: float) -> bool:
    """Ringing sets sensors off at random, and some three or four of those hits always fit."""
    if source.hits < 5 or not math.isnan(rules.lockout):
        return True
    soon = (t - ringing[0]) * rules.speed < _REFLECTIONS * surface.span
    apart = separation(surface, source.x, source.y, ringing[3], ringing[4])
    return bool(soon and apart < surface.spacing / 4)


@inlined
def _count(
    surface: Surface, memory: Memory, window: Window, source: Source, size: int, farthest: float
) -> None:
    """A sensor is expected to hear what a farther one does."""
    counts = memory.sensors
    for sensor in range(len(counts)):
        if distance_to(surface, sensor, source.x, source.y) < farthest:
            counts[sensor, EXPECTED] += 1
            counts[sensor, QUIET] += 1
    for i in range(size):
        distance, began = window.path[i, 0], window.arrival[i] - window.rise[i] - source.origin
        only_peak_late = has(source.late, i) and (1 - LEAD) * distance < began < distance
        if (has(source.on_time, i) or only_peak_late) and distance < farthest:
            counts[window.sensor[i], FITTED] += 1
