"""Finding the columns."""

import numpy as np
import pytest

from support.reading import points, read, refusal


@pytest.mark.parametrize(
    "header",
    [
        "X,Y",
        "X [mm],Y [mm]",
        "X-Loc.,Y-Loc.",
        "x_mm,y_mm",
        "Pos X,Pos Y",
        "posX,posY",
        "X/mm,Y/mm",
        "X in mm,Y in mm",
        "x (in),y (in)",
        "X-Koordinate,Y-Koordinate",
        "x-Wert,y-Wert",
        "Abscisse (mm),Ordonnée (mm)",
        "Coordenada X,Coordenada Y",
        "E [m],N [m]",
        "x0,y0",
        "source_x_m,source_y_m",
        "Easting (m),Northing (m)",
        "Local East (m),Local North (m)",
    ],
)
def test_positions_are_found_by_name_among_their_look_alikes(header):
    x, y = header.split(",")
    found = read(f"x error,{y},Sensor X,{x},dy,max,Year\n9,2,9,1,9,9,2024\n")
    assert points(found) == [[1, 2]]
    assert found.notes[0] == f'x = "{x}", y = "{y}"'


@pytest.mark.parametrize(
    "text",
    [
        "Tank 7 was tested on 12 March\n",
        "Notes\nAll went well.\n3 4\nThe pump was off.\nSigned\n",
        "# Version 3 of 4\n# Changes\n# None\n",
        "Copyright,2019,2020,the authors,and others\nAll rights reserved\n",
    ],
)
def test_prose_is_not_read_as_an_event(text):
    assert "more text than table" in str(refusal(text))


def test_a_short_table_with_no_header_is_still_one():
    assert points(read("3 4\n")) == points(read("# a\n# b\n# c\nA1,3,4\n")) == [[3, 4]]


def test_a_file_with_no_time_says_so():
    assert "no time was read" in read("x,y,when\n1,2,soon\n").notes[1]
    assert len(read("x,y,t\n1,2,3\n").notes) == 1


def test_degrees_come_last():
    assert read("lat,lon\n60.1,5.2\n").longitude_axis == 0
    assert read("Lon [cm],Lat [cm]\n60.1,5.2\n").longitude_axis is None
    found = read("lat,lon,Northing,Easting\n60.1,5.2,2,1\n")
    assert (points(found), found.warnings) == ([[1, 2]], [])


def test_south_and_west_are_negative():
    found = read("lat,lon\n35.5N,0.5W\n35.5 S,0.25E\n1°30'36\"S,2°15'W\n")
    assert np.allclose(points(found), [[-0.5, 35.5], [0.25, -35.5], [-2.25, -1.51]])


def test_a_temperature_and_a_magnitude_are_no_part_of_the_time():
    assert read("x,y,T [°C],time\n1,2,20,5\n").events.t.tolist() == [5]
    assert read("x,y,time,Ms\n1,2,00:00:05,6.1\n").events.t.tolist() == [5]


def test_events_in_another_plane_are_pointed_out():
    assert "--y" in read("x,y,z\n" + "".join(f"{i},0,{i}\n" for i in range(10))).warnings[0]


def test_a_code_for_not_measured_is_no_measurement():
    found = read("x,y,amp\n1,2,50\n1,2,-999\n1,2,60\n")
    assert np.isnan(found.events.amplitude[1]) and found.warnings[0].endswith("line 3")


def test_a_doubt_about_position_stops_with_the_candidates():
    assert refusal("X [mm],X [in],y\n1,2,3\n").candidates == ["X [mm]", "X [in]"]
    assert refusal("x,x,y\n1,2,3\n").candidates == ["1", "2"]
    assert refusal("wait,kind,length\n1,a,2\n").candidates == ["wait", "length"]
    assert refusal("1,2,3\n6,5,4\n").candidates == ["1", "2", "3"]
    assert refusal("x,y\n1,2\n", x="u").candidates == ["x", "y"]
    assert "same column" in str(refusal("x,y\n1,2\n", x="y"))


def test_columns_can_be_named_loosely_or_by_number():
    text = "Hoop [mm],Axial [mm],P1\n1,2,3\n"
    found = read(text, x="hoop", y="2", load="p1")
    assert (points(found), found.events.load.tolist()) == ([[1, 2]], [3])
    assert points(read("5 6 7\n8 9 1\n", x="3", y="1")) == [[7, 5], [1, 8]]
    assert read("x,y,t\n1,2,3\n", t="none").events.t is None
    assert points(read("位置,高さ\n1,2\n".encode("cp932"), x="位置", y="高さ", encoding="cp932"))


def test_without_a_header_a_counter_is_not_taken_for_a_position():
    found = read("".join(f"{i},{i * 7 % 5},{i * 3 % 4}\n" for i in range(20)))
    assert points(found)[1] == [2, 3] and "guess" in found.warnings[0]


def test_hits_are_not_events():
    assert "hits but no located events" in str(refusal("Time,CH,AMP\n1.5,3,60\n"))
    assert "hits but no located events" in str(refusal("Time,CH,X,Y\n1.5,3,,\n"))


def test_amplitude_is_in_decibels_or_is_not_read():
    assert read("x,y,Magnitude\n1,2,-0.3\n").events.amplitude is None
    assert read("x,y,Amplitude [mV]\n1,2,10\n").events.amplitude.tolist() == [80]
    found = read("x,y,amplitude\n1,2,0.003\n")
    assert found.events.amplitude is None and "--amplitude" in found.warnings[0]


def test_trouble_in_an_optional_column_is_only_a_warning():
    found = read("x,y,energy,load\n1,2,high,5\n3,4,low,?\n")
    assert found.events.energy is None and found.events.load[0] == 5
    assert found.warnings == [
        'energy was not read: "energy" has no readable values',
        'kept with no readable load in "load": line 3',
    ]
    assert not read("x,y,load\n1,2,\n").warnings and read("x,y,p\n1,2,\n", load="p").warnings
    found = read("x,y,Pressure,Force\n1,2,3,4\n")
    assert found.events.load is None and "--load" in found.warnings[0]


def test_unlike_units_of_x_and_y_are_pointed_out():
    assert "x is in mm and y in m" in read("x [mm],y [m]\n1,2\n").warnings[0]


def test_a_listing_of_events_among_their_hits():
    found = read(
        "Id\tDAY\tHHMMSS\tMSEC\tCHAN\tA\tR\tE\tX\tY\n"
        "\t\t[hhmmss]\t[ms.µs]\t\t[dB]\t[µs]\t[eu]\t[cm]\t[cm]\n"
        "LE\t0\t10:00:01\t250,5000\t3\t61,2\t8,0\t512E00\t12,50\t-3,25\n"
        "Ht\t0\t10:00:01\t250,9000\t4\t55,0\t9,0\t100E00\t\t\n"
    )
    events = found.events
    assert (points(found), found.skipped) == ([[12.5, -3.25]], 0)
    assert (events.t[0], events.amplitude[0], events.energy[0]) == (36001.2505, 61.2, 512)


def test_control_codes_in_names_do_not_reach_the_terminal():
    assert "\x1b" not in str(refusal("a\x1b[2J,b\n1,2\n"))
