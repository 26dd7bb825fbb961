"""What is special to a Vallen database."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from flawmap.io.formats.pridb import read_only_uri
from flawmap.location.recording.read import read_recording
from support.hit_files import heard, on_plate, write_pridb

HITS = heard(*on_plate(40))


def test_it_is_left_as_it_was(tmp_path):
    path = write_pridb(tmp_path / "100% done #2 é?.pridb", HITS)
    before = path.read_bytes()
    assert len(read_recording(path).hits) == 240
    assert path.read_bytes() == before and [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize(
    ("flag", "why"),
    [("PULSE_RECEIVED", "test pulses"), ("PULSE_SENT", "test pulses"), ("AFTER_TIMEOUT", "long")],
)
def test_what_is_no_emission_is_skipped(tmp_path, flag, why):
    from vallenae.io import HitFlags

    path = write_pridb(tmp_path / "hits.pridb", HITS)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE ae_data SET Status = {HitFlags[flag]:d} WHERE SetID < 7")
    found = read_recording(path)
    assert len(found.hits) == 234 and why in found.warnings[0]


@pytest.fixture
def being_written(tmp_path):
    """Its last 234 hits are only in the write-ahead log."""
    path = write_pridb(tmp_path / "open.pridb", HITS[:6])
    with closing(sqlite3.connect(path)) as instrument:
        instrument.execute("PRAGMA journal_mode = WAL")
        instrument.execute("SELECT * FROM ae_data").fetchall()
        yield write_pridb(path, HITS[6:])


def test_the_write_ahead_log_is_read_and_named_as_a_source(tmp_path, being_written):
    for suffix in "", "-wal":
        shutil.copy(f"{being_written}{suffix}", tmp_path / f"copy.db{suffix}")
    for path in being_written, tmp_path / "copy.db":
        found = read_recording(path)
        assert len(found.hits) == 240 and not found.warnings
        assert [source.name for source in found.sources] == [path.name, f"{path.name}-wal"]


def test_without_its_log_it_warns(tmp_path, being_written):
    copy = shutil.copy(being_written, tmp_path / "copy.pridb")
    for source in copy, copy, copy.read_bytes():  # reading may leave an empty log behind
        found = read_recording(source)
        assert len(found.hits) == 6 and "hits may be missing" in found.warnings[0]


def test_a_recording_that_was_ended_needs_no_log(tmp_path):
    path = write_pridb(tmp_path / "ended.pridb", HITS)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO ae_data (SetID, SetType, Time) VALUES (241, 4, 90000000)")
        database.execute("INSERT INTO ae_markers (SetID, Data) VALUES (241, '16:44 Suspend')")
        database.execute("INSERT INTO ae_markers (SetID, Data) VALUES (3, '2022-09-21 16:27:15')")
    found = read_recording(path.read_bytes())
    assert not found.warnings and found.sources[0].recorded == "2022-09-21 16:27:15"


def test_paths_on_windows_and_on_a_share(tmp_path):
    share, drive = PureWindowsPath(r"\\host\share\a b.pridb"), PureWindowsPath(r"C:\a.pridb")
    assert read_only_uri(share) == "file:////host/share/a%20b.pridb?mode=ro"
    assert read_only_uri(drive) == "file:///C:/a.pridb?mode=ro"
    # Two leading slashes name the same file here, so SQLite can show that it takes that form.
    doubled = PurePosixPath(f"/{write_pridb(tmp_path / 'hits.pridb', HITS)}")
    with closing(sqlite3.connect(read_only_uri(doubled), uri=True)) as database:
        assert database.execute("SELECT count(*) FROM ae_data").fetchone() == (240,)
