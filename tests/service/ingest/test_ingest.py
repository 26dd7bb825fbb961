"""Messages, good and bad, over real sockets."""

import asyncio
import json
import math
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from flawmap_service.client import wire
from flawmap_service.ingest.batch import BadMessage
from flawmap_service.ingest.messages import read_message
from flawmap_service.ingest.meters import Meters
from flawmap_service.ingest.writer import Sender, Writer
from flawmap_service.settings.service import Config
from flawmap_service.store.connection import Store
from support.programs import Redis
from support.streams import binary, stored_positions, tank

FIELDS = wire.EVENTS.names


def test_every_form_of_message_is_stored_in_order(service, stream):
    full = {"x": 3, "y": 4, "t": "2026-01-02T03:04:05Z", "amplitude": 61, "energy": 9, "load": 2}
    before = time.time()
    messages = [{"x": 1.5, "y": 2}, {"seq": 7, "events": [full]}, binary([[5, 6, 0.5, 8]], 8, 9)]
    assert service.exchange(messages, stream=stream) == [
        {"seq": seq, "accepted": 1, "duplicate": False, "n": n, "rejected": []}
        for n, seq in enumerate([None, 7, 8], 1)
    ]
    for body in b'{"events": [{"x": 7, "y": 8, "sensor": "a"}]}', binary([[9, 10]]):
        assert service.http.post("/events", params={"stream": stream}, content=body).json()["n"] > 3
    events = service.get("/events", stream=stream)["events"]
    assert [event["x"] for event in events] == [1.5, 3, 5, 7, 9]
    assert before - 1 < events[0]["t"] < time.time() + 1
    assert events[1] == full | {"index": 1, "t": 1767323045, "cluster": None, "error": None}
    assert [events[2][name] for name in FIELDS] == [5, 6, 0.5, None, None, 8, None]


