"""Real processes are killed, frozen and filled, and nothing acknowledged is lost."""

import json
import signal
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from flawmap_service import Client
from flawmap_service.cli.main import main
from support.programs import Redis, program
from support.running import Service, Worker, alive, eventually, flawmap
from support.streams import assert_equals_replay, binary, finds, stored_positions, tank


def restart(service):
    service.kill()
    service.start()


def kill_api(service):
    """Leaves the store an orphan."""
    service.children()
    service.process.kill()
    service.process.wait()
    service.start()


FAULTS = {
    "first worker": lambda service: service.workers()[0].kill(),
    "store": lambda service: service.store().kill(),
    "last worker": lambda service: service.workers()[-1].kill(),
    "api": kill_api,
    "everything": restart,
}


def test_each_process_can_be_killed_mid_stream(tmp_path):
    xy, sent, stop = tank(2_000_000), 0, threading.Event()

    def feed():
        nonlocal sent
        while not stop.wait(0.01) and sent < len(xy):
            client.send(*xy[sent : sent + 100].T)
            sent += 100

    with Service(tmp_path, "--workers", 2) as service, Client(service.url) as client:
        feeder = threading.Thread(target=feed)
        feeder.start()
        try:
            first = service.wait("default", lambda view: view["n"] > 2000 and finds(view))
            for name, fault in FAULTS.items():
                acknowledged = client.totals.n
                fault(service)
                assert service.wait("default", bool)["accepted"] >= acknowledged, name
                service.wait("default", lambda view, n=sent: view["n"] > n)
                eventually(service.ready)
        finally:
            stop.set()
            feeder.join()
        assert client.flush().n == sent
        np.testing.assert_array_equal(stored_positions(service, "default"), xy[:sent])
        assert_equals_replay(service, "default")
        ids = [zone["id"] for zone in service.settled("default")["clusters"]]
        assert ids == [zone["id"] for zone in first["clusters"]]
        appeared = [
            a["cluster"] for a in service.get("/alerts")["alerts"] if a["kind"] == "appeared"
        ]
        assert sorted(appeared) == ids
        assert len(service.children()) == 3, "orphans of the killed API live on"


def test_a_torn_last_write_is_recovered(tmp_path):
    xy = tank(300)
    with Service(tmp_path, "--workers", 0) as service:
        torn = b"*1\r\n$5\r\nMULTI\r\n*4\r\n$4\r\nXADD\r\n$900\r\nfla"
        for part, tail in zip(
            np.split(xy, 3), [torn, bytes(9000), torn + bytes(70_000)], strict=True
        ):
            service.send("default", part)
            service.kill()
            with max(service.data.glob("*/*.incr.aof")).open("ab") as file:
                file.write(tail)
            service.start()
        np.testing.assert_array_equal(stored_positions(service, "default"), xy)


def test_a_folder_or_port_in_use_and_an_absent_store_each_give_one_line(tmp_path):
    with Service(tmp_path, "--workers", 0) as service:
        absent = f"unix://{tmp_path}/none"
        for arguments, cause in [
            (["serve", "--port", 0, "--data-dir", service.data], "another flawmap is using"),
            (["serve", "--port", service.port, "--data-dir", tmp_path / "b"], "already in use"),
            (["serve", "--port", 0, "--redis-url", absent], "unreachable"),
            (["worker", "--redis-url", absent], "unreachable"),
            (["worker"], "--redis-url"),
        ]:
            done = flawmap(*arguments)
            assert len(done.stderr.splitlines()) == 1, done.stderr
            assert done.returncode == 1 and cause in done.stderr
        assert service.ready()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_everything_cleanly(tmp_path, stop):
    with Service(tmp_path, "--workers", 1) as service, service.socket():
        service.send("default", tank(500))
        children = service.children()
        service.process.send_signal(stop)
        assert service.process.wait(30) == 0
        assert len(children) == 2 and not any(map(alive, children))
        assert "Traceback" not in service.output
        assert service.data.stat().st_mode & 0o077 == 0


