"""Tells the formats of hits apart by their content, and reads a whole file of any."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from flawmap.events import Hits
from flawmap.io import aewin, names
from flawmap.io.hits.dta import DtaParser, is_dta
from flawmap.io.hits.listing import ListingParser, header_names
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.pridb import SQLITE, whole_pridb
from flawmap.io.hits.rows import CUT_SHORT
from flawmap.io.hits.tables import TableParser, named_like
from flawmap.io.hits.tail import BLOCK
from flawmap.io.options import FileError, Limits, ReadOptions
from flawmap.io.reader import table_of
from flawmap.io.source import ZIP, Lines, opened, peek
from flawmap.io.table import Remarks

_LINES = 20_000  # read at a time; a listing's header or first event is among the first so many
_UPLOAD_LIMITS = Limits()


def holds_hits(
    source: Path | BinaryIO,
    options: ReadOptions,
    prefer: bool = False,
    limits: Limits = _UPLOAD_LIMITS,
) -> bool:
    """A file that has positions as well counts only with `prefer`. A stream is left rewound."""
    try:
        with opened(source, limits.unpacked_bytes) as stream:
            start = peek(stream)
            if start.startswith(SQLITE) or is_dta(start):
                return True
            head = _head(stream, options, limits)
            if found := next(filter(None, map(header_names, head)), None):
                events = any(aewin.is_event(line.lstrip('"')) for line in head)
                return prefer or not (events or names.name_a_position(found, options))
            columns = table_of(stream, options, limits).names
    except FileError:
        return False
    finally:
        if not isinstance(source, Path):
            source.seek(0)
    located = bool(options.x and options.y) or names.name_a_position(columns, options)
    return (prefer or not located) if named_like(columns, "channel") else (prefer and not located)


def whole_file(
    path: Path | None,
    stream: BinaryIO,
    options: ReadOptions,
    hit_options: HitOptions,
    limits: Limits,
    told: list[Remarks],
) -> Iterator[Hits]:
    """Rows as in `rows`. `told` gains the reader's remarks, which grow as it reads."""
    start, remarks = peek(stream), Remarks()
    told.append(remarks)
    if start.startswith(SQLITE):
        yield from whole_pridb(path, stream, options, remarks)
    elif is_dta(start):
        messages = DtaParser(options, remarks)
        yield from map(messages.feed, iter(partial(stream.read, BLOCK), b""))
        remarks.warnings += [CUT_SHORT] * messages.is_cut
    elif any(map(header_names, _head(stream, options, limits))):
        listing, text = (
            ListingParser(options, hit_options, remarks),
            Lines(stream, options.encoding, limits),
        )
        lines = iter(text)
        for first in lines:
            yield listing.feed(chain([first], islice(lines, _LINES)))
        if any(text.unfinished in tally.first for tally in remarks.skipped.values()):
            remarks.warnings.append(CUT_SHORT)
    else:
        table = table_of(stream, options, limits)
        told.append(table.remarks)
        yield from (rows for rows, _ in TableParser(options, hit_options).rows(table))


def _head(stream: BinaryIO, options: ReadOptions, limits: Limits) -> list[str]:
    if peek(stream).startswith(ZIP):
        return []
    head = list(islice(Lines(stream, options.encoding, limits), _LINES))
    stream.seek(0)
    return head
