"""The load, from a column or from a file of its own, through the commands."""

import json

import numpy as np
import openpyxl
import pytest

from flawmap.io.gauge import read_loads
from flawmap.io.options import FileError, ReadOptions
from support.commands import run, save, stored_loads
from support.reading import points, read, utc

NOON = utc(2024, 3, 15, 12)


def gauge(tmp_path, text, **options):
    (path := tmp_path / "gauge").write_text(text, encoding="utf-8")
    return read_loads(path, ReadOptions(**options))


def twelve(form):
    return "".join(form.format(i=i, load=10.5 - i % 2) + "\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "start", "unit"),
    [
        ("t,load\n" + twelve("{i},{load}"), 0, None),
        (twelve("{i} {load}"), 0, None),
        ("Force (kN),Strain,Time (ms)\n" + twelve("{load},0.1,{i}000"), 0, "kN"),
        ("Logger 4\n\nZeit;PT-101 [bar]\n" + twelve("{i};{load}").replace(".", ","), 0, "bar"),
        ("timestamp,pressure_MPa\n" + twelve("2024-03-15T12:00:{i:02}Z,{load}"), NOON, "MPa"),
        ("time,value,tag\n" + twelve("2024-03-15 12:00:{i:02},{load},PT-1"), NOON, None),
        ("Date Time P\n" + twelve("15.03.2024 12:00:{i:02} {load}"), NOON, None),
        ("Pressure,Time,Date\n" + twelve("{load},12:00:{i:02},2024-03-15"), NOON, None),
        ("bar;stamp\n" + twelve("{load};2024-03-15 12:00:{i:02}"), NOON, None),
        ("Time [s],Load [kN]\nstart,0.0\n" + twelve("{i},{load}"), 0, "kN"),
        (twelve("12:00:{i:02}\t{load}"), 12 * 3600, None),
        (twelve('{{"t": {i}, "load": {load}}}'), 0, None),
    ],
)
def test_forms_of_a_gauges_file(tmp_path, text, start, unit):
    found = gauge(tmp_path, text)
    assert found.loads.t.tolist() == [start + i for i in range(12)]
    assert found.loads.load.tolist() == [10.5, 9.5] * 6 and found.unit == unit


@pytest.mark.parametrize("first", ["", "n/a", "---", "OVER"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Time,Pressure [bar]", "2024-03-15 12:00:{:02},{}"),
        ("Zeit;PT-101 [bar]", "12:00:{:02};{}"),
        ("Date Time P[bar]", "15.03.2024 12:00:{:02} {}"),
        ("t\tload [bar]", "{}\t{}"),
    ],
)
@pytest.mark.parametrize("missing", [1, 6])
def test_first_rows_with_no_reading_are_not_the_header(tmp_path, header, form, first, missing):
    rows = [form.format(i, first if i < missing else f"{i}.5") for i in range(20)]
    found = gauge(tmp_path, "\n".join([header, *rows, ""]))
    assert found.loads.load.tolist() == [i + 0.5 for i in range(missing, 20)]
    assert found.unit == "bar" and np.diff(found.loads.t).tolist() == [1] * (19 - missing)


def test_a_gauges_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Time [min]", "Pressure [psi]"], [1, 20], [2, 30]:
        book.active.append(row)
    book.save(tmp_path / "gauge.xlsx")
    assert read_loads(tmp_path / "gauge.xlsx", ReadOptions()).loads.t.tolist() == [60, 120]


def test_a_gauge_in_doubt_names_its_own_flags(tmp_path):
    text = "t,inlet,outlet\n1,2,3\n2,-9999,5\n3,6,7\n"
    with pytest.raises(FileError, match=r'choose with --load from .*"inlet", "outlet"'):
        gauge(tmp_path, text)
    found = gauge(tmp_path, text, load="inlet")
    assert found.loads.load.tolist() == [2, 6] and "line 3" in found.warnings[0]
    with pytest.raises(FileError, match="--load-time"):
        gauge(tmp_path, "step,load\n1,2\n2,3\n")
    with pytest.raises(FileError, match="no rows with a time and a load"):
        gauge(tmp_path, "nothing was logged\n")


def test_rows_with_only_a_load_are_samples():
    found = read("t,x,y,Load [kN]\n1,,,5\n2,10,20,6\n3,,,\n,,,7\n5,1O,20,8\n6,30,40,\n")
    assert (found.loads.t.tolist(), found.loads.load.tolist()) == ([1], [5])
    assert points(found) == [[10, 20], [30, 40]] and found.load_unit == "kN"
    assert found.warnings == ["skipped 3 rows without a position: lines 4, 5, 6"]


@pytest.fixture
def stepped(tmp_path):
    """Three steps of load. One zone emits on the rises alone, the other on through the holds."""
    rng = np.random.default_rng(0)
    clock = np.arange(0, 1800.0)
    load = np.interp(clock, [0, 200, 600, 800, 1200, 1400], [0, 30, 30, 60, 60, 90])
    rises = 600 * rng.integers(0, 3, 200) + rng.uniform(0, 200, 200)
    rows = np.r_[
        np.c_[rises, rng.normal(1000, 30, (200, 2))],
        np.c_[rng.uniform(600, 1800, 300), rng.normal(3000, 30, (300, 2))],
        np.c_[rng.uniform(0, 1800, 100), rng.uniform(0, 4000, (100, 2))],
    ]
    events = save(tmp_path / "events.csv", rows[rows[:, 0].argsort()], "t,x,y")
    return events, save(tmp_path / "gauge.csv", np.c_[clock + 5000, load / 10], "t,volts")


FLAGS = "--load-shift", -5000, "--load-scale", 10, "--load-unit", "bar"


def test_cluster_grades_by_a_load_file(stepped, capsys):
    events, loads = stepped
    assert "--load-shift" in run(capsys, "cluster", events, "--load-file", loads)[2]
    _, out, errors = run(capsys, "cluster", events, "--load-file", loads, *FLAGS, "--json")
    settling, growing = sorted(json.loads(out)["clusters"], key=lambda zone: zone["mean"])
    assert 'read 1,800 load samples: t = "t", load = "volts"' in errors
    assert (settling["grade"], growing["grade"]) == ("minor", "critical")
    assert growing["hold_events"] > 50 and "bar" in growing["grade_reason"]
    report = events.with_name("report.html")
    out = run(capsys, "cluster", events, "--load-file", loads, *FLAGS, "--report", report)[1]
    assert "in holds" in out and "Load (bar)" in report.read_text(encoding="utf-8")


def test_a_load_file_is_stored_once_and_never_at_two_scales(stepped, service, stream, capsys):
    events, loads = stepped
    command = "send", events, "--load-file", loads, "--url", service.url, "--stream", stream
    assert "stored 1,800 load samples" in run(capsys, *command, *FLAGS, "--speed", 5000)[1]
    assert "stored 0 load samples, 1,800 already there" in run(capsys, *command, *FLAGS)[1]
    status, _, errors = run(capsys, *command, *FLAGS, "--load-scale", 2)
    assert status == 1 and "another scale" in errors
    assert stored_loads(service, stream) == 1800
    assert service.get(f"/streams/{stream}")["settings"]["load_unit"] == "bar"
