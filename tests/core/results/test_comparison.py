"""Zones of two tests are matched by place."""

import numpy as np
import pytest

from flawmap.errors import UserError
from flawmap.results.comparison import compare
from flawmap.results.views import clusters_view
from flawmap.settings.stream import StreamSettings

PLANE = StreamSettings()


def view(*zones):
    """Each zone is x, y and its two standard deviations."""
    clusters = [
        {"id": i, "name": None, "grade": "minor", "worst_grade": "active", "count": 50}
        | {"mean": [x, y], "covariance": np.diag([sx**2, sy**2]).tolist()}
        for i, (x, y, sx, sy) in enumerate(zones, 1)
    ]
    judged = {"clusters": clusters, "verdict": "flaws", "n": 1000}
    return clusters_view("a", 0, PLANE, None, None) | judged


def pairs(current, reference, settings=PLANE):
    rows = compare(current, settings, reference, settings)["clusters"]
    return [(row["change"], row["id"], row["reference_id"]) for row in rows]


def test_zones_are_new_active_again_or_gone():
    now, then = view((0, 0, 30, 30), (900, 0, 30, 30)), view((500, 0, 30, 30), (60, 20, 30, 30))
    assert pairs(now, then) == [("again", 1, 2), ("new", 2, None), ("gone", None, 1)]
    assert pairs(view(), view()) == []
    assert pairs(view(), then) == [("gone", None, 1), ("gone", None, 2)]


def test_a_weld_matches_along_its_length_but_not_across_it():
    weld = view((0, 0, 500, 10))
    assert pairs(view((600, 0, 20, 20)), weld) == [("again", 1, 1)]
    assert pairs(view((0, 200, 20, 20)), weld) == [("new", 1, None), ("gone", None, 1)]


def test_zones_that_joined_or_parted_are_neither_new_nor_gone():
    one, two = view((0, 0, 200, 20)), view((-200, 0, 30, 20), (250, 0, 30, 20))
    assert pairs(one, two) == [("again", 1, 1), ("again", 1, 2)]
    assert pairs(two, one) == [("again", 1, 1), ("again", 2, 1)]


def test_a_zone_on_the_seam_of_a_cylinder_is_one_place():
    cylinder = StreamSettings(surface={"kind": "cylinder", "circumference": 3000})
    assert pairs(view((10, 0, 30, 30)), view((2990, 0, 30, 30)), cylinder) == [("again", 1, 1)]


def test_a_test_that_could_have_missed_a_zone_says_so():
    deaf = view() | {"channels": [{"state": "dead"}]}
    (warning,) = compare(deaf, PLANE, view((0, 0, 9, 9)), PLANE)["warnings"]
    assert "only seem to be gone" in warning and "a dead channel" in warning
    with pytest.raises(UserError, match="in mm and the reference in m,"):
        compare(view(), StreamSettings(unit="mm"), view(), StreamSettings(unit="m"))
