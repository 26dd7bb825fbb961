"""A file of located events, in whatever form, as arrays and an account of how it was read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from flawmap.arrays import Bools, Floats, Ints
from flawmap.events import MAX_COORDINATE, Events, Loads
from flawmap.io import names
from flawmap.io.columns import Columns
from flawmap.io.content import Content, Source, name_of, open_content
from flawmap.io.formats.registry import table_of
from flawmap.io.numbers import is_missing
from flawmap.io.options import FileError, HitsOnly, Limits, ReadOptions, named
from flawmap.io.table import Remarks, Table, counted, shown
from flawmap.io.times import TimeReader, restarts

_PLAUSIBLE_DECIBELS = 10, 160
_NOT_MEASURED = -999, -999.25, -9999, -99999  # as loggers and catalogues write it
_ROWS_TO_SPREAD = 10
# A stream may know a file by its digest, so a column that is added later must not change that.
_DIGESTED = ("t", "amplitude", "energy", "load")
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
    first_emission: list[str]  # the same of the first event or hit; samples may come before it
    axis_names: list[str]  # the file's own for x and y
    loads: Loads | None = None  # samples of the gauge, beside any load on the events
    load_lines: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    unit: str | None = None  # of x and y, where the file names it
    load_unit: str | None = None
    longitude_axis: int | None = None  # 0 or 1, where x and y are named as degrees
    rig: str | None = None  # if hits were located, how; `lines` then number hits


def read_events(
    source: "Source | Content",
    options: ReadOptions = _NO_OPTIONS,
    name: str = "",
    *,
    limits: Limits = _UPLOAD_LIMITS,
    progress: Callable[[float], object] = lambda share: None,
) -> EventFile:
    """Read a file whose format is told by its content; `name` is only for messages.

    `progress` is called now and then with the share read. Raises FileError.
    """
    with named(name or name_of(source)), open_content(source, options, limits) as content:
        return events_in(content, progress)


def events_in(content: Content, progress: Callable[[float], object]) -> EventFile:
    def on_chunk(rows: int) -> None:
        content.limits.check_rows(rows)
        progress(content.share_read)

    return events_of(table_of(content), content.options, on_chunk)


@np.errstate(all="ignore")
def events_of(
    table: Table,
    options: ReadOptions,
    on_chunk: Callable[[int], None] = lambda rows: None,
    is_part: bool = False,
) -> EventFile:
    """`is_part` tells that the table is only some rows of a growing file."""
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
    events = Events(xy, **_readable(optional, lines, table, columns, loads is not None))
    if events.t is None:
        remarks.notes.append(_NO_TIME)
    else:
        why = "the clock jumps back, as between joined tests, which distorts grades"
        remarks.doubt(why, lines[restarts(events.t)].tolist())
    if loads is not None and not is_part:
        remarks.notes.append(
            f"{counted(len(loads), 'row')} with no position gave only {labels['load']}"
        )
    used = ", ".join(f"{role} = {labels[role]}" for role in events.to_columns())
    unit, other_unit = map(columns.written_unit, (columns.x, columns.y))
    gauge = columns.measures.get("load")
    with_position = (row for row in table.sample if not is_missing(row[columns.x]))
    return EventFile(
        events=events,
        lines=lines,
        notes=[used, *remarks.notes],
        warnings=remarks.all_warnings(),
        skipped=sum(tally.count for tally in remarks.skipped.values()),
        digest=_digest(events),
        first_row=[cell for row in table.sample[:1] for cell in row if cell],
        first_emission=[cell for cell in next(with_position, []) if cell],
        axis_names=[table.names[columns.x] or "x", table.names[columns.y] or "y"],
        loads=loads,
        load_lines=load_lines,
        unit=unit if unit == other_unit else None,
        load_unit=None if gauge is None else columns.written_unit(gauge),
        longitude_axis=columns.longitude_axis,
    )


def _readable(
    optional: dict[str, Floats], lines: Ints, table: Table, columns: Columns, has_samples: bool
) -> dict[str, Floats]:
    """The columns that have any value. Missing values are remarked on."""
    remarks, labels, kept = table.remarks, columns.labels(), {}
    for role, values in optional.items():
        unknown = np.isnan(values)
        if not unknown.all():
            kept[role] = values
        if role == "load" and has_samples:
            continue  # the load has rows of its own
        if role in kept:
            remarks.doubt(
                f"kept with no readable {role} in {labels[role]}", lines[unknown].tolist()
            )
        else:
            said = remarks.notes if _is_left_empty(role, table, columns) else remarks.warnings
            said.append(f"{role} was not read: {labels[role]} has no readable values")
    return kept


def _digest(events: Events) -> str:
    present = {name: v for name, v in events.optional_columns().items() if name in _DIGESTED}
    digest = hashlib.sha256(" ".join(["x", "y", *present]).encode())
    for values in (events.xy, *present.values()):
        digest.update(values.data)
    return digest.hexdigest()


def measured(values: Floats) -> Floats:
    """With NaN for the infinite, and for the numbers that stand for no value."""
    return np.where(np.isinf(values) | np.isin(values, _NOT_MEASURED), np.nan, values)


def _is_left_empty(role: str, table: Table, columns: Columns) -> bool:
    """Exports, those of `flawmap locate` too, keep a column for what was not measured."""
    if role not in columns.measures or columns.options.column(role):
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
    line_chunks, points, rows = [], [], 0
    for chunk in table.chunks(columns.used):
        cells = chunk.cells
        xy = np.column_stack([parsers[axis](cells[axis]) for axis in (columns.x, columns.y)])
        numbers = np.array(chunk.lines, dtype=np.int64)
        kept = _is_located(xy)
        if not kept.all():
            # A position that is there but unreadable is a loss in any case.
            blank = np.array([is_missing(cell) for cell in cells[columns.x]])
            if table.lists_hits:  # the hits between two events show whether midnight has passed
                kept |= blank
            elif gauge is not None:
                kept |= blank & np.isfinite(measured(parsers[gauge](cells[gauge])))
            table.remarks.skip("without a position", numbers[~kept].tolist())
            mask = kept.tolist()
            cells = {column: list(compress(values, mask)) for column, values in cells.items()}
        line_chunks.append(numbers[kept])
        points.append(xy[kept])
        times.add(cells)
        for role, column in columns.measures.items():
            measures[role].append(measured(parsers[column](cells[column])))
        rows += len(numbers)
        on_chunk(rows)
    if not any(map(len, line_chunks)):
        raise _no_events(table, columns)
    optional = {"t": times.seconds()} if columns.time else {}
    optional |= {role: np.concatenate(chunks) for role, chunks in measures.items()}
    lines, xy = np.concatenate(line_chunks), np.concatenate(points)
    kept = _is_located(xy)
    if kept.all():
        return lines, xy, optional
    if not table.lists_hits:  # whose load is read with its hits
        kept |= np.isfinite(optional["t"])
        table.remarks.skip("without a position", lines[~kept].tolist())
    return lines[kept], xy[kept], {role: values[kept] for role, values in optional.items()}


def _check_spread(xy: Floats, labels: dict[str, str], remarks: Remarks) -> None:
    flat = [axis for axis, values in zip("xy", xy.T, strict=True) if np.ptp(values) == 0]
    if len(flat) == 1 and len(xy) >= _ROWS_TO_SPREAD:
        remarks.warnings.append(
            f"{labels[flat[0]]} is the same in every row; if the events spread along another "
            f"column, name it with --{flat[0]}"
        )


def _no_events(table: Table, columns: Columns) -> FileError:
    if table.lists_hits and not table.remarks.skipped:
        return HitsOnly()
    if not table.remarks.skipped:
        return FileError("has a header but no events; export the events again")
    x, y = (table.values(axis)[:1] for axis in (columns.x, columns.y))
    if not x and not y and names.best_for(table.names, "hit"):
        return HitsOnly()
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
