"""The messages that the client writes and the API reads. The logs keep the binary rows as they are.

A row holds float64 values: first the columns that every row has, then the optional ones that the
message's column mask names. The columns themselves are declared in `flawmap.events`.
"""

import json
import struct
from collections.abc import Mapping

import numpy as np

from flawmap.arrays import Floats
from flawmap.events import EVENT_COLUMNS, HIT_COLUMNS, LOAD_COLUMNS, Column, Events, Hits, Loads

VERSION = 1
HEADER = struct.Struct("<2sBBIQ")  # magic, version, column mask, count, seq
_MASK_BITS = 8

Table = Events | Hits | Loads


class RowFormat:
    """How one kind of data is laid out in messages and in its log.

    `key` is its list in a JSON message, `suffix` ends its fields in a reply, and `magic` starts its
    binary message. The first `fixed` columns are in every row; each other has a bit in the mask.
    """

    def __init__(
        self,
        columns: Mapping[str, Column],
        *,
        key: str,
        one: str,
        plural: str,
        suffix: str,
        magic: bytes = b"",
        fixed: int = 2,
    ) -> None:
        self.columns, self.key, self.suffix, self.magic = columns, key, suffix, magic
        self.one, self.plural = one, plural  # for error messages
        self.names = tuple(columns)
        self.fixed, self.optional = self.names[:fixed], self.names[fixed:]
        if len(self.optional) > _MASK_BITS:
            raise ValueError(f"the mask of version {VERSION} has room for {_MASK_BITS} columns")
        self.bits = {name: 1 << place for place, name in enumerate(self.optional)}
        self.full_mask = sum(self.bits.values())
        self.names_of_mask = [
            self.fixed + tuple(name for name, bit in self.bits.items() if mask & bit)
            for mask in range(self.full_mask + 1)
        ]

    def row_bytes(self, mask: int) -> int:
        return 8 * len(self.names_of_mask[mask])

    def to_rows(self, columns: Mapping[str, Floats]) -> tuple[int, Floats]:
        """The column mask and the table of these columns."""
        mask = sum(bit for name, bit in self.bits.items() if name in columns)
        return mask, np.column_stack([columns[name] for name in self.names_of_mask[mask]])

    def unpack(self, mask: int, data: bytes | memoryview) -> Floats:
        return np.frombuffer(data, dtype="<f8").reshape(-1, len(self.names_of_mask[mask]))

    def message(self, seq: int, mask: int, rows: Floats) -> bytes | str:
        """In binary, or in JSON for a kind that has no binary form."""
        if self.magic:
            return HEADER.pack(self.magic, VERSION, mask, len(rows), seq) + pack_rows(rows)
        items = self.to_dicts(mask, rows)
        for index, place in np.argwhere(np.isnan(rows)).tolist():
            name = self.names_of_mask[mask][place]
            if not self.columns[name].required:
                del items[index][name]
        return json.dumps({"seq": seq, self.key: items}, separators=(",", ":"))

    def to_dicts(self, mask: int, rows: Floats) -> list[dict[str, float]]:
        return [dict(zip(self.names_of_mask[mask], row, strict=True)) for row in rows.tolist()]


EVENTS = RowFormat(
    EVENT_COLUMNS, key="events", one="an event", plural="events", suffix="", magic=b"FM"
)
LOADS = RowFormat(
    LOAD_COLUMNS, key="loads", one="a load sample", plural="load samples", suffix="_loads"
)
HITS = RowFormat(HIT_COLUMNS, key="hits", one="a hit", plural="hits", suffix="_hits", magic=b"FH")
FORMATS = EVENTS, LOADS, HITS


def format_of(table: Table) -> RowFormat:
    if isinstance(table, Events):
        return EVENTS
    return HITS if isinstance(table, Hits) else LOADS


def to_rows(table: Table) -> tuple[int, Floats]:
    """The column mask and the rows. Hits go without the columns that none of them has."""
    row_format, columns = format_of(table), table.to_columns()
    if row_format is HITS:
        for name in HITS.optional:
            if np.isnan(columns[name]).all():
                del columns[name]
    return row_format.to_rows(columns)


def pack_rows(rows: Floats) -> bytes:
    return rows.astype("<f8", copy=False).tobytes()
