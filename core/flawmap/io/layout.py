"""Finds the header, the units and the first event among the rows at the top of a file."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from flawmap.io import names, stamps
from flawmap.io.numbers import is_missing, is_number
from flawmap.io.options import ReadOptions
from flawmap.io.table import Row

_COMMENT = re.compile(r"\s*(?:#+|%+|//|!|```)\s*")
_RULE = re.compile(r"[-=_+*|:~\s]*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")

Splitter = Callable[[Row], list[list[str]]]
"""The ways to split a row that may be a header, whose separator can differ from the data's."""


@dataclass(frozen=True)
class Layout:
    names: list[str]
    start: int  # the index of the first row below the header
    mismatch: str = ""
    loose_units: bool = False  # there is a row of units that does not line up


def is_comment(cells: Sequence[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0])) and not is_missing(cells[0])


def is_blank(cells: Sequence[str]) -> bool:
    """Empty, or a ruled line."""
    text = "".join(cells)
    return not text.strip() or (_RULE.fullmatch(text) is not None and max(map(len, cells)) > 2)


def is_data(cells: Sequence[str]) -> bool:
    """Two numbers, or a written time and one, as a gauge is logged."""
    numbers = len(list(islice(filter(is_number, cells), 2)))
    return numbers == 2 or (numbers == 1 and _starts_with_time(cells[is_number(cells[0]) :]))


def _starts_with_time(cells: Sequence[str]) -> bool:
    """A title may hold a time as well, but after its words."""
    first, second = (cell.strip() for cell in [*cells[:2], "", ""][:2])
    dated = stamps.is_date(first) and stamps.is_clock(second)
    return dated or (first[:1].isdigit() and stamps.has_clock(first))


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def uncommented(text: str) -> str:
    mark = _COMMENT.match(text)
    return text[mark.end() :] if mark else text


def as_names(cells: list[str]) -> list[str]:
    return [" ".join(cell.split()) for cell in [*map(uncommented, cells[:1]), *cells[1:]]]


def find_layout(rows: list[Row], options: ReadOptions, split: Splitter, exact: bool) -> Layout:
    """With `exact`, empty cells leave no trace, so a header must be just as wide as the data."""
    top = _Top(rows, split, exact)
    headers, misfit = top.headers(lambda reading: names.name_a_position(reading, options))
    if not headers and not misfit:
        headers, _ = top.headers(names.name_a_channel)
    if headers:
        index = _main_header(headers, top.data, len(rows))
        return _with_units(rows, index, _with_upper_names(rows, index, headers[index]), exact)
    first, unnamed = top.first_data_row(), [""] * top.width
    if misfit:
        index, reading = misfit
        line, cells = rows[index]
        if not (is_comment(cells) and len(reading) > top.width):
            count = len(trimmed(reading))
            why = (
                f"the header on line {line} has {count} names but the rows have {top.width} fields"
            )
            return Layout(unnamed, min(first, index + 1), why)
    return top.header_above(first) or Layout(unnamed, first + top.has_numbered_header())


class _Top:
    """The first rows of a file. Its body is the rows of data that have the usual width."""

    def __init__(self, rows: list[Row], split: Splitter, exact: bool) -> None:
        self._rows, self._split, self._exact = rows, split, exact
        data = [i for i, (_, cells) in enumerate(rows) if is_data(cells)]
        self.data = [i for i in data if not is_comment(rows[i][1])] or data
        self._widths = Counter(len(trimmed(rows[i][1])) for i in self.data)
        self.width = self._widths.most_common(1)[0][0] if self.data else 0
        self._usual = [i for i in self.data if len(trimmed(rows[i][1])) == self.width]
        self._body = [rows[i][1] for i in self._usual]

    def headers(
        self, is_header: Callable[[list[str]], bool]
    ) -> tuple[dict[int, list[str]], tuple[int, list[str]] | None]:
        """By row, the headers that line up with the body. Then the last one that does not."""
        headers: dict[int, list[str]] = {}
        misfit = None
        first_data = min(self.data, default=0)
        for index, row in enumerate(self._rows):
            _, cells = row
            if sum(map(is_number, cells[:8])) > len(cells[:8]) / 2:
                continue
            for reading in filter(is_header, self._split(row)):
                if fitted := self._lined_up(reading, cells):
                    headers[index] = fitted
                    break
                is_wider = self._exact and len(reading) > self.width
                if is_wider and self._widths[len(reading)] > 1 + len(self.data) // 20:
                    headers[index] = reading  # events, among hits that stop short of x and y
                if not (is_comment(cells) and index > first_data):
                    misfit = index, reading
        return headers, misfit

    def first_data_row(self) -> int:
        first = self._usual[0] if self._usual else len(self._rows)
        while first and _is_sparse_data(self._rows[first - 1][1], self.width):
            first -= 1
        return first

    def header_above(self, first: int) -> Layout | None:
        """A row just above the data that has a name, of any kind, for most columns."""
        rows = self._rows
        above = reversed(range(max(0, first - 4), first))
        # A row with a number is likelier to be the first of the data, with a bad cell.
        for index in sorted(above, key=lambda i: any(map(is_number, rows[i][1]))):
            _, cells = rows[index]
            if is_blank(cells) or (
                _is_units(cells) and not names.best_for(cells, "t")
            ):  # not tonnes
                continue
            for reading in self._split(rows[index]):
                fitted = self._lined_up(reading, cells)
                if fitted and sum(map(bool, reading)) > max(1, self.width / 2):
                    return _with_units(rows, index, fitted, self._exact)
        return None

    def has_numbered_header(self) -> bool:
        """pandas numbers the columns that have no name, after a blank one for its index."""
        if len(self._body) < 2:
            return False
        first, second = self._body[:2]
        numbers = [str(column) for column in range(self.width)]
        return first == ["", *numbers[:-1]] or (first == numbers and "." in "".join(second))

    def _lined_up(self, reading: list[str], cells: list[str]) -> list[str] | None:
        return _fitted(reading, self._body, self._exact, own=reading == as_names(cells))


