"""Excel workbooks (.xlsx, .xlsm), with bounds on what one may cost to open."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import IO, Any, BinaryIO
from xml.parsers import expat

from flawmap_service.files import layout, names
from flawmap_service.files.delimited import delimited_table
from flawmap_service.files.grid import Dialect, grid_table
from flawmap_service.files.numbers import as_cell
from flawmap_service.files.options import FileError, ReadOptions
from flawmap_service.files.source import unpacked_limit
from flawmap_service.files.table import MAX_COLUMNS, SAMPLE_ROWS, Row, Table, listed, shown

_MAX_ROWS = 1 << 20  # Excel's own limit
_MAX_PARTS = 2000
_MAX_SHEETS = 100
_MAX_HELD_ELEMENTS = 300_000  # XML elements that openpyxl would hold as objects at one time
_MAX_STREAMED = 4 * _MAX_ROWS  # rows and shared strings
_TOO_MUCH = "is too large or too intricate a workbook; save the sheet of events as CSV"


def workbook_table(stream: BinaryIO, options: ReadOptions, max_bytes: int | None) -> Table:
    import openpyxl

    with _damage_explained():
        _check_cost(stream, unpacked_limit(stream, max_bytes))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, options)
    head = _head(sheet)
    width = max((len(cells) for _, cells in head), default=0)
    if width == 1:  # a CSV that the spreadsheet did not split
        lines = ("".join(cells) + "\n" for _, cells in _rows(sheet, 1))
        table = delimited_table(list(islice(lines, SAMPLE_ROWS)), lines, lambda _: False, options)
    else:
        rest = islice(_rows(sheet, width), len(head), None)
        table = grid_table(head, rest, Dialect(), options)
    if len(book.worksheets) > 1:
        table.remarks.notes.append(f"read the sheet {shown(sheet.title)}")
    return table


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
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    with _damage_explained():
        for number, values in enumerate(sheet.iter_rows(max_col=width, values_only=True), 1):
            if number > _MAX_ROWS:
                raise FileError(_TOO_MUCH)
            empty = values.count(None) == len(values)
            yield number, [] if empty else ["" if v is None else _text(v) for v in values]


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()  # so that a column of times of day can follow it
    return as_cell(value)


def _check_cost(stream: BinaryIO, limit: int) -> None:
    with zipfile.ZipFile(stream) as archive:
        parts = archive.infolist()
        if not any(part.filename.startswith("xl/workbook") for part in parts):
            raise FileError("is an archive but not an .xlsx workbook; unpack it, or save it as CSV")
        # zipfile stops at the size that a part declares, so the sum can be trusted.
        if len(parts) > _MAX_PARTS or sum(part.file_size for part in parts) > limit:
            raise FileError(_TOO_MUCH)
        census = _Census()
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError(_TOO_MUCH)
            if part.filename != "xl/calcChain.xml" and "/charts/" not in part.filename:
                with archive.open(part) as content:
                    census.take(content, part.filename)


class _Census:
    """Counts XML elements. openpyxl lets go of each row and shared string, and keeps the rest."""

    def __init__(self) -> None:
        self._held = self._within = self._streamed = self._sheets = 0
        self._depth = 0  # within a row or a shared string
        self._streams = ""

    def take(self, content: IO[bytes], path: str) -> None:
        self._streams = (
            "row" if "worksheets/" in path else "si" if "sharedstr" in path.lower() else ""
        )
        self._depth = 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.StartDoctypeDeclHandler = self._refuse  # entities can multiply a text
        with suppress(expat.ExpatError):  # a picture, or damage for openpyxl to report
            parser.ParseFile(content)

    def _start(self, tag: str, _: object) -> None:
        if self._depth:
            self._depth += 1
            self._within += 1
        elif (name := tag.rpartition(":")[2]) == self._streams:
            self._depth, self._within = 1, 0
            self._streamed += 1
        else:
            self._held += 1
            self._sheets += name == "sheet"
        if (
            self._held + self._within > _MAX_HELD_ELEMENTS
            or self._streamed > _MAX_STREAMED
            or self._sheets > _MAX_SHEETS
        ):
            self._refuse()

    def _end(self, _: str) -> None:
        if self._depth:
            self._depth -= 1

    def _refuse(self, *_: object) -> None:
        raise FileError(_TOO_MUCH)
