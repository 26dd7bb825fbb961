"""Vallen .pridb: an SQLite database, opened read-only and only for the time of one short query."""

import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np

from flawmap.events import Hits
from flawmap.io.hits.rows import CUT_SHORT, parametric_input, with_samples
from flawmap.io.hits.tail import REPLACED
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.source import peek, size_of
from flawmap.io.table import Remarks, shown

SQLITE = b"SQLite format 3\0"
_ROWS = 10_000  # in one query, which takes some hundredths of a second
_SAMPLE, _HIT = 1, 2  # set types
_MOST_STEPS = 500 * _ROWS  # of SQLite's machine in a query; a stranger's view could run for ever


class NotReady(FileError):
    """The database cannot be read now, which may change if something is writing it."""


class PridbReader:
    def __init__(self, path: Path, options: ReadOptions, remarks: Remarks) -> None:
        self._path, self._options, self._remarks = path, options, remarks
        remarks.place = "set"
        self._last: tuple[Any, ...] | None = None  # the last row read
        self.more = True  # whether the last read left rows unread

    def read(self) -> Hits:
        from vallenae.io import HitFlags, PriDatabase  # slow to import

        rows: list[tuple[Any, ...]] = []
        try:
            # SQLite takes the name as a URI, and vallenae escapes all but this.
            with PriDatabase(str(self._path).replace("%", "%25"), mode="ro") as database:
                self._fetch(database.connection(), rows)
        except (sqlite3.Error, ValueError, KeyError) as error:
            if len(rows) <= (self._last is not None):
                raise NotReady(
                    f"cannot be read as a Vallen .pridb ({shown(str(error))})"
                ) from error
        else:
            self.more = len(rows) == _ROWS
        if self._last is not None and (not rows or rows.pop(0) != self._last):
            raise FileError(REPLACED)
        self._last = rows[-1] if rows else self._last
        try:
            values = np.array(rows, dtype=float).reshape(-1, 10).T
        except (ValueError, TypeError) as error:
            raise FileError("has text where a .pridb has numbers") from error
        number, kind, t, channel, status, microvolts, energy, rise, duration, millivolts = values
        flags = np.nan_to_num(status).astype(np.int64)
        kept = (kind == _SAMPLE) | (kind == _HIT)
        for mask, why in (
            (HitFlags.PULSE_SENT | HitFlags.PULSE_RECEIVED, "from the instrument's test pulses"),
            (HitFlags.AFTER_TIMEOUT, "that only continue a very long hit"),
        ):
            flagged = kept & (kind == _HIT) & (flags & int(mask) != 0)
            self._remarks.skip(why, number[flagged].astype(np.int64).tolist())
            kept &= ~flagged
        with np.errstate(divide="ignore", invalid="ignore"):
            decibels = 20 * np.log10(microvolts)
        found = Hits.of(t, channel, decibels, energy, rise / 1e6, duration / 1e6, millivolts / 1e3)
        return with_samples(found, kind == _SAMPLE)[kept]

    def _fetch(self, connection: sqlite3.Connection, rows: list[tuple[Any, ...]]) -> None:
        """From the last row read, to see that it is still there. Damage leaves the rows so far."""
        connection.execute("PRAGMA busy_timeout = 100")
        connection.set_progress_handler(lambda: 1, _MOST_STEPS)
        present = [
            c[0] for c in connection.execute("SELECT * FROM view_ae_data LIMIT 0").description
        ]
        inputs = [f"PA{i}" for i in range(8) if f"PA{i}" in present]
        load = parametric_input(inputs, self._options, self._remarks)
        optional = ("Status", "Amp", "Eny", "RiseT", "Dur", load)
        columns = ", ".join(name if name and name in present else "NULL" for name in optional)
        query = (
            f"SELECT SetID, SetType, Time, Chan, {columns} FROM view_ae_data "
            f"WHERE SetID >= ? ORDER BY SetID LIMIT {_ROWS}"
        )
        with closing(connection.execute(query, [self._last[0] if self._last else 0])) as cursor:
            rows.extend(cursor)


def whole_pridb(
    path: Path | None, stream: BinaryIO, options: ReadOptions, remarks: Remarks
) -> Iterator[Hits]:
    """`stream` has the content, which is also at `path` if there is one."""
    if path and path.suffix.lower() == ".pridb":
        reader = PridbReader(path, options, remarks)
        try:
            first = reader.read()
        except NotReady:
            pass  # cut short, or in a folder where SQLite may not make its side files
        else:
            yield first
            yield from _rest(reader, remarks)
            return
    with _mended_copy(stream, remarks) as copy:
        reader = PridbReader(copy, options, remarks)
        yield reader.read()
        yield from _rest(reader, remarks)


def _rest(reader: PridbReader, remarks: Remarks) -> Iterator[Hits]:
    try:
        while reader.more:
            yield reader.read()
    except NotReady as error:
        if CUT_SHORT not in remarks.warnings:
            remarks.warnings.append(f"only the first part was read; the rest {error}")


@contextmanager
def _mended_copy(stream: BinaryIO, remarks: Remarks) -> Iterator[Path]:
    """SQLite refuses a file with fewer pages than its header counts, so the count is corrected."""
    header = peek(stream)
    page = int.from_bytes(header[16:18], "big")
    page = page if page > 1 else 1 << 16
    pages = size_of(stream) // page
    with TemporaryDirectory() as folder:
        path = Path(folder, "copy.pridb")
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
            if pages < int.from_bytes(header[28:32], "big"):
                remarks.warnings.append(CUT_SHORT)
                copy.truncate(pages * page)
                copy.seek(28)
                copy.write(pages.to_bytes(4, "big"))
        yield path
