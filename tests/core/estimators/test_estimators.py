"""Invariants that hold for every estimator with a fixed number of classes."""

import pickle
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import flawmap

MODELS = ["EII", "VII", "EEI", "VVI", "EEE", "VVV"]
BATCH = {
    "EM": partial(flawmap.EM, n_init=3),
    "CEM": partial(flawmap.CEM, n_init=3),
    "SEM": partial(flawmap.SEM, n_draws=10),
    "CAEM": partial(flawmap.CAEM, cooling=0.7),
    "BinCEM": partial(flawmap.BinCEM, n_init=3),
    "BinEM": partial(flawmap.BinEM, n_init=2, max_iter=30),
    "PublishedBinCEM": partial(flawmap.PublishedBinCEM, bins=120, n_init=3),
    "KMeans": partial(flawmap.KMeans, n_init=3),
}
ANY_DIMENSION = BATCH | {
    linkage: partial(flawmap.Hierarchical, linkage=linkage)
    for linkage in ("single", "complete", "ward")
}
ALL = ANY_DIMENSION | {
    name: partial(getattr(flawmap, name), n_init=3)
    for name in ("OnlineCEM", "OnlineEM", "OnlineKMeans")
}
SHAPES = [
    (name, model)
    for name in BATCH
    for model in MODELS
    if name != "KMeans" and (name != "PublishedBinCEM" or model[2] == "I")
]
AWKWARD = {
    "one point": [[3.0, 4.0]],
    "fewer than K": [[0.0, 0.0], [1.0, 2.0]],
    "all zero": np.zeros((100, 2)),
    "all equal, far off": np.full((100, 2), 1e12),
    "collinear": np.outer(np.random.default_rng(0).normal(size=100), [1, 2]),
    "constant axis": np.c_[np.arange(100.0), np.full(100, 7.0)],
    "two piles": np.repeat([[0.0, 0.0], [1.0, 1.0]], 50, axis=0),
    "wild": np.r_[np.random.default_rng(0).normal(size=(99, 2)) * 1e-6, [[1e12, 1e12]]],
    "unlike axes": np.random.default_rng(0).normal(size=(100, 2)) * [1e-12, 1e12],
}


def each(estimators):
    return pytest.mark.parametrize("make", estimators.values(), ids=estimators)


def blobs(d=2, n=300, gap=12.0, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.integers(3, size=n)
    centres = gap * np.array([np.zeros(d), np.ones(d), np.resize([-1.0, 1.0], d)])
    return centres[truth] + rng.normal(size=(n, d)), truth


@each(ALL)
def test_finds_separate_classes(make):
    X, truth = blobs()
    estimator = make(3, random_state=0)
    labels = estimator.fit_predict(X)
    assert adjusted_rand_score(truth, labels) == 1
    probabilities = estimator.predict_proba(X)
    assert probabilities.sum(axis=1) == pytest.approx(1)
    assert (probabilities.argmax(axis=1) == labels).all()


@each(ANY_DIMENSION)
@pytest.mark.parametrize("d", [1, 3, 9])
def test_works_in_any_dimension(make, d):
    X, truth = blobs(d, n=150)
    assert adjusted_rand_score(truth, make(3, random_state=0).fit(X).labels_) == 1


@each(ALL)
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1e-2, 5e6)])
def test_unit_and_origin_do_not_matter(make, unit, origin):
    X, _ = blobs(gap=3)
    plain = make(3, random_state=0).fit_predict(X)
    assert adjusted_rand_score(plain, make(3, random_state=0).fit_predict(X * unit + origin)) == 1


@each(ALL)
def test_a_seed_repeats_a_fit_and_input_is_left_alone(make):
    X, _ = blobs(gap=2)
    X.flags.writeable = False
    estimator = make(4, random_state=1)
    first = estimator.fit(X).predict_proba(X)
    assert (estimator.fit(np.asfortranarray(X)).predict_proba(X.tolist()) == first).all()
    assert (pickle.loads(pickle.dumps(estimator)).predict_proba(X) == first).all()


@pytest.mark.slow
@each(ALL)
@pytest.mark.parametrize("X", AWKWARD.values(), ids=AWKWARD)
@pytest.mark.filterwarnings("error")
def test_awkward_points_give_a_proper_model(make, X):
    for background in {False, "background" in make().get_params()}:
        options = {"background": True} if background else {}
        estimator = make(3, random_state=0, **options).fit(X)
        assert estimator.predict_proba(np.r_[X, [[1e9, -1e9]]]).sum(axis=1) == pytest.approx(1)
        if hasattr(estimator, "covariances_"):
            assert np.isfinite(np.linalg.cholesky(estimator.covariances_)).all()
            assert np.isfinite([estimator.icl(X), estimator.bic(X)]).all()


@each(ALL)
def test_scikit_learn_can_clone_it_and_pipe_it(make):
    X, truth = blobs()
    estimator = make(random_state=0).set_params(n_components=3).fit(X)
    copy = clone(estimator)
    assert repr(copy) == repr(estimator)
    assert "n_components=3" in repr(copy)
    with pytest.raises(flawmap.NotFittedError, match="call fit first"):
        copy.predict(X)
    assert adjusted_rand_score(truth, make_pipeline(StandardScaler(), copy).fit(X).predict(X)) == 1


