"""What a user can say about a file, and how a file is refused. Light enough for `--help`."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from flawmap.errors import UserError

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d", "excel", "matlab", "year", "hhmmss")
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
HITS_ONLY = (
    "holds hits but no located events; give --sensors and --wave-speed to locate them, or export "
    "the events with their x and y"
)


class FileError(UserError):
    """Names the cause and the remedy. `candidates` are column names, when the user must choose."""

    def __init__(self, message: str, candidates: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.candidates = list(candidates)


class HitsOnly(FileError):
    def __init__(self) -> None:
        super().__init__(HITS_ONLY)


class Replaced(FileError):
    def __init__(self) -> None:
        super().__init__(
            "has shrunk or been replaced while it was followed; follow the new file from its start"
        )


@contextmanager
def named(name: str) -> Iterator[None]:
    """Starts the message of any error in the input with the name of its file."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{name}: {error}", error.candidates) from error
    except ValueError as error:
        raise FileError(f"{name}: {error}") from error


@dataclass(frozen=True)
class Limits:
    """What one file may cost. The defaults are for files from strangers."""

    unpacked_bytes: int = 256 << 20  # of a workbook or a compressed file
    rows: int = 5_000_000

    def check_rows(self, count: int) -> None:
        if count > self.rows:
            raise FileError(f"has more than {self.rows:,} rows; use `flawmap send`, or split it")


NO_LIMITS = Limits(sys.maxsize, sys.maxsize)


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader.

    A column is given by name or by number, from 1; "none" leaves an optional one unread.
    """

    x: str | None = None
    y: str | None = None
    t: str | None = None  # several columns are joined by +, as in "Date+Time"
    amplitude: str | None = None
    energy: str | None = None
    load: str | None = None
    sheet: str | None = None
    group: str | None = None  # an AEwin location group
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    error: str | None = None  # the column of each event's expected error

    def column(self, role: str) -> str | None:
        """What the user gave for a column. One that has no option is found by its name alone."""
        given: str | None = getattr(self, role, None)
        return given

    def __post_init__(self) -> None:
        for flag, value, allowed in (
            ("--separator", self.separator, tuple(SEPARATORS)),
            ("--decimal", self.decimal, DECIMAL_MARKS),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--time-unit", self.time_unit, TIME_UNITS),
        ):
            if value is not None and value not in allowed:
                raise FileError(f"{flag} is one of {', '.join(allowed)}, not {value!r}")
