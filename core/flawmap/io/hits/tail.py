"""What has been added to a file that is still being written. It is open only during a call."""

import io
from pathlib import Path

from flawmap.io.options import NO_LIMITS, FileError
from flawmap.io.source import MAX_LINE, Lines

BLOCK = 1 << 20
REPLACED = "has shrunk or been replaced while it was followed; follow the new file from its start"
ENOUGH_TO_TELL = 16  # bytes, which show a file's format and a text's encoding
_OVERLAP = 64


class ByteTail:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._position = 0
        self._seen = b""  # the last bytes read, which must still be there
        self.more = False  # whether the last read left bytes unread

    def read(self, least: int = 0) -> bytes:
        """Nothing until there are `least` bytes, or while the writer keeps others out."""
        self.more = False
        try:
            with self._path.open("rb") as stream:
                stream.seek(self._position - len(self._seen))
                again, block = stream.read(len(self._seen)), stream.read(BLOCK)
        except OSError as error:
            if isinstance(error, PermissionError) and self._position:  # Windows, during a write
                return b""
            raise FileError(f"cannot be read: {error.strerror or error}") from error
        if again != self._seen:
            raise FileError(REPLACED)
        if len(block) < least:
            return b""
        self._position += len(block)
        self._seen = (self._seen + block[-_OVERLAP:])[-_OVERLAP:]
        self.more = len(block) == BLOCK
        return block


class TextTail:
    """Encodings are told as for a whole file."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._bytes, self._encoding = ByteTail(path), encoding
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self.unfinished = ""  # the start of a line whose end has not been written

    @property
    def more(self) -> bool:
        return self._bytes.more

    def read(self) -> list[str]:
        """The next whole lines, each with its line feed."""
        block = self._bytes.read(0 if self._decoder else ENOUGH_TO_TELL)
        if not block:
            return []
        self._decoder = self._decoder or Lines(io.BytesIO(block), self._encoding, NO_LIMITS).decoder
        text = self._decoder.decode(block).replace("\ufeff", "").replace("\0", "")
        whole, newline, self.unfinished = (self.unfinished + text).rpartition("\n")
        if len(self.unfinished) > MAX_LINE:
            raise FileError(f"has a line of over {MAX_LINE >> 20} MB; write a row a line")
        return list(io.StringIO(whole + newline))
