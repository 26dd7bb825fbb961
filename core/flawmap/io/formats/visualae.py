"""Vallen VisualAE listings: a row for each data set, whose kind is in the first column, `Id`.

Id  DSET  HHMMSS    MSEC      CHAN  A     X     Y
          [hhmmss]  [ms.µs ]        [dB]  [cm]  [cm]
La  Label 1: 09:00 Resume
LE  5     09:00:02  215,4504  1     52,1  30,2  19,8
Ht  6     09:00:02  215,5494  3     50,2
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flawmap.io import names
from flawmap.io.content import Content
from flawmap.io.formats import delimited
from flawmap.io.formats.format import Format
from flawmap.io.options import FileError
from flawmap.io.stamps import moment_in
from flawmap.io.table import SAMPLE_ROWS, Table

_HEADER = re.compile(r'\s*"?Id"?(?:\s*([\t;,])|\s)', re.IGNORECASE)
_WORD = re.compile(r"\[[^\]]*\]|\S+")  # a unit may have a space in it
_HITS = {"ht", "ev", "le"}  # a hit, an event's first hit, and a located event's first hit
_LABELS = {"la", "dt"}  # a label, and the date and time
_KIND = re.compile(r'\s*"?([A-Za-z]{2})\b')


class _Header(NamedTuple):
    line: str
    separator: str

    @property
    def is_aligned(self) -> bool:
        return self.separator == " "

    @property
    def names(self) -> list[str]:
        return delimited.fields_of(self.line, self.separator)


def is_listing(lines: list[str]) -> bool:
    top = lines[:SAMPLE_ROWS]
    header = _find_header(top)
    if header is None or not any(_kind(line) in _HITS | _LABELS for line in top):
        return False
    hits = (line for line in top if _kind(line) in _HITS)
    return not header.is_aligned or all(_with_tabs(line, header) for line in hits)


def read_table(content: Content) -> Table:
    """Without its labels and status rows, a listing is delimited text."""
    dates = (line[3:].replace("Host Time:", "") for line in content.head if _kind(line) == "dt")
    content.recorded = moment_in(next(dates, ""))
    text = Content(content.options, lambda: _data_rows(content))
    return replace(delimited.read_table(text, content.is_unfinished), lists_hits=True)


def _find_header(lines: list[str]) -> _Header | None:
    for line in lines:
        if start := _HEADER.match(line):
            header = _Header(line, start[1] or " ")
            if names.best_for(header.names, "channel"):
                return header
    return None


def _with_tabs(line: str, header: _Header) -> str | None:
    """An aligned row may have blank cells. None unless each value is alone under one name."""
    spans = [name.span() for name in re.finditer(r"\S+", header.line)]
    cells = [""] * len(spans)
    for cell in _WORD.finditer(line):
        under = [i for i, (a, b) in enumerate(spans) if a < cell.end() and cell.start() < b]
        if len(under) != 1 or cells[under[0]]:
            return None
        cells[under[0]] = cell[0]
    return "\t".join(cells) + "\n"


def _delimited_lines(content: Content, header: _Header) -> Iterator[str]:
    for number, line in enumerate(content.lines(), 1):
        tabbed = _with_tabs(line, header) if header.is_aligned and line.strip() else line
        if tabbed is None and _kind(line) in _HITS and not content.is_unfinished(number):
            raise FileError(
                f"the values on line {number} do not stand under the names of their columns; "
                "export the listing with tabs"
            )
        yield tabbed or line


def _kind(line: str) -> str:
    kind = _KIND.match(line)
    return kind[1].lower() if kind else ""


def _data_rows(content: Content) -> Iterator[str]:
    """Other rows become empty, so that the lines keep their numbers."""
    header = _find_header(content.head)
    assert header is not None
    channel = names.best_for(header.names, "channel")[0]
    separator = "\t" if header.is_aligned else header.separator
    for line in _delimited_lines(content, header):
        kind = _kind(line)
        if kind in _LABELS:
            yield "\n"
        elif kind in _HITS or kind in ("", "id"):
            yield line
        else:
            # Parametric data have no channel. Status data have one, but are no hits.
            has_channel = "".join(delimited.fields_of(line, separator)[channel : channel + 1])
            yield "\n" if has_channel.strip() else line


FORMAT = Format(detect=lambda content: is_listing(content.head), table=read_table)
