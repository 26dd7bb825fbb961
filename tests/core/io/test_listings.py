"""Instruments' listings, which have hits and may have the instrument's own events among them."""

import io

import openpyxl
import pytest

from flawmap.io.hits.options import HitOptions
from flawmap.io.options import FileError, ReadOptions
from flawmap.location.recording.read import read_recording
from flawmap.settings.keywords import stream_settings

VISUALAE = """\
Id\t DSET\t  HHMMSS\t    MSEC\tCHAN\t   A\tCNTS\t   X\t   Y
  \t     \t[hhmmss]\t[ms.µs ]\t    \t[dB]\t    \t[cm]\t[cm]
La\tLabel  1: 23:59 Resume
Dt\t3 March 2021, Host Time: 23:59:00
LE\t    5\t23:59:59\t215,4504\t   1\t52,1\t  12\t30,5\t19,5
Ht\t    6\t23:59:59\t215,5494\t   3\t50,2\t   7\t    \t
Sd\t    7\t23:59:59\t500,0000\t   2\t    \t    \t    \t
Dt\t4 March 2021, Host Time: 00:00:00
Ev\t    8\t00:00:01\t  5,0001\t   2\t47,0\t   3\t    \t
LE\t    9\t00:00:02\t999,9999\t   4\t61,0\t  40\t-2,5\t80,0
Ht\t   10\t00:00:03\t  0,0321\t   1\t44,0\t   2\t    \t
"""
TIMES = [86399.2154504, 86399.2155494, 86401.0050001, 86402.9999999, 86403.0000321]


def in_a_workbook(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([cell.strip() or None for cell in line.split("\t")])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        VISUALAE.encode("utf-8-sig"),
        VISUALAE.encode("cp1252"),
        VISUALAE.replace("\n", "\r\n").encode("utf-16"),
        ("Vessel 4, run 2\n\n" + VISUALAE.replace(",", ".")).encode(),
        VISUALAE.replace("\t", ";").encode(),
        VISUALAE.replace("La\t", "La ").replace("Dt\t", "DT ").encode(),
        in_a_workbook(VISUALAE),
        VISUALAE.replace("\t", " ").encode(),
        VISUALAE.expandtabs(12).encode(),
        VISUALAE.expandtabs(12).replace(" ", "\u00a0").encode(),
    ],
    ids=[
        "marked",
        "Windows",
        "wide",
        "title",
        "semicolons",
        "labels with no tab",
        "workbook",
        "aligned",
        "tabs as spaces",
        "no-break spaces",
    ],
)
def test_visualae(content):
    found = read_recording(content)
    assert found.hits.t.tolist() == pytest.approx(TIMES, abs=1e-8)
    assert found.hits.channel.tolist() == [1, 3, 2, 4, 1]
    assert found.hits.counts.tolist() == [12, 7, 3, 40, 2]
    assert found.events.xy.tolist() == [[30.5, 19.5], [-2.5, 80]] and found.unit == "cm"
    assert found.events.t.tolist() == pytest.approx([TIMES[0], TIMES[3]], abs=1e-8)
    assert found.events.amplitude.tolist() == [52.1, 61] and not found.warnings


def test_an_aligned_row_that_has_slipped_is_refused_by_its_line():
    text = VISUALAE.replace("\t", " ")
    *_, last = lines = text.splitlines(keepends=True)
    text += last * 2000 + last.replace("Ht", "Ht  ") + last
    with pytest.raises(FileError, match=f"line {len(lines) + 2001} do not stand under"):
        read_recording(text.encode())


def test_visualae_without_its_column_of_kinds():
    lines = [line for line in VISUALAE.splitlines() if line[:2] not in ("La", "Dt", "Sd")]
    text = "\n".join("\t".join(line.split("\t")[1:7]) for line in lines)
    assert read_recording(text.encode()).hits.t.tolist() == pytest.approx(TIMES, abs=1e-8)


def test_visualae_with_the_day_before_its_time_of_day():
    text = VISUALAE.replace("\t23:59", "\t03 23:59").replace("\t00:00", "\t04 00:00")
    hits = read_recording(text.encode(), prefer_hits=True).hits
    assert (hits.t - 3 * 86400).tolist() == pytest.approx(TIMES, abs=1e-8)


def test_aewin_without_its_column_of_ids():
    text = " DDD HH:MM:SS.mmmuuun  CH AMP\n   0 00:00:01.5000001   8  76\n   1 00:00:02.0  7  63\n"
    found = read_recording(text.encode())
    assert found.hits.t.tolist() == pytest.approx([1.5000001, 86402], abs=1e-8)
    assert found.hits.channel.tolist() == [8, 7] and not (found.events or found.warnings)


@pytest.mark.parametrize(
    "text",
    [
        " ID SSSSSSSS.mmmuuun COUN AMP\n  1  0.5  3  50\n  1  0.75  9  61\n",
        "Time (s),Counts,Amplitude (dB)\n0.5,3,50\n0.75,9,61\n",
    ],
    ids=["AEwin", "table"],
)
def test_hits_with_no_channel_are_those_of_one_sensor_and_cannot_be_located(text):
    found = read_recording(text.encode())
    assert (found.hits.channel.tolist(), found.hits.amplitude.tolist()) == ([1, 1], [50, 61])
    assert "no column names a channel" in found.warnings[0]
    rig = HitOptions(stream_settings({"sensors": {1: 0, 2: 900}, "wave_speed": 3200}))
    with pytest.raises(FileError, match="channel"):
        read_recording(text.encode(), rig=rig)


@pytest.mark.parametrize(
    ("header", "time", "start"),
    [
        ("SSSSSSSS.mmmuuun", "{:.7f}", 0),
        ("DDD HH:MM:SS.mmmuuun", "1 00:00:{:010.7f}", 86400),
        ("HH:MM:SS.mmmuuun", "00:00:{:010.7f}", 0),
        ("MM/DD/YYYY HH:MM:SS.mmmuuun", "01/21/1970 00:00:{:010.7f}", 20 * 86400),
    ],
)
def test_aewin_gives_its_events_all_its_hits_and_its_load(header, time, start):
    first, second, third = (time.format(t) for t in (1.0, 2.0000005, 2.0001235))
    text = f"""\
 ID {header}  PARA1  CH  COUN AMP SIG STRNGTH
  2 {first}  0.5
  1 {second}  0.6  8  12  76  53.3E+03
  1 {third}  0.6  7  3  63  1.2E+03
* Gp# 1[8,7] x =  12.35, y = -14.63, q = 1
*   {second}  0.6  8  12  76  53.3E+03
*   {third}  0.6  7  3  63  1.2E+03
"""
    found = read_recording(text.encode(), ReadOptions(load="PARA1"))
    assert found.events.xy.tolist() == [[12.35, -14.63]] and not found.warnings
    assert found.events.t[0] == pytest.approx(start + 2.0000005, abs=1e-8)
    assert found.hits.t - start == pytest.approx([2.0000005, 2.0001235], abs=1e-8)
    assert found.hits.counts.tolist() == [12, 3] and found.loads.load.tolist() == [0.5]


def test_the_date_of_a_test_is_taken_from_its_listing():
    aewin = "A tank\nThu Feb 23 19:48:45 2017\n ID SSSSSSSS.mmmuuun CH AMP\n  1  0.5  1  50\n"
    dates = [read_recording(text.encode()).sources[0].recorded for text in (aewin, VISUALAE)]
    assert dates == ["2017-02-23 19:48:45", "2021-03-03 23:59:00"]
