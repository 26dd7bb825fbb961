"""Which columns hold the position, the time and the rest."""

import re

import numpy as np

from flawmap.events import OPTIONAL_COLUMNS
from flawmap.io import names
from flawmap.io.numbers import NumberParser, decimal_marks, is_missing, is_number, typed_unit
from flawmap.io.options import HITS_ONLY, FileError, ReadOptions
from flawmap.io.table import Table, listed, shown
from flawmap.io.time_columns import TimeColumns, is_mostly

NO_NUMBERS = (
    "has no rows with two numbers, so no positions; expected a table with a row per event and "
    "columns for x and y"
)
_ROWS_TO_SHOW_ORDER = 10
_NOT_DEGREES = names.LENGTHS - {"deg", "°"}


class Columns:
    """The choice of columns for one table, with its reasons left in the table's remarks."""

    MEASURES = tuple(name for name in OPTIONAL_COLUMNS if name != "t")

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self.options = table, options
        self._warn = table.remarks.warnings.append
        self._taken: set[int] = set()
        self.position = self._position()
        self._taken = set(self.position)
        self.time = self._time()  # by part: "t", "date", "month", ...
        self._taken.update(self.time.values())
        found = {role: self._optional(role) for role in self.MEASURES}
        self.measures = {role: column for role, column in found.items() if column is not None}
        self.used = list(
            dict.fromkeys([*self.position, *self.time.values(), *self.measures.values()])
        )
        self._marks = {column: decimal_marks(table.values(column)) for column in self.used}
        self._explain()

    @property
    def x(self) -> int:
        return self.position[0]

    @property
    def y(self) -> int:
        return self.position[1]

    def unit(self, column: int) -> str:
        typed = typed_unit(self._table.values(column))
        return names.folded(typed) if typed else names.unit_of(self._table.names[column])

    def labels(self) -> dict[str, str]:
        """By role, the columns as messages name them."""
        table, times = self._table, self.time.values()
        found = {"x": self.x, "y": self.y, **self.measures}
        named = [column for column in times if table.names[column]]
        time = " + ".join(map(table.label, named or times))
        return {role: table.label(column) for role, column in found.items()} | {"t": time}

    def written_unit(self, column: int) -> str | None:
        """A known unit in the header's own letters: kN, not kn."""
        unit = self.unit(column)
        found = re.findall(re.escape(unit), self._table.names[column], re.IGNORECASE)
        return (found or [unit])[-1] if unit in names.UNITS else None

    @property
    def longitude_axis(self) -> int | None:
        """0 or 1, if x and y are named as longitude and latitude in either order."""
        if any(self.unit(column) in _NOT_DEGREES for column in (self.x, self.y)):
            return None
        for axis, roles in enumerate(("xy", "yx")):
            pairs = zip((self.x, self.y), roles, strict=True)
            if all(names.rank(self._table.names[c], role) == names.GEOGRAPHIC for c, role in pairs):
                return axis
        return None

    def parser(self, column: int) -> NumberParser:
        proved = {marks[0] for marks in self._marks.values() if marks}
        elsewhere = proved.pop() if len(proved) == 1 else None
        mark = self.options.decimal or next(iter(self._marks[column]), elsewhere)
        values = self._table.values(column)
        if mark is None and sum("," in cell for cell in values) > 0.9 * len(values):
            mark = self._table.decimal  # with commas for thousands, small numbers would have none
        compass = column in self.position
        return NumberParser(self._table.label(column), mark, self.unit(column), compass)

    def _position(self) -> tuple[int, ...]:
        given = {"x": self.options.x, "y": self.options.y}
        found = {
            axis: [self._given(axis, name)] if name else names.best_for(self._table.names, axis)
            for axis, name in given.items()
        }
        if not any(self._table.names) and not any(given.values()) and not self._table.mismatch:
            return self._unnamed_position()
        for axis, columns in found.items():
            if len(columns) > 1:
                raise self._choose(f"more than one column could be {axis}", f"--{axis}", columns)
        missing = [axis for axis, columns in found.items() if not columns]
        if len(missing) == 2 and names.best_for(self._table.names, "hit"):
            raise self._choose(f"{HITS_ONLY}. If it does have positions", "--x and --y", joint=",")
        if missing:
            if not self._table.sample:
                raise FileError(NO_NUMBERS)
            cause = self._table.mismatch or f"no column is named like {' or '.join(missing)}"
            raise self._choose(cause, " and ".join(f"--{axis}" for axis in missing))
        if found["x"] == found["y"]:
            raise self._choose("x and y are the same column", "--x and --y")
        return found["x"][0], found["y"][0]

    def _unnamed_position(self) -> tuple[int, int]:
        numeric = self._numeric()
        if len(numeric) > 2:  # a counter or a clock only rises; a position wanders
            numeric = [column for column in numeric if not self._rises(column)]
        if len(numeric) != 2:
            raise self._choose("has no header to say which columns are x and y", "--x and --y")
        if self._is_prose(numeric):
            cause = "is more text than table, and has no header. If it does have positions"
            raise self._choose(cause, "--x and --y", joint=",")
        if len(self._numeric()) > 2:
            self._warn(
                "there is no header, so x and y are a guess; check them, or give --x and --y"
            )
        return numeric[0], numeric[1]

    def _is_prose(self, position: list[int]) -> bool:
        """Most texts have a line or two with two numbers in them."""
        rows = [row for row in self._table.sample if all(is_number(row[c]) for c in position)]
        words = [cell for row in rows for cell in row if not is_missing(cell)]
        wordy = sum(map(is_number, words)) < len(words) / 2 and len(rows) < _ROWS_TO_SHOW_ORDER
        return wordy or len(rows) < self._table.filled / 2

    def _rises(self, column: int) -> bool:
        values = NumberParser("", "point")(self._table.values(column))
        return len(values) >= _ROWS_TO_SHOW_ORDER and bool(np.all(np.diff(values) >= 0))

    def _time(self) -> dict[str, int]:
        given = self.options.t
        if given and given.lower() == "none":
            return {}
        if given and "+" in given and not names.called(self._table.names, given):
            columns = [self._given("t", name.strip()) for name in given.split("+")]
            return TimeColumns(self._table, self._taken).given(columns, self.options.date_order)
        t = self._optional("t")
        if t is None and names.best_for(self._table.names, "t"):
            return {}  # several could be the time, and the user has been told
        return TimeColumns(self._table, self._taken).found(t, is_given=bool(given))

    def _optional(self, role: str) -> int | None:
        if given := self.options.column(role):
            return None if given.lower() == "none" else self._given(role, given)
        found = [c for c in names.best_for(self._table.names, role) if c not in self._taken]
        if len(found) > 1:
            choices = listed(map(self._table.label, found))
            self._warn(f"{role} was not read, as it could be {choices}; choose with --{role}")
        return found[0] if len(found) == 1 else None

    def _given(self, role: str, name: str) -> int:
        width = len(self._table.names)
        found = names.called(self._table.names, name)
        if not found and name.isdecimal() and len(name) < 6 and 1 <= int(name) <= width:
            return int(name) - 1
        if len(found) > 1:
            raise self._choose(f"more than one column is called {shown(name)}", f"--{role}", found)
        if not found:
            cause = self._table.mismatch or f"has no column {shown(name)}"
            raise self._choose(cause, f"--{role}", list(range(width)))
        return found[0]

    def _numeric(self) -> list[int]:
        return [c for c in range(len(self._table.names)) if is_mostly(self._table, c, is_number)]

    def _choose(
        self, cause: str, flags: str, columns: list[int] | None = None, joint: str = ";"
    ) -> FileError:
        table = self._table
        candidates, described = [], []
        for column in columns or self._numeric() or range(len(table.names)):
            name = table.names[column]
            if name and table.names.count(name) == 1:
                candidates.append(name)
                described.append(shown(name))
            else:
                candidates.append(str(column + 1))
                example = "".join(table.values(column)[:1])
                described.append(f"{column + 1} (starts {shown(example)})")
        return FileError(f"{cause}{joint} choose with {flags} from {listed(described)}", candidates)

    def _explain(self) -> None:
        table = self._table
        units = [self.unit(column) for column in self.position]
        if len(set(units)) > 1 and names.LENGTHS.issuperset(units):
            self._warn(f"x is in {units[0]} and y in {units[1]}; neither was converted")
        for column, marks in self._marks.items():
            if len(marks) > 1:
                self._warn(
                    f"{table.label(column)} mixes decimal points and commas, or points between "
                    "thousands; a spreadsheet may have altered its numbers, so check them"
                )
        for column in set(names.best_for(table.names, "z")[:1]) - set(self.used):
            table.remarks.notes.append(
                f"{table.label(column)} is not used: zones are found in the plane of x and y"
            )
