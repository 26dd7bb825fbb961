"""Every format that can be read. A file is told by its content, never by its name."""

from typing import NamedTuple

from flawmap.io import names
from flawmap.io.archive import is_archive
from flawmap.io.content import Content
from flawmap.io.formats import (
    aewin,
    dataframe,
    delimited,
    dta,
    json_lines,
    pridb,
    quakeml,
    visualae,
    workbook,
)
from flawmap.io.formats.format import Format
from flawmap.io.options import FileError
from flawmap.io.table import Table

# The first that detects a file reads it. Binary formats come before those of text, and delimited
# text, which takes anything, comes last.
FORMATS = [
    dataframe.FORMAT,
    pridb.FORMAT,
    dta.FORMAT,
    workbook.FORMAT,
    quakeml.FORMAT,
    aewin.FORMAT,
    aewin.FORMAT_WITHOUT_HITS,
    visualae.FORMAT,
    json_lines.FORMAT,
    delimited.FORMAT,
]


class Holdings(NamedTuple):
    """What a file is to be read for. A listing of hits may have events among them."""

    events: bool
    hits: bool


def format_of(content: Content) -> Format:
    if is_archive(content.start):
        raise FileError(
            "is the archive of a whole test; drop it on the page to open it as a new test, or "
            "give it to `flawmap cluster`"
        )
    return next(each for each in FORMATS if each.detect(content))


def table_of(content: Content) -> Table:
    read = format_of(content).table
    if read is None:
        raise FileError(
            "is an instrument's recording, such as a .pridb, where a table was expected"
        )
    return read(content)


def holdings_of(content: Content, prefer_hits: bool) -> Holdings:
    """With `prefer_hits`, a file of hits is not read for the positions that it may also have."""
    found = format_of(content)
    if found.hits:
        return Holdings(events=found.table is not None and not prefer_hits, hits=True)
    table, options = table_of(content), content.options
    has_positions = bool(options.x and options.y) or names.name_a_position(table.names, options)
    if names.best_for(table.names, "channel"):
        events = has_positions and not prefer_hits
        return Holdings(events, hits=table.lists_hits or not events)
    is_one_channel = names.describe_hits(table.names) and not (options.x or options.y)
    hits = (prefer_hits or is_one_channel) and not has_positions
    return Holdings(events=not hits, hits=hits)
