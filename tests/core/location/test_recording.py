"""A recording from a file or from columns in memory, with the record of its sources."""

import gzip
import hashlib

import numpy as np
import pandas as pd
import pytest

from flawmap.events import OPTIONAL_COLUMNS
from flawmap.io.options import FileError
from flawmap.io.order import in_time_order
from flawmap.location.recording.read import LoadSource, read_recording
from support.hit_files import FORMS, heard, on_plate, plate_rig

T, XY = on_plate(40)
HITS = heard(T, XY)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_events_in_memory_keep_every_declared_column_through_sorting(kind):
    optional = {name: 50 + np.arange(40) / 7 for name in OPTIONAL_COLUMNS} | {"t": T[::-1]}
    events = read_recording(kind({"X [mm]": XY[:, 0], "Y [mm]": XY[:, 1], **optional})).events
    ordered, _ = in_time_order(events)
    assert ordered.xy.tolist() == XY[::-1].tolist()
    for name, values in optional.items():
        assert getattr(ordered, name).tolist() == values[::-1].tolist()


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_hits_in_memory_are_located(kind):
    found = read_recording(kind(HITS.to_columns()), rig=plate_rig())
    np.testing.assert_allclose(found.events.xy, XY, atol=12)
    np.testing.assert_array_equal(found.hits.columns(), HITS.columns())
    assert found.located_with["wave_speed"] == 3000 and not found.sources and not found.warnings


@pytest.mark.parametrize(
    "index",
    [
        pd.to_datetime([86400, 86401.5, 86403], unit="s"),
        pd.to_datetime([86400, 86401.5, 86403], unit="s", utc=True).tz_convert("Europe/Paris"),
        pd.to_timedelta([86400, 86401.5, 86403], unit="s"),
        pd.Index([86400, 86401.5, 86403], name="time [s]"),
    ],
)
def test_a_frames_index_may_be_its_time_and_a_row_may_be_missing(index):
    found = read_recording(pd.DataFrame({"x": [1, None, 3], "y": [4, 5, 6]}, index))
    assert found.events.t.tolist() == [86400, 86403] and "row 2" in found.warnings[0]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ({"x": [1, 2], "y": [3]}, "one length"),
        ({"x": [], "y": []}, "no events"),
        ({}, "no columns"),
        ({"a": [1.5], "b": [2.5]}, "choose with --x and --y"),
        ([[1, 2]], "is of type list"),
    ],
)
def test_columns_that_cannot_be_used(source, cause):
    with pytest.raises(FileError, match=cause):
        read_recording(source)


def test_each_source_has_the_checksum_of_its_bytes_as_they_were_given(tmp_path):
    (events := tmp_path / "events.csv.gz").write_bytes(gzip.compress(b"t,x,y\n1,2,3\n2,4,5\n"))
    (gauge := tmp_path / "gauge.csv").write_text("t,bar\n0,0\n3,10\n")
    found = read_recording(str(events), load_file=LoadSource(gauge, shift=0.5))
    assert found.loads.t.tolist() == [0.5, 3.5]
    assert [(each.name, each.bytes, each.sha256) for each in found.sources] == [
        (path.name, path.stat().st_size, hashlib.sha256(path.read_bytes()).hexdigest())
        for path in (events, gauge)
    ]


@pytest.mark.parametrize("name", FORMS)
def test_progress_rises_and_can_cancel(tmp_path, name):
    path, shares = FORMS[name][0](tmp_path / name, HITS), []
    read_recording(path, rig=plate_rig(), progress=shares.append)
    assert shares == sorted(shares) and 0 <= shares[0] < shares[-1] <= 1

    def cancel(share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        read_recording(path, progress=cancel)
