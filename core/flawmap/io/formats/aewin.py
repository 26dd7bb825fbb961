"""Mistras AEwin line listings. A row's ID is 1 for a hit, and 2 or 3 for a sample of the inputs.

     ID     SSSSSSSS.mmmuuun  CH AMP
      1       53.9786290   8  76
    * Gp# 1[8,1,3] x =    12.35, y =   -14.63, q = 1
    *         53.9786290   8  76

An event is a `* Gp#` row. The `*` rows below it repeat its hits, and the first gives its time.
"""

import math
import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import Hits
from flawmap.io import names
from flawmap.io.content import Content
from flawmap.io.formats import delimited
from flawmap.io.formats.format import Format
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import (
    CUT_SHORT,
    NO_CHANNELS,
    ONLY_CHANNEL,
    is_unread,
    parametric_input,
    with_samples,
)
from flawmap.io.options import FileError, HitsOnly
from flawmap.io.records import Record, records_table
from flawmap.io.stamps import StampParser, moment_in
from flawmap.io.table import Remarks, Table, listed, shown

_HEADER = re.compile(
    r"""(?: [\s",;]* ID "? (?P<separator>[\s,;]) .{0,40} mmmuuun "?
          | \s* [DMY/]+ \s+ HH:MM:SS\.mmmuuun (?=\s) )  # no ID, and a time in two fields
        (?P<names>.*)""",
    re.IGNORECASE | re.VERBOSE,
)
_EVENT = re.compile(r"\s*+\*?\s*Gp#\s*(\d+)")
_EVENT_IN_CELLS = re.compile(r"[,;]?\*([,;])Gp#")  # saved again by a spreadsheet
_ROW = re.compile(
    r"""\s*+
    (?: (?P<star>\*) \s* (?:1\s+(?=\d+[.,]\d+\s|[\d/.-]+\s))?  # a star, perhaps with the ID of hits
      | (?P<id>[123]) \s+ )
    (?P<time>
        (?: (?:(?P<days>\d+)|(?P<date>[\d/.-]+)) \s+ )?
        (?P<hours>\d+) : (?P<minutes>\d\d) : (?P<seconds>\d\d(?:[.,]\d+)?)
      | \d+[.,]\d+ )
    (?!\S)""",
    re.VERBOSE,
)
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(r"\b(x\s*,\s*y(?:\s*,\s*z)?)\s*=((?:[-+\d.,\s]|(?<=\d)e)*)", re.IGNORECASE)
_FIELD = re.compile(rf"\b(x|y|z|q|Src Amplitude)\s*=\s*({_NUMBER})", re.IGNORECASE)
_PARAMETRIC = re.compile(r"PARA\d+", re.IGNORECASE)
_TITLE_LINES = 20
_LONGEST = 2000  # characters of a line that are looked at


class Kind(Enum):
    HEADER = auto()
    HIT = auto()
    REPEATED_HIT = auto()  # under an event
    SAMPLE = auto()
    EVENT = auto()
    OTHER = auto()


class Row(NamedTuple):
    line: int
    kind: Kind
    text: str
    start: re.Match[str] | None = None  # of a hit or a sample: its ID and its time

    @property
    def cells(self) -> list[str]:
        """The values after the time."""
        return self.text[self.start.end() :].strip('",;\n').split() if self.start else []


class ListingParser:
    """Sorts the lines of one listing, which may come in several calls, by their kind."""

    def __init__(self, head: list[str]) -> None:
        split = next(filter(None, map(_EVENT_IN_CELLS.match, head)), None)
        self._separator = split[1] if split else None  # if a spreadsheet saved the listing
        self._line = 0
        self._has_ids = True
        self.names: list[str] = []  # after the time, in the latest header

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for whole in lines:
            self._line += 1
            text = line = whole[:_LONGEST]
            if self._separator and self._separator in line:
                text = " ".join(delimited.fields_of(line, self._separator)) + "\n"
            text = text.lstrip('"')
            if not self._has_ids and text.lstrip()[:1].isdecimal():
                text = f"1 {text}"
            if start := _ROW.match(text):
                kind = Kind.HIT if start["id"] == "1" else Kind.SAMPLE
                yield Row(self._line, Kind.REPEATED_HIT if start["star"] else kind, text, start)
            elif header := _HEADER.match(line):
                self.names = _names_in(header)
                self._has_ids = header["separator"] is not None
                if header["separator"] in (",", ";"):
                    self._separator = header["separator"]
                yield Row(self._line, Kind.HEADER, text)
            elif text.strip():
                yield Row(self._line, Kind.EVENT if _EVENT.match(text) else Kind.OTHER, text)


