"""Grades by a zone's answer to the load."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from evidence import load_cases as cases
from evidence.load_cases import RIGS, Rig, parts, simulate
from evidence.load_tables import outcomes, section
from flawmap.events import Loads
from flawmap.grading.classifier import GradedExample
from flawmap.settings.clustering import Settings
from flawmap.settings.grading import GradeRules
from flawmap.simulation import Schedule
from flawmap.stream_state import StreamState
from support.tracking_cases import grades, path, placed_fit

# Holds end at 840, 1,680, 2,520 and 3,360 s; the reload runs from 3,960 to 4,860 s.
STEPPED = RIGS[0]
HARMFUL = (cases.HOLDS, cases.FELICITY, cases.GROWS, cases.LOUDER)
seeds = pytest.mark.parametrize("seed", range(3))


def simulated(*kinds, seed=0, size=600, rig=STEPPED):
    return simulate(np.random.default_rng(seed), replace(rig, kinds=kinds), size)


def played(batches, zones=1, **options):
    """A reclustering after each batch, with the stream state and its memory stored in between."""
    stream_state, memory, reclusterings = StreamState(Settings()), None, []
    for events, loads in batches:
        stream_state.add_loads(loads)
        stream_state.add(events)
        stream_state = StreamState.from_arrays(Settings(), stream_state.to_arrays())
        if stream_state.n:
            reclusterings.append(
                stream_state.recluster(
                    memory, fit=placed_fit(stream_state, range(zones)), **options
                )
            )
            memory = json.loads(json.dumps(reclusterings[-1].memory, allow_nan=False))
    return reclusterings


def at_the_end(*kinds, **options):
    return played([simulated(*kinds)], len(kinds), **options)[0]


@pytest.mark.slow
@pytest.mark.parametrize("rig", RIGS, ids=lambda rig: rig.name)
def test_each_schedule_gives_right_grades_and_no_false_critical(rig):
    found = outcomes(rig, 1500, seed=100, reclusterings=10)
    assert [o.kind.name for o in found if not o.right or o.false_critical] == []


def test_the_evidence_has_a_row_for_each_schedule_and_kind():
    text = section(tests=1, sizes=(300,), rigs=RIGS[:1])
    assert all(f"| {case.name} |" in text for case in (STEPPED, *STEPPED.kinds))
    assert "**Agrees.**" in text


@pytest.mark.slow
@seeds
def test_a_hold_is_alerted_while_it_lasts(seed):
    events, gauge = simulated(cases.HOLDS, seed=seed, size=1500)
    reclusterings = played(
        parts(events[: int((events.t < 1680).sum())], gauge[:1680], 28), load_unit="bar"
    )
    of_zones = [a for reclustering in reclusterings for a in reclustering.alerts if a.cluster]
    alert = next(a for a in of_zones if a.grade == "critical")
    assert 1080 < alert.t < 1600
    count, load = re.search(
        r"(\d+) events in the hold at (.+) bar, not dying", alert.message
    ).groups()
    own = np.hypot(*(events.xy - cases.centre(0)).T) < 4 * cases.SPREAD
    settled = (own & (events.t > 1080 + 60) & (events.t < alert.t)).sum()
    assert int(count) == pytest.approx(settled, rel=0.15)  # the hold's limits are estimates
    assert float(load) == pytest.approx(65, abs=0.2)


@pytest.mark.parametrize("ratio", [0.5, 0.7, 0.9])
def test_the_felicity_ratio_is_measured(ratio):
    kind = replace(cases.FELICITY, shares=lambda s: 0.7 * s.settling() + 0.3 * s.reloading(ratio))
    reloading, sound = at_the_end(kind, cases.SETTLES).zones
    assert reloading.felicity_ratio == pytest.approx(ratio, abs=0.02)
    assert reloading.grade_reason.startswith(f"Felicity ratio {reloading.felicity_ratio:.2f}")
    assert sound.felicity_ratio is None and sound.grade == "minor"


@pytest.mark.parametrize(
    ("kind", "rule", "reason"),
    [
        (cases.HOLDS, "hold_ratio", "not dying away"),
        (cases.FELICITY, "felicity_ratio", "Felicity ratio"),
        (cases.GROWS, "load_rise", "per unit of load"),
        (cases.LOUDER, "amplitude_rise", "Louder and louder"),
    ],
)
def test_each_rule_gives_its_reason_and_can_be_turned_off(kind, rule, reason):
    (zone,) = at_the_end(kind).zones
    assert zone.grade == "critical" and reason in zone.grade_reason
    assert grades(at_the_end(kind, rules=GradeRules(**{rule: None}))) != ["critical"]


def test_energy_that_grows_with_the_load_is_critical():
    events, gauge = simulated(cases.LOUDER)
    events = replace(events, amplitude=None, energy=10 ** (events.amplitude / 10))
    (zone,) = played([(events, gauge)])[0].zones
    assert zone.grade == "critical" and "times the typical energy" in zone.grade_reason


def test_critical_stays_long_after_the_load_came_off():
    corners = cases.path(*cases.steps((50, 75, 100), 240, 600), (300, 0), (20_000, 0))
    rig = Rig("then idle", lambda: Schedule(corners), ())
    kinds = cases.HOLDS, cases.GROWS, cases.LOUDER
    reclusterings = played(parts(*simulated(*kinds, size=8000, rig=rig), 8), len(kinds))
    assert {grade for reclustering in reclusterings for grade in grades(reclustering)} == {
        "critical"
    }


@pytest.mark.slow
@pytest.mark.parametrize("lag", [-3, 1, 3])
def test_the_load_may_come_before_or_after_its_events(lag):
    events, gauge = simulated(cases.SETTLES, *HARMFUL)
    batches, loads = map(list, zip(*parts(events, gauge, 20), strict=True))
    no_events, no_loads = [events[:0]] * abs(lag), [gauge[:0]] * abs(lag)
    batches, loads = (
        (batches + no_events, no_loads + loads)
        if lag > 0
        else (no_events + batches, loads + no_loads)
    )
    last = played(zip(batches, loads, strict=True), 5)[-1]
    assert grades(last) == ["minor"] + ["critical"] * 4
    assert last.zones[0].worst_grade != "critical"


def test_a_stuck_gauge_does_not_turn_a_rise_into_a_hold():
    rig = Rig("ramp", lambda: Schedule(cases.path((1800, 100), (600, 100))), ())
    events, gauge = simulated(cases.SETTLES, size=3000, rig=rig)
    reclusterings = played(parts(events, Loads(gauge.t, gauge.load.clip(max=50)), 24))
    assert "critical" not in path(reclusterings)
    assert "stuck at its limit" in reclusterings[-1].warnings[0]


def test_a_load_that_cannot_be_used_is_reported():
    events, gauge = simulated(cases.SETTLES)
    for batch, warning in (
        ((events, Loads(gauge.t + 1.7e9, gauge.load)), "do not overlap"),
        ((replace(events, t=None), gauge), "no usable times"),
        ((events, gauge[:2000]), "No load has come"),
    ):
        assert warning in played([batch])[0].warnings[0]


def test_a_constant_load_leaves_the_rules_of_time():
    events, gauge = simulated(cases.SPEEDS, cases.STEADY)
    constant = Loads(gauge.t, np.random.default_rng(0).normal(50, 0.1, len(gauge)))
    with_load, without = (played([(events, loads)], 2)[0] for loads in (constant, gauge[:0]))
    assert grades(with_load) == grades(without) == ["critical", "active"]
    assert [z.grade_reason.split(":")[0] for z in with_load.zones] == ["Accelerating", "Steady"]


def test_a_small_harmful_zone_is_seldom_called_minor():
    ends = [played([simulated(*HARMFUL, seed=seed, size=60)], 4)[0] for seed in range(20)]
    assert sum(grades(reclustering).count("minor") for reclustering in ends) <= 1


def test_too_few_events_are_not_called_settling():
    ends = [played([simulated(cases.SETTLES, seed=seed, size=20)])[0] for seed in range(10)]
    assert sum(r.zones[0].grade_reason.startswith("Too few events to rule") for r in ends) >= 5


@pytest.mark.parametrize("size", [300, 5000])
def test_creep_is_active_and_said_to_emit_in_holds(size):
    zones = played(parts(*simulated(*[cases.CREEPS] * 8, size=size), 10), 8)[-1].zones
    assert {zone.worst_grade for zone in zones} == {"active"}
    assert all("in holds" in zone.grade_reason for zone in zones)
    assert size < 1000 or all(zone.grade_reason.startswith("Fading") for zone in zones)


@pytest.mark.parametrize(
    "start",
    [cases.CREEPS.shares, cases.SLOW.shares, lambda s: 20 * s.settling()],
    ids=["creep", "slow", "strong"],
)
def test_a_steady_rate_under_a_decaying_start_is_critical(start):
    kind = replace(cases.HOLDS, shares=lambda s: start(s) + s.holding(0.6))
    events, gauge = simulated(kind, size=400)
    before_reload = events[: int((events.t < 3360).sum())], gauge[:3360]
    assert "not dying away" in played(parts(*before_reload, 8))[-1].zones[0].grade_reason


def test_a_doubt_outlasts_the_load_and_a_leak_is_named():
    corners = cases.path((900, 0), *cases.steps((50, 100), 240, 600), (100, 0), (9000, 0))
    rig = Rig("between rests", lambda: Schedule(corners), ())
    creep = replace(cases.CREEPS, shares=lambda s: cases.CREEPS.shares(s) * (s.t < 4000))
    creeping, leaking = played([simulated(creep, cases.STEADY, size=3000, rig=rig)], 2)[0].zones
    assert creeping.grade == "active" and creeping.grade_reason.startswith("Fading")
    events, gauge = simulated(cases.STEADY, size=3000, rig=rig)
    (held,) = played([(events[: int((events.t < 2500).sum())], gauge[:2500])])[0].zones
    assert leaking.grade == held.grade == "active" and "as it does at rest" in held.grade_reason


def test_a_zone_that_first_emits_in_the_hold_of_a_reload_is_critical():
    kind = replace(cases.HOLDS, shares=lambda s: s.settling() + (s.t > 4860) / 6000)
    assert "in the hold at load 98" in at_the_end(kind).zones[0].grade_reason


def test_spikes_of_the_gauge_are_no_earlier_peak():
    events, gauge = simulated(cases.SETTLES, size=3000)
    spikes = 300 * (np.random.default_rng(0).random(len(gauge)) < 0.01)
    assert path(played(parts(events, Loads(gauge.t, gauge.load + spikes), 20)))[-1] == "minor"


def test_the_worst_grade_is_kept_without_a_load():
    surge = replace(cases.STEADY, shares=lambda s: (s.t < 2000) * (1 + 9 * (s.t > 1700)) / 4700)
    events, gauge = simulated(surge, size=2000)
    zone = played(parts(events, gauge[:0], 20))[-1].zones[0]
    assert (zone.grade, zone.worst_grade, zone.hold_events) == ("minor", "critical", None)


def test_examples_learn_from_the_features_of_load():
    kinds = [cases.SETTLES, cases.HOLDS] * 2
    features = [zone.features for zone in at_the_end(*kinds).zones]
    assert features[0]["hold_share"] < 0.05 < 0.4 < features[1]["hold_share"]
    examples = [
        GradedExample({name: found[name] for name in ("hold_share", "load_trend")}, grade)
        for found, grade in zip(features, ["minor", "active"] * 2, strict=True)
    ]
    other = played([simulated(cases.HOLDS, cases.SETTLES, seed=1)], 2, examples=examples)[0]
    assert grades(other) == ["active", "minor"]
    assert "hold_share" in other.zones[0].grade_reason
