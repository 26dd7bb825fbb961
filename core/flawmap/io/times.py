"""An event's time in seconds, from whichever columns hold it."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from flawmap.arrays import Floats, Ints
from flawmap.io import names, stamps, time_parts
from flawmap.io.columns import Columns
from flawmap.io.numbers import NumberParser, is_missing, is_number
from flawmap.io.options import FileError
from flawmap.io.stamps import DAY, EXCEL_1970
from flawmap.io.table import Remarks, Table, shown

_SECONDS_IN_PART = {"day": DAY, "hour": 3600.0, "minute": 60.0, "second": 1.0}
_SECONDS_IN_PART |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_DAY_OF_1970 = {"excel": EXCEL_1970, "matlab": 719529}
_NUMBERED_DATES = {  # by --time-unit: what such numbers are, and their usual range
    "excel": ("spreadsheet dates", 32874, 54789),  # 1990 to 2050
    "matlab": ("MATLAB dates", 719529, 748749),  # 1970 to 2050
    "year": ("decimal years", 1960, 2050),
}
_UNIX_TIMES = 6e8, 4e9  # 1989 to 2096
_COMPACT = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d[0-5]\d(?:[0-5]\d\d{0,3}(?:\.\d+)?)?)?")
_SHORT_DATE = re.compile(r"\d\d[0-3]\d\d\d")
_LATEST = 1e12


class TimeReader:
    """Adds up a time's parts: text or a number under "t" and "date", numbers for the rest.

    A part of a file may span too few seconds for them to be told from dates by their size.
    """

    def __init__(self, table: Table, columns: Columns, is_part: bool = False) -> None:
        self._table, self._columns, self._is_part = table, columns, is_part
        self._numbers: dict[str, tuple[NumberParser, list[Floats]]] = {}
        self._texts: list[tuple[int, Callable[[str], str] | None]] = []
        for part, column in columns.time.items():
            values = [cell for cell in table.values(column) if not is_missing(cell)]
            respell = _respelling(table, columns, part, values)
            numeric = sum(map(is_number, values)) > len(values) / 2
            if part in ("date", "t", "hhmm") and (respell or not numeric):
                self._texts.append((column, respell))
            elif part == "half":
                self._texts += [] if "hour" in columns.time else [(column, None)]
            else:
                self._numbers[part] = columns.parser(column), []
        self._stamps = stamps.StampParser(columns.options.date_order, table.remarks)

    def add(self, cells: dict[int, list[str]]) -> None:
        for part, (parse, chunks) in self._numbers.items():
            values = cells[self._columns.time[part]]
            if part == "month":
                numbers = {v: str(stamps.named_month(names.folded(v)) or v) for v in set(values)}
                values = [numbers[value] for value in values]
            chunks.append(parse(values))
            if part == "hour" and "half" in self._columns.time:
                afternoon = [half.upper() == "PM" for half in cells[self._columns.time["half"]]]
                chunks[-1] = chunks[-1] % 12 + 12 * np.array(afternoon)
        texts = [list(map(fix, cells[c])) if fix else cells[c] for c, fix in self._texts]
        if len(texts) == 1:
            self._stamps.add(texts[0])
        elif texts:
            rows = zip(*texts, strict=True)
            self._stamps.add([" ".join(row) if all(row) else "" for row in rows])

    def seconds(self) -> Floats:
        parts = {part: np.concatenate(chunks) for part, (_, chunks) in self._numbers.items()}
        remarks = self._table.remarks
        dated = bool(parts.keys() & {"date", "day", "day of year"})
        terms = [self._stamps.seconds()] if self._texts else []
        if "date" in parts:
            terms.append((parts.pop("date") - EXCEL_1970) * DAY)
        if "month" in parts:
            if "year" not in parts:
                remarks.notes.append("the dates have no year; times count from the first 1 January")
            calendar = parts.pop("year", None), parts.pop("month"), parts.pop("day")
            terms.append(stamps.days_since_1970(*calendar) * DAY)
        if "day of year" in parts:
            day = parts.pop("day of year")
            one = np.ones_like(day)
            terms.append(
                (stamps.days_since_1970(parts.pop("year", None), one, one) + day - 1) * DAY
            )
        if "t" in parts:
            terms.append(self._scaled(parts.pop("t"), alone=not terms))
        terms += [values * _SECONDS_IN_PART[part] for part, values in parts.items()]
        total: Floats = np.sum(terms, axis=0)
        total[~(np.abs(total) <= _LATEST)] = np.nan
        if not dated and (self._stamps.only_clocks if self._texts else "hour" in parts):
            return self._running(total)
        return total

    def _running(self, clock: Floats) -> Floats:
        hourly = bool(self._texts) and self._stamps.only_minutes
        running = stamps.unwound(clock, 3600 if hourly else DAY)
        if running is None:
            return clock
        remarks = self._table.remarks
        if hourly:
            remarks.warnings.append(
                "the times are minutes and seconds only, as a spreadsheet cuts them; hours were "
                "counted on, which is wrong after a silence of over half an hour"
            )
        else:
            remarks.notes.append("the times have no date and pass midnight; days were counted on")
        return running

    def _scaled(self, values: Floats, alone: bool) -> Floats:
        column, remarks = self._columns.time["t"], self._table.remarks
        label, written = self._table.label(column), self._columns.unit(column)
        unit = self._columns.options.time_unit or written
        known = values[np.isfinite(values)]
        if unit not in _NUMBERED_DATES and unit not in names.SECONDS_IN and len(known):
            if written not in ("", "utc", "-"):
                remarks.warnings.append(
                    f"the unit {shown(written)} of {label} is unknown; check it with --time-unit"
                )
            if alone:
                unit = _unit_by_size(
                    known, self._table.names[column], label, remarks, self._is_part
                )
            elif known.max() < 1:  # beside a date, a spreadsheet's fraction of a day
                unit = "d"
            elif known.max() > DAY:
                remarks.warnings.append(
                    f"{label} was read as seconds after the date, though it exceeds a day; "
                    "check it with --time-unit"
                )
        if unit in _DAY_OF_1970:
            return np.round((values - _DAY_OF_1970[unit]) * DAY, 3)
        if unit == "year":
            year, one = np.floor(values), np.ones_like(values)
            first, following = (stamps.days_since_1970(year + i, one, one) for i in (0, 1))
            return np.round((first + (values - year) * (following - first)) * DAY, 3)
        return values * names.SECONDS_IN.get(unit, 1.0)


def restarts(seconds: Floats) -> Ints:
    """Where a clock that otherwise runs forward falls back most of the way to its start."""
    known = np.flatnonzero(np.isfinite(seconds))
    elapsed = seconds[known] - seconds[known].min()
    if np.sum(np.diff(elapsed) < 0) > len(known) / 4:
        return known[:0]  # the rows are in some other order
    falls = (elapsed[1:] < elapsed[:-1] / 2) & (elapsed[:-1] > np.ptp(elapsed) / 10)
    return known[np.flatnonzero(falls) + 1]


def _unit_by_size(values: Floats, name: str, label: str, remarks: Remarks, is_part: bool) -> str:
    """The unit of a bare number: seconds, unless it only makes sense as a date."""
    middle = float(np.median(values))
    for unit in ("ms", "us", "ns"):
        if _UNIX_TIMES[0] < middle * names.SECONDS_IN[unit] < _UNIX_TIMES[1]:
            remarks.notes.append(f"{label} was read as {unit} since 1970")
            return unit
    for unit, (dates, first, last) in _NUMBERED_DATES.items():
        if values.min() < first or values.max() > last:
            continue
        # Seconds can fall in the same range, but a test lasts more than a few minutes.
        if re.search("dat|year", names.stem_of(name)) or (np.ptp(values) < 400 and not is_part):
            remarks.warnings.append(
                f"{label} was read as {dates}; if it is in seconds, give --time-unit s"
            )
            return unit
        remarks.warnings.append(
            f"{label} was read as seconds; if it holds {dates}, give --time-unit {unit}"
        )
    return "s"


def _respelling(
    table: Table, columns: Columns, part: str, values: list[str]
) -> Callable[[str], str] | None:
    """For dates and times written as bare digits: 20240131, 240131, 20240131093000, 93000."""
    column, unit = columns.time[part], columns.options.time_unit
    if part not in ("date", "t", "hhmm") or not values:
        return None
    if part == "hhmm":
        return partial(time_parts.unpacked, width=4) if is_number(values[0]) else None
    if part == "t" and unit not in (None, "hhmmss"):
        return None
    dated = part == "t" and len(columns.time) > 1
    if not dated and all(_COMPACT.fullmatch(value) for value in values):
        return _from_compact
    if part == "date" or names.rank(table.names[column], "date") is not None:
        return str.strip if all(_SHORT_DATE.fullmatch(value) for value in values) else None
    width = time_parts.packed_width(table, column, dated, sure=unit is not None)
    if width is None and unit:
        raise FileError(f"{table.label(column)} holds no times of day such as 140530 or 14053025")
    if width is None:
        return None
    table.remarks.notes.append(
        f"{table.label(column)} was read as {'HHMMSSsss'[:width]}; if it is seconds, give "
        "--time-unit s"
    )
    return partial(time_parts.unpacked, width=width)


def _from_compact(cell: str) -> str:
    day, clock = cell.strip()[:8], cell.strip()[8:]
    return f"{day} {time_parts.unpacked(clock, len(clock.partition('.')[0]))}" if clock else day
