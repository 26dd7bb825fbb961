"""Every named method, criterion, online rule and reclustering method, as the product calls them."""

from itertools import product
from typing import get_args

import numpy as np
import pytest

from flawmap.detection.summary import Summary
from flawmap.estimators.method_models import Models, localise
from flawmap.estimators.method_names import settings_for
from flawmap.estimators.methods import CRITERIA, METHODS, cluster_with, recluster
from flawmap.mixture.online.advance import advance
from flawmap.results.partition import Partition
from flawmap.settings.clustering import ReclusterMethod, Settings
from support import tanks
from support.online_cases import MODELS, RULES, assert_sound

pytestmark = pytest.mark.filterwarnings("error")

TURN = tanks.SHELL[0]
RECLUSTER_METHODS = get_args(ReclusterMethod)
SURROUNDINGS = {
    "plane": {},
    "cylinder": {"circumference": TURN},
    "no background": {"background": False},
}
_rng = np.random.default_rng(0)
AWKWARD = {
    "one event": np.array([[3.0, 4.0]]),
    "fewer than K": np.array([[0.0, 0.0], [1.0, 2.0], [5.0, 1.0]]),
    "all zero": np.zeros((100, 2)),
    "all equal, far off": np.full((100, 2), 1e12),
    "collinear": np.outer(_rng.normal(size=100), [1, 2]),
    "constant axis": np.c_[np.arange(100.0), np.full(100, 7.0)],
    "two piles": np.repeat([[0.0, 0.0], [1.0, 1.0]], 50, axis=0),
    "equal, then spread": np.r_[np.ones((90, 2)), _rng.normal(size=(40, 2)) * 1e3],
    "wild first": np.r_[[[1e12, -1e12]], _rng.normal(size=(99, 2)) * 1e-6],
    "unlike axes": _rng.normal(size=(100, 2)) * [1e-9, 1e9],
}


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


