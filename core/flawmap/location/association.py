"""Event association: one pass through the hits that gives each to an event, or says why not.

The earliest pending hit opens a window of the hits that could share a source with it. The likeliest
source takes the hits that it explains, and the rest stay pending, so events may overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.jit import kernel, subroutine
from flawmap.location.fit import (
    COARSEST,
    LEAD,
    LEVELS,
    UNRELATED_RATE,
    Source,
    has,
    noise_at,
    weigh,
)
from flawmap.location.search import Grid, Workspace, best_source
from flawmap.location.surface import LINE_HITS, Surface, distance_to, separation
from flawmap.location.tables import (
    ALONE,
    BEYOND,
    CROWDED,
    ECHO,
    LATE,
    MISFIT,
    OUTCOMES,
    PENDING,
    RECENT,
    SENSOR,
    TOO_FEW,
    USED,
    Record,
    Records,
)

CROSSING = 1.2  # spans between an event's first and last hits, with room for noise
_NOISE_MEMORY = 200  # events over which the timing noise is learnt
_RATE_MEMORY = 50  # crossings over which the rate of hits is taken
_ECHO_DECIBELS = 10.0  # weaker than the event that still rings
_RINGING_SECONDS = 0.03  # when hits have no duration
_REFLECTION_SPANS = 4.0  # within which a weaker event in the same place is the same wave
_LINE_PRECISION = 0.01  # of the spacing, since two hits cannot show their own timing noise

# A token bucket bounds the work. A search costs one token for each hit in its window.
_TOKENS_PER_HIT, _MOST_TOKENS = 6.0, 2000.0


class Rules(NamedTuple):
    speed: float  # lengths a second
    by_peak: bool  # whether an arrival is a hit's peak, or its threshold crossing
    lockout: float  # s that an event rings; NaN to take it from the hits
    min_hits: int


class State(NamedTuple):
    """All that one event passes on to the next."""

    levels: Floats  # how many recent events had each level of timing noise
    recent: Records  # one `RECENT`
    sensors: Records  # a `SENSOR` for each
    outcomes: Ints  # how many hits had each


def new_state(surface: Surface) -> State:
    recent = np.zeros(1, RECENT)
    recent["t"] = recent["ringing_until"] = -math.inf
    recent["budget"] = _MOST_TOKENS
    sensors = np.zeros(len(surface.sensors), SENSOR)
    return State(np.zeros(LEVELS), recent, sensors, np.zeros(OUTCOMES, np.int64))


def level_prior(surface: Surface) -> Floats:
    """Pseudo-counts of events at each level of timing noise, before any event has shown it."""
    counts = np.full(LEVELS, 1 / LEVELS)
    if surface.least_hits == LINE_HITS:
        noises = COARSEST * surface.span * 0.5 ** np.arange(LEVELS)
        counts[np.abs(np.log(noises / (_LINE_PRECISION * surface.spacing))).argmin()] += 4
    return counts


@kernel
def associate(
    surface: Surface,
    grid: Grid,
    rules: Rules,
    state: State,
    prior: Floats,
    work: Workspace,
    candidates: Records,
    hits: Records,
    horizon: float,
    events: Records,
) -> tuple[int, int]:
    """Settles the hits that none after `horizon` can bear on. Gives their count and the events'."""
    crossing = CROSSING * surface.span / rules.speed
    recent = state.recent[0]
    first = found = 0
    while first < len(hits) and hits[first].t + 2 * crossing < horizon:
        hit = hits[first]
        waited, recent.t = abs(hit.t - recent.t), hit.t
        recent.hit_rate *= math.exp(-waited * rules.speed / (_RATE_MEMORY * surface.span))
        if waited > crossing:  # a burst of noise must not cost the event that follows it
            recent.budget = max(recent.budget, 1.0)

        if hit.outcome == PENDING:
            # The busier the test, the likelier that a hit is another event's.
            crowding = max(recent.hit_rate / UNRELATED_RATE, 1.0)
            size = _gather(candidates, hits, first, rules, crossing, crowding, surface.least_hits)
            outcome = ALONE if size == 0 else CROWDED
            if size > 0 and recent.budget > 0:
                recent.budget -= size
                window = candidates[:size]
                _set_log_prior(work.log_prior, state.levels, prior)
                source = best_source(surface, grid, state.sensors, window, work)
                if source.score > 0:
                    event = events[found]
                    _describe(surface, rules, source, window, hits, event)
                    found += _accept(surface, rules, state, work, source, window, hits, event)
                    continue  # the first hit may be another event's
                outcome = MISFIT
            if hit.other_odds > 1:
                outcome = LATE
            elif _is_masked(recent, rules, hit.t, hit.amplitude):
                outcome = ECHO
            hit.outcome = outcome

        state.outcomes[hit.outcome] += 1
        state.sensors[hit.sensor].hits += 1
        state.sensors[hit.sensor].missed = 0
        recent.hit_rate += 1 / (_RATE_MEMORY * len(state.sensors))
        recent.budget = min(recent.budget + _TOKENS_PER_HIT, _MOST_TOKENS)
        first += 1
    return first, found


