"""JSON, AEwin listings and workbooks."""

import csv
import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from support.reading import points, read, refusal, utc

XY = [[1.234, 2], [3, 4]]


@pytest.mark.parametrize(
    "text",
    [
        '{"x": 1.234, "y": 2}\n{"y": 4, "x": 3}\n',
        '// rig 2\n{"X": "1.234", "Y": 2,}\n\n{"X": 3, "Y": "4", "q": NaN}',
        '[{"x": 1.234, "y": 2}, {"x": 3, "y": 4}]',
        '[\n{"x": 1.234, "y": 2},\n{"x": 3, "y": 4}\n]',
        '[\n {\n  "x": 1.234,\n  "y": 2\n },\n {\n  "x": 3,\n  "y": 4\n }\n]',
        '{"seq": 1, "events": [{"x": 1.234, "y": 2}, {"x": 3, "y": 4}]}',
        '{"events": [{"x": 1.234, "y": 2}]}\n{"events": [{"x": 3, "y": 4}]}\n',
        '{"position": {"x": 1.234, "y": 2}}\n{"position": [3, 4]}\n',
        '{"x": [1.234, 3], "y": [2, 4]}',
        '{"x": {"0": 1.234, "1": 3}, "y": {"0": 2, "1": 4}}',
        '{"columns": ["y", "x"], "index": [0, 1], "data": [[2, 1.234], [4, 3]]}',
        '{"test": 7, "results": [{"x": 1.234, "y": 2}, {"x": 3, "y": 4}]}',
        '{"x": 1.234, "y": 2, "hits": [{"ch": 1}]}\n{"x": 3, "y": 4, "hits": [{"ch": 2}]}\n',
        '{\n "x": 1.234,\n "y": 2\n}\n{\n "x": 3,\n "y": 4\n}\n',
        '["y", "x"]\n[2, 1.234]\n[4, 3]\n',
        "[1.234, 2]\n[3, 4]\n",
    ],
)
def test_json_forms(text):
    found = read(text)
    assert (points(found), found.warnings) == (XY, [])


def test_geojson():
    point = '{"type": "Point", "coordinates": [5.5, 60, 8]}'
    feature = f'{{"type": "Feature", "properties": {{"time": 7}}, "geometry": {point}}}'
    found = read(f'{{"type": "FeatureCollection", "features": [{feature}]}}')
    assert (points(found), found.events.t.tolist()) == ([[5.5, 60]], [7])


def test_bad_json_lines_are_counted_and_their_neighbours_kept():
    lines = '{"x":1,"y":2}', '{"x":true,"y":2}', "[" * 5000, '{"y":2}', '{"x":3,"y":4}', '{"x":5,"y'
    found = read("\n".join(lines))
    assert (found.lines.tolist(), found.skipped) == ([1, 5], 4)
    assert "not valid JSON" in str(refusal('[\n{\n"x": 1,\n"y": '))


PLANAR = """\
128        0.0000000\t\tAcquisition Running
 ID     SSSSSSSS.mmmuuun  CH AMP
  1       10.5000000   2  70
* Gp# 1[2,1,3] x =    12.5, y =   -14.25, q = 1 dT[   200,   300] Src Amplitude = 71.0
*         10.5000000   2  70
*         10.5002000   1  64
* Gp# 2[5,4,6] x =     2400, y =  1.5e+003, q = 0.9 dT[   20,   30] Src Amplitude = 52.0
*         11.2500000   5  52
"""
SOLID = """\
C:\\tests\\block.DTA
Version E5.70

 ID DDD HH:MM:SS.mmmuuun      PARA1  CH  ENER AMP  SIG STRNGTH
* Gp# 1[1,2,3,4] x,y,z = 1.5, 20.25, -3, q = 0.98 dT[ 1, 2, 3] Src Amplitude = 60.0
*     1 00:00:02.5000000     0.0058   1    17  58  512.500E+00
"""


