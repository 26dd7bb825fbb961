import numpy as np
import pytest

from flawmap import CEM, EM, Hierarchical, KMeans, select_k

CRITERIA = ["icl", "bic", "cv", "stability"]


def corners(gap=10, n=150):
    return np.random.default_rng(0).normal(gap * np.array([[0, 0], [1, 0], [0, 1], [1, 1]] * n))


@pytest.mark.parametrize("criterion", CRITERIA)
def test_each_criterion_finds_four_separate_classes(criterion):
    template = CEM(n_init=3, random_state=0)
    chosen = select_k(template, corners(), range(1, 7), criterion, random_state=0)
    assert chosen.k == len(chosen.estimator.means_) == 4
    assert list(chosen.scores) == [1, 2, 3, 4, 5, 6]
    assert not hasattr(template, "means_")


@pytest.mark.parametrize("criterion", CRITERIA)
def test_scattered_points_have_no_class(criterion):
    X = np.random.default_rng(0).uniform(size=(600, 2))
    template = CEM(background=True, n_init=2, random_state=0)
    assert select_k(template, X, range(3), criterion, random_state=0).k == 0


def test_bic_counts_overlapping_classes_that_icl_joins():
    template, X = EM(model="EII", n_init=2, tol=1e-4, random_state=0), corners(2.7, 500)
    assert select_k(template, X, [1, 2, 4], "bic").k == 4
    assert select_k(template, X, [1, 2, 4], "icl").k < 4


def test_a_class_too_small_for_a_covariance_is_not_chosen():
    X = np.r_[np.random.default_rng(0).normal(size=(30, 2)), [[40, 40]]]
    assert select_k(CEM(random_state=0), X, [1, 2]).scores[2] == -np.inf


def test_weights_count_as_repeats():
    X, template = corners(), KMeans(random_state=0)
    weighted = select_k(template, X, [4], "bic", sample_weight=np.full(len(X), 3))
    assert weighted.scores == pytest.approx(select_k(template, X.repeat(3, 0), [4], "bic").scores)


def test_a_tree_is_cut_by_stability_alone():
    assert select_k(Hierarchical(), corners(), range(2, 7), "stability", random_state=0).k == 4
    with pytest.raises(ValueError, match="use criterion='stability'"):
        select_k(Hierarchical(), corners())


def test_mistakes_get_a_remedy():
    with pytest.raises(ValueError, match="one of 'icl'"):
        select_k(CEM(), corners(), criterion="aic")
    with pytest.raises(ValueError, match="ks is empty"):
        select_k(CEM(), corners(), [])
    with pytest.raises(ValueError, match="use icl or bic"):
        select_k(CEM(), corners()[:3], criterion="cv")
