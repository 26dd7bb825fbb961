"""From Gaussians to concentrations: two are one unless the density dips between their modes."""

import math
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Bools, Floats
from flawmap.detection.ridges import Ridges
from flawmap.results.ellipses import distances
from flawmap.results.frame import Frame
from flawmap.results.model_set import COUNT, MEAN_X, MEAN_Y

DIP = 0.8  # of the lower mode's density: one flaw does not emit more evenly than that
SIGNIFICANT = 3.0  # standard errors; a wrong split raises no alarm, so this need not be strict
COVERED = 4.0  # squared Mahalanobis distance within which a halo holds a mode


class Mode(NamedTuple):
    root: float  # the square root of its density
    error: float  # the standard error of that


def merge_by_density(
    ridges: Ridges, members: Bools, dip_at_gap: float = SIGNIFICANT / 2
) -> list[list[int]]:
    """Join the member Gaussians from the highest saddle down, as in a density cluster tree.

    Each group is compared by its highest mode. So a halo joins one flaw and cannot bridge two,
    since it lies far below both. `dip_at_gap` is the dip, in standard errors, that parts two
    Gaussians whose shapes already show a gap between them.
    """
    group_of = {k: [k] for k in np.flatnonzero(members).tolist()}
    mode_of = dict.fromkeys(group_of, Mode(0.0, 0.0))  # the highest of each one's group
    pairs = np.flatnonzero(members[ridges.pairs].all(1))
    # The deepest of n readings is about this many standard errors deep by chance.
    usual_dip = max(SIGNIFICANT, math.sqrt(2 * math.log(ridges.roots[pairs].size + 1)))

    for pair in pairs[np.argsort(-ridges.saddles[pairs], kind="stable")]:
        i, j = ridges.pairs[pair].tolist()
        if group_of[i] is group_of[j]:
            continue
        modes = (
            max(mode_of[i], Mode(ridges.modes[pair, 0], ridges.errors[pair, 0])),
            max(mode_of[j], Mode(ridges.modes[pair, 1], ridges.errors[pair, -1])),
        )
        dip = min(_dip_below(mode, ridges.roots[pair], ridges.errors[pair]) for mode in modes)
        if dip > (dip_at_gap if ridges.gaps[pair] > SIGNIFICANT else usual_dip):
            continue
        joined = group_of[i] + group_of[j]
        group_of.update(dict.fromkeys(joined, joined))
        mode_of.update(dict.fromkeys(joined, max(modes)))
    return [group for k, group in group_of.items() if group[0] == k]


def shared_halos(
    frame: Frame, rows: Floats, densities: Floats, groups: list[list[int]]
) -> list[int]:
    """The Gaussians that are the common halo of several concentrations, and so belong to none.

    One that holds more events than the rest of those concentrations is the body of a flaw.
    """
    peaks = [max(group, key=lambda k: densities[k]) for group in groups]
    x, y = rows[peaks, MEAN_X], rows[peaks, MEAN_Y]
    sizes = np.array([rows[group, COUNT].sum() for group in groups])
    halos = []
    for own, group in enumerate(groups):
        for k in set(group) - {peaks[own]}:
            covered = distances(rows[k], x, y, frame) < COVERED
            covered[own] = False
            if covered.any() and 2 * rows[k, COUNT] < sizes[own] + sizes[covered].sum():
                halos.append(k)
    return halos


def _dip_below(mode: Mode, roots: Floats, errors: Floats) -> float:
    """By how many standard errors a ridge falls below DIP times a mode's density."""
    return float(((math.sqrt(DIP) * mode.root - roots) / np.hypot(errors, mode.error)).max())
