"""A file of located events, in whatever form, as arrays and an account of how it was read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from flawmap.model.arrays import Floats, Ints
from flawmap.model.events import MAX_COORDINATE, OPTIONAL_COLUMNS, Events
from flawmap_service.files import names
from flawmap_service.files.columns import HITS_ONLY, Columns
from flawmap_service.files.options import FileError, Limits, ReadOptions
from flawmap_service.files.source import ZIP, Lines, opened, peek, size_of
from flawmap_service.files.table import Table, shown
from flawmap_service.files.text import text_table
from flawmap_service.files.times import TimeReader, restarts

_PLAUSIBLE_DECIBELS = 10, 160
_NOT_MEASURED = -999, -999.25, -9999, -99999  # as loggers and catalogues write it
_ROWS_TO_SPREAD = 10
_UPLOAD_LIMITS = Limits()
_NO_OPTIONS = ReadOptions()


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

            return _read(_table(stream, options, limits), options, on_chunk)
    except FileError as error:
        name = name or (str(source) if isinstance(source, Path) else "the file")
        raise FileError(f"{name}: {error}", error.candidates) from error


def _table(stream: BinaryIO, options: ReadOptions, limits: Limits) -> Table:
    if peek(stream).startswith(ZIP):
        from flawmap_service.files.workbook import workbook_table  # openpyxl is slow to import

        return workbook_table(stream, options, limits.unpacked_bytes)
    text = Lines(stream, options.encoding, limits)
    return text_table(iter(text), lambda line: line == text.unfinished, options)


def _read(table: Table, options: ReadOptions, on_chunk: Callable[[int], None]) -> EventFile:
    columns = Columns(table, options)
    lines, xy, optional = _located_rows(table, columns, on_chunk)
    if "amplitude" in optional:
        decibels = _in_decibels(optional.pop("amplitude"), table, columns)
        optional |= {} if decibels is None else {"amplitude": decibels}
    labels = {"x": table.label(columns.x), "y": table.label(columns.y)}
    named = [column for column in columns.time.values() if table.names[column]]
    labels["t"] = " + ".join(map(table.label, named or columns.time.values()))
    labels |= {role: table.label(column) for role, column in columns.measures.items()}
    remarks = table.remarks
    flat = [axis for axis, values in zip("xy", xy.T, strict=True) if np.ptp(values) == 0]
    if len(flat) == 1 and len(xy) >= _ROWS_TO_SPREAD:
        remarks.warnings.append(
            f"{labels[flat[0]]} is the same in every row; if the events spread along another "
            f"column, name it with --{flat[0]}"
        )
    for role, values in list(optional.items()):
        unknown = ~np.isfinite(values) | np.isin(values, () if role == "t" else _NOT_MEASURED)
        values[unknown] = np.nan
        if unknown.all():
            del optional[role]
            remarks.warnings.append(f"{role} was not read: {labels[role]} has no readable values")
        else:
            remarks.doubt(
                f"kept with no readable {role} in {labels[role]}", lines[unknown].tolist()
            )
    if "t" in optional:
        why = "the clock jumps back, as between joined tests, which distorts grades"
        remarks.doubt(why, lines[restarts(optional["t"])].tolist())
    used = [role for role in ("x", "y", *OPTIONAL_COLUMNS) if role in ("x", "y", *optional)]
    notes = [", ".join(f"{role} = {labels[role]}" for role in used), *remarks.notes]
    digest = hashlib.sha256(" ".join(used).encode())
    for values in (xy, *(optional[role] for role in used[2:])):
        digest.update(values.data)
    skipped = sum(tally.count for tally in remarks.skipped.values())
    events = Events(xy, **optional)
    axis_names = [table.names[columns.x] or "x", table.names[columns.y] or "y"]
    warnings = remarks.all_warnings()
    first_row = [cell for row in table.sample[:1] for cell in row if cell]
    return EventFile(
        events, lines, notes, warnings, skipped, digest.hexdigest(), first_row, axis_names
    )


def _located_rows(
    table: Table, columns: Columns, on_chunk: Callable[[int], None]
) -> tuple[Ints, Floats, dict[str, Floats]]:
    parsers = {c: columns.parser(c) for c in (columns.x, columns.y, *columns.measures.values())}
    times = TimeReader(table, columns)
    measures: dict[str, list[Floats]] = {role: [] for role in columns.measures}
    lines, points, rows = [], [], 0
    for chunk in table.chunks(columns.used):
        cells = chunk.cells
        xy = np.column_stack([parsers[axis](cells[axis]) for axis in (columns.x, columns.y)])
        numbers = np.array(chunk.lines, dtype=np.int64)
        located = np.all(np.abs(xy) <= MAX_COORDINATE, axis=1)
        if not located.all():
            table.remarks.skip("without a position", numbers[~located].tolist())
            kept = located.tolist()
            cells = {column: list(compress(values, kept)) for column, values in cells.items()}
        lines.append(numbers[located])
        points.append(xy[located])
        times.add(cells)
        for role, column in columns.measures.items():
            measures[role].append(parsers[column](cells[column]))
        rows += len(numbers)
        on_chunk(rows)
    if not any(map(len, lines)):
        raise _no_events(table, columns)
    optional = {"t": times.seconds()} if columns.time else {}
    optional |= {role: np.concatenate(chunks) for role, chunks in measures.items()}
    return np.concatenate(lines), np.concatenate(points), optional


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


def _in_decibels(values: Floats, table: Table, columns: Columns) -> Floats | None:
    column = columns.measures["amplitude"]
    label, unit, warn = table.label(column), columns.unit(column), table.remarks.warnings.append
    if unit in names.MICROVOLTS_IN:
        warn(f"{label} was converted to dB above 1 µV, with no allowance for preamplifier gain")
        return 20 * np.log10(values * names.MICROVOLTS_IN[unit])
    known = values[np.isfinite(values)]
    if columns.options.amplitude or unit.startswith("db") or not len(known):
        return values
    if _PLAUSIBLE_DECIBELS[0] <= np.median(known) <= _PLAUSIBLE_DECIBELS[1]:
        return values
    warn(
        f"amplitude was not read: {label} does not look like dB; if it is, name it with --amplitude"
    )
    return None
