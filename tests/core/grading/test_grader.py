"""A changed checksum clears a stream's remembered critical grades, so an upgrade must keep it."""

from dataclasses import dataclass

import pytest

from flawmap.grading.grader import checksum
from flawmap.settings.grading import GradeRules, threshold


@dataclass(frozen=True)
class LaterRules(GradeRules):
    a_later_threshold: float = threshold(7.0, "Critical above {value}.")


@pytest.mark.parametrize(
    ("grading", "stored_by_0_2_0"),
    [
        ({}, 1860036178),
        ({"rate_rise": 3}, 3487851196),
        ({"settle_seconds": 120, "hold_ratio": None}, 4259161594),
    ],
)
def test_a_new_threshold_leaves_the_checksum_until_a_user_changes_it(grading, stored_by_0_2_0):
    assert checksum(GradeRules(**grading), []) == stored_by_0_2_0
    assert checksum(LaterRules(**grading), []) == stored_by_0_2_0
    assert checksum(LaterRules(**grading, a_later_threshold=8), []) != stored_by_0_2_0
