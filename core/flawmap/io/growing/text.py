"""A table that is still being written, read as one small table after another."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.events import Hits, Loads
from flawmap.io.content import Content
from flawmap.io.formats.registry import format_of, table_of
from flawmap.io.gauge import LoadFile, loads_of
from flawmap.io.hits.options import HitOptions
from flawmap.io.hits.tables import TableParser
from flawmap.io.options import FileError
from flawmap.io.order import filled_forward
from flawmap.io.reader import EventFile, events_of
from flawmap.io.table import Remarks, Table

_HEAD_ROWS = 50

Part = TypeVar("Part")


class Rows(NamedTuple):
    lines: Ints
    t: Floats
    own: Ints  # the lines, in order, of the rows that the table is read for


class GrowingTable(ABC, Generic[Part]):
    """New lines are read below the file's first rows, so that the columns are taken alike, and
    below the last row that had a time, so that a clock counts on through midnight."""

    def __init__(self, content: Content) -> None:
        self._options, self._batches = content.options, content.line_batches()
        self._opens_event = format_of(content).opens_event
        self._head: list[str] = []
        self._head_rows = 0
        self._last_row: list[str] = []  # if it is not in the head
        self._last: tuple[int, float] | None = None  # its line among those repeated, and its time
        self._waiting: list[str] = []
        self._count = 0  # lines done with
        self.remarks = Remarks()
        self.problem: str | None = None  # why the lines so far give no row

    def read(self) -> Part | None:
        """The rows of the whole lines that are new. Raises FileError."""
        if not (lines := next(self._batches)):
            return None
        self._waiting += lines
        if self._opens_event and not any(map(self._opens_event, self._waiting)):
            # A listing can go on for hours with no event, and only its header is needed later.
            self._head = self._head or self._waiting
            self._done_with(len(self._waiting))
            return None
        ready = len(self._waiting) - self._extra_lines(self._waiting[-1])
        repeated = len(self._head) + len(self._last_row)
        text = [*self._head, *self._last_row, *self._waiting[:ready]]
        try:
            table = table_of(Content(self._options, lambda: text))
            table.remarks.repeated, table.remarks.left_out = repeated, self._count - repeated
            part, rows = self._parse(table)
        except FileError as error:
            if self._head_rows:
                raise
            self.problem = str(error)  # so far there may be only titles
            return None
        if table.remarks.place != "line":
            raise FileError("is one JSON value, which cannot be followed; write an event a line")
        self.problem = None
        self.remarks.absorb(table.remarks)
        shift = self._shift(rows)
        self._remember(text, rows, rows.t + shift)
        self._done_with(ready)
        return self._new_rows(part, table.remarks, shift)

    @abstractmethod
    def _parse(self, table: Table) -> tuple[Part, Rows]:
        """Raises FileError if there is no row."""

    @abstractmethod
    def _new_rows(self, part: Part, remarks: Remarks, shift: float) -> Part:
        """Without the repeated rows, and with `shift` added to the times."""

    def _extra_lines(self, line: str) -> int:
        """How many more lines belong to the row that starts with this one."""
        return 1 if self._opens_event and self._opens_event(line) else 0

    def _done_with(self, count: int) -> None:
        self._waiting = self._waiting[count:]
        self._count += count

    def _shift(self, rows: Rows) -> float:
        """The days that the clock has counted on, which the lines left out would have shown."""
        if self._last is None:
            return 0.0
        line, before = self._last
        again = rows.t[(rows.lines == line) & np.isfinite(rows.t)]
        return float(before - again[-1]) if len(again) else 0.0

    def _remember(self, text: list[str], rows: Rows, t: Floats) -> None:
        def end_of(line: int) -> int:
            return line + self._extra_lines(text[line - 1])

        if self._head_rows < _HEAD_ROWS:
            head = rows.own[:_HEAD_ROWS]
            self._head, self._head_rows = text[: end_of(int(head[-1]))], len(head)
        self._last_row, self._last = [], None
        if (timed := np.isfinite(t)).any():
            line = int(rows.lines[timed].max())
            self._last_row = text[line - 1 : end_of(line)] if line > len(self._head) else []
            self._last = min(line, len(self._head) + 1), float(t[timed & (rows.lines == line)][-1])


class GrowingEvents(GrowingTable[EventFile]):
    def _parse(self, table: Table) -> tuple[EventFile, Rows]:
        file = events_of(table, self._options, is_part=True)
        t = np.full(len(file.lines), np.nan) if file.events.t is None else file.events.t
        t = np.append(t, file.loads.t if file.loads else [])
        return file, Rows(np.append(file.lines, file.load_lines), t, file.lines)

    def _new_rows(self, part: EventFile, remarks: Remarks, shift: float) -> EventFile:
        start = int(part.lines.searchsorted(remarks.repeated, "right"))
        events = part.events
        if events.t is not None:
            events = replace(events, t=filled_forward(events.t) + shift)
        loads = part.loads and _new_loads(part.loads, part.load_lines, remarks, shift)
        lines = part.lines[start:] + remarks.left_out
        return replace(part, events=events[start:], lines=lines, loads=loads)


class GrowingLoads(GrowingTable[LoadFile]):
    def _parse(self, table: Table) -> tuple[LoadFile, Rows]:
        file = loads_of(table, self._options, is_part=True)
        return file, Rows(file.lines, file.loads.t, file.lines)

    def _new_rows(self, part: LoadFile, remarks: Remarks, shift: float) -> LoadFile:
        return replace(part, loads=_new_loads(part.loads, part.lines, remarks, shift))


class GrowingHits(GrowingTable[tuple[Hits, Ints]]):
    """Gives rows, as in `hits.rows`, with their lines."""

    def __init__(self, content: Content, hit_options: HitOptions) -> None:
        super().__init__(content)
        self._hit_options = hit_options

    def _parse(self, table: Table) -> tuple[tuple[Hits, Ints], Rows]:
        parts = list(TableParser(self._options, self._hit_options).rows(table))
        if not parts:
            raise FileError("has a header but no hits")
        hits = Hits.joined([rows for rows, _ in parts])
        lines = np.concatenate([lines for _, lines in parts])
        return (hits, lines), Rows(lines, hits.t, lines)

    def _new_rows(
        self, part: tuple[Hits, Ints], remarks: Remarks, shift: float
    ) -> tuple[Hits, Ints]:
        hits, lines = part
        new = lines > remarks.repeated
        return replace(hits, t=hits.t + shift)[new], lines[new] + remarks.left_out


def _new_loads(loads: Loads, lines: Ints, remarks: Remarks, shift: float) -> Loads:
    new = lines > remarks.repeated
    return Loads(loads.t[new] + shift, loads.load[new])
