"""The rules on the whole structure and on each channel, from simulated hits to a verdict."""

from dataclasses import replace

import numpy as np
import pytest

import flawmap
from flawmap.events import Events, Hits
from flawmap.replay import parts
from flawmap.settings.stream import StreamSettings
from flawmap.simulation import Emitter, Rig, simulate
from flawmap.simulation.schedule import Schedule
from flawmap.stream_state import StreamState
from support.vessels import HARMFUL, HARMLESS, QUICK_STEPS, SOUND, analyzed, vessel

pytestmark = pytest.mark.slow
TOP_HOLD = 1440, 2040


def watched(settings, steps):
    state, results = StreamState.for_stream(settings), [None]
    for step in steps:
        if step.loads:
            state.add_loads(step.loads)
        if step.hits:
            state.add_hits(step.hits)
            results.append(state.judge(settings, results[-1]))
    return state, results[1:]


def steps_of(test):
    return list(parts(Events(np.empty((0, 2))), test.hits, test.loads))


@pytest.mark.parametrize("kind", HARMFUL)
def test_a_harmful_vessel_gets_no_all_clear(kind):
    result = analyzed(vessel(kind, 0))
    assert result.verdict in ("flaws", "doubtful")
    if "falls off" in kind:
        assert [channel["state"] for channel in result.channels].count("dead") == 1
    elif "one sensor" not in kind:
        assert result.grade == "critical"


@pytest.mark.parametrize("kind", HARMLESS)
def test_a_harmless_vessel_is_never_critical(kind):
    result = analyzed(vessel(kind, 0))
    assert result.worst_grade != "critical"
    if "creeps" not in kind and "weld" not in kind:
        assert result.verdict == "even" and not result.findings


@pytest.mark.parametrize("seed", range(6))
def test_the_first_ramp_of_a_busy_sound_vessel_is_no_runaway(seed):
    """Its emission grows with the load, so the first steps differ by a large factor."""
    result = analyzed(simulate(Rig(), [Emitter("sound", 30_000)], seed), located=False)
    assert result.worst_grade != "critical"


def test_creep_that_lags_behind_a_quick_first_ramp_is_no_runaway():
    rng, schedule = np.random.default_rng(0), Schedule(QUICK_STEPS)
    creep = schedule.delayed(schedule.new * schedule.share, 1 / (schedule.t + 10))
    t = np.sort(schedule.times(rng, 10_000 * creep))
    gauge = {"t": schedule.t, "load": schedule.load}
    result = flawmap.analyze({"t": t, "channel": rng.integers(1, 9, len(t))}, load_file=gauge)
    assert result.worst_grade != "critical"


@pytest.mark.parametrize(("loud_hits", "grade"), [(2, "active"), (4, "critical")])
def test_many_channels_share_the_chance_that_loud_hits_recur(loud_hits, grade):
    """Among 16 channels that creep, two loud hits on one of them are still chance."""
    rng, schedule = np.random.default_rng(0), Schedule(QUICK_STEPS)
    t = np.sort(schedule.times(rng, 1500 * schedule.delayed(schedule.new, 1 / (schedule.t + 5))))
    channel, amplitude = rng.integers(1, 17, len(t)), np.full(len(t), 50.0)
    amplitude[np.flatnonzero((channel == 3) & (t > 1700) & (t < 2400))[-loud_hits:]] = 85
    hits = {"t": t, "channel": channel, "amplitude": amplitude}
    result = flawmap.analyze(hits, load_file={"t": schedule.t, "load": schedule.load})
    assert result.worst_grade == grade


def test_a_leak_names_its_channel_without_any_sensor_position():
    x, y = Rig().sensors[6]
    test = simulate(Rig(), [SOUND, Emitter("leak", 2000, (x + 100, y), 1, 48, b_value=8)])
    result = analyzed(test, located=False)
    assert (result.verdict, result.grade, len(result.events)) == ("doubtful", "critical", 0)
    assert [each["channel"] for each in result.findings if each["subject"] == "channel"] == [6]
    assert sum(channel["hits"] for channel in result.channels) == len(test.hits)


def test_a_finding_that_a_zone_explains_names_it_and_raises_no_second_alarm():
    result = analyzed(vessel("a crack", 0))
    (zone,) = result.zones
    assert result.findings and {each["cluster"] for each in result.findings} == {zone["id"]}
    assert [alert["cluster"] for alert in result.alerts if alert["alarm"]] == [zone["id"]]


@pytest.mark.parametrize("before_the_end", [400, 2])
def test_one_loud_hit_in_a_hold_is_listed_unless_that_rule_is_off(before_the_end):
    test = simulate(Rig(), [SOUND])
    loud = Hits.of(t=[TOP_HOLD[1] - before_the_end + 0.000123], channel=[3], amplitude=[92])
    hits = Hits.joined([test.hits, loud])
    test = replace(test, hits=hits[hits.t.argsort()])
    result = analyzed(test)
    assert (result.verdict, result.grade) == ("doubtful", "active")
    assert {each["rule"] for each in result.findings} == {"loud"}
    assert "92 dB" in result.findings[0]["reason"]
    assert analyzed(test, grading={"loud_amplitude": None}).verdict == "even"


def test_a_critical_finding_comes_in_the_hold_once_and_outlasts_the_unloading():
    test = vessel("damage over the whole shell", 0)
    _, results = watched(StreamSettings(), steps_of(test))
    alarms = [alert for result in results for alert in result.alerts if alert.grade == "critical"]
    assert TOP_HOLD[0] < alarms[0].t < TOP_HOLD[1] + 200
    assert len({alert.message for alert in alarms}) == len(alarms)
    assert results[-1].findings[0].grade == "critical"


def test_a_load_that_comes_late_withdraws_what_rested_on_its_absence():
    rig = Rig(pressure=[(0, 0), (2400, 4), (2700, 21), (3600, 21)])  # slowly, and then fast
    test, settings = simulate(rig, [Emitter("settling", 5000)]), StreamSettings()
    state, results = watched(settings, [replace(step, loads=None) for step in steps_of(test)])
    assert "critical" in {finding.grade for finding in results[-1].findings}
    state.add_loads(test.loads)
    assert not state.judge(settings, results[-1]).findings
