"""Text in columns: comma, semicolon, tab, bar or aligned spaces."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, zip_longest
from statistics import mode

from flawmap.io import layout, stamps
from flawmap.io.content import Content
from flawmap.io.formats.format import Format
from flawmap.io.grid import Dialect, grid_table
from flawmap.io.numbers import is_number
from flawmap.io.options import SEPARATORS, FileError
from flawmap.io.table import SAMPLE_ROWS, Row, Table

_SPACED_FIELD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')
_SPACED_NAME = re.compile(r'"([^"]*)"|((?:[^\s(\[]+|[(\[])(?:\s*[(\[][^()\[\]]{0,30}[)\]])*\S*)')
_MAX_LINE = 1 << 17


def split_top(content: Content) -> tuple[list[str], Iterator[str]]:
    """The lines from which a text's layout is learnt, and all the others."""
    is_filled = (bool(line.strip()) and not layout.is_comment([line]) for line in content.head)
    first = next((i for i, filled in enumerate(is_filled) if filled), 0)
    top = content.head[: first + SAMPLE_ROWS]
    return top, islice(content.lines(), len(top), None)


def read_table(content: Content, is_unfinished: Callable[[int], bool] | None = None) -> Table:
    """`is_unfinished` is that of the file, if `content` was made from its lines."""
    options, is_cut = content.options, is_unfinished or content.is_unfinished
    if not any(line.strip() for line in content.head):
        raise FileError("is empty; export the events again")
    head, rest = split_top(content)
    if max(map(len, head)) > _MAX_LINE:
        raise FileError("has lines too long for a table of events; expected a row per event")
    separator = SEPARATORS[options.separator] if options.separator else _find_separator(head)
    spans = _column_spans(head) if separator == " " else []

    def split(row: Row) -> list[list[str]]:
        line, cells = row
        text = head[line - 1] if line <= len(head) else separator.join(cells)
        own = [] if separator == " " else [layout.as_names(cells)]
        return own + _header_readings(text, separator) + _aligned_names(text, spans)

    decimal = "comma" if separator == ";" else None
    dialect = Dialect(
        "line", can_shift=True, spaced=separator == " ", decimal=decimal, split=split, is_cut=is_cut
    )
    rows = _rows(chain(head, rest), separator)
    return grid_table(list(islice(rows, len(head))), rows, dialect, options)


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from enumerate(map(_spaced_fields, lines), 1)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            f'a quotation mark (") on line {line} is not closed, or that line is far too long; '
            "correct or remove the line"
        ) from error


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a quoted cell has swallowed events, as opposed to holding a line break."""
    return any(layout.is_data(line.split(separator)) for line in cell.split("\n")[1:])


def _spaced_fields(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _SPACED_FIELD.findall(line)]


def fields_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _spaced_fields(line)
    return next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])


def _find_separator(head: list[str]) -> str:
    """The rarest character that parts most lines into numbers: any file has commas and spaces."""
    lines = [line for line in head if not layout.is_comment([line])] or head
    lines = lines[:: max(1, len(lines) // 200)]
    data = {
        separator: [cells for line in lines if layout.is_data(cells := fields_of(line, separator))]
        for separator in SEPARATORS.values()
    }
    most = max(map(len, data.values()))
    if most == 0:
        return max("\t;, ", key=lambda separator: separator in lines[0])
    best = next(separator for separator, rows in data.items() if len(rows) > most / 2)
    spaced = data[" "]
    if len(spaced) < len(data[best]):
        return best
    if best == ",":  # 1,5 2,5
        with_comma = (cell for cells in spaced for cell in cells if "," in cell)
        return " " if all(is_number(c) or stamps.is_clock(c) for c in with_comma) else best
    if best == "\t":  # tabs as padding, or among spaces
        uneven = len({len(layout.trimmed(cells)) for cells in data[best]}) > 1
        even = len({len(cells) for cells in spaced}) == 1
        shared = any(
            layout.is_data(cell.split()) and not is_number(cell) and ":" not in cell
            for cell in data[best][-1]
        )
        return " " if even and (uneven or shared) else best
    return best


def _header_readings(line: str, separator: str) -> list[list[str]]:
    """Headers are often typed by hand, with spaces in their names or another separator."""
    text = layout.uncommented(line).strip()
    readings = [fields_of(text, other) for other in ",;\t" if other != separator and other in text]
    readings.append([quoted or bare for quoted, bare in _SPACED_NAME.findall(text)])
    readings.append(re.split(r"\s{2,}|\t", text))
    return [[" ".join(name.split()) for name in reading] for reading in readings]


def _column_spans(head: list[str]) -> list[tuple[int, int]]:
    """The stretches of a line that the rows of aligned text have something in."""
    rows = [line for line in head[-50:] if len(line) < 1000 and layout.is_data(line.split())]
    width = mode(len(line.split()) for line in rows) if rows else 0
    places = zip_longest(*(line for line in rows if len(line.split()) == width), fillvalue="")
    occupied = "".join("x" if "".join(characters).strip() else " " for characters in places)
    return [run.span() for run in re.finditer("x+", occupied)]


def _aligned_names(line: str, spans: list[tuple[int, int]]) -> list[list[str]]:
    """A header whose words each stand over one column, however many make a name."""
    words: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", line[:1000]):
        under = [i for i, (a, b) in enumerate(spans) if a < word.end() and word.start() < b]
        if len(under) != 1:
            return []
        words[under[0]].append(word[0])
    return [[" ".join(name) for name in words]] if spans and all(words) else []


FORMAT = Format(detect=lambda content: True, table=read_table)
