"""Unsynced writes never reach a replica. That must neither bloat it nor stall it once promoted."""

import asyncio
import time

import numpy as np
import pytest

from flawmap.results.reclustering import Alert
from flawmap.settings.stream import StreamSettings
from flawmap_service.settings.service import Config
from flawmap_service.store import alerts, keys, scripts, streams
from flawmap_service.store.connection import Store
from support.lagging_store import catch_up, primary_and_replica
from support.programs import Redis, cluster_replica, redis_cluster
from support.running import Service, eventually
from support.streams import CENTRES, finds, tank

TANK = keys.of_stream("tank")
MOST = scripts.MOST_SNAPSHOTS


def keeper(server):
    """Calls the function that a commit uses to keep a snapshot of the past."""
    call = "keep_snapshot(ARGV[2] == '1', ARGV[3], ARGV[3], 'packed')"
    code = "\n".join([scripts.source_of("prelude"), scripts.source_of("snapshots"), call])
    head = f"#!lua\nlocal moments, past, MOST_SNAPSHOTS = KEYS[1], KEYS[2], {MOST}\n"
    script = server.client.register_script(head + code)
    return lambda t, sync: script([TANK.moments, TANK.past], ["tank", int(sync), t])


def times_kept(server):
    found = server.client.zrange(TANK.moments, 0, -1, withscores=True)
    assert {member for member, _ in found} == set(server.client.hkeys(TANK.past))
    return np.array([t for _, t in found])


def test_a_replica_keeps_as_many_snapshots_as_its_primary_and_both_spread_them(tmp_path):
    with primary_and_replica(tmp_path) as (primary, replica):
        keep = keeper(primary)
        for t in range(2400):
            keep(t, sync=t % 4 == 0)
        catch_up(replica, primary)
        here, there = times_kept(primary), times_kept(replica)
    assert len(here) == MOST and (here[0], here[-1]) == (0, 2399)
    assert set(there) <= set(here) and len(there) > 0.9 * MOST
    assert max(np.diff(here).max(), np.diff(there).max()) < 4 * 2400 / MOST


def test_the_snapshots_of_a_bloated_replica_are_thinned_a_few_at_a_time(tmp_path):
    """As one that followed a primary of format 2 for a week."""
    with Redis(tmp_path) as server:
        members = {f"0 {t}": t for t in range(10_000)}
        server.client.zadd(TANK.moments, members)
        server.client.hset(TANK.past, mapping=members)
        keep, sizes = keeper(server), [len(members)]
        for t in range(10_000, 10_060):
            keep(t, sync=False)
            sizes.append(server.client.zcard(TANK.moments))
        kept = times_kept(server)
    assert max(-np.diff(sizes)) <= 2 * MOST and sizes[-1] == MOST
    assert np.diff(kept).max() < 4 * 10_000 / MOST


@pytest.mark.parametrize("rules", ["+@all", "+@all -info"])
def test_alert_ids_that_a_failover_lost_are_not_given_again(tmp_path, rules):
    async def raise_alerts(server, count):
        server.client.execute_command(f"ACL SETUSER flawmap on >pw ~* &* {rules}")
        async with Store(Config(redis_url=server.url.replace("//", "//flawmap:pw@"))) as store:
            await streams.create(store, "tank", StreamSettings(silence_seconds=60), 10)
            uid = (await streams.state_of(store, "tank")).uid
            for _ in range(count):
                await store.call("HINCRBY", TANK.state, "last_other_at", 1)  # another silence
                assert await alerts.raise_silence(store, "tank", uid, silence)
            ids = [alert_id for alert_id, _ in await alerts.newest(store, "tank", 100)]
            state = await streams.state_of(store, "tank")
            assert (state.alerts, state.undelivered) == (ids[-1], len(ids))
            return ids

    silence = Alert(kind="silent", cluster=None, n=0, t=0.0, message="No message has come.")
    with primary_and_replica(tmp_path) as (primary, replica):
        asyncio.run(raise_alerts(primary, 2))
        catch_up(replica, primary)
        replica.client.replicaof("NO", "ONE")
        before = asyncio.run(raise_alerts(primary, 3))
        after = asyncio.run(raise_alerts(replica, 2))
    assert after[:2] == before[:2] and max(before) < after[2] < after[3]
    assert (before == [1, 2, 3, 4, 5]) == ("-info" not in rules)


def test_after_a_planned_failover_of_a_cluster_new_events_still_wake_the_workers(tmp_path):
    with redis_cluster(tmp_path) as nodes:
        slot = nodes[0].client.execute_command("CLUSTER KEYSLOT", TANK.state)
        primary = nodes[(slot > 5460) + (slot > 10922)]
        with (
            cluster_replica(tmp_path / "replica", primary) as replica,
            Service(tmp_path, "--workers", 1, "--redis-url", nodes[0].url) as service,
        ):
            for seed in range(2):  # the second raises no alert, so its result is not synced
                service.send("tank", tank(500, seed, CENTRES[:1]))
                service.settled("tank")
            time.sleep(1.5)  # until the worker has nothing left to come back for
            catch_up(replica, primary)
            replica.client.execute_command("CLUSTER FAILOVER")
            eventually(lambda: replica.client.info("replication")["role"] == "master")
            with replica.client.pubsub(ignore_subscribe_messages=True) as hints:
                hints.subscribe(keys.WAKE_CHANNEL)
                hints.get_message(timeout=1)
                service.send("tank", tank(500, 2, CENTRES[1:2]))
                assert hints.get_message(timeout=5)["data"] == b"events tank"
            service.wait("tank", lambda view: finds(view, CENTRES[:2]))
