"""What a format's detector and reader are given: a file's bytes, or its lines of text."""

import hashlib
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

from flawmap.io.options import NO_LIMITS, FileError, Limits, ReadOptions
from flawmap.io.source import BLOCK, Lines, peek, rewindable, size_of, unpacked
from flawmap.io.table import SAMPLE_ROWS, Remarks

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | os.PathLike[str] | bytes | BinaryIO | DataFrame | Mapping[Any, Any]"

_HEAD_CHARACTERS = 1 << 20
_HEAD_LINES = 20_000  # a listing's first event can follow thousands of messages and hits
_ONE_CELL = re.compile(r'(?:"((?:[^"]|"")*+)"[,;]*|([^;"\n]*+);+)\n?')


@dataclass(frozen=True)
class SourceFile:
    """A file that was read, as the record of a test names it."""

    name: str
    bytes: int
    sha256: str
    recorded: str | None = None  # when the test began, by the instrument's clock


class Content:
    """A text that is made of `lines`. The subclasses are finished files and growing ones.

    A reader that takes its input from `blocks` or `line_batches` serves both kinds of file. For a
    finished file they end with it. For a growing file they never end, and give an empty piece
    whenever nothing has been added.
    """

    start = b""  # the first bytes
    path: Path | None = None
    columns: Any = None  # a DataFrame or a mapping, in place of a file
    is_growing = False

    def __init__(
        self,
        options: ReadOptions,
        lines: Callable[[], Iterable[str]] = list,
        limits: Limits = NO_LIMITS,
    ) -> None:
        self.options, self.limits = options, limits
        self._raw_lines = lines
        self.remarks = Remarks()  # on its hits
        self.companions: list[Path] = []  # other files that were read with it
        self.recorded: str | None = None  # as "2024-03-15 14:00:00", if the file says
        self.share_read = 0.0
        # The state after each piece. A reader that knows better may overwrite it.
        self.more = False  # there is more to read at once
        self.is_cut = False  # it stops within a record
        self.obstacle: str | None = None  # why a growing file cannot be read at present

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which a text's format is told. Raises FileError if it is binary."""
        return self._unwrapped(self._raw_head)

    def lines(self) -> Iterator[str]:
        """Every line, from the first. Only the last can lack its line feed."""
        if self._is_in_one_column:
            return map(_only_cell, self._raw_lines())
        return iter(self._raw_lines())

    def line_batches(self) -> Iterator[list[str]]:
        lines = self.lines()
        while batch := list(islice(lines, _HEAD_LINES)):
            yield batch

    def blocks(self, path: Path | None = None) -> Iterator[bytes]:
        """The bytes of this file, or of another that belongs to it."""
        return iter(())

    def is_unfinished(self, line: int) -> bool:
        """Whether the text stops before the end of this line, once it has been read."""
        return False

    def sources(self, name: str) -> list[SourceFile]:
        return []

    @cached_property
    def _raw_head(self) -> list[str]:
        head, size = [], 0
        for line in islice(self._raw_lines(), _HEAD_LINES):
            head.append(line)
            size += len(line)
            if size > _HEAD_CHARACTERS and len(head) > 1:
                break
        return head

    @cached_property
    def _is_in_one_column(self) -> bool:
        """Whether a spreadsheet that expected another separator has saved each line as one cell."""
        filled = [line for line in self._raw_head[:SAMPLE_ROWS] if line.strip()]
        most = sum(bool(_ONE_CELL.fullmatch(line)) for line in filled) > len(filled) / 2
        return most or any(line.startswith('"* Gp#') for line in self._raw_head)

    def _unwrapped(self, lines: list[str]) -> list[str]:
        return list(map(_only_cell, lines)) if self._is_in_one_column else lines


class FileContent(Content):
    """A finished file. `stream` has its bytes after unpacking, and `original` those before."""

    def __init__(
        self,
        original: BinaryIO,
        stream: BinaryIO,
        path: Path | None,
        options: ReadOptions,
        limits: Limits,
    ) -> None:
        super().__init__(options, self._decoded, limits)
        self.stream, self._original = stream, original
        # A reader may open the file again, or look beside it, unless it is packed or is a pipe.
        self.path = path if path and stream is original and path.is_file() else None
        self.start, self._size = peek(stream), size_of(stream)
        self._unfinished: int | None = None

    def blocks(self, path: Path | None = None) -> Iterator[bytes]:
        if path is None or path == self.path:
            yield from self._blocks_of(self.stream)
            return
        self.companions.append(path)
        with rewindable(path) as stream:
            yield from self._blocks_of(stream)

    def is_unfinished(self, line: int) -> bool:
        return line == self._unfinished

    def sources(self, name: str) -> list[SourceFile]:
        own = replace(_described(self._original, name), recorded=self.recorded)
        return [own, *map(described, self.companions)]

    def _blocks_of(self, stream: BinaryIO) -> Iterator[bytes]:
        size = size_of(stream)
        while block := stream.read(BLOCK):
            self.share_read = min(stream.tell() / size, 1.0)
            yield block

    def _decoded(self) -> Iterable[str]:
        text = Lines(self.stream, self.options.encoding, self.limits, self._note_position)
        yield from text
        self._unfinished = text.unfinished

    def _note_position(self, position: int) -> None:
        self.share_read = min(position / max(self._size, 1), 1.0)


@contextmanager
def open_content(
    source: "Source | Content", options: ReadOptions, limits: Limits = NO_LIMITS
) -> Iterator[Content]:
    """Raises FileError."""
    if isinstance(source, Content):
        yield source
    elif isinstance(source, Mapping) or hasattr(source, "columns"):
        content = Content(options, limits=limits)
        content.columns = source
        yield content
    else:
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        file: Any = path or (io.BytesIO(source) if isinstance(source, bytes) else source)
        if not path and not hasattr(file, "read"):
            kind = type(source).__name__
            raise FileError(f"is of type {kind}; give a path, a DataFrame or a mapping of columns")
        with rewindable(file) as original, unpacked(original, limits.unpacked_bytes) as stream:
            yield FileContent(original, stream, path, options, limits)


def name_of(source: "Source | Content") -> str:
    """What messages call a source that has been given no name."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "the table" if isinstance(source, Mapping) or hasattr(source, "columns") else "the file"


def printable(name: str) -> str:
    """A file's name may hold bytes that are no text, which JSON cannot carry."""
    return name.encode(errors="surrogateescape").decode(errors="replace")


def described(path: Path) -> SourceFile:
    with rewindable(path) as stream:
        return _described(stream, path.name)


def _described(stream: BinaryIO, name: str) -> SourceFile:
    digest, size = hashlib.sha256(), 0
    stream.seek(0)
    while block := stream.read(BLOCK):
        digest.update(block)
        size += len(block)
    return SourceFile(printable(name), size, digest.hexdigest())


def _only_cell(line: str) -> str:
    cell = _ONE_CELL.fullmatch(line)
    return (cell[1] or cell[2] or "").replace('""', '"') + "\n" if cell else line