def assert_refuses_for_now(service, cause):
    with service.socket(query={"producer": "rig"}) as link:
        link.send(binary([[1, 2]], seq=1))
        reply = json.loads(link.recv(30))
        assert reply["retryable"] and cause in reply["error"]
        with pytest.raises(ConnectionClosed) as closed:
            link.recv(30)
    assert closed.value.rcvd.code == 1013
    response = service.http.post("/events", json={"x": 1, "y": 2})
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
    readiness = service.http.get("/readyz")
    assert readiness.status_code == 503 and cause in readiness.text
    assert service.get("/healthz")["status"] == "ok"


def test_work_resumes_after_the_store_was_unreachable_or_full(tmp_path):
    xy = tank(3000)
    with (
        Redis(tmp_path / "redis", password="swordfish") as store,
        Service(tmp_path, "--workers", 1, "--redis-url", store.url) as service,
        Client(service.url) as client,
    ):
        client.send(*xy[:1000].T)
        client.flush()
        store.kill()
        client.send(*xy[1000:2000].T)
        assert_refuses_for_now(service, "unreachable")
        assert "flawmap_store_up 0" in service.http.get("/metrics").text
        assert "swordfish" not in service.http.get("/readyz").text + service.output
        store.start()
        assert client.flush().n == 2000

        store.client.config_set("maxmemory", 1000)
        client.send(*xy[2000:].T)
        assert_refuses_for_now(service, "full")
        assert "refused" in service.warned("default", "is full")
        eventually(lambda: "is full" in service.output)
        assert (service.metric("store_up"), service.metric("store_writable")) == (1, 0)
        assert service.settled("default")["n"] == 2000, "a full store still clusters what it has"
        store.client.config_set("maxmemory", 0)
        client.flush()
        eventually(service.ready)
        assert finds(service.settled("default"))
        np.testing.assert_array_equal(stored_positions(service, "default"), xy)


def test_a_full_disk_is_named_and_work_resumes_once_there_is_room(tmp_path):
    service = Service(tmp_path, "--workers", 0)
    service.data.mkdir()
    own_mounts = [program("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=8m none data"
    if subprocess.run([*own_mounts, mount], cwd=tmp_path).returncode:
        pytest.skip("this user cannot make a small disk")
    ballast = "head -c 4000000 /dev/zero >data/ballast"
    service.command[:0] = [*own_mounts, f'{mount} && {ballast} && exec "$@"', "-"]
    with service:
        message, stored = binary(tank(50_000)), 0
        while stored < 10**6 and service.http.post("/events", content=message).is_success:
            stored += 50_000
        assert "refused" in service.warned("default", "disk is full")
        eventually(lambda: "disk is full" in service.output)
        Path(f"/proc/{service.process.pid}/root{service.data}/ballast").unlink()
        eventually(service.ready)
        assert stored <= service.send("default", tank(1)).n - 1 <= stored + 50_000


def test_on_windows_serve_says_what_to_use_instead(monkeypatch, capsys):
    monkeypatch.setattr("sys.platform", "win32")
    for command in ["serve"], ["worker"], ["backup", "file"], ["restore", "file"]:
        assert main(command) == 1 and "in WSL, in Docker" in capsys.readouterr().err


def test_a_store_that_may_lose_events_draws_a_warning(tmp_path):
    careless = "--appendfsync", "everysec", "--maxmemory-policy", "allkeys-lru"
    with (
        Redis(tmp_path / "redis", *careless) as store,
        Service(tmp_path, "--workers", 0, "--redis-url", store.url) as service,
    ):
        for text in service.output, str(service.get("/readyz")["warnings"]):
            assert "may evict events" in text and "before they are on disk" in text


def test_a_partition_says_when_it_is_stale(tmp_path):
    with (
        Service(tmp_path, "--workers", 0) as service,
        Worker(tmp_path / "worker", service.redis_url) as worker,
    ):
        service.send("default", tank(1000))
        service.settled("default")
        worker.process.suspend()
        time.sleep(0.2)
        assert not service.get("/clusters")["stale"]
        service.send("default", tank(10))
        view = service.wait("default", lambda view: view["stale"])
        assert (view["n"], view["accepted"]) == (1000, 1010) and "stale" in view["warnings"][0]
        worker.process.resume()
        assert not service.settled("default")["stale"]