def _fitted(header: list[str], body: list[list[str]], exact: bool, own: bool) -> list[str] | None:
    """The header with one name for each field of the data, if it can be lined up."""
    if not body:
        return header
    fields = trimmed(body[0])
    if own and not exact and len(header) >= len(fields):
        return header
    header = trimmed(header)
    if len(header) == len(fields):
        return header
    if exact:
        widened = list(header)
        for i in range(1, len(fields)):  # one name over a date, its time of day and AM or PM
            joined = stamps.is_date(fields[i - 1]) and stamps.is_clock(fields[i])
            if (joined or fields[i].upper() in ("AM", "PM")) and len(widened) < len(fields):
                widened.insert(i, "")
        remark = fields[min(len(widened), len(fields)) - 1 :]
        if len(widened) <= len(fields) and (len(remark) == 1 or not any(map(is_number, remark))):
            return widened
        if len(header) == len(fields) + 1 and names.stem_of(header[-1]).startswith(
            ("note", "comment", "remark")
        ):
            return header
    if len(header) == len(fields) - 1 and _has_row_names(header, body):
        return ["", *header]
    return None


def _has_row_names(header: list[str], body: list[list[str]]) -> bool:
    """R writes a row's number before it and no name above."""
    numbered = all(cells[0].strip() == str(i) for i, cells in enumerate(body[:20], 1))
    counter = re.search(r"id$|^(ev|event|n|no|nr|num|number|index|)$", names.stem_of(header[0]))
    return numbered and len(body) > 2 and counter is None


def _main_header(headers: dict[int, list[str]], data: list[int], end: int) -> int:
    """Of several tables, such as sensors and then events, the one with most rows."""
    rows_under: Counter[tuple[str, ...]] = Counter()
    for index, following in zip(headers, [*list(headers)[1:], end], strict=True):
        rows_under[tuple(headers[index])] += sum(index < i < following for i in data)
    most = list(rows_under.most_common(1)[0][0])
    return next(index for index, header in headers.items() if header == most)


def _with_upper_names(rows: list[Row], index: int, header: list[str]) -> list[str]:
    """In a header of two rows, a name may stand in the upper one alone."""
    above = as_names(rows[index - 1][1]) if index else []
    if len(above) != len(header) or sum(map(bool, above)) < 2 or is_data(above):
        return header
    return [name or upper for name, upper in zip(header, above, strict=True)]


def _with_units(rows: list[Row], index: int, header: list[str], exact: bool) -> Layout:
    below = index + 1
    while below < len(rows) and is_blank(rows[below][1]):
        below += 1
    if below == len(rows) or not _is_units(rows[below][1]):
        return Layout(header, index + 1)
    units = as_names(rows[below][1])
    if exact:
        units = units[1:] if len(units) > len(header) and not units[0] else units
        if len(units) != len(header):
            return Layout(header, below + 1, loose_units=True)
    bare = [unit.strip("[]() -") for unit in units] + [""] * len(header)
    merged = [
        f"{name} [{unit}]" if name and unit else name
        for name, unit in zip(header, bare, strict=False)
    ]
    return Layout(merged, below + 1)


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in as_names(cells) if cell.strip("-")]
    units = sum(bool(_BRACKETED.fullmatch(c)) or names.folded(c) in names.UNITS for c in filled)
    return units > 0 and units >= len(filled) / 2 and not any(map(is_number, filled))


def _is_sparse_data(cells: list[str], width: int) -> bool:
    """A row of the table that lacks the numbers to be recognised as one.

    A gauge often has no reading in its first rows, or a word such as "over".
    """
    if len(cells) >= width > 0 and all(is_number(c) or is_missing(c) for c in cells):
        return True
    filled = len(trimmed(cells))
    if filled == width > 0 and is_number(cells[0]):
        return True
    return 0 < filled <= width and _starts_with_time(cells)
