"""The form that every format is brought to: named columns of text, a chunk at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

SAMPLE_ROWS = 1000  # the top of a file, from which its layout is learnt
CHUNK_ROWS = 5000  # few enough for their cells to stay in the processor's cache
MAX_COLUMNS = 1024
_LINES_SHOWN = 10

Row = tuple[int, list[str]]  # a line number and that line's cells


@dataclass
class Tally:
    """Lines with the same fault: how many, and the first few."""

    count: int = 0
    first: list[int] = field(default_factory=list)

    def add(self, lines: Sequence[int]) -> None:
        self.count += len(lines)
        self.first = sorted([*self.first, *lines[:_LINES_SHOWN]])[:_LINES_SHOWN]

    def where(self, place: str) -> str:
        rest = self.count - len(self.first)
        numbers = ", ".join(map(str, self.first)) + (f" and {rest:,} more" if rest else "")
        return f"{place}{'s' if self.count > 1 else ''} {numbers}"


@dataclass
class Remarks:
    """What the user is told about a file."""

    place: str = "line"  # what the file's numbers count: lines, rows or records
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, Tally] = field(default_factory=dict)
    doubted: dict[str, Tally] = field(default_factory=dict)
    # For a text that is read in parts, each below some lines of the parts before.
    repeated: int = 0  # such lines, which have been remarked on
    left_out: int = 0  # lines between them and the new ones

    def skip(self, reason: str, lines: Sequence[int]) -> None:
        """Rows that give no event. `reason` completes "3 rows ..."."""
        self._tally(self.skipped, reason, lines)

    def doubt(self, reason: str, lines: Sequence[int]) -> None:
        """Rows to mention that are not lost events."""
        self._tally(self.doubted, reason, lines)

    def _tally(self, tallies: dict[str, Tally], reason: str, lines: Sequence[int]) -> None:
        if new := [line + self.left_out for line in lines if line > self.repeated]:
            tallies.setdefault(reason, Tally()).add(new)

    def absorb(self, other: "Remarks") -> None:
        """Add those on another part of the same text."""
        self.notes = list(dict.fromkeys([*self.notes, *other.notes]))
        self.warnings = list(dict.fromkeys([*self.warnings, *other.warnings]))
        for own, others in (self.skipped, other.skipped), (self.doubted, other.doubted):
            for reason, tally in others.items():
                own.setdefault(reason, Tally()).add(tally.first)
                own[reason].count += tally.count - len(tally.first)

    def subjects(self) -> list[str]:
        """What each of `all_warnings` is about, without its count."""
        return [*self.skipped, *self.warnings, *self.doubted]

    def all_warnings(self) -> list[str]:
        skipped = (
            f"skipped {counted(tally.count, 'row')} {reason}: {tally.where(self.place)}"
            for reason, tally in self.skipped.items()
        )
        doubted = (f"{why}: {tally.where(self.place)}" for why, tally in self.doubted.items())
        return [*skipped, *self.warnings, *doubted]


@dataclass(frozen=True)
class Chunk:
    lines: list[int]
    cells: dict[int, list[str]]  # by column


@dataclass(frozen=True)
class Table:
    names: list[str]  # "" where a column has none
    sample: list[list[str]]  # the first rows, as wide as `names`
    chunks: Callable[[Sequence[int]], Iterator[Chunk]]  # takes the wanted columns, x and y first
    remarks: Remarks
    mismatch: str = ""  # why the file's own header could not be used
    decimal: str | None = None  # the mark that the format suggests
    filled: int = 0  # lines at the top that have content, those of the sample among them
    lists_hits: bool = False  # each row is a hit, and only an event's first hit has a position

    def values(self, column: int) -> list[str]:
        """A column's cells in the sample, without the empty ones."""
        return [cell for row in self.sample if (cell := row[column].strip())]

    def label(self, column: int) -> str:
        """A column as messages name it."""
        name = self.names[column]
        return shown(name) if name and self.names.count(name) == 1 else f"column {column + 1}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str) -> str:
    """A file's text in a message: quoted, short, and with no control codes for a terminal."""
    short = text if len(text) <= 60 else text[:57] + "..."
    return '"' + "".join(c if c.isprintable() else " " for c in short) + '"'


def listed(items: Iterable[str], most: int = 30) -> str:
    every = list(items)
    return ", ".join(every[:most]) + (f" and {len(every) - most} more" if every[most:] else "")
