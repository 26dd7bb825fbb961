"""What anyone would see in a plot is a zone, or at least no all-clear."""

import numpy as np
import pytest

import flawmap
from flawmap.settings.clustering import Settings
from support import tanks
from support.tanks import zone_count, zones_of


def judged(xy, **settings):
    return zones_of(xy, Settings(**settings))[0].judgement


@pytest.mark.parametrize("seed", range(5))
def test_a_lone_bent_crack_is_a_zone_all_the_while_it_grows(seed):
    xy = tanks.crack([(500, 1400), (1200, 600), (2100, 1500)], 35)(np.random.default_rng(seed), 600)
    for n in (100, 200, 300, 600):
        fit, labels = zones_of(xy[:n])
        assert fit.judgement.verdict == "flaws"
        assert (labels >= 0).mean() > 0.8
    assert zone_count(fit) == 1


@pytest.mark.parametrize("seed", range(5))
def test_swapping_the_axes_gives_the_same_partition(seed):
    flaws = [
        (tanks.blob((300, 400), (260, 90), 0.8), 220),
        (tanks.blob((1100, 1200), (70, 50), freedom=4), 160),
        (tanks.blob((250, 1700), (100, 150)), 90),
    ]
    xy = tanks.mix(np.random.default_rng(seed), (tanks.blob((600, 900), (600, 600)), 15), *flaws).xy
    labels, swapped = zones_of(xy)[1], zones_of(xy[:, ::-1].copy())[1]
    assert (labels >= 0).mean() > 0.85
    assert (labels == swapped).mean() > 0.95


@pytest.mark.parametrize(
    ("background", "events", "spread"), [(20_000, 220, (100, 100)), (200_000, 320, (30, 30))]
)
def test_a_steady_patch_too_faint_for_icl_is_a_zone(background, events, spread):
    patch = tanks.blob((4100, 1900), spread), events
    zones = flawmap.FlawMap().fit(
        tanks.mix(np.random.default_rng(0), (tanks.wall, background), patch).xy
    )
    assert (zones.verdict_, zones.n_components_) == ("flaws", 0)
    np.testing.assert_allclose(zones.means_, [(4100, 1900)], atol=50)


def test_a_broad_patch_is_a_suspect_and_its_events_stay_background():
    hill = tanks.blob((3000, 1500), (350, 350)), 1200
    zones = flawmap.FlawMap().fit(
        tanks.mix(np.random.default_rng(0), (tanks.wall, 20_000), hill).xy
    )
    assert (zones.verdict_, zones.labels_.max()) == ("doubtful", -1)
    assert zones.suspects_[0].mean == pytest.approx((3000, 1500), abs=200)
    assert "`bounds`" in zones.verdict_reason_


def test_eighty_pits_are_eighty_zones_unless_k_max_is_given():
    rng = np.random.default_rng(0)
    pits = [
        (tanks.blob((300 + 600 * (i % 10), 200 + 370 * (i // 10)), (20, 20)), 100)
        for i in range(80)
    ]
    xy = tanks.mix(rng, (tanks.wall, 1500), *pits).xy
    assert zone_count(zones_of(xy)[0]) == 80
    assert zones_of(xy, Settings(k_max=20))[0].best_k == 20


def test_an_ordinary_stream_keeps_the_usual_range_of_k():
    assert zones_of(tanks.welded(np.random.default_rng(0), 3000, 4).xy)[0].model_set.ks[-1] == 20


@pytest.mark.slow
@pytest.mark.parametrize("n", [200, 5000, 300_000])
@pytest.mark.parametrize("kind", ["even background", "round plate", "slanted strip"])
def test_an_even_plate_is_called_even_and_says_what_it_would_have_seen(kind, n):
    judgement = judged(tanks.SOUND[kind](np.random.default_rng(0), n).xy)
    assert judgement.verdict == "even"
    assert 6 <= judgement.sensitivity.events <= 25


@pytest.mark.parametrize("kind", ["5:1 slope", "annular plate", "sound pipe, y = 0"])
def test_what_is_not_plainly_even_is_doubtful(kind):
    judgement = judged(tanks.SOUND[kind](np.random.default_rng(0), 4000).xy)
    assert judgement.verdict == "doubtful"
    assert "`bounds`" in judgement.reason


@pytest.mark.parametrize("kind", ["one flaw, no background", "straight crack alone"])
def test_a_lone_flaw_gets_no_all_clear_and_bounds_settle_it(kind):
    for seed in range(10):
        xy = tanks.FLAWED[kind](np.random.default_rng(seed), 100).xy
        assert judged(xy).verdict in ("flaws", "doubtful")
        assert judged(xy[:20], bounds=(0, 0, 6000, 3000)).verdict == "flaws"


def test_patches_with_narrow_gaps_get_no_all_clear():
    rng = np.random.default_rng(0)
    xy = rng.random((1800, 2)) + 1.25 * rng.integers((3, 2), size=(1800, 2))
    assert judged(xy).verdict != "even"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["slanted strip", "annular plate", "L-shaped plate"])
def test_a_few_events_on_an_odd_plate_are_no_zone(kind):
    for seed in range(8):
        xy = tanks.SOUND[kind](np.random.default_rng(seed), 300).xy
        assert not any(zone_count(zones_of(xy[:n])[0]) for n in (30, 45, 80, 130, 300)), seed


@pytest.mark.slow
@pytest.mark.parametrize("n", [50, 70, 110, 200])
@pytest.mark.parametrize("length", [0, 250, 500])
def test_a_lone_flaw_is_never_an_all_clear(length, n):
    rng = np.random.default_rng(n + length)
    for _ in range(10):
        xy = rng.normal(0, 30, (n, 2)) + rng.uniform(0, (length, 0), (n, 2))
        assert judged(xy).verdict in ("flaws", "doubtful")


def test_few_even_events_are_an_all_clear_only_within_bounds():
    xy = np.random.default_rng(0).uniform(0, 1000, (80, 2))
    assert judged(xy).verdict == "doubtful" and "`bounds`" in judged(xy).reason
    assert judged(xy, bounds=(0, 0, 1000, 1000)).verdict == "even"


def test_too_few_events_have_no_verdict():
    assert judged(tanks.wall(np.random.default_rng(0), 20)).verdict is None


@pytest.mark.parametrize("rate", [0, 1, "low"])
def test_a_rate_that_is_no_chance_is_refused(rate):
    with pytest.raises(ValueError, match="false_alarm_rate"):
        flawmap.FlawMap(false_alarm_rate=rate).fit([[0, 0]])


@pytest.mark.slow
@pytest.mark.parametrize("copies", [2, 3])
def test_copies_of_a_few_events_are_no_zone(copies):
    for seed in range(15):
        xy = tanks.wall(np.random.default_rng(seed), 100).repeat(copies, axis=0)
        verdicts = {judged(xy[:n], bounds=(0, 0, 6000, 3000)).verdict for n in (24, 42, 86, 200)}
        assert "flaws" not in verdicts, seed
