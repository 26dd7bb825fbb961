"""Which Gaussians of a mixture form zones, and which only describe the background."""

from dataclasses import dataclass, field, replace

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.detection.artefacts import clipped_rows
from flawmap.detection.background import background_intensity, mean_densities
from flawmap.detection.local_background import LocalBackground, WindowTest
from flawmap.detection.merging import merge_by_density, shared_halos
from flawmap.detection.outline import Outline
from flawmap.detection.ridges import Ridges, ridges_of
from flawmap.detection.significance import MAX_CONTRAST, SUSPECT_MARGIN
from flawmap.detection.windows import SURROUNDINGS
from flawmap.mixture.planar import X, Y
from flawmap.mixture.sample import Sample
from flawmap.results.ellipses import distances, pooled
from flawmap.results.judgement import Evidence
from flawmap.results.model_set import COUNT


@dataclass(frozen=True)
class Concentration:
    members: list[int]  # rows of the model
    evidence: Evidence


@dataclass(frozen=True)
class Selection:
    background: LocalBackground
    clipped: Bools  # per cell: it lies on the edge of the locator's search box
    in_core: Bools  # per cell: it lies near the middle of a Gaussian that was tested
    zones: list[Concentration] = field(default_factory=list)
    doubts: list[WindowTest] = field(default_factory=list)  # concentrations that nearly passed


def select_zones(sample: Sample, outline: Outline, rows: Floats, labels: Ints) -> Selection:
    """`labels` gives each cell's row of the model."""
    clipped = clipped_rows(sample, rows)
    densities = mean_densities(sample, rows)
    candidates = (densities > 0) & ~clipped
    ridges = ridges_of(sample, rows, np.flatnonzero(candidates))
    if not sample.settings.background:
        return _without_tests(sample, outline, rows, candidates, ridges)

    # 1. Keep the Gaussians that are denser than background could be.
    intensity = background_intensity(sample, outline, rows, labels, ridges)
    background = LocalBackground(sample, outline, intensity)
    candidates &= densities > MAX_CONTRAST * intensity

    # 2. Test each against its surroundings. A neighbour about as dense is no part of those.
    in_core = _in_cores(sample, rows, labels, candidates)
    core_densities = np.where(in_core, densities[labels], 0)
    tests = {
        k: background.test(rows[k], (labels == k) | (core_densities <= densities[k] / MAX_CONTRAST))
        for k in np.flatnonzero(candidates).tolist()
    }

    # 3. Join those with no dip between them. A halo round several zones goes to none of them.
    groups = merge_by_density(ridges, candidates)
    passed = [group for group in groups if _total_score(tests, group) > background.threshold]
    if halos := shared_halos(sample.frame, rows, densities, passed):
        candidates[halos] = False
        groups = merge_by_density(ridges, candidates)

    # 4. A group is a zone if its scores together pass the threshold.
    selection = Selection(background, clipped[labels], in_core)
    for group in groups:
        score = _total_score(tests, group)
        if score > background.threshold:
            strongest = max((tests[k] for k in group), key=lambda test: test.score)
            selection.zones.append(Concentration(group, replace(strongest.evidence, score=score)))
            continue
        likeliest = max((tests[k] for k in group), key=lambda test: test.even_score)
        if max(score, likeliest.even_score) > background.threshold - SUSPECT_MARGIN:
            selection.doubts.append(replace(likeliest, row=pooled(rows[group], sample.frame)))
    return selection


def _total_score(tests: dict[int, WindowTest], group: list[int]) -> float:
    return sum(max(tests[k].score, 0) for k in group)


def _in_cores(sample: Sample, rows: Floats, labels: Ints, candidates: Bools) -> Bools:
    in_core: Bools = candidates[labels]
    x, y = sample.table[X, in_core], sample.table[Y, in_core]
    in_core[in_core] = distances(rows[labels[in_core]].T, x, y, sample.frame) < SURROUNDINGS**2
    return in_core


def _without_tests(
    sample: Sample, outline: Outline, rows: Floats, candidates: Bools, ridges: Ridges
) -> Selection:
    """A model without background says that every event comes from a flaw."""
    settings = sample.settings
    if settings.model[0] == "E" and settings.equal_weights:  # all flaws are alike, as in k-means
        groups = [[k] for k in np.flatnonzero(candidates).tolist()]
    else:
        groups = merge_by_density(ridges, candidates)
    zones = [
        Concentration(group, Evidence("none", round(rows[group, COUNT].sum()), 0.0))
        for group in groups
    ]
    no_cells = np.zeros(len(sample.keys), dtype=bool)
    return Selection(LocalBackground(sample, outline, 1 / outline.area), no_cells, no_cells, zones)
