"""From Gaussians to zones: one zone per concentration, and none for chance or uneven background."""

import math

import numpy as np

from flawmap.model.arrays import Bools, Floats, Ints
from flawmap.model.bank import COUNT, MEAN_X, MEAN_Y
from flawmap.model.fit import BACKGROUND
from flawmap.zoning import evidence, valleys
from flawmap.zoning.ellipses import areas, distances
from flawmap.zoning.sample import Sample

PEERS = 4.0  # Gaussians within this ratio of density may be pieces of one plateau
DOMINANT = 5.0  # times the events of all it covers, a Gaussian is no halo: they are its hot spots
FAINT = 100.0  # times below its zone's summit, a broad Gaussian is background
OVERSHADOWED = 5.0  # times fewer events than a neighbour, a Gaussian may be a lump in its tail
COVERED = 4.0  # squared Mahalanobis distance
TAIL_REACH = 100.0  # likewise


def group(sample: Sample, rows: Floats, labels: Ints, core: Floats) -> tuple[Ints, int]:
    """Each row's zone, largest first, and the number of events clipped to the locator's edge."""
    settings = sample.settings
    clipped = evidence.clipped_rows(sample, rows) & settings.background
    members: list[int] = [k for k in range(1, len(rows)) if rows[k, COUNT] and not clipped[k]]
    # These settings say that there is nothing but flaws, all alike, so each Gaussian is one.
    apart = settings.model[0] == "E" and settings.equal_weights and not settings.background
    ground = _Ground(sample, rows, labels, core)
    if settings.background:
        members = ground.without_plateaus(members)
    groups = [[k] for k in members] if apart else ground.concentrations(members)
    if settings.background and groups:
        groups = ground.significant(groups, clipped)
        kept = ground.without_umbrellas(groups)
        if len(kept) < sum(map(len, groups)):  # what only an umbrella joined falls apart
            groups = ground.significant(ground.concentrations(kept), clipped)

    zones = np.full(len(rows), BACKGROUND, dtype=np.int64)
    for zone, chosen in enumerate(sorted(groups, key=lambda g: -rows[g, COUNT].sum())):
        zones[chosen] = zone
    return zones, int(rows[clipped, COUNT].sum())


