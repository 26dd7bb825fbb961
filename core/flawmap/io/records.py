"""Events that name their own fields, as a table."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from flawmap.events import OPTIONAL_COLUMNS
from flawmap.io import names
from flawmap.io.numbers import as_cell
from flawmap.io.options import FileError
from flawmap.io.table import (
    CHUNK_ROWS,
    MAX_COLUMNS,
    SAMPLE_ROWS,
    Chunk,
    Remarks,
    Table,
    listed,
    shown,
)

Record = tuple[int, Mapping[str, object]]  # a line number and that line's fields
_NAMING_RECORDS = 20_000  # whose fields become the columns


def records_table(records: Iterator[Record], remarks: Remarks, if_none: FileError) -> Table:
    head = list(islice(records, _NAMING_RECORDS))
    keys = list(dict.fromkeys(key for _, fields in head for key in fields))
    if not keys:
        raise if_none
    if len(keys) > MAX_COLUMNS:
        raise FileError(f"has more than {MAX_COLUMNS} different fields; save the events' alone")
    sample = [[as_cell(fields.get(key)) for key in keys] for _, fields in head[:SAMPLE_ROWS]]

    def chunks(columns: Sequence[int]) -> Iterator[Chunk]:
        late: set[str] = set()
        for batch in chain([head], iter(lambda: list(islice(records, CHUNK_ROWS)), [])):
            lines, found = zip(*batch, strict=True)
            if len(late) < MAX_COLUMNS:
                late |= set().union(*found).difference(keys)
            cells = {c: [as_cell(fields.get(keys[c])) for fields in found] for c in columns}
            yield Chunk(list(lines), cells)
        if missed := [k for k in late if any(names.best_for([k], r) for r in OPTIONAL_COLUMNS)]:
            remarks.warnings.append(
                f"not read, as none of the first {_NAMING_RECORDS:,} events has it: "
                + listed(map(shown, sorted(missed)))
            )

    numbered = all(key.isdecimal() for key in keys)
    return Table([""] * len(keys) if numbered else keys, sample, chunks, remarks)
