"""The usual spellings of dates and times."""

import numpy as np
import pytest

from support.reading import read, utc

WHEN = utc(2024, 3, 15, 14, 5, 30)


def times(header, *cells, **options):
    found = read(f"x;y;{header}\n" + "".join(f"1;2;{cell}\n" for cell in cells), **options)
    return found.events.t.tolist(), found.warnings


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("t", "2024-03-15T14:05:30"),
        ("t", "2024-03-15T14:05:30Z"),
        ("t", "2024-03-15 15:05:30+01:00"),
        ("t", "2024-03-15 09:05:30 -0500"),
        ("Origin time", "2024/03/15 14:05:30.000"),
        ("Timestamp", "15.03.2024 14:05:30,000"),
        ("DateTime", "3/15/2024 2:05:30 PM"),
        ("Date/Time", "15/03/2024 14:05:30"),
        ("time", "15-Mar-2024 14:05:30"),
        ("time", "Fri Mar 15 14:05:30 2024"),
        ("time", "Fri, 15 Mar 2024 14:05:30 GMT"),
        ("time", "March 15, 2024 2:05:30 p.m."),
        ("Zeit", "15. März 2024 14:05:30"),
        ("time", "2024年3月15日 14:05:30"),
        ("time", "2024/3/15 下午 2:05:30"),
        ("time", "15/03/2024 2:05:30 p. m."),
        ("time", "2024-03-15 15:05:30 CET"),
        ("time", "15.3.2024 14.05.30"),
        ("time", "2024-03-15_14-05-30"),
        ("Date;Heure", "15/03/2024;14h05m30"),
        ("Date;Time", "15.03.2024;14.05.30"),
        ("sec;nsec", "1710511529;999999999"),
        ("time", "2024-075T14:05:30"),
        ("time", "20240315T140530"),
        ("time", "20240315140530"),
        ("recorded", "2024-03-15 14:05:30"),
        ("time", "1710511530"),
        ("time", "1710511530000"),
        ("time_ns", "1710511530000000000"),
        ("Date;Time", "2024-03-15;14:05:30"),
        ("Time;Date", "2:05:30 PM;03/15/2024"),
        ("Date;Time", "20240315;140530"),
        ("Date;Time", "45366;0.587152777778"),
        ("Date;Time", "45366;14:05:30"),
        ("Date;Hour;Minute;Second", "15.03.2024;14;5;30"),
        ("Year;Month;Day;Hour;Minute;Second", "2024;3;15;14;5;30"),
        ("Year;Month;Day;Time", "2024;Mar;15;14:05:30"),
        ("YYYY;MM;DD;hh;mm;ss", "2024;03;15;14;05;30"),
        ("yr;doy;hr;min;sec", "24;75;14;5;30"),
    ],
)
def test_spellings_of_one_moment(header, cell):
    found, warnings = times(header, cell)
    assert found == pytest.approx([WHEN], abs=1e-3, rel=0) and not warnings


@pytest.mark.parametrize(
    ("header", "cell", "seconds"),
    [
        ("Time (s)", "1,5", 1.5),
        ("Time [ms]", "1500", 1.5),
        ("t_us", "1500000", 1.5),
        ("Time (µs)", "1500000", 1.5),
        ("timeMs", "1500", 1.5),
        ("time", "1500 ms", 1.5),
        ("Time (min)", "2", 120),
        ("Seconds", "75", 75),
        ("Milliseconds", "1500", 1.5),
        ("time", "00:01:15.5", 75.5),
        ("time", "01:15.5", 75.5),
        ("time", "12:00:01 AM", 1),
        ("time", "30:00:00", 108_000),
        ("time", "1 days 00:00:01", 86_401),
        ("DDD;HH:MM:SS.mmmuuun", "1;00:00:01.5000000", 86_401.5),
        ("time", "1:00:00:01.5", 86_401.5),
        ("mm;dd;hh;min", "2;1;0;1", 31 * 86_400 + 60),
        ("Rise time;time", "9;4", 4),
        ("Date;Time (s)", "2024-03-15;12.5", 12.5),
    ],
)
def test_spellings_of_a_running_clock(header, cell, seconds):
    found, warnings = times(header, cell)
    assert found == pytest.approx([seconds]) and not warnings