class _Ground:
    """The lie of the density round a model's Gaussians, which are named by their rows."""

    def __init__(self, sample: Sample, rows: Floats, labels: Ints, core: Floats) -> None:
        self.sample, self.rows, self.labels, self.core = sample, rows, labels, core
        self.densities = np.r_[0, rows[1:, COUNT] / areas(rows[1:])]
        self.contacts = valleys.near_pairs(sample, rows, self.densities)
        near = sorted({k for pair in self.contacts for k in pair})
        self.peaks = dict(zip(near, valleys.peak_heights(sample, rows[near]), strict=True))
        self.paths = {
            (i, j): [self.peaks[i], *valleys.ridge_heights(sample, rows[i], rows[j]), self.peaks[j]]
            for i, j in self.contacts
        }

    def concentrations(self, members: list[int], among_peers: bool = False) -> list[list[int]]:
        """Join Gaussians from the highest saddle down, unless a valley parts their summits.

        A halo joins one zone and cannot bridge two, since it lies far below both summits.
        """
        groups = {k: [k] for k in members}
        pairs = [(i, j) for i, j in self.contacts if i in groups and j in groups]
        if among_peers:
            gaps = {(i, j): abs(math.log(self.densities[i] / self.densities[j])) for i, j in pairs}
            pairs = [pair for pair in pairs if gaps[pair] < math.log(PEERS)]
        for i, j in sorted(pairs, key=lambda pair: -min(h.density for h in self.paths[pair])):
            if groups[i] is groups[j]:
                continue
            summit = min(self._summit(groups[i]), self._summit(groups[j]), key=lambda h: h.density)
            if not valleys.is_valley(self.paths[i, j], summit, self.contacts[i, j]):
                joined = groups[i] + groups[j]
                groups.update(dict.fromkeys(joined, joined))
        return [chosen for k, chosen in groups.items() if chosen[0] == k]

    def without_plateaus(self, members: list[int]) -> list[int]:
        for chain in self.concentrations(members, among_peers=True):
            level = self.densities <= PEERS * self.densities[chain].max()
            if evidence.is_plateau(self.sample, self.rows, self.labels, chain, level, self.core):
                members = [k for k in members if k not in chain]
        return members

    def significant(self, groups: list[list[int]], clipped: Bools) -> list[list[int]]:
        """The groups in which some Gaussian stands out from the background near it."""
        unclaimed = ~clipped
        unclaimed[[k for chosen in groups for k in chosen]] = False
        copies = evidence.repetition(self.sample, unclaimed[self.labels])
        return [chosen for chosen in groups if self._stands_out(chosen, unclaimed, copies)]

    def without_umbrellas(self, groups: list[list[int]]) -> list[int]:
        """The members, less halos that cover several zones or are as wide as background."""
        summits = [max(chosen, key=self.densities.__getitem__) for chosen in groups]
        x, y = self.rows[summits][:, [MEAN_X, MEAN_Y]].T
        counts = self.rows[:, COUNT]
        unclaimed = np.ones(len(counts), dtype=bool)
        unclaimed[[k for chosen in groups for k in chosen]] = False

        def is_umbrella(k: int, summit: int) -> bool:
            if self.densities[k] > self.densities[summit] / PEERS:
                return False
            height = self.peaks[summit].at_least
            if self.densities[k] > height / PEERS:
                return False
            covered = distances(self.rows[k], x, y, self.sample.frame) < COVERED
            under = [j for i, g in enumerate(groups) if covered[i] or k in g for j in g if j != k]
            is_broad = 2 * areas(self.rows[k]) > evidence.BROAD * self.core.prod()
            if counts[k] > DOMINANT * counts[under].sum():
                return bool(is_broad and not self._stands_out([k], unclaimed, 1))
            return bool(covered.sum() > 1 or (is_broad and self.densities[k] < height / FAINT))

        pairs = zip(groups, summits, strict=True)
        return sorted(k for chosen, summit in pairs for k in chosen if not is_umbrella(k, summit))

    def _summit(self, chosen: list[int]) -> valleys.Height:
        return max((self.peaks[k] for k in chosen), key=lambda peak: peak.at_least)

    def _stands_out(self, chosen: list[int], unclaimed: Bools, copies: float) -> bool:
        rows, radii = self.rows, (evidence.INNER, evidence.OUTER)
        counts = {
            k: self.sample.ring_counts(rows[k], self.labels, len(rows) - 1, *radii) for k in chosen
        }
        even = (rows[0, COUNT] + 1) / math.exp(self.sample.frame.log_area)
        for k in chosen:
            diffuse = unclaimed | (self.densities < self.densities[k] / PEERS)
            diffuse[chosen] = False
            peers = [j for j in chosen if self.densities[j] >= self.densities[k] / PEERS]
            inside, around = counts[k][0], counts[k][1:].sum(0)
            ring = (evidence.OUTER - evidence.INNER) / 2 * areas(rows[k])
            density = max(
                even,
                (around @ diffuse + around[k]) / ring,
                self._footing(k, unclaimed),
                *(evidence.surroundings(counts[j], rows[j], diffuse) for j in peers),
            )
            state = self.sample, rows[k], inside @ diffuse + inside[k]
            if (
                evidence.surprise(*state, density, copies) > 0
                and evidence.surprise(*state, max(density, self._tails(k, chosen)), copies) > 0
            ):
                return True
        return False

    def _tails(self, k: int, chosen: list[int]) -> float:
        """The density that a large neighbour's badly located events reach at this distance."""
        rows, tails = self.rows, 0.0
        x, y = rows[k, MEAN_X : MEAN_Y + 1, None]
        for j in np.flatnonzero(rows[:, COUNT] > OVERSHADOWED * rows[chosen, COUNT].sum()):
            square = distances(rows[j], x, y, self.sample.frame)[0] if j else math.inf
            if COVERED < square < TAIL_REACH:
                radii = 0.5 * square, 1.3 * square
                counts = self.sample.ring_counts(rows[j], self.labels, len(rows) - 1, *radii)
                scattered = self.densities < self.densities[k] / PEERS
                scattered[j] = True
                tails = max(tails, counts[1:].sum(0) @ scattered / (0.4 * square * areas(rows[j])))
        return tails

    def _footing(self, k: int, plateaus: Bools) -> float:
        """The density of the broader Gaussians that a Gaussian stands on."""
        footing, row = 0.0, self.rows[k]
        for pair, contact in self.contacts.items():
            other = sum(pair) - k
            if k in pair and areas(self.rows[other]) > PEERS * areas(row):
                x, y = row[MEAN_X : MEAN_Y + 1, None]
                share = math.exp(-distances(self.rows[other], x, y, self.sample.frame)[0] / 2)
                if plateaus[other] and contact < valleys.TOUCHING:
                    share = 0.6  # of a Gaussian's peak, where it stands for an even patch
                footing = max(footing, share * self.densities[other])
        return footing
