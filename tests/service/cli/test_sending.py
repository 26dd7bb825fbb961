"""`flawmap send` and `POST /files` against a real service: every event is stored once."""

import gzip
import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support.commands import run, save, two_zones
from support.running import FLAWMAP, environment, eventually, free_port

ROWS, _ = two_zones()


@pytest.fixture
def events(tmp_path):
    return save(tmp_path / "events.csv", ROWS)


@pytest.fixture
def send(service, stream, capsys):
    return lambda *words: run(capsys, "send", *words, "--url", service.url, "--stream", stream)


@pytest.fixture
def post(service, stream):
    def post(content, **query):
        return service.http.post("/files", content=content, params={"stream": stream, **query})

    return post


@pytest.fixture
def stored(service, stream):
    def stored():
        page = service.http.get("/events", params={"stream": stream, "limit": 10_000}).json()
        return [[e["t"], e["x"], e["y"], e["amplitude"]] for e in page.get("events", [])]

    return stored


def test_a_file_sent_twice_is_stored_once(events, send, stored, service, stream):
    assert send(events, "--k-max", 5)[:2] == (0, f"stored 600 events in stream {stream!r}\n")
    assert "600 already there" in send(events, "--k-max", 5)[1]
    assert stored() == ROWS.tolist() and len(service.settled(stream)["clusters"]) == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("finish", ["send", "drop"])
def test_an_interrupted_replay_resumes(events, send, post, stored, service, stream, stop, finish):
    flags = "--url", service.url, "--stream", stream, "--speed", "10"
    command = [*FLAWMAP, "send", events, *flags]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as replay:
        try:
            eventually(lambda: len(stored()) > 3)
        finally:
            replay.send_signal(stop)
        errors = replay.stderr.read()
    assert len(stored()) < 600 and "Traceback" not in errors
    assert stop == signal.SIGKILL or (replay.returncode == 130 and "again resumes" in errors)
    send(events) if finish == "send" else post(events.read_bytes())
    assert stored() == ROWS.tolist()


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_file_that_has_grown_adds_its_new_events(tmp_path, send, post, stored, step):
    path = tmp_path / "growing.csv"
    send(save(path, ROWS[:1]))
    assert post(save(path, ROWS[:300][::step]).read_bytes()).json()["accepted"] == 299
    assert "stored 300 events" in send(save(path, ROWS[::step]))[1]
    assert stored() == ROWS.tolist()


def test_the_same_events_in_another_format_or_with_fewer_measures_are_known(
    events, send, post, stored
):
    send(events)
    lines = "".join(json.dumps({"y": y, "x": x, "t": t}) + "\n" for t, x, y, _ in ROWS.tolist())
    assert post(lines).json()["accepted"] == 0
    assert "600 already there" in send(events, "--amplitude", "none")[1]
    assert stored() == ROWS.tolist()


@pytest.mark.parametrize("flags", [("--y", "amplitude"), ("--t", "none"), ("--time-unit", "ms")])
def test_a_file_read_otherwise_is_not_added_to_itself(tmp_path, send, stored, flags):
    path = save(tmp_path / "events.csv", ROWS[1:])
    send(path)
    status, _, errors = send(path, *flags)
    assert status == 1 and "other columns" in errors and len(stored()) == 599


@pytest.mark.parametrize("rows", [np.delete(ROWS, 50, 0), ROWS[:50]], ids=["gap", "shortened"])
def test_a_changed_file_is_added_only_when_asked(tmp_path, send, post, stored, rows):
    send(save(tmp_path / "first.csv", ROWS[:100]))
    changed = save(tmp_path / "changed.csv", rows)
    assert "--as-new" in send(changed)[2] and post(changed.read_bytes()).status_code == 409
    assert len(stored()) == 100
    for _ in range(2):
        send(changed, "--as-new")
    assert len(stored()) == 100 + len(rows)


def test_the_next_part_of_a_test_is_added_by_send_but_not_by_a_drop(tmp_path, send, post, stored):
    send(save(tmp_path / "1.csv", ROWS[:300]))
    second = save(tmp_path / "2.csv", ROWS[300:])
    assert post(second.read_bytes()).status_code == 409
    assert "with other events it holds 600" in send(second)[1] and stored() == ROWS.tolist()


def test_no_event_is_replayed_before_its_time(tmp_path, send, stored):
    rows = ROWS[:3].copy()
    rows[:, 0] = 100, 105, 110
    began = time.monotonic()
    assert "replaying for 0:00:01" in send(save(tmp_path / "slow.csv", rows), "--speed", 10)[2]
    assert time.monotonic() - began >= 1 and stored() == rows.tolist()


def test_what_cannot_be_sent_ends_with_the_cause(events, send, capsys):
    assert "above 0" in send(events, "--speed", 0)[2]
    assert "no time was read" in send(events, "--speed", 2, "--t", "none")[2]
    status, _, errors = run(capsys, "send", events, "--url", f"http://127.0.0.1:{free_port()}")
    assert status == 1 and errors.startswith("flawmap: cannot reach")


def test_a_drop_in_doubt_names_the_candidates_and_takes_the_answer(post, stored):
    content = gzip.compress(b"t,hoop,axial\n2,3,4\n1,5,6\n3,,\n")
    refused = post(content, name="shell.csv")
    assert (refused.status_code, refused.json()["candidates"]) == (400, ["t", "hoop", "axial"])
    taken = post(content, x="hoop", y="axial").json()
    assert (taken["accepted"], taken["skipped"]) == (2, 1)
    assert stored() == [[1, 5, 6, None], [2, 3, 4, None]]


def test_a_drop_that_unpacks_too_far_is_refused(post, stored):
    refused = post(gzip.compress(b"x,y\n" + b"1,2\n" * (9 << 20), 6))
    assert refused.status_code == 400 and "unpacks to more" in refused.text and not stored()


def test_one_file_dropped_twice_at_once_is_stored_once(tmp_path, post, service, stream):
    content = save(tmp_path / "long.csv", two_zones(20_000)[0]).read_bytes()
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(post, [content] * 2))
    assert sum(reply.json()["accepted"] for reply in replies) == 20_000
    assert service.get("/clusters", stream=stream)["accepted"] == 20_000
