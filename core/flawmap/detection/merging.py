"""From Gaussians to concentrations: two are one unless their ridge dips beyond chance."""

import math

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.detection.ridges import TOUCHING, Ridges
from flawmap.results.ellipses import distances
from flawmap.results.frame import Frame
from flawmap.results.model_set import COUNT, MEAN_X, MEAN_Y

DIP = 0.8  # of the lower summit: one flaw does not emit more evenly than that
SURE = 3.0  # standard errors; a wrong split raises no alarm, so this need not follow their rate
HINT = SURE / 2  # a dip that is enough where the Gaussians' gap is sure
EMPTY = 0.35  # of the lower summit: between two that do not touch, such a dip needs no test
COVERED = 4.0  # squared Mahalanobis distance within which a halo holds a core
PEER = 0.2  # of a zone's events; a smaller one does not share in its halo


def concentrations(ridges: Ridges, members: Bools, hint: float = HINT) -> list[list[int]]:
    """Join Gaussians from the highest saddle down.

    A halo joins one zone and cannot bridge two, since it lies far below both summits.
    """
    groups = {k: [k] for k in np.flatnonzero(members).tolist()}
    among = np.flatnonzero(members[ridges.pairs].all(1))
    sure = max(SURE, math.sqrt(2 * math.log(ridges.roots[among].size + 1)))  # the best of so many
    summits = dict.fromkeys(groups, (0.0, 0.0))  # a root of density, and its error
    for index in among[np.argsort(-ridges.roots[among].min(1, initial=math.inf), kind="stable")]:
        i, j = ridges.pairs[index].tolist()
        if groups[i] is groups[j]:
            continue
        roots, errors = ridges.roots[index], ridges.errors[index]
        ends = [
            max(summits[k], (ridges.summits[index, end], errors[end]), key=_surely)
            for k, end in ((i, 0), (j, -1))
        ]
        if ridges.contacts[index] > TOUCHING and roots.min() ** 2 < EMPTY * min(ends)[0] ** 2:
            continue
        dip = min(
            ((math.sqrt(DIP) * root - roots) / np.hypot(errors, error)).max()
            for root, error in ends
        )
        if dip > (hint if ridges.gaps[index] > SURE else sure):
            continue
        joined = groups[i] + groups[j]
        groups.update(dict.fromkeys(joined, joined))
        summits.update(dict.fromkeys(joined, max(ends, key=_surely)))
    return [chosen for k, chosen in groups.items() if chosen[0] == k]


def _surely(summit: tuple[float, float]) -> float:
    return summit[0] - 2 * summit[1]


def umbrellas(frame: Frame, rows: Floats, densities: Floats, groups: list[list[int]]) -> list[int]:
    """The Gaussians that are the common halo of several concentrations, and so belong to none.

    One that holds more events than its cores do is no halo, but the body of a flaw.
    """
    summits = [max(chosen, key=densities.__getitem__) for chosen in groups]
    x, y = rows[summits][:, [MEAN_X, MEAN_Y]].T
    sizes = np.array([rows[chosen, COUNT].sum() for chosen in groups])
    halos = []
    for own, chosen in enumerate(groups):
        for k in set(chosen) - {summits[own]}:
            cores = (distances(rows[k], x, y, frame) < COVERED) & (
                densities[summits] > densities[k]
            )
            cores &= (sizes > PEER * sizes[own]) & (np.arange(len(groups)) != own)
            if cores.any() and 2 * rows[k, COUNT] < sizes[own] + sizes @ cores:
                halos.append(k)
    return halos
