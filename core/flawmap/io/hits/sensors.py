"""A table of sensors: channel, x and y, or channel and x for sensors on a line."""

import re
from dataclasses import dataclass

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import MAX_CHANNEL
from flawmap.io import names
from flawmap.io.content import Content, Source, name_of, open_content
from flawmap.io.formats import delimited, workbook
from flawmap.io.formats.registry import format_of, table_of
from flawmap.io.hits.tables import channel_numbers
from flawmap.io.numbers import NumberParser, decimal_marks, is_missing, is_number, typed_unit
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.table import Table, shown
from flawmap.settings.units import METRES_IN, unit_symbol

_FORM = (
    "expected a row for each sensor under a header such as channel,x,y, or channel,x for sensors "
    "on a line"
)
_LIMITS = Limits(unpacked_bytes=8 << 20, rows=10_000)
# A name such as "S1" or "CH 1" at the start of a row, which would not be taken for a number.
_NAMED = re.compile(r'^(\s*"?)(?:s|ch|chan|channel|sensor|kanal|ae)[ #._-]?(?=\d)', re.IGNORECASE)
_ALONG_A_LINE = re.compile("pos|position|distance|dist|location|abstand")
_FEW_CHANNELS = 100
_FLAT = 0.01  # of the layout's size: a spread that is only the error of a survey


@dataclass(frozen=True)
class SensorFile:
    positions: dict[int, tuple[float, float]]  # by channel
    unit: str | None  # if the file names it
    is_line: bool  # the file has one coordinate, and y is 0
    notes: list[str]


def read_sensors(
    source: Source, unit: str | None = "mm", name: str = ""
) -> dict[int, tuple[float, float]]:
    return read_sensor_file(source, unit, name).positions


def read_sensor_file(source: Source, unit: str | None = "mm", name: str = "") -> SensorFile:
    """Raises FileError, also if `unit` is given and the file names another."""
    try:
        with open_content(source, ReadOptions(), _LIMITS) as content:
            return _sensors(_table(content), unit)
    except FileError as error:
        cause = str(error)
        if "export the events" in cause or "a row per event" in cause:
            cause = f"has no sensors; {_FORM}"
        raise FileError(f"{name or f'--sensors {name_of(source)}'}: {cause}") from error


def _table(content: Content) -> Table:
    found = format_of(content)
    if found is workbook.FORMAT:
        content = workbook.as_text(content)
    elif found is not delimited.FORMAT:
        return table_of(content)
    lines = [_without_name(line) for line in content.lines()]
    return delimited.read_table(Content(content.options, lambda: lines))


def _without_name(line: str) -> str:
    """Spaces take the name's place, so that aligned columns stay so."""
    name = _NAMED.match(line)
    if name is None:
        return line
    return " " * (name.end() - len(name[1])) + name[1] + line[name.end() :]


def _sensors(table: Table, unit: str | None) -> SensorFile:
    channel, axes = _columns(table)
    written = _unit(table, axes, unit)
    marks = decimal_marks(cell for axis in axes for cell in table.values(axis))
    mark = marks[0] if marks else table.decimal
    parsers = [NumberParser(table.label(axis), mark, _unit_of(table, axis)) for axis in axes]
    places: dict[int, list[float]] = {}
    for chunk in table.chunks([*axes, channel]):
        cells = chunk.cells[channel]
        values = [parse(chunk.cells[axis]) for parse, axis in zip(parsers, axes, strict=True)]
        numbers, points = channel_numbers(cells).tolist(), np.column_stack(values).tolist()
        for line, cell, number, point in zip(chunk.lines, cells, numbers, points, strict=True):
            where = f"{table.remarks.place} {line}"
            if not (0 <= number <= MAX_CHANNEL and number.is_integer()):
                raise FileError(f"the channel {shown(cell)} on {where} is no whole number from 0")
            if not np.isfinite(point).all():
                wanted = ("x", "x and y", "x, y and z")[len(axes) - 1]
                raise FileError(f"channel {number:.0f} on {where} has no {wanted}")
            if places.setdefault(int(number), point) != point:
                raise FileError(f"channel {number:.0f} has a second position on {where}")
    if table.remarks.skipped or not places:
        raise FileError(next(iter(table.remarks.all_warnings()), _FORM))
    xy, notes = _on_a_plane(np.array(list(places.values())), [table.label(a) for a in axes])
    positions = {number: (x, y) for number, (x, y) in zip(places, xy.tolist(), strict=True)}
    return SensorFile(positions, written, is_line=len(axes) == 1, notes=notes)


