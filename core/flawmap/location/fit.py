"""One source fitted to a window of hits, and the odds that it is real.

A hit is on time, late (the sensor missed the wave's front, or peaked on a reflection), or nothing
to do with the source. Where peaks are timed, a hit must also have begun at a likely moment, so even
one whose peak is late tells true sources from false ones.

Timing noise differs a thousandfold between rigs, so the fit is repeated on a ladder of noise
levels, and each result is scored by Laplace's approximation to its evidence. Times are multiplied
by the wave speed, so everything here is a length.
"""

import math
from typing import NamedTuple

from flawmap.arrays import Floats, Ints
from flawmap.jit import inlined
from flawmap.location.compiling import borrowing
from flawmap.location.surface import Surface, moved, paths

LEVELS = 10
COARSEST = 1 / 8  # the noise at level 0, as a share of the span; each level halves it
WINDOW = 62  # hits at most, so that a set of them is the bits of one integer

# Prior chances. Rates are per crossing of the span, and are set so that three hits make an event
# if at most one nearer sensor stayed silent.
_ON_TIME = 0.8
_LATE = 0.1
_PEAK_ON_TIME, _LATE_PEAK = 0.5, 0.4  # a reflection is often the louder
LEAD = 0.5  # of the path: a plate's extensional mode is up to twice as fast as the one that peaks
_DELAY = 0.5  # the median lateness, in spans
_SILENT = 0.1  # that a sensor hears nothing though a farther one does
STRAY_RATE = 0.05  # on each channel, at the least
_EVENT_RATE = 0.02

_STEPS = 8  # of Gauss-Newton at one level, at most
_INFORMATION = 5 / 7  # Fisher's, of Student's t, for each unit of weight in least squares


class Window(NamedTuple):
    """The hits under study, in the first rows of each array, and room to work."""

    sensor: Ints
    arrival: Floats
    rise: Floats  # how long before `arrival` the hit began
    rival: Floats  # the odds for it, were it left to another explanation; 1 for a rare stray
    twin: Ints  # the row of the hit before it on the same sensor, or -1
    path: Floats  # (rows, 3), see `paths`
    odds: Floats  # (rows, 3): on time, late, and the weight of a hit on time
    listening: Ints  # the sensors that are not known to be dead
    reach: Floats  # (sensors, 3), see `paths`
    heard: Ints  # by sensor
    gain: Floats  # what each hit adds to the source's score


class Source(NamedTuple):
    score: float  # log odds against there being no event
    x: float
    y: float
    origin: float
    variance: float  # of the position, both axes summed
    residual: float
    hits: int  # how many are on time
    on_time: int  # as bits
    late: int  # as bits


@inlined
def no_source() -> Source:
    return Source(-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, 0)


@inlined
def has(bits: int, row: int) -> bool:
    return (bits >> row) & 1 == 1


@inlined
def _student(misfit: float, precision: float) -> tuple[float, float]:
    """The density of Student's t with 4 degrees of freedom, and the weight in least squares."""
    near = 4 / (4 + misfit * misfit * precision)
    return 0.375 * near * near * math.sqrt(near * precision), 1.25 * near * precision


@inlined
def _lateness(by: float, delay: float) -> float:
    """A long-tailed density whose median is `delay`."""
    return delay / (delay + by) ** 2 if by > 0 else 0.0


@borrowing
def _beginning(misfit: float, distance: float, precision: float, delay: float) -> float:
    """The density of a threshold crossing: between the fastest mode's arrival and the wave's."""
    lead = LEAD * distance
    outside = misfit if misfit > 0 else min(misfit + lead, 0.0)
    between = _student(outside, precision)[0] / (1 + lead * _student(0.0, precision)[0])
    return between + _LATE * _lateness(-misfit, delay)


@borrowing
def weigh(
    surface: Surface, window: Window, size: int, x: float, y: float, origin: float, noise: float
) -> None:
    """Fills `window.path` and `window.odds` for one source."""
    paths(surface, x, y, window.sensor[:size], window.path)
    odds, delay = window.odds, _DELAY * surface.span
    for i in range(size):
        distance = window.path[i, 0]
        misfit = window.arrival[i] - origin - distance
        # The speed is never quite the same all the way, so noise grows with distance.
        precision = 2 / (noise**2 * (1 + (distance / surface.spacing) ** 2))
        density, odds[i, 2] = _student(misfit, precision)
        rise = window.rise[i]
        on_time, late = _ON_TIME * density, _LATE * _lateness(misfit - rise, delay)
        if rise > 0:
            began = _beginning(misfit - rise, distance, precision, delay) / _lateness(rise, delay)
            on_time = began * _PEAK_ON_TIME * density
            late += began * _LATE_PEAK * _lateness(misfit, delay)
        otherwise = window.rival[i] * STRAY_RATE / surface.span
        odds[i, 0], odds[i, 1] = on_time / otherwise, late / otherwise
        twin = window.twin[i]
        while twin >= 0:  # a sensor gives a source one hit
            worse = i if odds[i, 0] + odds[i, 1] < odds[twin, 0] + odds[twin, 1] else twin
            odds[worse, 0] = odds[worse, 1] = 0.0
            twin = window.twin[twin]


