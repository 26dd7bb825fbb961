"""Vallen .pridb: an SQLite database, opened read-only and only for the time of one short query."""

import shutil
import sqlite3
import urllib.parse
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from flawmap.events import Hits
from flawmap.io.content import Content, FileContent
from flawmap.io.formats.format import Format
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import CUT_SHORT, parametric_input, with_samples
from flawmap.io.options import FileError, Replaced
from flawmap.io.source import size_of
from flawmap.io.stamps import moment_in
from flawmap.io.table import shown

_MAGIC = b"SQLite format 3\0"
# Fields of the database header (https://www.sqlite.org/fileformat.html).
_PAGE_SIZE, _JOURNAL_MODE, _PAGE_COUNT = slice(16, 18), slice(18, 19), slice(28, 32)
_WRITE_AHEAD = b"\2"

_ROWS = 10_000  # in one query, which takes some hundredths of a second
_MOST_STEPS = 500 * _ROWS  # of SQLite's machine in a query; a stranger's view could run for ever
_SAMPLE, _HIT = 1, 2  # values of SetType
_REQUIRED = ("SetID", "SetType", "Time", "Chan")
_OPTIONAL = ("Status", "Amp", "Eny", "RiseT", "Dur", "Counts")
# Bits of Status, which vallenae calls PULSE_SENT, PULSE_RECEIVED and AFTER_TIMEOUT.
_NO_EMISSION = {
    "from the instrument's test pulses": 0x0800 | 0x0040,
    "that only continue a very long hit": 0x0100,
}
_LOG_IS_MISSING = (
    "hits may be missing: the database keeps its latest hits in a second file, whose name ends in "
    "-wal, and that file was not read with it. Close the recording first, or copy both files and "
    "use `flawmap send`"
)


class NotReady(FileError):
    """The database cannot be read now, which may change if something is writing it."""


def read_hits(content: Content, hit_options: HitOptions) -> Iterator[Hits]:
    content.remarks.place = "set"
    return _finished(content) if isinstance(content, FileContent) else _growing(content)


def read_only_uri(path: PurePath) -> str:
    """For an absolute path. SQLite refuses a host in a URI, so a share's stays in the path."""
    text = path.as_posix()
    rooted = text if text.startswith("/") else f"/{text}"  # C:/test.pridb
    return f"file://{urllib.parse.quote(rooted, safe='/:', errors='surrogateescape')}?mode=ro"


def _growing(content: Content) -> Iterator[Hits]:
    assert content.path is not None
    reader = _Reader(content.path, content)
    while True:
        try:
            rows = reader.read()
            content.more, content.obstacle = reader.more, None
        except NotReady as error:
            rows = Hits.of()
            content.more, content.obstacle = False, str(error)
        yield rows


def _finished(content: FileContent) -> Iterator[Hits]:
    log = _write_ahead_log(content.path)  # before SQLite makes an empty one
    content.companions += [log] if log else []
    with _readable(content, log) as (reader, first):
        if content.start[_JOURNAL_MODE] == _WRITE_AHEAD and not log and not reader.is_complete():
            content.remarks.warnings.append(_LOG_IS_MISSING)
        yield first
        try:
            while reader.more:
                yield reader.read()
        except NotReady as error:
            if CUT_SHORT not in content.remarks.warnings:
                content.remarks.warnings.append(f"only the first part was read; the rest {error}")


def _write_ahead_log(path: Path | None) -> Path | None:
    with suppress(OSError):
        if path and (log := path.with_name(f"{path.name}-wal")).stat().st_size:
            return log
    return None


@contextmanager
def _readable(content: FileContent, log: Path | None) -> Iterator[tuple["_Reader", Hits]]:
    """A reader and its first rows: of the file where it is if that works, or else of a copy."""
    first = None
    if content.path:
        reader = _Reader(content.path, content)
        # It may be cut short, or in a folder where SQLite may not make its side files.
        with suppress(NotReady):
            first = reader.read()
    if first is not None:
        yield reader, first
        return
    with TemporaryDirectory() as folder:
        copy = Path(folder, "copy.pridb")
        _copy_whole_pages(content, copy)
        if log:
            shutil.copyfile(log, f"{copy}-wal")
        reader = _Reader(copy, content)
        try:
            first = reader.read()
        except NotReady as error:
            if content.start[_JOURNAL_MODE] == _WRITE_AHEAD and not log:
                raise FileError(f"{error}; {_LOG_IS_MISSING}") from error
            raise
        yield reader, first


