import numpy as np
import pytest

from flawmap.events import Events, Hits, Loads
from flawmap.replay import STEPS, cut_times, parts


@pytest.mark.parametrize("seed", range(20))
def test_every_row_comes_once_and_in_order(seed):
    rng = np.random.default_rng(seed)

    def times():
        t = np.sort(rng.exponential(100, rng.integers(1, 300)))
        return t + rng.normal(0, seed % 2, len(t))  # odd seeds are slightly out of order

    t, hit_t, load_t = times(), times(), times()
    t[rng.random(len(t)) < 0.1] = np.nan
    events = Events(rng.random((len(t), 2)), t)
    found = list(parts(events, Hits.of(hit_t, 1), Loads(load_t, load_t)))
    assert len(found) < 2 * STEPS
    assert np.array_equal(np.concatenate([part.events.xy for part in found]), events.xy)
    assert np.array_equal(np.concatenate([part.hits.t for part in found]), hit_t)
    assert np.array_equal(np.concatenate([part.loads.t for part in found]), load_t)


def test_a_brief_runaway_and_a_long_quiet_hold_both_get_steps():
    t = np.linspace(100, 101, 1000)
    cuts = cut_times(Events(np.zeros((1000, 2)), t), loads=Loads(np.arange(5000.0), np.ones(5000)))
    assert np.count_nonzero(cuts < 101) == np.count_nonzero(cuts > 101) == STEPS - 1


def test_events_without_times_are_one_step():
    (part,) = parts(Events(np.zeros((50, 2))), loads=Loads(np.arange(9.0), np.ones(9)))
    assert (len(part.events), len(part.loads)) == (50, 9)
