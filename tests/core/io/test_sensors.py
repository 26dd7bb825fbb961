"""Sensor files as people write them."""

import io
import json

import openpyxl
import pytest

from flawmap.io.hits.sensors import read_sensor_file, read_sensors
from flawmap.io.options import FileError

PLANE = {1: (0, 5.5), 2: (10, 0), 3: (-4, 7)}
LINE = {1: (0, 0), 2: (6000.5, 0)}


@pytest.mark.parametrize(
    "text",
    [
        "channel,x,y\n1,0,5.5\n2,10,0\n3,-4,7\n",
        "1 0 5.5\n2 10 0\n3 -4 7",
        "1, 0, 5.5\n2, 10, 0\n3, -4, 7\n",
        "S1\t0\t5.5\nS2\t10\t0\nS3\t-4\t7\n",
        "Y [mm];X [mm];Sensor\n5,5;0;S1\n0;10;S2\n7;-4;S3",
        "Drum 7\nДатчик X [mm] Y [mm]\n1 0 5.5\n2 10 0\n3 -4 7\n",
        "Tank 7, 2024\n\nNr;X;Y\n;[mm];[mm]\n1;0;5,5\n2;10;0\n3;-4;7\n",
        "Sensor x y\nSensor 1 0 5.5\nSensor 2 10 0\nSensor 3 -4 7\n",
        "name,channel,x,y,type\nA,1,0,5.5,VS150\nB,2,10,0,VS150\nC,3,-4,7,VS30\n",
        "channel,x,y,z\n1,0,5.5,12\n2,10,0,12\n3,-4,7,12\n",
        "channel,x,y,z\n1,0,2,5.5\n2,10,2,0\n3,-4,2,7\n",
        json.dumps([{"channel": c, "x": x, "y": y} for c, (x, y) in PLANE.items()]),
    ],
)
def test_a_plane(tmp_path, text):
    (path := tmp_path / "sensors.csv").write_text(text, encoding="utf-8")
    assert read_sensors(path) == read_sensors(text.encode("utf-16")) == PLANE
    assert not read_sensor_file(path).is_line


@pytest.mark.parametrize(
    "text",
    [
        "channel,x\n1,0\n2,6000.5\n",
        "1, 0\n2, 6000.5\n",
        "S1 0\nS2 6000.5\n",
        "Tube 4\nSensor;Position [mm]\nCH 1;0\nCH 2;6000,5\n",
        "channel,x,y\n1,0,\n2,6000.5,\n",
        "Sensor\tX\n\tmm\nS1\t0\nS2\t6000.5\n",
    ],
)
def test_a_line(text):
    found = read_sensor_file(text.encode())
    assert found.positions == LINE and found.is_line


def test_a_workbook_and_its_unit():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in ["Pipe 3"], ["Sensor", "x (inch)"], ["S1", 0], ["S2", 6000.5]:
        book.active.append(row)
    book.save(file)
    found = read_sensor_file(file.getvalue(), unit=None)
    assert (found.positions, found.unit) == (LINE, "in")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("channel,x,y\n1,0,0\n1,5,0\n", "channel 1 has a second position on line 3"),
        ("channel,x,y\n1,0,0\n2,,0\n", "channel 2 on line 3 has no x and y"),
        ("channel,x (m),y (m)\n1,0,0\n", "give --unit m"),
        ("channel,x,y\n,cm,cm\n1,0,0\n", "give --unit cm"),
        ("channel,x [deg],y\n1,0,0\n2,90,0\n", "is an angle"),
        ("channel,x,height\n1,0,0\n2,90,400\n", "channel,x,y"),
        ("x,y\n1,0\n", "channel,x,y"),
        ("0,0\n1000,0\n0,800\n", "channel,x,y"),
        ("", "channel,x,y"),
        (
            "channel,x,y,z\n1,0,0,0\n2,90,0,50\n3,0,90,80\n4,90,90,5\n",
            "not lie on one flat surface",
        ),
        ("1 0 0 0\n2 90 0 50\n3 0 90 80\n4 90 90 5\n", "not lie on one flat surface"),
    ],
)
def test_sensors_that_cannot_be_used(text, cause):
    with pytest.raises(FileError, match=f"^mine.csv: .*{cause}"):
        read_sensors(text.encode(), name="mine.csv")
