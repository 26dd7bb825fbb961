"""The hits of a Mistras AEwin line listing: rows whose ID is 1, under a row of names."""

import math
import re
from collections.abc import Iterable

import numpy as np

from flawmap.events import Hits
from flawmap.io import names
from flawmap.io.delimited import fields_of
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.rows import parametric_input, with_samples
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.table import Remarks, listed, shown

_HEADER = re.compile(r'[\s",;]*ID"?([\s,;]).{0,40}mmmuuun"?(.*)', re.IGNORECASE)
# An ID, or a star for a hit that the event above repeats; then seconds, or days and a clock.
_ROW = re.compile(
    r"\s*(?:(?P<star>\*)\s*(?:1\s+(?=\S*[.,]|\d+\s))?|(?P<id>[123])\s+)"
    r"(?:(?:(?P<days>\d+)\s+)?(?P<hours>\d+):(?P<minutes>\d\d):)?(?P<seconds>\d+[.,]\d+)(?!\S)"
)
_PARAMETRIC = re.compile(r"PARA\d+", re.IGNORECASE)
_LONGEST = 2000


def header_names(line: str) -> list[str] | None:
    """The names after the time, if this is a listing's header with a channel."""
    header = _HEADER.match(line[:_LONGEST])
    found = re.findall(r'[^\s",;]+', header[2].replace("SIG STR", "SIG-STR")) if header else []
    return found if names.called(found, "CH") else None


class ListingParser:
    def __init__(self, options: ReadOptions, hit_options: HitOptions, remarks: Remarks) -> None:
        self._options, self._hit_options, self._remarks = options, hit_options, remarks
        self._line = 0
        self._separator = " "  # another if a spreadsheet saved the listing
        self._columns: list[int | None] = []  # of channel, amplitude, energy, rise, duration, load
        self._width = 0
        self._has_own_rows = False  # a listing of events alone has its hits only under them

    def feed(self, lines: Iterable[str]) -> Hits:
        rows = []
        for line in lines:
            self._line += 1
            plain = line[:_LONGEST].strip('"')
            if self._separator != " " and self._separator in line:
                plain = " ".join(fields_of(line[:_LONGEST], self._separator))
            if row := _ROW.match(plain):
                if values := self._values(row, plain[row.end() :].strip('",;\n').split()):
                    rows.append(values)
            elif found := header_names(line):
                self._read_header(line, found)
            elif self._columns and plain.split()[:1] == ["1"] and ":" not in plain[:8]:
                self._remarks.skip("that could not be read", [self._line])
        sample, t, channel, amplitude, energy, rise, duration, load = np.reshape(rows, (-1, 8)).T
        hits = Hits.of(t, channel, amplitude, energy, rise / 1e6, duration / 1e6, load)
        return with_samples(hits, sample > 0)

    def _read_header(self, line: str, found: list[str]) -> None:
        header = _HEADER.match(line)
        self._separator = header[1] if header and header[1] in ",;" else " "
        options = self._options

        def column(given: str | None, usual: list[int]) -> int | None:
            if given is None or given.lower() == "none":
                return usual[0] if usual and given is None else None
            if not (called := names.called(found, given)):
                raise FileError(f"has no column {shown(given)}; it has {listed(found)}")
            return called[0]

        inputs = [name for name in found if _PARAMETRIC.fullmatch(name)]
        self._width = len(found)
        self._columns = [
            column(self._hit_options.channel, names.called(found, "CH")),
            column(options.amplitude, names.best_for(found, "amplitude")),
            column(options.energy, names.best_for(found, "energy")),
            column(self._hit_options.rise_time, names.called(found, "RISE")),
            column(None, names.called(found, "DURATION")),
            column(parametric_input(inputs, options, self._remarks), []),
        ]

    def _values(self, row: re.Match[str], cells: list[str]) -> list[float] | None:
        sample = row["id"] in ("2", "3")
        self._has_own_rows |= row["id"] == "1"
        if not self._columns or (row["star"] and self._has_own_rows):
            return None
        if not sample and len(cells) < self._width:
            self._remarks.skip("with fields missing", [self._line])
            return None
        minutes = (int(row["days"] or 0) * 24 + int(row["hours"] or 0)) * 60
        t = (minutes + int(row["minutes"] or 0)) * 60 + _number(row["seconds"])
        found = (
            math.nan if c is None or c >= len(cells) else _number(cells[c]) for c in self._columns
        )
        return [sample, t, *found]


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan
