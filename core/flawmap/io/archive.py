"""A whole test in one file: a zip of CSV tables and JSON documents, with a version.

docs/reference/archive.md describes the format. Every later release must open what this one writes,
so a member or a column is never renamed, and a reader passes over those that it does not know.
"""

import io
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Annotated, Any, BinaryIO, Literal, Self, TypeVar

import msgspec
import numpy as np
from pydantic import ValidationError

import flawmap
from flawmap.arrays import Floats
from flawmap.events import EVENT_COLUMNS, HIT_COLUMNS, LOAD_COLUMNS, Column, Events, Hits, Loads
from flawmap.io.options import NO_LIMITS, FileError, Limits
from flawmap.results.journal import Entry
from flawmap.settings.error_words import describe
from flawmap.settings.stream import StreamSettings

VERSION = 1
SUFFIX = ".flawmap.zip"
MANIFEST, SETTINGS, JOURNAL = "flawmap.json", "settings.json", "journal.json"

Table = Literal["events", "hits", "loads"]
Batch = Events | Hits | Loads
COLUMNS: dict[Table, dict[str, Column]] = {
    "events": EVENT_COLUMNS,
    "hits": HIT_COLUMNS,
    "loads": LOAD_COLUMNS,
}

_BLOCK_BYTES = 1 << 20
_MOST_MEMBERS = 2000
_MOST_DOCUMENT_BYTES = 64 << 20  # of a member that is read whole
_ALWAYS_UNPACKED_BYTES = 64 << 20
_MOST_PACKING = 100  # real archives shrink 2 to 20 times
_ZIP_FAULTS = zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError

Value = TypeVar("Value")
Count = Annotated[int, msgspec.Meta(ge=0, le=2**52)]


class TableSize(msgspec.Struct, frozen=True):
    rows: Count = 0
    first: Count = 0  # earlier rows, which retention had deleted


class Manifest(msgspec.Struct, frozen=True):
    version: int
    stream: str
    written_by: str  # the release
    written_at: float  # s since 1970
    tables: dict[str, TableSize]
    members: list[str]
    drawing_extent: tuple[float, float, float, float] | None = None


class DamagedArchive(FileError):
    def __init__(self, cause: object) -> None:
        super().__init__(f"the archive is damaged or incomplete ({cause}); copy or export it again")


def is_archive(source: object) -> bool:
    """Whether a path, bytes or a seekable stream holds an archive. A stream keeps its position.

    It looks only at the first member's name, so an archive that is cut short is still recognised.
    """
    size = 30 + len(SETTINGS)  # a zip's first header has 30 bytes before the name
    if isinstance(source, str | Path) and Path(source).is_file():
        with open(source, "rb") as file:
            start = file.read(size)
    elif isinstance(source, io.BufferedIOBase) and source.seekable():
        position, start = source.tell(), source.read(size)
        source.seek(position)
    else:
        start = source[:size] if isinstance(source, bytes) else b""
    return start[:4] == b"PK\x03\x04" and start[30:] == SETTINGS.encode()