def test_a_planar_listing():
    found = read(PLANAR)
    assert (points(found), found.lines.tolist()) == ([[12.5, -14.25], [2400, 1500]], [4, 7])
    assert (found.events.t.tolist(), found.events.amplitude.tolist()) == ([10.5, 11.25], [71, 52])
    assert "--group" in found.warnings[0]
    assert points(read(PLANAR, group="2")) == [[2400, 1500]]
    assert "--group 1, 2" in str(refusal(PLANAR, group="3"))


@pytest.mark.parametrize("mark", ".,")
def test_a_solid_listing(mark):
    found = read(SOLID.replace(".", mark), y="z", load="PARA1")
    events = found.events
    assert points(found) == [[1.5, -3]]
    assert (events.t[0], events.energy[0], events.load[0]) == (86_402.5, 17, 0.0058)


def test_a_listing_after_thousands_of_messages():
    assert read("211  1.5\t\tThreshold is now 41dB\n" * 3000 + PLANAR).digest == read(PLANAR).digest


@pytest.mark.parametrize("split", [str.split, lambda line: [line]], ids=["cells", "one column"])
def test_a_listing_that_went_through_a_spreadsheet(split):
    rows = [split(line) for line in PLANAR.splitlines()]
    csv.writer(text := io.StringIO()).writerows(rows)
    assert read(text.getvalue()).digest == read(workbook(A=rows)).digest == read(PLANAR).digest


def test_a_listing_cut_short_gives_no_wrong_position():
    found = read(PLANAR[: PLANAR.index("5e+003")])
    assert (len(found.events), found.skipped) == (1, 1)


def test_a_listing_of_hits_says_so():
    hits = "".join(line for line in PLANAR.splitlines(keepends=True) if line[0] != "*")
    assert "hits but no located events" in str(refusal(hits))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def rewritten(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new, 1)
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part)
    return saved.getvalue()


TABLE = [["x", "y"], *XY]


def test_the_table_is_found_on_its_sheet_and_in_its_corner():
    rows = [["Tank 7"], [], [None, "X", "Y"], [None, 1.234, 2], [], [None, "3,0", "4"]]
    found = read(workbook(Notes=[["Rate", 5, 6]], Events=rows))
    assert (points(found), found.lines.tolist()) == (XY, [4, 6])


def test_two_likely_sheets_need_an_answer():
    content = workbook(Sensors=[["x", "y"], [0, 0]], Events=TABLE)
    assert '"Sensors", "Events"' in str(refusal(content))
    assert points(read(content, sheet="events")) == points(read(content, sheet="2")) == XY


def test_typed_dates_and_times():
    def first_time(names, *values):
        return read(workbook(A=[["x", "y", *names], [1, 2, *values]])).events.t[0]

    assert first_time(["t"], datetime(2024, 3, 4, 5, 6, 7)) == utc(2024, 3, 4, 5, 6, 7)
    assert first_time(["Date", "Time"], date(2024, 3, 4), time(5, 6)) == utc(2024, 3, 4, 5, 6)
    assert first_time(["t"], timedelta(hours=30, seconds=1.5)) == 108_001.5


def test_a_csv_left_in_one_column():
    assert points(read(workbook(A=[["x;y"], ["1,234;2,0"], ["3;4"]]))) == XY


def test_wrong_dimensions_do_not_cut_the_table_short():
    assert points(read(rewritten(workbook(A=TABLE), b'ref="A1:B3"', b'ref="A1:A1"'))) == XY


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</row>", b"<c/>" * 400_000 + b"</row>"),
        (b"</row>", b" " * (33 << 20) + b"</row>"),
        (b"<row ", b"<row " + b" " * (1 << 20)),
        (b'<row r="3"', b'<row r="2000000000"'),
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "aaaa">]><worksheet'),
    ],
    ids=["endless row", "padding", "endless tag", "distant row", "entities"],
)
def test_a_workbook_that_would_cost_too_much_is_refused(old, new):
    assert "too large" in str(refusal(rewritten(workbook(A=TABLE), old, new)))
