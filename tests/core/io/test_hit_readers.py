"""Every form of hits gives the same events, whole, cut short or as it grows."""

import gzip
import io
import re
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from flawmap.events import Hits
from flawmap.io.hits.dta import DtaParser
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.sensors import read_sensors
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks
from flawmap.location.recording.follow import Follower
from flawmap.location.recording.whole import read_hits
from support.hit_files import (
    FORMS,
    PLATE,
    SPEED,
    dta_head,
    dta_message,
    dta_time,
    heard,
    on_plate,
    write_pridb,
    write_table,
)

RIG = HitOptions.of({"sensors": PLATE, "wave_speed": SPEED})
T, XY = on_plate(40)
HITS = heard(T, XY)
SAMPLES = [(t - 0.05, 0.1 * i) for i, t in enumerate(T)]


def read(source, rig=RIG, **options):
    return read_hits(source, ReadOptions(**options), rig)


def written(folder, name, hits=HITS, samples=SAMPLES):
    return FORMS[name][0](folder / name, hits, samples)


@pytest.mark.parametrize("name", FORMS)
def test_hits_and_a_scaled_input(tmp_path, name):
    rig = replace(RIG, timing="peak", load_scale=20, load_offset=1)
    found = read(written(tmp_path, name), rig, load=FORMS[name][1])
    events, strongest = found.file.events, HITS.amplitude.reshape(40, 6).max(axis=1)
    np.testing.assert_allclose(events.xy, XY, atol=12)
    np.testing.assert_allclose(events.t, T + 20e-6, rtol=0, atol=5e-6)
    np.testing.assert_allclose(events.amplitude, strongest, atol=0.01)
    np.testing.assert_allclose(events.energy, 2 * strongest)
    np.testing.assert_allclose(events.load, 1 + 2 * np.arange(40), atol=0.01)
    np.testing.assert_allclose(found.loads.t, T - 0.05)
    assert found.file.warnings == []


@pytest.mark.parametrize("name", FORMS)
def test_the_content_tells_the_form(tmp_path, name):
    packed = io.BytesIO(gzip.compress(written(tmp_path, name).read_bytes()))
    np.testing.assert_allclose(read(packed).file.events.xy, XY, atol=12)


@pytest.mark.parametrize("name", FORMS)
def test_a_file_cut_short_gives_what_it_holds(tmp_path, name):
    t, xy = on_plate(400)
    path = written(tmp_path, name, heard(t, xy), ())
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 4 // 5 - 17])
    found = read(path).file
    count = len(found.events.t)
    assert 100 < count < 400
    np.testing.assert_allclose(found.events.xy[:-1], xy[: count - 1], atol=15)
    assert re.search("is cut short|stops in mid-row", " ".join(found.warnings))


@pytest.mark.parametrize("name", FORMS)
def test_damage_is_read_past_or_named(tmp_path, name):
    path, rng = written(tmp_path, name), np.random.default_rng(0)
    content, read_past = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(15):
        damaged = content.copy()
        damaged[rng.integers(len(content), size=8)] = rng.integers(256, size=8)
        path.write_bytes(damaged.tobytes())
        try:
            read_past += np.isfinite(read(path).file.events.xy).all()
        except FileError as error:
            assert name in str(error)
    assert read_past


@pytest.mark.parametrize("name", ["hits.pridb", "hits.DTA", "hits.txt"])
def test_the_inputs_are_listed(tmp_path, name):
    path, own = written(tmp_path, name), FORMS[name][1]
    assert any(f"parametric inputs: {own}" in note for note in read(path).file.notes)
    with pytest.raises(FileError, match=f"give --load one of {own}"):
        read(path, load="7")


def test_a_pridb_is_left_as_it_was(tmp_path):
    path = write_pridb(tmp_path / "100% done #2.pridb", HITS)
    before = path.read_bytes()
    assert len(read(path).marks) == 40
    assert path.read_bytes() == before


