"""An archive gives back exactly what went in, or is refused with the cause."""

import io
import json
import zipfile

import numpy as np
import pytest

from flawmap.events import Events, Hits, Loads
from flawmap.io.archive import MANIFEST, Archive, ArchiveWriter, is_archive
from flawmap.io.options import FileError, Limits
from flawmap.results.journal import Entry
from flawmap.settings.stream import StreamSettings

SETTINGS = StreamSettings(unit="mm", title='Tank "7", §2', bounds=(0, 0, 9, 9))
JOURNAL = [Entry(id=1, at=5.0, kind="note", message="Pump on", t=3.0)]


def recording(n, seed=0):
    rng = np.random.default_rng(seed)

    def patchy():
        values = rng.normal(size=n) * 10.0 ** rng.integers(-20, 12, n)
        return np.where(rng.random(n) < 0.3, np.nan, values)

    t = 1.8e9 + rng.random(n)
    return {
        "events": Events(rng.normal(size=(n, 2)), t, amplitude=patchy(), error=patchy()),
        "hits": Hits.of(t, rng.integers(0, 2**31, n), patchy(), duration=patchy()),
        "loads": Loads(t, rng.normal(size=n)),
    }


def written(tables):
    writer = ArchiveWriter(out := io.BytesIO(), "tank", SETTINGS, JOURNAL)
    for name, rows in tables.items():
        with writer.table(name) as table:
            table.write(rows[:7])
            table.write(rows[7:])
    writer.finish()
    return out.getvalue()


def read_whole(content, **limits):
    with Archive(content, Limits(**limits)) as archive:
        archive.verify()
        tables = {"events": archive.events(), "hits": archive.hits(), "loads": archive.loads()}
        assert (archive.settings, archive.journal) == (SETTINGS, JOURNAL)
        return tables


def assert_same(found, tables):
    for name, rows in tables.items():
        np.testing.assert_equal(found[name].to_columns(), rows.to_columns())


def rewritten(content, name, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        members = {each: old.read(each) for each in old.namelist()}
    members[name] = change(members.get(name))
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for each, data in members.items():
            if data is not None:
                new.writestr(each, data)
    return out.getvalue()


@pytest.mark.parametrize("n", [1, 20_000])
def test_every_digit_and_every_gap_comes_back(n):
    tables = recording(n, seed=3)
    tables["events"] = Events.joined([tables["events"], recording(20)["events"]])
    assert_same(read_whole(written(tables)), tables)


def test_an_empty_test_comes_back_empty():
    found = read_whole(written(recording(0)))
    assert (len(found["events"]), found["hits"], found["loads"]) == (0, None, None)


def test_damage_anywhere_is_refused_or_changes_nothing():
    tables, rng = recording(30), np.random.default_rng(1)
    content, refused = written(tables), 0
    for place in rng.integers(len(content), size=300):
        with pytest.raises(FileError):
            read_whole(content[:place])
        flipped = bytearray(content)
        flipped[place] ^= 1 << rng.integers(8)
        try:
            assert_same(read_whole(bytes(flipped)), tables)
        except FileError:
            refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("hits.csv", lambda old: None, "no hits.csv"),
        (MANIFEST, lambda old: None, "not a flawmap archive"),
        (MANIFEST, lambda old: json.dumps({"version": 2}), "upgrade flawmap"),
        ("loads.csv", lambda old: b"t,load\n1,2\n", "1 rows, not 30"),
        ("loads.csv", lambda old: old + b"1,\n", "a row has no load"),
        ("events.csv", lambda old: b"x,y,t\n1e99,0,0\n", "x is out of range"),
        ("hits.csv", lambda old: b"t,channel\n0,1.5\n", "channel is out of range"),
        ("settings.json", lambda old: b'{"warmup": 0}', "warmup: must be at least 1"),
        ("journal.json", lambda old: b"[{}]", "journal.json"),
        ("padding", lambda old: bytes(65 << 20), "unpacks to 65 MiB"),
    ],
)
def test_a_refusal_names_its_cause(name, change, words):
    with pytest.raises(FileError, match=words):
        read_whole(rewritten(written(recording(30)), name, change))


def test_the_limit_on_unpacking_is_the_callers():
    with pytest.raises(FileError, match="unpacks to"):
        read_whole(written(recording(30)), unpacked_bytes=1000)


def test_columns_of_other_releases_are_passed_over_or_left_blank():
    table = b"colour,t,y,x\r\n" + b"7,1,2,3\r\n" * 30
    events = read_whole(rewritten(written(recording(30)), "events.csv", lambda _: table))["events"]
    assert {k: v[0] for k, v in events.to_columns().items()} == {"x": 3, "y": 2, "t": 1}


def test_an_archive_is_recognised_whatever_its_name_and_even_when_cut(tmp_path):
    content = written(recording(3))
    (path := tmp_path / "renamed.csv").write_bytes(content[:100])
    assert is_archive(path) and is_archive(content) and is_archive(stream := io.BytesIO(content))
    assert stream.tell() == 0
    assert not any(map(is_archive, [tmp_path, b"x,y\n1,2\n", {"x": [1]}, "-"]))
