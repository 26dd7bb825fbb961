"""Ids from reclustering to reclustering, and the alerts that tell of changes."""

import json

import numpy as np
import pytest

from flawmap.events import Events
from flawmap.settings.clustering import Settings
from flawmap.simulation import DURATION, SOURCES, pressure_test
from flawmap.stream_state import StreamState
from support import tanks
from support.tracking_cases import (
    alerts,
    during,
    evenly,
    means,
    placed_fit,
    state_after,
    stream,
    watched,
)

APART, JOINED, ALONE = [0, 1], [0, 0], [0, None]
BOTH_APPEAR = [("appeared", 1), ("appeared", 2)]


def scripted(layouts, step=100):
    """Results for steady zones, `step` events apart, that the search sees as `layouts`."""
    rng = np.random.default_rng(0)
    events = stream(rng, *(during(rng, 0, 1, count) for count in (2000, 9000, 6000, 500)))
    stream_state, memory, reclusterings = StreamState(Settings()), None, []
    for index, layout in enumerate(layouts):
        stream_state.add(events[stream_state.n : 2000 + index * step])
        reclusterings.append(stream_state.recluster(memory, fit=placed_fit(stream_state, layout)))
        memory = json.loads(json.dumps(reclusterings[-1].memory))
    return reclusterings


def ids(reclustering):
    return [zone.id for zone in reclustering.zones]


def test_ids_follow_the_place_not_the_numbering():
    reclusterings = scripted([[0, 1], [1, 0], [2, 1, 0]])
    assert [ids(reclustering) for reclustering in reclusterings] == [[1, 2], [2, 1], [3, 2, 1]]
    assert alerts(reclusterings) == [*BOTH_APPEAR, ("appeared", 3)]


def test_a_merger_and_the_split_after_it_are_each_told_once():
    reclusterings = scripted([APART, *[JOINED] * 8, *[APART] * 3])
    assert alerts(reclusterings) == [*BOTH_APPEAR, ("merged", 2), ("split", 2)]
    assert [a.related for reclustering in reclusterings[1:] for a in reclustering.alerts] == [
        [1],
        [1],
    ]
    assert ids(reclusterings[5]) == [1] and ids(reclusterings[-1]) == [1, 2]


def test_in_a_split_the_larger_part_keeps_the_id():
    reclusterings = scripted([JOINED, [1, 0]])
    assert ids(reclusterings[1]) == [2, 1]
    assert alerts(reclusterings) == [*BOTH_APPEAR, ("split", 2)]


def test_the_id_of_a_vanished_zone_goes_to_no_other():
    reclusterings = scripted([APART, *[ALONE] * 8, [0, None, 1], [0, 1, 2]])
    assert alerts(reclusterings) == [
        *BOTH_APPEAR,
        ("vanished", 2),
        ("appeared", 3),
        ("appeared", 2),
    ]
    assert ids(reclusterings[-1]) == [1, 2, 3]


@pytest.mark.slow
@pytest.mark.parametrize("other", [JOINED, ALONE])
@pytest.mark.parametrize(("step", "spell"), [(100, 1), (100, 2), (2, 20)])
def test_a_flicker_raises_no_alert(other, step, spell):
    assert alerts(scripted(([APART] + [other] * spell) * 5, step)) == BOTH_APPEAR


def test_an_excluded_zone_is_said_to_be_excluded_and_at_once():
    rng = np.random.default_rng(0)
    events = stream(rng, *(during(rng, 0, 1, 500) for _ in range(3)))
    before = state_after(events[:-5]).recluster()
    (hidden,) = (zone for zone, mean in means(before).items() if mean[0] < 1000)
    square = (300, 300), (900, 300), (900, 900), (300, 900)
    (alert,) = state_after(events, excluded=(square,)).recluster(before.memory).alerts
    assert (alert.kind, alert.cluster) == ("vanished", hidden) and "excluded area" in alert.message


def test_a_zone_that_keeps_leaving_is_told_of_once():
    reclusterings = scripted(([APART] + [JOINED] * 4) * 8)
    assert alerts(reclusterings) == [*BOTH_APPEAR, ("merged", 2), ("split", 2)]


@pytest.mark.parametrize("step", [1000, 0])
def test_many_new_events_or_none_settle_a_merger_at_once(step):
    assert alerts(scripted([APART, JOINED], step))[-1] == ("merged", 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_each_flaw_of_a_tank_appears_once_and_keeps_its_id(seed):
    tank = tanks.welded(np.random.default_rng(seed), 14_000)
    stops = np.geomspace(80, 14_000, 40).round().astype(int)
    reclusterings = watched(Events(tank.xy), stops)
    assert sorted(alerts(reclusterings)) == [("appeared", zone) for zone in range(1, 12)]
    final = means(reclusterings[-1])
    for reclustering in reclusterings:
        assert all(
            np.hypot(*(mean - final[zone])) < 150 for zone, mean in means(reclustering).items()
        )


def test_a_zone_on_the_seam_keeps_its_id():
    zones = (tanks.blob((0, 1500)), 3000), (tanks.blob((3000, 900)), 3000)
    xy = tanks.mix(np.random.default_rng(0), (tanks.wall, 6000), *zones).xy
    xy[:, 0] %= 6000
    reclusterings = watched(Events(xy), evenly(xy, 15), settings=Settings(circumference=6000))
    assert sorted(alerts(reclusterings)) == BOTH_APPEAR


def test_a_late_crack_gets_a_new_id_and_an_alert():
    rng = np.random.default_rng(0)
    xy = tanks.welded(rng, 201_000, flaws=4, background=0.1).xy
    xy[200_000 + rng.choice(1000, 100, replace=False)] = rng.normal((5850, 150), (25, 12), (100, 2))
    before, after = watched(Events(xy), [200_000, 201_000])
    assert sorted(ids(before)) == [1, 2, 3, 4] and alerts([after]) == [("appeared", 5)]
    assert all(np.allclose(means(after)[i], mean, atol=5) for i, mean in means(before).items())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_sound_tank_raises_nothing(seed):
    events = Events(tanks.wall(np.random.default_rng(seed), 20_000))
    assert alerts(watched(events, np.geomspace(80, 20_000, 20).round().astype(int))) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_demo_tells_its_story(seed):
    events = pressure_test(seed)
    reclusterings = watched(
        events, np.searchsorted(events.t, np.arange(1, 26) * DURATION / 25, "right")
    )
    told = [
        alert for reclustering in reclusterings for alert in reclustering.alerts if alert.cluster
    ]
    last = reclusterings[-1]
    assert [a.cluster for a in told if a.kind != "grade_changed"] == [1, 2, 3, 4, 5]
    weld, other_weld, seam, nozzle, late = (
        next(z for z in last.zones if np.allclose(means(last)[z.id], source.centre, atol=20))
        for source in SOURCES
    )
    assert [(z.grade, z.worst_grade) for z in (weld, other_weld)] == [("minor", "active")] * 2
    assert [a.grade for a in told if a.cluster == seam.id] == ["active", "minor", "critical"]
    assert seam.felicity_ratio == pytest.approx(0.75, abs=0.02)
    assert nozzle.grade == "critical" and "per unit of load" in nozzle.grade_reason
    assert late.grade == "critical" and "in the hold at load 20.5" in late.grade_reason
    assert late.first_t == pytest.approx(3060, abs=0.02 * DURATION)
