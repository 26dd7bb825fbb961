"""From a path or a stream to bytes, and from bytes to lines of text."""

import bz2
import codecs
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from flawmap.io.options import FileError, Limits

MAX_LINE = 1 << 25  # characters; a JSON array is often one line
BLOCK = 1 << 20
_ALWAYS_UNPACKED = 32 << 20
_MAX_PACKING = 100  # real tables shrink 3 to 20 times

ZIP = b"PK\x03\x04"
BOUNDED_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # others can unpack without limit


def _only_member(stream: BinaryIO) -> IO[bytes] | None:
    """The file in a zip archive of one. Other archives are for the workbook reader to judge."""
    with suppress(zipfile.BadZipFile, RuntimeError, ValueError, OSError):
        archive = zipfile.ZipFile(stream)
        members = [m for m in archive.infolist() if m.file_size and "__MACOSX" not in m.filename]
        if len(members) == 1 and members[0].compress_type in BOUNDED_METHODS:
            return archive.open(members[0])
    return None


_UNPACKERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
    ZIP: _only_member,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"%PDF": "a PDF; export the located events as text",
    b"\x89HDF": "an HDF5 file; save its located events as CSV",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are ASCII in every legacy code page, so only names can suffer."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("flawmap-cp1252", _as_cp1252)


@contextmanager
def rewindable(source: Path | BinaryIO) -> Iterator[BinaryIO]:
    """The source as a stream that can be read again from its start. A pipe is kept on disk."""
    with ExitStack() as stack:
        try:
            stream = stack.enter_context(source.open("rb")) if isinstance(source, Path) else source
            if not stream.seekable() or stream.tell():
                spool = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(stream, spool)
                stream = spool
        except OSError as error:
            raise FileError(f"cannot be read: {error.strerror or error}") from error
        yield stream


@contextmanager
def unpacked(stream: BinaryIO, max_bytes: int) -> Iterator[BinaryIO]:
    """The same stream, unless it is compressed."""
    with ExitStack() as stack:
        start = peek(stream)
        for magic, unpacker in _UNPACKERS.items():
            if start.startswith(magic):
                limit = unpacked_limit(stream, max_bytes)
                if packed := unpacker(stream):
                    stream = stack.enter_context(tempfile.TemporaryFile())
                    _unpack(stack.enter_context(packed), stream, limit)
        yield stream


def peek(stream: BinaryIO) -> bytes:
    stream.seek(0)
    start = stream.read(4096)
    stream.seek(0)
    return start


def size_of(stream: BinaryIO) -> int:
    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    return size


def unpacked_limit(packed: BinaryIO, max_bytes: int) -> int:
    plausible = max(_ALWAYS_UNPACKED, _MAX_PACKING * size_of(packed))
    return min(plausible, max_bytes)


def _unpack(packed: BinaryIO, target: BinaryIO, limit: int) -> None:
    try:
        while block := packed.read(BLOCK):
            target.write(block)
            if target.tell() > limit:
                raise FileError(f"unpacks to more than {limit >> 20} MB; unpack it first")
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise FileError(f"cannot be unpacked ({error}); copy or compress it again") from error


class Lines:
    """A text's lines, each ending in a line feed unless the file stops short of one."""

    def __init__(
        self,
        stream: BinaryIO,
        encoding: str | None,
        limits: Limits,
        on_block: Callable[[int], object] = lambda position: None,
    ) -> None:
        start = peek(stream)
        self._stream, self._limits, self._on_block = stream, limits, on_block
        encoding = encoding or _encoding_of(start)
        try:
            "".encode(encoding)  # refuses codecs that are not for text
            decoder = codecs.getincrementaldecoder(encoding)("flawmap-cp1252")
        except (LookupError, ValueError) as error:
            raise FileError(f"--encoding {encoding!r} is unknown; try cp1252 or gbk") from error
        self.decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
        self.unfinished: int | None = None  # the number of a last line with no end, once read

    def __iter__(self) -> Iterator[str]:
        rest, count = "", 0
        while True:
            block = self._stream.read(BLOCK)
            self._on_block(self._stream.tell())
            try:
                text = self.decoder.decode(block, final=not block)
            except UnicodeError as error:
                raise FileError(f"is not in that encoding ({error}); check --encoding") from error
            # Joined exports have a byte-order mark each; loggers pad with NUL; DOS ends with ^Z.
            text = text.replace("\ufeff", "").replace("\0", "").replace("\x1a", "")
            whole, newline, rest = (rest + text).rpartition("\n")
            count += text.count("\n")
            self._limits.check_rows(count)
            yield from io.StringIO(whole + newline)
            if len(rest) > MAX_LINE:
                raise FileError(f"has a line of over {MAX_LINE >> 20} MB; write an event a line")
            if not block:
                break
        if rest:
            self.unfinished = count + 1
            yield rest


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise FileError(f"is {what}")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 50:
        raise FileError(
            "is binary, but no workbook, .pridb or .DTA; export it from the instrument's software "
            "as text (in AEwin, a line listing)"
        )
    return "utf-8"
