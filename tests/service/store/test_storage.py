"""Retention, backups and the stored format."""

import contextlib

import numpy as np
import pytest
import redis

from flawmap.errors import UserError
from flawmap_service.store.backup import restore
from flawmap_service.store.codec import FORMAT_VERSION
from support.programs import Redis, redis_cluster
from support.running import Service, eventually, flawmap, timeless
from support.stored_format import FOLDER, answers, messages
from support.streams import CENTRES, binary, finds, stored_positions, tank


def test_retention_trims_only_what_workers_have_passed_and_zones_keep_it(tmp_path):
    xy = np.r_[tank(10_000, centres=CENTRES[:1]), tank(10_000, 1, CENTRES[1:])]
    with Service(tmp_path, "--workers", 0) as service:
        service.create("short", retain_events=1000)
        for stream in "short", "whole":
            for part in np.split(xy, 40):
                service.exchange([binary(part)], stream=stream)
        assert service.get("/events", stream="short")["first"] == 0

    with Service(tmp_path, "--workers", 1) as service:
        eventually(lambda: service.get("/events", stream="short")["first"] == 19_000)
        np.testing.assert_array_equal(stored_positions(service, "short"), xy[19_000:])
        service.kill()
        service.start()
        for stream in "short", "whole":
            service.send(stream, xy[-100:])
            assert finds(service.settled(stream))
        assert service.get("/icl", stream="short") == service.get("/icl", stream="whole")
        assert service.get("/events", stream="whole")["first"] == 0
        service.http.patch("/streams/whole", json={"retain_events": 100})
        eventually(lambda: service.get("/events", stream="whole")["first"] == 20_000)


def test_a_backup_restores_events_zones_and_producers(tmp_path):
    backup, message = tmp_path / "backup.rdb", binary(tank(2000), seq=5)
    routes = "/clusters", "/icl", "/alerts", "/events", "/streams"
    with Service(tmp_path / "old", "--workers", 1) as service:
        service.exchange([message], producer="rig")
        service.settled("default")
        before = [timeless(service.get(route)) for route in routes]
        assert flawmap("backup", backup, "--data-dir", service.data).returncode == 0
    assert "already holds data" in flawmap("restore", backup, "--data-dir", service.data).stderr
    assert "no service is running" in flawmap("backup", backup, "--data-dir", service.data).stderr

    restored = Service(tmp_path / "new", "--workers", 0)
    assert "not a backup" in flawmap("restore", __file__, "--data-dir", restored.data).stderr
    assert flawmap("restore", backup, "--data-dir", restored.data).returncode == 0
    with restored:
        assert [timeless(restored.get(route)) for route in routes] == before
        assert restored.exchange([message], producer="rig")[0]["duplicate"]
        restored.send("default", tank(5))
        restored.kill()
        assert restored.start().get("/clusters")["accepted"] == 2005


@pytest.mark.parametrize("damage", ["halved", "last byte gone", "bit flipped"])
def test_a_damaged_backup_is_refused_and_leaves_nothing(tmp_path, damage):
    content = bytearray((FOLDER / "1.rdb").read_bytes())
    if damage == "bit flipped":
        content[len(content) // 2] ^= 1
    else:
        del content[len(content) // 2 if damage == "halved" else -1 :]
    (tmp_path / "backup").write_bytes(content)
    with pytest.raises(UserError, match="cut short or damaged"):
        restore(tmp_path / "backup", tmp_path / "data")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("version", [1, 2])
def test_a_backup_moves_to_an_external_store_and_back(tmp_path, version):
    def answers_of(service):
        with service:
            resent = service.exchange([messages()[-1]], stream="whole", producer="rig")
            assert resent[0]["duplicate"]
            return answers(service)

    sample, copy = FOLDER / f"{version}.rdb", tmp_path / "copy.rdb"
    first, last = (Service(tmp_path / name, "--workers", 0) for name in ("first", "last"))
    restore(sample, first.data)
    expected = answers_of(first)
    with contextlib.ExitStack() as stack:
        if version == 1:
            store = stack.enter_context(Redis(tmp_path / "redis"))
        else:
            store = stack.enter_context(redis_cluster(tmp_path))[0]
        flawmap("restore", sample, "--redis-url", store.url, check=True)
        assert "already has" in flawmap("restore", sample, "--redis-url", store.url).stderr
        if version == 1:
            store.kill()
            store.start()
        assert answers_of(Service(tmp_path, "--workers", 0, "--redis-url", store.url)) == expected
        flawmap("backup", copy, "--redis-url", store.url, check=True)
    restore(copy, last.data)
    assert answers_of(last) == expected


def test_retention_frees_the_disk(tmp_path):
    with Service(tmp_path, "--workers", 1) as service:

        def megabytes():
            with contextlib.suppress(FileNotFoundError):
                return sum(path.stat().st_size for path in service.data.glob("*/*")) / 1e6
            return np.inf

        service.create("long", k_max=4)
        service.send("long", tank(500_000), **dict.fromkeys(["t", "energy"], np.arange(500_000)))
        assert megabytes() > 16
        service.http.patch("/streams/long", json={"retain_events": 1000})
        eventually(lambda: megabytes() < 4)
        service.kill()
        assert finds(service.start().settled("long"))


def test_a_store_of_a_later_format_is_refused(tmp_path):
    with (
        Service(tmp_path, "--workers", 0) as service,
        redis.Redis.from_url(service.redis_url) as store,
    ):
        assert store.set("flawmap:format", 99, get=True) == b"%d" % FORMAT_VERSION
    done = flawmap("serve", "--port", 0, "--data-dir", service.data)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "format 99" in line
