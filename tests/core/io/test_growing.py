"""A text gives the same rows however it is cut up as it grows."""

import json

import numpy as np
import pytest

from flawmap.events import Events, Hits
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.order import joined_loads
from flawmap.location.recording.follow import Follower
from flawmap.location.recording.read import read_recording
from support.hit_files import FORMS, heard, on_plate
from support.reading import read

XY = np.random.default_rng(0).uniform(0, 4000, (150, 2)).round(1).tolist()


def rows(form):
    return "".join(form(i, x, y) + "\n" for i, (x, y) in enumerate(XY))


def clock(seconds):
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def listed(i, x, y):
    hit = f"0 {clock(i)}.0000000  3  {50 + i % 9}"
    return f"  1 {hit}\n* Gp# 1[3,1,2] x = {x}, y = {y}, q = 0.9\n*   {hit}"


TEXTS = {
    "titles and units": "Tank 7\n\nt;x;y\nms;mm;mm\n"
    + rows(lambda i, x, y: f"{i * 250};{x};{y}".replace(".", ",")),
    "three midnights": "Time X Y\n" + rows(lambda i, x, y: f"{clock(80_000 + i * 1500)} {x} {y}"),
    "seconds like dates": "t,x,y\n" + rows(lambda i, x, y: f"{45_000 + 3 * i},{x},{y}"),
    "json": rows(lambda i, x, y: json.dumps({"t": i, "x": x, "y": y})),
    "listing": "A test\n ID DDD HH:MM:SS.mmmuuun CH AMP\n" + rows(listed),
    "load and faults": "t,x,y,load\n"
    + rows(lambda i, x, y: f"{i},,,{i / 2}\n{i}.5,{'?!' if i % 20 == 7 else x},{y},"),
}


def follow(path, content, sizes):
    followed, growths = Follower(path, ReadOptions(), HitOptions()), []
    with path.open("wb", buffering=0) as file:
        while content:
            size = next(sizes)
            file.write(content[:size])
            content = content[size:]
            growths.append(followed.read().rows)
    return [*growths, followed.read(last=True).rows]


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(("encoding", "most"), [("utf-8", 90), ("utf-16", 3000)])
def test_any_cuts_give_the_whole_file(tmp_path, name, encoding, most):
    content = TEXTS[name].replace("\n", "\r\n").encode(encoding)
    sizes = iter(np.random.default_rng(most).integers(1, most, len(content)))
    growths, whole = follow(tmp_path / "growing", content, sizes), read(content)
    files = [growth for growth in growths if growth.events]
    events, loads = (
        Events.joined([f.events for f in files]),
        joined_loads([g.loads for g in growths]),
    )
    assert len(events) > 140 and np.concatenate([f.lines for f in files]).tolist() == [*whole.lines]
    np.testing.assert_array_equal(events.xy, whole.events.xy)
    np.testing.assert_allclose(events.t, whole.events.t, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(events.amplitude, whole.events.amplitude)
    np.testing.assert_array_equal(loads and loads.t, whole.loads and whole.loads.t)
    assert growths[-1].warnings == whole.warnings and files[0].first_row == whole.first_row


def test_a_file_that_gives_no_event_says_why(tmp_path):
    *_, last = follow(tmp_path / "odd.csv", b"hoop,axial\n1.5,2.5\n3.5,4.5\n", iter([99]))
    assert "choose with --x and --y" in last.warnings[0]


def test_one_json_value_cannot_be_followed(tmp_path):
    with pytest.raises(FileError, match="an event a line"):
        follow(tmp_path / "a.json", b'[{"x": 1, "y": 2}, {"x": 3, "y": 4}]\n', iter([99]))


HIT_TEXTS = {
    "three midnights": "time;channel\n" + rows(lambda i, x, y: f"{clock(80_000 + i * 1500)},{i};3"),
    "json": rows(lambda i, x, y: json.dumps({"t": x + 4000 * i, "channel": i % 4})),
    "listing with events": TEXTS["listing"],
    "listing with a late event": "A test\n ID DDD HH:MM:SS.mmmuuun CH AMP\n"
    + rows(lambda i, x, y: listed(i, x, y) if i % 60 == 59 else listed(i, x, y).split("\n")[0]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HIT_TEXTS)
def test_any_cuts_give_all_the_hits_and_a_listings_own_events(tmp_path, name):
    content = HIT_TEXTS[name].encode()
    sizes = iter(np.random.default_rng(0).integers(1, 200, len(content)))
    growths, whole = follow(tmp_path / "growing", content, sizes), read_recording(content)
    hits = Hits.joined([growth.hits for growth in growths if growth.hits])
    assert len(hits) == 150 and hits.channel.tolist() == whole.hits.channel.tolist()
    np.testing.assert_allclose(hits.t, whole.hits.t, rtol=0, atol=1e-9)
    assert np.concatenate([growth.lines for growth in growths]).tolist() == whole.lines.tolist()


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("trouble", ["the share drops out", "something else has its name"])
def test_a_file_that_cannot_be_read_for_a_while_is_a_fault_and_loses_nothing(
    tmp_path, name, trouble
):
    hits, now, away = heard(*on_plate(20)), 0.0, tmp_path / "away"
    (folder := tmp_path / "share").mkdir()
    path = FORMS[name][0](folder / name, hits[:60])
    follower = Follower(path, ReadOptions(), HitOptions(), clock=lambda: now)
    assert len(follower.read().rows.hits) == 60
    FORMS[name][0](path, hits[60:])
    folder.rename(away)
    if trouble == "something else has its name":
        folder.symlink_to(folder)
    passing = follower.read()
    now = 5.0
    lasting = follower.read()
    assert not passing.is_blind and not passing.faults
    assert lasting.is_blind and "cannot be read" in " ".join(lasting.faults.values())
    folder.unlink(missing_ok=True)
    away.rename(folder)
    again = follower.read()
    assert len(again.rows.hits) == 60 and not again.is_blind and not again.faults


def test_rows_whose_columns_are_not_understood_are_a_fault_but_titles_are_not(tmp_path):
    now, path = 0.0, tmp_path / "odd.csv"
    follower = Follower(path, ReadOptions(), HitOptions(), clock=lambda: now)
    path.write_text("Tank 7, run 2\nhoop,axial\n")
    now = 5.0
    assert not follower.read().is_blind
    path.write_text("Tank 7, run 2\nhoop,axial\n" + rows(lambda i, x, y: f"{x},{y}"))
    now = 10.0
    growth = follower.read()
    assert growth.is_blind and "choose with --x and --y" in " ".join(growth.faults.values())
