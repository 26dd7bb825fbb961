"""The same events, saved in the ways that people and programs save them."""

import bz2
import gzip
import io
import lzma
import os
import zipfile

import numpy as np
import pytest

from flawmap.io.options import FileError, Limits
from flawmap.io.reader import read_events
from flawmap.io.table import CHUNK_ROWS
from support.reading import points, read, refusal

XY = [[1.5, -20.25], [1234.5, 4.0]]
PLAIN = "x,y\n1.5,-20.25\n1234.5,4\n"


def zipped(*texts):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, text in enumerate(texts):
            archive.writestr(zipfile.ZipInfo(f"{number}.csv"), text, zipfile.ZIP_DEFLATED)
    return saved.getvalue()


FORMS = {
    "plain": PLAIN,
    "no header": "1.5,-20.25\n1234.5,4\n",
    "no header, spaces": "  1.5  -20.25\n1234.5   4\n",
    "no header, decimal commas": "1,5 -20,25\n1234,5 4\n",
    "numbered by pandas": "0,1\n1.5,-20.25\n1234.5,4\n",
    "semicolons": "X;Y\n1,5;-20,25\n1234,5;4\n",
    "tabs": "Y\tX\n-20.25\t1.5\n4\t1234.5\n",
    "tabs as padding": "x\t\ty\n1.5\t\t-20.25\n1234.5\t4\n",
    "markdown": "| x | y |\n|---|---|\n| 1.5 | -20.25 |\n| 1234.5 | 4 |\n",
    "aligned, units": "Event ID   X [mm]   Y [mm]\n1  1.5  -20.25\n2  1234.5  4\n",
    "aligned, brackets": "n X (mm) Y (mm)\n1 1.5 -20.25\n2 1234.5 4\n",
    "aligned, ruled": "x     y\n----- -----\n1.5 -20.25\n1234.5 4\n",
    "aligned, remarks": "x y note\n1.5 -20.25 on the weld\n1234.5 4\n",
    "aligned, quoted": 'place x y\n"top weld" 1.5 -20.25\nshell 1234.5 4\n',
    "commented header": "# made by rig 2\n# x y\n1.5 -20.25\n# paused\n1234.5 4\n",
    "comma header over spaces": "# Id, Pos X, Pos Y,\n1 1.5 -20.25\n2 1234.5 4\n",
    "titles": "Tank 7, x and y\nOperator;Ann\nRate,5\n\nx,y\n1.5,-20.25\n1234.5,4\n",
    "units row": "x,y\nmm,mm\n1.5,-20.25\n1234.5,4\n",
    "repeated header": "Tank\nx,y\n[m],[m]\n1.5,-20.25\nTank\nX,Y\n[m],[m]\n1234.5,4\n",
    "blank rows": "\nx,y,,\n\n1.5,-20.25,,\n,,,\n   \n1234.5,4,,\n\n",
    "separator after rows only": "x,y\n1.5,-20.25,\n1234.5,4,\n",
    "quoted": '"x", "y"\n"1.5", "-20.25"\n"1,234.5", "4"\n',
    "inch marks": 'part,x,y\n12" nozzle,1.5,-20.25\n6" pipe,1234.5,4\n',
    "comma in a last remark": "x,y,note\n1.5,-20.25,top\n1234.5,4,weld, top\n",
    "thousands points": "x;y\n1,5;-20,25\n1.234,5;4\n",
    "thousands spaces": "x;y\n1,5;−20,25\n1\u202f234,5;4\n",
    "Swiss": "x;y\n1.5;-20.25\n1'234.5;4\n",
    "accountant": "x,y\n1.5,(20.25)\n1234.5,4\n",
    "Fortran": "x y\n1.5D+00 -2.025d1\n1.2345E+03 +4.\n",
    "typed units": "x,y\n1.5 mm,-20.25 mm\n1234.5mm,4 mm\n",
    "hash before ids": "id,x,y\n#1,1.5,-20.25\n#2,1234.5,4\n",
    "kept as text": 'x,y\n="1.5",="-20.25"\n="1234.5",\'4\n',
    "a cell a line": '"x,y"\n"1.5,-20.25"\n"1234.5,4"\n',
    "a cell a line, padded": "x,y;;\n1.5,-20.25;;\n1234.5,4;;\n",
    "aligned, crowded": "     X      Y Event ID\n   1.5 -20.25 10000001\n1234.5      4 10000002\n",
    "long preamble": "# gain 40 dB\n" * 1500 + PLAIN,
    "zip": zipped(PLAIN),
    "sep line": "sep=;\nx;y\n1.5;-20.25\n1234.5;4\n",
    "CR": PLAIN.replace("\n", "\r"),
    "CRLF, DOS end": PLAIN.replace("\n", "\r\n") + "\x1a",
    "no last line end": PLAIN.strip(),
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16, no BOM": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "cp1252": "x (µm),y (µm),é\n1.5,-20.25,à\n1234.5,4,ü\n".encode("cp1252"),
    "Shift JIS": "x,y,表\n1.5,-20.25,表\n1234.5,4,溶接\n".encode("cp932"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode(), 1),
    "xz": lzma.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_events_and_no_warning(form):
    found = read(FORMS[form])
    assert (points(found), found.warnings, found.skipped) == (XY, [], 0)
    assert found.digest == read(PLAIN).digest


def test_the_digest_follows_the_values_and_the_columns_used():
    text = "x,y,z\n1,2,3\n4,5,6\n"
    others = read(text, y="z"), read(text, load="z"), read(text, energy="z"), read(text + "7,8,9")
    assert len({found.digest for found in (read(text), *others)}) == 5


def test_rows_without_a_position_are_counted_with_their_lines():
    text = 'x,y,n\n1,2,"a\nb"\n\n,2,c\nNA,2,c\n1,inf,c\n1e13,2,c\n#DIV/0!,2,c\nabout 3,2,c\n3,4,c\n'
    found = read(text)
    assert (points(found), found.lines.tolist(), found.skipped) == ([[1, 2], [3, 4]], [2, 11], 6)
    assert found.warnings == ["skipped 6 rows without a position: lines 5, 6, 7, 8, 9, 10"]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("n,x,y\na,1,2\nb,7,8,9\nc,3,4\n", "more fields"),
        ("x,y,amp\n1,2,50\n7,5,8,50\n3,4,50\n", "more fields"),
        ("n x y z\n1 1 2 0\n2 8 0\n3 3 4 0\n", "fields missing"),
        ("n,x,y\n1,1,2\nMean,2,3\n2,3,4\n", "totals"),
        ("x,y\n1 mm,2\n7 cm,8\n3 mm,4\n", "without a position"),
    ],
)
def test_a_row_that_would_be_misread_is_skipped_and_named(text, why):
    found = read(text)
    assert (points(found), found.skipped) == ([[1, 2], [3, 4]], 1)
    assert why in found.warnings[0] and found.warnings[0].endswith("line 3")


