"""Earthquake catalogues: times over many columns, times packed into digits, and QuakeML."""

from datetime import UTC, datetime

import numpy as np
import pytest

from support.reading import points, read, refusal, utc

# From before midnight into the small hours, where a packed time loses its leading zeros.
TIMES = utc(2021, 1, 14, 22) + np.random.default_rng(0).uniform(60, 900, 60).cumsum().round(2)
XY = np.random.default_rng(1).uniform(100, 500, (60, 2)).round(1)


def catalogue(header, form, count=60):
    rows = [header]
    for t, (x, y) in zip(TIMES[:count], XY, strict=False):
        when, hundredths = datetime.fromtimestamp(int(t), UTC), round(t % 1 * 100)
        parts = dict(zip("YMDhm", when.timetuple(), strict=False))
        packed = int(f"{when:%H%M%S}{hundredths:02}")
        rows.append(form.format(**parts, s=round(t % 60, 2), packed=packed, when=when, x=x, y=y))
    return "\n".join(rows) + "\n"


SIX = "{Y} {M} {D} {h} {m} {s} {x} {y}"
NAMED = "Year Mo Da Ho Mi Se X Y"


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("", "{when:%Y%m%d} {packed} {y} {x}", {"x": "4", "y": "3", "t": "1+2"}),
        ("", "{when:%Y%m%d} {packed} {y} {x}", {"x": "4", "y": "3"}),
        ("date,time,x,y", "{when:%Y-%m-%d},{packed:08},{x},{y}", {}),
        ("", SIX, {"x": "7", "y": "8", "t": "1+2+3+4+5+6"}),
        ("", SIX, {"x": "7", "y": "8"}),
        ("", SIX.replace("}", ":.18e}"), {"x": "7", "y": "8", "t": "1+2+3+4+5+6"}),
        ("", "{D} {M} {Y} {h} {m} {s} {x} {y}", {"x": "7", "y": "8", "t": "1+2+3+4+5+6"}),
        ("", "{Y} {when:%j} {h} {m} {s} {x} {y}", {"x": "6", "y": "7", "t": "1+2+3+4+5"}),
        ("", "{when:%Y%m%d %H%M} {s} {x} {y}", {"x": "4", "y": "5", "t": "1+2+3"}),
        (NAMED, SIX, {}),
        (NAMED, SIX.replace("{s}", "{s:.3E}"), {}),
    ],
)
def test_a_time_over_several_columns(header, form, options):
    found = read(catalogue(header, form), **options)
    np.testing.assert_allclose(found.events.t, TIMES, rtol=0, atol=1e-3)
    assert points(found) == XY.tolist()


def test_one_bad_row_of_a_short_file_costs_no_other_its_time():
    text = catalogue(NAMED, SIX, 10)
    assert read(text + "Total 10 140 220 300 312.5 3000 3000\n").events.t == pytest.approx(
        TIMES[:10], abs=1e-3, rel=0
    )
    found = read(text + "2021 1 15 9 30 about 200 200\n")
    np.testing.assert_allclose(found.events.t, [*TIMES[:10], np.nan], rtol=0, atol=1e-3)
    assert found.warnings[0].endswith("line 12")


def test_a_packed_time_is_read_aloud_and_can_be_refused():
    text = catalogue("date,time,x,y", "{when:%Y-%m-%d},{packed},{x},{y}")
    assert any("HHMMSSss" in note for note in read(text).notes)
    assert read(text, time_unit="s").events.t[0] > TIMES[0] + 86_400


def test_columns_that_make_no_time_are_named():
    error = refusal(catalogue("", SIX), x="7", y="8", t="7+8+1")
    assert "do not make a date and a time" in str(error)


def origin(name, longitude):
    values = {"time": "2024-03-15T14:05:30Z", "longitude": longitude, "latitude": 46}
    inner = "".join(f"<{key}><value>{value}</value></{key}>" for key, value in values.items())
    return f'<origin publicID="{name}">{inner}</origin>'


QUAKEML = f"""<?xml version="1.0"?>
<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters>
<event><preferredOriginID>b</preferredOriginID>{origin("a", 7.5)}{origin("b", 8.5)}</event>
<event></event>
<event>{origin("c", 9.5)}</event>
</eventParameters></q:quakeml>
"""


def test_quakeml_gives_each_events_preferred_origin():
    found = read(QUAKEML)
    assert points(found) == [[8.5, 46], [9.5, 46]] and found.longitude_axis == 0
    assert found.events.t.tolist() == [utc(2024, 3, 15, 14, 5, 30)] * 2
    assert found.warnings == ["skipped 1 row without a position: line 4"]


def test_xml_that_is_cut_short_or_no_catalogue_says_so():
    found = read(QUAKEML[:-80])
    assert points(found) == [[8.5, 46]] and any("cut short" in text for text in found.warnings)
    assert "is XML" in str(refusal('<?xml version="1.0"?>\n<tank x="1" y="2"/>\n'))
    assert "is XML" in str(refusal(QUAKEML.replace("\n", '\n<!DOCTYPE q [<!ENTITY a "b">]>', 1)))
