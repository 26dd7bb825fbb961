"""The batch estimators beside plain statements of their formulas, scikit-learn and SciPy."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.cluster import hierarchy
from sklearn import cluster, mixture
from sklearn.metrics import adjusted_rand_score

import flawmap
from flawmap.estimators.mixture import Mixture, Sample
from flawmap.estimators.steps import classify, expect

CENTRES = np.array([[0.0, 0.0, 0.0], [3.0, 1.0, 0.0], [0.0, 3.0, 2.0]])


def overlapping(n=900, d=3):
    rng = np.random.default_rng(0)
    return rng.normal(CENTRES[rng.integers(3, size=n), :d], [1.0, 0.7, 1.3][:d])


def random_covariances(rng, count, d):
    factors = rng.normal(size=(count, d, d + 2))
    return factors @ factors.mT / d


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("step", [expect, classify])
def test_kernels_equal_numpy_on_wrapped_cells(d, step):
    rng, n = np.random.default_rng(d), 2500
    periods = np.r_[7.0, np.zeros(d - 1)]
    spreads = random_covariances(rng, n, d) / 20
    cells = Sample(rng.normal(0, 3, (n, d)), rng.uniform(1, 5, n), spreads, periods)
    covariances = random_covariances(rng, 3, d)
    model = Mixture(rng.dirichlet(np.ones(4)), rng.normal(0, 2, (3, d)), covariances, -2.0 * d)

    offsets = cells.points - model.means[:, None]
    offsets[..., 0] = (offsets[..., 0] + 3.5) % 7 - 3.5
    densities = [
        stats.multivariate_normal(cov=covariance).logpdf(offset)
        - np.trace(np.linalg.inv(covariance) @ spreads, axis1=1, axis2=2) / 2
        for covariance, offset in zip(covariances, offsets, strict=True)
    ]
    scores = np.log(model.weights)[:, None] + [np.full(n, model.background), *densities]
    if step is expect:
        terms, shares = special.logsumexp(scores, axis=0), special.softmax(scores, axis=0)
    else:
        terms, shares = scores.max(axis=0), scores == scores.max(axis=0)
    mass = shares * cells.weights
    squares = offsets[..., None] * offsets[..., None, :] + spreads

    tally = step(cells, model)
    assert tally.criterion == pytest.approx(cells.weights @ terms)
    assert tally.counts == pytest.approx(mass.sum(axis=1))
    assert tally.sums == pytest.approx(np.einsum("kn,kna->ka", mass[1:], offsets))
    assert tally.products == pytest.approx(np.einsum("kn,knab->kab", mass[1:], squares))


@pytest.mark.parametrize("temperature", [1.0, 0.4])
def test_draws_follow_the_tempered_probabilities(temperature):
    weights = np.array([0.0, 0.2, 0.3, 0.5])
    alike = Mixture(weights, np.zeros((3, 1)), np.ones((3, 1, 1)))
    tally = classify(Sample.of(np.zeros((50_000, 1))), alike, temperature, np.random.default_rng(0))
    tempered = weights ** (1 / temperature)
    assert tally.counts / 50_000 == pytest.approx(tempered / tempered.sum(), abs=0.01)
    assert tally.counts[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "kind"), [("VII", "spherical"), ("VVI", "diag"), ("EEE", "tied"), ("VVV", "full")]
)
def test_em_agrees_with_scikit_learn(model, kind):
    X = overlapping()
    ours = flawmap.EM(3, model=model, init=CENTRES, tol=1e-12, max_iter=2000).fit(X)
    options = {"tol": 1e-12, "reg_covar": 0, "max_iter": 2000, "random_state": 0}
    theirs = mixture.GaussianMixture(3, covariance_type=kind, means_init=CENTRES, **options).fit(X)
    assert ours.converged_
    assert ours.criterion_ == pytest.approx(theirs.score(X) * len(X), abs=1e-6)
    assert ours.bic(X) == pytest.approx(-theirs.bic(X) / 2, abs=1e-6)
    assert ours.means_ == pytest.approx(theirs.means_, abs=1e-4)
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-4)


def test_k_means_agrees_with_scikit_learn():
    X, weights = overlapping(), np.random.default_rng(1).uniform(0.1, 3, 900)
    ours = flawmap.KMeans(3, init=CENTRES).fit(X, sample_weight=weights)
    theirs = cluster.KMeans(3, init=CENTRES, tol=0).fit(X, sample_weight=weights)
    assert (ours.labels_ == theirs.labels_).all()
    assert ours.inertia_ == pytest.approx(theirs.inertia_)


@pytest.mark.parametrize("make", [flawmap.SEM, flawmap.CAEM])
def test_stochastic_versions_leave_optima_that_hold_cem(make):
    X = np.random.default_rng(0).normal([[0, 0], [3, 0], [-2, -2]] * 50, 2)
    options = {"model": "EII", "equal_weights": True, "init": "random", "n_init": 1}
    plain, shaken = (
        [each(3, random_state=seed, **options).fit(X).criterion_ for seed in range(8)]
        for each in (flawmap.CEM, make)
    )
    assert np.mean(shaken) > np.mean(plain) + 1
    assert min(shaken) > min(plain) + 1


@pytest.mark.parametrize("linkage", ["single", "complete", "ward"])
@pytest.mark.parametrize("k", [1, 2, 7, 200])
def test_a_cut_of_the_tree_is_scipys(linkage, k):
    X = overlapping(200)
    theirs = hierarchy.fcluster(hierarchy.linkage(X, linkage), k, "maxclust")
    assert adjusted_rand_score(theirs, flawmap.Hierarchical(k, linkage=linkage).fit(X).labels_) == 1


def test_a_large_sample_is_classed_through_a_small_tree():
    X = np.random.default_rng(0).normal([[0, 0], [20, 0]] * 10_000)
    tree = flawmap.Hierarchical(2, max_points=300, random_state=0).fit(X)
    assert len(tree.leaves_) == 300
    assert adjusted_rand_score([0, 1] * 10_000, tree.labels_) == 1


@pytest.mark.parametrize("d", [2, 3])
def test_moments_give_the_exact_criterion_of_the_events(d):
    X = overlapping(d=d)
    fit = flawmap.BinCEM(3, bins=8, equal_weights=True, random_state=0).fit(X)
    labels, exact = fit.predict_binned(X), len(X) * np.log(1 / 3)
    for k in range(3):
        members = X[labels == k]
        assert fit.covariances_[k] == pytest.approx(np.cov(members.T, bias=True))
        exact += stats.multivariate_normal(fit.means_[k], fit.covariances_[k]).logpdf(members).sum()
    assert fit.criterion_ == pytest.approx(exact)


def histogram(X, bins):
    counts, edges = np.histogramdd(X, bins)
    filled = np.nonzero(counts)
    low, high = ([e[i + side] for e, i in zip(edges, filled, strict=True)] for side in (0, 1))
    return counts[filled], np.transpose(low), np.transpose(high)


def test_published_bin_cem_ends_at_a_fixed_point_of_the_papers_steps():
    X = overlapping(d=2)
    fit = flawmap.PublishedBinCEM(3, bins=25, init=CENTRES[:, :2], tol=1e-14).fit(X)
    counts, low, high = histogram(X, 25)
    nearest = np.clip(fit.means_[:, None], low, high)
    deviations = np.sqrt(np.diagonal(fit.covariances_, axis1=1, axis2=2))
    scores = stats.norm.logpdf(nearest, fit.means_[:, None], deviations[:, None]).sum(axis=2)
    scores += np.log(fit.weights_)[:, None]
    assert fit.criterion_ == pytest.approx(counts @ scores.max(axis=0))
    for k in range(3):
        members = counts * (scores.argmax(axis=0) == k)
        assert fit.means_[k] == pytest.approx(members @ nearest[k] / members.sum(), abs=1e-5)
        variances = members @ (nearest[k] - fit.means_[k]) ** 2 / members.sum()
        assert deviations[k] ** 2 == pytest.approx(variances, abs=1e-5)


def test_bin_em_integrates_over_a_given_histogram():
    X = overlapping(d=2)
    counts, low, high = histogram(X, (10, 12))
    box = X.min(axis=0), X.max(axis=0)
    fit = flawmap.BinEM(3, model="VVI", bins=(10, 12), bounds=box, init=CENTRES[:, :2])
    fit.fit((low + high) / 2, sample_weight=counts)
    deviations = np.sqrt(np.diagonal(fit.covariances_, axis1=1, axis2=2))
    law = stats.norm(fit.means_[:, None], deviations[:, None])
    densities = fit.weights_ @ ((law.cdf(high) - law.cdf(low)) / (high - low)).prod(axis=2)
    assert fit.criterion_ == pytest.approx(counts @ np.log(densities), abs=1e-3)
    assert deviations == pytest.approx(np.tile([1.0, 0.7], (3, 1)), abs=0.1)


def test_poisson_em_finds_the_busy_cells_of_a_grid():
    rng = np.random.default_rng(0)
    events = np.r_[rng.uniform(0, 20, (1200, 2)), rng.uniform(4, 7, (360, 2))]
    counts = np.histogram2d(*events.T, bins=20, range=[[0, 20], [0, 20]])[0].reshape(-1, 1)
    chosen = flawmap.select_k(flawmap.PoissonEM(n_init=2, random_state=0), counts, [1, 2, 3], "bic")
    fit, busy = chosen.estimator, np.zeros((20, 20), dtype=int)
    busy[4:7, 4:7] = 1
    assert (fit.labels_ == busy.ravel()).all()
    assert fit.rates_.ravel() == pytest.approx([3, 43], rel=0.05)
    likelihood = stats.poisson.pmf(counts, fit.rates_.ravel()) @ fit.weights_
    assert fit.criterion_ == pytest.approx(np.log(likelihood).sum())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rates", [[[0, 0]], [[2, 1], [4, 1], [1, 6]], [[0, 1e9], [1e9, 0]]])
def test_poisson_em_climbs_and_takes_weights(rates):
    counts = np.random.default_rng(0).poisson(rates * 50)
    fit = flawmap.PoissonEM(3, n_init=2, random_state=0).fit(counts)
    assert np.diff(fit.history_).min() > -1e-3
    assert fit.predict_proba([[5, 5]]).sum() == pytest.approx(1)
    distinct, times = np.unique(counts, axis=0, return_counts=True)
    weighted = flawmap.PoissonEM(3, n_init=2, random_state=0).fit(distinct, sample_weight=times)
    assert weighted.rates_ == pytest.approx(fit.rates_)
