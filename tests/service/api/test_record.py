"""The record of a test over HTTP: dropped hits, locating again, the archive and the comparison."""

import hashlib
import io
import json
import zipfile

import numpy as np
import pytest

from flawmap.simulation import Emitter, Rig, simulate
from support.commands import run
from support.hit_files import write_table
from support.inspected import located, picture, send_hits, zone_at
from support.running import timeless

RIG, CRACK, WELD = Rig(), (3850, 1000), (1500, 2000)
SETUP = RIG.settings.model_dump(mode="json", exclude_unset=True)
SOUND = Emitter("sound", 1000)


def play(service, stream, *places):
    test = simulate(RIG, [SOUND, *(Emitter("crack", 400, place) for place in places)])
    service.create(stream, **SETUP)
    send_hits(service, stream, test.hits, test.loads, located(test.hits, RIG))
    return service.settled(stream)


def test_a_dropped_file_of_hits_is_stored_judged_in_steps_and_journalled(tmp_path, service, stream):
    test = simulate(RIG, [SOUND, Emitter("crack", 400, CRACK)])
    content = write_table(tmp_path / "hits.csv", test.hits).read_bytes()
    service.create(stream, **SETUP)
    query = {"stream": stream, "name": "hits.csv"}
    first, again = (service.http.post("/files", content=content, params=query) for _ in range(2))
    assert first.json()["hits"] == len(test.hits) and first.json()["accepted"] > 200
    assert (again.json()["hits"], again.json()["accepted"]) == (0, 0)
    assert zone_at(service.settled(stream), CRACK)
    assert len(service.get("/history", stream=stream)["moments"]) > 10
    source = service.get("/journal", stream=stream)["entries"][-1]["source"]
    assert source["sha256"] == hashlib.sha256(content).hexdigest()


def test_hits_are_located_again_into_a_new_test_with_other_settings(service, stream):
    test, better = simulate(RIG, [SOUND, Emitter("crack", 400, CRACK)]), f"{stream}-2"
    service.create(stream)
    send_hits(service, stream, test.hits, test.loads)
    query = {"stream": stream, "source": stream}
    assert service.http.post("/locate", params=query).status_code == 409
    copied = service.http.post(f"/streams/{stream}/copy", json={"to": better, "settings": SETUP})
    assert copied.is_success, copied.text
    reply = service.http.post("/locate", params=query | {"stream": better}).json()
    assert reply["hits"] == len(test.hits)
    assert zone_at(service.settled(better), CRACK)["grade"] == "critical"
    assert service.get("/load", stream=better)["samples"] == len(test.loads)
    assert service.get("/clusters", stream=stream)["accepted"] == 0


def test_an_archive_opens_as_the_same_test_and_the_command_reads_it(
    tmp_path, service, stream, capsys
):
    before, copy = play(service, stream, CRACK), f"{stream}-2"
    service.http.put(f"/drawing?stream={stream}&extent=0,0,6000,3000", content=picture())
    service.http.post(f"/streams/{stream}/close", json={"by": "A"}).raise_for_status()
    archive = service.http.get(f"/streams/{stream}/archive").content
    service.http.put(f"/streams/{copy}/archive", content=archive).raise_for_status()

    for route in "/hits", "/events", "/alerts", "/load":
        own, other = (timeless(service.get(route, stream=name)) for name in (stream, copy))
        assert own | {"stream": copy} == other | {"stream": copy}, route
    for route in "/report", "/drawing":
        own, other = (service.http.get(route, params={"stream": name}) for name in (stream, copy))
        assert own.content == other.content
    assert service.get("/clusters", stream=copy)["findings"] == before["findings"]
    assert service.http.put(f"/streams/{copy}/archive", content=archive).status_code == 409

    (path := tmp_path / "test.flawmap.zip").write_bytes(archive)
    view = json.loads(run(capsys, "cluster", path, "--json")[1])
    assert zone_at(view, CRACK)["grade"] == view["grade"] == before["grade"] == "critical"


@pytest.mark.parametrize("damage", ["cut short", "a member lost", "a row spoilt"])
def test_a_damaged_archive_leaves_nothing_behind(service, stream, damage):
    service.send(stream, np.random.default_rng(0).uniform(0, 99, (300, 2)))
    whole = service.http.get(f"/streams/{stream}/archive").content
    damaged = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(whole)) as old, zipfile.ZipFile(damaged, "w") as new:
        for name in old.namelist():
            if name != "events.csv":
                new.writestr(name, old.read(name))
            elif damage == "a row spoilt":
                new.writestr(name, old.read(name)[:-20] + b"\nx,y\n")
    content = whole[:-100] if damage == "cut short" else damaged.getvalue()
    assert service.http.put(f"/streams/{stream}-2/archive", content=content).is_client_error
    assert service.http.get(f"/streams/{stream}-2").status_code == 404


def test_zones_are_new_again_or_gone_beside_an_earlier_test(service, stream):
    play(service, f"{stream}-last", CRACK, WELD)
    play(service, stream, CRACK, new := (5200, 2100))
    view = service.get("/compare", stream=stream, reference=f"{stream}-last")
    changes = [zone_at(view, place)["change"] for place in (CRACK, WELD, new)]
    assert changes == ["again", "gone", "new"]
