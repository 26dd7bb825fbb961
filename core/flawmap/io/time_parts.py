"""A time spread over several columns, or packed into digits, told by its values."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise

from flawmap.io import names, stamps
from flawmap.io.numbers import is_missing
from flawmap.io.options import FileError
from flawmap.io.table import Table

Parts = dict[str, int]  # a column for each of "date", "t", "year", ..., "nanosecond" and "half"

FRACTIONS = ("millisecond", "microsecond", "nanosecond")
_HMS = ("hour", "minute", "second")
_NAMED = ("date", "year", "month", "day", "day of year", "hhmm", *_HMS, *FRACTIONS)
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_DIGITS = re.compile(r"(\d{1,9})(?:[.,](\d*))?")
_EXPONENT = re.compile(r"-?\d+(?:[.,]\d*)?[eE][-+]?\d{1,2}")
_MOST = 0.95  # of a column's values must fit its part: a few bad rows are reported later
_ENOUGH = 5  # values that fit, to outweigh a single bad one in a short file
_TELLING_MINUTES = 20  # so many, none with 60 to 99 seconds, are no chance: 0.6^20 < 1/10,000


def _plain(cell: str) -> str:
    """Without an exponent, as `numpy.savetxt` gives even a year, and in ASCII digits."""
    cell = unicodedata.normalize("NFKC", cell)
    return f"{Decimal(cell.replace(',', '.')):f}" if _EXPONENT.fullmatch(cell) else cell


def _whole(low: int, high: int) -> Callable[[str], bool]:
    def fits(cell: str) -> bool:
        digits = _DIGITS.fullmatch(_plain(cell))
        return bool(digits and not (digits[2] or "").strip("0") and low <= int(digits[1]) <= high)

    return fits


def _is_second(cell: str) -> bool:
    """Relocation can give -0.2."""
    return bool(re.fullmatch(r"-?(?:[0-5]?\d|60)?(?:[.,]\d*)?", _plain(cell)))


def is_compact_date(cell: str) -> bool:
    return _COMPACT_DATE.fullmatch(cell) is not None


_is_full_year, _is_short_year, _is_month = _whole(1000, 2199), _whole(0, 99), _whole(1, 12)
_FITS: dict[str, Callable[[str], bool]] = {
    "date": lambda cell: stamps.is_date(cell) or bool(re.fullmatch(r"\d{5,6}|\d{8}", cell)),
    "year": lambda cell: _is_full_year(cell) or _is_short_year(cell),
    "month": lambda cell: _is_month(cell) or bool(stamps.named_month(names.folded(cell))),
    "day": _whole(0, 31),
    "day of year": _whole(1, 366),
    "hour": _whole(0, 24),
    "minute": _whole(0, 59),
    "hhmm": lambda cell: _is_packed(cell, 4) or stamps.is_clock(cell),
    "second": _is_second,
    "millisecond": _whole(0, 999),
    "microsecond": _whole(0, 999_999),
    "nanosecond": _whole(0, 999_999_999),
    "t": lambda cell: stamps.is_clock(cell) or bool(re.fullmatch(r"[\d.,]+", cell)),
    "half": lambda cell: cell.upper() in ("AM", "PM"),
}
# The likeliest first.
_CALENDARS = {
    ("year", "month", "day"): "ymd",
    ("day", "month", "year"): "dmy",
    ("month", "day", "year"): "mdy",
    ("date",): None,
    (): None,
    ("year", "day of year"): None,
    ("month", "day"): None,
    ("day",): None,
    ("day of year",): None,
}
_CLOCKS = (
    *(_HMS, _HMS[:2], ("t",), (), ("hhmm", "second"), ("t", "half"), (*_HMS, "half")),
    *((*clock, fraction) for clock in (_HMS, ("t",)) for fraction in FRACTIONS),
)


def given_parts(table: Table, columns: Sequence[int], date_order: str | None) -> Parts:
    """What each of the columns of `--t A+B+...` holds: by their names, else by their values."""
    roles = [_named_role(table.names[column]) for column in columns]
    if all(roles) and len(set(roles)) == len(roles) and ("month" in roles) <= ("day" in roles):
        return dict(zip(roles, columns, strict=True))
    if len(columns) == 2:
        day, clock = reversed(columns) if holds(table, columns[1], stamps.is_date) else columns
        return {"date": day, "t": clock}
    readings = [
        parts
        for parts in _readings(table, columns, date_order)
        if all(
            role not in parts or parts[role] == c for role, c in zip(roles, columns, strict=True)
        )
    ]
    if not readings:
        raise FileError(
            f"--t: {' + '.join(map(table.label, columns))} do not make a date and a time; give "
            "them in the order year, month, day, hour, minute, second"
        )
    return _likeliest(table, readings)


def calendar_run(table: Table, taken: set[int]) -> Parts:
    """Neighbouring columns that hold a year and what follows it, whatever they are called."""
    width = len(table.names)
    for first in (column for column in range(width - 2) if column not in taken):
        if holds(table, first, _is_full_year):
            run = _run(table, first, ("year", "month", "day", *_HMS), taken)
            if "minute" in run:
                return run
        elif holds(table, first, is_compact_date) and first + 1 not in taken:
            if "minute" in (run := _run(table, first, ("date", *_HMS), taken)):
                return run
            if packed_width(table, first + 1, dated=True):
                return {"date": first, "t": first + 1}
    return {}


def packed_width(table: Table, column: int, dated: bool, sure: bool = False) -> int | None:
    """The digits of a time of day without colons: 4 for HHMM, 6, 8 for HHMMSSss, or 9.

    Leading zeros are often dropped. Beside a date, digits that can be such a time are one; alone,
    they must show it beyond chance.
    """
    name, values = table.names[column], _values(table, column)
    if named := re.search(r"hh?mm|hr?mn", re.sub(r"\W", "", names.folded(name))):
        sure = True
    elif names.unit_of(name) in names.SECONDS_IN and not sure:
        return None
    wholes = [digits[1] for digits in map(_DIGITS.fullmatch, values) if digits]
    longest = max(map(len, wholes), default=0)
    short = (4,) if named and "s" not in named.string[named.end() :] else ()
    for width in (*short, 6, 8, 9):
        minutes = {whole.zfill(width)[:4] for whole in wholes}
        likely = longest >= width - 1 and (dated or len(minutes) >= _TELLING_MINUTES)
        if (sure or likely) and _mostly([_is_packed(value, width) for value in values]):
            return width
    return None


def unpacked(cell: str, width: int) -> str:
    """9400347, of width 8, as 09:40:03.47; empty if the cell is no such number."""
    digits = _DIGITS.fullmatch(cell.strip())
    if digits is None or len(digits[1]) > width:
        return ""
    whole = digits[1].zfill(width).ljust(6, "0")
    return f"{whole[:2]}:{whole[2:4]}:{whole[4:6]}.{whole[6:] or digits[2] or 0}"


def is_fraction(table: Table, column: int, part: str) -> bool:
    """Whether a column's values, in the unit that `part` names, are all below one second."""
    digits = 3 * (1 + FRACTIONS.index(part))
    return holds(
        table, column, lambda cell: bool(re.fullmatch(rf"\d{{1,{digits}}}([.,]\d*)?", cell))
    )


