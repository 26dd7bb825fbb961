"""Which concentrations are zones. docs/concepts/zones.md gives the rules in words."""

from dataclasses import dataclass, field

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection import artefacts, significance
from flawmap.detection.background import ground_level
from flawmap.detection.duplicates import repetition
from flawmap.detection.local_background import HILL, LocalBackground, Reading
from flawmap.detection.merging import concentrations, umbrellas
from flawmap.detection.outline import Outline, shrinkage
from flawmap.detection.ridges import ridges_of
from flawmap.detection.windows import FLANK
from flawmap.mixture.planar import X, Y
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import areas, distances
from flawmap.results.model_set import COUNT, MEAN_Y


@dataclass
class Standing:
    """How a model's Gaussians stand to the ground."""

    rows: Floats
    flanks: LocalBackground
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
        flanks = LocalBackground(
            sample, outline, 1 / outline.area, 1.0, labels, np.zeros(len(labels))
        )
        return Standing(rows, flanks, clipped, groups)

    level = ground_level(sample, outline, rows, labels, densities, ridges)
    members &= densities > HILL * level
    copies = repetition(sample, ~(members | clipped)[labels])
    heights, held = np.zeros(len(labels)), np.flatnonzero(members[labels])
    squares = distances(
        rows[labels[held]].T, sample.table[X, held], sample.table[Y, held], sample.frame
    )
    heights[held] = np.where(squares < FLANK**2, densities[labels[held]], 0)
    flanks = LocalBackground(sample, outline, level, copies, labels, heights)
    readings = {
        k: flanks.read(rows[k], k, densities[k] / HILL) for k in np.flatnonzero(members).tolist()
    }
    threshold = significance.threshold(settings.false_alarm_rate)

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
        elif max(odds(chosen), best.bare_odds) > threshold - significance.SUSPICION:
            standing.doubts.append((chosen, best))
    return standing
