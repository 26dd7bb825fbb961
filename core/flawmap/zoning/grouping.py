"""From Gaussians to zones: one zone per concentration, and none for chance or uneven background."""

import math

import numpy as np

from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.bank import COUNT
from flawmap.model.fit import BACKGROUND
from flawmap.zoning import evidence, valleys
from flawmap.zoning.ellipses import areas
from flawmap.zoning.sample import Sample

PEERS = 4.0  # Gaussians within this ratio of density may be pieces of one plateau


def group(sample: Sample, rows: Floats, labels: Ints, core: Floats) -> tuple[Ints, int]:
    """Each row's zone, largest first, and the number of events clipped to the locator's edge."""
    settings = sample.settings
    ground = _Ground(sample, rows)
    candidates = np.flatnonzero(rows[:, COUNT] > 0)
    candidates = candidates[candidates > 0]
    clipped = np.zeros(len(rows), dtype=bool)
    if settings.background:
        clipped = evidence.clipped_rows(sample, rows)
        candidates = candidates[~clipped[candidates]]
    members: list[int] = candidates.tolist()

    # Such settings say that every flaw has the same shape, so each Gaussian is one.
    if settings.model[0] == "E" and (settings.equal_weights or not settings.background):
        groups = [[k] for k in members]
    elif not settings.background:
        groups = ground.concentrations(members)
    else:
        for chain in ground.concentrations(members, among_peers=True):
            level = ground.densities <= PEERS * ground.densities[chain].max()
            if evidence.is_plateau(sample, rows, labels, chain, level, core):
                members = [k for k in members if k not in chain]
        groups = ground.concentrations(members)
    if settings.background:
        unclaimed = ~clipped
        unclaimed[members] = False
        groups = [g for g in groups if ground.is_significant(g, labels, unclaimed)]

    zones = np.full(len(rows), BACKGROUND, dtype=np.int64)
    for zone, chosen in enumerate(sorted(groups, key=lambda g: -rows[g, COUNT].sum())):
        zones[chosen] = zone
    return zones, int(rows[clipped, COUNT].sum())


class _Ground:
    """The lie of the density round a model's Gaussians, which are named by their rows."""

    def __init__(self, sample: Sample, rows: Floats) -> None:
        self.sample, self.rows = sample, rows
        self.densities = np.r_[0, rows[1:, COUNT] / areas(rows[1:])]
        self.pairs = [(i + 1, j + 1) for i, j in valleys.touching_pairs(sample, rows[1:])]
        touching = sorted({k for pair in self.pairs for k in pair})
        self.peaks = dict(zip(touching, valleys.peak_heights(sample, rows[touching]), strict=True))
        self.ridges = {
            (i, j): valleys.ridge_heights(sample, rows[i], rows[j]) for i, j in self.pairs
        }

    def concentrations(self, members: list[int], among_peers: bool = False) -> list[list[int]]:
        """Join Gaussians from the highest saddle down, unless a valley parts their summits.

        A halo joins one zone and cannot bridge two, since it lies far below both summits.
        """
        groups = {k: [k] for k in members}
        pairs = [(i, j) for i, j in self.pairs if i in groups and j in groups]
        if among_peers:
            gaps = {(i, j): abs(math.log(self.densities[i] / self.densities[j])) for i, j in pairs}
            pairs = [pair for pair in pairs if gaps[pair] < math.log(PEERS)]
        for i, j in sorted(pairs, key=self._saddle, reverse=True):
            if groups[i] is groups[j]:
                continue
            summits = (max(map(self.peaks.__getitem__, groups[k]), key=_density) for k in (i, j))
            path = [self.peaks[i], *self.ridges[i, j], self.peaks[j]]
            if not valleys.is_valley(path, min(summits, key=_density)):
                joined = groups[i] + groups[j]
                groups.update(dict.fromkeys(joined, joined))
        return [chosen for k, chosen in groups.items() if chosen[0] == k]

    def is_significant(self, chosen: list[int], labels: Ints, unclaimed: Bools) -> bool:
        for k in chosen:
            diffuse = unclaimed | (self.densities < self.densities[k] / PEERS)
            diffuse[chosen] = False
            if evidence.surprise(self.sample, self.rows, labels, k, diffuse) > 0:
                return True
        return False

    def _saddle(self, pair: tuple[int, int]) -> float:
        return min(map(_density, [*self.ridges[pair], self.peaks[pair[0]], self.peaks[pair[1]]]))


def _density(height: valleys.Height) -> float:
    return height.density