def _columns(table: Table) -> tuple[int, list[int]]:
    """The column of the channel, and those of one, two or three coordinates."""
    header = table.names
    filled = [c for c in range(len(header)) if not all(map(is_missing, table.values(c)))]
    if not any(header):
        # Two bare columns could be x and y, unless the first has only small whole numbers.
        is_line = len(filled) == 2 and _are_channels(table, filled[0], below=_FEW_CHANNELS)
        if table.mismatch or not (is_line or len(filled) in (3, 4)):
            raise FileError(table.mismatch or _FORM)
        return filled[0], filled[1:]
    found = [[c for c in names.best_for(header, axis) if c in filled] for axis in "xyz"]
    if any(len(columns) > 1 for columns in found):
        raise FileError(f"has more than one column for a coordinate; {_FORM}")
    axes = [columns[0] for columns in found if columns]
    axes = axes or [c for c in filled if _ALONG_A_LINE.fullmatch(names.stem_of(header[c]))]
    others = [column for column in filled if column not in axes]
    channels = names.best_for(header, "channel") or [c for c in others if _are_channels(table, c)]
    if not axes or not channels:
        raise FileError(_FORM)
    others = [column for column in others if column != channels[0]]
    if len(axes) == 1 and any(_could_be_a_coordinate(table, column) for column in others):
        raise FileError(f"has one coordinate, and other numbers that could be a second; {_FORM}")
    return channels[0], axes


def _could_be_a_coordinate(table: Table, column: int) -> bool:
    values = table.values(column)
    return all(map(is_number, values)) and len(set(values)) > 1


def _are_channels(table: Table, column: int, below: int = MAX_CHANNEL) -> bool:
    numbers = channel_numbers(table.values(column))
    are_whole = (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers < below)
    return bool(are_whole.all()) and len(set(numbers)) == len(numbers)


def _unit_of(table: Table, column: int) -> str:
    typed = typed_unit(table.values(column))
    return names.folded(typed) if typed else names.unit_of(table.names[column])


def _unit(table: Table, axes: list[int], wanted: str | None) -> str | None:
    """The unit that the file names."""
    found = None
    for axis in axes:
        written = unit_symbol(_unit_of(table, axis))
        if written in ("deg", "°"):
            raise FileError(
                f"{table.label(axis)} is an angle; give the distance around the circumference"
            )
        if written not in METRES_IN:
            continue
        if found and written != found:
            raise FileError(f"has coordinates in both {found} and {written}; use one unit")
        if wanted and written != wanted:
            raise FileError(
                f"{table.label(axis)} is in {written}, not {wanted}; give --unit {written}"
            )
        found = written
    return found


def _on_a_plane(points: Floats, labels: list[str]) -> tuple[Floats, list[str]]:
    """Two coordinates for each sensor, and notes. Of three, one must be the same for all."""
    if points.shape[1] == 1:
        return np.column_stack([points, np.zeros(len(points))]), []
    if points.shape[1] == 2:
        return points, []
    spreads = np.ptp(points, axis=0)
    flat = np.flatnonzero(spreads <= _FLAT * spreads.max())
    if not len(flat):
        low, high = points[:, 2].min(), points[:, 2].max()
        raise FileError(
            f"these sensors do not lie on one flat surface: {labels[2]} runs from {low:g} to "
            f"{high:g}. Sources are located on a line, a plate or a vessel's wall, but not in "
            "three dimensions. For a vessel, give x around it and y along it, with "
            "--circumference. Without sensor positions, the channels alone are judged"
        )
    kept = [axis for axis in range(3) if axis != flat[-1]]
    note = (
        f"all sensors have the same {labels[flat[-1]]}, so the map's x and y are "
        f"{labels[kept[0]]} and {labels[kept[1]]}"
    )
    return points[:, kept], [note]
