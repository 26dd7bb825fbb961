"""FlawMap and the online estimators: what `partial_fit` adds to the common invariants."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from flawmap import FlawMap, NotFittedError, OnlineCEM, OnlineEM, OnlineKMeans
from support import tanks

pytestmark = pytest.mark.filterwarnings("error")

ONLINE = [OnlineCEM, OnlineEM, OnlineKMeans]


def welded(n=3000, flaws=4):
    return tanks.welded(np.random.default_rng(0), n, flaws)


def corners(n=1200):
    return np.random.default_rng(0).normal(np.resize([[0, 0], [9, 0], [0, 9]], (n, 2)))


def test_flaw_map_describes_the_zones_of_a_tank():
    xy, truth = welded()
    zones = FlawMap().fit(xy)
    assert zones.n_zones_ == 4
    assert adjusted_rand_score(truth, zones.labels_) > 0.95
    assert zones.counts_.tolist() == sorted(zones.counts_, reverse=True)
    assert zones.counts_ == pytest.approx(np.bincount(zones.labels_ + 1)[1:], abs=5)
    assert zones.background_weight_ == pytest.approx(0.15, abs=0.02)
    assert max(zones.icl_, key=zones.icl_.get) == zones.n_components_
    for zone in range(4):
        members = xy[zones.labels_ == zone]
        assert zones.means_[zone] == pytest.approx(members.mean(axis=0), abs=2)
        assert np.diag(zones.covariances_[zone]) == pytest.approx(members.var(axis=0), rel=0.1)
    chances = zones.predict_proba(xy)
    assert chances.sum(axis=1) == pytest.approx(1)
    assert np.mean(chances[range(len(xy)), zones.labels_] > 0.5) > 0.995


def test_flaw_map_finds_nothing_on_a_sound_tank():
    zones = FlawMap().fit(tanks.wall(np.random.default_rng(0), 2000))
    assert (zones.means_.shape, zones.covariances_.shape) == ((0, 2), (0, 2, 2))
    assert zones.predict_proba([[5, 5]]).tolist() == [[1]]


def test_flaw_map_joins_a_zone_across_the_seam():
    xy, _ = tanks.mix(np.random.default_rng(0), (tanks.wall, 300), (tanks.blob((0, 900)), 500))
    zones = FlawMap(circumference=6000).fit(xy % [6000, np.inf])
    assert zones.n_zones_ == 1
    assert zones.predict([[30, 900], [5970, 900], [-30, 900]]).tolist() == [0, 0, 0]


def test_flaw_map_leaves_what_is_out_of_bounds_in_the_background():
    X = corners()
    zones = FlawMap(bounds=[-5, -5, 14, 4.5]).fit(X)
    assert zones.n_zones_ == 2
    assert (zones.labels_[X[:, 1] > 4.5] == -1).all()


@pytest.mark.parametrize("bin_threshold", [500, 10_000])
def test_flaw_map_in_batches_equals_one_fit_and_finds_a_late_flaw(bin_threshold):
    xy, truth = welded()
    xy = xy[np.argsort(truth == 3, kind="stable")]
    whole, batched = (
        FlawMap(bin_threshold=bin_threshold).fit(xy),
        FlawMap(bin_threshold=bin_threshold),
    )
    for batch in np.split(xy, [1, 40, 1500]):
        batched = pickle.loads(pickle.dumps(batched)).partial_fit(batch)
    assert (batched.n_zones_, batched.icl_) == (4, whole.icl_)
    assert batched.fit(xy[:100]).n_samples_seen_ == 100


def test_flaw_map_takes_weights_as_repeats():
    xy, _ = welded(1000)
    repeats = np.random.default_rng(0).integers(3, size=len(xy))
    weighted = FlawMap().fit(xy, sample_weight=repeats)
    assert weighted.icl_ == FlawMap().fit(xy.repeat(repeats, axis=0)).icl_
    assert len(weighted.labels_) == len(xy)


def test_scikit_learn_can_clone_and_pipe_flaw_map():
    xy, truth = welded()
    copy = clone(FlawMap(k_max=8).fit(xy))
    assert repr(copy) == "FlawMap(k_max=8)"
    with pytest.raises(NotFittedError):
        copy.predict_proba(xy)
    assert adjusted_rand_score(truth, make_pipeline(StandardScaler(), copy).fit_predict(xy)) > 0.95


@pytest.mark.parametrize("background", [True, False])
@pytest.mark.parametrize(
    "X", [[[3, 4]], np.zeros((300, 2)), np.outer(range(300), [1, 2]), [[0, 0], [1e12, -1e12]]]
)
def test_flaw_map_takes_awkward_points(X, background):
    zones = FlawMap(background=background).fit(X)
    assert zones.predict_proba([*X, [1e9, 0]]).sum(axis=1) == pytest.approx(1)
    assert np.isfinite(np.linalg.cholesky(zones.covariances_)).all()


@pytest.mark.parametrize(
    ("estimator", "remedy"),
    [
        (FlawMap(k_min=3, k_max=2), "at least 3"),
        (FlawMap(k_max=1000), "at most"),
        (FlawMap(bin_threshold=10**9), "at most"),
        (FlawMap(circumference=0), "above 0"),
        (FlawMap(bounds=(0, 0, 0, 1)), "x_min, y_min"),
        (FlawMap(bounds=((0, 0), 1)), "x_min, y_min"),
        (FlawMap(recluster_method="ward"), "one of 'auto'"),
        (OnlineCEM(rule="em"), "one of 'natural'"),
        (OnlineCEM([]), "at least one number"),
        (OnlineEM(learning_rate=0), "above 0"),
        (OnlineKMeans(warmup=0), "at least 1"),
    ],
    ids=repr,
)
def test_bad_parameters_get_a_remedy(estimator, remedy):
    with pytest.raises(ValueError, match=remedy):
        estimator.fit(corners(30))


@pytest.mark.parametrize("make", [FlawMap, *ONLINE])
def test_a_refused_batch_changes_nothing(make):
    estimator = make().partial_fit(corners(300))
    with pytest.raises(ValueError, match="expecting 2 features"):
        estimator.partial_fit(np.zeros((5, 3)))
    with pytest.raises(ValueError, match="NaN"):
        estimator.partial_fit([[0, 0], [np.nan, 0]])
    assert estimator.partial_fit([[0, 0]]).n_samples_seen_ == 301


@pytest.mark.parametrize("make", ONLINE)
@pytest.mark.parametrize("weighted", [False, True])
def test_online_batches_change_no_bit(make, weighted):
    X, options = corners(), {"n_init": 2, "random_state": 0}
    weights = np.random.default_rng(0).uniform(0.5, 2, len(X)) if weighted else None
    whole, batched = make([2, 3, 4], **options), make([2, 3, 4], **options)
    whole.fit(X, sample_weight=weights)
    for rows in np.split(np.arange(len(X)), [1, 50, 81, 82, 700]):
        batched.partial_fit(X[rows], sample_weight=weights[rows] if weighted else None)
    assert (batched.n_components_, batched.icl_) == (3, whole.icl_)
    assert (batched.covariances_ == whole.covariances_).all()


@pytest.mark.parametrize("make", ONLINE)
def test_online_weights_shift_the_mean_as_repeats_would(make):
    X = np.random.default_rng(0).normal(size=(5000, 2))
    weights = np.where(X[:, 0] > 0, 3, 0)
    fit = make().fit(X, sample_weight=weights + 1)
    assert fit.means_[0] == pytest.approx(np.average(X, axis=0, weights=weights + 1), abs=0.06)
    assert make().fit(X, sample_weight=weights).n_samples_seen_ == weights.sum()


def test_macqueens_centres_are_the_means_of_their_points():
    X = corners()
    fit = OnlineKMeans(3, random_state=0).fit(X)
    for label, centre in enumerate(fit.cluster_centers_):
        assert centre == pytest.approx(X[fit.labels_ == label].mean(axis=0), abs=1e-9)


@pytest.mark.parametrize("rule", ["natural", "printed"])
def test_a_fixed_variance_is_kept_and_is_no_parameter(rule):
    options = {"fixed_variance": 1, "equal_weights": True, "random_state": 0}
    fit = OnlineCEM([2, 3, 4], rule=rule, **options).fit(corners())
    assert (fit.covariances_ == np.eye(2)).all()
    assert (fit.n_components_, fit.n_parameters_) == (3, 6)
    assert fit.icl_[3] == pytest.approx(fit.icl(corners()))
