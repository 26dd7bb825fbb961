"""`flawmap send` stores all of a recording's hits once, and enters its files in the journal."""

import hashlib
import signal

import numpy as np
import pytest

from flawmap.events import Hits
from flawmap.io.hits.options import fingerprint
from flawmap.location.recording.read import read_recording
from flawmap_service.ingest.delivery import BATCH, Deliveries, in_time_steps
from support.commands import run, stored_loads
from support.hit_files import (
    FORMS,
    SPEED,
    continue_dta,
    heard,
    on_plate,
    plate_rig,
    write_dta,
    write_sensors,
)
from support.running import FLAWMAP, Process, eventually

T, XY = on_plate(30)
HITS = heard(T, XY)
OTHER_HITS = heard(T + 0.013, XY[::-1], seed=1)


@pytest.fixture
def send(service, stream, capsys):
    return lambda *words: run(capsys, "send", *words, "--url", service.url, "--stream", stream)


@pytest.fixture
def rig(tmp_path):
    sensors = write_sensors(tmp_path / "sensors.csv")
    return "--sensors", sensors, "--wave-speed", SPEED


@pytest.fixture
def counts(service, stream):
    def counts():
        state = service.http.get(f"/streams/{stream}").json()
        return state.get("accepted"), state.get("hits")

    return counts


@pytest.fixture
def sources(service, stream):
    def sources():
        entries = service.get("/journal", stream=stream)["entries"]
        return [entry["source"] for entry in entries if entry["kind"] == "file"]

    return sources


def recorded(path, hits, form="hits.pridb", volts=1.0):
    """As in real recordings, the first row is a sample at t = 0, whatever the test."""
    return FORMS[form][0](path, hits, [(0.0, 0.0), (2.05, volts)])


@pytest.mark.parametrize("form", FORMS)
def test_two_recordings_that_start_alike_are_each_stored_once(
    tmp_path, send, rig, counts, service, stream, form
):
    first = recorded(tmp_path / f"1{form}", HITS, form)
    second = recorded(tmp_path / f"2{form}", OTHER_HITS, form, volts=2.0)
    for path in first, second, first, second:
        status, summary, _ = send(path, *rig, "--load", FORMS[form][1])
        assert status == 0
    assert counts() == (60, 360) and stored_loads(service, stream) >= 3
    assert "30 already there; stored 0 hits, 180 already there" in summary
    assert "another scale" in send(first, *rig, "--load", FORMS[form][1], "--load-scale", 3)[2]


def test_two_tables_of_events_that_start_with_the_same_sample(tmp_path, send, counts):
    for number in 1, 2, 1, 2:
        (path := tmp_path / "a.csv").write_text(f"t,x,y,load\n0,,,0\n{number},5,6,\n9,,,{number}\n")
        assert send(path)[0] == 0
    assert counts() == (2, 0)


def test_a_file_with_the_same_first_hit_is_refused_and_never_dropped(tmp_path, send, counts):
    send(FORMS["hits.csv"][0](tmp_path / "1.csv", HITS))
    other = FORMS["hits.csv"][0](tmp_path / "2.csv", Hits.joined([HITS[:1], OTHER_HITS]))
    status, _, errors = send(other)
    assert status == 1 and "goes on differently" in errors and counts() == (0, 180)
    assert send(other, "--as-new")[0] == send(other, "--as-new")[0] == 0 and counts() == (0, 361)


def test_hits_need_no_sensors_and_can_be_located_later(tmp_path, send, rig, counts):
    path = recorded(tmp_path / "a.pridb", HITS)
    assert "stored 180 hits" in send(path)[1] and counts() == (0, 180)
    assert send(path, *rig)[0] == 0 and counts() == (30, 180)


def send_as_release_2(service, stream, path, count):
    """The first events, under the names that release 0.2 made from the file's first row."""

    def name(kind, identity):
        return f"{kind}-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:32]}"

    first_row = [hashlib.sha256(b"[0.0, -2, nan, nan]").hexdigest()[:32]]
    found = read_recording(path, rig=plate_rig())
    events = [{"x": x, "y": y} for x, y in found.events.xy[:count].tolist()]
    for producer, message in {
        name("file", [first_row, fingerprint(plate_rig())]): {
            "seq": int(found.lines[count - 1]),
            "events": events,
        },
        name("source", first_row): {"seq": 1, "events": []},
    }.items():
        query = {"stream": stream, "producer": producer}
        service.http.post("/events", params=query, json=message).raise_for_status()