def tank(settings, n=900):
    """Three round flaws of one size, which every model can fit. One lies across the seam."""
    centres = [(0 if settings.circumference else 800, 700), (2500, 2200), (4400, 1000)]
    flaws = [(tanks.blob(centre, (45, 45)), n * 3 // 10) for centre in centres]
    scattered = (tanks.wall, n // 10 if settings.background else 0)
    xy, truth = tanks.mix(np.random.default_rng(1), scattered, *flaws)
    xy[:, 0] %= TURN
    return xy, truth


def summary_of(xy, settings):
    summary = Summary(settings)
    summary.add(xy)
    return summary


def zones_by(xy, settings, method, criterion="icl"):
    fit, zones = cluster_with(summary_of(xy, settings), xy, method, criterion)
    assert_sound(fit.model_set, fit.frame, settings_for(method, settings))
    partition = Partition.of(fit.model_set, fit.best_k, fit.frame, fit.row_zones)
    for rows in partition.members().values():
        assert np.isfinite(partition.shape(rows).covariance).all()
    zones = partition.label(xy) if zones is None else zones
    assert set(zones) <= {-1, *partition.members()}
    return fit, zones


def assert_found(truth, zones):
    assert zones.max() == truth.max()
    assert tanks.recovered(truth, zones) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("criterion", CRITERIA)
@each("options", SURROUNDINGS)
def test_every_method_and_criterion_finds_the_flaws(method, criterion, options):
    settings = Settings(k_max=4, **options)
    xy, truth = tank(settings, 600)
    assert_found(truth, zones_by(xy, settings, method, criterion)[1])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_sound_tank_has_no_zone(method):
    xy = tanks.wall(np.random.default_rng(0), 600)
    for criterion in CRITERIA:
        assert (zones_by(xy, Settings(k_max=3), method, criterion)[1] == -1).all()


@pytest.mark.parametrize("method", METHODS)
def test_wild_and_unlocated_events_spoil_no_method(method):
    settings = Settings(k_max=5)
    xy, truth = tank(settings)
    xy[::30], xy[7::200] = (-480_000, -6e6), [[1e9, 5], [-1e7, 1e7], [5, 1e12], [2e5, 0], [0, -3e5]]
    truth[::30] = truth[7::200] = -1
    zones = zones_by(xy, settings, method)[1]
    assert_found(truth, zones)
    assert (zones[::30] == -1).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@each("options", SURROUNDINGS | {"all out of bounds": {"bounds": (-9, -9, -8, -8), "k_min": 2}})
def test_awkward_events_give_sound_models(method, options):
    for turn, xy in enumerate(AWKWARD.values()):
        resampled = CRITERIA[2 + turn % 2] if len(xy) > 5 else "bic"
        # Resampling is slow, and repeats the fits that ICL tries in all surroundings.
        for criterion in ["icl"] if options else ["icl", resampled]:
            zones_by(xy, Settings(k_max=3, **options), method, criterion)


@pytest.mark.slow
@pytest.mark.parametrize("method", sorted(set(METHODS) - {"online-cem-printed"}))
def test_unit_and_origin_do_not_matter(method):
    settings = Settings(k_max=4)
    xy, _ = tank(settings)
    plain, moved = (zones_by(each, settings, method)[1] for each in (xy, xy * 1e-3 + 5e5))
    assert np.mean(plain == moved) > 0.995


def test_em_and_cem_each_win_on_their_own_criterion():
    xy = np.random.default_rng(0).normal([[0, 0], [2.5, 0]] * 1000)
    settings, likelihoods, icls = Settings(k_min=2, k_max=2, background=False), {}, {}
    for method in ("em", "cem"):
        fit, _ = zones_by(xy, settings, method)
        assert fit.method == method
        model = Models.of(fit.model_set, fit.frame, settings).mixtures[2]
        likelihoods[method] = model.posterior(localise(xy, fit.frame)).log_density.sum()
        icls[method] = fit.model_set.icl(fit.frame, settings)[0]
    assert likelihoods["em"] > likelihoods["cem"] + 1
    assert icls["cem"] > icls["em"] + 1


@pytest.mark.parametrize("method", ["em", "bin-em"])
def test_bic_counts_overlapping_classes_that_icl_joins(method):
    xy = np.random.default_rng(0).normal([[0, 0], [2.5, 0]] * 1000)
    settings = Settings(k_max=3, background=False)
    assert [zones_by(xy, settings, method, by)[0].best_k for by in ("icl", "bic")] == [1, 2]


def test_the_round_pieces_of_k_means_are_grouped_into_flaws():
    xy, truth = tanks.welded(np.random.default_rng(1), 3000, 5)
    fit, zones = zones_by(xy, Settings(k_max=10), "kmeans")
    assert fit.best_k > 5
    assert zones.max() + 1 == 5
    assert tanks.recovered(truth, zones) > 0.85


def test_an_unstable_method_does_not_pass_a_flawed_tank():
    xy, _ = tanks.welded(np.random.default_rng(1), 3000)
    fit, zones = zones_by(xy, Settings(warmup=50), "online-cem", "stability")
    assert zones.max() > 0
    assert any("no K is stable" in text or "may be missing" in text for text in fit.warnings)


def test_mistakes_get_a_remedy():
    xy = AWKWARD["fewer than K"]
    summary = summary_of(xy, Settings())
    with pytest.raises(ValueError, match="no method 'dbscan'; use one of auto"):
        cluster_with(summary, xy, "dbscan")
    with pytest.raises(ValueError, match="no criterion 'aic'; use one of icl"):
        cluster_with(summary, xy, "em", "aic")
    with pytest.raises(ValueError, match="at least 5 points, not 3; use icl or bic"):
        cluster_with(summary, xy, "em", "cv")
    with pytest.raises(ValueError, match="holds 3 events, but 2"):
        cluster_with(summary, xy[:2])


def stream(xy, settings, at):
    """Recluster the first events and learn the rest online, as the service does."""
    fit = recluster(summary_of(xy[:at], settings))
    assert_sound(fit.model_set, fit.frame, settings)
    model_set = advance(fit.model_set, fit.frame, settings, xy[at:])
    assert_sound(model_set, fit.frame, settings)
    return Partition.of(
        model_set, model_set.best_k(fit.frame, settings), fit.frame, fit.row_zones
    ).label(xy)


@pytest.mark.slow
@pytest.mark.parametrize("method", RECLUSTER_METHODS)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("bin_threshold", [0, 10_000])
@each("options", SURROUNDINGS)
def test_a_stream_finds_the_flaws_by_any_rule_and_method(method, rule, bin_threshold, options):
    choices = {"recluster_method": method, "online_rule": rule, "bin_threshold": bin_threshold}
    settings = Settings(k_max=4, **choices, **options)
    xy, truth = tank(settings)
    assert_found(truth, stream(xy, settings, at=450))


@pytest.mark.slow
@pytest.mark.parametrize("method", RECLUSTER_METHODS)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("equal_weights", [False, True])
def test_a_stream_finds_the_flaws_under_any_model(method, model, equal_weights):
    settings = Settings(k_max=4, model=model, equal_weights=equal_weights, recluster_method=method)
    xy, truth = tank(settings)
    assert_found(truth, stream(xy, settings, at=450))


@pytest.mark.slow
@pytest.mark.parametrize("method", RECLUSTER_METHODS)
@each("options", SURROUNDINGS)
def test_awkward_streams_stay_sound(method, options):
    for turn, (xy, copies) in enumerate(product(AWKWARD.values(), (1, 4, 1))):
        choices = {"online_rule": RULES[turn % 4], "model": MODELS[turn % 5 + 1]}
        settings = Settings(k_max=3, recluster_method=method, bin_threshold=0, **choices, **options)
        first = np.tile(xy, (copies, 1))  # four copies are enough to be binned
        stream(np.r_[first, xy, AWKWARD["collinear"]], settings, at=len(first))


@pytest.mark.parametrize("method", RECLUSTER_METHODS)
def test_reclustering_a_stored_summary_repeats_the_result(method):
    settings = Settings(k_max=4, recluster_method=method, bin_threshold=0)
    summary = summary_of(tank(settings)[0], settings)
    restored = Summary.from_arrays(settings, summary.to_arrays())
    assert (
        recluster(restored).model_set.rows.tobytes() == recluster(summary).model_set.rows.tobytes()
    )
