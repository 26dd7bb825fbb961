"""The search finds the true zones of simulated tanks."""

import numpy as np
import pytest

from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings
from support import tanks
from support.tanks import zone_count, zones_of

MODELS = ["EII", "VII", "EEI", "VVI", "EEE", "VVV"]


def four_flaws(n=3000, seed=0, **options):
    return tanks.welded(np.random.default_rng(seed), n, 4, **options)


def assert_recovers(tank, settings=None, share=0.8):
    fit, labels = zones_of(tank.xy, settings)
    assert zone_count(fit) == tank.flaws
    assert tanks.recovered(tank.truth, labels) >= share
    assert (labels[tank.truth < 0] >= 0).sum() <= 0.25 * (tank.truth < 0).sum() + 3
    return fit


@pytest.mark.slow
@pytest.mark.parametrize("n", [2500, 20_000])
@pytest.mark.parametrize("kind", tanks.KINDS)
def test_one_zone_per_flaw(kind, n):
    for seed in (100, 101):
        tank = tanks.KINDS[kind](np.random.default_rng(seed), n)
        assert_recovers(tank, tanks.settings_for(kind), share=0.75)


@pytest.mark.parametrize(
    "kind", ["one flaw", "one flaw, no background", "two flaws, no background"]
)
def test_a_hundred_events_are_enough(kind):
    for seed in range(5):
        assert_recovers(tanks.KINDS[kind](np.random.default_rng(seed), 100))


@pytest.mark.slow
def test_a_million_events():
    assert_recovers(tanks.welded(np.random.default_rng(0), 1_000_000, freedom=3))


def test_a_crack_of_100_events_after_200_000():
    for seed in range(3):
        assert_recovers(tanks.KINDS["late crack"](np.random.default_rng(seed), 200_200), share=0.7)


@pytest.mark.slow
def test_sound_tanks_never_show_a_zone():
    for seed in range(20):
        xy, summary = tanks.wall(np.random.default_rng(seed), 20_000), Summary(Settings())
        for n in np.geomspace(80, len(xy), 14).astype(int):
            summary.add(xy[summary.n : n])
            assert zone_count(search(summary)) == 0, (seed, n)


@pytest.mark.parametrize("n", [3000, 14_000])
@pytest.mark.parametrize(("unit", "origin"), [(1e-3, 0), (25.4, -7e6), (1e-9, 0), (1e6, 5e11)])
def test_unit_and_origin_do_not_matter(n, unit, origin):
    xy = four_flaws(n, freedom=4).xy
    (fit, labels), (other, other_labels) = zones_of(xy), zones_of(xy * unit + origin)
    assert other.best_k == fit.best_k
    assert np.mean(labels == other_labels) > 0.999
    icls = [f.model_set.icl(f.frame, Settings()).max() for f in (fit, other)]
    assert icls[1] + 2 * n * np.log(unit) == pytest.approx(icls[0], abs=0.5)