@pytest.mark.parametrize("count", [12, 30])
def test_what_an_earlier_release_began_is_resumed(
    tmp_path, send, rig, counts, service, stream, count
):
    first = recorded(tmp_path / "1.pridb", HITS)
    second = recorded(tmp_path / "2.pridb", OTHER_HITS[2:])
    send_as_release_2(service, stream, first, count)
    assert "an earlier release sent" in send(second, *rig)[2] and counts() == (count, 0)
    for path in first, first:
        assert send(path, *rig)[0] == 0 and counts() == (30, 180)
    assert send(second, *rig)[0] == 0 and counts() == (60, 358)


def test_no_kind_of_row_runs_ahead_of_the_others():
    rng = np.random.default_rng(0)
    hits = Hits.of(np.sort(rng.uniform(0, 100, 40_000) ** 0.5), 1, load=rng.random(40_000))
    recording = read_recording(hits.to_columns())
    deliveries = Deliveries().take(recording)
    steps = np.array([[0, 0], *in_time_steps(recording, deliveries)])
    assert steps[-1].tolist() == [len(recording.loads), 40_000]
    assert np.diff(steps, axis=0).min() >= 0 and np.diff(steps, axis=0).max() <= BATCH
    for stops in steps[1:-1]:
        times = [
            np.split(each.rows.t, [stop]) for each, stop in zip(deliveries, stops, strict=True)
        ]
        assert max(sent.max(initial=0) for sent, _ in times) < min(
            left.min(initial=np.inf) for _, left in times
        )


def test_the_journal_has_each_file_once_with_the_settings_used(tmp_path, send, rig, sources):
    path, gauge = recorded(tmp_path / "a.pridb", HITS), tmp_path / "gauge.csv"
    gauge.write_text("t,bar\n0,0\n5,10\n")
    for _ in range(2):
        send(path, *rig[:2], "--wave-speed", "auto", "--load-file", gauge)
    recording, load = sources()
    assert recording["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert recording["located_with"]["wave_speed"] == pytest.approx(SPEED, rel=0.02)
    assert (recording["name"], load["name"], load["bytes"]) == ("a.pridb", "gauge.csv", 15)


def test_a_closed_test_refuses_at_once_and_takes_the_rest_when_reopened(
    tmp_path, send, counts, service, stream
):
    send(path := recorded(tmp_path / "a.pridb", HITS[:60]))
    service.http.post(f"/streams/{stream}/close", json={"by": "A. Smith"}).raise_for_status()
    status, _, errors = send(FORMS["hits.pridb"][0](path, HITS[60:]))
    assert status == 1 and "is closed" in errors and "resumes" not in errors
    service.http.post(f"/streams/{stream}/reopen", json={}).raise_for_status()
    assert send(path)[0] == 0 and counts() == (0, 180)


def following(path, service, stream):
    command = [*FLAWMAP, "send", path, "--follow", "--url", service.url, "--stream", stream]
    return Process(path.parent / "follower", command)


def test_a_series_is_followed_without_sensors(tmp_path, service, stream, counts, sources, send):
    first = write_dta(tmp_path / "test__0.DTA", HITS[:60])
    with following(first, service, stream) as follower:
        eventually(lambda: counts() == (0, 60))
        second = write_dta(continue_dta(first, tmp_path / "test__1.DTA"), HITS[60:])
        eventually(lambda: counts() == (0, 180))
        follower.process.send_signal(signal.SIGINT)
        assert follower.process.wait(60) == 0
    checksums = {source["name"]: source["sha256"] for source in sources()}
    assert checksums == {
        p.name: hashlib.sha256(p.read_bytes()).hexdigest() for p in (first, second)
    }
    assert "180 already there" in send(second)[1]


def test_closing_ends_a_follower(tmp_path, service, stream, counts):
    path = write_dta(tmp_path / "a.DTA", HITS[:60])
    with following(path, service, stream) as follower:
        eventually(lambda: counts() == (0, 60))
        service.http.post(f"/streams/{stream}/close", json={"by": "A. Smith"}).raise_for_status()
        write_dta(path, HITS[60:])
        assert follower.process.wait(60) == 1
    assert "Your file is unchanged" in follower.output and counts() == (0, 60)


def test_a_follower_that_cannot_read_its_file_sends_no_heartbeat(tmp_path, service, stream, counts):
    path = write_dta(tmp_path / "a.DTA", HITS[:60])
    with following(path, service, stream):
        eventually(lambda: counts() == (0, 60))
        path.rename(tmp_path / "away")
        state = lambda: service.get("/clusters", stream=stream)  # noqa: E731
        eventually(lambda: "nothing new is being read" in " ".join(state()["troubles"]))
        eventually(lambda: state()["last_heard_seconds"] > 2)
        write_dta((tmp_path / "away").rename(path), HITS[60:])
        eventually(lambda: counts() == (0, 180))
