"""A file of located events, in whatever form, as arrays and an account of how it was read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import MAX_COORDINATE, OPTIONAL_COLUMNS, Events, Loads
from flawmap.io import names
from flawmap.io.columns import HITS_ONLY, Columns
from flawmap.io.numbers import is_missing
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.source import ZIP, Lines, opened, peek, size_of
from flawmap.io.table import Remarks, Table, counted, shown
from flawmap.io.text import text_table
from flawmap.io.times import TimeReader, restarts

_PLAUSIBLE_DECIBELS = 10, 160
_NOT_MEASURED = -999, -999.25, -9999, -99999  # as loggers and catalogues write it
_ROWS_TO_SPREAD = 10
_UPLOAD_LIMITS = Limits()
_NO_OPTIONS = ReadOptions()
_NO_TIME = (
    "no time was read, so grades go by the order of the rows; if a column holds it, name it "
    "with --t"
)


@dataclass(frozen=True)
class EventFile:
    events: Events  # in file order
    lines: Ints  # each event's line, row or record, from 1
    notes: list[str]  # which columns were used, and how
    warnings: list[str]
    skipped: int  # rows that gave no event
    digest: str  # of the values read: the same for the same events, however they were saved
    first_row: list[str]  # its filled cells: the same whichever columns are used
    axis_names: list[str]  # the file's own for x and y
    loads: Loads | None = None  # samples of the gauge, beside any load on the events
    load_lines: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    unit: str | None = None  # of x and y, where the file names it
    load_unit: str | None = None
    longitude_axis: int | None = None  # 0 or 1, where x and y are named as degrees
    rig: str | None = None  # if hits were located, how; `lines` then number hits


def read_events(
    source: Path | BinaryIO,
    options: ReadOptions = _NO_OPTIONS,
    name: str = "",
    *,
    limits: Limits = _UPLOAD_LIMITS,
    progress: Callable[[float], object] = lambda share: None,
) -> EventFile:
    """Read a file whose format is told by its content; `name` is only for messages.

    `progress` is called now and then with the share read. Raises FileError.
    """
    try:
        with opened(source, limits.unpacked_bytes) as stream, np.errstate(all="ignore"):
            size = size_of(stream)

            def on_chunk(rows: int) -> None:
                limits.check_rows(rows)
                progress(stream.tell() / size)

            return events_of(table_of(stream, options, limits), options, on_chunk)
    except FileError as error:
        name = name or (str(source) if isinstance(source, Path) else "the file")
        raise FileError(f"{name}: {error}", error.candidates) from error


def table_of(stream: BinaryIO, options: ReadOptions, limits: Limits) -> Table:
    if peek(stream).startswith(ZIP):
        from flawmap.io.workbook import workbook_table  # openpyxl is slow to import

        return workbook_table(stream, options, limits.unpacked_bytes)
    text = Lines(stream, options.encoding, limits)
    return text_table(iter(text), lambda line: line == text.unfinished, options)


def events_of(
    table: Table,
    options: ReadOptions,
    on_chunk: Callable[[int], None] = lambda rows: None,
    is_part: bool = False,
) -> EventFile:
    columns, remarks = Columns(table, options), table.remarks
    lines, xy, optional = _rows(table, columns, on_chunk, is_part)
    located = _is_located(xy)
    if not located.any():
        raise _no_events(table, columns)
    loads, load_lines = None, lines[~located]
    if not located.all():
        loads = Loads(optional["t"][~located], optional["load"][~located])
        lines, xy = lines[located], xy[located]
        optional = {role: values[located] for role, values in optional.items()}
    if "amplitude" in optional:
        decibels = in_decibels(optional.pop("amplitude"), table, columns)
        optional |= {} if decibels is None else {"amplitude": decibels}
    labels = columns.labels()
    _check_spread(xy, labels, remarks)
    for role, values in list(optional.items()):
        unknown = np.isnan(values)
        if unknown.all():
            del optional[role]
            if role != "load" or loads is None:
                said = remarks.notes if _is_left_empty(role, table, columns) else remarks.warnings
                said.append(f"{role} was not read: {labels[role]} has no readable values")
        elif role != "load" or loads is None:
            why = f"kept with no readable {role} in {labels[role]}"
            remarks.doubt(why, lines[unknown].tolist())
    if "t" in optional:
        why = "the clock jumps back, as between joined tests, which distorts grades"
        remarks.doubt(why, lines[restarts(optional["t"])].tolist())
    else:
        remarks.notes.append(_NO_TIME)
    if loads is not None and not is_part:
        remarks.notes.append(
            f"{counted(len(loads), 'row')} with no position gave only {labels['load']}"
        )
    used = [role for role in ("x", "y", *OPTIONAL_COLUMNS) if role in ("x", "y", *optional)]
    digest = hashlib.sha256(" ".join(used).encode())
    for values in (xy, *(optional[role] for role in used[2:])):
        digest.update(values.data)
    unit, other_unit = map(columns.written_unit, (columns.x, columns.y))
    return EventFile(
        Events(xy, **optional),
        lines,
        [", ".join(f"{role} = {labels[role]}" for role in used), *remarks.notes],
        remarks.all_warnings(),
        sum(tally.count for tally in remarks.skipped.values()),
        digest.hexdigest(),
        [cell for row in table.sample[:1] for cell in row if cell],
        [table.names[columns.x] or "x", table.names[columns.y] or "y"],
        loads,
        load_lines,
        unit if unit == other_unit else None,
        columns.written_unit(columns.measures["load"]) if "load" in columns.measures else None,
        columns.longitude_axis,
    )


def measured(values: Floats) -> Floats:
    """With NaN for the infinite, and for the numbers that stand for no value."""
    return np.where(np.isinf(values) | np.isin(values, _NOT_MEASURED), np.nan, values)


def _is_left_empty(role: str, table: Table, columns: Columns) -> bool:
    """Exports, those of `flawmap locate` too, keep a column for what was not measured."""
    if role not in columns.measures or getattr(columns.options, role):
        return False
    return not any(table.values(columns.measures[role]))


def _is_located(xy: Floats) -> Bools:
    return np.asarray(np.all(np.abs(xy) <= MAX_COORDINATE, axis=1))


def _rows(
    table: Table, columns: Columns, on_chunk: Callable[[int], None], is_part: bool
) -> tuple[Ints, Floats, dict[str, Floats]]:
    """Those with a position, and those that give a time and a load without one."""
    parsers = {c: columns.parser(c) for c in (columns.x, columns.y, *columns.measures.values())}
    gauge = columns.measures.get("load") if columns.time else None
    times = TimeReader(table, columns, is_part)
    measures: dict[str, list[Floats]] = {role: [] for role in columns.measures}
    lines, points, rows = [], [], 0
    for chunk in table.chunks(columns.used):
        cells = chunk.cells
        xy = np.column_stack([parsers[axis](cells[axis]) for axis in (columns.x, columns.y)])
        numbers = np.array(chunk.lines, dtype=np.int64)
        kept = _is_located(xy)
        if not kept.all():
            if gauge is not None:  # a position that is there but unreadable is still a loss
                blank = np.array([is_missing(cell) for cell in cells[columns.x]])
                kept |= blank & np.isfinite(measured(parsers[gauge](cells[gauge])))
            table.remarks.skip("without a position", numbers[~kept].tolist())
            mask = kept.tolist()
            cells = {column: list(compress(values, mask)) for column, values in cells.items()}
        lines.append(numbers[kept])
        points.append(xy[kept])
        times.add(cells)
        for role, column in columns.measures.items():
            measures[role].append(measured(parsers[column](cells[column])))
        rows += len(numbers)
        on_chunk(rows)
    if not any(map(len, lines)):
        raise _no_events(table, columns)
    optional = {"t": times.seconds()} if columns.time else {}
    optional |= {role: np.concatenate(chunks) for role, chunks in measures.items()}
    every_line, xy = np.concatenate(lines), np.concatenate(points)
    if gauge is None or not (untimed := ~_is_located(xy) & np.isnan(optional["t"])).any():
        return every_line, xy, optional
    table.remarks.skip("without a position", every_line[untimed].tolist())
    return every_line[~untimed], xy[~untimed], {r: v[~untimed] for r, v in optional.items()}


def _check_spread(xy: Floats, labels: dict[str, str], remarks: Remarks) -> None:
    flat = [axis for axis, values in zip("xy", xy.T, strict=True) if np.ptp(values) == 0]
    if len(flat) == 1 and len(xy) >= _ROWS_TO_SPREAD:
        remarks.warnings.append(
            f"{labels[flat[0]]} is the same in every row; if the events spread along another "
            f"column, name it with --{flat[0]}"
        )


def _no_events(table: Table, columns: Columns) -> FileError:
    if not table.remarks.skipped:
        return FileError("has a header but no events; export the events again")
    x, y = (table.values(axis)[:1] for axis in (columns.x, columns.y))
    if not x and not y and names.best_for(table.names, "hit"):
        return FileError(HITS_ONLY)
    start = f", which start {shown(x[0])} and {shown(y[0])}" if x and y else ""
    return FileError(
        f"no row has a position in {table.label(columns.x)} and {table.label(columns.y)}{start} "
        f"({table.remarks.all_warnings()[0]}); choose other columns with --x and --y",
        [name or str(number) for number, name in enumerate(table.names, 1)],
    )


def in_decibels(values: Floats, table: Table, columns: Columns) -> Floats | None:
    column = columns.measures["amplitude"]
    label, unit, warn = table.label(column), columns.unit(column), table.remarks.warnings.append
    if unit in names.MICROVOLTS_IN:
        warn(f"{label} was converted to dB above 1 µV, with no allowance for preamplifier gain")
        return measured(20 * np.log10(values * names.MICROVOLTS_IN[unit]))
    known = values[np.isfinite(values)]
    if columns.options.amplitude or unit.startswith("db") or not len(known):
        return values
    if _PLAUSIBLE_DECIBELS[0] <= np.median(known) <= _PLAUSIBLE_DECIBELS[1]:
        return values
    warn(
        f"amplitude was not read: {label} does not look like dB; if it is, name it with --amplitude"
    )
    return None
