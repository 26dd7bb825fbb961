"""Every form of hits gives the same events, whole, cut short or as it grows."""

import gzip
import io
import re
from dataclasses import replace

import numpy as np
import pytest

from flawmap.events import Events, Hits
from flawmap.io.options import FileError, ReadOptions
from flawmap.location.recording.follow import Follower
from flawmap.location.recording.read import read_recording
from support.hit_files import FORMS, PLATE, heard, on_plate, plate_rig, write_table

RIG = plate_rig()
T, XY = on_plate(40)
HITS = heard(T, XY)
SAMPLES = [(t - 0.05, 0.1 * i) for i, t in enumerate(T)]


def read(source, rig=RIG, **options):
    return read_recording(source, ReadOptions(**options), rig)


def written(folder, name, hits=HITS, samples=SAMPLES):
    return FORMS[name][0](folder / name, hits, samples)


@pytest.mark.parametrize("name", FORMS)
def test_hits_and_a_scaled_input(tmp_path, name):
    rig = plate_rig(timing="peak", load_scale=20, load_offset=1)
    found = read(written(tmp_path, name), rig, load=FORMS[name][1])
    events, strongest = found.events, HITS.amplitude.reshape(40, 6).max(axis=1)
    np.testing.assert_allclose(events.xy, XY, atol=12)
    np.testing.assert_allclose(events.t, T + 20e-6, rtol=0, atol=5e-6)
    np.testing.assert_allclose(events.amplitude, strongest, atol=0.01)
    np.testing.assert_allclose(events.energy, 2 * strongest)
    np.testing.assert_allclose(events.load, 1 + 2 * np.arange(40), atol=0.01)
    np.testing.assert_allclose(found.loads.t, T - 0.05)
    assert found.warnings == []


@pytest.mark.parametrize("name", FORMS)
def test_the_content_tells_the_form(tmp_path, name):
    packed = io.BytesIO(gzip.compress(written(tmp_path, name).read_bytes()))
    np.testing.assert_allclose(read(packed).events.xy, XY, atol=12)


@pytest.mark.parametrize("name", FORMS)
def test_a_file_cut_short_gives_what_it_holds(tmp_path, name):
    t, xy = on_plate(400)
    path = written(tmp_path, name, heard(t, xy), ())
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 4 // 5 - 17])
    found = read(path)
    count = len(found.events.t)
    assert 100 < count < 400
    np.testing.assert_allclose(found.events.xy[:-1], xy[: count - 1], atol=15)
    assert re.search("is cut short|stops in mid-row", " ".join(found.warnings))


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_damage_is_read_past_or_named(tmp_path, name):
    path, rng = written(tmp_path, name), np.random.default_rng(0)
    content, read_past = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(15):
        damaged = content.copy()
        damaged[rng.integers(len(content), size=8)] = rng.integers(256, size=8)
        path.write_bytes(damaged.tobytes())
        try:
            read_past += np.isfinite(read(path).events.xy).all()
        except FileError as error:
            assert name in str(error)
    assert read_past


@pytest.mark.parametrize("name", ["hits.pridb", "hits.DTA", "hits.txt"])
def test_the_inputs_are_listed(tmp_path, name):
    path, own = written(tmp_path, name), FORMS[name][1]
    assert any(f"parametric inputs: {own}" in note for note in read(path).notes)
    with pytest.raises(FileError, match=f"give --load one of {own}"):
        read(path, load="7")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Zeit [ms];Kanal", lambda t, c: f"{1000 * t:.4f};{c}".replace(".", ",")),
        ("Sensor\tTime (µs)\tAmp", lambda t, c: f"S{c}\t{1e6 * t:.1f}\t60"),
        ("Channel,USEC,Time", lambda t, c: f"{c},{1e6 * (t % 1):.1f},{int(t)}"),
        ("Kanal;HHMMSS;MSEC", lambda t, c: f"{c};{int(t):06};{1000 * (t % 1):.4f}"),
        ("time,ch,amp", lambda t, c: f"00:00:{t:010.7f},CH {c},60"),
    ],
)
def test_tables_as_people_write_them(header, row):
    text = "\n".join([header, *map(row, HITS.t, HITS.channel)])
    events = read(io.BytesIO(text.encode())).events
    np.testing.assert_allclose(events.xy, XY, atol=12)
    np.testing.assert_allclose(events.t, T, rtol=0, atol=5e-6)


def test_a_table_in_order_of_channel(tmp_path):
    path = tmp_path / "hits.csv"
    for channel in PLATE:
        write_table(path, HITS[HITS.channel == channel])
    found = read(path)
    np.testing.assert_allclose(found.events.xy, XY, atol=12)
    assert "were sorted" in found.warnings[0]


def test_rounded_times_are_named(tmp_path):
    path = write_table(tmp_path / "hits.csv", replace(HITS, t=HITS.t.round(4)))
    assert "times are rounded to 0.1 ms" in read(path).warnings[0]


@pytest.mark.parametrize("digits", [0, 2, 3])
def test_times_too_coarse_to_locate_from_are_refused_before_any_locating(tmp_path, digits):
    path, shares = write_table(tmp_path / "hits.csv", replace(HITS, t=HITS.t.round(digits))), []
    with pytest.raises(FileError, match="no source can be located"):
        read_recording(path, rig=RIG, progress=shares.append)
    assert max(shares) <= 0.3 and len(read_recording(path).hits) == len(HITS)
    if digits:
        with pytest.raises(FileError, match="no source can be located"):
            Follower(path, ReadOptions(), RIG).read()


@pytest.mark.parametrize("name", FORMS)
def test_every_hit_is_kept_with_or_without_sensors(tmp_path, name):
    stray = Hits.of(T + 0.05, 9, 45, 1, 1e-6, 5e-6)  # on a channel with no position
    every = Hits.joined([HITS, stray])
    path = written(tmp_path, name, every)
    located, bare = read(path), read_recording(path)
    assert (len(located.events), len(bare.events)) == (40, 0) and bare.located_with is None
    for found in located, bare:
        np.testing.assert_allclose(found.hits.t, np.sort(every.t), rtol=0, atol=3e-7)
    assert bare.notes[0] == "read 280 hits on 7 channels"


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_following_gives_each_event_once_across_restarts(tmp_path, name):
    now, start, events, marks = 0.0, 0, [], []

    def clock():
        return now

    for end in [10, 64, 65, 130, 200, 240]:  # most are within an event
        follower = Follower(tmp_path / name, ReadOptions(), RIG, prefer_hits=True, clock=clock)
        pieces = []
        for part in (HITS[start : end - 1], HITS[end - 1 : end]):
            written(tmp_path, name, part, ())
            pieces.append(follower.read().rows)
        now, start = now + 0.5, end
        pieces.append(follower.read().rows)
        assert sum(len(piece.hits or ()) for piece in pieces) == end
        for piece in pieces:
            new = piece.lines > max(marks, default=0)
            events.append(piece.events[new])
            marks += piece.lines[new].tolist()
    assert marks == list(range(3, 240, 6))
    np.testing.assert_allclose(Events.joined(events).xy, XY, atol=30)
