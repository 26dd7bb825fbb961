import numpy as np
import pytest

from flawmap.detection.background import mean_densities
from flawmap.detection.merging import merge_by_density, shared_halos
from flawmap.detection.ridges import ridges_of
from support.stages import drawn, model, sample_of
from support.tanks import blob, crack, haloed


def groups(xy, *gaussians):
    sample = sample_of(xy)
    rows, _ = model(sample, *gaussians)
    densities = mean_densities(sample, rows)
    ridges = ridges_of(sample, rows, np.arange(1, len(rows)))
    found = merge_by_density(ridges, densities > 0)
    return sorted(map(sorted, found)), shared_halos(sample.frame, rows, densities, found)


def test_the_pieces_of_one_crack_are_joined():
    xy = drawn((crack([(1000, 1000), (2200, 1000)]), 3000))
    pieces = [((x, 1000), (115, 12), 1000) for x in (1200, 1600, 2000)]
    assert groups(xy, *pieces) == ([[1, 2, 3]], [])


@pytest.mark.parametrize(("apart", "count"), [(1.5, 1), (5, 2), (30, 2)])
def test_two_gaussians_are_two_only_with_a_dip_between_them(apart, count):
    centres = (1000, 1000), (1000 + 40 * apart, 1000)
    xy = drawn(*((blob(centre, 40), 1000) for centre in centres))
    assert len(groups(xy, *((centre, 40, 1000) for centre in centres))[0]) == count


def test_a_halo_joins_its_core():
    xy = drawn((haloed((1000, 1000), 30), 3000))
    assert groups(xy, ((1000, 1000), 30, 2100), ((1000, 1000), 120, 900)) == ([[1, 2]], [])


def test_a_halo_round_two_flaws_bridges_neither_and_belongs_to_none():
    gaussians = ((1000, 1000), 20, 1500), ((1300, 1000), 20, 1500), ((1150, 1000), 250, 600)
    found, halos = groups(drawn(*((blob(at, s), n) for at, s, n in gaussians)), *gaussians)
    assert not any({1, 2} <= set(group) for group in found) and halos == [3]