class Archive:
    """An archive, open for reading. Whatever is wrong with it raises a `FileError`.

    Parameters
    ----------
    source : path, bytes or seekable binary stream
    limits : Limits
        `unpacked_bytes` is the most that all its members may hold together.

    Attributes
    ----------
    manifest : Manifest
    settings : StreamSettings
    journal : list of Entry
    """

    def __init__(self, source: str | Path | bytes | BinaryIO, limits: Limits = NO_LIMITS) -> None:
        with _damage_reported():
            self._zip = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
        try:
            _check_size(self._zip.infolist(), limits)
            self.manifest = self._read_manifest()
            self.settings = self._read_settings()
            self.journal = self.document(JOURNAL, list[Entry])
        except BaseException:
            self._zip.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._zip.close()

    def has(self, name: str) -> bool:
        return name in self.manifest.members

    def content(self, name: str) -> bytes:
        with self._open(name) as member:
            content = member.read(_MOST_DOCUMENT_BYTES + 1)
        if len(content) > _MOST_DOCUMENT_BYTES:
            raise FileError(f"the archive's {name} holds over {_MOST_DOCUMENT_BYTES >> 20} MiB")
        return content

    def document(self, name: str, kind: type[Value]) -> Value:
        """A JSON member, checked against a type."""
        try:
            return msgspec.json.decode(self.content(name), type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise DamagedArchive(f"{name}: {error}") from None

    def size(self, table: Table) -> TableSize:
        return self.manifest.tables.get(table, TableSize())

    def batches(self, table: Table) -> Iterator[Any]:
        """The rows of a table in their order, a few thousand at a time."""
        name, rows = f"{table}.csv", 0
        with self._open(name) as member:
            header = member.readline(_BLOCK_BYTES).decode().strip().split(",")
            while block := member.read(_BLOCK_BYTES):
                block += member.readline(_BLOCK_BYTES)
                batch = _batch_of(table, _parse_rows(block, header))
                rows += len(batch)
                yield batch
        if rows != self.size(table).rows:
            raise DamagedArchive(f"{name} has {rows:,} rows, not {self.size(table).rows:,}")

    def events(self) -> Events:
        return Events.joined([Events(np.empty((0, 2))), *self.batches("events")])

    def hits(self) -> Hits | None:
        parts = list(self.batches("hits"))
        return Hits.joined(parts) if parts else None

    def loads(self) -> Loads | None:
        parts = list(self.batches("loads"))
        return Loads.joined(parts) if parts else None

    def verify(self) -> None:
        """Read every member to its end, which is where its checksum is compared."""
        for name in self.manifest.members:
            with self._open(name) as member:
                while member.read(_BLOCK_BYTES):
                    pass

    @contextmanager
    def _open(self, name: str) -> Iterator[IO[bytes]]:
        if name not in self._zip.namelist():
            raise DamagedArchive(f"it has no {name}")
        with _damage_reported(f"{name}: "), self._zip.open(name) as member:
            yield member

    def _read_manifest(self) -> Manifest:
        if MANIFEST not in self._zip.namelist():
            raise FileError(f"this zip file is not a flawmap archive: it has no {MANIFEST}")
        written = self.document(MANIFEST, dict[str, Any]).get("version")
        if isinstance(written, int) and written > VERSION:
            raise FileError(
                f"the archive has version {written}, and this flawmap reads up to version "
                f"{VERSION}: upgrade flawmap"
            )
        return self.document(MANIFEST, Manifest)

    def _read_settings(self) -> StreamSettings:
        try:
            return StreamSettings.model_validate_json(self.content(SETTINGS))
        except ValidationError as error:
            raise FileError(
                f"the archive's settings, written by flawmap {self.manifest.written_by}, "
                f"cannot be used here: {describe(error)}"
            ) from None


@contextmanager
def _damage_reported(where: str = "") -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except _ZIP_FAULTS as error:
        raise DamagedArchive(f"{where}{error}") from None


def _check_size(members: list[zipfile.ZipInfo], limits: Limits) -> None:
    """The declared sizes can be trusted, since `zipfile` never unpacks more than them."""
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise DamagedArchive("it is not packed by the deflate method")
    if len(members) > _MOST_MEMBERS:
        raise FileError(f"the archive has more than {_MOST_MEMBERS:,} members")
    unpacked = sum(member.file_size for member in members)
    most = limits.unpacked_bytes
    if limits != NO_LIMITS:
        packed = sum(member.compress_size for member in members)
        most = min(most, max(_ALWAYS_UNPACKED_BYTES, _MOST_PACKING * packed))
    if unpacked > most:
        raise FileError(
            f"the archive unpacks to {unpacked >> 20:,} MiB, and the limit for one of its size "
            f"is {most >> 20:,} MiB"
        )


def _parse_rows(block: bytes, header: list[str]) -> dict[str, Floats]:
    """Every cell is a number or empty. The empty ones, which may be neighbours, become NaN."""
    filled = block.replace(b"\r", b"").rstrip(b"\n") + b"\n"
    filled = filled.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
    rows = np.loadtxt(io.BytesIO(filled), delimiter=",", comments=None, ndmin=2)
    if rows.shape[1] != len(header):
        raise ValueError(f"its rows do not have {len(header)} cells")
    return dict(zip(header, np.ascontiguousarray(rows.T), strict=True))


def _batch_of(table: Table, given: Mapping[str, Floats]) -> Batch:
    """Holds each value to the limits that a message must keep."""
    columns = {}
    for name, column in COLUMNS[table].items():
        values = given.get(name, np.array([np.nan]))
        missing = np.isnan(values)
        if missing.any() and (column.required or name == "t"):
            raise ValueError(f"a row has no {name}")
        is_whole = (values >= 0) & (values == np.rint(values))
        if (np.abs(values) > column.largest).any() or (column.whole and not is_whole.all()):
            raise ValueError(f"a row's {name} is out of range")
        if not missing.all():
            columns[name] = values
    if table == "events":
        return Events.from_columns(columns)
    return Hits.of(**columns) if table == "hits" else Loads(**columns)


class ArchiveWriter:
    """Writes an archive from start to end, so that `out` may be a pipe or a download.

    Parameters
    ----------
    out : binary stream
    stream : str
        The test's name.
    settings : StreamSettings
    journal : iterable of Entry
    """

    def __init__(
        self, out: IO[bytes], stream: str, settings: StreamSettings, journal: Iterable[Entry]
    ) -> None:
        self._zip = zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._stream = stream
        self._tables: dict[str, TableSize] = {}
        self.add(SETTINGS, settings.model_dump_json(indent=1).encode())  # first: see `is_archive`
        self.add_document(JOURNAL, list(journal))

    def add(self, name: str, content: bytes) -> None:
        self._zip.writestr(name, content)

    def add_document(self, name: str, value: object) -> None:
        self.add(name, msgspec.json.format(msgspec.json.encode(value), indent=1))

    @contextmanager
    def table(self, table: Table, first: int = 0) -> Iterator["TableWriter"]:
        with self._zip.open(f"{table}.csv", "w", force_zip64=True) as member:
            writer = TableWriter(member, COLUMNS[table])
            yield writer
        self._tables[table] = TableSize(writer.rows, first)

    def finish(self, drawing_extent: tuple[float, float, float, float] | None = None) -> None:
        """Without this, the archive is incomplete and is refused by every reader."""
        manifest = Manifest(
            version=VERSION,
            stream=self._stream,
            written_by=flawmap.__version__,
            written_at=time.time(),
            tables=self._tables,
            members=self._zip.namelist(),
            drawing_extent=drawing_extent,
        )
        self.add_document(MANIFEST, manifest)
        self._zip.close()


class TableWriter:
    def __init__(self, member: IO[bytes], columns: Iterable[str]) -> None:
        self._member, self._names = member, list(columns)
        self.rows = 0
        member.write(",".join(self._names).encode() + b"\n")

    def write(self, batch: Batch) -> None:
        """Numbers keep all their digits, so they are read back exactly."""
        if not len(batch):
            return
        given, blank = batch.to_columns(), np.full(len(batch), np.nan)
        columns = (given.get(name, blank).tolist() for name in self._names)
        # Every cell is a number or null, so JSON rows are CSV rows in brackets.
        rows = msgspec.json.encode(list(zip(*columns, strict=True)))
        self._member.write(rows[2:-2].replace(b"],[", b"\n").replace(b"null", b"") + b"\n")
        self.rows += len(batch)