@pytest.mark.slow
@each(ANY_DIMENSION)
@pytest.mark.filterwarnings("ignore:Estimator .* does not inherit")
def test_passes_scikit_learns_own_checks(make):
    estimator = make(2)
    if "n_init" in estimator.get_params():
        estimator.set_params(n_init=1, max_iter=3)
    excused = {"check_sample_weight_equivalence_on_dense_data": "the random starts differ"}
    check_estimator(estimator, expected_failed_checks=excused, on_skip=None)


def test_grid_search_scores_by_held_out_likelihood():
    search = GridSearchCV(flawmap.EM(n_init=2, random_state=0), {"n_components": [1, 2, 3]})
    assert search.fit(blobs()[0]).best_params_ == {"n_components": 3}


@each(ALL)
@pytest.mark.parametrize(
    ("X", "remedy"),
    [
        ([1.0, 2.0], "reshape"),
        (np.empty((0, 2)), "at least one point"),
        ([[0, 0], [np.nan, 1]], "row 1; drop"),
        (np.ma.masked_equal([[0, 0], [-1, 1]], -1), "row 1; drop"),
        ([[1e200, 0]], "larger unit"),
        ([["left", "right"]], "numeric columns"),
        ([[1j, 0]], "numeric columns"),
    ],
)
def test_bad_points_get_a_remedy(make, X, remedy):
    with pytest.raises(ValueError, match=remedy):
        make().fit(X)


@pytest.mark.parametrize(
    ("estimator", "remedy"),
    [
        (flawmap.EM(0), "at least 1"),
        (flawmap.EM(2.5), "whole number"),
        (flawmap.EM(model="full"), "one of 'EII'"),
        (flawmap.EM(background="no"), "one of False, True"),
        (flawmap.CEM(init="kmeans"), "one of 'k-means"),
        (flawmap.CEM(2, init=[[0, 0]]), "2 means of 2 features"),
        (flawmap.CEM(random_state="seed"), "use None"),
        (flawmap.CAEM(cooling=1), "below 1"),
        (flawmap.BinEM(bins=[4, 4, 4]), "each of 2 axes"),
        (flawmap.BinCEM(bounds=[[0, 0], [0, 1]]), "low < high"),
        (flawmap.PublishedBinCEM(model="VVV"), "use model='VVI'"),
        (flawmap.Hierarchical(linkage="average"), "one of 'single'"),
        (flawmap.PoissonEM(), "count them per cell"),
    ],
    ids=repr,
)
def test_bad_parameters_get_a_remedy(estimator, remedy):
    with pytest.raises(ValueError, match=remedy):
        estimator.fit(blobs()[0])


def test_other_mistakes_get_a_remedy():
    X, _ = blobs()
    with pytest.raises(ValueError, match="use one of n_components"):
        flawmap.KMeans().set_params(n_clusters=2)
    with pytest.raises(ValueError, match="expecting 2 features"):
        flawmap.EM().fit(X).predict(X[:, :1])
    for weights in (np.ones(5), -np.ones(len(X)), np.zeros(len(X)), np.full(len(X), np.nan)):
        with pytest.raises(ValueError, match="sample_weight"):
            flawmap.EM().fit(X, sample_weight=weights)


@each(ANY_DIMENSION)
def test_a_weight_counts_as_repeats(make):
    X, _ = blobs()
    repeats = np.random.default_rng(0).integers(4, size=len(X))
    X[repeats == 0] += 1000
    weighted = make(3, random_state=0).fit(X, sample_weight=repeats)
    X = np.repeat(X, repeats, axis=0)
    repeated = make(3, random_state=0).fit(X)
    assert adjusted_rand_score(weighted.predict(X), repeated.predict(X)) == 1
    if hasattr(weighted, "criterion_"):
        assert weighted.criterion_ == pytest.approx(repeated.criterion_)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "model"), SHAPES)
@pytest.mark.parametrize(("equal_weights", "background"), [(False, True), (True, False)])
def test_the_criterion_never_falls_and_the_model_holds(name, model, equal_weights, background):
    X = np.round(blobs(gap=2)[0] @ [[1, 0.5], [0, 0.4]] * 2)  # so coarse that the floor binds
    options = {"model": model, "equal_weights": equal_weights, "background": background}
    fit = BATCH[name](5, init="random", random_state=0, **options).fit(X)
    assert np.diff(fit.history_).min() > -1e-8
    assert fit.weights_.sum() + fit.background_weight_ == pytest.approx(1)
    assert (np.ptp(fit.weights_) == 0) == equal_weights
    assert (np.ptp(fit.covariances_, axis=0) == 0).all() == (model[0] == "E")
    assert (fit.covariances_[:, 0, 0] == fit.covariances_[:, 1, 1]).all() == (model[1] == "I")
    assert (fit.covariances_[:, 0, 1] == 0).all() == (model[2] == "I")
    assert np.linalg.eigvalsh(fit.covariances_).min() > 1 / 12 - 1e-9


@each(BATCH)
def test_background_takes_scattered_and_wild_points(make):
    X, truth = blobs(n=600, gap=20)
    scattered = np.random.default_rng(1).uniform((-40, -20), (40, 40), (200, 2))
    X, truth = np.r_[X, scattered, [[1e7, -1e7]]], np.r_[truth, np.full(201, -1)]
    fit = make(3, background=True, random_state=0).fit(X)
    assert adjusted_rand_score(truth, fit.labels_) > 0.93
    assert fit.background_weight_ == pytest.approx(0.25, abs=0.03)
    assert fit.predict_proba(X[-1:]).tolist() == [[0, 0, 0, 1]]
    assert (make(0, background=True).fit_predict(X) == -1).all()
