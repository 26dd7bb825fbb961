"""Which columns of a table hold the time, and which part of it each one holds."""

from collections.abc import Callable

from flawmap.io import names, stamps, time_parts
from flawmap.io.numbers import is_missing, typed_unit
from flawmap.io.table import Table
from flawmap.io.time_parts import FRACTIONS, Parts


class TimeColumns:
    """`taken` are the columns that are known to hold something else."""

    def __init__(self, table: Table, taken: set[int]) -> None:
        self._table, self._taken = table, taken

    def given(self, columns: list[int], date_order: str | None) -> Parts:
        """For `--t A+B+...`."""
        parts = time_parts.given_parts(self._table, columns, date_order)
        return self._with_am_pm(parts) if "t" in parts else parts

    def found(self, t: int | None, is_given: bool) -> Parts:
        """`t` is the column that is named like the time, or that the user gave, if there is one."""
        by_name = self._by_name(t)
        by_value = time_parts.calendar_run(self._table, self._taken)
        # Values tell more than names only where they cover the named columns, and add some.
        adds_columns = set(by_value.values()) > set(by_name.values())
        keeps_choice = not is_given or by_value.get("t") == t
        return by_value if adds_columns and keeps_choice else by_name

    def named(self, *roles: str) -> Parts:
        """Each of these parts that exactly one column is named like."""
        parts = {}
        for role in roles:
            found = [c for c in names.best_for(self._table.names, role) if c not in self._taken]
            if len(found) == 1:
                parts[role] = found[0]
        return parts

    def _by_name(self, t: int | None) -> Parts:
        date = self.named("date").get("date")
        if t is None and date is None:
            t = self._only_clock()
        if t is not None and date is not None and date != t and self._holds(t, _is_dotted_clock):
            return {"date": date, "t": t}
        if t is not None and self._holds(t, stamps.is_date):
            date, t = t, None
        if t is None and date is not None and self._holds(date + 1, stamps.is_clock):
            t = date + 1
        if t is None:
            return self._clock_in_parts(date)
        if self._holds(t, stamps.is_clock):
            return self._time_of_day(t, date)
        # A number, or a date and a time in one cell.
        day = self._calendar() if date is None or date == t else {"date": date}
        return {**day, "t": t} if day and self._is_within_a_day(t) else {"t": t}

    def _time_of_day(self, t: int, date: int | None) -> Parts:
        if date is None and self._holds(t - 1, stamps.is_date):
            date = t - 1
        day = self._calendar() if date is None else {"date": date}
        return self._with_am_pm({**day, "t": t, **self.named(*FRACTIONS)})

    def _clock_in_parts(self, date: int | None) -> Parts:
        clock = self.named("hhmm", "hour", "minute", "second", *FRACTIONS)
        called_mm = self._called_mm()
        if "hour" in clock and called_mm and called_mm[-1] > clock["hour"]:
            clock.setdefault("minute", called_mm[-1])  # of two called MM, the first is the month
        if "hour" not in clock and "hhmm" not in clock:
            # With no hour, short names such as "min" and "ms" are a minimum and a magnitude.
            clock = {
                part: column
                for part, column in clock.items()
                if part == "second" or len(self._stem(column)) > 3
            }
        if date is not None:
            return {"date": date, **clock} if clock else {"t": date}
        parts = self._calendar() | clock
        return {"t": parts["second"]} if parts.keys() == {"second"} else parts

    def _calendar(self) -> Parts:
        parts, called_mm = self.named("year", "month", "day"), self._called_mm()
        if "day" in parts and called_mm and abs(called_mm[0] - parts["day"]) == 1:
            parts.setdefault("month", called_mm[0])
        if "month" in parts and "day" in parts:
            return parts
        if self.named("day of year"):
            return self.named("year", "day of year")
        # A day with no month counts the days of the test. But "dy" may be an error in y, and
        # "tag" a label.
        if "day" in parts and self._stem(parts["day"]) not in ("dy", "tag"):
            return {"day": parts["day"]}
        return {}

    def _is_within_a_day(self, column: int) -> bool:
        """A bare fraction of a day or hhmmss, as opposed to a test's own running clock."""
        if time_parts.packed_width(self._table, column, dated=True):
            return True
        values = self._table.values(column)
        wholes = {value.replace(",", ".").partition(".")[0] for value in values}
        has_unit = typed_unit(values) or names.unit_of(self._table.names[column])
        return not has_unit and wholes == {"0"}

    def _with_am_pm(self, parts: Parts) -> Parts:
        """Spaces as separators part AM and PM from their time."""
        after = parts["t"] + 1
        if self._holds(after, lambda cell: cell.upper() in ("AM", "PM")):
            return {**parts, "half": after}
        return parts

    def _only_clock(self) -> int | None:
        """The one column of times, whatever its name."""
        found = [c for c in range(len(self._table.names)) if self._holds(c, stamps.has_clock)]
        return found[0] if len(found) == 1 and not self.named("hour") else None

    def _called_mm(self) -> list[int]:
        return [c for c in range(len(self._table.names)) if self._stem(c) == "mm"]

    def _stem(self, column: int) -> str:
        return names.stem_of(self._table.names[column])

    def _holds(self, column: int, test: Callable[[str], bool]) -> bool:
        return is_mostly(self._table, column, test)


def is_mostly(table: Table, column: int, test: Callable[[str], bool]) -> bool:
    """Whether there is such a column, and more than half of its first values pass the test."""
    if not 0 <= column < len(table.names):
        return False
    values = [cell for cell in table.values(column)[:100] if not is_missing(cell)]
    return sum(map(test, values)) > len(values) / 2


def _is_dotted_clock(cell: str) -> bool:
    """Such as 14.05.30, which could also be a date."""
    return stamps.is_clock(cell.replace(".", ":", 2)) and cell.count(".") > 1
