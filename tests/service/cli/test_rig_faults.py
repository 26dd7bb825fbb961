"""A sensor that dies must show where the inspector looks, and not only in the sender's terminal."""

import pytest

from flawmap_service.cli.rig_faults import RigFaults
from flawmap_service.client.link import Link
from support.commands import follower, run, stop
from support.hit_files import FORMS, SPEED, heard, on_plate, write_sensors
from support.running import FLAWMAP, Process, eventually

TIMES, PLACES = on_plate(160)


def record(path, part, dead=None):
    hits = heard(TIMES[part], PLACES[part])
    FORMS[path.name][0](path, hits[hits.channel != dead], [])


def troubles(service, stream):
    return " ".join(service.get("/clusters", stream=stream)["troubles"])


def reported(service, stream):
    found = service.get("/history", stream=stream)["outages"]
    return [outage["message"] for outage in found if outage["kind"] == "rig"]


@pytest.fixture
def rig(tmp_path):
    return "--sensors", write_sensors(tmp_path / "sensors.csv"), "--wave-speed", SPEED


def test_a_channel_that_dies_in_a_followed_test_is_a_trouble(tmp_path, service, stream, rig):
    path = tmp_path / "hits.pridb"
    record(path, slice(60))
    with follower(path, service.url, stream, *rig) as following:
        stored = lambda: service.http.get(f"/streams/{stream}").json().get("accepted")  # noqa: E731
        eventually(lambda: stored() == 60, 300)  # it may compile
        assert not reported(service, stream)
        record(path, slice(60, None), dead=2)
        eventually(lambda: "channel 2 may have gone dead" in troubles(service, stream))
        assert stop(following) == 0
    assert len(reported(service, stream)) == 1
    assert "channel 2 may have gone dead" in service.http.get(f"/report?stream={stream}").text


def test_so_is_one_in_a_file_sent_whole(tmp_path, service, stream, rig, capsys):
    record(path := tmp_path / "hits.pridb", slice(None), dead=2)
    run(capsys, "send", path, *rig, "--url", service.url, "--stream", stream)
    assert "channel 2 gave no hits" in troubles(service, stream)


def test_a_replay_shows_it_from_the_start(tmp_path, service, stream, rig):
    record(path := tmp_path / "hits.pridb", slice(None), dead=2)
    command = [*FLAWMAP, "send", path, *rig, "--url", service.url, "--stream", stream]
    with Process(tmp_path / "replay", [*command, "--speed", 0.001]):
        clusters = lambda: service.http.get("/clusters", params={"stream": stream})  # noqa: E731
        eventually(lambda: "channel 2 gave no hits" in clusters().text, 300)  # it may compile
        assert clusters().json()["accepted"] < len(TIMES)


def test_faults_are_posted_when_one_is_new_and_again_before_they_lapse(service, stream):
    service.http.put(f"/streams/{stream}")
    now = 0.0
    faults = RigFaults(Link(service.url, None, None, 0, pytest.fail), stream, lambda: now)
    for standing in {}, {"a": "a1"}, {"a": "a2"}, {"a": "a3", "b": "<b>\0"}, {"a": "a4"}:
        faults.report(standing)
    now = 1801.0
    faults.report({"a": "a5"})
    said = [text.removeprefix("A sender warns: ") for text in reported(service, stream)]
    assert said == ["a1.", "a3. Also, <b>.", "a5."]
    assert "&lt;b&gt;" in service.http.get(f"/report?stream={stream}").text


def test_a_refusal_is_told_and_does_not_stop_the_sender(service):
    told = []
    RigFaults(Link(service.url, None, None, 0, told.append), "absent").report({"a": "a"})
    assert len(told) == 1 and "will not show" in told[0] and "absent" in told[0]


@pytest.mark.parametrize("body", [{}, {"message": " "}, {"message": "x" * 4001}, {"message": 3}])
def test_a_bad_report_names_the_field(service, stream, body):
    service.http.put(f"/streams/{stream}")
    reply = service.http.post("/faults", params={"stream": stream}, json=body)
    assert reply.status_code in (400, 422) and "message" in reply.json()["error"]
    assert not reported(service, stream)
