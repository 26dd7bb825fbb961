"""The default rules, on zones whose story is known."""

import re
from dataclasses import replace

import numpy as np
import pytest

from flawmap.settings.grading import GradeRules
from support.tracking_cases import (
    HOUR,
    amplitudes,
    during,
    energies,
    evenly,
    grades,
    means,
    path,
    picked,
    placed_fit,
    reclustered,
    state_after,
    stream,
    three_grades,
    watched,
)

STORY = ["minor", "active", "critical"]
seeds = pytest.mark.parametrize("seed", range(3))


def one_zone(rng, times, **marks):
    return stream(rng, during(rng, 0, 1, 500), times, **marks)


@pytest.mark.slow
@seeds
@pytest.mark.parametrize("reclusterings", [1, 20])
def test_the_search_and_the_rules_tell_three_stories_apart(seed, reclusterings):
    events = three_grades(np.random.default_rng(seed))
    last = watched(events, evenly(events, reclusterings + 1)[1:])[-1]
    assert [z.grade for z in sorted(last.zones, key=lambda z: means(last)[z.id][0])] == STORY


@pytest.mark.slow
@pytest.mark.parametrize(("count", "runs"), [(50, 15), (1000, 10), (30_000, 2), (1_000_000, 1)])
def test_a_steady_zone_is_active_at_every_reclustering(count, runs):
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        marks = {"amplitude": amplitudes(rng), "energy": energies(rng)}
        events = one_zone(rng, during(rng, 0, 1, count), **marks)
        assert path(watched(events, evenly(events, 25), 1)) == ["active"]


@pytest.mark.slow
@pytest.mark.parametrize("wakes", [0.5, 0.95, 0.991])
@pytest.mark.parametrize("count", [50, 300, 20_000])
def test_waking_late_is_not_acceleration(wakes, count):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        assert grades(reclustered(one_zone(rng, during(rng, wakes, 1, count)), 1)) == ["active"]


@seeds
def test_a_short_burst_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    events = one_zone(rng, np.r_[during(rng, 0, 1, 2000), during(rng, 0.6, 0.601, 100)])
    around = range(*np.searchsorted(events.t, [0.59 * HOUR, 0.64 * HOUR]), 4)
    assert path(watched(events, around, 1)) == ["active"]


@pytest.mark.slow
def test_a_zone_that_always_emits_in_bursts_is_seldom_critical():
    alarms = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        bursts = np.repeat(rng.uniform(0, HOUR, 200), rng.geometric(0.1, 200))
        events = one_zone(rng, bursts + rng.exponential(2, len(bursts)))
        alarms += "critical" in path(watched(events, evenly(events, 30), 1))
    assert alarms <= 1


@pytest.mark.slow
@seeds
def test_a_fourfold_rate_is_flagged_within_90_seconds_and_once(seed):
    rng = np.random.default_rng(seed)
    events = one_zone(rng, np.r_[during(rng, 0, 1, 2000), during(rng, 0.8, 1, 1200)])
    reclusterings = watched(events, range(100, len(events), 25), 1)
    assert path(reclusterings) == ["active", "critical"]
    (change,) = [
        a
        for reclustering in reclusterings
        for a in reclustering.alerts
        if a.kind == "grade_changed"
    ]
    assert 0 < change.t - 0.8 * HOUR < 90


@seeds
@pytest.mark.parametrize("background", [0, 500])
def test_a_runaway_is_critical_and_a_dying_zone_minor(seed, background):
    rng = np.random.default_rng(seed)
    runaway, dying = HOUR * (1 - 0.002 ** rng.random(1000)), rng.exponential(HOUR / 8, 1000)
    for times, grade in ((runaway, "critical"), (dying, "minor")):
        assert grades(reclustered(stream(rng, during(rng, 0, 1, background), times), 1)) == [grade]


@seeds
@pytest.mark.parametrize("mark", ["amplitude", "energy"])
def test_stronger_events_are_critical_unless_that_rule_is_off(seed, mark):
    rng = np.random.default_rng(seed)
    marks = {
        "amplitude": lambda t, zone: amplitudes(rng)(t, zone) + 8 * (t > 0.8 * HOUR),
        "energy": lambda t, zone: energies(rng)(t, zone) * (1 + 9 * (t > 0.8 * HOUR)),
    }
    events = one_zone(rng, during(rng, 0, 1, 1000), **{mark: marks[mark]})
    (zone,) = reclustered(events, 1).zones
    assert zone.grade == "critical" and zone.grade_reason.startswith("Intensifying")
    assert grades(reclustered(events, 1, rules=GradeRules(**{f"{mark}_rise": None}))) == ["active"]


@pytest.mark.slow
@seeds
def test_a_silent_zone_can_wake_and_calm_down_again(seed):
    rng = np.random.default_rng(seed)
    times = np.r_[during(rng, 0, 0.2, 300), during(rng, 0.5, 0.6, 1500)]
    events = stream(rng, during(rng, 0, 1, 3000), times)
    story = path(watched(events, evenly(events, 100), 1))
    assert story[:2] == ["active", "minor"] and story[-1] == "minor"
    assert story.count("critical") == 1 and len(story) <= 6


def test_critical_outlasts_a_moment_of_calm():
    rng = np.random.default_rng(0)
    events = one_zone(rng, np.r_[during(rng, 0, 1, 2000), during(rng, 0.6, 0.65, 300)])
    reclusterings = watched(events, evenly(events, 150), 1)
    assert path(reclusterings) == ["active", "critical", "active"]
    assert any(
        reclustering.zones[0].grade_reason.startswith("Stays critical")
        for reclustering in reclusterings
    )