@subroutine
def _gather(
    candidates: Records,
    hits: Records,
    first: int,
    rules: Rules,
    crossing: float,
    crowding: float,
    least_hits: int,
) -> int:
    """Fills the window, and gives its size, or 0 if too few sensors have a hit in it.

    It takes the pending hits until a crossing time after the `least_hits`-th sensor's first hit.
    """
    start = hits[first].t
    end, size, sensors = start + crossing, 0, 0
    for row in range(first, len(hits)):
        hit = hits[row]
        if hit.t > end or size == len(candidates):
            break
        if hit.outcome != PENDING:
            continue
        candidate = candidates[size]
        candidate.row, candidate.sensor = row, hit.sensor
        candidate.rise = hit.rise_time * rules.speed if rules.by_peak else 0.0
        candidate.arrival = (hit.t - start) * rules.speed + candidate.rise
        candidate.other_odds = crowding * hit.other_odds
        candidate.previous = -1
        for earlier in range(size):
            if candidates[earlier].sensor == hit.sensor:
                candidate.previous = earlier
        size += 1
        if candidate.previous < 0:
            sensors += 1
            if sensors == least_hits:
                end = hit.t + crossing
    return size if sensors >= least_hits else 0


@subroutine
def _set_log_prior(log_prior: Floats, counts: Floats, pseudo_counts: Floats) -> None:
    total = 0.0
    for level in range(LEVELS):
        total += counts[level] + pseudo_counts[level]
    for level in range(LEVELS):
        log_prior[level] = math.log((counts[level] + pseudo_counts[level]) / total)


@subroutine
def _greater(known: float, value: float) -> float:
    """NaN counts as the least."""
    return value if math.isnan(known) or value > known else known


@subroutine
def _describe(
    surface: Surface, rules: Rules, source: Source, window: Records, hits: Records, event: Record
) -> None:
    event.t = hits[window[0].row].t + source.origin / rules.speed
    event.x = source.x % surface.circumference if surface.circumference else source.x
    event.y = source.y
    event.hits, event.score = source.hits, source.score
    event.residual, event.error = source.residual, math.sqrt(source.variance)
    event.amplitude = event.energy = event.load = math.nan
    first = second = third = math.inf  # the lowest numbers among its hits
    for i in range(len(window)):
        if has(source.on_time, i):
            hit = hits[window[i].row]
            event.amplitude = _greater(event.amplitude, hit.amplitude)
            event.energy = _greater(event.energy, hit.energy)
            if math.isnan(event.load):
                event.load = hit.load
            number = float(hit.number)
            third = min(third, max(second, number))
            second = min(second, max(first, number))
            first = min(first, number)
    event.mark = int(second if surface.least_hits == LINE_HITS else third)