def is_event(line: str) -> bool:
    return bool(_EVENT.match(line) or _EVENT_IN_CELLS.match(line))


def _names_in(header: re.Match[str]) -> list[str]:
    return re.findall(r'[^\s",;]+', header["names"].replace("SIG STR", "SIG-STR"))


def _headers(content: Content) -> list[list[str]]:
    found = (_HEADER.match(line[:_LONGEST]) for line in content.head)
    return [_names_in(header) for header in found if header]


def _is_of_hits(header: list[str]) -> bool:
    return bool(names.called(header, "CH")) or names.describe_hits(header)


def _lists_hits(content: Content) -> bool:
    return any(map(_is_of_hits, _headers(content)))


def _is_listing(content: Content) -> bool:
    return any(map(is_event, content.head)) or bool(_headers(content))


# Events


def read_table(content: Content) -> Table:
    """Raises HitsOnly if there is no event."""
    has_columns = any(names.name_a_position(each, content.options) for each in _headers(content))
    if has_columns and not any(map(is_event, content.head)):
        return delimited.read_table(content)
    remarks = Remarks()
    return records_table(_events(content, remarks), remarks, HitsOnly())


def _events(content: Content, remarks: Remarks) -> Iterator[Record]:
    parser, group = ListingParser(content.head), content.options.group
    groups: dict[str, None] = {}
    waiting: tuple[int, dict[str, str]] | None = None  # an event, until its first hit
    for row in parser.rows(content.lines()):
        if waiting and row.kind is not Kind.HEADER:
            line, position = waiting
            yield line, _first_hit(row, parser.names) | position
            waiting = None
        if row.kind is Kind.EVENT and (event := _EVENT.match(row.text)):
            groups[event[1]] = None
            if group in (None, event[1]):
                waiting = row.line, _position(row.text)
    if waiting:
        yield waiting
    if groups and group is not None and group not in groups:
        raise FileError(f"has no location group {group!r}; give --group {listed(groups)}")
    if group is None and len(groups) > 1:
        remarks.warnings.append(
            f"location groups {listed(groups)} were read as one map; if each has coordinates of "
            "its own, choose one with --group"
        )


def _position(line: str) -> dict[str, str]:
    """From "x = 1, y = 2" or "x,y = 1, 2", with the row's other named values."""
    if not line.endswith("\n"):  # the last number may have lost digits
        line = line.rpartition(" ")[0]
    fields = {}
    if point := _POINT.search(line):
        axes = re.findall("[xyz]", point[1].lower())
        text = point[2].strip(", \t\n")
        decimal_commas = "." not in text and len(text.split()) == len(axes)
        values = re.split(r",?\s+" if decimal_commas else r"[,\s]+", text)
        if len(values) != len(axes):
            values = [""] * len(axes)
        fields = dict(zip(axes, values, strict=True))
        line = line[: point.start()] + line[point.end(1) :]
    for name, value in _FIELD.findall(line):
        fields[name.lower() if len(name) == 1 else name] = value
    return fields or {"x": "", "y": ""}


def _first_hit(row: Row, hit_names: list[str]) -> dict[str, str]:
    # At the very end of a file, the time may have lost digits.
    if row.start is None or row.kind is Kind.SAMPLE or row.start.end() == len(row.text):
        return {}
    cells, time = row.cells, row.start["time"]
    features = dict(zip(hit_names, cells, strict=True)) if len(cells) == len(hit_names) else {}
    return {"time" if ":" in time else "time [s]": time, **features}


# Hits


