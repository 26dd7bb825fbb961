"""The ground: how densely the structure itself emits, as against its flaws."""

import math

import numpy as np

from flawmap.detection.flanks import HILL
from flawmap.detection.outline import Outline
from flawmap.detection.tails import has_tails
from flawmap.kernels.planar import EVENTS
from flawmap.kernels.sample import Sample
from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.ellipses import areas
from flawmap.zoning.ridges import Ridges


def ground_level(
    sample: Sample, outline: Outline, rows: Floats, labels: Ints, densities: Floats, ridges: Ridges
) -> float:
    """The highest density that one connected half of the structure reaches.

    Separate groups never make up such a half, and nor does a thin bent crack. A lone flaw does,
    but it fades out where a structure would end at an edge.
    """
    footprints = np.r_[0, 2 * areas(rows[1:])]
    scattered = sample.table[EVENTS] @ (labels == 0) + 1
    least = scattered / max(outline.area - footprints.sum(), outline.area / 2)
    level, piece = _flood(footprints, densities, ridges, outline.bulk_area / 2)
    order = np.argsort(densities[piece])
    running = np.cumsum(footprints[piece][order])
    if len(order):
        usual = densities[piece][order[np.searchsorted(running, running[-1] / 2)]]
        level = usual if level * HILL > usual else level
    if level <= least:
        return float(least)
    flattened = np.minimum(HILL * level / np.maximum(densities, 1e-300), 1)[labels]
    return float(
        least if has_tails(sample, sample.table[EVENTS] * flattened * outline.inside) else level
    )


def _flood(
    footprints: Floats, densities: Floats, ridges: Ridges, enough: float
) -> tuple[float, Bools]:
    """Lower a level until the Gaussians above it join into a piece of `enough` area."""
    saddles = ridges.roots.min(1, initial=math.inf) ** 2
    saddles *= HILL * saddles > ridges.summits.min(1, initial=math.inf) ** 2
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