def test_a_last_line_cut_short_gives_no_wrong_position():
    found = read("x,y,amp\n10.5,200.5,50\n11.5,201.5,50\n12.5,20")
    assert (len(found.events), found.skipped) == (2, 1)
    rows = "".join(f"{i}.25,{i}.75\n" for i in range(9))
    assert "cut off" in read(f"x,y\n{rows}9.25,1").warnings[0]


def test_an_open_quotation_mark_does_not_swallow_rows():
    assert "line 3" in str(refusal('x,y,n\n1,2,a\n3,4,"b\n5,6,c\n7,8,d"\n9,9,e\n'))


def test_a_header_that_changes_is_refused():
    assert "line 4" in str(refusal("x,y\n1,2\n3,4\ny,x\n5,6\n"))
    assert "line 4" in str(refusal("x [mm],y [mm]\n1,2\n3,4\nx [m],y [m]\n5,6\n"))


def test_a_table_of_sensors_above_the_events_is_passed_over_aloud():
    found = read("Sensor,X,Y\n1,0,0\n2,9,9\n\nt,X,Y\n1,1,2\n2,3,4\n3,5,6\n")
    assert points(found) == [[1, 2], [3, 4], [5, 6]]
    assert "lines 2, 3" in found.warnings[0]


def test_rows_wider_than_their_header_are_not_guessed_at():
    assert "2 names but the rows have 4" in str(refusal("x,y\n1,5,2,5\n3,5,4,5\n"))
    from_r = '"x" "y"\n"1" 5 6\n"2" 7 8\n"3" 9 1\n'
    assert points(read(from_r)) == [[5, 6], [7, 8], [9, 1]]


