"""Each special case of tracking that no other test needs, with a stream that does need it."""

from dataclasses import replace

import numpy as np
import pytest

from flawmap.events import Events
from support import tanks
from support.tracking_cases import (
    HOUR,
    alerts,
    during,
    grades,
    picked,
    placed_fit,
    reclustered,
    state_after,
    stream,
    three_grades,
    watched,
)

EPOCH = 1.7e9


def test_a_few_events_before_a_strong_zone_wakes_are_no_slow_start():
    rng = np.random.default_rng(0)
    times = np.r_[during(rng, 0, 0.7, 12), during(rng, 0.7, 1, 4000)]
    assert grades(reclustered(stream(rng, during(rng, 0, 1, 500), times), 1)) == ["active"]


def test_a_faint_zone_keeps_its_past():
    rng = np.random.default_rng(0)
    events = stream(rng, during(rng, 0, 1, 400_000), during(rng, 0, 1, 1500))
    assert reclustered(events, 1).zones[0].first_t < 0.1 * HOUR


def test_a_thin_fringe_of_late_times_does_not_silence_the_zones():
    rng = np.random.default_rng(1)
    events = three_grades(rng)
    late = rng.uniform(0, 2500, len(events)) * (rng.random(len(events)) < 0.02)
    found = reclustered(replace(events, t=events.t + late), 3)
    assert grades(found) == ["minor", "active", "critical"]


def test_brief_batches_give_only_the_order_of_events():
    rng = np.random.default_rng(0)
    events = three_grades(rng)
    arrivals = EPOCH + rng.exponential(0.005, len(events)).cumsum()[np.arange(len(events)) // 40]
    assert "order of events" in reclustered(replace(events, t=arrivals), 3).zones[0].grade_reason


@pytest.mark.parametrize(
    "clock",
    [
        lambda t: EPOCH + t - 900 * ((t > 1500) & (t < 2400)),
        lambda t: np.where(np.arange(len(t)) < 5, t, EPOCH + t),
    ],
    ids=["steps back and is set right", "is set after the first few events"],
)
def test_a_clock_that_is_right_again_gives_the_true_time(clock):
    events = three_grades(np.random.default_rng(0))
    found = reclustered(replace(events, t=clock(events.t)), 3)
    assert found.t == pytest.approx(EPOCH + events.t[-1], rel=0, abs=30)


def test_events_in_reverse_order_are_no_step_of_the_clock():
    events = three_grades(np.random.default_rng(0), 0.03)
    assert reclustered(picked(events, np.arange(len(events))[::-1]), 3).warnings == []


def ids_after(events, *steps):
    """Each step is the number of events so far, and the zone of each place."""
    memory = None
    for n, layout in steps:
        stream_state = state_after(events[:n])
        found = stream_state.recluster(memory, fit=placed_fit(stream_state, layout))
        memory = found.memory
    return [zone.id for zone in found.zones]


def test_a_far_larger_zone_keeps_its_id_when_it_takes_in_an_older_one():
    rng = np.random.default_rng(0)
    events = stream(rng, np.empty(0), during(rng, 0, 1, 100), during(rng, 0, 1, 3000))
    assert ids_after(events, (1000, [0, None]), (2000, [0, 1]), (2500, [0, 0])) == [2]


def test_long_after_a_merger_the_id_follows_the_most_events():
    rng = np.random.default_rng(0)
    times = during(rng, 0, 0.1, 300), np.r_[during(rng, 0, 0.1, 200), during(rng, 0.1, 1, 5000)]
    events = stream(rng, np.empty(0), *times)
    assert ids_after(events, (450, [0, 1]), (4000, [0, 0]), (4500, [None, 0])) == [1]


def test_a_new_source_that_holds_no_whole_cell_appears_once():
    rng = np.random.default_rng(0)
    xy = np.r_[tanks.wall(rng, 300_000), rng.normal((2000, 1000), 0.3, (14, 2))]
    assert alerts(watched(Events(xy), [len(xy) - 2, len(xy) - 1, len(xy)])) == [("appeared", 1)]