def holds(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    values = _values(table, column)
    glance = values[len(values) // 2 :][:2]  # spares most columns the whole test
    return any(map(test, glance)) and _mostly(list(map(test, values)))


def _is_packed(cell: str, width: int) -> bool:
    clock = unpacked(cell, width)
    return bool(clock) and clock[:2] <= "24" and clock[3:5] < "60" and clock[6:8] <= "60"


def _mostly(outcomes: list[bool]) -> bool:
    good, count = sum(outcomes), len(outcomes)
    return good >= max(_MOST * count, 1) or good >= max(count - 1, _ENOUGH)


def _values(table: Table, column: int) -> list[str]:
    return [cell for cell in table.values(column) if not is_missing(cell)]


def _named_role(name: str) -> str:
    return next((role for role in (*_NAMED, "t") if names.rank(name, role) is not None), "")


def _readings(table: Table, columns: Sequence[int], date_order: str | None) -> Iterator[Parts]:
    for calendar, order in _CALENDARS.items():
        for roles in (calendar + clock for clock in _CLOCKS):
            if len(roles) == len(columns) and (not order or date_order in (None, order)):
                parts = dict(zip(roles, columns, strict=True))
                if all(holds(table, column, _FITS[part]) for part, column in parts.items()):
                    yield parts


def _likeliest(table: Table, readings: list[Parts]) -> Parts:
    """Of the readings that fit, the one whose greater units change least often."""

    def changes(parts: Parts) -> list[int]:
        greater = (table.values(parts[part]) for part in ("year", "month"))
        return [sum(a != b for a, b in pairwise(values)) for values in greater]

    first = readings[0]
    if "day" not in first or "year" not in first:
        return first
    if not holds(table, first["year"], _is_full_year):  # 12 30 15 can be a time of day as well
        first = next((parts for parts in readings if tuple(parts) == _HMS), first)
    rivals = [parts for parts in readings if parts.keys() == first.keys()]
    best = min(rivals, key=changes) if len(rivals) > 1 else first
    if others := [_CALENDARS[tuple(parts)[:3]] for parts in rivals if parts != best]:
        table.remarks.warnings.append(
            f"the dates are ambiguous, and were read as {', '.join(list(best)[:3])}; if that is "
            f"wrong, give --date-order {' or '.join(map(str, others))}"
        )
    return best


def _run(table: Table, first: int, roles: Sequence[str], taken: set[int]) -> Parts:
    parts: Parts = {}
    for column, part in enumerate(roles, first):
        if column >= len(table.names) or column in taken or not holds(table, column, _FITS[part]):
            break
        # Any small number could be seconds, as a depth or a magnitude is.
        if part != "second" or names.stem_of(table.names[column])[:1] in ("", "s"):
            parts[part] = column
    return parts