def test_new_rules_take_effect_at_once():
    stream_state = state_after(three_grades(np.random.default_rng(0)))
    fit = placed_fit(stream_state, range(3))
    after = stream_state.recluster(
        stream_state.recluster(fit=fit).memory, GradeRules(rate_rise=None), fit=fit
    )
    assert grades(after) == ["minor", "active", "active"]
    assert [(a.kind, a.previous_grade) for a in after.alerts] == [("grade_changed", "critical")]


def test_the_reason_can_be_checked_against_the_events():
    rng = np.random.default_rng(0)
    times = np.r_[during(rng, 0, 1, 2000), during(rng, 0.8, 1, 1200)]
    reason = reclustered(one_zone(rng, times), 1).zones[0].grade_reason
    form = (
        r"Accelerating: ([\d,]+) events in the last (\d+) min, (\d+)/min against (\d+)/min before"
    )
    count, minutes, after, before = (
        int(x.replace(",", "")) for x in re.match(form, reason).groups()
    )
    assert minutes == 12
    late = (times > 0.8 * HOUR).sum()
    assert [count, after, before] == pytest.approx(
        [late, late / 12, (len(times) - late) / 48], 0.04
    )


def spoilt(rng, t, share, values):
    return np.where(rng.random(len(t)) < share, values, t)


CLOCKS = {
    "epoch": lambda rng, t: t + 1.7e9,
    "negative": lambda rng, t: t - 1e4,
    "whole minutes": lambda rng, t: t // 60 * 60,
    "weeks": lambda rng, t: t * 1000,
    "ten seconds": lambda rng, t: t / 360,
    "all equal": lambda rng, t: np.full(len(t), 5.0),
    "absent": lambda rng, t: None,
    "some absent": lambda rng, t: spoilt(rng, t, 0.3, np.nan),
    "some zero": lambda rng, t: spoilt(rng, t + 1.7e9, 0.02, 0),
    "some wild": lambda rng, t: spoilt(rng, t, 0.05, rng.normal(0, 1e8, len(t))),
    "last wild": lambda rng, t: np.r_[t[:-1], 1.7e9],
    "wild runs": lambda rng, t: np.where(
        np.arange(len(t)) // 20 % 25 == 7, -rng.uniform(0, 1e6, len(t)), t
    ),
    "jitter": lambda rng, t: t + rng.normal(0, 20, len(t)),
    "early pause": lambda rng, t: t + 20 * HOUR * (t > 0.1 * HOUR),
    "late pause": lambda rng, t: t + 20 * HOUR * (t > 0.99 * HOUR),
    "many pauses": lambda rng, t: t + HOUR * (t // 90),
    "lull": lambda rng, t: t + 10 * HOUR * ((np.arange(len(t)) - 0.6 * len(t)) / 30).clip(0, 1),
    "batches": lambda rng, t: 1.7e9 + rng.exponential(0.005, 99).cumsum()[np.arange(len(t)) // 500],
}
clocks = pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)


@pytest.mark.slow
@clocks
@pytest.mark.parametrize("scale", [1, 8])
def test_the_stories_survive_any_clock(clock, scale):
    rng = np.random.default_rng(scale)
    events = three_grades(rng, scale)
    assert grades(reclustered(replace(events, t=clock(rng, events.t)), 3)) == STORY


@pytest.mark.slow
@clocks
def test_no_clock_changes_the_grade_of_steady_zones(clock):
    rng = np.random.default_rng(0)
    events = stream(rng, *(during(rng, 0, 1, count) for count in (1000, 300, 2000, 9000)))
    events = replace(events, t=clock(rng, events.t))
    reclusterings = watched(events, evenly(events, 20, start=300), 3)
    assert {grade for reclustering in reclusterings for grade in grades(reclustering)} == {"active"}


@pytest.mark.parametrize("scale", [1, 4, 20])
def test_events_may_come_in_any_order(scale):
    rng = np.random.default_rng(scale)
    events = three_grades(rng, scale)
    by_place = np.argsort(events.xy[:, 0] // 500, kind="stable")
    for order in (rng.permutation(len(events)), np.arange(len(events))[::-1], by_place):
        assert grades(reclustered(picked(events, order), 3)) == STORY


def test_doubtful_times_are_reported():
    rng = np.random.default_rng(0)
    events = three_grades(rng)
    assert reclustered(events, 3).warnings == []
    (warning,) = reclustered(replace(events, t=np.r_[events.t[:-2], 1e8, 2e8]), 3).warnings
    assert warning.endswith("far from all others: 2.")
    assert "order of events" in reclustered(replace(events, t=None), 3).zones[0].grade_reason

    events = one_zone(rng, during(rng, 0, 1, 60_000))
    sparse_first = np.argsort(np.arange(len(events)) % 2000 > 0, kind="stable")
    rng.shuffle(sparse_first[31:])  # in order, they would be a clock that stepped back
    assert "out of time order" in reclustered(picked(events, sparse_first), 1).warnings[0]


@pytest.mark.parametrize(
    "bad", [{"rate_rise": 1}, {"silent_share": 1}, {"min_events": 3.5}, {"significance": None}]
)
def test_a_bad_rule_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        GradeRules(**bad)
