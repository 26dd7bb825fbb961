"""The ground: how densely the structure itself emits, as against its flaws."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection import significance
from flawmap.detection.duplicates import usual_copies
from flawmap.detection.local_background import HILL
from flawmap.detection.merging import SURE, concentrations
from flawmap.detection.outline import RIPPLE, Outline, is_even
from flawmap.detection.ridges import Ridges
from flawmap.detection.tails import has_tails
from flawmap.mixture.planar import EVENTS
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import areas
from flawmap.results.model_set import COUNT


def ground_level(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints, densities: Floats, ridges: Ridges
) -> float:
    """The highest density that one connected half of the structure reaches.

    Separate groups never make up such a half, and nor does a thin bent crack. A lone flaw does,
    but it fades out where a structure would end at an edge. And the ground is no thinner than the
    mean unless the events are uneven beyond chance.
    """
    footprints = np.r_[0, 2 * areas(rows[1:])]
    is_scatter = rows[:, COUNT] < significance.LEAST_POSITIONS * usual_copies(
        sample
    )  # ICL fits any few
    scattered = sample.table[EVENTS] @ ((labels == 0) | is_scatter[labels]) + 1
    least = scattered / max(outline.area - footprints.sum(), outline.area / 2)
    level, piece = _flood(footprints, densities, ridges, outline.bulk_area / 2)
    order = np.argsort(densities[piece])
    running = np.cumsum(footprints[piece][order])
    if len(order):
        usual = densities[piece][order[np.searchsorted(running, running[-1] / 2)]]
        level = usual if level * HILL > usual else level
    if level > least:
        flattened = (HILL * level / np.maximum(densities, HILL * level))[labels]
        if has_tails(sample, outline, sample.table[EVENTS] * flattened):
            return float(least)
    level, mean = float(max(level, least)), sample.n / outline.area
    if level * RIPPLE > mean or _beats_even(sample, rows, np.r_[least, densities[1:]] / mean):
        return level
    return mean if is_even(sample, outline, labels >= 0) else level


def _beats_even(sample: Sample, rows: Floats, contrasts: Floats) -> bool:
    """ICL's rival is a box. Gaussians may beat that by fitting a few events in a slanted plate."""
    copies = usual_copies(sample)
    gain = rows[:, COUNT] @ np.log(np.maximum(contrasts, 1e-300)) / copies
    price = sample.settings.parameter_count(len(rows) - 1) / 2 * math.log(max(sample.n / copies, 1))
    return bool(gain - price > significance.threshold(sample.settings.false_alarm_rate))


def _flood(
    footprints: Floats, densities: Floats, ridges: Ridges, enough: float
) -> tuple[float, Bools]:
    """Lower a level until the Gaussians above it join into a piece of `enough` area."""
    saddles = ridges.roots.min(1, initial=math.inf) ** 2
    saddles *= HILL * saddles > ridges.summits.min(1, initial=math.inf) ** 2
    joined = np.zeros(len(footprints), dtype=np.int64)
    for chosen in concentrations(
        ridges, densities > 0, hint=SURE
    ):  # a wrong split here is an alarm
        joined[chosen] = chosen[0]
    saddles[joined[ridges.pairs[:, 0]] == joined[ridges.pairs[:, 1]]] = math.inf  # a dip by chance
    heights = np.minimum(saddles, densities[ridges.pairs].min(1, initial=math.inf))
    alone = densities[footprints >= enough].max(initial=0)
    pieces = np.arange(len(footprints))
    for index in np.argsort(-heights, kind="stable"):
        if heights[index] <= alone:
            break
        first, second = pieces[ridges.pairs[index]]
        pieces[pieces == second] = first
        if footprints[pieces == first].sum() >= enough:
            return float(heights[index]), pieces == first
    return float(alone), (footprints >= enough) & (densities == alone)
