"""The Gaussian Bayes grader."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

from flawmap.grading.classifier import FEATURES, GradedExample, train_grader
from flawmap.results.reclustering import GRADES
from support.tracking_cases import (
    amplitudes,
    grades,
    placed_fit,
    reclustered,
    state_after,
    three_grades,
)

NAMES = FEATURES[:3]


def named(row):
    return dict(zip(NAMES, row, strict=True))


def examples_of(rows, given):
    return [GradedExample(named(row), grade) for row, grade in zip(rows, given, strict=True)]


def test_with_many_examples_it_is_quadratic_discrimination():
    rng = np.random.default_rng(0)
    given = rng.choice(3, 6000, p=[0.5, 0.3, 0.2])
    shapes = np.eye(3) + rng.normal(0, 0.3, (3, 3, 3))
    rows = np.einsum("nij,nj->ni", shapes[given], rng.normal(size=(6000, 3))) + given[:, None]
    rows *= (1, 100, 0.1)
    grader = train_grader(examples_of(rows, [GRADES[i] for i in given]))
    ours = [list(grader.probabilities(named(row)).values()) for row in rows[:200]]
    theirs = QuadraticDiscriminantAnalysis().fit(rows, given).predict_proba(rows[:200])
    assert np.abs(ours - theirs).mean() < 0.005


@pytest.mark.parametrize(
    "rows",
    [
        [(1, 0, 5), (1, 0, 5), (2, 0, 5), (2, 0, 5)],
        [(1, 1, 1), (2, 2, 2), (8, 8, 8), (9, 9, 9)],
        [(-1e12, 0, 0), (-1e12, 1e-7, 0), (1e12, 0, 0), (1e12, 1e-7, 0)],
    ],
    ids=["repeated", "collinear", "extreme"],
)
def test_two_degenerate_examples_a_grade_are_enough(rows):
    given = ["minor", "minor", "critical", "critical"]
    grader = train_grader(examples_of(rows, given))
    for row, grade in zip(rows, given, strict=True):
        assert grader.probabilities(named(row))[grade] > 0.9
    assert sum(grader.probabilities(named((1e12, 1e12, 1e12))).values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["minor"] * 4, "two grades or more"),
        (["minor"] * 3 + ["active"], "3 minor, 1 active"),
        (["minor", "active"] * 2, "that varies"),
    ],
)
def test_examples_that_cannot_train_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        train_grader(examples_of([(1, 2, 3)] * 4, given))


@pytest.mark.parametrize(
    ("features", "grade", "cause"),
    [({"size": 1}, "minor", "size"), ({"b_value": np.nan}, "minor", "b_value"), ({}, "bad", "bad")],
)
def test_a_bad_example_is_named(features, grade, cause):
    with pytest.raises(ValueError, match=cause):
        GradedExample(features, grade)


def test_examples_overrule_the_rules_until_they_are_withdrawn():
    rng = np.random.default_rng(0)
    upside_down = ["critical", "active", "minor"]
    examples = [
        GradedExample(zone.features, grade)
        for scale in (0.5, 1, 2)
        for zone, grade in zip(
            reclustered(three_grades(rng, scale, amplitude=amplitudes(rng)), 3).zones,
            upside_down,
            strict=True,
        )
    ]
    stream_state = state_after(three_grades(rng))  # without amplitudes
    fit = placed_fit(stream_state, range(3))
    trained = stream_state.recluster(
        stream_state.recluster(fit=fit).memory, examples=examples, fit=fit
    )
    assert grades(trained) == upside_down
    assert trained.zones[0].grade_reason.startswith("Most like the critical examples")
    assert grades(stream_state.recluster(trained.memory, fit=fit)) == upside_down[::-1]


def test_a_zone_with_none_of_the_trained_features_is_graded_by_the_rules():
    examples = [GradedExample({"b_value": b}, GRADES[b // 2]) for b in range(4)]
    reclustering = reclustered(three_grades(np.random.default_rng(0)), 3, examples=examples)
    assert grades(reclustering) == list(GRADES)
