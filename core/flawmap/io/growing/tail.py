"""What has been added to a file that is still being written. It is open only during a call."""

import io
from collections.abc import Iterator
from pathlib import Path

from flawmap.io.content import Content
from flawmap.io.options import NO_LIMITS, FileError, ReadOptions, Replaced
from flawmap.io.source import BLOCK, MAX_LINE, Lines

_ENOUGH_TO_TELL = 16  # bytes, which show a file's format and a text's encoding
_OVERLAP = 64


class ByteTail:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = 0
        self._seen = b""  # the last bytes read, which must still be there
        self.more = False  # whether the last read left bytes unread
        self.error: OSError | None = None  # what kept the last read from the file

    @property
    def obstacle(self) -> str | None:
        return f"cannot be read: {self.error.strerror or self.error}" if self.error else None

    def read(self, least: int = 0) -> bytes:
        """Nothing until there are `least` bytes, or while the file cannot be read.

        That may pass: Windows keeps readers out during a write, and a network share can drop out.
        """
        self.more, self.error = False, None
        try:
            with self._path.open("rb") as stream:
                stream.seek(self._position - len(self._seen))
                again, block = stream.read(len(self._seen)), stream.read(BLOCK)
        except IsADirectoryError as error:
            raise FileError("is a folder; name the file that the instrument writes") from error
        except OSError as error:
            self.error = error
            return b""
        if again != self._seen:
            raise Replaced
        if len(block) < least:
            return b""
        self._position += len(block)
        self._seen = (self._seen + block[-_OVERLAP:])[-_OVERLAP:]
        self.more = len(block) == BLOCK
        return block


class TextTail:
    """Encodings are told as for a whole file."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.bytes, self._encoding = ByteTail(path), encoding
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self.unfinished = ""  # the start of a line whose end has not been written

    def read(self) -> list[str]:
        """The next whole lines, each with its line feed."""
        block = self.bytes.read(0 if self._decoder else _ENOUGH_TO_TELL)
        if not block:
            return []
        self._decoder = self._decoder or Lines(io.BytesIO(block), self._encoding, NO_LIMITS).decoder
        text = self._decoder.decode(block).replace("\ufeff", "").replace("\0", "")
        whole, newline, self.unfinished = (self.unfinished + text).rpartition("\n")
        if len(self.unfinished) > MAX_LINE:
            raise FileError(f"has a line of over {MAX_LINE >> 20} MB; write a row a line")
        return list(io.StringIO(whole + newline))


class GrowingContent(Content):
    """`start` and `head` are those of the moment at which it is made."""

    is_growing = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(options, lambda: TextTail(path, options.encoding).read())
        self.path: Path = path
        tail = ByteTail(path)
        self.start = tail.read(_ENOUGH_TO_TELL)[:4096]
        self.is_absent = isinstance(tail.error, FileNotFoundError)
        self.obstacle = tail.obstacle

    def blocks(self, path: Path | None = None) -> Iterator[bytes]:
        if path and path != self.path:
            self.companions.append(path)
        tail = ByteTail(path or self.path)
        while True:
            block = tail.read()
            self.more, self.obstacle = tail.more, tail.obstacle
            yield block

    def line_batches(self) -> Iterator[list[str]]:
        tail = TextTail(self.path, self.options.encoding)
        while True:
            lines = tail.read()
            self.more, self.obstacle = tail.bytes.more, tail.bytes.obstacle
            self.is_cut = bool(tail.unfinished.strip())
            yield self._unwrapped(lines)
