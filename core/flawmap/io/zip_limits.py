"""Opens a workbook with openpyxl, refusing any part that would cost too much to parse."""

import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from typing import IO, Any, BinaryIO
from xml.parsers import expat

from openpyxl.reader.excel import ExcelReader

from flawmap.io.options import FileError
from flawmap.io.source import BOUNDED_METHODS

MAX_ROWS = 1 << 20  # Excel's own limit
TOO_MUCH = "is too large or too intricate a workbook; save the sheet of events as CSV"
_MAX_PARTS = 2000
_MAX_OPENINGS = 8  # of one part; more means that many sheets are the same part
_MAX_TAG = 1 << 18  # bytes
_MAX_HELD = 300_000  # XML elements that openpyxl would hold as objects at one time
_MAX_STREAMED = 4 * MAX_ROWS  # rows and shared strings


def open_workbook(stream: BinaryIO, max_bytes: int) -> Any:
    """A read-only workbook of values, whose parts unpack to at most `max_bytes`."""
    archive = _Archive(stream)
    parts = archive.infolist()
    if not any(part.filename.startswith("xl/workbook") for part in parts):
        raise FileError(
            "is an archive of several files, or a workbook but not .xlsx (such as .ods); "
            "unpack it, or save it as .xlsx or CSV"
        )
    usual = all(part.compress_type in BOUNDED_METHODS for part in parts)
    if not usual or len(parts) > _MAX_PARTS or sum(p.file_size for p in parts) > max_bytes:
        raise FileError(TOO_MUCH)
    reader = _Reader(stream, read_only=True, data_only=True, keep_links=False)
    reader.archive = archive
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        reader.read()
    return reader.wb


class _Reader(ExcelReader):  # type: ignore[misc]
    def read_strings(self) -> None:
        self.archive.streamed = "si"
        super().read_strings()
        self.archive.streamed = "row"

    def read_chartsheet(self, sheet: object, rel: object) -> None:
        """A chart holds no events, and can be as large as the table."""


class _Archive(zipfile.ZipFile):
    """Takes a census of each part before handing it out."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self.streamed = "row"  # the element that openpyxl lets go of as it parses
        self._census = _Census()
        self._openings: Counter[tuple[object, str]] = Counter()

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        with self._checked(name, streamed="") as part:
            return part.read()

    def open(self, name: Any, *args: Any, **kwargs: Any) -> IO[bytes]:
        return self._checked(name, self.streamed)

    def _checked(self, name: Any, streamed: str) -> IO[bytes]:
        self._openings[name, streamed] += 1
        if self._openings[name, streamed] > _MAX_OPENINGS:
            raise FileError(TOO_MUCH)
        if self._openings[name, streamed] == 1:
            with super().open(name) as part:
                self._census.take(part, streamed)
        return super().open(name)


class _Census:
    """Counts XML elements with expat, which builds none."""

    def __init__(self) -> None:
        self._held = self._passed = 0
        self._depth = self._within = 0  # inside a streamed element
        self._streamed = ""

    def take(self, part: IO[bytes], streamed: str) -> None:
        self._streamed, self._depth = streamed, 0
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.StartDoctypeDeclHandler = self._refuse  # entities can multiply a text
        with suppress(expat.ExpatError):  # damage is for openpyxl to report
            fed = 0
            while block := part.read(_MAX_TAG):
                parser.Parse(block)
                fed += len(block)
                if fed - parser.CurrentByteIndex > _MAX_TAG:  # expat rescans an open tag
                    self._refuse()

    def _start(self, tag: str, _: object) -> None:
        if self._depth:
            self._depth += 1
            self._within += 1
        elif tag.rpartition(":")[2] == self._streamed:
            self._depth, self._within = 1, 0
            self._passed += 1
        else:
            self._held += 1
        if self._held + self._within > _MAX_HELD or self._passed > _MAX_STREAMED:
            self._refuse()

    def _end(self, _: str) -> None:
        if self._depth:
            self._depth -= 1

    def _refuse(self, *_: object) -> None:
        raise FileError(TOO_MUCH)
