"""Hits in any table that has a time and a channel."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import HIT_COLUMNS, Hits
from flawmap.io import names, time_parts
from flawmap.io.columns import Columns
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import NO_CHANNELS, ONLY_CHANNEL, is_unread, with_samples
from flawmap.io.numbers import NumberParser, is_number
from flawmap.io.options import ReadOptions
from flawmap.io.reader import in_decibels
from flawmap.io.stamps import DAY
from flawmap.io.table import Chunk, Table
from flawmap.io.time_columns import TimeColumns
from flawmap.io.times import TimeReader

_PREFIX = re.compile(r"^\s*[^\W\d]+[\s#._-]*")  # of "CH 3" or "S3"
_FRACTION = re.compile(r"(?:^\s*[-+]?\d*|:\d\d?)[.,]\d+(?![\d.])")  # of a number, or of a clock
_SPANS = ("rise_time", "duration")  # times, whose unit must be worked out
_LONGEST_HIT = 0.1  # s; bare rise times and durations that are all below it are in seconds


def channel_numbers(cells: list[str]) -> Floats:
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        bare = [_PREFIX.sub("", cell).replace(",", ".") for cell in cells]
        return NumberParser("the channel", "point")(bare)


class HitColumns(Columns):
    """The channel stands where a table of events has its position."""

    MEASURES = tuple(name for name in HIT_COLUMNS if name not in ("t", "channel", *_SPANS))

    def __init__(self, table: Table, options: ReadOptions, hit_options: HitOptions) -> None:
        self._hit_options = hit_options
        super().__init__(table, options)
        if not self.time:
            raise self._choose("no column is named like the hits' time", "--t")
        spans = {"rise_time": hit_options.rise_time, "duration": None}
        found = {role: self._span(role, given) for role, given in spans.items()}
        self.spans = {role: column for role, column in found.items() if column is not None}
        self.used = list(dict.fromkeys([*self.used, *self.spans.values()]))
        self._marks |= {column: [] for column in self.used if column not in self._marks}

    @property
    def channel(self) -> int | None:
        return self.position[0] if self.position else None

    def _position(self) -> tuple[int, ...]:
        given, table = self._hit_options.channel, self._table
        found = [self._given("channel", given)] if given else names.best_for(table.names, "channel")
        if not (found or self._hit_options.sensors) and names.describe_hits(table.names):
            self._warn(f"{NO_CHANNELS}; if the rows are located events, give --x and --y")
            return ()
        if len(found) != 1:
            cause = f"{'more than one' if found else 'no'} column is named like the channel"
            raise self._choose(table.mismatch or cause, "--channel", found)
        return (found[0],)

    def _time(self) -> dict[str, int]:
        """Whole seconds cannot locate a hit, so a column of their fractions is taken with them."""
        time = super()._time()
        if "t" not in time or time.keys() & set(time_parts.FRACTIONS):
            return time
        fractions = TimeColumns(self._table, self._taken).named(*time_parts.FRACTIONS)
        if not any(map(_FRACTION.search, self._table.values(time["t"]))):
            for part, column in fractions.items():
                if column != time["t"] and time_parts.is_fraction(self._table, column, part):
                    time[part] = column
        return time

    def _span(self, role: str, given: str | None) -> int | None:
        if given:
            return None if is_unread(given) else self._given(role.replace("_", "-"), given)
        return next(
            (c for c in names.best_for(self._table.names, role) if c not in self.used), None
        )


class TableParser:
    def __init__(self, options: ReadOptions, hit_options: HitOptions) -> None:
        self._options, self._hit_options = options, hit_options
        self._latest = 0.0

    def rows(self, table: Table) -> Iterator[tuple[Hits, list[int]]]:
        """Pieces, as in `hits.rows`, with their lines."""
        columns = HitColumns(table, self._options, self._hit_options)
        numbers = columns.measures | columns.spans
        used = numbers if columns.channel is None else {"channel": columns.channel, **numbers}
        labels = [f"t = {' + '.join(map(table.label, columns.time.values()))}"]
        labels += [
            f"{role.replace('_', ' ')} = {table.label(column)}" for role, column in used.items()
        ]
        table.remarks.notes.insert(0, f"columns: {', '.join(labels)}")
        parsers = {column: columns.parser(column) for column in columns.used}
        units = {role: _seconds_in(table, columns, c) for role, c in columns.spans.items()}
        for chunk in table.chunks(columns.used):
            with np.errstate(all="ignore"):
                read = {role: parsers[c](chunk.cells[c]) for role, c in numbers.items()}
                spans = {r: read.pop(r) * unit for r, unit in units.items()}
                if "amplitude" in read:
                    decibels = in_decibels(read.pop("amplitude"), table, columns)
                    read |= {} if decibels is None else {"amplitude": decibels}
                t = self._seconds(table, columns, chunk)
            channels = [str(ONLY_CHANNEL)] * len(t)
            if columns.channel is not None:
                channels = chunk.cells[columns.channel]
            hits = Hits.of(t, channel_numbers(channels), **read, **spans)
            samples = hits.channel < 0  # whether or not the load is read, so that marks stay put
            samples[samples] = [not channels[row].strip() for row in np.flatnonzero(samples)]
            yield with_samples(hits, samples), chunk.lines

    def _seconds(self, table: Table, columns: HitColumns, chunk: Chunk) -> Floats:
        first, *others = columns.time.values()
        if not others and _is_running_clock(table, columns, first):
            # A part of a test may look like spreadsheet dates or years, which no hit is timed in.
            columns.options = replace(columns.options, time_unit="s")
        reader = TimeReader(table, columns)
        reader.add(chunk.cells)
        t = reader.seconds()
        known = t[np.isfinite(t)]
        if len(known) and (others or not all(map(is_number, table.values(first)[:10]))):
            # Times of day start again at midnight, and each chunk is read on its own.
            days = round((self._latest - known[0]) / DAY) if known[0] < DAY else 0
            t += max(days, 0) * DAY
            self._latest = float(known[-1]) + max(days, 0) * DAY
        return t


def _is_running_clock(table: Table, columns: HitColumns, column: int) -> bool:
    """Bare numbers, too small to be milliseconds since 1970."""
    name = names.folded(table.names[column])
    if columns.options.time_unit or columns.unit(column) or "hhmm" in name:
        return False
    cells = table.values(column)[:10]
    values = columns.parser(column)([cell for cell in cells if is_number(cell)])
    return bool(len(values) > len(cells) / 2 and np.median(values) < 1e10)


def _seconds_in(table: Table, columns: HitColumns, column: int) -> float:
    """Instruments list rise times and durations in microseconds, and programs in seconds."""
    if unit := names.SECONDS_IN.get(columns.unit(column)):
        return unit
    values = columns.parser(column)(table.values(column))
    in_seconds = 0 < values[np.isfinite(values)].max(initial=0) < _LONGEST_HIT
    table.remarks.notes.append(f"{table.label(column)} was read as {'s' if in_seconds else 'µs'}")
    return 1.0 if in_seconds else 1e-6