def test_a_comma_that_could_be_either_mark_needs_an_answer():
    text = 'x,y\n"1,234",5\n"2,500",6\n'
    assert "--decimal" in str(refusal(text))
    assert points(read(text, decimal="point"))[0] == [1234, 5]
    assert points(read(text, decimal="comma"))[0] == [1.234, 5]
    assert points(read('x,y\n"1,234",5.5\n'))[0] == [1234, 5.5]
    assert points(read("x;y\n1.234;5,5\n"))[0] == [1234, 5.5]


def test_whole_numbers_beside_grouped_ones_show_that_commas_group():
    assert points(read("x;y\n1,234;5\n987;6\n2,500;7\n45;8\n", decimal="point"))[0] == [1234, 5]
    assert "--decimal" in str(refusal("x;y\n1,234;5\n987;6\n2,500;7\n45;8\n"))


def test_numbers_that_a_spreadsheet_regrouped_are_pointed_out():
    assert "mixes decimal" in read("x;y\n1.234.567;1\n12.5;2\n123.456;3\n").warnings[0]


def test_aligned_events_are_found_among_their_shorter_hits():
    found = read("Id CH A X Y\n" + "LE 1 60 1.5 2.5\nHt 2 55\nHt 3 50\n" * 2)
    assert (points(found), found.skipped) == ([[1.5, 2.5]] * 2, 4)


def test_a_pipe_reads_like_a_file():
    out, into = os.pipe()
    os.write(into, gzip.compress(PLAIN.encode()))
    os.close(into)
    with open(out, "rb") as pipe:
        assert points(read_events(pipe)) == XY


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"x,y\n", "no events"),
        (b"Dear Ann,\nthe test went well.\n", "no rows with two numbers"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), ".xls"),
        (b"SQLite format 3\0", ".pridb"),
        (bytes(range(256)) * 4, "binary"),
        (gzip.compress(PLAIN.encode())[:-9], "cannot be unpacked"),
        (b"PK\x03\x04 and no more", "damaged"),
        (zipped(PLAIN, PLAIN), "several files"),
        (b"1," * 100_000, "too long"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_of_events_is_refused_with_the_cause(content, cause):
    assert cause in str(refusal(content))


def test_unpacking_is_bounded():
    packed = gzip.compress(b"x,y\n" + b"1,2\n" * 1_000_000)
    with pytest.raises(FileError, match="more than 2 MB"):
        read_events(io.BytesIO(packed), limits=Limits(unpacked_bytes=2 << 20))
    with pytest.raises(FileError, match="more than 1,000 rows"):
        read_events(io.BytesIO(packed), limits=Limits(rows=1000))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileError, match=r"absent\.csv: cannot be read: No such file"):
        read_events(tmp_path / "absent.csv")


def test_values_and_lines_stay_together_across_chunks():
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 1e3, (2 * CHUNK_ROWS + 7, 3))
    rows[rng.choice(len(rows), 50), 1] = np.nan
    found = read("x;y;load\n" + "".join(f"{x};{y};{z}\n".replace(".", ",") for x, y, z in rows))
    located = np.flatnonzero(~np.isnan(rows[:, 1]))
    assert np.array_equal(found.lines, located + 2)
    assert np.array_equal(np.c_[found.events.xy, found.events.load], rows[located])


@pytest.mark.slow
def test_damage_gives_events_or_a_refusal_and_never_a_crash():
    rng = np.random.default_rng(1)
    samples = [f.encode() if isinstance(f, str) else f for f in FORMS.values()]
    samples += [b"Date,Time,x,y\n1/2/2024,9:00:01 PM,1,2\n13/2/2024,9:00:02 PM,3,4\n"] * 10
    samples += [b'{"x":1,"y":2,"t":"2024-01-01T00:00:00Z"}\n{"x":3,"y":[4]}\n'] * 10
    outcomes = set()
    for sample in samples * 10:
        damaged = bytearray(sample)
        for place in rng.integers(0, len(damaged), 3):
            damaged[place : place + rng.integers(2)] = (
                rng.choice(list(b',;"\n\t :-0e9#[{')).item().to_bytes()
            )
        try:
            outcomes.add(bool(np.isfinite(read(bytes(damaged)).events.xy).all()))
        except FileError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
