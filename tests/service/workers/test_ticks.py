"""A worker's timers end on its ticks, and never later than they were asked to."""

import time

import numpy as np
import pytest

from flawmap_service.workers import ticks
from flawmap_service.workers.ticks import TICK_SECONDS

NOW = 1000.0


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: NOW)


def is_tick(moment):
    since = ticks.since_tick(moment)
    return min(since, TICK_SECONDS - since) < 1e-6


@pytest.mark.parametrize("period", [1, 2, 60])
def test_a_period_of_whole_ticks_ends_on_the_last_tick_within_it(period):
    for waited in np.random.default_rng(period).uniform(0, 2 * period, 200):
        left = ticks.left_of(period, waited)
        assert is_tick(NOW + left)
        assert period - TICK_SECONDS < waited + left <= period


@pytest.mark.parametrize("period", [0.05, 0.5, 2.5])
def test_any_other_period_is_kept_as_it_is(period):
    assert ticks.left_of(period, 0.01) == pytest.approx(period - 0.01)


def test_the_next_look_is_on_the_first_tick_after_the_last_look():
    for looked_at in NOW - np.random.default_rng(0).uniform(0, 3, 200):
        due = NOW + ticks.until_tick_after(looked_at)
        assert is_tick(due) and 0 < due - looked_at <= TICK_SECONDS