@subroutine
def _accept(
    surface: Surface,
    rules: Rules,
    state: State,
    work: Workspace,
    source: Source,
    window: Records,
    hits: Records,
    event: Record,
) -> bool:
    """Gives a source its hits, and learns from it. False if the event is not to be reported."""
    recent = state.recent[0]
    is_masked = _is_masked(recent, rules, event.t, event.amplitude)
    outcome = USED
    if is_masked and _is_echo(surface, rules, recent, source, event.t):
        outcome = ECHO
    elif source.hits < rules.min_hits:
        outcome = TOO_FEW
    elif surface.least_hits == LINE_HITS and not _is_between(surface, source, window):
        outcome = BEYOND

    likeliest = 0
    for level in range(LEVELS):
        if work.posterior[level] > work.posterior[likeliest]:
            likeliest = level
    noise = noise_at(surface.span, likeliest)
    weigh(surface, window, source.x, source.y, source.origin, noise)
    longest = _claim_hits(source, window, hits, outcome)
    if outcome == ECHO:
        return False

    if not is_masked:
        # Signals dip under the threshold and rise over it again for about as long as they lasted.
        rings = _RINGING_SECONDS if math.isnan(longest) else 2 * longest
        recent.ringing_from = event.t
        recent.ringing_until = event.t + (rings if math.isnan(rules.lockout) else rules.lockout)
        recent.amplitude, recent.x, recent.y = event.amplitude, source.x, source.y
    if source.hits > surface.least_hits:
        for level in range(LEVELS):
            state.levels[level] += work.posterior[level] - state.levels[level] / _NOISE_MEMORY
    _count_for_sensors(surface, state.sensors, source, window)
    return outcome == USED


@subroutine
def _claim_hits(source: Source, window: Records, hits: Records, outcome: int) -> float:
    """Settles the hits that are the source's. Gives the longest duration of those on time."""
    longest = math.nan
    for i in range(len(window)):
        candidate, hit = window[i], hits[window[i].row]
        if has(source.on_time, i):
            hit.outcome = outcome
            longest = _greater(longest, hit.duration)
        elif has(source.late, i) and outcome != ECHO:
            if candidate.arrival - candidate.rise < source.origin + candidate.distance:
                hit.outcome = LATE  # the wave came during this hit, so it is no other source's
            else:
                hit.other_odds *= 1 + candidate.late
    return longest


@subroutine
def _is_masked(recent: Record, rules: Rules, t: float, amplitude: float) -> bool:
    """Whether a stronger event still rings. Without amplitudes, only a given lockout says so."""
    if t > recent.ringing_until:
        return False
    if math.isnan(amplitude):
        return not math.isnan(rules.lockout)
    return bool(amplitude <= recent.amplitude - _ECHO_DECIBELS)


@subroutine
def _is_echo(surface: Surface, rules: Rules, recent: Record, source: Source, t: float) -> bool:
    """Ringing sets sensors off at random, and a few of those hits always fit some source."""
    if source.hits < surface.least_hits + 2 or not math.isnan(rules.lockout):
        return True
    is_soon = (t - recent.ringing_from) * rules.speed < _REFLECTION_SPANS * surface.span
    apart = separation(surface, source.x, source.y, recent.x, recent.y)
    return bool(is_soon and apart < surface.spacing / 4)


@subroutine
def _is_between(surface: Surface, source: Source, window: Records) -> bool:
    """On a line, all sources beyond the outermost sensor that hears them seem to be at it."""
    margin = _LINE_PRECISION * surface.spacing
    has_before = has_after = False
    for i in range(len(window)):
        if has(source.on_time, i):
            offset = surface.sensors[window[i].sensor, 0] - source.x
            has_before |= offset < -margin
            has_after |= offset > margin
    return has_before and has_after


@subroutine
def _count_for_sensors(surface: Surface, sensors: Records, source: Source, window: Records) -> None:
    """A sensor is expected to hear what a farther one does."""
    farthest = 0.0
    for i in range(len(window)):
        if has(source.on_time, i):
            farthest = max(farthest, window[i].distance)
    for i in range(len(sensors)):
        if distance_to(surface, i, source.x, source.y) < farthest:
            sensors[i].expected += 1
            sensors[i].missed += 1
    for i in range(len(window)):
        hit = window[i]
        onset = hit.arrival - hit.rise - source.origin
        only_peak_is_late = has(source.late, i) and (1 - LEAD) * hit.distance < onset < hit.distance
        if (has(source.on_time, i) or only_peak_is_late) and hit.distance < farthest:
            sensors[hit.sensor].fitted += 1
