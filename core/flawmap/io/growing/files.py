"""The new rows of a file that need not exist yet, is never held open, and can have any format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from flawmap.events import Hits, Loads
from flawmap.io import layout
from flawmap.io.columns import Columns
from flawmap.io.content import Content
from flawmap.io.formats.registry import Holdings, format_of, holdings_of, table_of
from flawmap.io.gauge import for_the_gauge, loads_of
from flawmap.io.growing.tail import GrowingContent
from flawmap.io.growing.text import GrowingEvents, GrowingHits, GrowingLoads
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import RowSplitter
from flawmap.io.hits.tables import HitColumns
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.reader import EventFile
from flawmap.io.source import ZIP
from flawmap.io.table import Remarks

_ROWS_OF_A_TABLE = 10  # lines of numbers that are too many to be titles


@dataclass
class NewRows:
    events: list[EventFile] = field(default_factory=list)
    hits: list[Hits] = field(default_factory=list)
    loads: list[Loads] = field(default_factory=list)


class GrowingFile(ABC):
    """After each `read`, the attributes describe the file's present end."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self._options = path, options
        self._content: GrowingContent | None = None  # once it shows how it is to be read
        self.is_absent = True  # it has never been there
        self.is_cut = False  # it stops within a record
        self.problem: str | None = None  # why it gives no row yet; it may have only titles
        self.obstacle: str | None = None  # why rows may be there that cannot be read
        self.remarks: list[Remarks] = []

    @property
    def paths(self) -> list[Path]:
        """Those that have been read from."""
        return [self.path, *self._content.companions] if self._content else []

    @property
    def recorded(self) -> str | None:
        return self._content.recorded if self._content else None

    def read(self) -> NewRows:
        """All that has been written since the call before. Raises FileError."""
        rows = NewRows()
        self._content = self._content or self._recognised()
        while content := self._content:
            self._read_piece(rows)
            self.is_cut, self.obstacle = content.is_cut, content.obstacle
            if not content.more:
                break
        return rows

    def _recognised(self) -> GrowingContent | None:
        content = GrowingContent(self.path, self._options)
        self.is_absent &= content.is_absent
        self.obstacle = None if self.is_absent else content.obstacle
        if not content.start:
            return None
        if content.start.startswith(ZIP):
            raise FileError("is a workbook or an archive, which cannot be followed; write text")
        format_of(content)  # refuses a binary file of no known format
        try:
            self._start(content)
        except FileError as error:
            self.problem = str(error)
            numeric = (layout.is_data(_words(line)) for line in content.head)
            if sum(numeric) >= _ROWS_OF_A_TABLE:
                self.obstacle = self.problem
            return None
        self.problem = None
        return content

    @abstractmethod
    def _start(self, content: Content) -> None:
        """Raises FileError if the content so far does not show how to read it."""

    @abstractmethod
    def _read_piece(self, rows: NewRows) -> None:
        """Adds the rows of the next piece."""


class GrowingRecording(GrowingFile):
    """Events, hits or both, with any samples of the load."""

    def __init__(
        self, path: Path, options: ReadOptions, hit_options: HitOptions, prefer_hits: bool
    ) -> None:
        super().__init__(path, options)
        self._hit_options, self._prefer_hits = hit_options, prefer_hits
        self._events: GrowingEvents | None = None
        self._hits: Iterator[Hits] | None = None
        self.splitter = RowSplitter(options, hit_options)
        self.holdings = Holdings(events=False, hits=False)

    def _start(self, content: Content) -> None:
        holdings, own_reader = holdings_of(content, self._prefer_hits), format_of(content).hits
        if not own_reader:
            self._check_columns(content, holdings)
        if holdings.events:
            self._events = GrowingEvents(content)
            self.remarks.append(self._events.remarks)
        if own_reader:
            self._hits = own_reader(content, self._hit_options)
            self.remarks.append(content.remarks)
        elif holdings.hits:
            table = GrowingHits(content, self._hit_options)
            self._hits = _pieces(table)
            self.remarks.append(table.remarks)
        self.holdings = holdings

    def _check_columns(self, content: Content, holdings: Holdings) -> None:
        table = table_of(content)
        if holdings.hits:
            HitColumns(table, self._options, self._hit_options)
        else:
            Columns(table, self._options)
        if not table.sample:
            raise FileError("has a header but no rows")

    def _read_piece(self, rows: NewRows) -> None:
        if self._events:
            if file := self._events.read():
                rows.events.append(file)
            self.problem = None if self._hits else self._events.problem
        if self._hits:
            hits, loads = self.splitter.split(next(self._hits))
            rows.hits.append(hits)
            rows.loads.append(loads)


class GrowingGauge(GrowingFile):
    """A separate file of the load."""

    columns: str | None = None  # which are read, in words

    def _start(self, content: Content) -> None:
        try:
            self.columns = loads_of(table_of(content), self._options, is_part=True).notes[0]
        except FileError as error:
            raise FileError(for_the_gauge(str(error))) from error
        self._table = GrowingLoads(content)
        self.remarks.append(self._table.remarks)

    def _read_piece(self, rows: NewRows) -> None:
        if file := self._table.read():
            rows.loads.append(file.loads)


def _pieces(table: GrowingHits) -> Iterator[Hits]:
    while True:
        hits, _ = table.read() or (Hits.of(), None)
        yield hits


def _words(line: str) -> list[str]:
    return line.replace(",", " ").replace(";", " ").split()