def test_lone_events_that_share_a_write_each_learn_their_own_place(service, stream):
    def sensor(y):
        events = [{"x": x, "y": y} | ({"load": 1} if x == 90 else {}) for x in range(200)]
        return service.exchange(events, stream=stream)

    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(sensor, range(4)))
    stored = service.get("/events", stream=stream)["events"]
    assert len(stored) == 800
    for y, own in enumerate(replies):
        found = [stored[reply["n"] - 1] for reply in own]
        assert [(e["x"], e["y"], e["load"]) for e in found] == [
            (x, y, 1 if x == 90 else None) for x in range(200)
        ]


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ('{"x": 1}', "y is missing"),
        ('{"x": "1,5", "y": 2}', "x is not a finite number"),
        ('{"x": true, "y": 2}', "x is not a finite number"),
        ('{"x": NaN, "y": 2}', "x is not a finite number"),
        ('{"x": 1, "y": -1e999}', "y is not a finite number"),
        ('{"x": 1.1e12, "y": 2}', "x is beyond ±1e+12"),
        ('{"x": 1%s, "y": 2}' % ("0" * 400), "x is beyond ±1e+12"),
        ('{"x": 1, "y": 2, "t": "noon"}', "ISO 8601"),
        ('{"x": 1, "y": 2, "energy": []}', "energy is not a finite number"),
        ("[1, 2]", "must be an object"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_event_gets_its_reason_and_its_neighbours_are_kept(service, stream, event, reason):
    message = f'{{"events": [{{"x": 1, "y": 2}}, {event}, {{"x": 3, "y": 4}}]}}'
    (reply,) = service.exchange([message], stream=stream)
    (rejection,) = reply["rejected"]
    assert rejection["index"] == 1 and reason in rejection["reason"]
    assert stored_positions(service, stream).tolist() == [[1, 2], [3, 4]]


def test_an_unreadable_message_gets_its_reason_and_the_socket_stays_open(service, stream):
    reasons = {
        "": "not JSON",
        "null": "a message must be",
        '{"events": 3}': "must be a list",
        '{"seq": -1, "events": []}': "seq must be",
        "[" * 50_000: "nested",
        b"\xffM": 'start with "FM"',
        b"FM": "header",
        b"FM\x02" + bytes(13): "version 2",
        binary([[1, 2]], mask=128): "unknown bits",
        binary([[1, 2]])[:-3]: "16 bytes",
    }
    *replies, last = service.exchange([*reasons, binary([[np.inf, 0], [1, 2]])], stream=stream)
    for reason, reply in zip(reasons.values(), replies, strict=True):
        assert reason in reply["error"]
    assert (last["n"], last["rejected"]) == (
        1,
        [{"index": 0, "reason": "x is not a finite number"}],
    )


def test_a_long_list_of_rejections_is_cut_short_but_counted(service, stream):
    (reply,) = service.exchange([binary(np.full((5000, 2), np.nan))], stream=stream)
    assert (len(reply["rejected"]), reply["rejected_count"], reply["n"]) == (1000, 5000, 0)


def test_only_a_producers_repeats_are_dropped(service, stream):
    messages = [binary([[1, 2]], seq) for seq in (0, 9, 9, 10, 2, 2**64 - 2, 2**64 - 1)]
    for producer in "a", "b":
        replies = service.exchange(messages, stream=stream, producer=producer)
        assert [reply["accepted"] for reply in replies] == [1, 1, 0, 1, 0, 1, 1]
        assert all(reply["duplicate"] != bool(reply["accepted"]) for reply in replies)
    assert service.get("/producer", stream=stream, producer="a") == {"seq": 2**64 - 1}
    assert service.exchange(messages, stream=stream)[-1]["n"] == 17
    (reply,) = service.exchange([{"x": 1, "y": 2}], stream=stream, producer="c")
    assert "needs a seq" in reply["error"]


def test_a_message_over_the_limit_is_refused_whole(service, stream):
    largest = tank((4 * 2**20 - 16) // 16)
    with service.socket(query={"stream": stream}) as link:
        link.send(binary(largest))
        assert json.loads(link.recv(30))["accepted"] == len(largest)
        with pytest.raises(ConnectionClosed):
            link.send(binary(np.r_[largest, [[0, 0]]]))
            link.recv(30)
    for body in b" " * 5_000_000, iter([b" " * 1_000_000] * 5):
        response = service.http.post("/events", params={"stream": stream}, content=body)
        assert (response.status_code, "4 MiB" in response.text) == (413, True)
    assert "nested" in service.http.post("/classify", content=b"[" * 100_000).text
    assert service.get("/clusters", stream=stream)["accepted"] == len(largest)


def test_random_batches_keep_every_value():
    """Odd keys and nulls take the careful parser, plain ones the quick."""
    rng = random.Random(0)
    for _ in range(300):
        names = rng.sample(FIELDS[2:], rng.randint(0, 4))
        events = [
            {name: rng.uniform(-9, 9) for name in ("x", "y", *names) if rng.random() < 0.97}
            | rng.choice([{}] * 30 + [{"note": "a:b"}, {"load": None}])
            for _ in range(rng.randint(0, 8))
        ]
        batch = read_message(json.dumps({"events": events} | rng.choice([{}, {"seq": 3}])))
        (batch,) = batch.parts
        columns = wire.EVENTS.names_of_mask[batch.mask]
        read = [
            {name: value for name, value in zip(columns, row, strict=True) if not math.isnan(value)}
            for row in wire.EVENTS.unpack(batch.mask, batch.rows).tolist()
        ]
        good = [event for event in events if {"x", "y"} <= event.keys()]
        assert read == [{k: e[k] for k in FIELDS if e.get(k) is not None} for e in good]
        assert (batch.size, batch.rejected_count) == (len(good), len(events) - len(good))


def test_damaged_messages_are_refused_or_hold_only_usable_positions():
    rng, outcomes = random.Random(1), set()
    text = json.dumps({"seq": 1, "events": [{"x": 1, "y": 2e3, "t": "2026-01-02"}] * 2}).encode()
    for _ in range(4000):
        whole = rng.choice([text, binary([[1, 2, 3]] * 3, mask=1)])
        damaged = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            damaged[rng.randrange(len(damaged))] = rng.choice(b'{}[]":,-e90\\ \xff\x7f\x00')
        try:
            batch = read_message(damaged.decode("latin-1") if whole is text else bytes(damaged))
        except BadMessage:
            outcomes.add("refused")
            continue
        batch = batch.part(wire.EVENTS)
        rows = wire.EVENTS.unpack(batch.mask, batch.rows)
        assert len(rows) == batch.size and (np.abs(rows[:, :2]) <= 1e12).all()
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


def test_slow_streams_share_a_sync_and_each_learns_its_own_outcome(tmp_path):
    async def send_to_all(url):
        async with Store(config := Config(redis_url=url, max_producers=1)) as store:
            writer = Writer(store, config, Meters())

            def write(stream, producer):
                batch = read_message(binary(np.zeros((stream + 1, 2)), seq=1))
                return writer.write(Sender(str(stream), producer), batch)

            for stream in range(0, 20, 2):
                await write(stream, "first")
            for stream in range(1, 20, 2):
                await write(stream, "")
            await asyncio.sleep(0.1)
            reads = (await store.call("INFO", "stats"))["total_reads_processed"]
            writes = (write(stream, "second") for stream in range(20))
            replies = await asyncio.gather(*writes, return_exceptions=True)
            return replies, (await store.call("INFO", "stats"))["total_reads_processed"] - reads

    with Redis(tmp_path) as server:
        replies, reads = asyncio.run(send_to_all(server.url))
    assert all("limit of 1 producers" in str(reply) for reply in replies[::2])
    assert [reply["n"] for reply in replies[1::2]] == list(range(4, 41, 4))
    assert reads <= 3
