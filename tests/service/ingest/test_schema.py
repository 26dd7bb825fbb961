"""Every declared column survives every way in and every way out. No column is named here."""

import csv
import io
import random

import pytest

from flawmap.events import EVENT_COLUMNS, HIT_COLUMNS
from flawmap_service import Client
from support.streams import binary

KINDS = {"events": (EVENT_COLUMNS, b"FM", "send"), "hits": (HIT_COLUMNS, b"FH", "send_hits")}


def random_row(rng, columns, share):
    """With a time, since the time of arrival would stand in for it."""
    return {
        name: rng.randrange(64) if column.whole else rng.uniform(1, 1000)
        for name, column in columns.items()
        if column.required or name == "t" or rng.random() < share
    }


def as_binary(row, columns, magic):
    optional = [name for name, column in columns.items() if not column.required]
    mask = sum(1 << bit for bit, name in enumerate(optional) if name in row)
    return binary([list(row.values())], mask=mask, magic=magic)


@pytest.mark.parametrize("kind", KINDS)
def test_every_column_comes_back_as_it_was_sent(service, stream, kind):
    columns, magic, method = KINDS[kind]
    rng = random.Random(0)
    rows = [random_row(rng, columns, share) for share in [0, 1, *[0.5] * 10]]
    ways = {
        "alone": rows,
        "in a list": [{kind: rows}],
        "as a bare list": [rows],
        "as text": [{kind: [{name: repr(value) for name, value in row.items()} for row in rows]}],
        "binary": [as_binary(row, columns, magic) for row in rows],
    }
    for way, messages in ways.items():
        for reply in service.exchange(messages, stream=stream):
            assert not reply.keys() & {"error", "warnings"}, way
    with Client(service.url, stream=stream) as client:
        for row in rows:
            getattr(client, method)(**row)

    expected = rows * (len(ways) + 1)
    page = service.get(f"/{kind}", stream=stream)[kind]
    assert [{k: row[k] for k in columns if row[k] is not None} for row in page] == expected
    text = service.http.get(f"/{kind}", params={"stream": stream, "format": "csv"}).text
    table = csv.DictReader(io.StringIO(text))
    assert [{k: float(row[k]) for k in columns if row[k]} for row in table] == expected


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_beyond_its_columns_range_is_refused_in_json_and_in_binary(service, stream, kind):
    columns, magic, _ = KINDS[kind]
    good, key = random_row(random.Random(0), columns, 1), "rejected" + "_hits" * (kind == "hits")
    for name, column in columns.items():
        bad = good | {name: 2.0 * column.largest}
        for reply in service.exchange(
            [{kind: [bad]}, as_binary(bad, columns, magic)], stream=stream
        ):
            assert reply[key][0]["reason"].startswith(f"{name} is ")


def test_columns_of_the_table_of_events_stay_where_programs_read_them(service, stream):
    service.create(stream)
    text = service.http.get("/events", params={"stream": stream, "format": "csv"}).text
    assert text.startswith("index,x,y,t,amplitude,energy,load,cluster,")
