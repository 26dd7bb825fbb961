"""A table of sensors: channel, x and y."""

from pathlib import Path

import numpy as np

from flawmap.io import names
from flawmap.io.columns import Columns
from flawmap.io.hits.tables import channel_numbers, named_like
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.reader import table_of
from flawmap.io.source import opened
from flawmap.io.table import Table, shown
from flawmap.settings.units import METRES_IN

_FORM = "expected a row for each sensor under a header such as channel,x,y"
_LIMITS = Limits(rows=10_000)
_PLAIN = ReadOptions(t="none", amplitude="none", energy="none", load="none")


def read_sensors(path: Path, unit: str = "mm") -> dict[int, tuple[float, float]]:
    """Raises FileError, also if the header names another unit of length."""
    try:
        with opened(path, _LIMITS.unpacked_bytes) as stream:
            return _sensors(table_of(stream, _PLAIN, _LIMITS), unit)
    except FileError as error:
        cause = str(error).replace("export the events again", _FORM)
        raise FileError(f"--sensors {path}: {cause}") from error


def _sensors(table: Table, unit: str) -> dict[int, tuple[float, float]]:
    options, channel = _PLAIN, named_like(table.names, "channel")
    if not any(table.names) and len(table.names) == 3:
        options, channel = ReadOptions(x="2", y="3", t="none"), [0]
    elif len(channel) != 1 or any(len(names.best_for(table.names, axis)) != 1 for axis in "xy"):
        raise FileError(table.mismatch or _FORM)
    columns = Columns(table, options)
    for axis in (columns.x, columns.y):
        if (written := columns.unit(axis)) in METRES_IN and written != unit:
            raise FileError(
                f"{table.label(axis)} is in {written}, not {unit}; give --unit {written}"
            )
    sensors: dict[int, tuple[float, float]] = {}
    for chunk in table.chunks([columns.x, columns.y, channel[0]]):
        xs, ys = (columns.parser(c)(chunk.cells[c]).tolist() for c in (columns.x, columns.y))
        cells = chunk.cells[channel[0]]
        rows = zip(chunk.lines, cells, channel_numbers(cells).tolist(), xs, ys, strict=True)
        for line, cell, number, x, y in rows:
            where = f"{table.remarks.place} {line}"
            if not (number >= 0 and number.is_integer() and number < 2**31):
                raise FileError(f"the channel {shown(cell)} on {where} is no whole number from 0")
            if not np.isfinite([x, y]).all():
                raise FileError(f"channel {number:.0f} on {where} has no x and y")
            if sensors.setdefault(int(number), (x, y)) != (x, y):
                raise FileError(f"channel {number:.0f} has a second position on {where}")
    if table.remarks.skipped or not sensors:
        raise FileError(next(iter(table.remarks.all_warnings()), _FORM))
    return sensors
