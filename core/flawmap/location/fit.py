"""One source fitted to a window of hits, and the odds that it is real.

The fit is Geiger's method (Gauss-Newton on the arrival times), made robust by a mixture model. A
hit is on time, with Student's t as its error; or late, because the sensor missed the wave's front
or peaked on a reflection; or unrelated to the source. Where peaks are timed, a hit must also have
begun at a likely moment, so even one whose peak is late tells true sources from false ones.

Timing noise differs a thousandfold between rigs, so the fit is repeated at several levels of noise.
Each result is scored by Laplace's approximation to its marginal likelihood (MacKay, Information
Theory, Inference, and Learning Algorithms, chapter 27). Times are multiplied by the wave speed, so
everything here is a length.
"""

import math
from typing import NamedTuple

from flawmap.jit import subroutine
from flawmap.location.surface import LINE_HITS, Surface, distance_to, measure_paths, moved
from flawmap.location.tables import Records

LEVELS = 10  # of timing noise
COARSEST = 1 / 8  # the noise at level 0, as a share of the span; each level halves it
WINDOW = 62  # hits at most, so that a set of them is the bits of one integer
DEAD_AFTER = 20  # events that a sensor should have heard, with no hit from it

# Prior probabilities of a hit.
_ON_TIME, _LATE = 0.8, 0.1
_PEAK_ON_TIME, _PEAK_LATE = 0.5, 0.4  # a reflection is often the louder
_SILENT = 0.1  # that a sensor hears nothing though a farther one does
LEAD = 0.5  # of the path: a plate's extensional mode is up to twice as fast as the one that peaks
_MEDIAN_DELAY = 0.5  # of a late hit, in spans

# Prior rates for each crossing of the span. They are set so that the fewest hits that can fix a
# position make an event if at most one nearer sensor stayed silent.
UNRELATED_RATE = 0.05  # of hits on each channel, at the least
_EVENT_RATE, _EVENT_RATE_ON_LINE = 0.02, 0.3

_MOST_STEPS = 8  # of Gauss-Newton at one level
_INFORMATION = 5 / 7  # Fisher's, of Student's t, for each unit of weight in least squares


class Source(NamedTuple):
    score: float  # log odds against there being no event
    x: float
    y: float
    origin: float  # its time, as a length like the arrivals
    variance: float  # of the position, both axes summed
    residual: float
    hits: int  # how many are on time
    on_time: int  # which, as bits
    late: int  # as bits


NO_SOURCE = Source(-math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0, 0, 0)


class Step(NamedTuple):
    """The solution of one weighted least-squares problem."""

    east: float
    north: float
    delay: float  # of the origin
    gain: float  # the fall in the weighted sum of squares
    variance: float  # of the position, both axes summed; NaN if there is no solution
    volume: float  # of the posterior's peak, over position and origin


@subroutine
def noise_at(span: float, level: int) -> float:
    return COARSEST * span / (1 << level)


@subroutine
def has(bits: int, row: int) -> bool:
    return (bits >> row) & 1 == 1


@subroutine
def _student(misfit: float, precision: float) -> tuple[float, float]:
    """The density of Student's t with 4 degrees of freedom, and the weight in least squares."""
    nearness = 4 / (4 + misfit * misfit * precision)
    density = 0.375 * nearness * nearness * math.sqrt(nearness * precision)
    return density, 1.25 * nearness * precision


@subroutine
def _delay_density(delay: float, median: float) -> float:
    """A Lomax distribution, whose tail is long."""
    return median / ((median + delay) * (median + delay)) if delay > 0 else 0.0


@subroutine
def _onset_density(misfit: float, distance: float, precision: float, median_delay: float) -> float:
    """Of a threshold crossing: flat from the fastest mode's arrival to the peak's, with tails."""
    lead = LEAD * distance
    outside = misfit if misfit > 0 else min(misfit + lead, 0.0)
    between = _student(outside, precision)[0] / (1 + lead * _student(0.0, precision)[0])
    return between + _LATE * _delay_density(-misfit, median_delay)


@subroutine
def weigh(
    surface: Surface, window: Records, x: float, y: float, origin: float, noise: float
) -> None:
    """Gives each hit its path from a source, and its odds of being on time or late for it."""
    measure_paths(surface, x, y, window)
    median_delay = _MEDIAN_DELAY * surface.span
    for i in range(len(window)):
        hit = window[i]
        misfit = hit.arrival - origin - hit.distance
        # The speed is never quite the same all the way, so noise grows with distance.
        spacings = hit.distance / surface.spacing
        precision = 2 / (noise * noise * (1 + spacings * spacings))
        density, hit.weight = _student(misfit, precision)
        on_time = _ON_TIME * density
        late = _LATE * _delay_density(misfit - hit.rise, median_delay)
        if hit.rise > 0:
            onset = _onset_density(misfit - hit.rise, hit.distance, precision, median_delay)
            onset /= _delay_density(hit.rise, median_delay)
            on_time = onset * _PEAK_ON_TIME * density
            late += onset * _PEAK_LATE * _delay_density(misfit, median_delay)
        unrelated = hit.other_odds * UNRELATED_RATE / surface.span
        hit.on_time, hit.late = on_time / unrelated, late / unrelated

        # A sensor gives a source one hit, so only the likeliest of its hits keeps its odds.
        previous = hit.previous
        while previous >= 0:
            other = window[previous]
            worse = hit if hit.on_time + hit.late < other.on_time + other.late else other
            worse.on_time = worse.late = 0.0
            previous = other.previous


