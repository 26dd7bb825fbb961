"""Telling a flaw from chance, from uneven background and from the locator's artefacts."""

import math

import numpy as np

from flawmap.kernels.planar import EVENTS, XX, XY, YY, X, Y
from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.bank import COUNT, COV_XX, COV_YY, MEAN_X, MEAN_Y
from flawmap.zoning.ellipses import areas, covariances, pooled
from flawmap.zoning.sample import Sample

LEAST_ZONE = 5  # events
INNER, OUTER = 5.0, 30.0  # squared Mahalanobis radii of a zone and of its surroundings
MANY_POSITIONS = 30
LEAST_CONTRAST = 2.5
SURPRISE = 14.0  # log-likelihood ratio beyond the number of places to look

BROAD = 0.04  # of the area that the bulk of the events covers
MINOR = 0.05  # of the events: so few must be broad against the whole frame
FILLING = 0.12  # of that area: a bent crack may span it, but fills less
SPANNING = 0.7  # of each side of that area
SLENDER = 5.0  # length over width
UNEVEN = 1.25  # middle over flanks that uneven background reaches
PEAKED = 1.55  # middle over flanks: 1 if flat, 2.2 for a Gaussian

HAIRLINE = 0.003  # of the span of the events
HUGGING = 0.6  # deviations from mean to edge; 1.3 for a Gaussian that the edge cuts in half


def repetition(sample: Sample, chosen: Bools) -> float:
    """How many of the chosen events share a typical one's position: 1 where none repeat.

    Events that come in copies are that much weaker as evidence.
    """
    exact = chosen & (sample.table[XX] == 0) & (sample.table[YY] == 0)
    keys = sample.keys[exact]
    if not len(keys):
        return 1.0
    firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    copies = np.add.reduceat(sample.table[EVENTS][exact], firsts)
    others = sample.table[EVENTS] @ (chosen & ~exact) + LEAST_ZONE
    mean = (copies @ copies + others) / (copies.sum() + others)
    # Most copies are hidden in cells, once there are cells, but those in sight speak for them.
    return float(max(mean, np.median(copies) if len(copies) >= MANY_POSITIONS else 1))


def surroundings(counts: Floats, row: Floats, diffuse: Bools) -> float:
    """A density that the `diffuse` rows surely reach on two sides of a Gaussian.

    The mean all round would be too low beside an edge of the structure or of the zone itself.
    """
    second_fullest = np.sort(counts[1:] @ diffuse)[-2]
    sector = (OUTER - INNER) / 2 * float(areas(row)) / (len(counts) - 1)
    return max(math.sqrt(second_fullest) - 1, 0) ** 2 / sector


def surprise(sample: Sample, row: Floats, inside: float, density: float, copies: float) -> float:
    """By how much the events `inside` a Gaussian exceed chance; positive for a zone.

    This is Kulldorff's scan statistic against a local background `density`, less the log of the
    number of places and directions in which such an ellipse could have been found.
    """
    frame, area = sample.frame, INNER / 2 * float(areas(row))
    expected = density * area
    if inside < max(LEAST_ZONE * math.floor(copies + 0.5), LEAST_CONTRAST * expected):
        return -math.inf
    ratio = (inside * math.log(inside / expected) - inside + expected) / copies
    places = max(frame.log_area - math.log(area), 0)
    x_min, y_min, x_max, y_max = frame.extent
    stretch = (x_max - x_min) / (y_max - y_min) if y_max > y_min and x_max > x_min else 1
    directions = math.log((row[COV_XX] / stretch + row[COV_YY] * stretch) * math.pi / areas(row))
    return float(ratio - places - directions - SURPRISE)


def is_plateau(
    sample: Sample, rows: Floats, labels: Ints, members: list[int], level: Bools, core: Floats
) -> bool:
    """Whether touching Gaussians only trace the outline or the slope of the background.

    Background is broad and flat across, where a flaw is narrow or peaked. `level` marks the rows
    that are not much denser. With too few events to see the profile, background is what spans
    the whole structure.
    """
    footprint = 2 * areas(rows[members]).sum()
    if rows[members, COUNT].sum() >= 0.8 * sample.n:
        whole = pooled(rows[members], sample.frame)
        if footprint > 0.8 * 2 * areas(whole):  # they are pieces of one convex patch
            verdict = _is_whole_structure(sample, whole, footprint > BROAD * core.prod())
            if verdict is not None:
                return verdict
    is_minor = rows[members, COUNT].sum() < MINOR * sample.n
    if footprint < BROAD * (math.exp(sample.frame.log_area) if is_minor else core.prod()):
        return False
    table = sample.table.compress(level[labels], axis=1)
    middle, flanks = np.sum([_cross_section(sample, table, rows[k]) for k in members], axis=0)
    ratio = math.log((middle + 0.5) / (flanks + 0.5))
    error = math.sqrt(1 / (middle + 0.5) + 1 / (flanks + 0.5))
    if ratio > math.log(PEAKED) and ratio > math.log(UNEVEN) + 3 * error:
        return False
    if ratio < math.log(PEAKED) - 2.5 * error:
        return True
    if footprint < FILLING * core.prod():
        return False
    reaches = 2 * np.sqrt(rows[members][:, [COV_XX, COV_YY]])
    means = rows[members][:, [MEAN_X, MEAN_Y]]
    return bool(((means + reaches).max(0) - (means - reaches).min(0) > SPANNING * core).all())


