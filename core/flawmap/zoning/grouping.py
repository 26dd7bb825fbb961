"""From Gaussians to concentrations: two are one unless the ridge between them dips beyond chance."""

import math

import numpy as np

from flawmap.model.arrays import Bools, Floats
from flawmap.model.bank import COUNT, MEAN_X, MEAN_Y
from flawmap.model.ellipses import distances
from flawmap.model.frame import Frame
from flawmap.zoning.ridges import Ridges

DIP = 0.8  # of the lower summit
SURE = 3.0  # standard errors
EMPTY = 0.35
APART = 3.0
PEER = 10
BASE=50
LOW = 1.5
GAP = 3.0
COVERED = 4.0  # squared Mahalanobis distance


def concentrations(ridges: Ridges, members: Bools) -> list[list[int]]:
    """Join Gaussians from the highest saddle down.

    A halo joins one zone and cannot bridge two, since it lies far below both summits.
    """
    groups = {k: [k] for k in np.flatnonzero(members).tolist()}
    among = np.flatnonzero(members[ridges.pairs].all(1))
    sure = math.sqrt(2 * math.log(PEER * len(among) + BASE))
    summits = dict.fromkeys(groups, (0.0, 0.0))  # a root of density, and its error
    for index in among[np.argsort(-ridges.roots[among].min(1, initial=math.inf), kind="stable")]:
        (i, j), roots, errors = (
            ridges.pairs[index].tolist(),
            ridges.roots[index],
            ridges.errors[index],
        )
        if groups[i] is groups[j]:
            continue
        ends = [
            max(summits[k], (roots[end], errors[end]), key=_surely) for k, end in ((i, 0), (j, -1))
        ]
        root, error = min(ends)
        if ridges.contacts[index] > APART and roots.min() ** 2 < EMPTY * root**2:
            continue
        dip = ((math.sqrt(DIP) * root - roots) / np.hypot(errors, error)).max()
        gap = ridges.gaps[index]
        if dip > sure or (dip > LOW and gap > GAP):
            continue
        joined = groups[i] + groups[j]
        groups.update(dict.fromkeys(joined, joined))
        summits.update(dict.fromkeys(joined, max(ends, key=_surely)))
    return [chosen for k, chosen in groups.items() if chosen[0] == k]


def _surely(summit: tuple[float, float]) -> float:
    return summit[0] - 2 * summit[1]


def umbrellas(frame: Frame, rows: Floats, densities: Floats, groups: list[list[int]]) -> list[int]:
    """The Gaussians that are the common halo of several concentrations, and so belong to none."""
    summits = [max(chosen, key=densities.__getitem__) for chosen in groups]
    x, y = rows[summits][:, [MEAN_X, MEAN_Y]].T
    sizes = np.array([rows[chosen, COUNT].sum() for chosen in groups])
    return [
        k
        for own, (chosen, summit) in enumerate(zip(groups, summits, strict=True))
        for k in chosen
        if k != summit
        and (
            (distances(rows[k], x, y, frame) < COVERED)
            & (densities[summits] > densities[k])
            & (np.arange(len(groups)) != own)
            & (sizes > sizes[own] / 5)
        ).any()
    ]
