"""The background intensity: how densely the structure itself emits, as against its flaws.

The mixture's uniform component cannot give it. Where the background is uneven, or the structure
is no box, the mixture describes the structure itself with Gaussians.
"""

import math

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.detection import significance
from flawmap.detection.duplicates import duplication
from flawmap.detection.merging import SIGNIFICANT, merge_by_density
from flawmap.detection.outline import Outline, footprint_factor, surface_scale
from flawmap.detection.ridges import Ridges
from flawmap.detection.significance import LEAST_POSITIONS, MAX_CONTRAST
from flawmap.detection.tails import has_tails
from flawmap.mixture.planar import EVENTS
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import areas
from flawmap.results.model_set import COUNT, MEAN_Y


def mean_densities(sample: Sample, rows: Floats) -> Floats:
    """Each Gaussian's events over the surface that they cover. The uniform row gets 0."""
    surfaces = _footprints(sample, rows)[1:] * surface_scale(sample, rows[1:, MEAN_Y])
    densities: Floats = np.r_[0, rows[1:, COUNT] / surfaces]
    return densities


def background_intensity(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints, ridges: Ridges
) -> float:
    """Events per unit area: the highest density that one connected half of the structure reaches.

    Separate flaws never make up such a half, and nor does a thin bent crack.
    """
    densities = mean_densities(sample, rows)
    scattered = _scattered_intensity(sample, outline, rows, labels)
    connected = _connected_intensity(_footprints(sample, rows), densities, ridges, outline)

    # A lone flaw does make up such a half, but it fades out where a structure would end.
    if connected > scattered:
        # Flaws that stand on that half are cut down, or they would make any plate look peaked.
        cap = MAX_CONTRAST * connected
        capped_events = sample.table[EVENTS] * (cap / np.maximum(densities, cap))[labels]
        if has_tails(sample, outline, capped_events):
            return scattered

    # An intensity below the mean says that the events are uneven, which needs evidence.
    intensity, mean = max(connected, scattered), max(sample.n, 1) / outline.area
    is_uneven = _fits_better_than_even(sample, rows, np.r_[scattered, densities[1:]] / mean)
    return intensity if is_uneven else max(intensity, mean)


def _footprints(sample: Sample, rows: Floats) -> Floats:
    footprints: Floats = np.r_[0, footprint_factor(sample) * areas(rows[1:])]
    return footprints


def _scattered_intensity(sample: Sample, outline: Outline, rows: Floats, labels: Ints) -> float:
    """Of the events outside the Gaussians, and in those too small to mean anything."""
    is_scattered = rows[:, COUNT] < LEAST_POSITIONS * duplication(sample)
    is_scattered[0] = True
    events = sample.table[EVENTS] @ is_scattered[labels] + 1  # so that it is never 0
    free_area = max(outline.area - _footprints(sample, rows).sum(), outline.area / 2)
    return float(events / free_area)


def _connected_intensity(
    footprints: Floats, densities: Floats, ridges: Ridges, outline: Outline
) -> float:
    """Lower a level until the Gaussians above it connect over half the structure, as in single
    linkage. It is 0 if they never do.
    """
    least_area = outline.bulk_area / 2
    group = np.zeros(len(densities), dtype=np.int64)
    # A wrong split here would raise an alarm, so only a significant dip parts two Gaussians.
    for members in merge_by_density(ridges, densities > 0, dip_at_gap=SIGNIFICANT):
        group[members] = members[0]
    first, second = ridges.pairs.T
    saddles = ridges.saddles**2
    # Background never dips this far, so such a saddle lies between two flaws.
    saddles[MAX_CONTRAST * saddles <= ridges.modes.min(1, initial=math.inf) ** 2] = 0
    saddles[group[first] == group[second]] = math.inf
    levels = np.minimum(saddles, np.minimum(densities[first], densities[second]))

    is_large = footprints >= least_area
    level_of_one = float(densities[is_large].max(initial=0))
    piece = np.arange(len(densities))
    for pair in np.argsort(-levels, kind="stable"):
        if levels[pair] <= level_of_one:
            break
        joined = piece[first[pair]]
        piece[piece == piece[second[pair]]] = joined
        if footprints[piece == joined].sum() >= least_area:
            return float(levels[pair])
    return level_of_one


def _fits_better_than_even(sample: Sample, rows: Floats, contrasts: Floats) -> bool:
    """A penalised likelihood-ratio test against events that are even in the outline.

    ICL's own choice does not show that, since its uniform component is an upright box.
    """
    copies, settings = duplication(sample), sample.settings
    gain = rows[:, COUNT] @ np.log(np.maximum(contrasts, 1e-300)) / copies
    penalty = settings.parameter_count(len(rows) - 1) / 2 * math.log(max(sample.n / copies, 1))
    return bool(gain - penalty > significance.threshold(settings.false_alarm_rate))
