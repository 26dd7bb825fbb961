"""`flawmap send --follow`, beside a process that writes the file, into a real service."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import writer
from support.commands import follower, run, stop, stored_loads
from support.hit_files import SPEED, write_sensors
from support.lagging_store import lagging_store
from support.relay import Relay
from support.running import environment, eventually


@pytest.fixture
def stored(service, stream):
    def stored():
        page = service.http.get("/events", params={"stream": stream, "limit": 10_000}).json()
        return np.array([[e["x"], e["y"]] for e in page.get("events", [])]).reshape(-1, 2)

    return stored


@pytest.fixture
def rig(tmp_path):
    return "--sensors", write_sensors(tmp_path / "sensors.csv"), "--wave-speed", SPEED


def recorder(path, stop):
    command = [sys.executable, "-m", "support.writer", path, "0", str(stop), "0.05"]
    tests = Path(__file__).parents[2]
    return subprocess.Popen(command, cwd=tests, env=environment(), stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("name", ["hits.pridb", "hits.DTA", "hits.txt", writer.EVENTS])
def test_a_kill_and_an_outage_lose_and_double_nothing(
    tmp_path, service, stream, stored, rig, capsys, name
):
    path, flags = tmp_path / name, (*rig, "--load", writer.LOAD_INPUTS[name])
    with Relay(service.port) as relay, follower(path, relay.url, stream, *flags) as following:
        eventually(lambda: "does not exist yet" in following.output, 300)  # it may compile
        with recorder(path, 100) as recording:
            eventually(lambda: len(stored()))
            with relay.outage():
                eventually(lambda: relay.refused > 2)
                before = len(stored())
            eventually(lambda: len(stored()) > before or before == 100)
            following.kill()
            following.start()
        assert recording.returncode == 0, "the writer was kept out"
        eventually(lambda: len(stored()) >= 100)
        writer.write(path, 100, 101)
        eventually(lambda: len(stored()) >= 101)  # with no later hit to push it out
        assert stop(following) == 0 and "Traceback" not in following.output
    np.testing.assert_allclose(stored(), writer.PLACES[:101], atol=25)
    assert stored_loads(service, stream) == 101
    hits = service.get(f"/streams/{stream}")["hits"]
    assert hits == (0 if name == writer.EVENTS else 6 * 101)

    writer.write(path, 101, 110)
    _, out, _ = run(capsys, "send", path, *flags, "--url", service.url, "--stream", stream)
    assert "stored 9 events" in out and "stored 9 load samples, 101 already there" in out
    np.testing.assert_allclose(stored(), writer.PLACES[:110], atol=25)


def test_following_carries_on_from_a_whole_file_and_its_gauge(
    tmp_path, service, stream, stored, capsys
):
    path, gauge = tmp_path / "events.txt", tmp_path / "gauge.csv"
    path.write_text("time x y\n1 10 20\n2 30 40\n")
    gauge.write_text("t;bar\n0;0\n1,5;10\n")
    flags = "--load-file", gauge
    run(capsys, "send", path, *flags, "--url", service.url, "--stream", stream)
    with follower(path, service.url, stream, *flags) as following:
        with path.open("a") as events, gauge.open("a") as loads:
            events.write("3 ? ?\n4 50 60\n5 70 8")
            loads.write("4,5;20\n")
        eventually(lambda: len(stored()) == 3 and stored_loads(service, stream) == 3)
        heard = lambda: service.get("/clusters", stream=stream)["last_heard_seconds"]  # noqa: E731
        eventually(lambda: heard() > 0.5)
        eventually(lambda: heard() < 0.5)  # a quiet test is not a cut cable
        assert stop(following, signal.SIGTERM) == 0
    assert stored().tolist() == [[10, 20], [30, 40], [50, 60]]
    assert "without a position: line 4" in following.output and "has no end" in following.output
    assert "stored 1 event " in following.output and "2 already there" in following.output


def test_a_tail_lost_in_a_failover_is_filled_though_the_file_is_quiet(tmp_path):
    path = writer.write(tmp_path / writer.EVENTS, 0, 5)
    with lagging_store(tmp_path) as store, follower(path, store.service.url, "s") as following:

        def has(count):
            reply = store.service.http.get("/events", params={"stream": "s"}).json()
            return len(reply.get("events", [])) == count

        eventually(lambda: has(5))
        store.stop_copying()
        writer.write(path, 5, 9)
        eventually(lambda: has(9))
        store.fail_over()
        eventually(lambda: "had lost 4 events" in following.output and has(9))
        eventually(lambda: "load samples, which are being sent again" in following.output)
        assert stop(following) == 0 and has(9)


def test_a_file_that_is_replaced_ends_it_with_the_cause(tmp_path, service, stream, stored):
    path = writer.write(tmp_path / writer.EVENTS, 0, 5)
    with follower(path, service.url, stream) as following:
        eventually(lambda: len(stored()) == 5)
        path.write_text("t,x,y\n1,2,3\n")
        assert following.process.wait(60) == 1
    assert "replaced" in following.output and len(stored()) == 5


def test_a_rig_that_cannot_work_is_refused_before_the_test(tmp_path, service, stream, rig, capsys):
    flags = "--follow", "--url", service.url, "--stream", stream, "--min-hits", 9
    status, _, errors = run(capsys, "send", tmp_path / "later.pridb", *rig, *flags)
    assert status == 1 and "not 9" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-"], "needs a file"),
        (["a.csv", "--speed", "2"], "finished file"),
        (["a.csv", "--as-new"], "finished file"),
        (["absent/a.csv"], "no folder"),
        (["."], "is a folder"),
    ],
)
def test_what_cannot_be_followed(tmp_path, monkeypatch, service, stream, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    flags = "--follow", "--url", service.url, "--stream", stream
    status, _, errors = run(capsys, "send", *arguments, *flags)
    assert status == 1 and cause in errors.splitlines()[-1]


def test_a_new_database_may_get_its_load_column_later(tmp_path, service, stream, stored, rig):
    from vallenae.io import PriDatabase

    path = tmp_path / "hits.pridb"
    PriDatabase.create(str(path))
    with follower(path, service.url, stream, *rig, "--load", "PA0") as following:
        eventually(lambda: "following" in following.output, 300)
        time.sleep(1)  # for a first read
        writer.write(path, 0, 20)
        eventually(lambda: len(stored()) == 20)
