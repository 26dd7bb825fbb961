"""Excel workbooks (.xlsx, .xlsm): the choice of sheet, and its cells as text."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from flawmap.io import layout, names
from flawmap.io.content import Content, FileContent
from flawmap.io.formats import aewin, visualae
from flawmap.io.formats.format import Format
from flawmap.io.grid import Dialect, grid_table
from flawmap.io.numbers import as_cell
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.source import ZIP, unpacked_limit
from flawmap.io.table import MAX_COLUMNS, SAMPLE_ROWS, Row, Table, listed, shown


def as_text(content: Content) -> Content:
    """A sheet as lines with tabs between the cells."""
    _, sheet = _open(content)
    width = max((len(cells) for _, cells in _head(sheet)), default=0)
    return _joined(sheet, width, "\t", content.options)


def read_table(content: Content) -> Table:
    from flawmap.io.formats.registry import table_of  # which imports this module

    book, sheet = _open(content)
    head, options = _head(sheet), content.options
    width = max((len(cells) for _, cells in head), default=0)
    # A text that the spreadsheet did not split, or a listing that it did.
    if width == 1 or any(aewin.is_event(" ".join(cells)) for _, cells in head):
        table = table_of(_joined(sheet, width, " ", options))
    elif visualae.is_listing(["\t".join(cells) for _, cells in head]):
        table = table_of(_joined(sheet, width, "\t", options))
    else:
        rest = islice(_rows(sheet, width), len(head), None)
        table = grid_table(head, rest, Dialect(), options)
    if len(book.worksheets) > 1:
        table.remarks.notes.append(f"read the sheet {shown(sheet.title)}")
    return table


def _open(content: Content) -> tuple[Any, Any]:
    """The workbook, and the sheet to read."""
    from flawmap.io.zip_limits import open_workbook  # openpyxl is slow to import

    assert isinstance(content, FileContent)
    with _damage_explained():
        limit = unpacked_limit(content.stream, content.limits.unpacked_bytes)
        book = open_workbook(content.stream, limit)
        return book, _choose_sheet(book.worksheets, content.options)


def _joined(sheet: Any, width: int, separator: str, options: ReadOptions) -> Content:
    def lines() -> Iterator[str]:
        return (separator.join(cells) + "\n" for _, cells in _rows(sheet, width))

    return Content(options, lines)


@contextmanager
def _damage_explained() -> Iterator[None]:
    """zipfile and openpyxl raise whatever a damaged part happens to lead to."""
    try:
        yield
    except FileError:
        raise
    except Exception as error:
        raise FileError(
            f"is a damaged workbook ({shown(str(error))}); save it again as .xlsx or CSV"
        ) from error


def _choose_sheet(sheets: list[Any], options: ReadOptions) -> Any:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        found = names.called(titles, options.sheet)
        found = found or [i for i in range(len(sheets)) if str(i + 1) == options.sheet]
        if not found:
            choices = listed(map(shown, titles))
            raise FileError(f"has no sheet {shown(options.sheet)}; give --sheet one of {choices}")
        return sheets[found[0]]
    if len(sheets) == 1:
        return sheets[0]
    merits = [_merit(sheet, options) for sheet in sheets]
    best = [sheet for sheet, merit in zip(sheets, merits, strict=True) if merit == max(merits)]
    if len(best) > 1 and max(merits)[0]:
        choices = listed(shown(sheet.title) for sheet in best)
        raise FileError(f"more than one sheet could hold the events; give --sheet one of {choices}")
    return best[0]


def _merit(sheet: Any, options: ReadOptions) -> tuple[bool, bool, bool]:
    rows = [cells for _, cells in _head(sheet, 100)]
    has_data = any(map(layout.is_data, rows))
    has_header = any(names.name_a_position(cells, options) for cells in rows)
    return has_data, has_header, sheet.sheet_state == "visible"


def _head(sheet: Any, count: int = SAMPLE_ROWS) -> list[Row]:
    return [(n, layout.trimmed(cells)) for n, cells in islice(_rows(sheet, MAX_COLUMNS), count)]


def _rows(sheet: Any, width: int) -> Iterator[Row]:
    from flawmap.io.zip_limits import MAX_ROWS, TOO_MUCH

    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    with _damage_explained():
        for number, values in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
            if number > MAX_ROWS:
                raise FileError(TOO_MUCH)
            empty = values.count(None) == len(values)
            yield number, [] if empty else ["" if v is None else _text(v) for v in values]


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()  # so that a column of times of day can follow it
    return as_cell(value)


FORMAT = Format(detect=lambda content: content.start.startswith(ZIP), table=read_table)