def read_hits(content: Content, hit_options: HitOptions) -> Iterator[Hits]:
    parser, remarks = ListingParser(content.head), content.remarks
    columns: dict[str, int] = {}
    has_own_rows = False  # a listing of events alone has its hits only under them
    titles = takewhile(lambda line: not _HEADER.match(line), content.head[:_TITLE_LINES])
    content.recorded = next(filter(None, map(moment_in, titles)), None)
    for batch in content.line_batches():
        rows: list[Row] = []
        parts = []
        for row in parser.rows(batch):
            has_own_rows |= row.kind is Kind.HIT
            if row.kind is Kind.HEADER and _is_of_hits(parser.names):
                parts.append(_as_hits(rows, columns, content))
                rows, columns = [], _columns(parser.names, content, hit_options)
                width = len(parser.names)
            elif not columns or (row.kind is Kind.REPEATED_HIT and has_own_rows):
                continue
            elif row.kind is Kind.SAMPLE or (row.start and len(row.cells) >= width):
                rows.append(row)
            elif row.start:
                remarks.skip("with fields missing", [row.line])
            elif row.text.split()[:1] == ["1"] and ":" not in row.text[:8]:
                remarks.skip("that could not be read", [row.line])
        yield Hits.joined([*parts, _as_hits(rows, columns, content)])
    if any(content.is_unfinished(n) for tally in remarks.skipped.values() for n in tally.first):
        remarks.warnings.append(CUT_SHORT)


def _columns(header: list[str], content: Content, hit_options: HitOptions) -> dict[str, int]:
    """Where each column of `Hits` stands in a row's cells."""
    options = content.options
    inputs = [name for name in header if _PARAMETRIC.fullmatch(name)]
    given = {
        "channel": hit_options.channel,
        "amplitude": options.amplitude,
        "energy": options.energy,
        "rise_time": hit_options.rise_time,
        "duration": None,
        "counts": None,
        "load": parametric_input(inputs, options, content.remarks) or "none",
    }
    columns = {}
    for role, name in given.items():
        if is_unread(name):
            continue
        found = names.called(header, name) if name else names.best_for(header, role)
        if name and not found:
            raise FileError(f"has no column {shown(name)}; it has {listed(header)}")
        if found:
            columns[role] = found[0]
    if "channel" not in columns:
        if hit_options.sensors:
            raise FileError("has no column CH, so its hits cannot be located; list the channel too")
        content.remarks.warnings.append(NO_CHANNELS)
    return columns


def _as_hits(rows: list[Row], columns: dict[str, int], content: Content) -> Hits:
    if not rows:
        return Hits.of()
    table = [row.cells for row in rows]
    values = {
        role: np.array([_number(cells[at]) if at < len(cells) else math.nan for cells in table])
        for role, at in columns.items()
    }
    values.setdefault("channel", np.full(len(rows), ONLY_CHANNEL))
    for role in values.keys() & {"rise_time", "duration"}:
        values[role] /= 1e6  # from microseconds
    hits = Hits.of(_seconds([row.start for row in rows if row.start], content), **values)
    return with_samples(hits, np.array([row.kind is Kind.SAMPLE for row in rows]))


def _seconds(starts: list[re.Match[str]], content: Content) -> Floats:
    if any(start["date"] for start in starts):
        # One order for every piece of the file. AEwin's own is the American one.
        is_dotted = "." in (starts[0]["date"] or "")
        order = content.options.date_order or ("dmy" if is_dotted else "mdy")
        stamps = StampParser(order, content.remarks)
        stamps.add([start["time"] for start in starts])
        return stamps.seconds()
    return np.array([_elapsed(start) for start in starts])


def _elapsed(start: re.Match[str]) -> float:
    if start["hours"] is None:
        return _number(start["time"])
    hours = int(start["days"] or 0) * 24 + int(start["hours"])
    return (hours * 60 + int(start["minutes"])) * 60 + _number(start["seconds"])


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


FORMAT = Format(_lists_hits, table=read_table, hits=read_hits, opens_event=is_event)
FORMAT_WITHOUT_HITS = Format(_is_listing, table=read_table, opens_event=is_event)
