"""A sender's clock that goes wrong is corrected, and the operator is told."""

from dataclasses import replace

import numpy as np
import pytest

from evidence.load_cases import FELICITY, GROWS, HOLDS, RIGS, SETTLES, simulate
from flawmap.events import Loads
from flawmap.settings.clustering import Settings
from flawmap.stream_state import StreamState
from support.tracking_cases import (
    HOUR,
    during,
    evenly,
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
STORY = ["minor", "active", "critical"]
# What a clock shows for the true times, if it goes wrong at a time; and the warning.
FAULTS = {
    "steps back an hour": (lambda t, at: EPOCH + t - HOUR * (t > at), "stepped back 60 min"),
    "steps back 5 min": (lambda t, at: t - 300 * (t > at), "stepped back"),
    "steps back twice": (lambda t, at: t - HOUR * (t > at) - HOUR * (t > at / 2), "of 2 times"),
    "starts again from 0": (lambda t, at: t - at * (t > at), "stepped back"),
    "falls from 1970's count to 0": (lambda t, at: np.where(t > at, t - at, EPOCH + t), "reset"),
    "is set, after counting from 0": (lambda t, at: t + EPOCH * (t > at), "reset"),
    "counts milliseconds": (lambda t, at: 1e3 * (EPOCH + t), "milliseconds"),
    "counts nanoseconds": (lambda t, at: 1e9 * (EPOCH + t), "milliseconds or finer"),
    "turns to milliseconds": (lambda t, at: (EPOCH + t) * np.where(t > at, 1e3, 1), "milliseconds"),
    "is mixed with arrival times": (lambda t, at: t + EPOCH * (t * 1e4 % 10 < 3), "mixed"),
}
faults = pytest.mark.parametrize(("clock", "warning"), FAULTS.values(), ids=FAULTS)


@pytest.mark.slow
@faults
@pytest.mark.parametrize(("scale", "at"), [(0.3, 0.5), (1, 0.2), (1, 0.9), (8, 0.5)])
def test_grades_and_rates_are_those_of_a_sound_clock(clock, warning, scale, at):
    events = three_grades(np.random.default_rng(0), scale)
    sound, corrected = (
        reclustered(replace(events, t=t), 3) for t in (events.t, clock(events.t, at * HOUR))
    )
    assert grades(corrected) == STORY
    assert corrected.zones[1].recent_rate == pytest.approx(sound.zones[1].recent_rate, rel=0.05)
    (told,) = corrected.warnings
    assert warning in told


@pytest.mark.slow
@faults
def test_steady_zones_stay_active_while_the_clock_goes_wrong(clock, warning):
    rng = np.random.default_rng(0)
    events = stream(rng, *(during(rng, 0, 1, count) for count in (1000, 300, 2000)))
    change = int(np.searchsorted(events.t, HOUR / 2))
    stops = sorted({*evenly(events, 10, start=300), *range(change, change + 24, 3)})
    reclusterings = watched(replace(events, t=clock(events.t, HOUR / 2)), stops, 2)
    assert {grade for reclustering in reclusterings for grade in grades(reclustering)} == {"active"}


@pytest.mark.slow
@faults
def test_batches_and_restarts_do_not_change_the_correction(clock, warning):
    rng = np.random.default_rng(0)
    events = three_grades(rng, 0.1)
    events, stream_state = replace(events, t=clock(events.t, HOUR / 2)), StreamState(Settings())
    while stream_state.n < len(events):
        stream_state.add(events[stream_state.n : stream_state.n + int(rng.integers(1, 20))])
        stream_state = StreamState.from_arrays(Settings(), stream_state.to_arrays())
    arrays, whole = stream_state.to_arrays(), state_after(events).to_arrays()
    np.testing.assert_allclose(arrays["history.tail.t"], whole["history.tail.t"], rtol=1e-14)


def test_a_backlog_keeps_its_times():
    events = three_grades(np.random.default_rng(0))
    late = (events.t > 1000) & (events.t < 1300)
    reclustering = reclustered(
        picked(events, np.argsort(np.where(late, 2000, events.t), kind="stable")), 3
    )
    assert reclustering.warnings == [] and grades(reclustering) == STORY
    assert reclustering.t == events.t[-1]


@pytest.mark.slow
@pytest.mark.parametrize("fault", list(FAULTS)[:-1])
@pytest.mark.parametrize("at", [1400, 4300])
def test_the_gauge_is_corrected_with_the_events(fault, at):
    rig = replace(RIGS[0], kinds=(SETTLES, HOLDS, FELICITY, GROWS))
    events, gauge = simulate(np.random.default_rng(0), rig, 1000)
    clock, _ = FAULTS[fault]
    stream_state = state_after(replace(events, t=clock(events.t, at)))
    stream_state.add_loads(Loads(clock(gauge.t, at), gauge.load))
    reclustering = stream_state.recluster(fit=placed_fit(stream_state, range(4)))
    assert grades(reclustering) == ["minor", "critical", "critical", "critical"]
    assert reclustering.load.t[-1] - reclustering.load.t[0] == pytest.approx(gauge.t[-1], abs=30)