def test_a_unit_in_its_own_row_counts():
    assert read("t,x,y\nms,mm,mm\n1500,1,2\n").events.t.tolist() == [1.5]
    assert read("t x y\n[ms] [mm] [mm]\n1500 1 2\n").events.t.tolist() == [1.5]
    assert "--time-unit" in read("n t x y\n[ms] [mm] [mm]\n1 1500 1 2\n").warnings[0]
    assert "--time-unit" in times("t [ticks]", "5")[1][0]


def test_a_time_in_several_spaced_fields_has_one_name():
    found = read("time x y\n3/15/2024 2:05:30 PM 1 2\n")
    assert (found.events.t.tolist(), found.events.xy.tolist()) == ([WHEN], [[1, 2]])


def test_times_of_day_pass_midnight():
    clocks = "23:59:58", "23:59:59", "00:00:01", "00:00:02"
    assert np.diff(times("time", *clocks)[0]).tolist() == [1, 2, 1]
    assert np.diff(times("time", *clocks[::-1])[0]).tolist() == [-1, -2, -1]


def test_times_cut_to_minutes_by_a_spreadsheet_pass_the_hour_aloud():
    found, warnings = times("time", "59:58.5", "59:59.5", "00:01.5", "00:02.5")
    assert np.diff(found).tolist() == [1, 2, 1] and "hours were counted on" in warnings[0]


@pytest.mark.parametrize(
    ("header", "cell", "flag"),
    [
        ("time", "739326.5", "--time-unit s"),
        ("decimal year", str(2024 + 74.5 / 366), "--time-unit s"),
        ("Date;Time", "150324;12:00:00", "--date-order ymd"),
    ],
)
def test_dates_as_bare_numbers_are_read_aloud(header, cell, flag):
    found, warnings = times(header, cell)
    assert found == [utc(2024, 3, 15, 12)] and flag in warnings[0]


def test_dates_without_a_year_pass_new_year_and_leap_days():
    assert np.diff(times("Month;Day", "12;31", "1;1")[0]).tolist() == [86_400]
    assert np.diff(times("Month;Day", "2;28", "2;29", "3;1")[0]).tolist() == [86_400] * 2
    assert np.diff(times("time", "31 Dec 23:59:59", "1 Jan 00:00:00")[0]).tolist() == [1]


def test_any_row_can_settle_day_and_month():
    found, warnings = times("date", *["01/02/2024"] * 30_000, "01/13/2024")
    assert (found[0], warnings) == (utc(2024, 1, 2), [])


def test_day_and_month_in_doubt_are_never_guessed_silently():
    found, warnings = times("date", "03/04/2024", "03/05/2024")
    assert found[0] == utc(2024, 3, 4) and "--date-order dmy" in warnings[0]
    assert times("date", "03/04/2024", date_order="dmy") == ([utc(2024, 4, 3)], [])


def test_spreadsheet_serials_and_seconds_of_the_day_are_told_apart_aloud():
    found, warnings = times("time", "45366.5", "45366.75")
    assert found[0] == utc(2024, 3, 15, 12) and "--time-unit s" in warnings[0]
    found, warnings = times("time", "45366.5", "49000")
    assert found[0] == 45366.5 and "--time-unit excel" in warnings[0]
    assert times("time", "45366.5", time_unit="s") == ([45366.5], [])


@pytest.mark.parametrize(
    "bad", ["2024-02-30 10:00:00", "soon", "now", "", "10:00:00", "7", "2024-03-15 10:75:00"]
)
def test_an_unreadable_time_keeps_its_event(bad):
    found, warnings = times("time", "2024-03-15 14:05:30", bad, "2024-03-15 14:05:30")
    assert np.isnan(found[1]) and found[2] == WHEN and warnings[0].endswith("line 3")


def test_a_time_reads_the_same_among_usual_and_unusual_ones():
    rng = np.random.default_rng(0)
    cells = [f"{d + 13}/3/2024 {h}:{m:02}:{s:02},25" for d, h, m, s in rng.integers(0, 18, (50, 4))]
    assert times("time", *cells)[0] == times("time", *cells, "soon")[0][:-1]


def test_the_columns_of_a_time_can_be_named():
    assert times("a;b;c", "15.03.2024;01:00:00;14:05:30", t="a+c")[0] == [WHEN]


def test_times_that_run_back_are_pointed_out():
    assert "line 5" in times("t", "1", "50", "100", "2", "3")[1][0]