def _copy_whole_pages(content: FileContent, target: Path) -> None:
    """SQLite refuses a file with fewer pages than its header counts, so the count is corrected."""
    page_size = int.from_bytes(content.start[_PAGE_SIZE], "big")
    if page_size <= 1:
        page_size = 1 << 16
    pages = size_of(content.stream) // page_size
    with target.open("wb") as copy:
        shutil.copyfileobj(content.stream, copy)
        if pages < int.from_bytes(content.start[_PAGE_COUNT], "big"):
            content.remarks.warnings.append(CUT_SHORT)
            copy.truncate(pages * page_size)
            copy.seek(_PAGE_COUNT.start)
            copy.write(pages.to_bytes(4, "big"))


class _Reader:
    def __init__(self, path: Path, content: Content) -> None:
        self._uri, self._content = read_only_uri(path.absolute()), content
        self._last: tuple[Any, ...] | None = None  # the last row read
        self.more = True  # whether the last read left rows unread

    def read(self) -> Hits:
        """The next rows. The last one is read again, to see that this is still the same file."""
        rows: list[tuple[Any, ...]] = []
        repeated = int(self._last is not None)
        try:
            self._fetch(rows)
            self.more = len(rows) == _ROWS
        except (sqlite3.Error, ValueError) as error:
            if len(rows) <= repeated:
                cause = shown(str(error))
                raise NotReady(f"cannot be read as a Vallen .pridb ({cause})") from error
        if repeated and rows[:1] != [self._last]:
            raise Replaced
        if rows[repeated:] and not self._content.recorded:
            self._content.recorded = moment_in(self._first_label("Data LIKE '____-__-__ %'") or "")
        self._last = rows[-1] if rows else None
        return self._as_hits(rows[repeated:])

    def is_complete(self) -> bool:
        """Whether the last data set is the label that ends a recording."""
        is_last = "SetID = (SELECT max(SetID) FROM ae_data)"
        return self._first_label(f"Data LIKE '%Suspend%' AND {is_last}") is not None

    def _first_label(self, condition: str) -> str | None:
        query = f"SELECT Data FROM ae_markers WHERE {condition} ORDER BY SetID LIMIT 1"
        with suppress(sqlite3.Error), self._connection() as database:
            for (text,) in database.execute(query):
                return str(text)
        return None

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._uri, uri=True, timeout=0.1)) as database:
            database.set_progress_handler(lambda: 1, _MOST_STEPS)
            yield database

    def _fetch(self, rows: list[tuple[Any, ...]]) -> None:
        """Adds to `rows`, so that damage leaves those before it."""
        content = self._content
        with self._connection() as database:
            is_empty = not database.execute("SELECT 1 FROM view_ae_data LIMIT 1").fetchone()
            if is_empty and not isinstance(content, FileContent):
                return  # the instrument may not have added all its columns yet
            description = database.execute("SELECT * FROM view_ae_data LIMIT 0").description
            present = [column[0] for column in description]
            inputs = [f"PA{i}" for i in range(8) if f"PA{i}" in present]
            load = parametric_input(inputs, content.options, content.remarks)
            optional = [name if name and name in present else "NULL" for name in (*_OPTIONAL, load)]
            query = (
                f"SELECT {', '.join([*_REQUIRED, *optional])} FROM view_ae_data "
                f"WHERE SetID >= ? ORDER BY SetID LIMIT {_ROWS}"
            )
            rows.extend(database.execute(query, [self._last[0] if self._last else 0]))
            if len(rows) == _ROWS:
                (sets,) = database.execute("SELECT max(SetID) FROM view_ae_data").fetchone()
                with suppress(TypeError, ZeroDivisionError):
                    content.share_read = rows[-1][0] / sets

    def _as_hits(self, rows: list[tuple[Any, ...]]) -> Hits:
        names = (*_REQUIRED, *_OPTIONAL, "millivolts")
        try:
            values = np.array(rows, dtype=float).reshape(-1, len(names))
        except (ValueError, TypeError) as error:
            raise FileError("has text where a .pridb has numbers") from error
        column = dict(zip(names, values.T, strict=True))
        is_sample, is_hit = column["SetType"] == _SAMPLE, column["SetType"] == _HIT
        status = np.nan_to_num(column["Status"]).astype(np.int64)
        for why, bits in _NO_EMISSION.items():
            flagged = is_hit & (status & bits != 0)
            self._content.remarks.skip(why, column["SetID"][flagged].astype(np.int64).tolist())
            is_hit &= ~flagged
        with np.errstate(divide="ignore", invalid="ignore"):
            decibels = 20 * np.log10(column["Amp"])  # from microvolts
        hits = Hits.of(
            t=column["Time"],
            channel=column["Chan"],
            amplitude=decibels,
            energy=column["Eny"],
            rise_time=column["RiseT"] / 1e6,
            duration=column["Dur"] / 1e6,
            load=column["millivolts"] / 1e3,
            counts=column["Counts"],
        )
        return with_samples(hits, is_sample)[is_sample | is_hit]


FORMAT = Format(detect=lambda content: content.start.startswith(_MAGIC), hits=read_hits)
