"""Whatever columns the schema declares, selecting and joining keep them all."""

import numpy as np
import pytest

from flawmap.events import EVENT_COLUMNS, HIT_COLUMNS, OPTIONAL_COLUMNS, Events, Hits


def random_columns(rng, size):
    names = [
        name for name, column in EVENT_COLUMNS.items() if column.required or rng.random() < 0.6
    ]
    return {name: rng.normal(size=size) for name in names}


@pytest.mark.parametrize("seed", range(20))
def test_selecting_events_keeps_every_column(seed):
    rng = np.random.default_rng(seed)
    columns = random_columns(rng, 30)
    for rows in slice(3, 20, 2), rng.permutation(30), rng.random(30) < 0.5:
        selected = Events.from_columns(columns)[rows].to_columns()
        np.testing.assert_equal(selected, {name: values[rows] for name, values in columns.items()})


@pytest.mark.parametrize("seed", range(20))
def test_joining_events_fills_what_a_part_lacks_with_nan(seed):
    rng = np.random.default_rng(seed)
    first, second = random_columns(rng, 3), random_columns(rng, 2)
    joined = Events.joined([Events.from_columns(first), Events.from_columns(second)])
    expected = {
        name: np.r_[first.get(name, [np.nan] * 3), second.get(name, [np.nan] * 2)]
        for name in first | second
    }
    np.testing.assert_equal(joined.to_columns(), expected)


def test_hits_can_be_built_from_every_declared_column():
    columns = {name: np.array([place, place + 1]) for place, name in enumerate(HIT_COLUMNS)}
    np.testing.assert_equal(Hits.of(**columns).to_columns(), columns)


def test_the_columns_of_stored_rows_keep_their_order():
    assert OPTIONAL_COLUMNS[:5] == ("t", "amplitude", "energy", "load", "error")
    assert " ".join(HIT_COLUMNS).startswith(
        "t channel amplitude energy rise_time duration load counts"
    )
