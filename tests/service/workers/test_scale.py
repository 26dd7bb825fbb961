"""Several API and worker processes on one store, of each kind."""

import contextlib

import numpy as np
import pytest

from flawmap_service.store.scripts import SHARDS
from flawmap_service.workers.shares import ks_of_shard, share_of
from support.programs import Redis, redis_cluster
from support.running import Service, Worker, timeless
from support.streams import assert_equals_replay, finds, stored_positions, tank

STREAMS = [f"tank-{i}" for i in range(6)]
TAKEOVER_SECONDS = 10


@pytest.fixture(params=["embedded", "redis-server", "cluster"])
def store_url(request, tmp_path):
    if request.param == "embedded":
        with Service(tmp_path / "host", "--workers", 0) as host:
            yield host.redis_url
    elif request.param == "redis-server":
        with Redis(tmp_path / "redis") as server:
            yield server.url
    else:
        with redis_cluster(tmp_path) as nodes:
            yield nodes[0].url
            assert sum(bool(node.client.keys("*:log")) for node in nodes) > 1


def test_processes_share_streams_and_take_over_from_a_dead_worker(tmp_path, store_url):
    with contextlib.ExitStack() as stack:
        apis = [
            stack.enter_context(Service(tmp_path / name, "--workers", 0, "--redis-url", store_url))
            for name in ("api-1", "api-2")
        ]
        doomed, _ = (stack.enter_context(Worker(tmp_path / name, store_url)) for name in "ab")
        for seed, stream in enumerate(STREAMS):
            apis[0].create(stream, k_max=10)
            apis[seed % 2].send(stream, tank(1200, seed)[:1000])
        for stream in STREAMS:
            apis[0].settled(stream)
        assert "flawmap_workers 2" in apis[1].http.get("/metrics").text

        doomed.kill()
        for seed, stream in enumerate(STREAMS):
            apis[1 - seed % 2].send(stream, tank(1200, seed)[1000:])
        apis[0].wait(STREAMS[0], lambda view: view["n"] == 1200, seconds=TAKEOVER_SECONDS)
        for seed, stream in enumerate(STREAMS):
            assert finds(view := apis[0].settled(stream))
            assert timeless(apis[1].get("/clusters", stream=stream)) == timeless(view)
            np.testing.assert_array_equal(stored_positions(apis[1], stream), tank(1200, seed))
            assert_equals_replay(apis[0], stream, store_url)
        assert apis[0].get("/readyz") == {"ready": True, "reasons": [], "warnings": []}
        assert apis[0].http.delete(f"/streams/{STREAMS[0]}").status_code == 204


@pytest.mark.parametrize("workers", [1, 2, 3, 7])
def test_each_job_has_one_owner_and_each_worker_some(workers):
    roster, busy = [f"worker-{i}" for i in range(workers)], set()
    for stream in map(str, range(50)):
        shares = {worker: share_of(worker, stream, roster) for worker in roster}
        assert sorted(b for share in shares.values() for b in share.shards) == list(range(SHARDS))
        assert sum(share.reclusters for share in shares.values()) == 1
        (prompt,) = (share for share in shares.values() if share.takes_short_updates)
        assert prompt.reclusters == (workers == 1)
        busy |= {worker for worker, share in shares.items() if share.shards}
    assert busy == set(roster)


def test_the_shards_hold_every_k_once():
    for first in range(3):
        for last in range(first, 65):
            ks = tuple(range(first, last + 1))
            assert sum((ks_of_shard(ks, shard) for shard in range(SHARDS)), ()) == ks
