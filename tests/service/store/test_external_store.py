"""What a store that others run may do: fail over, hold back permissions, or fall silent."""

import asyncio
import json
import re

import numpy as np
import pytest

from flawmap_service import Client
from flawmap_service.settings.errors import StoreUnavailable
from flawmap_service.settings.service import Config
from flawmap_service.store.connection import Store
from support.lagging_store import lagging_store
from support.programs import ROOT, Redis
from support.relay import Relay
from support.running import Service, eventually, flawmap
from support.stored_format import FOLDER
from support.streams import CENTRES, assert_equals_replay, binary, finds, stored_positions, tank


def test_a_failover_that_loses_the_tail_leaves_no_ghost_and_senders_fill_the_gap(tmp_path):
    early, ghost = tank(1000, centres=CENTRES[:1]), tank(400, 1, CENTRES[1:2])
    real, held = tank(600, 2, CENTRES[2:]), tank(1500, 3)
    with (
        lagging_store(tmp_path, workers=1) as pair,
        Client(pair.service.url, stream="held", producer="rig") as client,
    ):
        service = pair.service
        service.send("tank", early)
        client.send(*held[:500].T)
        client.flush()
        service.settled("tank")
        pair.stop_copying()
        service.send("tank", ghost)
        client.send(*held[500:1000].T)
        client.flush()
        assert finds(service.settled("tank"), CENTRES[:2])
        seen = [alert["id"] for alert in service.get("/alerts", stream="tank")["alerts"]]
        assert seen == list(range(1, len(seen) + 1))

        live = service.socket("/alerts/live", {"stream": "tank"})
        (worker,) = service.workers()
        worker.suspend()  # so that the log regrows past what it has read before it looks
        pair.fail_over()
        eventually(lambda: service.http.get("/streams").is_success)
        service.send("tank", real)
        worker.resume()
        assert finds(service.settled("tank"), CENTRES[::2])
        assert_equals_replay(service, "tank", pair.replica.url)
        with live:
            assert json.loads(live.recv(10))["id"] > max(seen), "an id was used again"
        assert "lost 400 acknowledged" in service.warned("tank", "failover")
        assert service.metric("outage", stream="tank", kind="lost") == 1

        assert service.get("/producer", stream="held", producer="rig")["seq"] == 500
        client.send(*held[1000:].T)
        client.flush()
        np.testing.assert_array_equal(stored_positions(service, "held"), held)


def test_after_a_switchover_writes_reach_the_new_primary(tmp_path):
    xy = tank(2000)
    with lagging_store(tmp_path, workers=1) as pair:
        service = pair.service
        service.send("tank", xy[:1000])
        service.settled("tank")
        pair.stop_copying()
        pair.primary.client.replicaof("127.0.0.1", pair.replica.port)
        service.warned("tank", "read-only replica")
        assert service.metric("store_writable") == 0
        pair.relay.port = pair.replica.port  # open connections stay where they are
        service.send("tank", xy[1000:])
        assert service.settled("tank")["n"] == 2000
        eventually(lambda: service.metric("store_writable") == 1)
        assert_equals_replay(service, "tank", pair.replica.url)


def least_permissions():
    manual = (ROOT / "docs" / "how-to" / "deployment.md").read_text(encoding="utf-8")
    return re.search(r"ACL SETUSER flawmap on >PASSWORD (.+)", manual)[1]


@pytest.mark.parametrize("rules", [least_permissions(), "~* +@all -@dangerous"])
def test_a_user_with_few_permissions_can_do_everything(tmp_path, rules):
    with Redis(tmp_path / "redis") as store:
        store.client.execute_command("ACL", "SETUSER", "flawmap", "on", ">pw", *rules.split())
        url = store.url.replace("//", "//flawmap:pw@")
        flawmap("restore", FOLDER / "1.rdb", "--redis-url", url, check=True)
        with Service(tmp_path, "--workers", 1, "--redis-url", url) as service:
            service.create("tank", retain_events=500)
            for part in np.split(tank(6000), [1000]):
                assert service.exchange([binary(part)], stream="tank")[0]["accepted"] == len(part)
                view = service.settled("tank")
                assert finds(view)
            eventually(lambda: service.get("/events", stream="tank")["first"])
            zone = view["clusters"][0]["id"]
            assert service.http.patch(
                f"/clusters/{zone}?stream=tank", json={"name": "a"}
            ).is_success
            alert = service.get("/alerts", stream="tank")["alerts"][0]["id"]
            acknowledge = f"/alerts/{alert}/acknowledge?stream=tank"
            assert service.http.post(acknowledge, json={"by": "b"}).is_success
            assert service.metric("store_up") == service.metric("store_writable") == 1
            assert ("must poll" in str(service.get("/readyz"))) == ("&" not in rules)
            flawmap("backup", tmp_path / "copy", "--redis-url", url, check=True)
            assert service.http.delete("/streams/tank").is_success
            assert "Traceback" not in service.output


def test_a_channel_that_falls_silent_is_noticed_and_replaced(tmp_path):
    async def listen(relay, server):
        async with Store(Config(redis_url=relay.url.replace("http", "redis"))) as store:
            hints = store.wakeups()
            assert await anext(hints) == ("sweep", "")
            relay.fall_silent()
            assert await asyncio.wait_for(anext(hints), 10) == ("sweep", "")
            server.client.publish("flawmap:wake", "review tank")
            assert await asyncio.wait_for(anext(hints), 10) == ("review", "tank")
            await hints.aclose()

    with Redis(tmp_path) as server, Relay(server.port) as relay:
        asyncio.run(listen(relay, server))


def test_a_call_on_a_link_that_falls_silent_fails_and_the_next_gets_through(tmp_path, monkeypatch):
    async def call(relay):
        async with Store(Config(redis_url=relay.url.replace("http", "redis"))) as store:
            await asyncio.gather(*(store.call("PING") for _ in range(3)))  # fills the pool
            monkeypatch.setattr("flawmap_service.store.connection._ANSWER_SECONDS", 1)
            relay.fall_silent()
            with pytest.raises(StoreUnavailable, match="unreachable: no answer in 1 s"):
                await store.call("ECHO", "lost")
            assert await store.call("ECHO", "heard") == b"heard"

    with Redis(tmp_path) as server, Relay(server.port) as relay:
        asyncio.run(call(relay))