def _is_whole_structure(sample: Sample, row: Floats, is_broad: bool) -> bool | None:
    """Whether a Gaussian with nearly every event is a structure, which has edges, not tails.

    None if that is for its surroundings to say.
    """
    to_standard = _to_standard(row)
    across, along = to_standard.T @ _offsets(sample, sample.table, row)
    squares = across**2 + along**2
    events = sample.table[EVENTS] * (squares < 16)
    is_alone = sample.table[EVENTS] @ (squares > 25) < LEAST_ZONE
    if not (is_alone or is_broad) or events.sum() < 0.9 * sample.n:
        return None
    floors = sample.frame.variance_floor @ to_standard**2
    if floors.min() > 0.5:  # one spot
        return False
    chance = 1 / math.sqrt(events.sum())
    width, length = 1 / np.linalg.norm(to_standard, axis=0)
    if length > SLENDER * width:  # 1.8 if flat, 3 for a Gaussian
        is_tailed = (
            _kurtosis((along if floors[0] > 0.5 else across) ** 2, events) > 2.1 + 3 * chance
        )
    else:  # Mardia's: 5.6 at most if flat and symmetric, 8 for a Gaussian
        is_tailed = 4 * _kurtosis(squares, events) > 6.5 + 5 * chance
    return False if is_tailed else (True if is_alone and not is_broad else None)


def _kurtosis(squares: Floats, events: Floats) -> float:
    return float((events @ squares**2) * events.sum() / max(float(events @ squares), 1) ** 2)


def _to_standard(row: Floats) -> Floats:
    """Columns that turn an offset into deviations across and along a Gaussian."""
    variances, axes = np.linalg.eigh(covariances(row))
    columns: Floats = axes / np.sqrt(np.maximum(variances, 1e-12 * variances[1]))
    return columns


def _offsets(sample: Sample, table: Floats, row: Floats) -> Floats:
    return np.array([sample.frame.wrap(table[X] - row[MEAN_X]), table[Y] - row[MEAN_Y]])


def _cross_section(sample: Sample, table: Floats, row: Floats) -> tuple[float, float]:
    """Events along a Gaussian's spine, and in an equal area on its flanks. The spine may bend."""
    to_standard = _to_standard(row)
    across, along = to_standard.T @ _offsets(sample, table, row)
    near = (abs(along) < 1.2) & (abs(across) < 3)
    across, along, table = across[near], along[near], table.compress(near, axis=1)
    events = table[EVENTS]
    if events.sum() < LEAST_ZONE:
        return 0.0, 0.0
    basis = np.array([np.ones(len(along)), along, along**2])
    spine = np.linalg.lstsq(basis * events @ basis.T, basis @ (events * across))[0]
    across = abs(across - spine @ basis)
    u, v = to_standard[:, 0]
    blur = np.maximum(u * u * table[XX] + 2 * u * v * table[XY] + v * v * table[YY], 1e-12)
    width = min(math.sqrt(events @ (across**2 + blur) / events.sum()), 1)
    floor_x, floor_y = sample.frame.variance_floor
    reach = np.sqrt(3 * blur + u * u * floor_x + v * v * floor_y)

    def within(limit: float) -> float:
        overlap = np.minimum(across + reach, limit) - np.maximum(across - reach, -limit)
        return float(events @ (np.maximum(overlap, 0) / (2 * reach)))

    return within(0.6 * width), within(1.6 * width) - within(width)


def clipped_rows(sample: Sample, rows: Floats) -> Bools:
    """The Gaussians that hug an outermost x or y along which a minority of events lie in a line.

    A locator stops at the edge of its search box.
    """
    clipped = np.zeros(len(rows), dtype=bool)
    gaussians = rows[1:]
    if not len(sample.keys):
        return clipped
    widths = np.sqrt(gaussians[:, [COV_XX, COV_YY]]).T
    for axis in range(0 if sample.frame.circumference is None else 1, 2):
        values, width = sample.table[X + axis], widths[axis]
        lines = (width < HAIRLINE * np.ptp(values)) & (widths[1 - axis] > 10 * width)
        reaches = HUGGING * width + math.sqrt(sample.frame.variance_floor[axis])
        for edge in values.min(), values.max():
            hugging = abs(gaussians[:, MEAN_X + axis] - edge) < reaches
            if (hugging & lines).any():
                clipped[1:] |= hugging
    clipped &= rows[clipped, COUNT].sum() < sample.n / 2
    return clipped