@subroutine
def fit(
    surface: Surface,
    sensors: Records,
    window: Records,
    start: Source,
    noise: float,
) -> Source:
    """The best source near a start, by iteratively reweighted least squares.

    A start with no hits is a node of the grid. The fit always leaves it, or vague events would
    pile up there like a flaw's.
    """
    x, y, origin = start.x, start.y, start.origin
    steps = 0
    while True:
        weigh(surface, window, x, y, origin, noise)
        step = _least_squares(window, origin, surface.spacing, surface.least_hits == LINE_HITS)
        if math.isnan(step.variance):
            return NO_SOURCE
        has_converged = step.gain < 0.1 and (steps > 0 or start.hits > 0)
        steps += 1
        if has_converged or steps == _MOST_STEPS:
            return _scored(surface, sensors, window, x, y, origin, step)
        x, y = moved(surface, x, y, step.east, step.north)
        origin += step.delay


@subroutine
def _least_squares(window: Records, origin: float, spacing: float, is_line: bool) -> Step:
    """Solves the normal equations. In the sums, e and n are the slopes and r is the residual."""
    total = 1e-300
    e = n = r = ee = en = nn = er = nr = 0.0
    for i in range(len(window)):
        hit = window[i]
        weight = hit.weight * hit.on_time / (hit.on_time + hit.late + 1)
        misfit = hit.arrival - origin - hit.distance
        total += weight
        e += weight * hit.east
        n += weight * hit.north
        r += weight * misfit
        ee += weight * hit.east * hit.east
        en += weight * hit.east * hit.north
        nn += weight * hit.north * hit.north
        er += weight * hit.east * misfit
        nr += weight * hit.north * misfit

    # Centring the sums eliminates the origin. A ridge term says that, however poor the angles, a
    # source is known to within a spacing.
    ridge = 1 / (spacing * spacing)
    ee = ee - e * e / total + ridge
    nn = nn - n * n / total + ridge
    en -= e * n / total
    er -= e * r / total
    nr -= n * r / total
    determinant = ee * nn - en * en
    if not determinant > 0:
        return Step(0.0, 0.0, 0.0, 0.0, math.nan, 0.0)

    east = (nn * er - en * nr) / determinant
    north = (ee * nr - en * er) / determinant
    delay = (r - e * east - n * north) / total
    gain = east * er + north * nr + r * r / total
    if is_line:
        variance = 1 / (ee * _INFORMATION)
        volume = 2 * math.pi / math.sqrt(ee * total)
    else:
        variance = (ee + nn) / (determinant * _INFORMATION)
        volume = (2 * math.pi) ** 1.5 / math.sqrt(determinant * total)
    return Step(east, north, delay, gain, variance, volume)


@subroutine
def _scored(
    surface: Surface,
    sensors: Records,
    window: Records,
    x: float,
    y: float,
    origin: float,
    step: Step,
) -> Source:
    x_min, y_min, x_max, y_max = surface.covered
    outside = max(x_min - x, x - x_max, y_min - y, y - y_max, 0.0) / surface.spacing
    if outside > 0.999:  # the fit stopped at the region's edge, so the source is beyond it
        return NO_SOURCE
    for i in range(len(sensors)):
        sensors[i].distance = distance_to(surface, i, x, y)
    detection_range, score = _detection_range(sensors, window)

    count = on_time = late = 0
    squares = 0.0
    for i in range(len(window)):
        hit = window[i]
        if hit.distance > detection_range:
            continue
        if hit.on_time > hit.late + 1:
            misfit = hit.arrival - origin - hit.distance
            count += 1
            on_time |= 1 << i
            squares += misfit * misfit
        elif hit.late > 1:
            late |= 1 << i
    if count < surface.least_hits:
        return NO_SOURCE

    rate = _EVENT_RATE_ON_LINE if surface.least_hits == LINE_HITS else _EVENT_RATE
    score += math.log(rate * step.volume / (surface.area * surface.span))
    score -= 2 * outside * outside  # a prior: sensors are put around what matters
    residual = math.sqrt(squares / count)
    return Source(score, x, y, origin, step.variance, residual, count, on_time, late)


@subroutine
def _detection_range(sensors: Records, window: Records) -> tuple[float, float]:
    """How far the source was most likely heard, and the log odds of all within that distance.

    Beyond a ring of silent sensors, a hit that happens to fit is another source's.
    """
    for i in range(len(sensors)):
        sensors[i].is_silent = sensors[i].missed < DEAD_AFTER  # a dead one's silence says nothing
    for i in range(len(window)):
        hit = window[i]
        hit.score = math.log(hit.on_time + hit.late + 1)
        if hit.on_time + hit.late > 1:
            sensors[hit.sensor].is_silent = False

    best_range, best_score = 0.0, -math.inf
    for farthest in range(len(window)):
        distance, score = window[farthest].distance, 0.0
        for i in range(len(window)):
            if window[i].distance <= distance:
                score += window[i].score
        if score <= best_score:
            continue
        for i in range(len(sensors)):
            if sensors[i].is_silent and sensors[i].distance < distance:
                score += math.log(_SILENT)
        if score > best_score:
            best_range, best_score = distance, score
    return best_range, best_score
