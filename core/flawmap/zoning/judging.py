"""Which concentrations are zones. docs/zones.md gives the rules in words."""

from dataclasses import dataclass, field

import numpy as np

from flawmap.detection import chance
from flawmap.detection.copies import repetition
from flawmap.detection.flanks import HILL, Flanks, Reading
from flawmap.detection.outline import Outline, shrinkage
from flawmap.kernels.planar import X, Y
from flawmap.kernels.sample import Sample
from flawmap.kernels.windows import FLANK
from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.bank import COUNT, MEAN_Y
from flawmap.model.ellipses import areas, distances
from flawmap.zoning import artefacts
from flawmap.zoning.ground import ground_level
from flawmap.zoning.grouping import concentrations, umbrellas
from flawmap.zoning.ridges import ridges_of


@dataclass
class Standing:
    """How a model's Gaussians stand to the ground."""

    rows: Floats
    flanks: Flanks
    clipped: Bools  # per row
    zones: list[list[int]] = field(default_factory=list)
    doubts: list[tuple[list[int], Reading]] = field(default_factory=list)


def judge_model(sample: Sample, outline: Outline, rows: Floats, labels: Ints) -> Standing:
    settings = sample.settings
    clipped = artefacts.clipped_rows(sample, rows) & (settings.background and not settings.vessel)
    surfaces = 2 * areas(rows[1:]) * np.maximum(shrinkage(sample, rows[1:, MEAN_Y]), 1e-3)
    densities = np.r_[0, rows[1:, COUNT] / surfaces]
    members = (densities > 0) & ~clipped
    ridges = ridges_of(sample, rows, np.flatnonzero(members), densities)
    if not settings.background:
        # With equal Gaussians too, there is nothing but flaws, all alike: each Gaussian is one.
        alike = settings.model[0] == "E" and settings.equal_weights
        groups = (
            [[k] for k in np.flatnonzero(members).tolist()]
            if alike
            else concentrations(ridges, members)
        )
        flanks = Flanks(sample, outline, 1 / outline.area, 1.0, labels, np.zeros(len(labels)))
        return Standing(rows, flanks, clipped, groups)

    level = ground_level(sample, outline, rows, labels, densities, ridges)
    members &= densities > HILL * level
    copies = repetition(sample, ~(members | clipped)[labels])
    heights, held = np.zeros(len(labels)), np.flatnonzero(members[labels])
    squares = distances(
        rows[labels[held]].T, sample.table[X, held], sample.table[Y, held], sample.frame
    )
    heights[held] = np.where(squares < FLANK**2, densities[labels[held]], 0)
    flanks = Flanks(sample, outline, level, copies, labels, heights)
    readings = {
        k: flanks.read(rows[k], k, densities[k] / HILL) for k in np.flatnonzero(members).tolist()
    }
    threshold = chance.threshold(settings.false_alarm_rate)

    def odds(chosen: list[int]) -> float:
        return sum(max(readings[k].odds, 0) for k in chosen)

    groups = concentrations(ridges, members)
    if halos := umbrellas(
        sample.frame, rows, densities, [g for g in groups if odds(g) > threshold]
    ):
        members[halos] = False
        groups = concentrations(ridges, members)
    standing = Standing(rows, flanks, clipped)
    for chosen in groups:
        best = max((readings[k] for k in chosen), key=lambda reading: reading.bare_odds)
        if odds(chosen) > threshold:
            standing.zones.append(chosen)
        elif max(odds(chosen), best.bare_odds) > threshold - chance.SUSPICION:
            standing.doubts.append((chosen, best))
    return standing
