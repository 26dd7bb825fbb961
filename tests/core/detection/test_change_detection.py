"""Change detection sees a place grow busier, and nothing else."""

import numpy as np
import pytest

from flawmap.detection.search import search
from flawmap.detection.summary import Summary
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings
from support import tanks

PLACE = np.array([2200.0, 1100.0])


def waking(rng, events=16, share=0.1, place=PLACE):
    xy = tanks.wall(rng, round(events / share))
    xy[rng.choice(len(xy), events, replace=False)] = rng.normal(place, 30, (events, 2))
    return xy


def means(summary):
    partition = Partition.of_fit(search(summary))
    return [partition.shape(rows).mean for rows in partition.members().values()]


@pytest.mark.slow
@pytest.mark.parametrize("history", [2000, 300_000])
@pytest.mark.parametrize("step", [1e-9, 25])
def test_a_new_crack_is_a_zone_at_any_history_and_stays_one_in_silence(history, step):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        summary = tanks.summarised(np.round(tanks.wall(rng, history) / step) * step)
        for xy in (waking(rng), tanks.wall(rng, 40_000)):
            summary.add(np.round(xy / step) * step)
            np.testing.assert_allclose(means(summary), [PLACE], atol=50)


def test_a_crack_across_the_seam_is_one_source():
    rng = np.random.default_rng(0)
    summary = tanks.summarised(tanks.wall(rng, 50_000), Settings(circumference=6000.0))
    summary.add(waking(rng, 60, place=(0, 1500)) % (6000, np.inf))
    ((x, y),) = means(summary)
    assert min(x, 6000 - x) < 40
    assert y == pytest.approx(1500, abs=40)


def test_a_woken_zone_does_not_take_the_events_from_before():
    rng = np.random.default_rng(0)
    xy = np.r_[tanks.wall(rng, 200_000), waking(rng, 30)]
    _, labels = tanks.zones_of(xy)
    assert (labels[:199_000] >= 0).sum() == 0
    assert 24 <= (labels >= 0).sum() <= 36


@pytest.mark.slow
def test_background_is_no_source_when_the_flaws_fall_silent():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rise = tanks.welded(rng, 10_000, 4, background=0.03).xy
        summary = tanks.summarised(rise)
        before = summary.news
        summary.add(tanks.wall(rng, 2000))
        assert summary.news == before, seed


@pytest.mark.parametrize("seed", range(5))
def test_batches_and_restarts_change_nothing(seed):
    rng = np.random.default_rng(seed)
    xy = np.r_[tanks.wall(rng, rng.integers(500, 30_000)), waking(rng, 25), tanks.wall(rng, 500)]
    pieces = Summary(Settings())
    for part in np.split(xy, np.sort([*rng.integers(len(xy), size=8), len(xy) - 720])):
        pieces.add(part)
        pieces = Summary.from_arrays(Settings(), pieces.to_arrays())
    whole = tanks.summarised(xy)
    assert whole.news == 1
    np.testing.assert_equal(pieces.detector.to_arrays(), whole.detector.to_arrays())


def test_a_lower_false_alarm_rate_asks_for_more_events():
    def needed(rate):
        rng = np.random.default_rng(0)
        summary = tanks.summarised(tanks.wall(rng, 20_000), Settings(false_alarm_rate=rate))
        stated = search(summary).judgement.sensitivity.events
        for events in range(1, 40):
            summary.add(waking(rng, 1))
            if summary.news:
                assert events <= stated
                return events, stated
        pytest.fail("never seen")

    assert np.less(needed(0.1), needed(1e-9)).all()