def test_a_pridbs_test_pulses_are_no_events(tmp_path):
    from vallenae.io import HitFlags

    path = write_pridb(tmp_path / "hits.pridb", HITS)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"UPDATE ae_data SET Status = {HitFlags.PULSE_RECEIVED:d} WHERE SetID < 7")
    found = read(path).file
    np.testing.assert_allclose(found.events.xy, XY[1:], atol=12)
    assert "test pulses" in found.warnings[0]


def test_a_dta_with_a_feature_of_variable_width_and_unknown_messages():
    head = dta_head((22, 6, 21), dta_message(109, b"\0\3\0"))
    hit = dta_message(1, dta_time(2000.5) + b"\4abc\x48" + struct.pack("<f", 1000) + b"\0\0")
    parser = DtaParser(ReadOptions(), Remarks())
    content = head + dta_message(173, b"a waveform") + hit
    hits = Hits.joined([parser.feed(bytes([byte])) for byte in content])
    assert [column.item() for column in hits.columns()[:4]] == pytest.approx([2000.5, 4, 72, 0.931])
    assert not parser.is_cut


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Zeit [ms];Kanal", lambda t, c: f"{1000 * t:.4f};{c}".replace(".", ",")),
        ("Sensor\tTime (µs)\tAmp", lambda t, c: f"S{c}\t{1e6 * t:.1f}\t60"),
        ("time,ch,amp", lambda t, c: f"00:00:{t:010.7f},CH {c},60"),
    ],
)
def test_tables_as_people_write_them(header, row):
    text = "\n".join([header, *map(row, HITS.t, HITS.channel)])
    events = read(io.BytesIO(text.encode())).file.events
    np.testing.assert_allclose(events.xy, XY, atol=12)
    np.testing.assert_allclose(events.t, T, rtol=0, atol=5e-6)


def test_a_table_in_order_of_channel(tmp_path):
    path = tmp_path / "hits.csv"
    for channel in PLATE:
        write_table(path, HITS[HITS.channel == channel])
    found = read(path).file
    np.testing.assert_allclose(found.events.xy, XY, atol=12)
    assert "were sorted" in found.warnings[0]


def test_rounded_times_are_named(tmp_path):
    path = write_table(tmp_path / "hits.csv", replace(HITS, t=HITS.t.round(4)))
    assert "times are rounded" in read(path).file.warnings[0]


@pytest.mark.parametrize("name", FORMS)
def test_following_gives_each_event_once_across_restarts(tmp_path, name):
    now, pieces, start = 0.0, [], 0
    for end in [10, 64, 65, 130, 200, 240]:  # most are within an event
        after = max((mark for piece in pieces for mark in piece.marks), default=0)
        follower = Follower(tmp_path / name, ReadOptions(), RIG, after, lambda: now)  # noqa: B023
        for part in (HITS[start : end - 1], HITS[end - 1 : end]):
            written(tmp_path, name, part, ())
            pieces.append(follower.poll())
        now, start = now + 0.5, end
        pieces.append(follower.poll())
    assert np.concatenate([p.marks for p in pieces]).tolist() == list(range(3, 240, 6))
    np.testing.assert_allclose(np.concatenate([p.events.xy for p in pieces]), XY, atol=30)


@pytest.mark.parametrize(
    "text",
    [
        "channel,x,y\n1,0,5.5\n2,10,0\n",
        "1 0 5.5\n2 10 0\n",
        "Y [mm];X [mm];Sensor\n5,5;0;S1\n0;10;S2",
    ],
)
def test_sensors(tmp_path, text):
    (path := tmp_path / "sensors.csv").write_text(text)
    assert read_sensors(path) == {1: (0, 5.5), 2: (10, 0)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel,x,y\n1,0,0\n1,5,0\n", "channel 1 has a second position on line 3"),
        ("channel,x,y\n1,0,0\n2,,0\n", "channel 2 on line 3 has no x and y"),
        ("channel,x (m),y (m)\n1,0,0\n", "give --unit m"),
        ("x,y\n1,0\n", "channel,x,y"),
    ],
)
def test_sensors_that_cannot_be_used(tmp_path, text, cause):
    (path := tmp_path / "sensors.csv").write_text(text)
    with pytest.raises(FileError, match=cause):
        read_sensors(path)
