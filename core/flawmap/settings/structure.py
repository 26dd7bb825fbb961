"""What users tell us of a structure: its shape, its sensors and the areas to leave out."""

import unicodedata
from collections import Counter
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from flawmap.events import MAX_COORDINATE
from flawmap.settings.globe import Globe

MAX_SENSORS = 1024
MAX_AREAS = 64
MAX_CORNERS = 256  # of one area
MAX_PROSE = 4000  # characters


def _one_line(text: str) -> str:
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise ValueError("must be one line, without control characters")
    return text


def _printable(text: str) -> str:
    if any(unicodedata.category(c) == "Cc" and c not in "\t\r\n" for c in text):
        raise ValueError("must be text, without control characters")
    return text


Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Length = Annotated[float, Field(ge=1e-12, le=MAX_COORDINATE)]
Line = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Prose = Annotated[str, Field(max_length=MAX_PROSE), AfterValidator(_printable)]
Unit = Annotated[str, Field(min_length=1, max_length=16), AfterValidator(_one_line)]


class Checked(BaseModel):
    """Refuses a misspelt key rather than ignore it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Plane(Checked):
    kind: Literal["plane"] = "plane"


class Cylinder(Checked):
    kind: Literal["cylinder"] = "cylinder"
    circumference: Length = Field(description="x wraps at this length")


class Vessel(Checked):
    """A shell with two ellipsoidal heads. y is the arc along a meridian from the lower seam."""

    kind: Literal["vessel"] = "vessel"
    circumference: Length = Field(description="Of the shell; x wraps at this length")
    length: float = Field(ge=0, le=MAX_COORDINATE, description="Seam to seam; 0 for a sphere")
    head_depth: Length = Field(description="From a seam's plane to the crown")


class Linear(Checked):
    """A pipe, tube or gas cylinder, along which only x is located. y is 0."""

    kind: Literal["line"] = "line"


Surface = Annotated[Plane | Linear | Cylinder | Vessel | Globe, Field(discriminator="kind")]


class Sensor(Checked):
    channel: int = Field(ge=0, lt=2**31)
    x: Coordinate
    y: Coordinate = Field(0.0, description="May be left out on a line")


def _each_channel_once(sensors: tuple[Sensor, ...]) -> tuple[Sensor, ...]:
    for channel, count in Counter(sensor.channel for sensor in sensors).items():
        if count > 1:
            raise ValueError(f"channel {channel} is listed {count} times")
    return sensors


Sensors = Annotated[
    tuple[Sensor, ...], Field(max_length=MAX_SENSORS), AfterValidator(_each_channel_once)
]
Corners = tuple[tuple[Coordinate, Coordinate], ...]


def _encloses_something(corners: Corners) -> Corners:
    offsets = [(x - corners[0][0], y - corners[0][1]) for x, y in corners]
    far_x, far_y = max(offsets, key=lambda offset: abs(offset[0]) + abs(offset[1]))
    if all(x * far_y == y * far_x for x, y in offsets):
        raise ValueError("the corners lie on one line, so they enclose nothing")
    return corners


class Area(Checked):
    name: Line = ""
    polygon: Annotated[
        Corners, Field(min_length=3, max_length=MAX_CORNERS), AfterValidator(_encloses_something)
    ]


Areas = Annotated[tuple[Area, ...], Field(max_length=MAX_AREAS)]
