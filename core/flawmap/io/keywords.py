"""How to read a test's files, from flat keywords: a command's flags, or those of `analyze`."""

import math
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from flawmap.errors import UserError
from flawmap.io.gauge import LoadSource
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.sensors import read_sensor_file
from flawmap.io.options import ReadOptions
from flawmap.settings import keywords as of_settings
from flawmap.settings.units import DEFAULT_UNIT, unit_symbol

KEYWORDS = (
    *(each.name for each in fields(ReadOptions)),
    *(each.name for each in fields(HitOptions) if each.name not in ("settings", "sensor_notes")),
    *("load_file", "load_time", "load_time_unit", "load_shift"),
    *of_settings.KEYWORDS,
)


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    given = {each.name: keywords.get(each.name) for each in fields(ReadOptions)}
    return ReadOptions(**{name: _text(value) for name, value in given.items()})


def load_source(keywords: Mapping[str, Any]) -> LoadSource | None:
    """What the reader asks when it is in doubt, such as the decimal mark, serves both files."""
    source, shift = keywords.get("load_file"), keywords.get("load_shift") or 0.0
    if source is None:
        return None
    if not math.isfinite(shift):
        raise UserError("--load-shift must be a number of seconds")
    shared = {name: keywords.get(name) for name in ("load", "decimal", "date_order", "encoding")}
    own = {"t": keywords.get("load_time"), "time_unit": keywords.get("load_time_unit")}
    return LoadSource(source, read_options(shared | own), shift)


def hit_options(keywords: Mapping[str, Any]) -> HitOptions:
    """`sensors` is the path of a file, which is read here, or maps channels to positions."""
    sensors = keywords.get("sensors")
    if not isinstance(sensors, str | PathLike):
        return HitOptions.of(keywords)
    file = read_sensor_file(Path(sensors), unit_symbol(keywords.get("unit") or DEFAULT_UNIT))
    return HitOptions.of({**keywords, "sensors": file.positions, "sensor_notes": tuple(file.notes)})


def _text(value: object) -> str | None:
    """From Python, a column or a sheet may be given by its number."""
    return None if value is None else str(value)
