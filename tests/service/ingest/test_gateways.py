"""What gateways send, and the example sensor."""

import json
import re
import subprocess
import sys

import pytest

from flawmap_service.client import wire
from flawmap_service.ingest.messages import read_message
from support.programs import ROOT
from support.relay import Relay
from support.running import eventually

EVENT = {"x": 410.5, "y": 90, "amplitude": 61}
NOW = 1_790_000_000


def telegraf(fields, timestamp=NOW, **tags):
    return {"fields": fields, "name": "ae", "tags": {"host": "a"} | tags, "timestamp": timestamp}


def rows_of(message, row_format=wire.EVENTS):
    batch = read_message(message if isinstance(message, str | bytes) else json.dumps(message))
    part = batch.part(row_format)
    assert (batch.warnings, part.rejected) == ((), ())
    return row_format.to_dicts(part.mask, row_format.unpack(part.mask, part.rows))


@pytest.mark.parametrize(
    ("message", "times"),
    [
        ([EVENT | {"t": 1}, EVENT | {"t": 2}], [1, 2]),
        (json.dumps(EVENT | {"t": 1}).encode(), [1]),
        ({"x": "410.5", "y": " 9e1 ", "amplitude": "+61", "energy": "", "t": "1", "seq": "3"}, [1]),
        ({"metrics": [telegraf(EVENT), telegraf(EVENT, NOW + 1)]}, [NOW, NOW + 1]),
        (f"{json.dumps(telegraf(EVENT))}\n" * 2, [NOW, NOW]),
        (telegraf(EVENT | {"t": 1.5}), [1.5]),
        ([telegraf(EVENT, int((NOW + 0.5) * ticks)) for ticks in (1e3, 1e6, 1e9)], [NOW + 0.5] * 3),
        ({"ts": NOW * 1000 + 125, "values": EVENT}, [NOW + 0.125]),
        ({"ts": NOW * 1000 + 125} | EVENT, [NOW + 0.125]),
        ([{"ts": str(NOW * 1000), "values": EVENT}, {"ts": 1500} | EVENT], [NOW, 1.5]),
        ({"ts": "2026-01-02T03:04:05Z"} | EVENT, [1767323045]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_gateways_events_are_read_with_their_times(message, times):
    assert rows_of(message) == [EVENT | {"t": pytest.approx(t, abs=1e-6)} for t in times]


def test_hits_and_load_samples_are_told_from_events_by_their_fields():
    metrics = [telegraf({"load": 48.5}), telegraf({"t": 2.5}, channel="6"), telegraf(EVENT)]
    assert rows_of({"metrics": metrics}, wire.LOADS) == [{"t": NOW, "load": 48.5}]
    assert rows_of({"metrics": metrics}, wire.HITS) == [{"t": 2.5, "channel": 6}]
    assert rows_of({"metrics": metrics}) == [EVENT | {"t": NOW}]


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ({"X": 1, "Y": 2, "load": 3}, "x is missing"),
        ({"x": "nan", "y": 2}, "x is not a finite number"),
        ({"x": "1e999", "y": 2}, "x is not a finite number"),
        ({"x": "1_000", "y": 2}, "x is not a finite number"),
        ({"ts": 10**40} | EVENT, "t is beyond"),
        ({"ts": "noon", "values": EVENT}, "ISO 8601"),
        ({"fields": 3, "tags": 4}, "x is missing"),
    ],
    ids=str,
)
def test_a_bad_record_is_named_by_its_place_in_the_list(record, reason):
    events = read_message(json.dumps([{"load": 1}, record, EVENT])).part(wire.EVENTS)
    (rejection,) = events.rejected
    assert (events.size, rejection["index"]) == (1, 1) and reason in rejection["reason"]


def test_json_in_a_binary_frame_is_stored(service, stream):
    (reply,) = service.exchange([json.dumps([EVENT, EVENT]).encode()], stream=stream)
    assert reply["accepted"] == 2


def test_the_example_sensor_needs_only_websockets_and_loses_nothing_in_an_outage(service, stream):
    example = ROOT / "examples" / "sensor.py"
    imported = re.findall(r"^(?:from|import) (\w+)", example.read_text(), re.MULTILINE)
    assert set(imported) - sys.stdlib_module_names == {"websockets"}

    def stored():
        return service.http.get("/events", params={"stream": stream}).json().get("events", [])

    with Relay(service.port) as relay:
        url = f"{relay.url.replace('http', 'ws')}/ingest?stream={stream}&producer=rig"
        with subprocess.Popen([sys.executable, example, url], stdin=subprocess.PIPE) as sensor:
            try:
                sensor.stdin.write(b"0.5 0 90 61\n")
                sensor.stdin.flush()
                eventually(stored)
                with relay.outage():
                    sensor.stdin.write(b"1.5 1 90 61\n2.5 2 90 61\n")
                    sensor.stdin.close()
                assert sensor.wait(30) == 0
            finally:
                sensor.kill()
    assert [(event["t"], event["x"]) for event in stored()] == [(0.5, 0), (1.5, 1), (2.5, 2)]
