"""Retention, backups and the stored format."""

import numpy as np
import redis

from running import Service, eventually, flawmap, timeless
from streams import CENTRES, binary, finds, stored_positions, tank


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


def test_a_store_of_a_later_format_is_refused(tmp_path):
    with (
        Service(tmp_path, "--workers", 0) as service,
        redis.Redis.from_url(service.redis_url) as store,
    ):
        assert store.set("flawmap:format", 99, get=True) == b"2"
    done = flawmap("serve", "--port", 0, "--data-dir", service.data)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "format 99" in line