@pytest.mark.parametrize("n", [3000, 30_000])
@pytest.mark.parametrize("pile", [(-480_000, -6_016_000), (0, 0), (-9999, -9999)])
def test_unlocated_events_change_no_zone(n, pile):
    xy = four_flaws(n, freedom=3).xy
    places = np.random.default_rng(1).integers(n, size=n // 4)
    fit, _ = zones_of(np.insert(xy, places, pile, axis=0))
    labels = Partition.of(fit.model_set, fit.best_k, fit.frame, fit.row_zones).label(
        np.r_[xy, [pile]]
    )
    clean_fit, clean_labels = zones_of(xy)
    np.testing.assert_array_equal(fit.model_set.rows, clean_fit.model_set.rows)
    assert (zone_count(fit), labels[-1]) == (4, -1)
    # ICL's penalty counts every event, so the pile can tip a near tie between two K.
    agreement = (labels[:-1] == clean_labels).mean()
    assert agreement == 1 if fit.best_k == clean_fit.best_k else agreement > 0.99
    assert any(f"{n // 4:,} events at exactly" in warning for warning in fit.warnings)


def test_a_spot_that_is_hit_again_and_again_is_a_zone():
    flaws = (tanks.spot((1000, 700)), 200), (tanks.blob((4000, 2000)), 1000)
    assert_recovers(tanks.mix(np.random.default_rng(0), (tanks.wall, 1000), *flaws))


def test_lines_on_the_edge_of_a_search_box_get_a_warning():
    tank = tanks.KINDS["clipped to a search box"](np.random.default_rng(0), 5000)
    assert any("search box" in warning for warning in assert_recovers(tank).warnings)


def test_a_zone_across_the_seam_has_its_mean_there():
    tank = tanks.KINDS["seam of a cylinder"](np.random.default_rng(0), 4000)
    fit, labels = zones_of(tank.xy, Settings(circumference=6000.0))
    partition = Partition.of(fit.model_set, fit.best_k, fit.frame, fit.row_zones)
    shape = partition.shape(partition.members()[int(np.median(labels[tank.truth == 0]))])
    assert shape.mean == pytest.approx((10, 900), abs=8)
    assert np.sqrt(shape.covariance[0, 0]) < 120


def test_events_outside_the_bounds_are_background():
    tank = tanks.KINDS["core and halo"](np.random.default_rng(0), 3000)
    fit, labels = zones_of(tank.xy, Settings(bounds=(0, 0, 4000, 3000)))
    outside = (tank.xy[:, 0] > 4000).sum()
    assert (zone_count(fit), fit.model_set.outside) == (2, outside)
    assert (labels[tank.xy[:, 0] > 4000] == -1).all()


@pytest.mark.slow
@pytest.mark.parametrize("background", [True, False])
@pytest.mark.parametrize("equal_weights", [True, False])
@pytest.mark.parametrize("model", MODELS)
def test_every_model_finds_round_flaws(model, equal_weights, background):
    flaws = [(tanks.blob((x, 1500), (40, 40)), 300) for x in (1000, 2500, 5000)]
    tank = tanks.mix(np.random.default_rng(0), (tanks.wall, 200 * background), *flaws)
    settings = Settings(model=model, equal_weights=equal_weights, background=background)
    assert_recovers(tank, settings, share=0.95)


def test_the_published_model_parts_overlapping_gaussians():
    corners = [(tanks.blob((x, y), (1, 1)), 1250) for x in (0, 2.5) for y in (0, 2.5)]
    tank = tanks.mix(np.random.default_rng(0), (tanks.wall, 0), *corners)
    published = Settings(k_min=2, k_max=7, model="EII", equal_weights=True, background=False)
    assert_recovers(tank, published, share=0.7)


def test_a_high_k_min_invents_no_zone():
    assert assert_recovers(four_flaws(), Settings(k_min=12)).best_k >= 12


def test_k_max_gets_a_warning_only_when_it_is_chosen():
    xy = four_flaws().xy
    assert "k_max" in zones_of(xy, Settings(k_max=3))[0].warnings[0]
    assert zones_of(xy)[0].warnings == []


def degenerate_streams():
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((12_000, 2))
    return {
        "one event": normal[:1],
        "fewer than K": normal[:5],
        "all equal": np.full((200, 2), 3.5),
        "all equal and binned": np.full((12_000, 2), 1e12),
        "all unlocated": np.zeros((12_000, 2)),
        "collinear": normal[:300, :1] * (1, 2),
        "upright line": normal * (0, 1),
        "farthest corners": rng.choice([-1e12, 1e12], (400, 2)),
        "last bits only": 1e12 - rng.integers(3, size=(500, 2)) * 2.0**-13,
        "tiny": normal[:500] * 1e-300,
        "unlike axes": normal[:500] * (1e11, 1e-9),
        "every scale": normal * 10 ** rng.uniform(-12, 11, (12_000, 1)),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", degenerate_streams())
def test_degenerate_streams_give_sound_models(name):
    xy = degenerate_streams()[name]
    for settings in (
        Settings(),
        Settings(model="EEE", background=False),
        Settings(model="VII", equal_weights=True, circumference=1.0),
        Settings(bounds=(10, 10, 11, 11), background=False),
        Settings(k_max=0),
        Settings(k_min=30, k_max=30),
    ):
        fit = search(tanks.summarised(xy, settings))
        assert np.isfinite(fit.model_set.icl(fit.frame, settings)).all()
        for k in fit.model_set.ks:
            partition = Partition.of(fit.model_set, k, fit.frame, fit.row_zones)
            shapes = [partition.shape([row]) for row in range(1, k + 1)]
            assert all(np.linalg.det(shape.covariance) > 0 for shape in shapes)
            assert np.isfinite(partition.classify(xy[:50])[1]).all()
