"""Rises, holds, falls and reloads, read from a gauge as gauges are."""

import numpy as np
import pytest

from evidence.load_cases import DAY, path, sine, steps
from flawmap.events import Events, Loads
from flawmap.grading.load.gauge import CAPACITY
from flawmap.settings.clustering import Settings
from flawmap.simulation import Schedule
from flawmap.stream_state import StreamState
from support.tracking_cases import placed_fit

CORNERS = path(*steps((50, 75, 100), 240, 600), (300, 10), (300, 10), (900, 90), (600, 90))
KINDS = ["rise", "hold"] * 3 + ["fall", "rest", "reload", "hold"]
seeds = pytest.mark.parametrize("seed", range(3))


def gauge(seed=0, noise=0.2, corners=CORNERS, tick=1.0):
    return Schedule(corners, tick).gauge(np.random.default_rng(seed), noise)


def gauged(*batches):
    stream_state = StreamState(Settings())
    for batch in batches:
        stream_state.add_loads(batch)
    return stream_state


def kinds(loads):
    return [phase.kind for phase in gauged(loads).load_curve().phases]


def warnings(loads):
    stream_state, rng = gauged(loads), np.random.default_rng(0)
    stream_state.add(Events(rng.uniform(0, 4000, (100, 2)), np.linspace(*loads.t[[0, -1]], 100)))
    return stream_state.recluster(fit=placed_fit(stream_state, [])).warnings


@seeds
@pytest.mark.parametrize(("noise", "error"), [(0, 10), (0.2, 20), (2, 45)])
def test_each_phase_is_found_at_its_time(seed, noise, error):
    phases = gauged(gauge(seed, noise)).load_curve().phases
    assert [phase.kind for phase in phases] == KINDS
    assert [p.end_t for p in phases] == pytest.approx([t for t, _ in CORNERS[1:]], abs=error)


@pytest.mark.parametrize("unit", [1e-9, 0.01, 1e5, -1, -3e4])
def test_any_unit_and_either_sign_give_the_same_phases(unit):
    loads = gauge()
    curve = gauged(Loads(loads.t, loads.load * unit)).load_curve()
    assert [phase.kind for phase in curve.phases] == KINDS
    assert curve.peak == pytest.approx(100 * unit, rel=0.01)


FLAWS = {
    "spikes": lambda rng, t, load: load + 300 * (rng.random(len(t)) < 0.01),
    "dropouts to zero": lambda rng, t, load: load * (rng.random(len(t)) > 0.01),
    "missing readings": lambda rng, t, load: np.where(rng.random(len(t)) < 0.3, np.nan, load),
    "whole numbers": lambda rng, t, load: load.round(),
    "a pump's ripple": lambda rng, t, load: load + 0.5 * np.sin(t / 3),
}


@seeds
@pytest.mark.parametrize("flaw", FLAWS.values(), ids=FLAWS)
def test_a_poor_gauge_gives_the_same_phases(seed, flaw):
    loads = gauge(seed)
    assert kinds(Loads(loads.t, flaw(np.random.default_rng(seed), loads.t, loads.load))) == KINDS


@pytest.mark.parametrize("tick", [0.02, 10, 60])
def test_any_rate_of_readings_gives_the_same_phases(tick):
    assert kinds(gauge(tick=tick)) == KINDS


def test_the_corners_of_a_schedule_are_enough():
    assert kinds(Loads(*np.array(CORNERS, float).T)) == KINDS


def test_readings_may_come_in_any_order():
    loads = gauge()
    order = np.random.default_rng(0).permutation(len(loads))
    assert kinds(Loads(loads.t[order], loads.load[order])) == KINDS


def test_samples_with_a_reset_clock_are_left_out_and_counted():
    loads = gauge()
    loads = Loads(np.where(loads.t % 2000 == 1000, 0, loads.t + 1.7e9), loads.load)
    assert kinds(loads) == KINDS
    assert warnings(loads)[0] == "Samples of the load left out for a time far from all others: 2."


def test_a_hold_may_sag():
    assert kinds(gauge(corners=path((300, 100), (1200, 97)))) == ["rise", "hold"]


@pytest.mark.parametrize("seconds", [10, 20, 70])
def test_noise_at_the_start_of_a_ramp_is_no_reload(seconds):
    found = {kind for seed in range(20) for kind in kinds(gauge(seed)[:seconds])}
    assert "rise" in found and found <= {"rise", "cycles"}


@seeds
def test_a_gauge_at_its_limit_is_no_hold(seed):
    loads = gauge(seed)
    stuck = Loads(loads.t, loads.load.clip(max=92))
    assert kinds(stuck) == [*KINDS[:5], "clipped", *KINDS[6:]]
    (warning,) = warnings(stuck)
    assert warning.startswith("The gauge seems stuck at its limit, load 92")


@pytest.mark.parametrize("decimals", [0, 1, 9])
@pytest.mark.parametrize("noise", [0, 0.02, 0.2])
def test_a_quiet_gauge_is_not_called_stuck(noise, decimals):
    loads = gauge(noise=noise)
    assert warnings(Loads(loads.t, loads.load.round(decimals))) == []


@pytest.mark.parametrize(
    "swing", [(2, 5000, 10, 100, 0.1), (120, 1000, 10, 100, 2), (DAY, 30, 80, 100, 60)]
)
def test_cycles_have_no_holds_and_take_bounded_room(swing):
    stream_state = gauged(sine(*swing).gauge(np.random.default_rng(0), 0.2))
    curve = stream_state.load_curve()
    cycling = sum(p.end_t - p.start_t for p in curve.phases if p.kind == "cycles")
    assert cycling > 0.95 * swing[0] * swing[1]
    assert "hold" not in {phase.kind for phase in curve.phases}
    assert len(curve.t) < 1000 and stream_state.to_arrays()["gauge.points"].shape[1] <= CAPACITY


def test_batches_and_a_restart_leave_no_trace():
    loads = gauge(tick=0.3)
    whole, parts = gauged(loads), gauged(loads[:7], loads[7:5000])
    parts = StreamState.from_arrays(Settings(), parts.to_arrays())
    parts.add_loads(loads[5000:])
    np.testing.assert_equal(parts.to_arrays(), whole.to_arrays())


@pytest.mark.parametrize("seed", range(40))
def test_phases_cover_any_readings_without_a_gap(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 2, 3, 40, 700]))
    t = rng.exponential(10.0 ** rng.integers(-3, 5), count).cumsum().round(rng.integers(4))
    load = rng.standard_cauchy(count).cumsum() * rng.choice([0, 1e-30, 1, 1e30])
    curve = gauged(Loads(t, load)).load_curve()
    assert np.isfinite(curve.load).all()
    assert [p.start_t for p in curve.phases[1:]] == [p.end_t for p in curve.phases[:-1]]
