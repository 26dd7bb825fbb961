"""A zone's figures beside a direct calculation, and the state that holds them."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from flawmap.events import Events
from flawmap.results.partition import Partition
from flawmap.settings.clustering import Settings
from flawmap.stream_state import StreamState
from support.tracking_cases import (
    HOUR,
    amplitudes,
    during,
    energies,
    placed_fit,
    reclustered,
    state_after,
    stream,
    three_grades,
    watched,
)


def marks(rng):
    return {
        "amplitude": amplitudes(rng, 1.2),
        "energy": energies(rng),
        "load": lambda t, _: t / 100,
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("count", [2000, 60_000])
def test_figures_match_the_labelled_events(seed, count):
    rng = np.random.default_rng(seed)
    times = [during(rng, start, end, count) for start, end in ((0, 1), (0.6, 1), (0.2, 0.5))]
    events = stream(rng, during(rng, 0, 1, 2 * count), *times, **marks(rng))
    reclustering = reclustered(events, 3)
    labels = Partition.of(
        reclustering.model_set, reclustering.best_k, reclustering.frame, reclustering.row_ids
    ).label(events.xy)
    for zone, own in zip(reclustering.zones, times, strict=True):
        t, amplitude = events.t[labels == zone.id], events.amplitude[labels == zone.id]
        assert zone.first_t == pytest.approx(own.min(), abs=0.01 * HOUR)
        assert zone.first_t <= zone.onset_t == pytest.approx(own.min(), abs=0.01 * HOUR)
        assert zone.last_t == pytest.approx(t.max(), abs=0.01 * HOUR)
        assert zone.onset_load == pytest.approx(own.min() / 100, abs=0.01 * HOUR / 100)
        assert zone.recent_rate == pytest.approx((t > HOUR - 180).sum() / 180, rel=0.15, abs=0.05)
        assert zone.amplitude_mean == pytest.approx(amplitude.mean(), abs=0.05)
        assert zone.amplitude_max == amplitude.max()
        assert zone.energy == pytest.approx(events.energy[labels == zone.id].sum(), rel=0.01)
        assert zone.b_value == pytest.approx(20 / np.log(10) / (amplitude.mean() - 40), rel=0.1)
        direct = np.histogram(t, reclustering.activity_edges)[0]
        assert np.abs(np.cumsum(zone.activity - direct)).max() <= 0.02 * len(t)
    earliest = [events.t[labels == zone.id].min() for zone in reclustering.zones]
    assert earliest[1] < 0.5 * HOUR < reclustering.zones[1].first_t


def test_without_background_the_first_and_last_times_are_exact():
    rng = np.random.default_rng(0)
    times = [during(rng, 0.1, 1, 1000), during(rng, 0.5, 0.7, 500)]
    for zone, own in zip(
        reclustered(stream(rng, np.empty(0), *times), 2).zones, times, strict=True
    ):
        assert (zone.first_t, zone.last_t) == (own.min(), own.max())


def test_what_was_not_sent_is_none():
    zone = reclustered(Events(three_grades(np.random.default_rng(0)).xy), 3).zones[0]
    assert {key for key, value in vars(zone).items() if value is not None} == {
        "id", "grade", "grade_reason", "features", "activity", "worst_grade", "place_unsure",
    }  # fmt: skip


def test_missing_marks_are_skipped():
    rng = np.random.default_rng(0)
    gappy = {"amplitude": lambda t, _: rng.choice([50.0, np.nan, -9999.0, np.inf], len(t))}
    zone = reclustered(three_grades(rng, 4, **gappy), 3).zones[0]
    assert (zone.amplitude_mean, zone.amplitude_max, zone.b_value) == (50, 50, None)


def told(reclustering):
    facts = [asdict(item) for item in (*reclustering.zones, *reclustering.alerts)]
    return json.dumps([facts, reclustering.activity_edges, reclustering.memory], allow_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize("jitter", [0, 100])
def test_batches_and_restarts_leave_no_trace(jitter):
    rng = np.random.default_rng(jitter)
    events = three_grades(rng, 16, **marks(rng))
    events.t[:] += rng.normal(0, jitter, len(events))
    whole, pieces = state_after(events), StreamState(Settings())
    for stop in sorted(
        {1, 2, 8192, 10_000, 10_001, *rng.integers(1, len(events), 25), len(events)}
    ):
        pieces.add(events[pieces.n : stop])
        if rng.random() < 0.4:
            pieces = StreamState.from_arrays(Settings(), pieces.to_arrays())
    stored, expected = pieces.to_arrays(), whole.to_arrays()
    sums = "history.tallies.energy_total_values"  # the one table of floats added in another order
    np.testing.assert_allclose(stored.pop(sums), expected.pop(sums), rtol=1e-12)
    np.testing.assert_equal(stored, expected)
    assert all(array.dtype.kind in "biuf" for array in whole.to_arrays().values())
    assert told(pieces.recluster()) == told(whole.recluster())


def test_a_reclustering_alters_neither_the_stream_state_nor_the_memory():
    stream_state = state_after(three_grades(np.random.default_rng(0), 4))
    memory = stream_state.recluster(fit=placed_fit(stream_state, range(2))).memory
    before = json.dumps(memory), stream_state.to_arrays()
    assert told(stream_state.recluster(memory)) == told(stream_state.recluster(memory))
    np.testing.assert_equal((json.dumps(memory), stream_state.to_arrays()), before)


def test_the_stored_history_is_bounded_by_the_cells_not_the_events():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1000, (500, 2))
    stream_state, sizes = StreamState(Settings()), []
    for hour in range(20):
        t = HOUR * (hour + np.sort(rng.random(100_000)))
        stream_state.add(Events(places[rng.integers(500, size=len(t))], t, load=t))
        sizes.append(sum(array.nbytes for array in stream_state.to_arrays().values()))
    assert sizes[-1] < 1.25 * sizes[1]


def odd_column(rng, n):
    values = [
        np.zeros(n),
        np.arange(n) * 5e-324,
        1e18 + np.arange(n),
        -np.arange(n) // 7.0,
        rng.pareto(0.3, n).cumsum(),
        rng.normal(0, 10.0 ** rng.integers(-300, 300), n),
    ][rng.integers(6)]
    values[rng.random(n) < rng.choice([0, 0.01, 0.9])] = rng.choice([np.nan, np.inf, 0, -1e308])
    return values


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_no_column_gives_a_nan_or_an_error():
    for seed in range(80):
        rng = np.random.default_rng(seed)
        n = int(rng.choice([1, 5, 300, 12_000]))
        xy = three_grades(rng, 3).xy[:n]
        events = Events(xy, *(odd_column(rng, n) for _ in range(4)))
        for reclustering in watched(events, sorted({n // 2 + 1, n}), 3):
            assert " nan" not in told(reclustering) and " inf" not in told(reclustering)


def test_an_empty_stream_and_a_foreign_fit_are_refused():
    with pytest.raises(ValueError, match="no events"):
        StreamState(Settings()).recluster()
    events = three_grades(np.random.default_rng(0))
    with pytest.raises(ValueError, match="not of this stream's"):
        state_after(events).recluster(fit=placed_fit(state_after(events[:100]), [0]))


@pytest.mark.parametrize("scale", [1, 10])
def test_the_density_raster_shows_where_the_events_fell(scale):
    events = three_grades(np.random.default_rng(0), scale)
    density = reclustered(events, 3).density
    x_min, y_min, x_max, y_max = density.extent
    limits = [(y_min, y_max), (x_min, x_max)]
    direct = np.histogram2d(*events.xy.T[::-1], density.counts.shape, limits)[0]
    assert density.counts.sum() == pytest.approx(len(events), rel=0.002)
    assert np.corrcoef(direct.ravel(), density.counts.ravel())[0, 1] > 0.98
