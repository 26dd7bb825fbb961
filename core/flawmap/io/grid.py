"""Rows of cells, from text or a worksheet, as a table: sorts events from what surrounds them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from operator import itemgetter
from statistics import mode

from flawmap.io import layout, names, stamps
from flawmap.io.columns import NO_NUMBERS
from flawmap.io.numbers import is_missing, is_number
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import CHUNK_ROWS, MAX_COLUMNS, Chunk, Remarks, Row, Table

_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "min", "max", "std", "summe"}
_STARTS = frozenset("-0123456789")  # of a row that can be no comment and no total


@dataclass(frozen=True)
class Dialect:
    """What a format's way of parting cells implies. The defaults are a worksheet's."""

    place: str = "row"
    can_shift: bool = False  # a stray separator moves the cells after it
    spaced: bool = False  # an empty cell leaves no trace
    decimal: str | None = None
    split: layout.Splitter = lambda row: [layout.as_names(row[1])]
    is_cut: Callable[[int], bool] = lambda line: False  # the file stops before this line's end


def grid_table(
    head: list[Row], rest: Iterator[Row], dialect: Dialect, options: ReadOptions
) -> Table:
    if max((len(layout.trimmed(cells)) for _, cells in head), default=0) > MAX_COLUMNS:
        raise FileError(f"has more than {MAX_COLUMNS} columns; save the events' columns alone")
    found = layout.find_layout(head, options, dialect.split, dialect.spaced)
    if not found.names:
        raise FileError(NO_NUMBERS)
    body = _Body(head, found, dialect, options)
    rows = chain(head[found.start :], rest)
    return Table(
        body.names,
        body.sample,
        lambda columns: body.chunks(rows, columns),
        body.remarks,
        found.mismatch,
        dialect.decimal,
        body.filled,
    )


class _Body:
    """The rows below the header."""

    def __init__(
        self, head: list[Row], found: layout.Layout, dialect: Dialect, options: ReadOptions
    ) -> None:
        self._dialect, self._options = dialect, options
        self.remarks = Remarks(dialect.place)
        self.names = found.names[:MAX_COLUMNS]
        above, below = head[: found.start], head[found.start :]
        self._titles = {_key(cells) for _, cells in above}
        data = [cells for _, cells in below if layout.is_data(cells)]
        plain = [cells for cells in data if not layout.is_comment(cells)]
        self._has_comments = bool(plain) or not data  # otherwise # starts each event's number
        data = plain or data
        self.filled = sum(
            not (layout.is_blank(cells) or (self._has_comments and layout.is_comment(cells)))
            for _, cells in head
        )
        fitting = [cells for cells in data if len(cells) == len(self.names)]
        whole = not data or (dialect.spaced and fitting)
        self._usual = len(self.names) if whole else mode(map(len, data))
        self.sample = [self._padded(c) for c in (fitting if dialect.spaced and fitting else data)]
        self.remarks.doubt(
            "numbers above the header were not read as events",
            [line for line, cells in above[:-1] if layout.is_data(cells) and _is_numeric(cells)],
        )
        if found.loose_units:
            self.remarks.warnings.append(
                "the row of units does not line up with the columns and was not used; "
                "if times are not in seconds, give --time-unit"
            )

    def chunks(self, rows: Iterator[Row], columns: Sequence[int]) -> Iterator[Chunk]:
        x, width = columns[0], len(self.names)
        pick = itemgetter(*columns)
        self._last_used = max(columns)
        self._text_from = self._first_text_column()
        lines: list[int] = []
        kept: list[str] = []  # one flat list: a list per row would keep the garbage collector busy
        for line, cells in rows:
            ordinary = len(cells) == width and cells[x][-1:].isdigit() and cells[0][:1] in _STARTS
            if not ordinary:
                repaired = self._repaired(line, cells, x)
                if repaired is None:
                    continue
                cells = repaired
            if len(lines) == CHUNK_ROWS:
                yield _chunk(lines, kept, columns)
                lines, kept = [], []
            lines.append(line)
            kept += pick(cells)
        if kept:
            chunk = _chunk(lines, kept, columns)
            if self._dialect.is_cut(lines[-1]) and width - 1 in columns:
                self._check_last_number(lines[-1], chunk.cells[width - 1][-50:])
            yield chunk

    def _repaired(self, line: int, cells: list[str], x: int) -> list[str] | None:
        """An unusual row, as wide as the header; None if it is no event."""
        first = cells[0].strip() if cells else ""
        if self._has_comments and not first[:1].isalnum() and layout.is_comment(cells):
            if layout.is_data(cells):
                self.remarks.doubt("commented out, so not read", [line])
            return None
        if x >= len(cells) or not (cells[x][-1:].isdigit() or is_number(cells[x])):
            if layout.is_blank(cells) or _key(cells) in self._titles:
                return None
            if self._is_header(line, cells):
                return None
        if first.lower().rstrip(":") in _SUMMARIES:
            self.remarks.skip("of totals or averages", [line])
            return None
        if len(cells) == len(self.names) or not self._dialect.can_shift:
            return self._padded(cells)
        return self._ragged(line, cells)

    def _is_header(self, line: int, cells: list[str]) -> bool:
        """Joined exports repeat their header; if it changes, the columns below are others."""
        if any(map(is_number, cells)):
            return False
        readings = self._dialect.split((line, cells))
        if not any(names.name_a_position(each, self._options) for each in readings):
            return False
        known = [names.stem_of(name) for name in self.names if name]
        units = {names.unit_of(name) for name in self.names} | {""}
        for each in readings:
            same_units = units.issuperset(map(names.unit_of, each))
            if same_units and [names.stem_of(name) for name in each if name] == known:
                return True
        if len(cells) > len(self.names) and self._dialect.spaced:
            return False  # a sentence that mentions x and y
        raise FileError(
            f"another table, with other columns, starts on {self._dialect.place} {line}; "
            "save each table as a file of its own"
        )

    def _ragged(self, line: int, cells: list[str]) -> list[str] | None:
        width, filled = len(self.names), len(layout.trimmed(cells))
        if len(cells) > width:
            # Extra fields are harmless if they can only come from a remark after the used ones.
            if filled <= width or self._last_used < self._text_from < width:
                return cells
            self.remarks.skip("with more fields than the header", [line])
            return None
        if len(cells) >= self._usual or len(cells) >= self._text_from > self._last_used:
            return self._padded(cells)
        if self._dialect.spaced:
            self.remarks.skip("with fields missing", [line])
            return None
        if self._dialect.is_cut(line):
            self.remarks.doubt("the file stops in mid-row, and the last value was not used", [line])
            return self._padded(cells[:-1])
        if layout.is_data(cells):
            self.remarks.doubt("fields are missing, and were taken to be the last ones", [line])
        return self._padded(cells)

    def _first_text_column(self) -> int:
        for column in range(len(self.names)):
            cells = [row[column] for row in self.sample if not is_missing(row[column])]
            if not _is_numeric(cells) and (cells or self._dialect.spaced):
                return column
        return len(self.names)

    def _check_last_number(self, line: int, cells: list[str]) -> None:
        *before, last = (len(cell.strip().replace(",", ".").partition(".")[2]) for cell in cells)
        if len(before) >= 5 and last < min(before):
            self.remarks.doubt("the file may have been cut off within its last number", [line])

    def _padded(self, cells: list[str]) -> list[str]:
        return cells + [""] * (len(self.names) - len(cells))


def _is_numeric(cells: list[str]) -> bool:
    values = (is_number(c) or stamps.has_clock(c) or stamps.is_date(c) for c in cells[:50])
    return sum(values) > len(cells[:50]) / 2


def _key(cells: list[str]) -> tuple[str, ...]:
    return tuple(cell.strip().casefold() for cell in layout.trimmed(cells))


def _chunk(lines: list[int], cells: list[str], columns: Sequence[int]) -> Chunk:
    return Chunk(lines, {column: cells[i :: len(columns)] for i, column in enumerate(columns)})