@borrowing
def fit(
    surface: Surface,
    window: Window,
    size: int,
    x: float,
    y: float,
    origin: float,
    noise: float,
    from_grid: bool,
) -> Source:
    """Climbs from a start to the nearest best source, by reweighted least squares.

    It always leaves a node of the grid, or vague events would pile up there like a flaw's.
    """
    path, odds = window.path, window.odds
    variance = volume = 0.0
    for step in range(_STEPS):
        weigh(surface, window, size, x, y, origin, noise)
        total = 1e-300
        e = n = r = ee = en = nn = er = nr = 0.0
        for i in range(size):
            weight = odds[i, 2] * odds[i, 0] / (odds[i, 0] + odds[i, 1] + 1)
            misfit, east, north = window.arrival[i] - origin - path[i, 0], path[i, 1], path[i, 2]
            total += weight
            e, n, r = e + weight * east, n + weight * north, r + weight * misfit
            ee, nn = ee + weight * east * east, nn + weight * north * north
            en += weight * east * north
            er, nr = er + weight * east * misfit, nr + weight * north * misfit
        # With the origin eliminated. However poor the angles, a source is known to a spacing.
        vague = 1 / surface.spacing**2
        ee, nn, en = ee - e * e / total + vague, nn - n * n / total + vague, en - e * n / total
        er, nr = er - e * r / total, nr - n * r / total
        determinant = ee * nn - en * en
        if not determinant > 0:
            return no_source()
        variance = (ee + nn) / (determinant * _INFORMATION)
        volume = (2 * math.pi) ** 1.5 / math.sqrt(determinant * total)
        east, north = (nn * er - en * nr) / determinant, (ee * nr - en * er) / determinant
        shift = (r - e * east - n * north) / total
        is_small = east * er + north * nr + r * r / total < 0.1  # beside its standard error
        if (is_small and (step > 0 or not from_grid)) or step == _STEPS - 1:
            break
        x, y = moved(surface, x, y, east, north)
        origin += shift
    return _scored(surface, window, size, x, y, origin, variance, volume)


@inlined
def _scored(
    surface: Surface,
    window: Window,
    size: int,
    x: float,
    y: float,
    origin: float,
    variance: float,
    volume: float,
) -> Source:
    x_min, y_min, x_max, y_max = surface.covered
    beyond = max(x_min - x, x - x_max, y_min - y, y - y_max, 0.0) / surface.spacing
    if beyond > 0.999:  # held at the region's edge, the source is outside it
        return no_source()
    earshot, score = _earshot(surface, window, size, x, y)
    count = on_time = late = 0
    squares = 0.0
    for i in range(size):
        if window.path[i, 0] > earshot:
            continue
        if window.odds[i, 0] > window.odds[i, 1] + 1:
            count, on_time = count + 1, on_time | 1 << i
            squares += (window.arrival[i] - origin - window.path[i, 0]) ** 2
        elif window.odds[i, 1] > 1:
            late |= 1 << i
    if count < 3:
        return no_source()
    score += math.log(_EVENT_RATE * volume / (surface.area * surface.span))
    score -= 2 * beyond**2  # sensors are put around what matters
    return Source(score, x, y, origin, variance, math.sqrt(squares / count), count, on_time, late)


@inlined
def _earshot(
    surface: Surface, window: Window, size: int, x: float, y: float
) -> tuple[float, float]:
    """How far the source was most likely heard, and the log odds of all within that distance.

    Beyond a ring of silent sensors, a hit that happens to fit is another source's.
    """
    odds, path = window.odds, window.path
    window.heard[:] = 0
    for i in range(size):
        window.gain[i] = math.log(odds[i, 0] + odds[i, 1] + 1)
        if odds[i, 0] + odds[i, 1] > 1:
            window.heard[window.sensor[i]] = 1
    paths(surface, x, y, window.listening, window.reach)
    earshot, best = 0.0, -math.inf
    for last in range(size):
        distance, score = path[last, 0], 0.0
        for i in range(size):
            score += window.gain[i] if path[i, 0] <= distance else 0.0
        if score > best:
            for i, sensor in enumerate(window.listening):
                if window.reach[i, 0] < distance and not window.heard[sensor]:
                    score += math.log(_SILENT)
        if score > best:
            earshot, best = distance, score
    return earshot, best
