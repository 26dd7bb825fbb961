"""Each special case of detection, with a tank whose answer is worse without it.

A case that no tank needs should be deleted.
"""

import numpy as np
import pytest

from flawmap.results.model_set import COUNT
from flawmap.settings.clustering import Settings
from support import tanks
from support.hard_tanks import HARD
from support.tanks import zone_count, zones_of

KINDS = tanks.KINDS | HARD

# The special case: the kind of tank, its events and its seed.
FOR_THE_RIGHT_ZONES = {
    "a neighbour as dense is no surroundings": ("ring round a nozzle", 100, 502),
    "uneven background is cut into components": ("six flat squares", 2000, 2),
    "the scan counts the events of a failed Gaussian": ("six faint flaws", 20_000, 2),
    "the tail of a zone is no faint patch": ("Student t, 4 degrees", 20_000, 502),
    "an addition joins a zone that it overlaps": ("two flaws in one halo", 4500, 0),
    "many readings need a deeper dip": ("arc", 300, 502),
    "a gap in shape needs a shallower dip": ("three parallel flaws", 100, 500),
    "pieces end to end show no gap": ("crossing cracks", 100, 502),
    "a dip must fall below DIP": ("arc", 20_000, 500),
    "a mode is capped at its Gaussian's": ("Student t, 3 degrees", 20_000, 500),
    "duplicates widen the errors of a ridge": ("arc sent three times", 6000, 0),
    "more events shorten the window": ("two long cracks end to end", 6000, 0),
    "a window spans the rounding": ("arc rounded to 100 mm", 8000, 700),
    "a cloud with tails is no structure": ("one flaw, no background", 100, 500),
    "tails across a crack count": ("slanted crack alone", 100, 500),
    "flaws are cut down before the test of tails": ("flaws on a hump", 20_000, 904),
    "uneven events have a low background": ("three close flaws alone", 150, 1),
    "only a line on the edge shows clipping": ("rounded to 25 mm", 100, 502),
    "most events are neither clipped nor duplicates": ("flaws at exact points", 400, 0),
}
AGAINST_A_FALSE_ZONE = {
    "a zone is denser than background can be": ("long pipe, heard unevenly", 20_000, 1),
    "breadth is measured along a long structure": ("long pipe, heard unevenly", 20_000, 0),
    "a broad window needs more contrast": ("broad hump", 2000, 500),
    "a clipped line is background": ("clipped to a search box", 300, 500),
    "a patch heaped on the edge is no zone": ("clipped to a search box", 20_000, 500),
    "duplicates count once": ("every event sent twice", 300, 502),
    "only a significant dip parts the background": ("T-shaped plate", 60, 705),
    "joined Gaussians are connected": ("annular plate", 300, 506),
    "tails need a high kurtosis": ("thinning at the edges", 120, 500),
    "few events need a higher kurtosis": ("slanted strip", 40, 928),
    "tails reach beyond an even plate": ("L-shaped plate", 120, 928),
    "tails are thin": ("broad hump", 2000, 901),
}
FOR_THE_ALL_CLEAR = {
    "a low background needs evidence": ("slanted strip", 40, 502),
    "the rim of the hull is not tested": ("even background", 20_000, 500),
    "rounded positions are spread out": ("coarsely rounded background", 20_000, 500),
    "cut parts are not tested": ("L-shaped plate", 300, 500),
}
AGAINST_A_FALSE_ALL_CLEAR = {
    "events that fade out may be one flaw": ("faint flaw, thinning edges", 300, 500),
    "few events may be one flaw": ("faint flaw", 100, 500),
}


def cases(table):
    return pytest.mark.parametrize(("kind", "n", "seed"), table.values(), ids=table)


def searched(kind, n, seed):
    tank = KINDS[kind](np.random.default_rng(seed), n)
    return tank, *zones_of(tank.xy)


@pytest.mark.slow
@cases(FOR_THE_RIGHT_ZONES)
def test_each_flaw_is_one_zone(kind, n, seed):
    tank, fit, labels = searched(kind, n, seed)
    assert zone_count(fit) == tank.flaws
    assert tanks.recovered(tank.truth, labels) >= 0.75


@cases(AGAINST_A_FALSE_ZONE)
def test_a_sound_tank_has_no_zone(kind, n, seed):
    assert zone_count(searched(kind, n, seed)[1]) == 0


@cases(FOR_THE_ALL_CLEAR)
def test_an_even_tank_is_not_doubtful(kind, n, seed):
    assert searched(kind, n, seed)[1].judgement.verdict in ("even", None)


@cases(AGAINST_A_FALSE_ALL_CLEAR)
def test_a_missed_flaw_is_doubtful(kind, n, seed):
    assert searched(kind, n, seed)[1].judgement.verdict == "doubtful"


def test_close_flaws_are_not_their_own_background():
    counts = [zone_count(searched("three close flaws alone", 300, seed)[1]) for seed in range(40)]
    assert counts.count(3) >= 38


def test_duplicates_of_a_few_events_are_still_background():
    xy = tanks.wall(np.random.default_rng(700), 40).repeat(2, axis=0)
    fit, _ = zones_of(xy, Settings(bounds=(0, 0, *tanks.SHELL)))
    assert fit.judgement.verdict == "even"


def test_events_at_a_few_positions_are_no_all_clear():
    grid = np.mgrid[:6, :6].reshape(2, -1).T * 500.0
    xy = np.random.default_rng(0).permutation(grid.repeat(20, axis=0))
    assert "36 positions" in zones_of(xy)[0].judgement.reason


def test_a_new_source_smaller_than_the_bins_keeps_its_events():
    rng = np.random.default_rng(0)
    fit, _ = zones_of(np.r_[tanks.wall(rng, 300_000), rng.normal((2000, 1000), 0.3, (12, 2))])
    (source,) = fit.judgement.additions
    assert source.row[COUNT] == 12


def test_a_place_that_failed_the_scan_gets_no_second_try():
    xy = tanks.SOUND["broad hump"](np.random.default_rng(20_028), 20_000).xy
    assert zone_count(zones_of(xy[:1916])[0]) == 0
