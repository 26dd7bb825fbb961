"""Whether events fill the structure evenly: a G test on squares and on strips."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.duplicates import duplication
from flawmap.detection.outline import DIRECTIONS, UNIT_POINTS, Outline
from flawmap.detection.significance import EVEN_CONTRAST, chi_square
from flawmap.mixture.planar import EVENTS, X, Y
from flawmap.mixture.sample import Sample

# From positions (m, 2) to the chance (m,) that a source there is located, up to any factor.
LocationChance = Callable[[Floats], Floats]

_SQUARES_A_SIDE, _STRIPS = (3, 6, 12), 24  # finer unevenness is for the scan to find
_PARTS = _SQUARES_A_SIDE[-1] ** 2  # at most; a point that is not tested gets this number
_MOST_PIECES = 32_768  # over 200 to a square, so that spreading adds less than EVEN_CONTRAST


def is_even(
    sample: Sample, outline: Outline, chosen: Bools, chance: LocationChance | None = None
) -> bool:
    """Whether the chosen cells could come from sources that are spread evenly.

    How much the sensors' coverage thins the events depends on how loud the sources are. So each
    part may hold anything between its share by area and its share by `chance` of location.
    """
    table = sample.table.compress(chosen & outline.inside, axis=1)
    if not table[EVENTS].sum():
        return True
    positions, events = _spread_out(sample, table)
    # The rim of a hull is not known well enough to be tested.
    events = events * outline.bulk.holds(positions) / duplication(sample)
    areas = outline.weights * (outline.bulk.holds(outline.points) + 1e-12)
    located = areas * relative_chance(sample, outline.points, chance)

    of_events = list(_divisions(sample, outline, positions))
    of_surface = _divisions(sample, outline, outline.points)
    level = sample.settings.false_alarm_rate / len(of_events)
    for event_parts, surface_parts in zip(of_events, of_surface, strict=True):
        by_area = _totals(surface_parts, areas)
        whole = by_area > by_area.max() / 2  # parts that the outline cuts are left out
        if not whole.any():
            continue
        shares = np.array([by_area[whole], _totals(surface_parts, located)[whole]])
        if _g_statistic(_totals(event_parts, events)[whole], shares) > chi_square(
            int(whole.sum()), level
        ):
            return False
    return True


def relative_chance(sample: Sample, points: Floats, chance: LocationChance | None) -> Floats:
    """At points (2, m) relative to the frame's origin. It is above 0, and even if not known."""
    if chance is None:
        return np.ones(points.shape[1])
    chances = np.nan_to_num(chance(points.T + sample.frame.origin))
    return np.maximum(chances, 1e-12)


def _g_statistic(seen: Floats, shares: Floats) -> float:
    """Against the nearest counts that the rows of `shares`, and the contrast limit, allow."""
    expected = shares / shares.sum(1, keepdims=True) * max(seen.sum(), 1)
    nearest = seen.clip(expected.min(0) / EVEN_CONTRAST, expected.max(0) * EVEN_CONTRAST)
    return float(2 * (seen * np.log(np.maximum(seen, 1e-300) / nearest) - seen + nearest).sum())


def _spread_out(sample: Sample, table: Floats) -> tuple[Floats, Floats]:
    """Positions (2, m) and their events, with bins and rounded values spread over their extent.

    Otherwise their grid would beat against that of the test.
    """
    pieces = math.ceil(min(table[EVENTS].sum(), _MOST_PIECES) / table.shape[1])
    table = table.repeat(pieces, axis=1)
    dither = np.resize(UNIT_POINTS.T, (table.shape[1], 2)).T - 0.5
    widths = np.sqrt(12 * sample.cell_variances(table))
    return table[X : Y + 1] + dither * widths, table[EVENTS] / pieces


def _divisions(sample: Sample, outline: Outline, points: Floats) -> Iterator[Ints]:
    """The part in which each point lies, for each way to divide the box round the outline."""
    least_sides = 2 * np.sqrt(sample.frame.variance_floor)
    sides = np.maximum(np.ptp(outline.points, axis=1), least_sides)
    scaled = (points - outline.points.min(1, keepdims=True)) / sides[:, None]
    is_line = sample.settings.linear
    for side in _SQUARES_A_SIDE:
        column, row = (scaled * side).astype(np.int64).clip(0, side - 1)
        yield column if is_line else row * side + column
    for direction in DIRECTIONS[:1] if is_line else DIRECTIONS:  # a narrow gap is lost in squares
        across = direction @ (scaled - 0.5) / abs(direction).sum() + 0.5
        strips = (across * _STRIPS).astype(np.int64)
        yield np.where((strips > 0) & (strips < _STRIPS - 1), strips, _PARTS)


def _totals(parts: Ints, weights: Floats) -> Floats:
    totals: Floats = np.bincount(parts, weights, _PARTS)[:_PARTS].astype(np.float64)
    return totals
