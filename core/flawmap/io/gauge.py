"""A file of the load against time, as a rig's logger writes it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flawmap.arrays import Floats, Ints
from flawmap.events import Loads
from flawmap.io import names
from flawmap.io.columns import NO_NUMBERS, Columns
from flawmap.io.content import Source, SourceFile, name_of, open_content
from flawmap.io.formats.registry import table_of
from flawmap.io.options import FileError, ReadOptions
from flawmap.io.reader import measured
from flawmap.io.table import Table
from flawmap.io.times import TimeReader

_NO_SAMPLES = "has no rows with a time and a load"


@dataclass(frozen=True)
class LoadFile:
    loads: Loads  # in file order
    lines: Ints
    notes: list[str]  # first, which columns were used
    warnings: list[str]
    unit: str | None
    sources: list[SourceFile] = field(default_factory=list)


@dataclass(frozen=True)
class LoadSource:
    """A separate file of the load. Of the columns in `options`, only `t` and `load` count."""

    source: Source
    options: ReadOptions = field(default_factory=ReadOptions)
    shift: float = 0.0  # seconds to add to its times


def read_loads(source: Source, options: ReadOptions) -> LoadFile:
    """Raises FileError."""
    name = name_of(source)
    try:
        with open_content(source, options) as content:
            file = loads_of(table_of(content), options)
            return replace(file, sources=content.sources(Path(name).name))
    except FileError as error:
        raise FileError(f"{name}: {for_the_gauge(str(error))}") from error


def clock_mismatch(events: ArrayLike, samples: ArrayLike, slack: float = 0) -> str | None:
    """If these two spans of time have nothing in common, what to tell the user."""
    (first, last), (start, end) = (
        np.nanpercentile(np.asarray(t), [0, 100]) for t in (events, samples)
    )
    if start <= last + slack and first <= end + slack:
        return None
    return (
        f"the load runs from t = {start:.10g} to {end:.10g} s, and the events from {first:.10g} to "
        f"{last:.10g} s; if the clocks differ, give --load-shift, the seconds to add to the load's"
    )


def for_the_gauge(message: str) -> str:
    """The readers' advice is written for a file of events, whose time has another flag."""
    return (
        message.replace(NO_NUMBERS, _NO_SAMPLES)
        .replace("export the events", "export the load")
        .replace("--t ", "--load-time ")
        .replace("--time-unit", "--load-time-unit")
    )


def loads_of(table: Table, options: ReadOptions, is_part: bool = False) -> LoadFile:
    if not table.sample:
        raise FileError(_NO_SAMPLES)
    columns = _GaugeColumns(table, options)
    times, parse = TimeReader(table, columns, is_part), columns.parser(columns.x)
    numbers: list[int] = []
    values: list[Floats] = []
    with np.errstate(all="ignore"):
        for chunk in table.chunks(columns.used):
            numbers += chunk.lines
            times.add(chunk.cells)
            values.append(measured(parse(chunk.cells[columns.x])))
        if not numbers:
            raise FileError(_NO_SAMPLES)
        lines, t, load = np.array(numbers), times.seconds(), np.concatenate(values)
    known = np.isfinite(t) & np.isfinite(load)
    if not known.any():
        raise FileError(_NO_SAMPLES)
    remarks, labels = table.remarks, columns.labels()
    remarks.skip("without a time and a load", lines[~known].tolist())
    remarks.warnings[:] = map(for_the_gauge, remarks.warnings)
    remarks.notes[:] = map(for_the_gauge, remarks.notes)
    notes = [f"t = {labels['t']}, load = {labels['x']}", *remarks.notes]
    loads, unit = Loads(t[known], load[known]), columns.written_unit(columns.x)
    return LoadFile(loads, lines[known], notes, remarks.all_warnings(), unit)


class _GaugeColumns(Columns):
    """The load stands where a table of events has its position."""

    def _position(self) -> tuple[int, int]:
        given, table = self.options.load, self._table
        found = [self._given("load", given)] if given else names.best_for(table.names, "load")
        if not found:  # then it is the one column of numbers that is not the time
            found = sorted(set(self._numeric()) - set(self._time().values()))
        if len(found) != 1:
            raise self._choose(table.mismatch or "does not say which column is the load", "--load")
        return found[0], found[0]

    def _time(self) -> dict[str, int]:
        found = super()._time()
        if not found and not any(self._table.names) and 0 not in self._taken and self._rises(0):
            return {"t": 0}
        if not found:
            raise self._choose("does not say which column is the time", "--load-time")
        return found

    def _optional(self, role: str) -> int | None:
        return super()._optional(role) if role == "t" else None

    def _explain(self) -> None:
        """Its remarks are about positions."""
