import pytest

from flawmap.detection.scan import candidate_windows, fit_window
from flawmap.results.model_set import COUNT, COV_XX, COV_YY, MEAN
from support.stages import AREA, drawn, every_cell, sample_of
from support.tanks import blob, wall

BACKGROUND, CENTRE = 8000, (4100, 900)


@pytest.mark.parametrize("spread", [(50, 50), (200, 20)])
def test_the_best_window_is_moved_onto_a_faint_patch(spread):
    sample = sample_of(drawn((wall, BACKGROUND), (blob(CENTRE, spread), 150)))
    best, *_ = candidate_windows(sample, every_cell(sample), BACKGROUND / AREA)
    row = fit_window(sample, every_cell(sample), best)
    assert row[MEAN] + sample.frame.origin == pytest.approx(CENTRE, abs=50)
    assert row[[COV_XX, COV_YY]] ** 0.5 == pytest.approx(spread, rel=0.35)
    assert row[COUNT] == pytest.approx(150, rel=0.35)


def test_even_events_give_only_weak_candidates():
    sample = sample_of(drawn((wall, BACKGROUND)))
    found = candidate_windows(sample, every_cell(sample), BACKGROUND / AREA)
    assert len(found) < 10 and all(candidate.excess < 5.5 for candidate in found)
