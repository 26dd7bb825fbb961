"""The rows of a file of hits that is still being written, in any format that can be followed."""

from collections.abc import Callable
from pathlib import Path

from flawmap.events import Hits
from flawmap.io import layout
from flawmap.io.hits.dta import DtaParser, is_dta
from flawmap.io.hits.listing import ListingParser, header_names
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.pridb import SQLITE, NotReady, PridbReader
from flawmap.io.hits.tables import TableParser
from flawmap.io.hits.tail import ENOUGH_TO_TELL, ByteTail, TextTail
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import SAMPLE_ROWS, Remarks
from flawmap.io.text import text_table

_HEAD_ROWS = 50  # of a table, read again with each piece so that all are read alike


class GrowingFile:
    """After each `read`, the attributes describe the file's end."""

    def __init__(self, path: Path, options: ReadOptions, hit_options: HitOptions) -> None:
        self._path, self._options, self._hit_options = path, options, hit_options
        self._read: Callable[[], Hits] | None = None
        self._bytes, self._text = ByteTail(path), TextTail(path, options.encoding)
        self._listing: ListingParser | None = None
        self._table = TableParser(options, hit_options)
        self._head: list[str] = []  # a text's first lines
        self._rows_in_head = self._lines = 0
        self.remarks = Remarks()
        self.more = False  # there is more to read at once
        self.is_cut = False  # it stops within a record
        self.obstacle: str | None = None  # why it cannot be read yet

    def read(self) -> Hits:
        self._read = self._read or self._reader()
        return self._read() if self._read else Hits.of()

    def _reader(self) -> Callable[[], Hits] | None:
        start = ByteTail(self._path).read(ENOUGH_TO_TELL)
        if start.startswith(SQLITE):
            if self._path.suffix.lower() != ".pridb":
                raise FileError("is a database, which can be followed only if named .pridb")
            database = PridbReader(self._path, self._options, self.remarks)
            return lambda: self._from_database(database)
        if is_dta(start):
            messages = DtaParser(self._options, self.remarks)
            return lambda: self._from_messages(messages)
        return self._from_text if start else None

    def _from_database(self, database: PridbReader) -> Hits:
        try:
            rows = database.read()
        except NotReady as error:
            self.more, self.obstacle = False, str(error)
            return Hits.of()
        self.more, self.obstacle = database.more, None
        return rows

    def _from_messages(self, messages: DtaParser) -> Hits:
        rows = messages.feed(self._bytes.read())
        self.more, self.is_cut = self._bytes.more, messages.is_cut
        return rows

    def _from_text(self) -> Hits:
        lines = self._text.read()
        self.more, self.is_cut = self._text.more, bool(self._text.unfinished)
        if not lines:
            return Hits.of()
        self.obstacle = None
        if not self._listing and not self._rows_in_head and any(map(header_names, lines)):
            self._listing = ListingParser(self._options, self._hit_options, self.remarks)
            lines = self._head + lines
        if self._listing:
            return self._listing.feed(lines)
        try:
            return self._from_table(lines)
        except FileError as error:
            self._head += lines
            if self._rows_in_head or len(self._head) > SAMPLE_ROWS:
                raise
            # So far there may be only titles, or a listing's messages.
            numbers = any(layout.is_data(line.replace(",", " ").split()) for line in self._head)
            self.obstacle = str(error) if numbers else None
            return Hits.of()

    def _from_table(self, lines: list[str]) -> Hits:
        known = len(self._head) if self._rows_in_head else 0
        text = self._head + lines
        table = text_table(iter(text), lambda line: False, self._options)
        parts = list(self._table.rows(table, after=known))
        unseen = self._lines - known  # lines between the head and these
        self._lines += len(text) - known
        self._pass_on(table.remarks, known, unseen)
        numbers = [line for _, each in parts for line in each][: _HEAD_ROWS - self._rows_in_head]
        if not self._rows_in_head and not numbers:
            self._head, self._lines = text, 0
        elif numbers:
            self._head = text[: numbers[-1]]
            self._rows_in_head += len(numbers)
        return Hits.joined([Hits.of(), *(rows for rows, _ in parts)])

    def _pass_on(self, remarks: Remarks, known: int, unseen: int) -> None:
        own = self.remarks
        own.notes[:] = dict.fromkeys([*own.notes, *remarks.notes])
        own.warnings[:] = dict.fromkeys([*own.warnings, *remarks.warnings])
        for why, tally in remarks.skipped.items():
            new = [line + unseen for line in tally.first if line > known]
            own.skip(why, new)
            if new:
                own.skipped[why].count += tally.count - len(tally.first)
