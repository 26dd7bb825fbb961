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

from flawmap.io import names
from flawmap.io.content import Content
from flawmap.io.formats import delimited
from flawmap.io.formats.format import Format
from flawmap.io.stamps import moment_in
from flawmap.io.table import SAMPLE_ROWS, Table

_HEADER = re.compile(r'\s*"?Id"?\s*([\t;,])', re.IGNORECASE)
_HITS = {"ht", "ev", "le"}  # a hit, an event's first hit, and a located event's first hit
_LABELS = {"la", "dt"}  # a label, and the date and time
_KIND = re.compile(r'\s*"?([A-Za-z]{2})\b')


def is_listing(lines: list[str]) -> bool:
    top = lines[:SAMPLE_ROWS]
    return _find_header(top) is not None and any(_kind(line) in _HITS | _LABELS for line in top)


def read_table(content: Content) -> Table:
    """Without its labels and status rows, a listing is delimited text."""
    dates = (line[3:].replace("Host Time:", "") for line in content.head if _kind(line) == "dt")
    content.recorded = moment_in(next(dates, ""))
    text = Content(content.options, lambda: _data_rows(content))
    return replace(delimited.read_table(text, content.is_unfinished), lists_hits=True)


def _find_header(lines: list[str]) -> tuple[str, list[str]] | None:
    """The separator and the names."""
    for line in lines:
        if start := _HEADER.match(line):
            found = delimited.fields_of(line, start[1])
            if names.best_for(found, "channel"):
                return start[1], found
    return None


def _kind(line: str) -> str:
    kind = _KIND.match(line)
    return kind[1].lower() if kind else ""


def _data_rows(content: Content) -> Iterator[str]:
    """Other rows become empty, so that the lines keep their numbers."""
    found = _find_header(content.head)
    assert found is not None
    separator, header = found
    channel = names.best_for(header, "channel")[0]
    for line in content.lines():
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
