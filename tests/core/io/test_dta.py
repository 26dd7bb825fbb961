"""What is special to Mistras .DTA files: their messages, their series and their inputs."""

import os
import struct

import numpy as np
import pytest

from flawmap.events import Hits
from flawmap.io.formats.dta import DtaParser
from flawmap.io.hits.options import HitOptions
from flawmap.io.options import ReadOptions
from flawmap.io.table import Remarks
from flawmap.location.recording.follow import Follower
from flawmap.location.recording.read import read_recording
from support.hit_files import (
    continue_dta,
    dta_head,
    dta_message,
    dta_time,
    heard,
    on_plate,
    write_dta,
)

HITS = heard(*on_plate(30))
PARTS = HITS[:50], HITS[50:110], HITS[110:]
NAMES = "test__0.DTA", "test__1.DTA", "test__2.DTA"


def series(folder, names=NAMES):
    paths = [folder / name for name in names]
    for number, (path, hits) in enumerate(zip(paths, PARTS, strict=True)):
        if number:
            continue_dta(paths[number - 1], path)
        write_dta(path, hits)
    return paths


def test_a_feature_of_variable_width_and_unknown_messages():
    head = dta_head((22, 6, 21), dta_message(109, b"\0\3\0"))
    hit = dta_message(1, dta_time(2000.5) + b"\4abc\x48" + struct.pack("<f", 1000) + b"\0\0")
    parser = DtaParser(ReadOptions(), Remarks())
    content = head + dta_message(173, b"a waveform") + hit
    hits = Hits.joined([parser.feed(bytes([byte])) for byte in content])
    assert [column.item() for column in hits.columns()[:4]] == pytest.approx([2000.5, 4, 72, 0.931])
    assert not parser.is_cut


@pytest.mark.parametrize("names", [NAMES, ("a.b.dta", "a.b__2.dta", "a.b__3.dta")])
def test_a_series_is_one_test_whichever_file_names_it(tmp_path, names):
    write_dta(tmp_path / "other__1.DTA", HITS)
    for path in series(tmp_path, names):
        found = read_recording(path)
        np.testing.assert_allclose(found.hits.t, HITS.t, rtol=0, atol=3e-7)
        assert sorted(source.name for source in found.sources) == [*names] and not found.warnings


def test_parts_that_are_missing_are_named(tmp_path):
    first, middle, _ = series(tmp_path)
    alone = read_recording(middle.read_bytes())
    assert len(alone.hits) == 60
    assert "earlier file" in alone.warnings[0] and "later file" in alone.warnings[1]
    middle.unlink()
    found = read_recording(first)
    assert len(found.hits) == 120 and "missing between" in found.warnings[0]


def test_files_left_from_an_older_test_of_the_same_name_are_not_read(tmp_path):
    first, second, _ = series(tmp_path)
    os.utime(second, (0, 0))
    first.unlink()
    assert len(read_recording(write_dta(first, HITS[:20])).hits) == 20


def test_a_follower_goes_on_into_each_next_file(tmp_path):
    now, paths = 0.0, [tmp_path / name for name in NAMES]
    follower = Follower(paths[0], ReadOptions(), HitOptions(), clock=lambda: now)
    write_dta(paths[0], PARTS[0][:40])
    assert len(follower.read().rows.hits) == 40
    continue_dta(write_dta(paths[0], PARTS[0][40:]), elsewhere := tmp_path / "elsewhere")
    assert len(follower.read().rows.hits) == 10
    now = 5.0
    waiting = follower.read()
    assert waiting.is_blind and "goes on in another file" in waiting.rows.warnings[0]
    write_dta(elsewhere.rename(paths[1]), PARTS[1])
    write_dta(continue_dta(paths[1], paths[2]), PARTS[2])
    growth = follower.read()
    assert len(growth.rows.hits) == 130 and not growth.is_blind and follower.paths == paths


@pytest.mark.parametrize(
    "volts",
    [
        [-0.02, *np.arange(0.3, 14.6, 0.5), 0.3, -0.02, 12],  # unsigned, then released at once
        [0, -3, -9.9, -4, 6, -6, 9.9, 0],  # signed
    ],
)
def test_an_input_keeps_its_sign_and_passes_ten_volts(tmp_path, volts):
    path = write_dta(tmp_path / "a.DTA", HITS, [(0.01 * i, v) for i, v in enumerate(volts)])
    options = ReadOptions(load="PARA1")
    np.testing.assert_allclose(read_recording(path, options).loads.load, volts, atol=1e-3)
    parser = DtaParser(options, Remarks())
    rows = Hits.joined([parser.feed(bytes([byte])) for byte in path.read_bytes()[:900]])
    np.testing.assert_allclose(rows.load[: len(volts)], volts, atol=1e-3)


def test_an_input_that_starts_above_ten_volts_is_doubted(tmp_path):
    path = write_dta(tmp_path / "a.DTA", HITS, [(0.1, 11), (0.2, 10.2), (0.3, 9.7)])
    assert "starts above 10 V" in read_recording(path, ReadOptions(load="1")).warnings[0]


def test_the_date_of_the_test(tmp_path):
    (path := tmp_path / "a.DTA").write_bytes(
        dta_message(99, b"Fri Nov 30 16:08:16 2018\n\0") + dta_head()
    )
    assert read_recording(write_dta(path, HITS)).sources[0].recorded == "2018-11-30 16:08:16"
